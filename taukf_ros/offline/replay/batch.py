"""Many of the estimator's steps as arrays.

All that follows the estimator works on a batch at a time: that is quick, and memory stays flat.
"""

import gc
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from taukf_ros.arrays import Array
from taukf_ros.estimator.records import Step
from taukf_ros.offline.bags import Message
from taukf_ros.offline.evaluation.series import Mask, Stamps, standing
from taukf_ros.outcomes import USED

NUMBERS = ("theta", "trace_p", "trace_v", "nis")
_SIZE = 1024


class Kind(NamedTuple):
    sensor: str
    outcome: str
    axes: tuple[str, ...]


class Batch:
    """Consecutive steps, at least one. Each array has a row for each step."""

    def __init__(self, steps: list[Step], received: list[int]) -> None:
        self.steps = steps
        self.received: Stamps = np.array(received, np.int64)
        self.stamps: Stamps = np.array([step.stamp for step in steps], np.int64)
        self.numbers = np.transpose([_floats(steps, name) for name in NUMBERS])
        self.nis = self.numbers[:, NUMBERS.index("nis")]
        self.means = _stack([step.estimate.mean for step in steps])

        seen: dict[tuple[str, str, tuple[str, ...]], int] = {}
        codes = [seen.setdefault(key, len(seen)) for key in map(attrgetter(*Kind._fields), steps)]
        self.kinds = [Kind(*key) for key in seen]
        self.codes = np.array(codes, np.int64)
        """Each step's index into `kinds`."""

        self.sizes = np.array([len(kind.axes) for kind in self.kinds], float)[self.codes]
        """How many values each step measured."""

        used = np.flatnonzero(self.mask(kind.outcome in USED for kind in self.kinds))
        stamps = np.array([steps[row].estimate.stamp for row in used.tolist()], np.int64)
        kept = standing(stamps)
        self.estimate_rows, self.estimate_stamps = used[kept], stamps[kept]
        """The steps whose estimates make up the trajectory, and the estimates' own stamps."""

    def mask(self, wanted: Iterable[bool]) -> Mask:
        """Turn a flag for each of `kinds` into one for each step."""
        return np.fromiter(wanted, np.bool_)[self.codes]

    def rows_of(self, sensor: str) -> Stamps:
        return np.flatnonzero(self.mask(kind.sensor == sensor for kind in self.kinds))

    def innovations(self, rows: Stamps) -> Array:
        """Stack the innovations of steps that measured the same axes."""
        return _stack([self.steps[row].innovation for row in rows.tolist()])


def chunks(messages: Iterable[Message]) -> Iterator[list[Message]]:
    stream = iter(messages)
    while chunk := list(islice(stream, _SIZE)):
        yield chunk


@contextmanager
def fewer_collections() -> Iterator[None]:
    """Keep the cycle collector from searching every batch in vain, at a tenth of a run's time."""
    usual = gc.get_threshold()
    gc.set_threshold(50 * _SIZE)
    try:
        yield
    finally:
        gc.set_threshold(*usual)


def _floats(steps: list[Step], name: str) -> Array:
    return np.fromiter(map(attrgetter(name), steps), float, len(steps))


def _stack(vectors: list[Any]) -> Array:
    return np.concatenate(vectors).reshape(len(vectors), -1)
