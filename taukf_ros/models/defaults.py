"""What the planar and spatial models assume about a robot when the parameters do not say."""

import math

from taukf_ros.axes import INERTIAL, ROTATION_RATE, by_triple

PROCESS_NOISE = by_triple(1e-4, 1e-5, 0.2, 0.1, 10.0)
"""Variance gained per second: in that time speed changes by about 0.45 m/s, and the rotation rate
by 0.3 rad/s. The pose gains next to none of its own, because it changes only through the twist."""

DRIVEN_NOISE = by_triple(1e-6, 3e-8, 1e-3, 0.0, 0.0)
"""The same while an IMU drives the prediction: what even a quiet one misses between samples."""
DRIVEN_DRIFT = by_triple(0.01**2, 0.003**2, 0.1**2, 0.0, 0.0)
"""And per radian turned, which is when errors of scale, alignment, lever arm and timing show."""
LEAPS = (10.0, 100.0)
"""By how much rotation rate and acceleration may change, per root second, between IMU samples."""

HELD_STDDEV = by_triple(0.0, 0.0, 0.05, 1e-4, 1e-3)
"""How far a twist or acceleration that no sensor informs may stray from zero."""

INITIAL_STDDEV = by_triple(10.0, 0.3, 10.0, 1.0, 1.0)
"""For a starting value that sensors will correct."""

UNKNOWN_STDDEV = by_triple(1e3, 1.8, 10.0, 1.0, 1.0)
"""For an axis that waits for its first measurement."""

ORIGIN_STDDEV = by_triple(1e-3, 1e-3, 0.5, 0.3, 1.0)
"""For an axis that nothing corrects. There the start defines the world frame."""

POSSIBLE = by_triple(math.inf, math.inf, 80.0, 35.0, 7.85)
"""The largest first reading that is believed: a racing car, a gyro's range, and 0.8 g, which is
more than tyres grip, and so gravity in the wrong place."""

# A calibration term's first standard deviation, and the seconds in which it wanders as far.
BIAS = {axis: (stddev, 1e5) for axis, stddev in by_triple(1.0, 0.3, 0.1, 0.02, 0.3).items()}
BIAS["z"] = (1.0, 400.0)  # a barometer follows the weather
DRIVING_BIAS = {axis: (0.01 if axis in ROTATION_RATE else 0.2, 1e4) for axis in INERTIAL}
SLOPE = (0.5, 5.0)  # of a planar model's accelerometer, which reads gravity on every ramp
WHEEL_TURN_BIAS = (0.01, 1e4)  # wheels of unequal size, or steering that is off centre
SPEED_SCALE = (0.1, 1e3)  # changes with the ground and the load
TURN_SCALE = (0.05, 1e4)  # the effective track
RANGE_OFFSET = (0.2, 1e5)  # antenna delays, and a beacon's surveyed place
RANGE_SCALE = (0.03, 1e6)  # the radios' clocks, and ranges that grow as the signal fades
ROLLING = {"angle": (0.05, 1e5), "lead": (1.0, 1e6)}  # an IMU a few degrees off; half a car

ECHOES = 3.5
"""A range's whole variance over the stated one, its scatter: echoes add errors that last."""
RANGE_ADAPTATION = 0.25
"""Each beacon in reach shows the same mismatch of the model, so each counts for a part of it."""

# By how much a prediction misses on a bad day, which tells a wrong model from a wrong sensor. Each
# is a standard deviation: a share of the way, a drift per second, and a manoeuvre.
ON_WHEELS = (0.3, 0.1, 0.0)
"""For a pose that follows an odometer, which slips or is shoved."""
SLIPPING = (1.0, 0.3, 1.5)
"""The same once the two have been seen to part, or the wheels have just locked."""
BY_GYRO = (0.05, 0.01, 0.0)
UNRECKONED = (0.0, 0.0, 1.0)
"""For a pose whose rate no sensor measures. The manoeuvre is per second squared."""
BY_IMU = (0.0, 0.1, 0.1)
"""For a position that a whole IMU carries, which feels every manoeuvre."""
MANOEUVRES = (3.0, 12.0, 100.0)
"""Per second, of velocity, rotation rate and acceleration. The first puts the gate near 1 g."""
