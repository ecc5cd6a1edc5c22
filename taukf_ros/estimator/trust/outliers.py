"""A rigid body's readings outside the gate: keep their runs, apply `reset`, and say so."""

import math

import numpy as np

from taukf_ros import outcomes
from taukf_ros.axes import ORIENTATION, POSITION
from taukf_ros.estimator.records import Belief, Step
from taukf_ros.estimator.trust import reset
from taukf_ros.estimator.trust.channels import Channel
from taukf_ros.estimator.trust.memory import FROZEN, OUTVOTED, Run
from taukf_ros.models import ledger as column
from taukf_ros.models.evidence import backed_at, strike_rate
from taukf_ros.models.ledger import AGREED, FIRST, HEARD, MISS
from taukf_ros.models.model import Observation
from taukf_ros.models.rigid import RigidModel, set_variance
from taukf_ros.models.transform import rotate

_PROVISIONAL = 0.5  # s; a first twist that has held longer yields only as fast as physics allows
_PAROLE = 30.0  # s, before the estimate moves to a sensor that was seen to go wrong
_MOVED = "the estimate moved to it"
_GRAVEST = (
    outcomes.RECOVERED,
    outcomes.WEAKENED,
    outcomes.REJECTED,
    outcomes.OUTVOTED,
    outcomes.FROZEN,
)


class Outliers:
    def __init__(self, model: RigidModel, channels: list[Channel]) -> None:
        self._model, self._channels = model, channels
        # Multipath often comes just before an outage, so a receiver's last words count for nothing.
        self._localisers = [c for c in channels if c.is_pose and "NavSatFix" not in c.sensor.type]

    def account(
        self, step: Step, observation: Observation, channels: list[Channel], refused: dict[int, str]
    ) -> None:
        """Give a step whose groups were not all plainly fused its outcome, and reset if need be."""
        belief, findings, is_used = step.estimate, {}, False
        for group, channel in zip(observation.groups, channels, strict=True):
            rows = list(range(group.span.start, group.span.stop))
            if channel.row in refused:
                findings[outcomes.REJECTED] = refused[channel.row]
                continue
            outcome, detail = self._judge(belief, channel, observation, rows)
            findings[outcome] = detail
            is_used |= outcome in outcomes.USED
        for outcome in _GRAVEST:
            if outcome in findings:
                is_partial = is_used and outcome not in outcomes.USED
                step.outcome = outcomes.PARTIAL if is_partial else outcome
                step.detail = findings[outcome]
                return

    def follow_last_words(self, belief: Belief) -> None:
        """Apply the reset rule to localisers that spoke their mind and now wait for motion."""
        for channel in self._localisers:
            run = belief.trust.runs[channel.row]
            if run and run.length > 2 and run.last > belief.ledger[channel.row, AGREED]:
                is_waiting = belief.age - run.last > (run.last - run.start) / (run.length - 1) * 2
                if is_waiting and self._is_due(belief, channel, run):
                    self._move(belief, channel, run)

    def _judge(
        self, belief: Belief, channel: Channel, observation: Observation, rows: list[int]
    ) -> tuple[str, str]:
        record, standing = belief.ledger[channel.row], belief.trust.standings[channel.row]
        verdict, miss = record[column.VERDICT], record[MISS][: len(rows)].copy()
        if verdict == column.INSIDE:
            return outcomes.FUSED, ""
        axes = " ".join(observation.axes[row] for row in rows)
        gap = f"{axes} was {math.hypot(*miss):.3g} off ({math.sqrt(record[column.DISTANCE]):.1f} σ)"
        if verdict == column.RECOVERED:
            return outcomes.RECOVERED, f"{gap} after a slip or a manoeuvre; {_MOVED}"
        if standing.state == FROZEN and verdict == column.UNUSED:
            return outcomes.FROZEN, f"{axes}: {standing.evidence}; check its driver"

        if record[AGREED] < belief.age:
            run = belief.trust.runs[channel.row]
            run = reset.extended(run, record[AGREED], belief.age, miss, observation, rows)
            belief.trust = belief.trust.with_run(channel.row, run)
            if run.opened == belief.age and not channel.is_pose:
                strike_rate(record)
            if self._is_due(belief, channel, run):
                self._move(belief, channel, run)
                return outcomes.RECOVERED, f"{gap} for {run.last - run.start:.1f} s; {_MOVED}"
        advice = self._advice(belief, channel, math.hypot(*miss))
        if verdict == column.UNUSED:
            return outcomes.OUTVOTED, f"{axes}: {standing.evidence}{advice}"
        return outcomes.WEAKENED if verdict == column.WEAKENED else outcomes.REJECTED, gap + advice

    def _is_due(self, belief: Belief, channel: Channel, run: Run) -> bool:
        ledger, trust, now = belief.ledger, belief.trust, belief.age
        record = ledger[channel.row]
        if now - trust.standings[channel.row].convicted < _PAROLE or channel.motion is None:
            return False
        if not channel.is_pose and record[AGREED] - record[FIRST] > _PROVISIONAL:
            return False
        backers = backed_at(ledger, channel.row, math.hypot(*run.miss)).tolist()
        peers = [other for other in self._channels if other.triple == channel.triple]
        since = min(first for other in peers if (first := ledger[other.row, FIRST]) >= 0)
        if not channel.is_pose:
            is_alone = now - max(backers) > reset.SHORTEST_RUN
            is_possible = self._model.is_possible(channel.triple, record[column.RATE])
            return (
                is_alone
                and is_possible
                and reset.is_due(run, now, since, record[AGREED], shortest=0)
            )

        if channel.triple == ORIENTATION and abs(run.miss[-1]) > math.hypot(*run.miss[:-1]):
            backers.append(trust.course_at)
        allies = sum(
            theirs.last > ledger[other.row, AGREED]
            and theirs.length > 1
            and now - theirs.last < reset.PATIENCE
            and reset.are_alike(run.miss, theirs.miss)
            for other in peers
            if other is not channel and (theirs := trust.runs[other.row])
        )
        return reset.is_due(run, now, since, record[AGREED], backers, allies)

    def _move(self, belief: Belief, channel: Channel, run: Run) -> None:
        """Put the estimate where a run of outliers says, and doubt what led it astray."""
        model, mean, covariance = self._model, belief.mean, belief.covariance
        record, before = belief.ledger[channel.row], mean.copy()
        model.shift(mean, covariance, run.observation, run.rows, run.miss, reset.doubt_after(run))
        if not channel.is_pose:
            self._take_back(belief, channel, mean - before)
        elif channel.triple == POSITION:
            for term, state in model.terms.items():  # fixes that proved wrong taught wrong scales
                if term.kind == "scale":
                    mean[state] = term.nominal
                    set_variance(covariance, state, term.stddev**2)
            self._doubt_motion(belief, run.growth, math.hypot(*record[column.RATE]))
        record[[AGREED, column.SCATTER, column.OVERCLAIM]] = record[HEARD], 0, 1
        record[column.SHIFT] = record[column.LAST] = 0
        belief.trust = belief.trust.with_run(channel.row, None)._replace(due=belief.age)

    def _doubt_motion(self, belief: Belief, growth: float, speed: float) -> None:
        """A gap that was still growing comes from the heading, or else from the velocity."""
        model, covariance = self._model, belief.covariance
        states, variance = model.states_behind("vx"), growth**2
        if model.coverage.heading_from_motion:
            states, variance = [model.state_of["yaw"]], (growth / max(speed, growth, 0.1)) ** 2
        covariance[states, states] += variance

    def _take_back(self, belief: Belief, channel: Channel, change: np.ndarray) -> None:
        """Undo the way that a false first twist has taken the estimate."""
        model = self._model
        seconds = min(belief.age - belief.ledger[channel.row, FIRST], 2 * _PROVISIONAL)
        rate = [change[model.state_of[a]] if a in model.axes else 0.0 for a in channel.triple]
        x, y, z, w = model.pose_and_twist(belief.mean)[0][3:]
        back = np.zeros(len(change))
        for axis, way in zip(channel.motion or (), rotate((x, y, z, w), rate), strict=True):
            if axis in model.continuous_axes:
                back[model.state_of[axis]] = way * seconds
        model.retract(belief.mean, belief.covariance, back)

    def _advice(self, belief: Belief, channel: Channel, size: float) -> str:
        usual = "; if that is common, raise its stddev or model.process_noise"
        if not channel.is_pose:
            return usual if belief.trust.standings[channel.row].state != OUTVOTED else ""
        backers = backed_at(belief.ledger, channel.row, size) > belief.age - reset.PATIENCE
        if rivals := [self._channels[row].name for row in np.flatnonzero(backers)]:
            return (
                f", against {' and '.join(rivals)}; if that lasts, one of them drifts or has "
                "another origin, and needs `mode: differential`"
            )
        if belief.trust.still:
            return " while the wheels stood still; if the robot did move, check its encoders"
        return usual + self._model.pose_advice
