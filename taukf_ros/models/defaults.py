"""What the planar and spatial models assume about a robot when the parameters do not say."""

from taukf_ros.axes import by_triple

PROCESS_NOISE = by_triple(1e-4, 1e-5, 0.2, 0.1, 10.0)
"""Variance gained per second: in that time speed changes by about 0.45 m/s, and the rotation rate
by 0.3 rad/s. The pose gains next to none of its own, because it changes only through the twist."""

HELD_STDDEV = by_triple(0.0, 0.0, 0.05, 1e-4, 1e-3)
"""How far a twist or acceleration that no sensor informs may stray from zero."""

INITIAL_STDDEV = by_triple(10.0, 0.3, 10.0, 1.0, 1.0)
"""For a starting value that sensors will correct."""

UNKNOWN_STDDEV = by_triple(1e3, 1.8, 10.0, 1.0, 1.0)
"""For an axis that waits for its first measurement."""

ORIGIN_STDDEV = by_triple(1e-3, 1e-3, 0.5, 0.3, 1.0)
"""For an axis that nothing corrects. There the start defines the world frame."""

# A calibration term's first standard deviation, and the seconds in which it wanders as far.
BIAS = {axis: (stddev, 1e5) for axis, stddev in by_triple(1.0, 0.3, 0.1, 0.02, 0.3).items()}
WHEEL_TURN_BIAS = (0.005, 1e4)  # wheels of unequal size, or steering that is off centre
SPEED_SCALE = (0.1, 1e3)  # changes with the ground and the load
TURN_SCALE = (0.05, 1e4)  # the effective track
SCALE_RANGE = (0.25, 4.0)

# Standard deviations of what goes wrong on a bad day, to tell it from a sensor's fault.
SLIP = 0.3
"""The share of the way by which odometry is off."""
SHOVE = 0.3
"""The speed, or rotation rate, at which a robot is moved without its wheels."""
MANOEUVRE = by_triple(1.0, 0.0, 6.0, 12.0, 30.0)
"""A kerb or an emergency stop: the change per second, or for position per second squared."""
DRIFTED_STDDEV = 0.15
"""Of heading and speed scale, once the position has been seen to drift."""
