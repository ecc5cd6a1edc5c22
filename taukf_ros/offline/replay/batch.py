"""Many of the estimator's steps as arrays.

All that follows the estimator works on a batch at a time: that is quick, and memory stays flat.
"""

import gc
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from struct import Struct
from typing import NamedTuple

import numpy as np

from taukf_ros.arrays import Array
from taukf_ros.estimator.estimator import Estimator
from taukf_ros.estimator.records import SECOND, Step
from taukf_ros.estimator.trust.memory import Change
from taukf_ros.offline.bags import Message
from taukf_ros.offline.evaluation.series import Mask, Stamps, standing
from taukf_ros.offline.replay.bag_time import BagTime
from taukf_ros.outcomes import USED

NUMBERS = ("theta", "trace_p", "trace_v", "nis", "c_t")
_SIZE = 4096
_SAMPLE_INTERVAL = SECOND * 9 // 100  # so that none of a 10 Hz sensor's messages is missed
_ROW = Struct("=4q5d")
_COLUMNS = np.dtype(
    [*((name, "i8") for name in ("received", "stamp", "newest", "code")), ("numbers", "f8", 5)]
)


class Kind(NamedTuple):
    sensor: str
    outcome: str
    axes: tuple[str, ...]


class Sample(NamedTuple):
    row: int
    step: Step
    mount: list[float]
    """The sensor's at that moment, as in its `Observation`."""


class Batch:
    """Consecutive steps, each with its receive time. Each array has a row for each step.

    A step is cheapest to read and to free while it is fresh, so `steps` is empty unless asked for.
    Of the steps that reached the filter, `samples` has about ten a second of each kind.
    """

    def __init__(
        self,
        steps: Iterable[tuple[int, Step]],
        estimator: Estimator,
        time: BagTime,
        keep_steps: bool,
    ) -> None:
        """The estimator makes the `steps` one by one, as they are asked for."""
        self.steps: list[Step] = []
        self.samples: list[Sample] = []
        sampled_at: dict[int, int] = {}
        self._innovations: list[bytes] = []
        codes: dict[tuple[str, str, tuple[str, ...]], int] = {}
        packed: list[bytes] = []
        changed: list[tuple[int, Change]] = []
        means, pack, latest, changes = [], _ROW.pack, estimator.latest, estimator.changes
        for received, step in steps:
            code = codes.setdefault((step.sensor, step.outcome, step.axes), len(codes))
            stamp, belief = step.stamp, step.estimate
            if abs(stamp - sampled_at.get(code, 0)) >= _SAMPLE_INTERVAL and step.axes:
                sampled_at[code] = stamp
                mount = latest[step.sensor].observation.mount.tolist()
                self.samples.append(Sample(len(packed), step, mount))
            if changes:
                changed += [(len(packed), change) for change in estimator.take_changes()]
            packed.append(
                pack(
                    received, stamp, belief.stamp or 0, code,
                    step.theta, step.trace_p, step.trace_v, step.nis, step.c_t,
                )
            )  # fmt: skip
            means.append(belief.mean.tobytes())
            self._innovations.append(b"" if step.innovation is None else step.innovation.tobytes())
            if keep_steps:
                self.steps.append(step)

        rows = np.frombuffer(b"".join(packed), _COLUMNS)
        self.received: Stamps = rows["received"]
        self.stamps: Stamps = rows["stamp"]
        self.newest: Stamps = rows["newest"]
        """The stamp of each step's estimate."""
        self.numbers: Array = rows["numbers"]
        self.nis = self.numbers[:, NUMBERS.index("nis")]
        self.means = _stack(means)
        self.kinds = [Kind(*key) for key in codes]
        self.codes: Stamps = rows["code"]
        """Each step's index into `kinds`."""
        self.sizes = np.array([len(kind.axes) for kind in self.kinds], float)[self.codes]
        """How many values each step measured."""

        self.used = self.mask(kind.outcome in USED for kind in self.kinds)
        self.times = time.of(self.received, self.stamps, self.newest, self.used)
        """Of the messages, in seconds since the bag began."""
        self.estimate_times: Array = self.times + (self.newest - self.stamps) / SECOND
        self.changes = [
            (max(self.times[row] + (change.stamp - self.stamps[row]) / SECOND, 0.0), change)
            for row, change in changed
        ]
        """Of the sensors' states, each with its time."""
        used = np.flatnonzero(self.used)
        self.estimate_rows = used[standing(self.newest[used])]
        """The steps whose estimates make up the trajectory."""
        self.estimate_stamps: Stamps = self.newest[self.estimate_rows]

    def __len__(self) -> int:
        return len(self.stamps)

    def mask(self, wanted: Iterable[bool]) -> Mask:
        """Turn a flag for each of `kinds` into one for each step."""
        return np.fromiter(wanted, np.bool_)[self.codes]

    def rows_of(self, sensor: str) -> Stamps:
        return np.flatnonzero(self.mask(kind.sensor == sensor for kind in self.kinds))

    def innovations(self, rows: Stamps) -> Array:
        """Stack the innovations of steps that measured the same axes."""
        return _stack([self._innovations[row] for row in rows.tolist()])


def chunks(messages: Iterable[Message]) -> Iterator[list[Message]]:
    stream = iter(messages)
    while chunk := list(islice(stream, _SIZE)):
        yield chunk


@contextmanager
def cheaper_memory() -> Iterator[None]:
    """Save the tenth of a run that would go to managing each batch's memory."""
    # Once it has freed a block this large, glibc keeps smaller ones instead of mapping them anew.
    np.empty(16 << 20, np.uint8)
    # The cycle collector would search every batch in vain.
    usual = gc.get_threshold()
    gc.set_threshold(12 * _SIZE)
    try:
        yield
    finally:
        gc.set_threshold(*usual)


def _stack(vectors: list[bytes]) -> Array:
    return np.frombuffer(b"".join(vectors)).reshape(len(vectors), -1 if vectors else 0)
