"""What one reading adds to its channel's record. evidence.c is its compiled twin."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from taukf_ros.arrays import Array
from taukf_ros.models import ledger as column
from taukf_ros.models.kinematics import ABSENT
from taukf_ros.models.transform import Transform, conjugate, multiply, to_rotation_vector

POSITION, ORIENTATION, VELOCITY, ROTATION_RATE, ACCELERATION = range(5)
SOFT, REJECT, NONE = range(3)

NU = 4.0  # degrees of freedom of the sensors' Student-t noise
_SURPRISE = 10.0  # beyond its mean, a squared distance that a right model gives once in 400
_CONFIRMING = 3.0  # a gap that opens steadily is at most this many times the one before
_SHIFT_TIME = 4.0  # s, over which innovations are averaged
_SIGNIFICANT = 2.0  # times the squared mean that a right model would give
_ABRUPT = 0.2  # s; collisions and simulators put this much of a manoeuvre between two messages
_LONGEST_MANOEUVRE = 5.0  # s
_FAST = 5.0  # m/s
_LATENCY = 0.12  # s, that a stamp may hide; it shows when the rate changes
HABIT = 1.5  # times its longest pause, for which a channel may repeat itself
_SLOWEST_UPDATE = 1.5  # s
_FINER, _WATCHING = 4.0, 0.06  # times less variance, and seconds since it was heard
_SCATTER_GAIN = 0.1  # per reading
_OVERCLAIM_RATE, _OVERCLAIM_GAIN = 0.5, 0.05  # per second, and at most per reading
_LARGEST_FACTOR = 1e12
_LEAST_LASTING = 0.4  # of the share; innovations cannot show that none of an error lasts
RATE_TIME = 0.25  # s, of the mean rate
_FIRST_VALUE = (0, 3, 7, 10, 13, 16)


class Group(NamedTuple):
    """Rows of a message that belong to one channel. The kernel takes a table of these."""

    start: int
    count: int  # type: ignore[assignment]  # hides tuple.count
    channel: int
    triple: int
    axes: int
    gate: float
    outliers: int
    share: float
    """Of the claimed variance, that may last."""
    error_0: int = ABSENT
    error_1: int = ABSENT
    error_2: int = ABSENT
    """The state of each row's lasting error."""

    @classmethod
    def from_row(cls, row: list[float]) -> "Group":
        kinds = cls.__annotations__.values()
        return cls._make(kind(value) for kind, value in zip(kinds, row, strict=True))


@dataclass
class Part:
    """One group of a message, on its way through the step. Its arrays are views."""

    group: Group
    record: Array
    residual: Array
    jacobian: Array
    noise: Array
    spread: Array = field(init=False)
    """The innovation's covariance."""
    dt: float = 0.0
    repeats: bool = False
    distance: float = 0.0
    """Squared, in standard deviations of the innovation."""
    excused: float = 0.0
    """The same if the model has a bad day."""
    surprise: float = 0.0
    shift: float = 0.0
    """The divergence that this innovation shows, and that the recent ones show."""

    @property
    def is_pose(self) -> bool:
        return self.group.triple < VELOCITY

    @property
    def span(self) -> slice:
        return slice(self.group.start, self.group.start + self.group.count)


def weight(distance: float, rows: int, gate: float) -> float:
    """Return a reading's weight: Student's t inside the gate, and falling faster outside it."""
    beyond = gate / distance if distance > gate else 1.0
    return min(1.0, (NU + rows + 2) / (NU + distance)) * beyond * beyond


def triple_of(state: Array, layout: bytes, triple: int) -> Array:
    return np.array([0.0 if i == ABSENT else state[i] for i in layout[3 * triple :][:3]])


def note_reading(
    part: Part, mean: Array, layout: bytes, values: tuple[float, ...], to_world: Array, now: float
) -> None:
    """Note when the reading came, whether it is a repeat, and the motion that it tells of."""
    record, triple = part.record, part.group.triple
    reading = values[_FIRST_VALUE[triple] : _FIRST_VALUE[triple + 1]]
    before = record[column.READING][: len(reading)]
    is_first = record[column.HEARD] == -math.inf
    part.dt = record[column.INTERVAL] = 0.0 if is_first else float(now - record[column.HEARD])

    if part.is_pose:
        rate = to_world @ triple_of(mean, layout, triple + 2)
        if triple == POSITION:
            record[column.WAY] = _implied(part, mean, layout)
        elif not is_first:
            new, old = (Transform.from_pose((0, 0, 0, *q)).rotation for q in (reading, before))
            record[column.WAY] += to_rotation_vector(multiply(new, conjugate(old)))
    else:
        rate = to_world @ _implied(part, mean, layout)
        record[column.WAY] += part.dt / 2 * (rate + record[column.RATE])
    gain = part.dt / (part.dt + RATE_TIME)
    record[column.MEAN_RATE] += gain * (rate - record[column.MEAN_RATE])
    record[column.RATE] = rate

    part.repeats = not is_first and reading == tuple(before)
    if not part.repeats:
        if record[column.CHANGED] < record[column.HEARD] and record[column.SAY] == column.HEARD_OUT:
            record[column.PAUSE] = max(record[column.PAUSE], now - record[column.CHANGED])
        before[:], record[column.CHANGED] = reading, now
        if record[column.SAY] == column.UNTIL_CHANGED:
            record[column.SAY] = column.HEARD_OUT
    if is_first:
        record[column.FIRST] = now
    record[column.HEARD], record[column.AXES] = now, part.group.axes


def is_resent(record: Array | column.Record) -> bool:
    """Say whether the last reading is an old one, from a driver that sends each until the next."""
    lasted, pause = record[column.HEARD] - record[column.CHANGED], record[column.PAUSE]
    return bool(0 < lasted <= HABIT * pause and pause < _SLOWEST_UPDATE)


def strike_rate(record: Array) -> None:
    """Take the last rate out of the channel's way again: a lone spike is no motion."""
    dt, spike = record[column.INTERVAL], record[column.RATE].copy()
    usual = record[column.MEAN_RATE] + dt / RATE_TIME * (record[column.MEAN_RATE] - spike)
    record[column.WAY] -= dt / 2 * (spike - usual)
    record[column.RATE] = record[column.MEAN_RATE] = usual


def split_noise(part: Part, claimed: Array, mean: Array, covariance: Array, yaw: int) -> float:
    """Put the part of the error that lasts into the rows, and return the white part's factor."""
    record, group = part.record, part.group
    whole, variances = record[column.OVERCLAIM], claimed.diagonal()
    white = record[column.SCATTER] = max(record[column.SCATTER], (1 - group.share) * whole)
    lasting = max(whole - white, _LEAST_LASTING * group.share * whole)
    if group.share > 0:
        roots = math.sqrt(lasting) * np.linalg.cholesky(claimed).T
        for root, error in zip(roots, group[-3:], strict=False):
            if error != ABSENT:
                part.jacobian[:, int(error)] = root
                part.residual -= root * mean[int(error)]
    arm = 0.0  # an antenna tells less of the base while the heading is uncertain
    if group.triple == POSITION and yaw != ABSENT:
        arm = part.jacobian[:, yaw] @ part.jacobian[:, yaw] * covariance[yaw, yaw]
    record[column.CLAIM] = variances.max()
    record[column.SPREAD] = (white + lasting) * record[column.CLAIM] + arm
    return float(white)


def backed_at(ledger: Array, channel: int, size: float) -> Array:
    """Return when each rival of a channel last backed the estimate against a miss of this size."""
    axes = int(ledger[channel, column.AXES])
    rivals = (
        (ledger[:, column.SAY] == column.HEARD_OUT)
        & (ledger[:, column.AXES].astype(int) & axes == axes)
        & (_SURPRISE * ledger[:, column.SPREAD] < size * size)
    )
    rivals[channel] = False
    return np.where(rivals, ledger[:, column.AGREED], -math.inf)


def slack_of(part: Part, ledger: Array, slack: Array, now: float) -> float:
    """Return by how much the model may have missed since a sensor last backed it."""
    of_rate, per_second, manoeuvre = slack.tolist()
    record = part.record
    channel, miss = part.group.channel, math.hypot(*part.residual)
    rival = float(backed_at(ledger, channel, miss).max())
    alone = min(now - max(rival, record[column.AGREED], record[column.FIRST]), _LONGEST_MANOEUVRE)
    if not part.is_pose:
        finer = min(miss, math.sqrt(_SURPRISE * record[column.SPREAD] / _FINER))
        if backed_at(ledger, channel, finer).max() > now - max(part.dt, _WATCHING):
            return 0.0  # a better sensor is watching, and will tell of any manoeuvre
        return float(manoeuvre * (alone if rival > now - part.dt else max(alone, _ABRUPT)))
    rate = math.hypot(*record[column.RATE])
    drift = (of_rate * rate + per_second) * min(part.dt, now - rival)
    # A vehicle's manoeuvres last for seconds, so the lag that was excused last time is still there.
    last_miss = math.hypot(*record[column.LAST]) * miss / part.distance**0.5
    lag = last_miss * min(1, (rate / _FAST) ** 2) if manoeuvre > 0 else 0.0
    lag += _LATENCY * math.dist(record[column.RATE], record[column.MEAN_RATE])
    return float(drift + manoeuvre * alone * alone + lag)


def measure_mismatch(part: Part, heading: complex) -> None:
    """Estimate the divergence of the real model from ours: a shift μ of the innovations is |μ|².

    Only what a bad day explains counts, since the rest is the sensor's fault. A pose counts beyond
    the usual only as far as the one before it pointed the same way, so that a spike never does;
    unless the sensors have been seen to part already.
    """
    record, rows = part.record, part.group.count
    credit = weight(part.excused, rows, part.group.gate)
    z = _standardised(part, credit * credit * part.distance, heading)
    counted = size = math.hypot(*z)
    usual = rows + _SURPRISE
    if part.is_pose and size > 0 and record[column.TEACHES]:
        confirmed = _CONFIRMING * float(z @ record[column.LAST]) / size
        counted = min(size, max(math.sqrt(usual), confirmed))
    record[column.LAST] = z
    part.surprise = max(0.0, counted * counted - usual)
    if not part.is_pose:
        return

    dt = min(part.dt, _SHIFT_TIME / 2)
    gain, shift = dt / (dt + _SHIFT_TIME), record[column.SHIFT]
    shift += gain * (z * (counted / size if size > 0 else 0) - shift)
    variance = (1 - gain) ** 2 * record[column.SHIFT_VARIANCE] + gain**2
    record[column.SHIFT_VARIANCE] = variance
    part.shift = max(0.0, shift @ shift - _SIGNIFICANT * rows * variance)


def learn_noise(part: Part, distance: float, heading: complex) -> None:
    """Learn the white noise from how innovations differ, and the whole from how large they are."""
    record, rows = part.record, part.group.count
    z = _standardised(part, distance, heading)
    change = math.dist(z, record[column.SETTLED]) ** 2 / 2
    record[column.SETTLED] = z
    scatter = record[column.SCATTER] * math.exp(_SCATTER_GAIN * _excess(change, rows))
    record[column.SCATTER] = min(scatter, _LARGEST_FACTOR)
    if part.group.share > 0 and record[column.TEACHES]:
        gain = min(_OVERCLAIM_RATE * part.dt, _OVERCLAIM_GAIN)
        overclaim = record[column.OVERCLAIM] * math.exp(gain * _excess(distance, rows))
        record[column.OVERCLAIM] = min(max(overclaim, 1), _LARGEST_FACTOR)


def _excess(distance: float, rows: int) -> float:
    """Return the slope of Student's log-likelihood by the log of the variance."""
    return (NU + rows) / (NU + distance) * distance / rows - 1


def _implied(part: Part, mean: Array, layout: bytes) -> Array:
    """Return the base's triple by this reading; the estimate fills in the axes that it lacks."""
    implied = triple_of(mean, layout, part.group.triple)
    for row, residual in zip(part.jacobian, part.residual, strict=True):
        slope = triple_of(row, layout, part.group.triple)
        if (size := slope @ slope) > 1e-12:
            implied += slope * residual / size
    return implied


def _standardised(part: Part, distance: float, heading: complex) -> Array:
    """Return the innovation at a squared length, in the base frame, where slip is steady."""
    z, size = np.zeros(3), part.residual @ part.residual
    z[: part.group.count] = part.residual * (math.sqrt(distance / size) if size > 0 else 0)
    if part.group.triple == POSITION and part.group.count > 1:
        turned = complex(*z[:2]) * heading.conjugate()
        z[:2] = turned.real, turned.imag
    return z
