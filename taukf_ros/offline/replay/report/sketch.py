"""What the report plots of a run, thinned as it streams so that its size is bounded."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from taukf_ros.arrays import Array
from taukf_ros.axes import AXES
from taukf_ros.config.schema import SensorSettings
from taukf_ros.estimator.records import SECOND
from taukf_ros.offline.evaluation.metrics import Comparison
from taukf_ros.offline.evaluation.series import Series, Stamps, columns
from taukf_ros.offline.replay.batch import NUMBERS, Batch
from taukf_ros.offline.replay.readings import readings
from taukf_ros.offline.replay.run import Run
from taukf_ros.offline.replay.thinned import Thinned
from taukf_ros.offline.replay.trail import Trail
from taukf_ros.outcomes import FUSED, PARTIAL

_GAP = 3  # usual intervals


class Other(NamedTuple):
    """A trajectory that is drawn beside the estimate."""

    kind: str
    """truth, smoothed, tolerance_0 or recorded."""
    label: str
    series: Series
    comparison: Comparison | None = None


class SensorSketch:
    """Rare events are thinned apart from the rest, so that they stay in sight."""

    def __init__(self, first: float = np.nan, last: float = np.nan) -> None:
        self.steps, self.gaps = Thinned(), Thinned()
        self.readings, self.outliers = Thinned(), Thinned()
        """Both have a time, and a reading of each state or NaN."""
        self.unusual: defaultdict[str, Thinned] = defaultdict(Thinned)
        """By outcome, for all but plain `fused`."""
        self.first, self.last = first, last

    def add_steps(self, batch: Batch, rows: Stamps) -> None:
        times = batch.times[rows]
        intervals = np.diff(times, prepend=self.last)
        self.first, self.last = np.fmin(self.first, times[0]), times[-1]
        ages = (batch.received[rows] - batch.stamps[rows]) / SECOND
        nis = batch.nis[rows] / batch.sizes[rows].clip(1)
        numbers = dict(zip(NUMBERS, batch.numbers[rows].T, strict=True)) | {"nis": nis}
        self.steps.add(time=times, interval=intervals, age=ages, **numbers)
        # Sensors that send several messages with one stamp have a median interval of zero.
        usual = np.median(intervals[intervals > 0]) if (intervals > 0).any() else np.inf
        long = intervals > _GAP * usual
        self.gaps.add(time=times[long], interval=intervals[long])
        outcomes = np.array([kind.outcome for kind in batch.kinds])[batch.codes[rows]]
        for outcome in sorted(set(outcomes.tolist()) - {FUSED}):
            self.unusual[outcome].add(time=times[outcomes == outcome])

    def add_readings(self, batch: Batch, rows: Stamps, values: Array) -> None:
        trusted = batch.mask(kind.outcome in (FUSED, PARTIAL) for kind in batch.kinds)[rows]
        for kept, wanted in ((self.readings, trusted), (self.outliers, ~trusted)):
            kept.add(time=batch.times[rows[wanted]], values=values[wanted])


class Sketch:
    """Its batches must keep their steps."""

    def __init__(self, run: Run) -> None:
        self._settings = run.settings
        self.trail = Trail(run.estimator.model.names, every_step=True)
        self.sensors = {name: SensorSketch() for name in run.statistics}

    def add(self, batch: Batch) -> None:
        self.trail.follow(batch)
        states, of_body = self.trail.states, readings(batch, self._settings)
        for name in {kind.sensor for kind in batch.kinds}:
            sketch, sensor = self.sensors[name], self._settings.sensors[name]
            rows = batch.rows_of(name)
            sketch.add_steps(batch, rows)
            if own := of_body.get(name):
                values = own.of_base(batch.means[own.rows], states, sensor.fuse_frame == "world")
                values = columns(values, AXES, states)
                sketch.add_readings(
                    batch, own.rows, np.where(np.isin(states, AXES), values, np.nan)
                )
            elif self._settings.model.type == "linear" and len(rows := rows[batch.sizes[rows] > 0]):
                measured = np.array([batch.steps[row].values for row in rows.tolist()])
                sketch.add_readings(batch, rows, _of_single_states(sensor, measured))


def _of_single_states(sensor: SensorSettings, measured: Array) -> Array:
    """A linear sensor's row is a reading of a state only if it involves no other."""
    assert sensor.observation is not None
    values = np.full((len(measured), sensor.observation.shape[1]), np.nan)
    for weights, column in zip(sensor.observation, measured.T, strict=True):
        if len(states := np.flatnonzero(weights)) == 1:
            values[:, states[0]] = column / weights[states[0]]
    return values
