"""The filter's steps in the order in which they finally stand."""

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from taukf_ros.arrays import Array
from taukf_ros.estimator.filters import Filter
from taukf_ros.estimator.history import MAX_ENTRIES
from taukf_ros.estimator.records import Belief, Measurement, Step
from taukf_ros.models.model import Model

_ROUNDING = 1e-3  # s


class Take(NamedTuple):
    """One step."""

    before: Belief
    after: Belief
    sensor: str
    outcome: str
    inflated: Array
    """V: the prediction's covariance with all that the filter added before it corrected."""
    mean: Array
    covariance: Array
    """As the correction left them. `after` also has what the filter then did, such as a reset."""


class Tape(Filter):
    """Stands in for a filter, and records it. A late message records over the steps it undoes."""

    def __init__(self, inner: Filter, model: Model, history: float) -> None:
        """`history` is how many seconds a message may be late."""
        super().__init__(model)
        self.channels, self._inner, self._history = inner.channels, inner, history
        size = len(model.names)
        inner.inflated = self._inflated = np.zeros((size, size))
        self._takes: deque[Take] = deque()
        self._closed = 0
        """How many of them came before the last reset or jump in time."""

    def initial(self) -> Belief:
        return self._inner.initial()

    def predict(self, belief: Belief, stamp: int) -> Belief:
        return self._inner.predict(belief, stamp)

    def step(self, before: Belief, measurement: Measurement) -> Step:
        step = self._inner.step(before, measurement)
        after, takes = step.estimate, self._takes
        if takes and takes[-1].after is not before:
            self._rewind_to(before)
        mean, covariance = self._inner.corrected or (after.mean, after.covariance)
        inflated = self._inflated.copy()
        takes.append(Take(before, after, step.sensor, step.outcome, inflated, mean, covariance))
        return step

    def settled(self, at_end: bool = False) -> Iterator[Take]:
        """Hand over the steps that no late message can undo any more."""
        takes = self._takes
        while takes and (
            at_end
            or self._closed
            or len(takes) > MAX_ENTRIES
            or takes[0].after.age < takes[-1].after.age - self._history - _ROUNDING
        ):
            self._closed = max(self._closed - 1, 0)
            yield takes.popleft()

    def _rewind_to(self, before: Belief) -> None:
        for count, take in enumerate(reversed(self._takes), 1):
            if take.before is before:
                for _ in range(count):
                    self._takes.pop()
                return
        self._closed = len(self._takes)
