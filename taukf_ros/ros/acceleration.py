"""The base's linear and angular acceleration, for accel/filtered."""

import numpy as np

from taukf_ros.arrays import Array
from taukf_ros.axes import ACCELERATION
from taukf_ros.estimator.estimator import Estimator
from taukf_ros.estimator.records import SECOND, Belief

_SHORTEST = SECOND // 100  # over less time, a difference is all noise
_LONGEST = 10 * SECOND  # nobody was listening in between


class Acceleration:
    """Takes the state's where a sensor measures it, and else the change of twist between outputs.

    The variance of a change is the sum of the two twists', so it errs on the large side.
    """

    def __init__(self, estimator: Estimator) -> None:
        self._model = model = estimator.model
        fused = {axis for sensor in estimator.settings.sensors.values() for axis in sensor.fuse}
        is_linear = estimator.settings.model.type == "linear"
        axes = [
            axis for axis in ACCELERATION if axis in model.axes and (is_linear or axis in fused)
        ]
        self._rows = [ACCELERATION.index(axis) for axis in axes]
        self._states = [model.names.index(axis) for axis in axes]
        self._before: tuple[int, Array, Array] | None = None
        self._slope: tuple[Array, Array] | None = None

    def at(self, belief: Belief) -> tuple[Array, Array] | None:
        """Return the six values and their covariance; None until there are two outputs."""
        twist = np.array(self._model.pose_and_twist(belief.mean)[1])
        spread = self._model.pose_and_twist_covariance(belief.covariance)[1].copy()
        self._differentiate(belief.stamp or 0, twist, spread)
        if self._slope is None:
            return None
        accel, covariance = (array.copy() for array in self._slope)
        accel[:3] += np.cross(twist[3:], twist[:3])  # the base frame turns
        rows, states = self._rows, self._states
        accel[rows] = belief.mean[states]
        covariance[rows] = covariance[:, rows] = 0
        covariance[np.ix_(rows, rows)] = belief.covariance[np.ix_(states, states)]
        return accel, covariance

    def _differentiate(self, stamp: int, twist: Array, spread: Array) -> None:
        if self._before is not None:
            then, old_twist, old_spread = self._before
            if abs(stamp - then) < _SHORTEST:
                return
            seconds = (stamp - then) / SECOND
            slope = (twist - old_twist) / seconds, (spread + old_spread) / seconds**2
            self._slope = slope if 0 < stamp - then <= _LONGEST else None
        self._before = stamp, twist, spread
