"""What a sensor's innovations say of the filter, with no truth. Memory does not grow."""

import math
from collections import defaultdict
from typing import Any

import numpy as np

from taukf_ros.arrays import Array

_DECADES, _BINS_PER_DECADE = 12, 100
# Below this a correlation costs too little to mention, however certain it is.
_NEGLIGIBLE_CORRELATION = 0.2


class Innovations:
    """Their size (NIS) and their whiteness.

    One wild message would own a mean or an ordinary autocorrelation. So size is judged by the
    median, and correlation by how often the sign persists, through the arcsine law.
    """

    def __init__(self) -> None:
        self._histogram = np.zeros(2 * _DECADES * _BINS_PER_DECADE + 1, np.int64)
        self._total = 0.0
        self._rows = 0
        self._signs: defaultdict[str, _Signs] = defaultdict(_Signs)

    def add_sizes(self, nis: Array, rows: Array) -> None:
        """Count messages by their NIS and by how many values each measured."""
        honest_median = rows * (1 - 2 / (9 * rows)) ** 3  # of chi-squared, by Wilson and Hilferty
        decades = np.log10((nis / honest_median).clip(10.0**-_DECADES, 10.0**_DECADES))
        bins = np.rint((decades + _DECADES) * _BINS_PER_DECADE).astype(int)
        self._histogram += np.bincount(bins, minlength=len(self._histogram))
        self._total += float(nis.sum())
        self._rows += int(rows.sum())

    def add_values(self, axes: tuple[str, ...], innovations: Array) -> None:
        for axis, values in zip(axes, np.sign(innovations.T, order="C"), strict=True):
            self._signs[axis].add(values)

    def metrics(self) -> dict[str, Any]:
        count = int(self._histogram.sum())
        if not count:
            return {}
        middle = int(np.searchsorted(self._histogram.cumsum(), count / 2))
        signs = {axis: each for axis, each in self._signs.items() if each.pairs}
        return {
            "nis": {
                "samples": count,
                "mean": self._total / count,
                "expected_mean": self._rows / count,
                "scatter": math.sqrt(10 ** (middle / _BINS_PER_DECADE - _DECADES)),
            },
            "whiteness": {
                axis: {"autocorrelation": each.autocorrelation, "white": each.is_white}
                for axis, each in signs.items()
            },
        }


class _Signs:
    def __init__(self) -> None:
        self.pairs = 0
        self._agreement = self._last = 0.0

    def add(self, signs: Array) -> None:
        signs = np.append(self._last, signs)
        products = signs[1:] * signs[:-1]
        self.pairs += int(products @ products)
        self._agreement += float(products.sum())
        self._last = signs[-1]

    @property
    def autocorrelation(self) -> float:
        """At a lag of one message."""
        return math.sin(math.pi / 2 * self._agreement / self.pairs)

    @property
    def is_white(self) -> bool:
        by_chance = abs(self._agreement) < 3 * math.sqrt(self.pairs)
        return by_chance or abs(self.autocorrelation) < _NEGLIGIBLE_CORRELATION
