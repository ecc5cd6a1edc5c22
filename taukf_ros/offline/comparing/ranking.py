"""Which parameter file did best over all the bags."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path
from statistics import geometric_mean
from typing import NamedTuple

from taukf_ros.offline.comparing.scores import Score

VERDICTS = ("good", "note", "warning", "bad", "failed")

_LEAST_COVERAGE = 0.9  # of the fullest run's; a short stretch of a bag is easier than all of it
_EXACT = 1e-12


class Standing(NamedTuple):
    params: Path
    verdicts: Counter[str]
    unscored: int
    """How many bags another file has a score on, and this one has not."""
    ratios: dict[Path, float]
    """Its error on each bag over the lowest that any file has there."""
    mean: float | None
    """The geometric mean of those, so that bags with small errors count as much as any."""

    @property
    def merit(self) -> tuple[float, ...]:
        """Lower is better. Without truth there are only the verdicts to go by."""
        verdicts = (self.verdicts[level] for level in reversed(VERDICTS))
        return (self.unscored, self.mean or 0.0, *verdicts)


def rank(scores: Sequence[Score]) -> list[tuple[int, Standing]]:
    """Return each file with its place, best first. Equals share a place."""
    by_bag: dict[Path, list[Score]] = defaultdict(list)
    verdicts: dict[Path, Counter[str]] = defaultdict(Counter)
    for score in scores:
        by_bag[score.bag].append(score)
        verdicts[score.params][score.verdict] += 1
    ratios = {bag: each for bag, runs in by_bag.items() if (each := _ratios(runs))}

    standings = []
    for params, counts in verdicts.items():
        own = {bag: each[params] for bag, each in ratios.items() if params in each}
        mean = geometric_mean(own.values()) if own else None
        standings.append(Standing(params, counts, len(ratios) - len(own), own, mean))
    standings.sort(key=lambda standing: standing.merit)
    merits = [standing.merit for standing in standings]
    return [(1 + merits.index(standing.merit), standing) for standing in standings]


def _ratios(runs: Sequence[Score]) -> dict[Path, float]:
    enough = _LEAST_COVERAGE * max(run.coverage for run in runs)
    errors = {
        run.params: max(run.rmse, _EXACT)
        for run in runs
        if run.rmse is not None and run.coverage >= enough
    }
    return {params: error / min(errors.values()) for params, error in errors.items()}
