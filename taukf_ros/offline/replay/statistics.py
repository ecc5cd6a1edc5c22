"""Running figures for each sensor: when its messages came, and how well they were predicted."""

from typing import Any

import numpy as np

from taukf_ros.arrays import Array
from taukf_ros.estimator.estimator import Estimator
from taukf_ros.estimator.records import SECOND
from taukf_ros.models import ledger
from taukf_ros.offline.evaluation.innovations import Innovations
from taukf_ros.offline.evaluation.metrics import HORIZONTAL
from taukf_ros.offline.replay.batch import NUMBERS, Batch
from taukf_ros.offline.replay.thinned import Thinned

_ROBUST = ("theta", "c_t")
_ROBUST_COLUMNS = [NUMBERS.index(name) for name in _ROBUST]


class SensorStatistics:
    def __init__(self, sensor: str, estimator: Estimator) -> None:
        channels, states = estimator.filter.channels, estimator.model.names
        self._sensor, self._learnt = sensor, Thinned()
        self._channels = {each.axes[0]: each.row for each in channels if each.name == sensor}
        errors = [f"{sensor}.error.{axis}" for axis in HORIZONTAL] if channels else []
        self._errors = [states.index(name) for name in errors if name in states]
        self._innovations, self._robust_step = Innovations(), _MeanAndMax(_ROBUST)
        self._count = self._first = self._last = self._longest_gap = 0
        self._last_time = 0.0

    def add(self, batch: Batch) -> None:
        rows = batch.rows_of(self._sensor)
        if not len(rows):
            return
        received = batch.received[rows]
        if not self._count:
            self._first = self._last = int(received[0])
        self._longest_gap = max(self._longest_gap, int(np.diff(received, prepend=self._last).max()))
        self._count, self._last = self._count + len(rows), int(received[-1])
        self._last_time = float(batch.times[rows[-1]])

        own = [sample for sample in batch.samples if sample.step.sensor == self._sensor]
        if own and self._channels:
            records = np.array([sample.step.estimate.ledger for sample in own])
            learnt = records[:, :, [ledger.SCATTER, ledger.OVERCLAIM]].max(axis=2)
            errors = batch.means[[sample.row for sample in own]][:, self._errors]
            self._learnt.add(variance=learnt[:, list(self._channels.values())], error=errors)

        rows = rows[np.isfinite(batch.nis[rows]) & (batch.sizes[rows] > 0)]
        self._robust_step.add(batch.numbers[rows][:, _ROBUST_COLUMNS])
        self._innovations.add_sizes(batch.nis[rows], batch.sizes[rows])
        for axes in dict.fromkeys(kind.axes for kind in batch.kinds if kind.sensor == self._sensor):
            alike = rows[batch.mask(kind.axes == axes for kind in batch.kinds)[rows]]
            if len(alike):
                self._innovations.add_values(axes, batch.innovations(alike))

    def metrics(self) -> dict[str, Any]:
        timing: dict[str, Any] = {}
        if self._last > self._first:
            rate = (self._count - 1) * SECOND / (self._last - self._first)
            timing = {"rate_hz": rate, "longest_gap_s": self._longest_gap / SECOND}
            timing["last_s"] = self._last_time
        metrics = timing | self._innovations.metrics() | self._robust_step.metrics()
        if len(self._learnt):
            factors = np.sqrt(self._learnt["variance"].mean(axis=0)).tolist()
            metrics["noise_factor"] = dict(zip(self._channels, factors, strict=True))
            if self._errors:  # a position is a sensor's first channel
                metrics["wander"] = factors[0] * float(np.sqrt(np.mean(self._learnt["error"] ** 2)))
        return metrics


class _MeanAndMax:
    def __init__(self, names: tuple[str, ...]) -> None:
        self._names, self._count = names, 0
        self._sums, self._maxima = np.zeros((2, len(names)))

    def add(self, rows: Array) -> None:
        rows = rows[np.isfinite(rows).all(axis=1)]
        self._count += len(rows)
        self._sums += rows.sum(axis=0)
        self._maxima = np.maximum(self._maxima, rows.max(axis=0, initial=0))

    def metrics(self) -> dict[str, dict[str, float]]:
        columns = zip(self._names, self._sums.tolist(), self._maxima.tolist(), strict=True)
        return {
            name: {"mean": total / self._count, "max": largest}
            for name, total, largest in columns
            if self._count
        }
