"""The ways of stepping from one belief to the next: by time, and by message."""

import math
from abc import ABC, abstractmethod

from taukf_ros.axes import ORIENTATION, ROTATION_RATE
from taukf_ros.config.settings import Settings
from taukf_ros.estimator.correction import TRUSTED, Corrector
from taukf_ros.estimator.course import CourseFollower
from taukf_ros.estimator.heading import HeadingFinder
from taukf_ros.estimator.records import SECOND, Belief, Measurement, Step
from taukf_ros.models.linear import LinearModel
from taukf_ros.models.model import Model
from taukf_ros.models.rigid import RigidModel
from taukf_ros.robust import kernel

_REST_HOLDS = SECOND  # wheels that fall silent may have started
_CREEPING = 0.05  # m/s or rad/s; a speed of zero still allows a slow turn on the spot
_SHAKING = 0.2  # wheels that deny the turn too leave only vibration


class Filter(ABC):
    """No method changes the belief that it is given."""

    corrector: Corrector

    @abstractmethod
    def predict(self, belief: Belief, stamp: int) -> Belief:
        """Return the belief at a later stamp, before the message at that stamp."""

    @abstractmethod
    def step(self, before: Belief, measurement: Measurement) -> Step:
        """Fuse a measurement, or raise one of `BREAKDOWNS`."""


class TimedFilter(Filter):
    """Predicts to each message's stamp, then inflates and corrects."""

    def __init__(self, settings: Settings, model: Model) -> None:
        self.corrector, self._model = Corrector(settings, model), model

    def predict(self, belief: Belief, stamp: int) -> Belief:
        predicted = belief.copy(stamp)
        if belief.stamp is not None and stamp > belief.stamp:
            dt = (stamp - belief.stamp) / SECOND
            self._model.advance(predicted.mean, predicted.covariance, dt, False)
        return predicted

    def step(self, before: Belief, measurement: Measurement) -> Step:
        belief = self.predict(before, measurement.stamp)
        step = self.corrector.correct(belief, measurement, before.stamp)
        if not kernel.is_sound(belief.mean, belief.covariance):
            raise FloatingPointError
        return step


class RigidFilter(Filter):
    """The same for a robot, which also rests, stops coasting, and finds its heading."""

    def __init__(self, settings: Settings, model: RigidModel) -> None:
        self.corrector, self._model = Corrector(settings, model), model
        self._for_fixes: Corrector | HeadingFinder | CourseFollower = self.corrector
        if model.coverage.heading_from_motion:
            self._for_fixes = HeadingFinder(model, self.corrector)
        elif model.coverage.heading_from_course:
            self._for_fixes = CourseFollower(model, self.corrector)
        self._coast = round(settings.time.coast * SECOND)
        turning = {*ORIENTATION, *ROTATION_RATE}
        self._tell_travel = {n for n, s in settings.sensors.items() if not turning >= set(s.fuse)}

    def predict(self, belief: Belief, stamp: int, may_rest: bool = True) -> Belief:
        predicted = belief.copy(stamp)
        if belief.stamp is not None and stamp > belief.stamp:
            if belief.coast_until is not None and belief.stamp > belief.coast_until:
                self._model.halt(predicted.mean, predicted.covariance)
            at_rest = may_rest and stamp < belief.rest_until
            dt = (stamp - belief.stamp) / SECOND
            self._model.advance(predicted.mean, predicted.covariance, dt, at_rest)
        return predicted

    def step(self, before: Belief, measurement: Measurement) -> Step:
        stamp, axes = measurement.stamp, measurement.observation.axes
        belief = self.predict(before, stamp, measurement.at_rest is not False)
        corrector = self._for_fixes if axes[:2] == ("x", "y") else self.corrector
        step = corrector.correct(belief, measurement, before.stamp)
        if not kernel.is_sound(belief.mean, belief.covariance):
            raise FloatingPointError

        if measurement.sensor in self._tell_travel:
            belief.coast_until = stamp + self._coast
        if measurement.at_rest is not None:
            belief.rest_until = 0
            if measurement.at_rest and not self._is_carried(belief, axes):
                belief.rest_until = stamp + _REST_HOLDS
        return step

    def _is_carried(self, belief: Belief, still_axes: tuple[str, ...]) -> bool:
        """Say whether other sensors show motion although the wheels stand still."""
        limit = _SHAKING if "wz" in still_axes else _CREEPING
        return math.hypot(*self._model.pose_and_twist(belief.mean)[1]) > limit


class DiscreteFilter(Filter):
    """The paper's Algorithm 1: each message corrects a prediction, and makes the next."""

    def __init__(self, settings: Settings, model: LinearModel) -> None:
        self._inflates_prediction = settings.robust.scope == "state"
        self.corrector = Corrector(settings, model, inflates=not self._inflates_prediction)
        self._model, self._lateness = model, round(settings.time.history * SECOND)

    def predict(self, belief: Belief, stamp: int) -> Belief:
        # A late message adds to the newest estimate, so it must not make that look older.
        if belief.stamp is not None and 0 < belief.stamp - stamp <= self._lateness:
            stamp = belief.stamp
        predicted = belief.copy(stamp)
        if belief.prediction is not None:
            predicted.mean, predicted.covariance = (array.copy() for array in belief.prediction)
        return predicted

    def step(self, before: Belief, measurement: Measurement) -> Step:
        belief = self.predict(before, measurement.stamp)
        step = self.corrector.correct(belief, measurement, before.stamp)
        is_trusted, observation = step.outcome in TRUSTED, measurement.observation

        mean, covariance = belief.prediction = belief.mean.copy(), belief.covariance.copy()
        self._model.step(mean, covariance, step.sensor, measurement.values if is_trusted else None)
        if self._inflates_prediction:
            inflation = self.corrector.inflation
            if is_trusted:
                inflation.apply(
                    step, covariance, observation.jacobian, observation.noise, before.stamp
                )
            else:
                inflation.skip(step, covariance)
        if math.isnan(step.theta) or not (
            kernel.is_sound(belief.mean, belief.covariance) and kernel.is_sound(mean, covariance)
        ):
            raise FloatingPointError
        return step


def build_filter(settings: Settings, model: LinearModel | RigidModel) -> Filter:
    if isinstance(model, RigidModel):
        return RigidFilter(settings, model)
    is_discrete = settings.model.time == "discrete"
    return DiscreteFilter(settings, model) if is_discrete else TimedFilter(settings, model)
