"""What the planar and spatial models assume about a robot when the parameters do not say."""

from taukf_ros.axes import by_triple

PROCESS_NOISE = by_triple(1e-4, 1e-5, 0.5, 0.5, 10.0)
"""Variance gained per second. Twist changes as a driver pleases; the pose only follows it."""

HELD_STDDEV = by_triple(0.0, 0.0, 0.05, 1e-4, 1e-3)
"""How far a twist or acceleration that no sensor informs may stray from zero."""

INITIAL_STDDEV = by_triple(10.0, 0.3, 10.0, 1.0, 1.0)
"""For a starting value that sensors will correct."""

UNKNOWN_STDDEV = by_triple(1e3, 1.8, 10.0, 1.0, 1.0)
"""For an axis that waits for its first measurement."""

ORIGIN_STDDEV = 1e-3
"""For a pose axis that nothing measures: there the start defines the world frame."""

BIAS_STDDEV = by_triple(1.0, 0.3, 0.1, 0.05, 0.3)
BIAS_SECONDS = 1e5
"""A bias wanders by its first uncertainty in this long: slowly, with temperature."""

SCALE_STDDEV = 0.1
SCALE_SECONDS = 1e3
SCALE_RANGE = (0.25, 4.0)
