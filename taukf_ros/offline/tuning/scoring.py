"""From a run's errors to scores: one on the data that is fitted, one on the data held out."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from taukf_ros.arrays import Array
from taukf_ros.offline.evaluation.series import Mask, Stamps
from taukf_ros.offline.tuning.evidence import Errors, Kind

BLOCKS = 12
"""Each bag is cut into this many. They are long, since neighbouring samples share their errors."""
IS_HELD_OUT = np.arange(BLOCKS) % 3 == 1

_FEWEST_SAMPLES = 2 * BLOCKS
_MOST_MISSING = 0.1
_OUTLIER = 3.0  # times the median error; beyond it a fix counts by its distance, not the square
_HONEST_MEDIAN = 0.7  # of a squared error in standard deviations, for each axis
_TINY, _HUGE = 1e-12, 1e100


class Score(NamedTuple):
    """Scores are relative to those of the user's settings, and lower is better."""

    residuals: Array
    """Of the fitted samples, to be squared and summed."""
    miscalibration: float
    """Decades by which the filter's variances differ from its squared errors on those samples."""
    losses: Array
    """The mean squared error of each kind (rows) in each block."""
    given: Array
    """The same for the user's settings."""
    is_usable: bool

    @property
    def fitted(self) -> float:
        return _geometric_mean(self.ratios(~IS_HELD_OUT))

    @property
    def held_out(self) -> float:
        return _geometric_mean(self.ratios(IS_HELD_OUT))

    def ratios(self, blocks: Mask) -> Array:
        """Return the score of each kind over the blocks that are marked."""
        ours, given = (each[:, blocks].mean(1) for each in (self.losses, self.given))
        return np.asarray(np.sqrt(ours / given))


class _Yardstick:
    """One kind of error as the user's settings made it."""

    def __init__(self, runs: Sequence[Array], has_outliers: bool) -> None:
        known = [np.isfinite(run).all(axis=1) for run in runs]
        self._known = np.concatenate(known)
        self._given = np.concatenate(runs)[self._known]
        self.blocks = np.concatenate([_blocks(int(each.sum())) for each in known])
        self._knee = math.inf
        if has_outliers and len(self._given):
            lengths = np.linalg.norm(self._given[:, :-1], axis=1)
            self._knee = _OUTLIER * float(np.median(lengths)) + _TINY

    def align(self, runs: Sequence[Array]) -> tuple[Array, Array, float]:
        """Return the errors, their normalised squares, and the share of them that is missing.

        What is missing counts as it did before, so that dropping messages gains nothing.
        """
        samples = np.concatenate(runs)[self._known]
        missing = ~np.isfinite(samples).all(axis=1)
        samples[missing] = self._given[missing]
        errors = samples[:, :-1].clip(-_HUGE, _HUGE)
        # The pseudo-Huber loss, as a shortening of each error.
        squares = np.square(errors / self._knee).sum(axis=1, keepdims=True)
        return errors * np.sqrt(2 / (1 + np.sqrt(1 + squares))), samples[:, -1], missing.mean()


class Scorer:
    """`given` has the errors of the user's settings on each recording."""

    def __init__(self, given: Sequence[Errors], has_outliers: bool) -> None:
        kinds = dict.fromkeys(kind for errors in given for kind in errors.samples)
        yardsticks = {kind: _Yardstick(_runs(given, kind), has_outliers) for kind in kinds}
        self._yardsticks = {
            kind: yardstick
            for kind, yardstick in yardsticks.items()
            if len(yardstick.blocks) >= _FEWEST_SAMPLES and len(set(yardstick.blocks)) == BLOCKS
        }
        self.kinds = list(self._yardsticks)
        """Those with enough samples to judge by."""
        self._was_sound = all(errors.is_sound for errors in given)
        self._given = np.array(
            [
                _losses(yardstick.align(_runs(given, kind))[0], yardstick.blocks)
                for kind, yardstick in self._yardsticks.items()
            ]
        )

    def score(self, runs: Sequence[Errors]) -> Score:
        is_usable = all(errors.is_sound for errors in runs) or not self._was_sound
        residuals, losses, misfits = [], [], []
        for (kind, yardstick), given in zip(self._yardsticks.items(), self._given, strict=True):
            errors, squares, missing = yardstick.align(_runs(runs, kind))
            is_usable &= missing <= _MOST_MISSING
            losses.append(_losses(errors, yardstick.blocks))
            fitted = ~IS_HELD_OUT[yardstick.blocks]
            scale = math.sqrt(given[~IS_HELD_OUT].mean() * fitted.sum())
            residuals.append(errors[fitted].ravel() / scale)
            misfits.append(abs(math.log10(np.median(squares[fitted]) / _HONEST_MEDIAN + _TINY)))
        miscalibration = float(np.mean(misfits))
        return Score(
            np.concatenate(residuals), miscalibration, np.array(losses), self._given, is_usable
        )


def _runs(runs: Sequence[Errors], kind: Kind) -> list[Array]:
    return [errors.samples[kind] for errors in runs if kind in errors.samples]


def _blocks(count: int) -> Stamps:
    return np.arange(count) * BLOCKS // max(count, 1)


def _losses(errors: Array, blocks: Stamps) -> Array:
    return np.bincount(blocks, np.square(errors).sum(axis=1)) / np.bincount(blocks) + _TINY**2


def _geometric_mean(values: Array) -> float:
    return float(np.exp(np.log(values).mean()))
