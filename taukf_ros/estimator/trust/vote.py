"""Of two channels in conflict, which is wrong? The first reason that applies decides.

1. A third sensor sides with the other.
2. It has repeated itself, bit for bit, for longer than it usually does, while the other changed.
3. The accelerometer felt the other's change of speed, and not its own.
4. The fixes have curved with the other's turn, and not with its own.
5. It is an odometer, against a smooth run of poses: wheels slip, and a map does not.

Failing these, both are disputed. Coarse fixes win only by the first reason, until they have parted
from the other by more than multipath could explain.
"""

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple

from taukf_ros.axes import ORIENTATION, POSITION, VELOCITY
from taukf_ros.estimator.trust.channels import Channel
from taukf_ros.estimator.trust.comparison import Pair, is_stuck, repeats
from taukf_ros.estimator.trust.memory import DISPUTED, FROZEN, OUTVOTED, Comparison
from taukf_ros.estimator.trust.tuples import minus
from taukf_ros.models.ledger import CHANGED, HEARD, RATE, SPREAD, WAY, Record
from taukf_ros.models.transform import Vector

SIDED_WITH = "sided with"
"""Evidence holds these words if a third sensor decided. Stored replays are searched for them."""

_CLEARLY = 2.0  # times nearer to one side than to the other
_COARSE = 0.3  # m; fixes that are no better come from a signal's travel time, which echoes bend
_MULTIPATH = 20.0  # standard deviations, by which such fixes may wander off
_ONE_ARC, _HEADING_ERROR = 6.0, 0.05  # s and rad
_NOTICEABLE = 0.4  # of a comparison's limit


class Bystanders(NamedTuple):
    """Sensors that tell of a motion at one remove."""

    felt: Vector | None
    """The velocity that the accelerometer has gained."""
    fix: Record | None
    yaw: int
    """The heading's place in the state."""


class Charge(NamedTuple):
    state: str
    evidence: str
    pair: int


def decided(
    pairs: Sequence[Pair],
    comparisons: Sequence[Comparison | None],
    records: Sequence[Record],
    bystanders: Bystanders,
) -> list[Comparison | None]:
    """Return the comparisons, with a culprit for each conflict that can be decided."""
    result = list(comparisons)
    for index, (pair, comparison) in enumerate(zip(pairs, comparisons, strict=True)):
        if comparison is None or (conflict := comparison.conflict) is None:
            continue
        side, witness = _witnessed(pair, pairs, comparisons)
        if side is not None and side != conflict.culprit:
            conflict = conflict._replace(culprit=side, witness=witness)
        elif conflict.culprit is None:
            side = _own_culprit(pair, comparison, records, bystanders)
            conflict = conflict._replace(culprit=side)
        result[index] = comparison._replace(conflict=conflict)
    return result


def _own_culprit(
    pair: Pair, comparison: Comparison, records: Sequence[Record], bystanders: Bystanders
) -> int | None:
    """Apply the reasons that need no third witness of the motion. Return 0, 1 or None."""
    own = [records[channel.row] for channel in pair.members]
    for channel, record in zip(pair.members, own, strict=True):
        stddev = math.sqrt(record[SPREAD])
        is_coarse = (
            channel.triple == POSITION and stddev > _COARSE and not is_stuck(channel, record)
        )
        if is_coarse and pair.parted(comparison) < _MULTIPATH * stddev:
            return None
    for stale, channel in enumerate(pair.members):
        if is_stuck(channel, own[stale]) and own[stale][CHANGED] < own[1 - stale][CHANGED]:
            return stale
    side = None
    if bystanders.felt is not None and all(each.triple == VELOCITY for each in pair.members):
        side = _unfelt(pair, comparison, own, bystanders.felt)
    elif bystanders.fix is not None and pair.motion == ORIENTATION and pair.mask[2]:
        side = _off_course(comparison, bystanders.fix, bystanders.yaw)
    return _slipping(pair) if side is None else side


def _unfelt(pair: Pair, comparison: Comparison, own: list[Record], felt: Vector) -> int | None:
    gained = pair.masked(minus(felt, comparison.onset.felt))
    misses = [
        math.dist(minus(pair.masked(record[RATE]), start), gained)
        for record, start in zip(own, comparison.onset.rates, strict=True)
    ]
    return _further(misses, 3 * math.sqrt(own[0][SPREAD] + own[1][SPREAD]))


def _off_course(comparison: Comparison, fix: Record, yaw: int) -> int | None:
    """The chord of an arc is off the first heading by half the turn."""
    onset, last = comparison.onset, comparison.last
    chord = complex(*fix[WAY][:2]) - complex(*onset.mean[:2])
    if not chord or last.time - onset.time > _ONE_ARC:
        return None
    bearing = cmath.phase(chord) - onset.mean[yaw]
    turns = [now[2] - then[2] for now, then in zip(last.ways, onset.ways, strict=True)]
    misses = [abs(math.remainder(bearing, math.pi) - turn / 2) for turn in turns]
    return _further(misses, 3 * math.sqrt(fix[SPREAD]) / abs(chord) + _HEADING_ERROR)


def _slipping(pair: Pair) -> int | None:
    for side, channel in enumerate(pair.members):
        other = pair.members[1 - side]
        is_independent = not other.is_odometer or other.sensor is channel.sensor
        is_map = other.is_pose and (other.triple == POSITION or "x" in other.sensor.fuse)
        if channel.is_odometer and not channel.is_pose and is_map and is_independent:
            return side
    return None


def _further(misses: list[float], noise: float) -> int | None:
    return next((s for s in (0, 1) if misses[s] > _CLEARLY * misses[1 - s] + noise), None)


def charges(
    pairs: Sequence[Pair], comparisons: Sequence[Comparison | None], records: Sequence[Record]
) -> dict[int, Charge]:
    """Return the charge against each channel that has one, by its row."""
    found: dict[int, Charge] = {}
    undecided = []
    for index, (pair, comparison) in enumerate(zip(pairs, comparisons, strict=True)):
        if comparison is None or (conflict := comparison.conflict) is None:
            continue
        side = conflict.culprit
        if side is None or pair.members[side].sensor.outliers == "none":
            undecided.append((pair, Charge(DISPUTED, conflict.finding, index)))
            continue
        culprit, evidence = pair.members[side], conflict.finding + conflict.witness
        record = records[culprit.row]
        if repeats(record):
            lasted = record[HEARD] - record[CHANGED]
            charge = Charge(FROZEN, f"the same values for {lasted:.1f} s; {evidence}", index)
        else:
            charge = Charge(OUTVOTED, evidence, index)
        found.setdefault(culprit.row, charge)

    convicted = set(found)
    for pair, charge in undecided:
        if convicted.isdisjoint(channel.row for channel in pair.members):
            for channel in pair.members:
                found.setdefault(channel.row, charge)
    return found


def _witnessed(
    pair: Pair, pairs: Sequence[Pair], comparisons: Sequence[Comparison | None]
) -> tuple[int | None, str]:
    """Return the side that most third sensors are against, and words that name these."""
    views: dict[int, tuple[Channel, dict[int, Comparison]]] = {}
    names = [channel.name for channel in pair.members]
    for other, comparison in zip(pairs, comparisons, strict=True):
        for member, third in (other.members, other.members[::-1]):
            for side in (0, 1):
                if comparison and member is pair.members[side] and third.name not in names:
                    views.setdefault(third.row, (third, {}))[1][side] = comparison

    against: tuple[set[str], set[str]] = set(), set()
    for third, view in views.values():
        if len(view) == 2:
            drifts = [math.hypot(*pair.masked(view[side].drift)) for side in (0, 1)]
            for side in (0, 1):
                if drifts[side] > max(_CLEARLY * drifts[1 - side], _NOTICEABLE * view[side].limit):
                    against[side].add(third.name)
    if len(against[0]) == len(against[1]):
        return None, ""
    side = int(len(against[1]) > len(against[0]))
    return side, f", and {' and '.join(sorted(against[side]))} {SIDED_WITH} {names[1 - side]}"
