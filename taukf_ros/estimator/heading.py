"""Finding the heading from motion, where a Kalman filter alone would settle on a wrong one.

The filter is linear about its heading, which holds only within some tens of degrees. Until the
heading is known that well, fixes move the position alone, and the heading comes from laying the
dead-reckoned track over them. The same fit goes on afterwards, to catch a heading that is wrong.
"""

import cmath
import math

import numpy as np

from taukf_ros import outcomes
from taukf_ros.arrays import Array
from taukf_ros.estimator.records import Belief, Correct, Measurement, Step
from taukf_ros.estimator.track import SIZES, Track
from taukf_ros.estimator.trust.channels import Channel
from taukf_ros.models import ledger
from taukf_ros.models.evidence import backed_at
from taukf_ros.models.model import UNALIGNED
from taukf_ros.models.rigid import RigidModel, set_variance

_USABLE_VARIANCE = 0.7**2  # rad²; such a fit already beats a guess
_ALIGNED_VARIANCE = 0.15**2
_WRONG_TURN = 0.6  # rad; a smaller error the filter mends by itself
_MOVING = 3.0  # σ of the speed
_SAME_SHAPE = 0.9
_BACKED = 1.5  # s, for which other fixes that agree with the estimate vouch for its heading
_LEAST_STDDEV = 0.03  # m; an antenna sways by this much, however precise its fixes
_TOO_SLOW = "it is used once the robot moves fast enough to show its heading"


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

    def correct_velocity(self, belief: Belief, velocity: Measurement, previous: int | None) -> Step:
        """Correct the belief with a velocity in the world, whose direction is the heading."""
        if UNALIGNED in belief.unseeded:
            observation, measured = velocity.observation, complex(*velocity.values[7:9])
            miss = self._model.observe(belief.mean, observation, velocity.values)
            predicted, forward = measured - complex(*miss[:2]), self._model.state_of["vx"]
            if (
                _ALIGNED_VARIANCE * abs(measured) ** 2 <= observation.noise[:2, :2].trace() / 2
                or abs(measured) > SIZES * abs(predicted)
                or abs(predicted) ** 2 <= _MOVING**2 * belief.covariance[forward, forward]
            ):
                return Step(velocity.stamp, velocity.sensor, outcomes.WAITING, belief, _TOO_SLOW)
            turn = cmath.phase(measured / predicted)
            self._turn(belief, observation.mount, turn, 2 * _ALIGNED_VARIANCE)
            belief.track, belief.unseeded = None, belief.unseeded - {"yaw", UNALIGNED}
        return self._correct(belief, velocity, previous)

    def search(
        self,
        belief: Belief,
        mount: Array,
        base: complex,
        antenna: complex,
        measured: complex,
        stddev: float,
        searching: bool = True,
    ) -> tuple[float, float, float]:
        """Add a position that has been used to the track, and return its `Track.fit`."""
        if belief.track is None:
            belief.track = Track(complex(*belief.mean[:2]), measured, 0j)
            return 0.0, math.inf, 0.0
        track = belief.track.extended(base, antenna, measured, max(stddev, _LEAST_STDDEV))
        turn, variance, likeness = track.fit()
        if searching and variance < _USABLE_VARIANCE:
            self._turn(belief, mount, turn, 2 * variance)
            track = track._replace(turned=track.turned + turn)
        belief.track = track._replace(corrected=complex(*belief.mean[:2]))
        if variance < _ALIGNED_VARIANCE:
            belief.track, belief.unseeded = None, belief.unseeded - {"yaw", UNALIGNED}
        return turn, variance, likeness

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
        measured, row = complex(*fix.values[:2]), self._rows[fix.sensor]
        record = belief.ledger[row]
        is_stale = record[ledger.SAY] != ledger.HEARD_OUT or record[ledger.CHANGED] < belief.age
        was_reset = record[ledger.VERDICT] > ledger.RECOVERED and step.outcome == outcomes.RECOVERED
        if belief.track is None or (searching and was_reset):
            belief.track = Track(complex(*belief.mean[:2]), measured, 0j)
            return
        if is_stale or (searching and record[ledger.AGREED] < belief.age):
            belief.track = belief.track.passed(base, complex(*belief.mean[:2]))
            return
        mount, stddev = fix.observation.mount, math.sqrt(record[ledger.SPREAD])
        turn, variance, likeness = self.search(
            belief, mount, base, antenna, measured, stddev, searching
        )
        if (
            variance < _ALIGNED_VARIANCE
            and record[ledger.VERDICT] != ledger.INSIDE
            and abs(turn) > _WRONG_TURN
            and likeness > _SAME_SHAPE
            and backed_at(belief.ledger, row, abs(measured - antenna)).max() < belief.age - _BACKED
        ):
            self._turn(belief, mount, turn, 2 * variance)
            belief.unseeded = belief.unseeded | {"x", "y"}
            step.outcome = outcomes.RECOVERED
            step.detail = (
                f"the fixes show that the heading was {math.degrees(turn):+.0f}° off, so it was "
                "turned; check initial.state.yaw, and give a compass `bias: yaw`"
            )

    def _turn(self, belief: Belief, mount: Array, turn: float, variance: float) -> None:
        """Turn the robot about its antenna, whose place the fixes have settled."""
        mean, covariance = belief.mean, belief.covariance
        before = self._model.place_of(mean, mount)
        self._model.retract(mean, covariance, turn * self._turning)
        mean[:2] += np.subtract(before, self._model.place_of(mean, mount))[:2]
        for state in self._angles:
            set_variance(covariance, state, variance / 100)
        covariance += variance * np.outer(self._turning, self._turning)
        covariance[[0, 1], [0, 1]] += variance * math.hypot(*mount[:2]) ** 2
