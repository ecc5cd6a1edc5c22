"""Evidence with truth: the error that `taukf replay` reports."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from taukf_ros.config.settings import Settings
from taukf_ros.errors import InputError
from taukf_ros.estimator.estimator import Estimator
from taukf_ros.offline.evaluation.metrics import HORIZONTAL, shared_names
from taukf_ros.offline.evaluation.truth import Truth
from taukf_ros.offline.replay.run import Run
from taukf_ros.offline.tuning.evidence import Errors, Evidence, Kind, is_sound, stride
from taukf_ros.offline.tuning.recording import Recording


class AgainstTruth(Evidence):
    def __init__(self, recordings: Sequence[Recording], settings: Settings, align: bool) -> None:
        truths = [cast(Truth, recording.truth) for recording in recordings]
        self._axes, *others = (_scored(settings, truth) for truth in truths)
        for axes, truth in zip(others, truths[1:], strict=True):
            if axes != self._axes:
                raise InputError(
                    f"the truth {truth.source} gives {' '.join(axes)}, but {truths[0].source} "
                    f"gives {' '.join(self._axes)}; give every bag a truth of the same states"
                )
        self._align = align
        self._taken = slice(None, None, stride(sum(len(each.series.stamps) for each in truths)))

    def measure(self, settings: Settings, recording: Recording) -> Errors:
        truth = cast(Truth, recording.truth)
        truth = replace(truth, series=truth.series.select(self._taken))
        run = Run(settings, recording.sensors, recording.deserialize, truth)
        for chunk in recording.chunks():
            run.process(chunk)
        comparison = run.compare(self._align)

        columns = [comparison.names.index(axis) for axis in self._axes]
        errors = comparison.errors[:, columns]
        squares = np.square(errors / comparison.deviations[:, columns].clip(1e-30)).mean(axis=1)
        samples = np.full((len(truth.series.stamps), len(columns) + 1), np.nan)
        rows = np.searchsorted(truth.series.stamps, comparison.truth.stamps)
        samples[rows] = np.column_stack([errors, squares])
        kind = Kind(f"RMS error of {' '.join(self._axes)}")
        if_aligned = comparison.score_if_aligned if self._axes == HORIZONTAL else math.inf
        return Errors({kind: samples}, is_sound(run.estimator), if_aligned)


def _scored(settings: Settings, truth: Truth) -> tuple[str, ...]:
    """Return the position if the truth has one, and else all the states that it has."""
    shared = shared_names(Estimator(settings).model.names, truth.names)
    if not set(HORIZONTAL) <= set(shared):
        return shared
    has_height = "z" in shared and (
        settings.model.type == "linear" or any("z" in s.fuse for s in settings.sensors.values())
    )
    return (*HORIZONTAL, "z") if has_height else HORIZONTAL
