"""Two channels tell of the same motion, each by itself. Do they agree?

The estimate follows the more precise sensor, right or wrong, so innovations cannot say which one
is lying. The ways that the two have covered can. Their difference fills a bucket, which drains by
as much as slip and bias excuse: a cumulative-sum test. It takes as long as the noise demands.
The largest single step is left out of the count, because a jump is no wrong motion.
"""

import math

from taukf_ros.arrays import Array
from taukf_ros.axes import ORIENTATION, POSITION, VELOCITY
from taukf_ros.estimator.trust.channels import Channel
from taukf_ros.estimator.trust.memory import ZERO, Comparison, Onset, Vector
from taukf_ros.models import defaults
from taukf_ros.models.ledger import CHANGED, HEARD, INTERVAL, RATE, SPREAD, WAY, Record

_SIGMAS = 3.5
_REPEATING = 0.3  # of its usual noise: a channel that repeats itself has none
_LEAST_GAP = {POSITION: 0.07, ORIENTATION: 0.05}  # m and rad
_LAG = 0.12  # s, by which two sensors' stamps may differ unnoticed
_SLIP, _SCALE_ERROR = 0.65, 0.1  # shares of the shorter way: for odometers, and for other rates
_CREEP = 0.005  # m/s or rad/s
_MEMORY, _DRIFT_MEMORY = 10.0, 2.0  # s
_JUMP, _FULLEST, _SETTLED, _EMPTY = 1.5, 1.3, 0.5, 0.2  # of the limit
_LASTING = 10.0  # s, in which a pose's own error may change by a standard deviation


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
    ) -> Comparison:
        """Carry a comparison on to the newest readings. `offset` is the rate that bias excuses."""
        (first, second), (a, b) = self.members, records
        # A rate can be carried on to the other's stamp, and a pose cannot.
        time = min(a[HEARD], b[HEARD])
        if first.is_pose != second.is_pose:
            time = a[HEARD] if first.is_pose else b[HEARD]
        if before is not None and time <= before.time:
            return before
        ways = self._way(a, time), self._way(b, time)
        rates = self.masked(a[RATE]), self.masked(b[RATE])
        apart, now = minus(*ways), Onset(time, ways, rates, felt, mean)
        if before is None:
            return Comparison(time, apart, now)

        dt, step = time - before.time, minus(apart, before.apart)
        pace, size = scaled(step, 1 / dt), math.hypot(*step)
        slower, speed = self._speeds(pace, rates)
        lasting, per_second = self._noise(records)
        limit = _LEAST_GAP[self.motion] + _LAG * speed + _SIGMAS * math.sqrt(lasting + per_second)
        # A jump is for the gate to judge. Only what goes on as it began is a wrong motion.
        if size > _JUMP * limit and math.dist(pace, before.pace) * dt > size / 2:
            return before._replace(time=time, apart=apart, pace=pace, jumped=True)

        excused_rate = self._slip * slower + offset + math.sqrt(lasting) / _LASTING + _CREEP
        excuse = excused_rate * dt + math.sqrt(per_second * dt)
        kept = 1.0 if repeats(a) or repeats(b) else math.exp(-dt / _MEMORY)
        gap = plus(scaled(before.gap, kept), step)
        leap = 0.0 if before.finding else max(before.leap, size)
        full = math.hypot(*gap)
        left = min(full - excuse, leap + _FULLEST * limit)
        if not before.finding:  # noise that went out as a jump must not come back as a gap
            left = min(left, math.dist(apart, before.onset.apart) + _EMPTY * limit)
        in_conflict = left - leap > (_SETTLED * limit if before.finding else limit)
        onset = before.onset
        if in_conflict:
            left, leap = left - leap, 0.0
        elif left < _EMPTY * limit:
            onset, leap = now, 0.0
        gap = scaled(gap, left / full) if left > 0 else ZERO
        drift = plus(scaled(before.drift, math.exp(-dt / _DRIFT_MEMORY)), step)

        if not in_conflict:
            return Comparison(time, apart, onset, pace, drift, gap, limit, leap)
        covered = [math.dist(*ends) for ends in zip(ways, onset.ways, strict=True)]
        if self._needs_heading:
            if max(covered) < (1 + self._slip) * min(covered):
                return Comparison(time, apart, now, pace, limit=limit)
            if before.finding and max(covered) > 3 * limit:
                onset = now._replace(mean=onset.mean)
        finding = before.finding or self._finding(covered, time - onset.time)
        verdict = before.culprit, before.witness, before.doubt
        return Comparison(time, apart, onset, pace, drift, gap, limit, leap, finding, *verdict)

    def masked(self, vector: list[float] | Vector) -> Vector:
        (x, y, z), (level, _, upright) = vector, self.mask
        return x * level, y * level, z * upright

    def _way(self, record: Record, time: float) -> Vector:
        (x, y, z), (vx, vy, vz), dt = record[WAY], record[RATE], time - record[HEARD]
        return self.masked((x + vx * dt, y + vy * dt, z + vz * dt))

    def _speeds(self, pace: Vector, rates: tuple[Vector, Vector]) -> tuple[float, float]:
        """Return the lesser of the two speeds, and the greater of those that are measured."""
        first, second = self.members
        if first.is_pose == second.is_pose:
            slower, faster = sorted(math.hypot(*rate) for rate in rates)
            return slower, faster
        measured = rates[first.is_pose]
        speed, other = math.hypot(*measured), (plus if first.is_pose else minus)(measured, pace)
        return min(speed, math.hypot(*other)), speed

    def _noise(self, records: tuple[Record, Record]) -> tuple[float, float]:
        """Return the variance of the poses, and that which the rates add in a second."""
        lasting = per_second = 0.0
        for channel, record in zip(self.members, records, strict=True):
            variance = record[SPREAD] * (_REPEATING**2 if repeats(record) else 1)
            if channel.is_pose:
                lasting += variance
            else:
                per_second += variance * record[INTERVAL]
        return lasting, per_second

    def _finding(self, covered: list[float], seconds: float) -> str:
        verb, unit, factor = "moved", " m", 1.0
        if self.motion == ORIENTATION:
            verb, unit, factor = "turned", "°", math.degrees(1)
        first, second = (
            f"{each.name} {verb} {factor * way:.1f}{unit}"
            for each, way in zip(self.members, covered, strict=True)
        )
        return f"{first} while {second} in {seconds:.1f} s"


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


def offset_of(channel: Channel, covariance: Array) -> float:
    """Return the largest rate that a channel's bias may account for."""
    if channel.is_pose:
        return 0.0
    if channel.biases:
        return 3 * math.sqrt(max(covariance[state, state] for state in channel.biases))
    is_gyro = channel.motion == ORIENTATION and not channel.is_odometer
    return 3 * defaults.BIAS["wz"][0] * is_gyro


def minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


def plus(a: Vector, b: Vector) -> Vector:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


def scaled(a: Vector, factor: float) -> Vector:
    return a[0] * factor, a[1] * factor, a[2] * factor


def _planes(channel: Channel) -> tuple[bool, bool]:
    """Say whether a channel tells of the horizontal, and of the vertical. Wheels do not slide."""
    forward, left, up = (axis in channel.axes for axis in channel.triple)
    return forward and (left or channel.triple == VELOCITY), up
