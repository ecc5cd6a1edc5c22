"""Two channels tell of the same motion, each by itself. Do they agree?

The estimate follows the more precise sensor, right or wrong, so innovations cannot say which one
is lying. The ways that the two have covered can. This is a cumulative-sum test: the ways are
counted from the last time that slip and bias excused their difference, until what is left over is
more than noise. The largest single step is left out, because a jump is no wrong motion.
"""

import math

from taukf_ros.arrays import Array
from taukf_ros.axes import ORIENTATION, POSITION, VELOCITY
from taukf_ros.estimator.trust.channels import Channel
from taukf_ros.estimator.trust.memory import Comparison, Conflict, Mark
from taukf_ros.estimator.trust.tuples import minus, plus, scaled
from taukf_ros.models import defaults
from taukf_ros.models.evidence import HABIT, is_resent
from taukf_ros.models.ledger import (
    CHANGED,
    FIRST,
    HEARD,
    INTERVAL,
    PAUSE,
    RATE,
    SPREAD,
    WAY,
    Record,
)
from taukf_ros.models.transform import Vector

CREEP = 0.005  # m/s or rad/s; anything slower counts as standing

_SIGMAS = 3.5
_REPEATING = 0.3  # of its usual noise: a channel that repeats itself has none
_LEAST_GAP = {POSITION: 0.07, ORIENTATION: 0.05}  # m and rad
_LAG, _POSE_LAG = 0.14, 0.3  # s, by which two sensors' stamps may differ; a pose takes computing
_JITTER = 0.04  # s, by which they differ by chance
_VEER = 5 * defaults.WHEEL_TURN_BIAS[0]  # rad/s, the most that unequal wheels report on a straight
_SLIP, _SCALE_ERROR = 0.65, 0.1  # shares of the shorter way: for odometers, and for other rates
_LASTING = 10.0  # s, in which a pose's own error may change by a standard deviation
_DRIFT_MEMORY = 2.0  # s
_JUMP, _ONGOING, _IF_SEIZED = 1.5, 0.5, 0.5  # of the limit
_SHORTEST_PEACE, _LONGEST_PEACE = 1.0, 10.0  # s


class Pair:
    def __init__(self, first: Channel, second: Channel) -> None:
        self.members = first, second
        self.motion = first.motion or POSITION
        (level, upright), (also_level, also_upright) = map(_planes, self.members)
        self.mask = (float(level and also_level),) * 2 + (float(upright and also_upright),)
        self._slip = max(
            0.0 if each.is_pose else _SLIP if each.is_odometer else _SCALE_ERROR
            for each in self.members
        )
        self._lag = _POSE_LAG if first.is_pose or second.is_pose else _LAG
        # An odometer's way is laid along the estimate's heading, which may be what is wrong.
        in_base = [each.is_odometer and each.triple == VELOCITY for each in self.members]
        self._needs_heading = in_base[0] != in_base[1]

    def compare(
        self,
        before: Comparison | None,
        records: tuple[Record, Record],
        offset: float,
        felt: Vector,
        mean: Array,
    ) -> Comparison | None:
        """Carry a comparison on to the newest readings. `offset` is the rate that bias excuses."""
        (first, second), (a, b) = self.members, records
        # A rate can be carried on to the other's stamp, and a pose cannot.
        stamps = _stamp(first, a), _stamp(second, b)
        time = min(stamps) if first.is_pose == second.is_pose else stamps[second.is_pose]
        is_overdue = any(time - each[HEARD] > 2 * each[INTERVAL] + _LAG for each in records)
        if is_overdue or (before is not None and time <= before.last.time):
            return before
        ways = self._way(a, time - stamps[0]), self._way(b, time - stamps[1])
        rates = self.masked(a[RATE]), self.masked(b[RATE])
        now = Mark(time, ways, rates, felt, mean)
        if before is None:
            return Comparison(now, now, now)

        dt, step = time - before.last.time, minus(now.apart, before.last.apart)
        pace, size = scaled(step, 1 / dt), math.hypot(*step)
        since, conflict = before.since, before.conflict
        excused, limit = self._allowance(since, now, records, offset)
        # A jump is for the gate to judge. Only what goes on as it began is a wrong motion.
        if size > _JUMP * limit and math.dist(pace, before.pace) * dt > size / 2:
            onset = before.onset if conflict else now
            return Comparison(now, now, onset, pace, before.drift, 0.0, limit, 0.0, conflict)

        drift = plus(scaled(before.drift, math.exp(-dt / _DRIFT_MEMORY)), step)
        leap, gap = max(before.leap, size), math.dist(now.apart, since.apart) - excused
        if self._needs_heading and gap > limit / 2:
            shorter, longer = sorted(now.covered(since))
            if longer < (1 + self._slip) * shorter:
                gap = 0.0
        onset = before.onset if conflict else since
        if gap - leap > limit and not conflict:
            peace = min(max(time - since.time, _SHORTEST_PEACE), _LONGEST_PEACE)
            conflict, gap = Conflict(self._finding(since, now), time, peace), 0.0
        elif conflict and gap - leap > _ONGOING * limit:
            conflict, gap = conflict._replace(confirmed=time), 0.0
        elif conflict and time - conflict.confirmed > conflict.peace + 2 * dt:
            conflict, gap = None, 0.0
        if gap <= 0:
            since, leap = now, 0.0
        return Comparison(now, since, onset, pace, drift, gap - leap, limit, leap, conflict)

    def parted(self, comparison: Comparison) -> float:
        """Return how far the two have parted since they last agreed, whatever the heading."""
        first, second = comparison.last.covered(comparison.onset)
        return abs(first - second) if self._needs_heading else comparison.parted

    def masked(self, vector: list[float] | Vector) -> Vector:
        (x, y, z), (level, _, upright) = vector, self.mask
        return x * level, y * level, z * upright

    def _way(self, record: Record, dt: float) -> Vector:
        (x, y, z), (vx, vy, vz) = record[WAY], record[RATE]
        return self.masked((x + vx * dt, y + vy * dt, z + vz * dt))

    def _allowance(
        self, since: Mark, now: Mark, records: tuple[Record, Record], offset: float
    ) -> tuple[float, float]:
        """Return how far slip and bias part the two between marks, and how far chance may."""
        seconds = now.time - since.time
        lasting, per_second = self._noise(records)
        creep = offset + math.sqrt(lasting) / _LASTING + CREEP
        excused = self._slip * min(now.covered(since)) + creep * seconds
        lag = self._lag * max(map(math.dist, now.rates, since.rates))
        lag += _JITTER * max(math.hypot(*rate) for rate in now.rates)
        noise = _SIGMAS * math.sqrt(lasting + per_second * seconds)
        limit = _LEAST_GAP[self.motion] + lag + noise
        if any(map(_has_seized, self.members, records)):
            return excused * _IF_SEIZED, limit * _IF_SEIZED
        return excused, limit

    def _noise(self, records: tuple[Record, Record]) -> tuple[float, float]:
        """Return the variance of the poses, and that which the rates add in a second."""
        lasting = per_second = 0.0
        for channel, record in zip(self.members, records, strict=True):
            variance = record[SPREAD] * (_REPEATING**2 if is_stuck(channel, record) else 1)
            if channel.is_pose:
                lasting += variance
            else:
                per_second += variance * record[INTERVAL]
        return lasting, per_second

    def _finding(self, since: Mark, now: Mark) -> str:
        verb, unit, factor = "moved", " m", 1.0
        if self.motion == ORIENTATION:
            verb, unit, factor = "turned", "°", math.degrees(1)
        names = [each.name for each in self.members]
        if names[0] == names[1]:
            names = [f"its {' '.join(each.axes)}" for each in self.members]
        first, second = (
            f"{name} {verb} {factor * way:.1f}{unit}"
            for name, way in zip(names, now.covered(since), strict=True)
        )
        return f"{first} while {second} in {now.time - since.time:.1f} s"


def pairs_of(channels: list[Channel]) -> list[Pair]:
    pairs = [
        Pair(first, second)
        for first in channels
        for second in channels[first.row + 1 :]
        if first.motion is not None and first.motion == second.motion
    ]
    return [pair for pair in pairs if any(pair.mask)]


def repeats(record: Record) -> bool:
    return record[CHANGED] < record[HEARD]


def is_stuck(channel: Channel, record: Record) -> bool:
    """Say whether a channel has repeated itself for longer than is its habit.

    A rest says nothing of the habits of an odometer, or of a receiver that holds its position.
    """
    if channel.triple == POSITION:
        return repeats(record) and not is_resent(record)
    habit = 0.0 if channel.is_odometer else record[PAUSE]
    return record[HEARD] - record[CHANGED] > HABIT * habit


def _has_seized(channel: Channel, record: Record) -> bool:
    """Say whether a gyro that has always been noisy has gone still, which is half the proof."""
    if channel.is_pose or channel.is_odometer or record[PAUSE]:
        return False
    return record[FIRST] < record[CHANGED] < record[HEARD] - 3 * record[INTERVAL]


def _stamp(channel: Channel, record: Record) -> float:
    return record[CHANGED] if channel.is_pose and is_resent(record) else record[HEARD]


def offset_of(channel: Channel, covariance: Array, sigmas: float = 3) -> float:
    """Return the largest rate that a channel's bias may account for.

    `sigmas` is for a gyro whose bias is not estimated.
    """
    if channel.is_pose:
        return 0.0
    if channel.biases:
        return 3 * math.sqrt(max(covariance[state, state] for state in channel.biases))
    if channel.motion != ORIENTATION:
        return 0.0
    return _VEER if channel.is_odometer else sigmas * defaults.BIAS["wz"][0]


def _planes(channel: Channel) -> tuple[bool, bool]:
    """Say whether a channel tells of the horizontal, and of the vertical. Wheels do not slide."""
    forward, left, up = (axis in channel.axes for axis in channel.triple)
    return forward and (left or channel.triple == VELOCITY), up
