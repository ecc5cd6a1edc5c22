"""The heading where there are fixes but neither a speed nor a compass: the direction of travel.

Nothing then tells a turned robot from one that moves sideways. Turning the heading one way and the
velocity in the base frame the other changes no prediction, so that turn is ours to choose.
"""

import math

import numpy as np

from taukf_ros.arrays import Array
from taukf_ros.estimator.records import Belief, Correct, Measurement, Step
from taukf_ros.models.defaults import UNKNOWN_STDDEV
from taukf_ros.models.model import UNALIGNED
from taukf_ros.models.rigid import RigidModel

_CLEAR_COURSE = 0.3**2  # rad²; standing still, noise alone seldom gives so clear a direction
_SIDESLIP = 0.05**2  # rad²; no heading is known better from the course


class CourseFollower:
    def __init__(self, model: RigidModel, correct: Correct) -> None:
        self._model, self._correct = model, correct
        self._yaw = model.state_of["yaw"]
        self._velocity = [model.state_of["vx"], model.state_of["vy"]]
        self._has_gyro = model.coverage.measures("wz")
        self._only_starts = model.coverage.observes("yaw")

    def correct(self, belief: Belief, fix: Measurement, previous: int | None) -> Step:
        """Correct the belief with a fix, a range or a velocity, then point it along its course."""
        covariance, yaw = belief.covariance, self._yaw
        if UNALIGNED not in belief.unseeded and self._only_starts:
            return self._correct(belief, fix, previous)
        # The fix must not see the heading's variance, or the linearisation would learn from it.
        variance = min(covariance[yaw, yaw], UNKNOWN_STDDEV["yaw"] ** 2)
        shared = covariance[yaw] / math.sqrt(covariance[yaw, yaw] or 1)
        covariance -= (1 - 1e-6) * np.outer(shared, shared)
        step = self._correct(belief, fix, previous)

        vx, vy = belief.mean[self._velocity]
        across = np.array([-vy, vx])
        spread = across @ covariance[np.ix_(self._velocity, self._velocity)] @ across
        if spread < _CLEAR_COURSE * (across @ across) ** 2:
            course, course_variance = math.atan2(vy, vx), spread / (across @ across) ** 2
            gain = 1.0
            if self._has_gyro and UNALIGNED not in belief.unseeded:
                course = math.remainder(course, math.pi)  # the gyro saw no turn, so it reverses
                gain = variance / (variance + course_variance + _SIDESLIP)
            self._turn(belief, gain * course)
            variance = max(gain * course_variance, _SIDESLIP)
            belief.unseeded = belief.unseeded - {UNALIGNED}
        free = self._free_turn(belief.mean)
        covariance += variance * np.outer(free, free)
        return step

    def _turn(self, belief: Belief, angle: float) -> None:
        cosine, sine = math.cos(angle), math.sin(angle)
        back = np.eye(len(belief.mean))
        back[np.ix_(self._velocity, self._velocity)] = [[cosine, sine], [-sine, cosine]]
        turned = back @ belief.covariance @ back.T
        belief.covariance[:] = (turned + turned.T) / 2
        change = back @ belief.mean - belief.mean
        change[self._yaw] = angle
        self._model.retract(belief.mean, belief.covariance, change)

    def _free_turn(self, mean: Array) -> Array:
        """Return the change of state, per radian, that no sensor can see."""
        free = np.zeros(len(mean))
        vx, vy = mean[self._velocity]
        free[self._yaw], free[self._velocity] = 1, (vy, -vx)
        return free
