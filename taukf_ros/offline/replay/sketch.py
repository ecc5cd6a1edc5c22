"""What the report plots of a run, thinned as it streams so that its size is bounded."""

from collections import defaultdict

import numpy as np

from taukf_ros.arrays import Array
from taukf_ros.estimator.records import SECOND
from taukf_ros.offline.evaluation.series import Stamps
from taukf_ros.offline.replay.batch import NUMBERS, Batch
from taukf_ros.outcomes import FUSED

_MOST_ROWS = 8000
_GAP = 3  # usual intervals


class Thinned:
    """Evenly spaced rows of a stream. Whenever there are too many, every other one goes."""

    def __init__(self) -> None:
        self._columns: dict[str, Array] = {}
        self._seen, self._stride = 0, 1

    def __len__(self) -> int:
        return len(next(iter(self._columns.values()), ()))

    def __getitem__(self, name: str) -> Array:
        return self._columns[name]

    def add(self, **columns: Array) -> None:
        picked = slice(-self._seen % self._stride, None, self._stride)
        for name, values in columns.items():
            earlier = self._columns.get(name, values[:0])
            self._columns[name] = np.concatenate([earlier, values[picked]])
        self._seen += len(values)
        while len(self) > _MOST_ROWS:
            self._columns = {name: values[::2] for name, values in self._columns.items()}
            self._stride *= 2


class SensorSketch:
    """Rare events are thinned apart from the rest, so that they stay in sight."""

    def __init__(self) -> None:
        self.steps, self.gaps, self.fixes = Thinned(), Thinned(), Thinned()
        self.unusual: defaultdict[str, Thinned] = defaultdict(Thinned)
        """By outcome, for all but plain `fused`."""
        self._last_time = np.nan

    def add(self, batch: Batch, rows: Stamps, times: Array) -> None:
        intervals = np.diff(times, prepend=self._last_time)
        self._last_time = times[-1]
        ages = (batch.received[rows] - batch.stamps[rows]) / SECOND
        nis = batch.nis[rows] / batch.sizes[rows].clip(1)
        numbers = dict(zip(NUMBERS, batch.numbers[rows].T, strict=True)) | {"nis": nis}
        self.steps.add(time=times, interval=intervals, age=ages, **numbers)
        long = intervals > _GAP * np.median(np.nan_to_num(intervals))
        self.gaps.add(time=times[long], interval=intervals[long])

        steps = [batch.steps[row] for row in rows.tolist()]
        outcomes = np.array([step.outcome for step in steps])
        for outcome in sorted(set(outcomes.tolist()) - {FUSED}):
            self.unusual[outcome].add(time=times[outcomes == outcome], nis=nis[outcomes == outcome])
        fixes = [step for step in steps if step.axes[:2] == ("x", "y")]
        if fixes:
            self.fixes.add(
                position=np.array([step.values[:2] for step in fixes]),
                is_outlier=np.array([step.outcome != FUSED for step in fixes]),
            )


class Sketch:
    """Times are seconds of the bag's receive time, which runs on when stamps jump."""

    def __init__(self) -> None:
        self.estimates = Thinned()
        self.sensors: defaultdict[str, SensorSketch] = defaultdict(SensorSketch)
        self._start: int | None = None

    def add(self, batch: Batch) -> None:
        if self._start is None:
            self._start = int(batch.received[0])
        times = (batch.received - self._start) / SECOND
        for sensor in sorted({kind.sensor for kind in batch.kinds}):
            rows = batch.rows_of(sensor)
            self.sensors[sensor].add(batch, rows, times[rows])
        rows = batch.estimate_rows
        if len(rows):
            variances = [batch.steps[row].estimate.covariance.diagonal() for row in rows.tolist()]
            deviations = np.sqrt(np.clip(variances, 0, None))
            self.estimates.add(time=times[rows], mean=batch.means[rows], deviation=deviations)
