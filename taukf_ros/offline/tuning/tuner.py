"""Searching on some of the data, and deciding on the rest whether to believe the result."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice, product
from typing import NamedTuple

import numpy as np
from tqdm import tqdm

from taukf_ros.config.settings import Settings
from taukf_ros.errors import InputError
from taukf_ros.offline.evaluation.metrics import MISPLACED
from taukf_ros.offline.replay.batch import cheaper_memory
from taukf_ros.offline.tuning.against_truth import AgainstTruth
from taukf_ros.offline.tuning.evidence import Errors, Evidence, Kind
from taukf_ros.offline.tuning.forecast import Forecast, references
from taukf_ros.offline.tuning.knobs import Changes, Knobs
from taukf_ros.offline.tuning.recording import Recording
from taukf_ros.offline.tuning.scoring import IS_HELD_OUT, Score, Scorer
from taukf_ros.offline.tuning.search import Restraint, Search
from taukf_ros.offline.workers import Workers


class Standard(NamedTuple):
    """How much it takes to change the user's settings."""

    restraint: Restraint
    gain: float
    """The least by which the held-out score must fall."""


WITH_TRUTH = Standard(Restraint(0.005, 0.005), 0.01)
# Forecasts gain about a tenth by following the fixes' own wandering, while the true error grows.
WITHOUT_TRUTH = Standard(Restraint(0.03, 0.05), 0.15)
_SETBACK = 1.02  # the most by which any one kind of error may grow


@dataclass(frozen=True)
class Result:
    changes: Changes = field(default_factory=dict)
    objection: str = ""
    """Why there are no changes."""
    held_out: dict[Kind, tuple[float, float]] = field(default_factory=dict)
    """Each kind of error before and after."""
    swept: str = ""
    sweep: dict[float, Score] = field(default_factory=dict)
    """By the value of the parameter `swept`, with all else as it is written."""
    chosen: float = 0.0
    """The value that is written."""
    edges: dict[str, str] = field(default_factory=dict)
    """The changed parameters that ended at the "lower" or the "upper" edge of their range."""
    was: Mapping[str, object] = field(default_factory=dict)
    """What each parameter started from."""


def choose(
    recordings: Sequence[Recording], settings: Settings, workers: Workers, align: bool
) -> Result:
    has_truth = recordings[0].truth is not None
    if not (has_truth or references(settings)):
        return Result(objection=_NO_REFERENCE)
    evidence: Evidence = (
        AgainstTruth(recordings, settings, align) if has_truth else Forecast(recordings, settings)
    )
    knobs, standard = Knobs(settings, has_truth), WITH_TRUTH if has_truth else WITHOUT_TRUTH
    most = Search.most_trials(knobs) * len(recordings)
    bar = tqdm(desc="tuning, at most", total=most, unit=" runs", delay=1, leave=False, disable=None)

    def measure(candidates: Sequence[Settings]) -> Iterator[Errors]:
        return workers.map(_measure, product([evidence], candidates, recordings))

    with bar:
        given = list(measure([settings]))
        scorer = Scorer(given, has_outliers=not has_truth)
        if not scorer.kinds:
            return Result(objection=_TOO_SHORT)

        def score(candidates: Sequence[Changes]) -> Iterator[Score]:
            runs = measure([settings.updated(changes) for changes in candidates])
            for _ in candidates:
                yield scorer.score(list(islice(runs, len(recordings))))
                bar.update(len(recordings))

        search = Search(knobs, score, scorer.score(given), standard.restraint)
        best = search.run()
        objection = _objection(best.score, scorer.kinds, standard) if best.changes else _NO_GAIN
        # The search would bend delays and noise towards an offset that none of them explains.
        if not align and _is_misplaced(best.score, given):
            objection = _MISPLACED
        if objection:
            best = search.given
        sweep = {value: trial.score for value, trial in search.sweep(best).items()}

    before = np.sqrt(best.score.given[:, IS_HELD_OUT].mean(axis=1))
    pairs = zip(before.tolist(), (before * best.score.ratios(IS_HELD_OUT)).tolist(), strict=True)
    held_out = dict(zip(scorer.kinds, pairs, strict=True))
    chosen = knobs.tolerance.value(best.point[0])
    edges, was = knobs.edges(best.point), {**knobs.origin, **settings.parameters}
    return Result(best.changes, objection, held_out, knobs.tolerance.key, sweep, chosen, edges, was)


def _measure(task: tuple[Evidence, Settings, Recording]) -> Errors:
    evidence, settings, recording = task
    try:
        with cheaper_memory(), np.errstate(all="ignore"):  # some candidates diverge
            return evidence.measure(settings, recording)
    except InputError as error:
        raise InputError(f"{recording.name}: {error}") from None


def _is_misplaced(best: Score, given: Sequence[Errors]) -> bool:
    if_aligned = np.mean([errors.if_aligned**2 for errors in given])
    return bool(best.losses.mean() > MISPLACED**2 * if_aligned)


def _objection(score: Score, kinds: Sequence[Kind], standard: Standard) -> str:
    """Say why the held-out data does not bear a result out, if it does not."""
    found = f"the best found scored {score.fitted:.3f} of them on the fitted data"
    if max(score.held_out, score.fitted) > 1 - standard.gain:
        return (
            f"{found} and {score.held_out:.3f} on the held-out data, where a change needs "
            f"{1 - standard.gain:.2f} or less on both"
        )
    for kind, ratio in zip(kinds, score.ratios(IS_HELD_OUT), strict=True):
        if ratio > _SETBACK:
            return f"{found}, but {ratio:.3f} on the held-out {kind.name} of {kind.sensor}"
    return ""


_NO_GAIN = "no change gained enough to be worth making"
_MISPLACED = (
    "a shift and a turn would cut the error far more than tuning does, so the truth is probably in "
    "another frame; add --align, or set initial.state"
)
_TOO_SHORT = (
    "too few samples are left to hold any out; give a longer bag, or see with `taukf check` "
    "whether its messages are usable"
)
_NO_REFERENCE = (
    "no sensor fixes the position or the orientation, so the bag cannot tell how far the estimate "
    "drifts; give --truth"
)
