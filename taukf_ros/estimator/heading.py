"""Finding the heading from motion, where a Kalman filter alone would settle on a wrong one.

The filter is linear about its heading, which holds only within some tens of degrees. Until the
heading is known that well, fixes move the position alone, and the heading comes from laying the
dead-reckoned track over them. The same fit goes on afterwards, to catch a heading that is wrong.
"""

import math

import numpy as np

from taukf_ros import outcomes
from taukf_ros.estimator.records import Belief, Correct, Measurement, Step
from taukf_ros.estimator.track import Track
from taukf_ros.estimator.trust.channels import Channel
from taukf_ros.models import ledger
from taukf_ros.models.model import UNALIGNED
from taukf_ros.models.rigid import RigidModel, set_variance

_USABLE_VARIANCE = 0.7**2  # rad²; such a fit already beats a guess
_ALIGNED_VARIANCE = 0.15**2
_WRONG_TURN = 0.6  # rad; a smaller error the filter mends by itself
_SAME_SHAPE = 0.9
_LEAST_STDDEV = 0.03  # m; an antenna sways by this much, however precise its fixes


class HeadingFinder:
    def __init__(self, model: RigidModel, correct: Correct, channels: list[Channel]) -> None:
        self._model, self._correct = model, correct
        self._rows = {each.name: each.row for each in channels if "x" in each.axes}
        errors = [state for term, state in model.terms.items() if term.kind == "error"]
        self._is_place = np.isin(range(len(model.names)), [0, 1, *errors])
        # Turning the robot leaves a compass's reading as it is, so its offset turns back.
        self._angles = [model.state_of["yaw"], *model.yaw_offsets.values()]
        self._turning = np.zeros(len(model.names))
        self._turning[self._angles] = [1] + [-1] * len(model.yaw_offsets)

    def correct(self, belief: Belief, fix: Measurement, previous: int | None) -> Step:
        """Correct the belief with a measurement of x and y, and the heading with its track."""
        base = complex(*belief.mean[:2])
        miss = self._model.observe(belief.mean, fix.observation, fix.values)
        antenna = complex(*fix.values[:2]) - complex(*miss[:2])
        if UNALIGNED not in belief.unseeded or "yaw" in fix.observation.axes:
            step = self._correct(belief, fix, previous)
            self._follow(belief, fix, step, base, antenna, searching=False)
            return step

        step = self._correct_position(belief, fix, previous)
        self._follow(belief, fix, step, base, antenna, searching=True)
        return step

    def _correct_position(self, belief: Belief, fix: Measurement, previous: int | None) -> Step:
        """Let the fix move the position, in any direction, and leave the heading alone."""
        covariance, block = belief.covariance, np.ix_(self._angles, self._angles)
        covariance[:2, :2] = np.linalg.eigvalsh(covariance[:2, :2])[1] * np.eye(2)
        covariance *= self._is_place[:, None] == self._is_place
        kept = covariance[block]
        for state in self._angles:  # with a variance, a lever arm would turn the heading
            set_variance(covariance, state, 0)
        step = self._correct(belief, fix, previous)
        covariance[block] = kept
        return step

    def _follow(
        self,
        belief: Belief,
        fix: Measurement,
        step: Step,
        base: complex,
        antenna: complex,
        searching: bool,
    ) -> None:
        measured, record = complex(*fix.values[:2]), belief.ledger[self._rows[fix.sensor]]
        is_stale = record[ledger.SAY] != ledger.HEARD_OUT or record[ledger.CHANGED] < belief.age
        was_reset = record[ledger.VERDICT] > ledger.RECOVERED and step.outcome == outcomes.RECOVERED
        if belief.track is None or (searching and was_reset):
            belief.track = Track(complex(*belief.mean[:2]), measured, 0j)
            return
        if is_stale or (searching and record[ledger.AGREED] < belief.age):
            belief.track = belief.track.passed(base, complex(*belief.mean[:2]))
            return
        stddev = max(math.sqrt(record[ledger.SPREAD]), _LEAST_STDDEV)
        track = belief.track.extended(base, antenna, measured, stddev)
        turn, variance, likeness = track.fit()

        if searching and variance < _USABLE_VARIANCE:
            self._turn(belief, fix, turn, 2 * variance)
            track = track._replace(turned=track.turned + turn)
        belief.track = track._replace(corrected=complex(*belief.mean[:2]))
        if variance >= _ALIGNED_VARIANCE:
            return
        belief.track, belief.unseeded = None, belief.unseeded - {"yaw", UNALIGNED}
        if (
            record[ledger.VERDICT] != ledger.INSIDE
            and abs(turn) > _WRONG_TURN
            and likeness > _SAME_SHAPE
        ):
            self._turn(belief, fix, turn, 2 * variance)
            belief.unseeded = belief.unseeded | {"x", "y"}
            step.outcome = outcomes.RECOVERED
            step.detail = (
                f"the fixes show that the heading was {math.degrees(turn):+.0f}° off, so it was "
                "turned; check initial.state.yaw, and give a compass `bias: yaw`"
            )

    def _turn(self, belief: Belief, fix: Measurement, turn: float, variance: float) -> None:
        """Turn the robot about its antenna, whose place the fixes have settled."""
        mean, covariance, observation = belief.mean, belief.covariance, fix.observation
        before = self._model.observe(mean, observation, fix.values)[:2]
        self._model.retract(mean, covariance, turn * self._turning)
        mean[:2] += self._model.observe(mean, observation, fix.values)[:2] - before
        for state in self._angles:
            set_variance(covariance, state, variance / 100)
        covariance += variance * np.outer(self._turning, self._turning)
        covariance[[0, 1], [0, 1]] += variance * math.hypot(*observation.mount[:2]) ** 2
