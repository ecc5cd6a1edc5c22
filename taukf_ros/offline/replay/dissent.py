"""Which sensor misreads the motion, by the raw readings of the others?

The filter's innovations cannot tell, since it follows whichever claims to be the most precise.
So a sensor of speed or of turning is held against two others that agree, and against the shape
of the track that the fixes draw.
"""

from collections.abc import Iterator
from itertools import combinations
from typing import Any

import numpy as np

from taukf_ros.arrays import Array
from taukf_ros.axes import INDEX
from taukf_ros.estimator.estimator import Estimator
from taukf_ros.estimator.trust.channels import Channel
from taukf_ros.models import ledger
from taukf_ros.offline.evaluation.series import wrap
from taukf_ros.offline.replay.batch import Batch
from taukf_ros.offline.replay.readings import readings
from taukf_ros.offline.replay.thinned import Thinned

_MOTIONS = {"x": "place", "vx": "travel", "yaw": "turning", "wz": "turning"}
_WINDOW, _STRETCH = 2.0, 10.0  # s, to compare two sensors over, and to compare shapes over
_MOST, _FEWEST = 400, 10  # windows or stretches
_CLEARLY = 3.0  # times as far from both as they are from each other, and as its own noise
_SHARE = 0.1  # of the motion
_GAINS = 2 ** np.linspace(-1, 1, 41)
_BETTER = 2.0  # times less squared misfit


class _Way:
    """One sensor's running total of one motion. A place is a complex number."""

    def __init__(self, channel: Channel, axis: str) -> None:
        self.channel, self.axis, self.rows = channel, axis, Thinned()
        self._last = np.nan, 0j, 0j, 0
        self.bias = 0.0

    def add(self, times: Array, values: Any) -> None:
        time, value, total, gaps = self._last
        seconds, steps = np.diff(times, prepend=time), np.diff(values, prepend=value)
        if not self.channel.is_pose:
            steps = (values - steps / 2) * seconds
        elif self.axis == "yaw":
            steps = wrap(steps.real)
        is_gap = ~(abs(seconds) < _WINDOW)
        totals, counts = total + np.where(is_gap, 0, steps).cumsum(), gaps + is_gap.cumsum()
        self.rows.add(time=times, total=totals, gaps=counts)
        self._last = times[-1], values[-1], totals[-1], counts[-1]

    def since_first(self, times: Array) -> Any:
        """Return the motion along each row of times, or NaN where the sensor was silent."""
        rows = self.rows
        totals = np.interp(times, rows["time"], rows["total"], np.nan, np.nan) - self.bias * times
        gaps = np.interp(times, rows["time"], rows["gaps"])
        moved = np.where(gaps[:, :1] == gaps[:, -1:], totals - totals[:, :1], np.nan)
        return moved if self.axis == "x" else moved.real


class Dissent:
    def __init__(self, estimator: Estimator) -> None:
        self._estimator = estimator
        # A sensor with both a heading and its rate speaks once, by the rate.
        ways = {
            (motion, channel.name): _Way(channel, axis)
            for axis, motion in _MOTIONS.items()
            for channel in estimator.filter.channels
            if axis in channel.axes and channel.name in estimator.settings.sensors
        }
        motions = [motion for motion, _ in ways]
        can_tell = len(set(motions)) == 3 or any(motions.count(each) > 2 for each in motions)
        self._ways = list(ways.values()) if can_tell else []

    def add(self, batch: Batch) -> None:
        settings, states = self._estimator.settings, self._estimator.model.names
        for name, own in readings(batch, settings).items() if self._ways else ():
            in_world = settings.sensors[name].fuse_frame == "world"
            values = own.of_base(batch.means[own.rows], states, in_world)
            for way in (way for way in self._ways if way.channel.name == name):
                column = values[:, INDEX[way.axis]] + 1j * (values[:, 1] if way.axis == "x" else 0)
                if (known := abs(column) < 1e9).any():
                    way.add(batch.times[own.rows[known]], column[known])

    def findings(self, duration: float) -> list[dict[str, Any]]:
        """Return, for each sensor that misreads, by what share of which motion, and who says so."""
        state = dict(zip(self._estimator.model.names, self._estimator.belief.mean, strict=True))
        ways: dict[str, list[_Way]] = {motion: [] for motion in _MOTIONS.values()}
        for way in self._ways:
            if len(way.rows):
                ways[_MOTIONS[way.axis]].append(way)
                if not way.channel.is_pose:
                    way.bias = state.get(f"{way.channel.name}.bias.{way.axis}", 0.0)
        claims = self._estimator.belief.ledger
        found = [
            *_against_peers(ways["travel"], duration, claims),
            *_against_peers(ways["turning"], duration, claims),
            *_against_fixes(ways["place"], ways["travel"], ways["turning"], duration),
        ]
        return [
            {
                "sensor": way.channel.name,
                "motion": _MOTIONS[way.axis],
                "share": share,
                "against": [other.channel.name for other in others],
            }
            for way, share, others in {each[0]: each for each in reversed(found)}.values()
            if share > _SHARE
        ]


_Found = Iterator[tuple[_Way, float, list[_Way]]]


def _spans(duration: float, length: float, points: int) -> Array:
    """Return a row of times for each of some stretches that overlap."""
    count = min(int(4 * duration / length), _MOST)
    return np.linspace(0, duration - length, count)[:, None] + np.linspace(0, length, points)


def _against_peers(ways: list[_Way], duration: float, claims: Array) -> _Found:
    moved = {way: way.since_first(_spans(duration, _WINDOW, 2))[:, 1] for way in ways}
    for way in ways if len(ways) > 2 else ():
        claim, interval = claims[way.channel.row, [ledger.CLAIM, ledger.INTERVAL]]
        noise = np.sqrt(claim * (2 if way.channel.is_pose else interval * _WINDOW))
        others = [other for other in ways if other is not way]
        pairs = combinations(map(moved.__getitem__, others), 2)
        if share := min(_share(moved[way], first, second, noise) for first, second in pairs):
            yield way, share, others


def _share(own: Array, first: Array, second: Array, noise: float) -> float:
    """Return by what share of the motion one clearly differs from two others, or else 0."""
    sizes = np.minimum(abs(first), abs(second))
    known = np.isfinite(own + sizes)
    if known.sum() < _FEWEST:
        return 0.0
    moving = known & (np.nan_to_num(sizes) >= np.median(sizes[known]))
    between, *apart = (
        float(np.median(abs(a - b)[moving]))
        for a, b in ((first, second), (own, first), (own, second))
    )
    size = float(np.median(sizes[moving]))
    return min(apart) / size if min(*apart, size) > _CLEARLY * max(between, noise) else 0.0


def _against_fixes(
    places: list[_Way], speeds: list[_Way], turns: list[_Way], duration: float
) -> _Found:
    """Find the gain on a sensor with which dead reckoning best has the shape of the fixes."""
    if not (places and speeds and turns):
        return
    times = _spans(duration, _STRETCH, 41)
    fixes = {way: way.since_first(times) for way in places}
    steps = {way: np.diff(way.since_first(times)) for way in speeds}
    angles = {way: way.since_first((times[:, 1:] + times[:, :-1]) / 2) for way in turns}
    for way in (*speeds, *turns):
        gains, shares = _GAINS[:, None, None], []
        for fix in fixes.values():
            if way in steps:
                misfits = [_misfits(steps[way] / gains, a, fix, False) for a in angles.values()]
            else:
                misfits = [_misfits(s, angles[way] / gains, fix, True) for s in steps.values()]
            misfit = min(misfits, key=np.min)
            is_clear = misfit[len(_GAINS) // 2] > _BETTER * misfit.min()
            shares.append(float(abs(_GAINS[misfit.argmin()] - 1) * is_clear))
        if min(shares):
            yield way, min(shares), places


def _misfits(steps: Array, angles: Array, fixes: Any, any_size: bool) -> Array:
    """Return for each gain the mean squared distance of the reckoned stretches from the fixes,
    once they are shifted and turned to fit. The worst stretches are left out, for slip or outliers.
    """
    tracks = np.cumsum(steps * np.exp(1j * angles), axis=-1)
    known = np.isfinite(tracks[0] + fixes[:, 1:]).all(axis=1)
    if known.sum() < _FEWEST:
        return np.full(len(_GAINS), np.inf)
    tracks, fixes = (a - a.mean(-1, keepdims=True) for a in (tracks[:, known], fixes[known, 1:]))
    overlap, size = abs((fixes * tracks.conj()).sum(-1)), (abs(tracks) ** 2).sum(-1)
    explained = overlap**2 / size.clip(1e-12) if any_size else 2 * overlap - size
    misfits = np.sort((abs(fixes) ** 2).sum(-1) - explained)
    return np.asarray(misfits[:, : known.sum() * 4 // 5].mean(axis=1))
