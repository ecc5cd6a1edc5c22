"""A standard deviation for each axis whose messages state none, or an impossible one."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from taukf_ros.arrays import Array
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
        noise, stated = _noise(stream, axis), stream.stated_stddev(axis)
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
            max(_noise(stream, axis), _floor(stream, RATE_OF[axis]) * stream.period / math.sqrt(2))
        )
        for axis in axes
    }


def scatter(stream: Stream, axis: str, order: int = 2, stride: int = 1) -> float:
    """Return the most that the white noise can be. Quick motion counts too, less at high orders."""
    times, values = finite(np.column_stack([stream.times, stream.column(axis)]))[::stride].T
    if axis in ORIENTATION:
        values = np.unwrap(values)
    # The 80th percentile is 1.28 σ. Unlike the median, it sees past long rests.
    return size_of(residuals(times, values, order), 80) / 1.28


def white_noise(stream: Stream, axis: str) -> float:
    """Return the scatter less what is motion, which unlike noise grows when rows are skipped."""
    every, every_other = scatter(stream, axis), scatter(stream, axis, stride=2)
    return min(every, math.sqrt(max(0, 4 * every**2 - every_other**2) / 3))


def residuals(times: Array, values: Array, order: int) -> Array:
    """Return how far each value lies off the polynomial through `order` of its neighbours.

    They are scaled so that white noise keeps its standard deviation.
    """
    if len(values) <= order:
        return np.zeros(0)
    near = sliding_window_view(times, order + 1)
    near = np.where(np.diff(near).min(axis=1, keepdims=True) > 1e-6, near, np.arange(order + 1))
    apart = near[:, :, None] - near[:, None, :] + np.eye(order + 1)
    weights = 1 / apart.prod(axis=2)  # those of a divided difference
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    off: Array = (weights * sliding_window_view(values, order + 1)).sum(axis=1)
    return off


def _noise(stream: Stream, axis: str) -> float:
    return white_noise(stream, axis) if axis in POSE else scatter(stream, axis)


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
