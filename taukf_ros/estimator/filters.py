"""The ways of stepping from one belief to the next, and the linear model's two."""

import math
from abc import ABC, abstractmethod

import numpy as np

from taukf_ros import outcomes
from taukf_ros.arrays import Array
from taukf_ros.config.settings import Settings
from taukf_ros.estimator.correction import Corrector
from taukf_ros.estimator.records import SECOND, Belief, Measurement, Step
from taukf_ros.estimator.trust.channels import Channel
from taukf_ros.estimator.trust.memory import Trust
from taukf_ros.models import ledger
from taukf_ros.models.linear import LinearModel
from taukf_ros.models.model import Model
from taukf_ros.robust import kernel

BREAKDOWNS = (ArithmeticError, np.linalg.LinAlgError)


class Filter(ABC):
    """No public method changes the belief that it is given."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self.channels: list[Channel] = []
        """Those that have a state."""
        self.inflated: Array | None = None
        """If this is an array, each step leaves in it V, the covariance before the correction."""
        self.corrected: tuple[Array, Array] | None = None
        """Then a filter that goes on to edit its belief leaves the correction's result here."""

    @abstractmethod
    def initial(self) -> Belief:
        """Return the belief before any message."""

    @abstractmethod
    def predict(self, belief: Belief, stamp: int) -> Belief:
        """Return the belief at a later stamp, before the message at that stamp."""

    @abstractmethod
    def step(self, before: Belief, measurement: Measurement) -> Step:
        """Fuse a measurement, or raise one of `BREAKDOWNS`."""

    def compare(self, belief: Belief, measurement: Measurement) -> Step:
        """Return how a measurement differs from a predicted belief, without using it."""
        observation = measurement.observation
        residual = self._model.observe(belief.mean, observation, measurement.values)
        jacobian, noise = observation.jacobian, observation.noise
        step = Step(measurement.stamp, measurement.sensor, outcomes.DISABLED, belief)
        step.axes, step.values, step.innovation = observation.axes, measurement.values, residual
        step.nis = kernel.mahalanobis(belief.covariance, residual, jacobian, noise)
        return step


class TimedFilter(Filter):
    """Predicts to each message's stamp, then inflates and corrects."""

    def __init__(self, settings: Settings, model: LinearModel, inflates: bool = True) -> None:
        super().__init__(model)
        self._corrector, self._count = Corrector(settings, model, inflates), len(settings.sensors)

    def initial(self) -> Belief:
        mean, covariance, unseeded = self._model.initial()
        trust = Trust((None,) * self._count)
        return Belief(None, 0.0, mean, covariance, ledger.blank(self._count), unseeded, trust)

    def predict(self, belief: Belief, stamp: int) -> Belief:
        predicted = belief.copy(stamp)
        if belief.stamp is not None and stamp > belief.stamp:
            dt = (stamp - belief.stamp) / SECOND
            predicted.age += dt
            self._model.advance(predicted.mean, predicted.covariance, dt)
        return predicted

    def step(self, before: Belief, measurement: Measurement) -> Step:
        belief = self.predict(before, measurement.stamp)
        step = self.compare(belief, measurement)
        self._corrector.correct(step, measurement, before.stamp, self.inflated)
        if not kernel.is_sound(belief.mean, belief.covariance):
            raise FloatingPointError
        return step


class DiscreteFilter(TimedFilter):
    """The paper's Algorithm 1: each message corrects a prediction, and makes the next."""

    def __init__(self, settings: Settings, model: LinearModel) -> None:
        self._inflates_prediction = settings.robust.scope == "state"
        super().__init__(settings, model, inflates=not self._inflates_prediction)
        self._linear, self._lateness = model, round(settings.time.history * SECOND)

    def predict(self, belief: Belief, stamp: int) -> Belief:
        # A late message adds to the newest estimate, so it must not make that look older.
        if belief.stamp is not None and 0 < belief.stamp - stamp <= self._lateness:
            stamp = belief.stamp
        predicted = belief.copy(stamp)
        if belief.stamp is not None and stamp > belief.stamp:
            predicted.age += (stamp - belief.stamp) / SECOND
        if belief.prediction is not None:
            predicted.mean, predicted.covariance = (array.copy() for array in belief.prediction)
        return predicted

    def step(self, before: Belief, measurement: Measurement) -> Step:
        step = super().step(before, measurement)
        belief, observation = step.estimate, measurement.observation
        is_fused = step.outcome == outcomes.FUSED

        mean, covariance = belief.prediction = belief.mean.copy(), belief.covariance.copy()
        self._linear.step(mean, covariance, step.sensor, measurement.values if is_fused else None)
        if self._inflates_prediction:
            inflation = self._corrector.inflation
            if is_fused:
                inflation.apply(
                    step, covariance, observation.jacobian, observation.noise, before.stamp
                )
            else:
                inflation.skip(step, covariance)
        if math.isnan(step.theta) or not kernel.is_sound(mean, covariance):
            raise FloatingPointError
        return step
