"""One measurement's effect on a predicted belief: seed, gate, inflate, correct."""

import math

import numpy as np

from taukf_ros import outcomes
from taukf_ros.axes import ACCELERATION, POSITION
from taukf_ros.config.settings import Settings
from taukf_ros.estimator.inflation import Inflation
from taukf_ros.estimator.outliers import OutlierPolicy, end_streaks
from taukf_ros.estimator.records import Belief, Measurement, Step
from taukf_ros.models.model import UNALIGNED, Model
from taukf_ros.robust import kernel
from taukf_ros.sensors.placement import GRAVITY

_IMPLAUSIBLE_ACCELERATION = 0.8 * GRAVITY  # more than tyres grip: gravity in the wrong place

BREAKDOWNS = (ArithmeticError, np.linalg.LinAlgError)
TRUSTED = frozenset({outcomes.FUSED, outcomes.PARTIAL})


class Corrector:
    def __init__(self, settings: Settings, model: Model, inflates: bool = True) -> None:
        self.inflation = Inflation(settings, model.names)
        self._model, self._inflates = model, inflates
        self._no_change = np.zeros(len(model.names))
        self._outliers = OutlierPolicy(settings, model)

    def correct(self, belief: Belief, measurement: Measurement, previous: int | None) -> Step:
        """Correct the belief in place. `previous` is the stamp of the step before.

        Raise one of `BREAKDOWNS` if the numbers break down; the belief is then to be discarded.
        """
        model, observation, sensor = self._model, measurement.observation, measurement.sensor
        mean, covariance = belief.mean, belief.covariance
        seeding = belief.unseeded and not belief.unseeded.isdisjoint(observation.axes)
        seeded = seeding and self._seed(belief, measurement)

        residual = model.observe(mean, observation, measurement.values)
        jacobian, noise = observation.jacobian, observation.noise
        step = Step(measurement.stamp, sensor, outcomes.FUSED, belief, observation.skipped)
        step.axes, step.values, step.innovation = observation.axes, measurement.values, residual
        step.nis = kernel.mahalanobis(covariance, residual, jacobian, noise)
        if not step.nis < math.inf:
            raise FloatingPointError
        if step.nis > observation.gate or seeding:
            verdict = self._outliers.judge(belief, measurement, residual)
            step.outcome, detail, residual, jacobian, noise = verdict
            step.detail = detail or step.detail
        elif belief.streaks:
            end_streaks(belief, observation.axes)
        if observation.skipped and step.outcome == outcomes.FUSED:
            step.outcome = outcomes.PARTIAL

        if self._inflates and step.outcome in TRUSTED and not seeded:
            since = previous if self.inflation.guards_state else belief.fused_at.get(sensor)
            self.inflation.apply(step, covariance, jacobian, noise, since)
        else:
            self.inflation.skip(step, covariance)

        if step.outcome != outcomes.REJECTED:
            change = self._no_change.copy()
            nis = kernel.correct(change, covariance, residual, jacobian, noise)
            if math.isnan(nis + step.theta):
                raise FloatingPointError
            if step.outcome == outcomes.FUSED:
                step.nis = nis  # against V, which is what the filter believed
            model.retract(mean, covariance, change)
            belief.fused_at = {**belief.fused_at, sensor: measurement.stamp}
        return step

    def compare(self, belief: Belief, measurement: Measurement) -> Step:
        """Return how a measurement differs from a predicted belief, without using it."""
        observation = measurement.observation
        residual = self._model.observe(belief.mean, observation, measurement.values)
        jacobian, noise = observation.jacobian, observation.noise
        step = Step(measurement.stamp, measurement.sensor, outcomes.DISABLED, belief)
        step.axes, step.values, step.innovation = observation.axes, measurement.values, residual
        step.nis = kernel.mahalanobis(belief.covariance, residual, jacobian, noise)
        return step

    def _seed(self, belief: Belief, measurement: Measurement) -> bool:
        """Take unseeded axes from the measurement, and say whether the belief moved."""
        observation, values = measurement.observation, measurement.values
        spans, moved = [group.span for group in observation.groups], False
        # Position comes last, because a lever arm turns with the orientation.
        for span in sorted(spans, key=lambda span: observation.axes[span][0] in POSITION):
            axes = observation.axes[span]
            if belief.unseeded.isdisjoint(axes):
                continue
            if axes[0] in ACCELERATION:
                residual = self._model.observe(belief.mean, observation, values)[span]
                if math.hypot(*residual) > _IMPLAUSIBLE_ACCELERATION:
                    continue
            else:
                rows = [row for row, axis in enumerate(axes, span.start) if axis in belief.unseeded]
                self._model.reseat(belief.mean, belief.covariance, observation, values, rows)
                moved = True
            belief.unseeded = belief.unseeded.difference(axes)
            if "yaw" in axes and measurement.sensor not in self._model.yaw_offsets:
                belief.unseeded -= {UNALIGNED}
        return moved
