"""What a conflict does to the estimate: before a verdict, without one, and after one."""

import math

from taukf_ros.axes import POSITION, RATE_OF
from taukf_ros.estimator.records import Belief
from taukf_ros.estimator.trust.channels import Channel
from taukf_ros.estimator.trust.comparison import Pair
from taukf_ros.estimator.trust.memory import DISPUTED, Comparison
from taukf_ros.estimator.trust.vote import Charge
from taukf_ros.models import ledger as column
from taukf_ros.models.ledger import HEARD_OUT, SAY, Record
from taukf_ros.models.rigid import RigidModel

_CREDIT_IF_ALONE = 0.05


class Remedies:
    def __init__(self, model: RigidModel, pairs: list[Pair]) -> None:
        self._model, self._pairs = model, pairs

    def doubt(
        self, belief: Belief, records: list[Record], comparisons: list[Comparison | None]
    ) -> None:
        """Act on conflicts that may be beginning, before there is a verdict.

        No calibration learns from either side, and a channel that two others doubt has less weight.
        """
        doubters: dict[int, set[str]] = {}
        for pair, comparison in zip(self._pairs, comparisons, strict=True):
            first, second = pair.members
            are_heard = records[first.row][SAY] == records[second.row][SAY] == HEARD_OUT
            if comparison and comparison.is_in_doubt and are_heard:
                doubters.setdefault(first.row, set()).add(second.name)
                doubters.setdefault(second.row, set()).add(first.name)
        for row, record in enumerate(records):
            if row in doubters or not record[column.TEACHES]:
                belief.ledger[row, column.TEACHES] = record[column.TEACHES] = row not in doubters
                is_alone = len(doubters.get(row, ())) > 1
                belief.ledger[row, column.CREDIT] = _CREDIT_IF_ALONE if is_alone else 1

    def cover_disputes(
        self,
        belief: Belief,
        records: list[Record],
        comparisons: list[Comparison | None],
        charges: dict[int, Charge],
    ) -> None:
        """Let the covariance cover both sides of each dispute."""
        for index in {charge.pair for charge in charges.values() if charge.state == DISPUTED}:
            pair, comparison = self._pairs[index], comparisons[index]
            assert comparison is not None and comparison.conflict is not None
            apart, conflict = comparison.parted, comparison.conflict
            poses = [channel for channel in pair.members if channel.is_pose]
            if len(poses) == 2 and pair.motion == POSITION:  # one has an error that lasts
                apart = math.dist(*(pair.masked(records[c.row][column.WAY]) for c in poses))
                for channel in poses:
                    record = records[channel.row]
                    overclaim = max(record[column.OVERCLAIM], apart**2 / record[column.CLAIM])
                    belief.ledger[channel.row, column.OVERCLAIM] = overclaim
            is_backed = pair.motion != POSITION and belief.age - belief.trust.course_at < 1
            if apart > conflict.doubt and not is_backed:
                self._widen(belief, pair, apart**2 - conflict.doubt**2)
                comparisons[index] = comparison._replace(conflict=conflict._replace(doubt=apart))

    def undo(
        self, belief: Belief, culprit: Channel, pair: Pair, comparison: Comparison | None
    ) -> None:
        """Unlearn the calibration since a conflict began, and allow for the estimate's detour."""
        assert comparison is not None
        calibrations, onset = self._model.calibrations, comparison.onset
        belief.mean[calibrations] = onset.mean[calibrations]
        if pair.motion == POSITION or not culprit.is_pose:
            self._widen(belief, pair, comparison.parted**2)
        if not culprit.is_pose:
            self._widen(belief, pair, math.hypot(*comparison.pace) ** 2, of_rate=True)

    def _widen(self, belief: Belief, pair: Pair, variance: float, of_rate: bool = False) -> None:
        for axis, is_shared in zip(pair.motion, pair.mask, strict=True):
            state = self._model.state_of.get(RATE_OF[axis] if of_rate else axis)
            if is_shared and state is not None:
                belief.covariance[state, state] += variance
