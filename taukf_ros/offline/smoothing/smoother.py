"""Three passes: record the filter, go back over its steps, and hand over the result in order.

The steps wait in a temporary file, so that memory does not grow with the bag.
"""

from collections.abc import Iterator
from itertools import islice
from typing import BinaryIO

import numpy as np

from taukf_ros.arrays import Array
from taukf_ros.estimator.estimator import Estimator
from taukf_ros.models.rigid import RigidModel
from taukf_ros.offline.evaluation.series import Series, standing
from taukf_ros.offline.smoothing.links import Linker, Links
from taukf_ros.offline.smoothing.reckoning import Reckoner
from taukf_ros.offline.smoothing.tape import Tape

_BLOCK = 1 << 21  # bytes of links that are worked on at once


class Smoother:
    """Records an estimator from its first message on. `scratch` is an empty file of its own."""

    def __init__(self, estimator: Estimator, scratch: BinaryIO) -> None:
        model = estimator.model
        self._tape = Tape(estimator.filter, model, estimator.settings.time.history)
        estimator.filter = self._tape
        self._names, self._scratch = model.names, scratch
        self._linker = Linker(self._tape, model)
        self._length = max(_BLOCK // self._linker.dtype.itemsize, 1)
        self._count = 0
        self._reckoner = Reckoner(model, self._linker) if isinstance(model, RigidModel) else None

    def keep_up(self, at_end: bool = False) -> None:
        """Move the steps that have settled out of memory. Call it every few thousand messages."""
        settled = self._tape.settled(at_end)
        while takes := list(islice(settled, self._length)):
            self._write(self._count, self._linker.link(takes))
            self._count += len(takes)

    def finish(self) -> Iterator[Series]:
        """Yield the smoothed trajectory in parts. Where a bag loops, the last lap stands."""
        self.keep_up(at_end=True)
        if not self._count:
            return
        self._go_back()
        before = np.zeros(1, self._linker.dtype)
        for start in range(0, self._count, self._length):
            links = np.concatenate([before, self._read(start)])
            if self._reckoner:
                self._reckoner.forwards(links)
            before, links = links[-1:], links[1:][links["stands"][1:]]
            if len(links):
                yield Series(links["stamp"], self._names, links["mean"], links["covariance"])

    def _go_back(self) -> None:
        assert self._linker.last is not None
        change, covariance = np.zeros(len(self._names)), self._linker.last.covariance
        after, earliest = np.zeros(1, self._linker.dtype), np.iinfo(np.int64).max
        for start in reversed(range(0, self._count, self._length)):
            links = np.concatenate([self._read(start), after])
            own = links[:-1]
            changes, change, covariance = _smooth(own, change, covariance)
            own["mean"] = self._linker.space.plus(own["mean"], changes)
            own["stands"] = standing(np.append(own["stamp"], earliest))[:-1]
            if self._reckoner:
                self._reckoner.backwards(links)
            self._write(start, own)
            after, earliest = own[:1], min(earliest, int(own["stamp"].min()))

    def _read(self, start: int) -> Links:
        size = self._linker.dtype.itemsize
        self._scratch.seek(start * size)
        return np.frombuffer(self._scratch.read(self._length * size), self._linker.dtype)

    def _write(self, start: int, links: Links) -> None:
        self._scratch.seek(start * links.itemsize)
        self._scratch.write(links.tobytes())


def _smooth(links: Links, change: Array, covariance: Array) -> tuple[Array, Array, Array]:
    """Go back over links, given the last one's smoothed covariance, and the change to its mean.

    Each link's `covariance` becomes its own smoothed one. Return the change to each mean, and
    the two arguments for the links before.
    """
    changes = np.empty_like(links["mean"])
    gains, corrections, covariances = links["gain"], links["correction"], links["covariance"]
    for row in reversed(range(len(links))):
        gain, rest = gains[row], covariances[row].copy()
        changes[row], covariances[row] = change, covariance
        change = gain @ (change + corrections[row])
        covariance = gain @ covariance @ gain.T + rest
    return changes, change, covariance
