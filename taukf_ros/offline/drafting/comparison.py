"""Whether two signals of one quantity tell the same story, and if not, how they differ."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from taukf_ros.arrays import Array
from taukf_ros.offline.drafting.signals import TURN, Signal, Windows
from taukf_ros.offline.drafting.stream import size_of

DEGREES = math.degrees(1)

_SPANS = (2.0, 4.0, 8.0, 16.0)  # s: noisy fixes need long windows, and quick turns short ones
_FEWEST = 8  # windows
_SHARE = 0.35  # of the larger rate: more than slip, wear or a wrong radius explains
_LATENCY = 0.3  # s
_MINOR, _MAJOR = 0.1, 0.2  # of all the motion, in dispute
_CORRELATED, _BY_CHANCE = 0.6, 3.5  # the second in standard deviations
_USUAL_MISTAKES = (-1, DEGREES, -DEGREES, 1 / DEGREES, -1 / DEGREES)


class Side(NamedTuple):
    """What one of two signals does where they disagree."""

    size: float = 0.0
    has_offset: bool = False
    """It is a rate that stays the same amount beyond the other."""
    stands_still: bool = False
    runs_away: bool = False
    """It ends far beyond anything that the other ever shows, though the other does move."""


@dataclass(frozen=True)
class Comparison:
    """With too little motion or too much noise, the two neither agree nor conflict."""

    agree: bool = False
    conflict: bool = False
    gain: float = math.nan
    """The first over the second, if they are proportional."""
    discord: float = 0.0
    """The share of the motion that is in dispute."""
    misfit: float = math.inf
    """How far apart the totals usually get within a window."""
    onset: float = 0.0
    """When the dispute begins, in seconds from the start of the bag."""
    sides: tuple[Side, Side] = (Side(), Side())

    @property
    def is_mirrored(self) -> bool:
        return self.gain == -1

    def reversed(self) -> "Comparison":
        return replace(self, gain=1 / self.gain if self.gain else math.inf, sides=self.sides[::-1])


class _Pair:
    """The windows that both signals cover, with the first divided by a supposed gain."""

    def __init__(self, first: Signal, second: Signal, windows: Windows, gain: float = 1) -> None:
        (ours, our_stddev), (theirs, their_stddev) = first.rates(windows), second.rates(windows)
        ours, our_stddev = ours / gain, our_stddev / abs(gain)
        slew = np.fmin(*(np.abs(np.gradient(each, windows.stride)) for each in (ours, theirs)))
        doubt = first.quantity.floor + 3 * np.hypot(our_stddev, their_stddev)
        known = np.isfinite(ours + theirs + doubt)
        ours, theirs, self.doubt = ours[known], theirs[known], doubt[known]
        self.windows, self.starts = windows, windows.starts[known]

        self.slack = max(first.offset, second.offset)
        offset = np.clip(np.median(ours - theirs), -self.slack, self.slack) if known.any() else 0
        self.rates = (ours - offset, theirs) if first.offset else (ours, theirs + offset)
        self.gap = np.abs(ours - theirs - offset)
        self.size = np.maximum(*np.abs(self.rates))
        self.moving: NDArray[np.bool_] = self.size > 2 * self.doubt
        allowed = self.doubt + _SHARE * self.size + _LATENCY * np.nan_to_num(slew[known])
        self.disputed: NDArray[np.bool_] = self.moving & (self.gap > allowed)

    @property
    def discord(self) -> float:
        if not self.moving.any():
            return 0.0
        cap = size_of(self.size[self.moving])  # so that a few spikes cannot outweigh the rest
        return float(self.gap[self.disputed].clip(0, cap).sum()) / float(
            self.size[self.moving].clip(0, cap).sum()
        )

    @property
    def agrees(self) -> bool:
        return self.moving.sum() >= _FEWEST and self.discord < _MINOR

    @property
    def move_together(self) -> bool:
        """Whether they vary alike, however little that is."""
        spreads = sum(rates.var() for rates in self.rates)
        return bool(np.var(self.rates[0] - self.rates[1]) < 0.1 * spreads)

    @property
    def correlation(self) -> float:
        """A whole bag shows what no single window does. It is 0 if chance could give it."""
        if not all(map(np.ptp, self.rates)):
            return 0.0
        ours, theirs = np.argsort(
            np.argsort(self.rates)
        )  # ranks, so that outliers have no more say
        alike = float(np.corrcoef(ours, theirs)[0, 1])
        independent = len(self.gap) * self.windows.stride / (2 * self.windows.span)
        by_chance = math.tanh(_BY_CHANCE / math.sqrt(max(independent - 3, 0.1)))  # Fisher's test
        return alike if abs(alike) > max(_CORRELATED, by_chance) else 0.0

    @property
    def ratio(self) -> float:
        ours, theirs = (rates[self.moving] for rates in self.rates)
        ratios = np.divide(ours, theirs, out=np.full_like(ours, np.inf), where=theirs != 0)
        return float(np.sort(ratios)[len(ratios) // 2])

    def side(self, ours: Array, theirs: Array) -> Side:
        size, still = size_of(ours[self.disputed], 50), np.median(self.doubt) + self.slack
        their_most = size_of(theirs, 95)
        last = slice(-max(_FEWEST, len(ours) // 10), None)
        ends_beyond = self.disputed[last] & (np.abs(ours[last]) > 2 * their_most)
        is_steady = size_of(self.gap - np.median(self.gap)) < 0.2 * np.median(self.gap)
        is_further = abs(np.median(ours)) > abs(np.median(theirs))
        return Side(
            size,
            bool(self.slack and is_steady and is_further),
            bool(size < max(still, 0.15 * size_of(theirs[self.disputed], 50)) < their_most),
            bool(their_most > still and ends_beyond.mean() > 0.6),
        )


def compare(first: Signal, second: Signal, duration: float) -> Comparison:
    """`duration` is the bag's."""
    shortest = 2 * max(first.stream.period, second.stream.period)
    longest = min(first.longest_span, second.longest_span, duration / 5)
    spans = [span for span in _SPANS if shortest <= 1.1 * span and span <= longest]
    pairs = [_Pair(first, second, Windows(duration, span)) for span in spans]
    pairs = [pair for pair in pairs if len(pair.gap) >= _FEWEST]
    if not pairs:
        return Comparison()
    misfit = min(size_of(pair.gap, 80) * pair.windows.span for pair in pairs)
    # The shortest windows in which most of the motion stands out from the noise.
    seen = [pair.moving.sum() * pair.windows.stride for pair in pairs]
    pair = next(pair for pair, time in zip(pairs, seen, strict=True) if time >= 0.6 * max(seen))
    if pair.agrees:
        return Comparison(agree=True, gain=pair.ratio, discord=pair.discord, misfit=misfit)
    overall = _overall_gain(pairs)
    found = _conflict(first, second, pair, overall) or _by_overall_gain(
        first, second, pair, overall
    )
    return replace(found or Comparison(discord=pair.discord), misfit=misfit)


def _conflict(first: Signal, second: Signal, pair: _Pair, overall: float) -> Comparison | None:
    """Return how the two differ, if they plainly do for much of the bag."""
    if pair.disputed.sum() < _FEWEST or pair.discord < _MAJOR:
        return None
    sides = pair.side(*pair.rates), pair.side(*pair.rates[::-1])
    runs_away = any(side.runs_away for side in sides)
    if math.isnan(gain := _gain(first, second, pair)):
        # A passing fault, such as a skid or a frozen fix, is for the filter to ride out.
        is_lasting = runs_away or pair.disputed.sum() > 0.5 * pair.moving.sum()
        if first.is_loose or second.is_loose or not is_lasting:
            return None
        if first.quantity is not TURN and overall > 0 and not (runs_away or _is_near(overall, 1)):
            gain = overall
    onset = float(np.percentile(pair.starts[pair.disputed], 5))
    return Comparison(conflict=True, gain=gain, discord=pair.discord, onset=onset, sides=sides)


def _overall_gain(pairs: list[_Pair]) -> float:
    """Return roughly how much more the first varies, if the two vary together; else NaN."""
    pair = max(pairs, key=lambda each: abs(each.correlation))
    ours, theirs = (size_of(rates - np.median(rates)) for rates in pair.rates)
    is_known = pair.correlation and ours and theirs
    return math.copysign(ours / theirs, pair.correlation) if is_known else math.nan


def _by_overall_gain(first: Signal, second: Signal, pair: _Pair, gain: float) -> Comparison | None:
    """Turns that noise hides in each window still show their sign and their unit in the sum."""
    if first.quantity is not TURN:
        return None
    if _is_near(gain, 1):
        is_level = abs(np.median(np.subtract(*pair.rates))) < size_of(pair.size, 50) / 2
        return Comparison(agree=True) if is_level else None
    larger = first if abs(gain) > 1 else second
    mistakes = (-1,) if larger.is_loose else _USUAL_MISTAKES  # a track has no unit of angle
    near = [each for each in mistakes if _is_near(gain, each)]
    return Comparison(conflict=True, gain=near[0], discord=pair.discord) if near else None


def _is_near(gain: float, other: float) -> bool:
    return 0.5 < gain / other < 2


def _gain(first: Signal, second: Signal, pair: _Pair) -> float:
    """Return the factor that would make the two agree, or NaN."""
    for gain in (*(_USUAL_MISTAKES if first.quantity is TURN else (-1,)), pair.ratio):
        if 1e-4 < abs(gain) < 1e4:
            mended = _Pair(first, second, pair.windows, gain)
            # Noise, shrunk enough, would agree with anything: it must move with the other.
            enough = min(pair.moving.sum(), len(pair.gap) / 2) / 3
            is_seen = mended.moving.sum() > max(_FEWEST, enough) or mended.move_together
            if is_seen and mended.discord < _MINOR:
                return gain
    return math.nan
