"""A standard deviation for each axis whose messages state none, or an impossible one."""

import math

import numpy as np

from taukf_ros.axes import ORIENTATION, POSE, POSITION, RATE_OF, TRIPLES, VELOCITY
from taukf_ros.offline.drafting.stream import Stream, finite, size_of

# Scatter shows only the white part of an error. These stand for the slow part, by triple.
_FLOORS = dict(zip(TRIPLES, (0.02, 0.02, 0.02, 0.005, 0.2), strict=True))
_GNSS_FLOOR = {"x": 1.0, "y": 1.0, "z": 3.0}
_WHEEL_TURN_FLOOR = 0.02  # rad/s: wheels skid in turns
_SPEED_SHARE = 0.005
_OVERCONFIDENT = 20  # times less noise than the values show
_MEANINGLESS = 5.0  # m/s, rad or rad/s: drivers use such a value for an axis that they distrust


def missing_stddevs(stream: Stream, axes: list[str]) -> dict[str, float]:
    stddevs = {}
    for axis in axes:
        noise, stated = scatter(stream, axis), stream.stated_stddev(axis)
        largest = math.inf if axis in POSITION else _MEANINGLESS
        if not max(noise / _OVERCONFIDENT, 1e-4) < stated < largest:
            stddevs[axis] = _two_digits(max(noise, _floor(stream, axis)))
    return stddevs


def stddev_of(stream: Stream, axis: str) -> float:
    """Return the noise that the drafted file gives an axis."""
    return missing_stddevs(stream, [axis]).get(axis) or stream.stated_stddev(axis)


def step_stddevs(stream: Stream, axes: list[str]) -> dict[str, float]:
    """Return the noise of poses that are differenced. Their covariance is the whole drift's."""
    return {
        axis: _two_digits(
            max(scatter(stream, axis), _floor(stream, RATE_OF[axis]) * stream.period / math.sqrt(2))
        )
        for axis in axes
    }


def scatter(stream: Stream, axis: str) -> float:
    """Return the white noise: how far each value lies from the line through its neighbours."""
    times, values = finite(np.column_stack([stream.times, stream.column(axis)])).T
    if axis in ORIENTATION:
        values = np.unwrap(values)
    steps = np.diff(times)
    before, after = steps[:-1], steps[1:]
    share = np.divide(
        before, before + after, where=before * after > 0, out=np.full_like(after, 0.5)
    )
    off_line = values[1:-1] - (1 - share) * values[:-2] - share * values[2:]
    if axis in POSE and stream.period > 2:  # so seldom that the motion itself would dominate
        return 0.0
    # The 80th percentile is 1.28 σ. Unlike the median, it sees past long rests.
    return size_of(off_line / np.sqrt(1 + share**2 + (1 - share) ** 2), 80) / 1.28


def _floor(stream: Stream, axis: str) -> float:
    if stream.type == "NavSatFix":
        return _GNSS_FLOOR[axis]
    if axis in VELOCITY:
        return max(_FLOORS[VELOCITY], _SPEED_SHARE * size_of(stream.column("vx")))
    if axis == "wz" and stream.type != "Imu":
        return _WHEEL_TURN_FLOOR
    return next(floor for triple, floor in _FLOORS.items() if axis in triple)


def _two_digits(value: float) -> float:
    return float(f"{min(value, 1e6):.2g}")
