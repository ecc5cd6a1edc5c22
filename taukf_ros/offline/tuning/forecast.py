"""Evidence without truth: how well the filter foresees fixes that it has not had.

The next fix alone would mislead: where fixes share their error, copying the last one predicts it
best. So a copy of the belief also coasts through each stretch of the bag with the fixes withheld.
A filter that merely follows their wandering loses there, by its heading and its speed.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from itertools import chain

import numpy as np

from taukf_ros.axes import ACCELERATION, ORIENTATION, POSITION, RANGE, ROTATION_RATE, VELOCITY
from taukf_ros.config.rigid_rules import fused_axes, is_odometer
from taukf_ros.config.settings import Settings
from taukf_ros.estimator.estimator import Estimator, build_filter
from taukf_ros.estimator.filters import BREAKDOWNS, DiscreteFilter
from taukf_ros.estimator.history import History
from taukf_ros.estimator.records import SECOND, Belief, Measurement, Step
from taukf_ros.models.linear import LinearModel
from taukf_ros.offline.replay.feed import add_transforms
from taukf_ros.offline.tuning.evidence import Errors, Evidence, Kind, is_sound, stride
from taukf_ros.offline.tuning.recording import Recording
from taukf_ros.outcomes import UnusableError

NEXT, WITHHELD = "next message", "withheld stretches"

_RECKONING = 8 * SECOND  # outlasts much of the fixes' shared error, yet a bag holds many
_EXTRAPOLATING = SECOND  # without odometry or an IMU a longer forecast says nothing of the filter
_LINEAR_STEPS = 8


def references(settings: Settings) -> dict[str, tuple[str, ...]]:
    """Return the sensors worth foreseeing, with their axes: those that bound the pose's error."""
    sensors = [sensor for sensor in settings.sensors.values() if sensor.enabled]
    if settings.model.type == "linear":
        return {sensor.name: () for sensor in sensors}
    for kind in ((*POSITION, RANGE), ORIENTATION):
        found = {
            sensor.name: axes
            for sensor in sensors
            if (axes := tuple(axis for axis in fused_axes(sensor, sensor.fuse) if axis in kind))
            and not is_odometer(sensor)  # its pose only repeats its twist
        }
        if found:
            return found
    return {}


class Forecast(Evidence):
    def __init__(self, recordings: Sequence[Recording], settings: Settings) -> None:
        self._axes = references(settings)
        self._strides = {
            name: stride(sum(recording.counts[name] for recording in recordings))
            for name in self._axes
        }
        self._length, self._fewest = _stretch(settings, self._axes)

    def measure(self, settings: Settings, recording: Recording) -> Errors:
        estimator = Estimator(settings, recording.deserialize)
        coaster = _Coaster(estimator, self._length, self._fewest)
        rows: dict[Kind, list[list[float]]] = {
            Kind(name, sensor): [] for sensor in self._axes for name in (NEXT, WITHHELD)
        }
        seen = dict.fromkeys(self._axes, 0)
        for topic, received, payload in chain.from_iterable(recording.chunks()):
            if not recording.sensors[topic]:
                add_transforms(estimator, topic, payload)
            for sensor in recording.sensors[topic]:
                step = estimator.process(sensor, payload, received)
                measurement = None if step.innovation is None else estimator.latest[sensor]
                if sensor not in seen:
                    if measurement:
                        coaster.fuse(measurement)
                    continue
                foreseen = coaster.withhold(measurement) if measurement else None
                coaster.tick(received)
                if seen[sensor] % self._strides[sensor] == 0:
                    rows[Kind(NEXT, sensor)].append(self._row(settings, sensor, step))
                    rows[Kind(WITHHELD, sensor)].append(self._row(settings, sensor, foreseen))
                seen[sensor] += 1
        samples = {kind: np.array(values) for kind, values in rows.items() if values}
        return Errors(samples, is_sound(estimator))

    def _row(self, settings: Settings, sensor: str, step: Step | None) -> list[float]:
        axes, observation = self._axes[sensor], settings.sensors[sensor].observation
        if step is None or step.innovation is None:
            return [math.nan] * (len(axes if observation is None else observation) + 1)
        errors: list[float] = step.innovation.tolist()
        if axes:
            kinds = (axis.partition(".")[0] for axis in step.axes)  # a range's names its beacon
            by_axis = dict(zip(kinds, errors, strict=True))
            errors = [by_axis.get(axis, 0.0) for axis in axes]
        return [*errors, step.nis / len(step.axes)]


def _stretch(settings: Settings, axes: dict[str, tuple[str, ...]]) -> tuple[int, int]:
    """Return the least time that a stretch lasts, and the fewest messages that it withholds."""
    if settings.model.type == "linear":
        return 0, _LINEAR_STEPS
    is_placed = any(axis not in ORIENTATION for own in axes.values() for axis in own)
    rates = set(VELOCITY + ACCELERATION if is_placed else ROTATION_RATE)
    reckons = any(
        sensor.enabled and name not in axes and rates.intersection(fused_axes(sensor, sensor.fuse))
        for name, sensor in settings.sensors.items()
    )
    return _RECKONING if reckons else _EXTRAPOLATING, 2


class _Coaster:
    """Carries the estimator's belief through one stretch after another, beside the estimator."""

    def __init__(self, estimator: Estimator, length: int, fewest: int) -> None:
        self._estimator, self._length, self._fewest = estimator, length, fewest
        settings, model = estimator.settings, estimator.model
        self._filter = build_filter(settings, model)
        is_discrete = isinstance(self._filter, DiscreteFilter)
        self._discrete_model = model if is_discrete and isinstance(model, LinearModel) else None
        self._span = round(settings.time.history * SECOND)
        self._history: History | None = None
        self._epoch = estimator.epoch
        self._began = self._count = 0

    def fuse(self, measurement: Measurement) -> None:
        if self._history:
            with suppress(UnusableError, *BREAKDOWNS):
                self._history.insert(measurement, self._filter)

    def withhold(self, measurement: Measurement) -> Step | None:
        """Compare a measurement with the coasting belief, if there is one on its timeline."""
        if not self._history or self._epoch != self._estimator.epoch:
            return None
        predicted = self._filter.predict(self._history.before(measurement)[0], measurement.stamp)
        if self._discrete_model:  # there each message is a step, used or not
            predicted.prediction = predicted.mean.copy(), predicted.covariance.copy()
            self._discrete_model.step(*predicted.prediction, measurement.sensor, None)
            self._resume(predicted)
        return self._filter.compare(predicted, measurement)

    def tick(self, received: int) -> None:
        """Count a withheld message. Stretches go by arrival, which no setting changes."""
        self._count += 1
        if self._count >= self._fewest and abs(received - self._began) >= self._length:
            self._began, self._count, self._epoch = received, 0, self._estimator.epoch
            self._resume(self._estimator.belief)

    def _resume(self, belief: Belief) -> None:
        self._history = None if belief.stamp is None else History(belief, self._span)
