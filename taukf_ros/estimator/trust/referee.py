"""Several times a second: compare the channels, vote, give each its state, and act on that."""

import math

from taukf_ros.axes import ACCELERATION, ROTATION_RATE, VELOCITY
from taukf_ros.config.settings import Settings
from taukf_ros.estimator.records import SECOND, Belief
from taukf_ros.estimator.trust import rest, states, vote
from taukf_ros.estimator.trust.channels import Channel
from taukf_ros.estimator.trust.comparison import Pair, offset_of, pairs_of, repeats
from taukf_ros.estimator.trust.memory import (
    DISPUTED,
    FROZEN,
    OUTVOTED,
    SILENT,
    TRUSTED,
    Comparison,
    Standing,
    Trust,
)
from taukf_ros.estimator.trust.remedies import Remedies
from taukf_ros.estimator.trust.silence import Silence
from taukf_ros.estimator.trust.tuples import ZERO, replaced
from taukf_ros.models import ledger as column
from taukf_ros.models.ledger import HEARD, HEARD_OUT, SAY, Record
from taukf_ros.models.model import UNALIGNED
from taukf_ros.models.regime import Conditions
from taukf_ros.models.rigid import RigidModel
from taukf_ros.models.transform import Vector

_PERIOD = 0.25  # s, the longest between reviews
_AFTER_FIX, _AFTER_OUTLIER = 0.15, 0.04  # s, the shortest
_COURSE = 2.0  # s; fixes back a heading if the robot leaves their noise behind in this time


class Referee:
    def __init__(self, settings: Settings, model: RigidModel, channels: list[Channel]) -> None:
        self._model, self._channels, self._coast = model, channels, settings.time.coast
        self._pairs = pairs_of(channels)
        self._remedies = Remedies(model, self._pairs)
        self._silence = Silence(model, channels, self._coast)
        self._accelerometers = [c for c in channels if c.triple == ACCELERATION and "ax" in c.axes]
        self._fixes = [c for c in channels if c.axes[:2] == ("x", "y")]

    def initial(self) -> Trust:
        count = len(self._channels)
        return Trust((None,) * count, (Standing(),) * count, (None,) * len(self._pairs))

    def review(self, belief: Belief) -> None:
        """Bring a belief's trust up to date, in place."""
        records = belief.ledger.tolist()
        felt = self._felt(belief, records)
        comparisons = self._compare(belief, records, felt or ZERO)
        charges: dict[int, vote.Charge] = {}
        if any(comparison and comparison.conflict for comparison in comparisons):
            bystanders = vote.Bystanders(felt, self._fix(belief, records), self._model.layout[5])
            comparisons = vote.decided(self._pairs, comparisons, records, bystanders)
            charges = vote.charges(self._pairs, comparisons, records)
            self._remedies.cover_disputes(belief, records, comparisons, charges)
        standings = self._standings(belief, records, comparisons, charges)
        self._remedies.doubt(belief, records, comparisons)
        belief.trust = belief.trust._replace(
            standings=standings,
            comparisons=tuple(comparisons),
            course_at=self._course_at(belief, records),
            reviewed=belief.age,
            due=belief.age + _PERIOD,
        )
        self._settle(belief, records)

    def hasten(self, belief: Belief, is_outlier: bool) -> None:
        """Bring the next review forward for a fix, or for an outlier that may start a conflict."""
        trust = belief.trust
        due = trust.reviewed + (_AFTER_OUTLIER if is_outlier else _AFTER_FIX)
        if self._pairs and due < trust.due and (is_outlier or due <= belief.age):
            belief.trust = trust._replace(due=due)

    def settle(self, belief: Belief) -> None:
        """Review only what cannot wait: whether the robot rests, and which motions go on."""
        self._settle(belief, belief.ledger.tolist())

    def _settle(self, belief: Belief, records: list[Record]) -> None:
        trust, now = belief.trust, belief.age
        lapsed, soonest = self._silence.lapsed(records, now)
        self._model.halt(belief.mean, belief.covariance, lapsed)
        at_rest = bool(trust.still) and rest.holds(
            trust.still, self._channels, records, belief.covariance, now
        )
        navigates = self._model.coverage.navigates
        blind = navigates and not self._silence.hears_imu(records, now)
        is_searching = UNALIGNED in belief.unseeded and self._model.coverage.heading_from_motion
        driven = navigates and not (blind or at_rest or is_searching or "vx" in lapsed)
        conditions = Conditions(at_rest, lapsed, *self._silence.slack(records, now), driven, blind)
        if conditions != trust.conditions or soonest < trust.due:
            belief.trust = trust._replace(conditions=conditions, due=min(trust.due, soonest))

    def _felt(self, belief: Belief, records: list[Record]) -> Vector | None:
        """Return the velocity that an accelerometer has gained, if there is one to go by."""
        for record in (records[channel.row] for channel in self._accelerometers):
            if record[HEARD] > belief.age - self._coast and record[SAY] == HEARD_OUT:
                x, y, z = record[column.WAY]
                return x, y, z
        return None

    def _fix(self, belief: Belief, records: list[Record]) -> Record | None:
        """Return the best of the fixes, if their course can be set against the heading."""
        if UNALIGNED in belief.unseeded or not self._model.coverage.heading_from_motion:
            return None
        heard = (records[channel.row] for channel in self._fixes)
        fresh = (each for each in heard if each[SAY] == HEARD_OUT and not repeats(each))
        return min(fresh, key=lambda each: each[column.SPREAD], default=None)

    def _compare(
        self, belief: Belief, records: list[Record], felt: Vector
    ) -> list[Comparison | None]:
        trust, oldest = belief.trust, belief.age - self._coast
        comparisons: list[Comparison | None] = []
        for pair, before in zip(self._pairs, trust.comparisons, strict=True):
            first, second = pair.members
            own = records[first.row], records[second.row]
            if min(own[0][HEARD], own[1][HEARD]) < oldest:
                comparisons.append(None)
                continue
            if before and before.conflict and self._has_thawed(pair, trust, records):
                before = None
            offset = self._offset(pair, belief, own)
            comparisons.append(pair.compare(before, own, offset, felt, belief.mean))
        return comparisons

    @staticmethod
    def _has_thawed(pair: Pair, trust: Trust, records: list[Record]) -> bool:
        return any(
            trust.standings[channel.row].state == FROZEN and records[channel.row][SAY] == HEARD_OUT
            for channel in pair.members
        )

    @staticmethod
    def _offset(pair: Pair, belief: Belief, records: tuple[Record, Record]) -> float:
        """Return the rate by which bias may part a pair."""
        trust = belief.trust
        offset = 0.0
        for channel, record in zip(pair.members, records, strict=True):
            if channel.name in trust.still:
                if trust.conditions.at_rest and channel.triple == ROTATION_RATE:
                    return rest.LARGEST_BIAS
                if channel.triple == VELOCITY and not rest.may_slide(record):
                    offset += rest.WANDER
            elif not repeats(record) or channel.biases:
                offset += offset_of(channel, belief.covariance)
        return offset

    def _standings(
        self,
        belief: Belief,
        records: list[Record],
        comparisons: list[Comparison | None],
        charges: dict[int, vote.Charge],
    ) -> tuple[Standing, ...]:
        """Give each channel its state, and with it its say."""
        trust, now = belief.trust, belief.age
        standings, forgiven = trust.standings, set()
        for channel, record, run in zip(self._channels, records, trust.runs, strict=True):
            row = channel.row
            before, charge = standings[row], charges.get(row)
            state = states.state_of(channel, before.state, record, run, charge, now, self._coast)
            standing = before
            if state != before.state:
                standing = self._enter(belief, channel, record, state, charge)
                if state == TRUSTED and before.state in (FROZEN, OUTVOTED):
                    forgiven.add(row)
                if charge and state in (FROZEN, OUTVOTED) and before.state in (TRUSTED, DISPUTED):
                    pair, comparison = self._pairs[charge.pair], comparisons[charge.pair]
                    self._remedies.undo(belief, channel, pair, comparison)
            if charge and state == OUTVOTED:
                standing = standing._replace(convicted=now)
            if standing is not before:
                standings = replaced(standings, row, standing)
            if record[SAY] != states.SAY_OF[state]:
                belief.ledger[row, SAY] = record[SAY] = states.SAY_OF[state]

        for index, pair in enumerate(self._pairs if forgiven else ()):
            if not forgiven.isdisjoint(channel.row for channel in pair.members):
                comparisons[index] = None
        return standings

    def _enter(
        self,
        belief: Belief,
        channel: Channel,
        record: Record,
        state: str,
        charge: vote.Charge | None,
    ) -> Standing:
        before, run = belief.trust.standings[channel.row], belief.trust.runs[channel.row]
        stamp = belief.stamp or 0
        if state == SILENT:
            silent_from = states.silent_from(record, self._coast)
            stamp -= round((belief.age - silent_from) * SECOND)
            evidence = f"no usable message for {silent_from - max(record[HEARD], 0):.1f} s"
        elif charge is not None and charge.state == state:
            evidence = charge.evidence
        elif state == OUTVOTED and run is not None:
            evidence = f"{math.hypot(*run.miss):.3g} off the estimate"
            evidence += f", and outside its gate for {run.last - run.opened:.1f} s"
        else:
            evidence = "its messages are back" if before.state == SILENT else "it agrees again"
            if before.state == FROZEN and record[SAY] == HEARD_OUT:
                evidence = "its values change again"
        return Standing(state, evidence, stamp, before.convicted)

    def _course_at(self, belief: Belief, records: list[Record]) -> float:
        latest = belief.trust.course_at
        if UNALIGNED not in belief.unseeded and self._model.coverage.heading_from_motion:
            for record in (records[channel.row] for channel in self._fixes):
                way = _COURSE * math.hypot(*record[column.RATE])
                if record[column.VERDICT] == column.INSIDE and way * way > record[column.SPREAD]:
                    latest = max(latest, record[HEARD])
        return latest
