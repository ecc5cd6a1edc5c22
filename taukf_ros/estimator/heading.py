"""Finding the heading from motion, where a Kalman filter alone would settle on a wrong one.

The filter is linear about its heading, which holds only within some tens of degrees. Until the
heading is known that well, fixes move the position alone, and the heading comes from laying the
dead-reckoned track over them. The same fit goes on afterwards, to catch a heading that is wrong.
"""

import math
from typing import cast

import numpy as np

from taukf_ros import outcomes
from taukf_ros.arrays import Array
from taukf_ros.estimator.correction import TRUSTED, Corrector
from taukf_ros.estimator.records import Belief, Measurement, Step
from taukf_ros.estimator.track import Track
from taukf_ros.models.defaults import UNKNOWN_STDDEV
from taukf_ros.models.rigid import RigidModel, set_variance

_USABLE_VARIANCE = 0.7**2  # rad²; such a fit already beats a guess
_ALIGNED_VARIANCE = 0.15**2
_WRONG_TURN = 0.6  # rad; a smaller error the filter mends by itself
_SAME_SHAPE = 0.9


class HeadingFinder:
    def __init__(self, model: RigidModel, corrector: Corrector) -> None:
        self._model, self._corrector = model, corrector
        self._yaw = model.state_of["yaw"]

    def correct(self, belief: Belief, fix: Measurement, previous: int | None) -> Step:
        """Correct the belief with a measurement of x and y, and the heading with its track."""
        searching = "yaw" in belief.unseeded and "yaw" not in fix.observation.axes
        if searching:
            self._isolate_position(belief)
        base, yaw = complex(*belief.mean[:2]), belief.mean[self._yaw]
        step = self._corrector.correct(belief, fix, previous)
        if searching:
            belief.mean[self._yaw] = yaw  # through a lever arm even a lone position turns it

        if step.outcome in TRUSTED or not searching:
            self._follow(belief, fix, step, base, searching)
        elif step.outcome == outcomes.RECOVERED:
            belief.track = None
        return step

    def _follow(
        self, belief: Belief, fix: Measurement, step: Step, base: complex, searching: bool
    ) -> None:
        measured = complex(*fix.values[:2])
        antenna = measured - complex(*cast(Array, step.innovation)[:2])
        stddev = math.sqrt(max(fix.observation.noise[0, 0], fix.observation.noise[1, 1]))
        track = belief.track
        if track is None:
            base = complex(*belief.mean[:2])
            belief.track = Track(base, measured, 0j)
            return
        track = track.extended(base, antenna, measured, stddev)
        turn, variance, likeness = track.fit()
        is_wrong = (
            step.outcome not in TRUSTED and abs(turn) > _WRONG_TURN and likeness > _SAME_SHAPE
        )

        if searching and variance < _USABLE_VARIANCE:
            self._turn(belief, turn, 2 * variance)
            track = track._replace(turned=track.turned + turn)
        belief.track = track._replace(corrected=complex(*belief.mean[:2]))
        if variance < _ALIGNED_VARIANCE:
            belief.track = None
            belief.unseeded = belief.unseeded - {"yaw"}
            if is_wrong:
                self._turn(belief, turn, 2 * variance)
                belief.unseeded = belief.unseeded | {"x", "y"}
                step.outcome = outcomes.RECOVERED
                step.detail = (
                    f"the fixes show that the heading was {math.degrees(turn):+.0f}° off, so it "
                    "was turned; check initial.state.yaw, or remove it"
                )

    def _isolate_position(self, belief: Belief) -> None:
        """Let the fix move the position, in any direction, and nothing else."""
        covariance = belief.covariance
        variance = np.linalg.eigvalsh(covariance[:2, :2])[1]
        for state in (0, 1):
            set_variance(covariance, state, variance)
        set_variance(
            covariance, self._yaw, min(covariance[self._yaw, self._yaw], UNKNOWN_STDDEV["yaw"] ** 2)
        )

    def _turn(self, belief: Belief, turn: float, variance: float) -> None:
        change = np.zeros(len(belief.mean))
        change[self._yaw] = turn
        self._model.retract(belief.mean, belief.covariance, change)
        set_variance(belief.covariance, self._yaw, variance)
