"""Which signals to believe: each is compared with every other, and the odd ones out are dropped."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import combinations

from taukf_ros.offline.drafting.comparison import DEGREES, Comparison, compare
from taukf_ros.offline.drafting.signals import TURN, Signal

GYRO, COMPASS, WHEELS, GNSS, POSITIONS, OTHER = range(6)

# Whom to believe, best first, when it is one's word against another's.
_ON_SIGN = (GNSS, WHEELS, GYRO, COMPASS, POSITIONS, OTHER)  # poses come in all conventions
_ON_TURNS = (GNSS, POSITIONS, GYRO, COMPASS, OTHER, WHEELS)  # wheels skid
_ON_TRAVEL = (GNSS, WHEELS, POSITIONS, OTHER)  # a pose may be another object's
_ON_SCALE = (GNSS, POSITIONS, WHEELS, OTHER)  # but not one that moves in step with the wheels
_OTHER_UNIT = 10


@dataclass(eq=False)
class Witness:
    """A signal, and what the vote made of it."""

    signal: Signal
    kind: int
    label: str
    """Such as "gyro", for messages."""
    device: str
    """Signals of one device have one vote between them. Without a device there is none."""
    comparisons: dict["Witness", Comparison] = field(default_factory=dict)
    fault: str = ""
    is_mirrored: bool = False
    """Its only fault is its sign, which a mount or `ned` can mend."""

    @property
    def is_usable(self) -> bool:
        return self.is_mirrored or not self.fault

    @property
    def discord(self) -> float:
        """The least share of the motion that it disputes with a sound signal of another device."""
        return min((each.discord for each in self._checks().values()), default=0.0)

    @property
    def evidence(self) -> str:
        if self.fault:
            return self.fault
        backers = [other for other, each in self._checks().items() if each.agree]
        if backers:
            return f"its {self.label} agrees with {_topics(backers)}"
        for other, each in self.comparisons.items():
            is_own = other.signal.stream is self.signal.stream
            if is_own and each.agree and self.kind in (GYRO, COMPASS):
                return f"its {self.label} agrees with its own {other.label}"
        if self.discord > 0.1:
            return f"its {self.label} differs from {_topics([*self._checks()])} for part of the bag"
        return f"no other topic confirms or refutes its {self.label}"

    def _checks(self) -> dict["Witness", Comparison]:
        return {
            other: comparison
            for other, comparison in self.comparisons.items()
            if other.device not in ("", self.device)
            and not other.fault
            and (comparison.agree or (comparison.discord and not other.signal.is_loose))
        }


def vote(witnesses: Sequence[Witness], duration: float) -> None:
    """Compare signals of one quantity, and give a `fault` to enough of them that the rest agree."""
    for first, second in combinations(witnesses, 2):
        first.comparisons[second] = compare(first.signal, second.signal, duration)
        second.comparisons[first] = first.comparisons[second].reversed()
    voters = [each for each in witnesses if each.device]
    dropped = [each for each in witnesses if not each.device]
    while accused := [each for each in voters if _accusers(each, voters)]:
        worst = max(accused, key=lambda each: _guilt(each, voters))
        voters.remove(worst)
        dropped.append(worst)
    for each in dropped:
        if accusers := _accusers(each, voters):
            each.fault = _diagnosis(each, accusers)
            each.is_mirrored = any(each.comparisons[other].is_mirrored for other in accusers)


def _accusers(witness: Witness, voters: list[Witness]) -> list[Witness]:
    return [
        other for other, each in witness.comparisons.items() if each.conflict and other in voters
    ]


def _guilt(witness: Witness, voters: list[Witness]) -> tuple[float, float]:
    """Return the votes against it less those for it; then how often it is the likelier culprit."""
    accusers = _accusers(witness, voters)
    backers = {o.device for o, each in witness.comparisons.items() if each.agree and o in voters}
    return (
        len({other.device for other in accusers}) - len(backers - {witness.device}),
        sum(_blame(witness, other) > _blame(other, witness) for other in accusers) / len(accusers),
    )


def _blame(witness: Witness, other: Witness) -> tuple[float, ...]:
    comparison = witness.comparisons[other]
    side, order = comparison.sides[0], _ON_TURNS if witness.signal.quantity is TURN else _ON_TRAVEL
    if math.isnan(comparison.gain):
        symptoms = side.has_offset, side.runs_away, side.stands_still
        return *symptoms, order.index(witness.kind), side.size
    order = _ON_SIGN if comparison.is_mirrored else _ON_SCALE if order is _ON_TRAVEL else order
    return abs(comparison.gain) > _OTHER_UNIT, order.index(witness.kind), side.size


def _diagnosis(witness: Witness, accusers: list[Witness]) -> str:
    def is_plain(other: Witness) -> bool:
        gain = witness.comparisons[other].gain
        return gain == -1 or math.isclose(abs(gain), DEGREES)

    other = max(accusers, key=lambda other: (is_plain(other), not other.signal.is_loose))
    comparison, quantity = witness.comparisons[other], witness.signal.quantity
    (ours, theirs), gain = comparison.sides, comparison.gain
    subject, others = f"its {witness.label}", _topics(accusers, witness)
    if comparison.is_mirrored:
        return f"{subject} turns opposite to {others}"
    if is_plain(other):
        return f"{subject} is in degrees: it gives {DEGREES:.0f} times the turns of {others}"
    if not math.isnan(gain):
        return f"{subject} gives {gain:.3g} times the {quantity.name} of {others}"
    sizes = f"{ours.size:.2g} against {theirs.size:.2g} {quantity.unit}"
    if ours.has_offset:
        return f"{subject} has a large offset from {others} ({sizes})"
    if ours.runs_away:
        return f"{subject} runs away from {others} after {comparison.onset:.0f} s ({sizes})"
    if ours.stands_still:
        return f"{subject} stands still, against {theirs.size:.2g} {quantity.unit} from {others}"
    return f"{subject} does not follow {others} ({sizes})"


def _topics(witnesses: list[Witness], subject: Witness | None = None) -> str:
    own = subject.signal.stream.topic if subject else None
    names = [
        f"its own {each.label}" if each.signal.stream.topic == own else each.signal.stream.topic
        for each in witnesses
    ]
    *first, last = sorted(set(names))
    return f"{', '.join(first)} and {last}" if first else last
