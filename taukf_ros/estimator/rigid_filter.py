"""A robot's step: predict, review whom to believe, then τ-robust step, weigh and correct."""

import math
from contextlib import suppress

import numpy as np

from taukf_ros import outcomes
from taukf_ros.axes import TRIPLES
from taukf_ros.config.settings import Settings
from taukf_ros.estimator import routine
from taukf_ros.estimator.aiding import aids_of
from taukf_ros.estimator.filters import Filter
from taukf_ros.estimator.inflation import Inflation
from taukf_ros.estimator.records import SECOND, Belief, Measurement, Step
from taukf_ros.estimator.rolling import Rolling
from taukf_ros.estimator.routine import Route, Stepper
from taukf_ros.estimator.seeding import seed
from taukf_ros.estimator.steering import Steering
from taukf_ros.estimator.trust.channels import Channel, channels_of, mask_of
from taukf_ros.estimator.trust.outliers import Outliers
from taukf_ros.estimator.trust.referee import Referee
from taukf_ros.models import defaults, evidence, ledger
from taukf_ros.models.calibration import WHEELED
from taukf_ros.models.fusion import Plan, fuse
from taukf_ros.models.kinematics import ABSENT
from taukf_ros.models.ledger import HEARD, INSIDE, SAY, STIRRED
from taukf_ros.models.model import Observation
from taukf_ros.models.rigid import RigidModel
from taukf_ros.robust import kernel

if kernel.BACKEND == "c":
    with suppress(ImportError):
        from taukf_ros.models._rigid import fuse

_POLICIES = {"soft": evidence.SOFT, "reject": evidence.REJECT, "none": evidence.NONE}
_UNBUDGETED = np.zeros(4)


class RigidFilter(Filter):
    def __init__(self, settings: Settings, model: RigidModel) -> None:
        super().__init__(model)
        self._rigid, self._settings = model, settings
        self.channels = channels_of(settings, model)
        self._referee = Referee(settings, model, self.channels)
        self._outliers = Outliers(model, self.channels)
        self._inflation = Inflation(settings, model.names)
        self._routes: dict[tuple[str, tuple[str, ...]], Route] = {}
        self._steering = Steering(model, self.channels)
        self._rolling = [
            Rolling(model, channel, settings.model.sideslip, self._outliers)
            for channel in self.channels
            if channel.sensor is WHEELED
        ]
        self._aids = aids_of(settings, model, self.channels, self.correct)
        blank, longest = Step(0, "", outcomes.FUSED, self.initial()), model.longest_step * SECOND
        self.stepper = Stepper(model.regimes, int(longest), blank, self._prepare, self._conclude)

    def initial(self) -> Belief:
        mean, covariance, unseeded = self._rigid.initial()
        records, trust = ledger.blank(len(self.channels)), self._referee.initial()
        return Belief(None, 0.0, mean, covariance, records, unseeded, trust)

    def predict(self, belief: Belief, stamp: int) -> Belief:
        if predicted := routine.predict(self.stepper, belief, stamp):
            return predicted
        predicted = belief.copy(stamp)
        if belief.stamp is not None and stamp > belief.stamp:
            dt = (stamp - belief.stamp) / SECOND
            predicted.age += dt
            self._rigid.advance(predicted.mean, predicted.covariance, dt, belief.trust.conditions)
        return predicted

    def step(self, before: Belief, measurement: Measurement) -> Step:
        route = self.plain_route(measurement)
        if route and (step := routine.step(self.stepper, route, before, measurement)):
            return step

        sensor, is_still = measurement.sensor, measurement.at_rest
        turns = is_still is not None and is_still != (sensor in before.trust.still)
        if turns:
            before = before.copy(before.stamp)
            before.trust = before.trust._replace(still=before.trust.still ^ {sensor})
            if not is_still:  # the wheels started before they said so
                self._referee.settle(before)

        belief = self.predict(before, measurement.stamp)
        self._prepare(belief, measurement)
        aid = self._aids.get((sensor, measurement.observation.axes[:2]))
        step = (aid or self.correct)(belief, measurement, before.stamp)
        if turns and is_still:
            self._referee.settle(belief)
        if aid:
            self._referee.hasten(belief, is_outlier=False)
            if not kernel.is_sound(belief.mean, belief.covariance):
                raise FloatingPointError
        return step

    def plain_route(self, measurement: Measurement) -> Route | None:
        """Return a measurement's route, if all that lies on it is `predict` and `fuse`."""
        sensor, observation = measurement.sensor, measurement.observation
        is_aided = (sensor, observation.axes[:2]) in self._aids
        if is_aided or observation.skipped or self.inflated is not None:
            return None
        route = self._route_of(sensor, observation)
        return route if route.inflates_itself else None

    def correct(self, belief: Belief, measurement: Measurement, previous: int | None) -> Step:
        """Correct a predicted belief in place. `previous` is the stamp of the step before."""
        observation, sensor = measurement.observation, measurement.sensor
        axes, mean, covariance = observation.axes, belief.mean, belief.covariance
        plan, channels, inflates_itself, zeros = route = self._route_of(sensor, observation)
        step = Step(measurement.stamp, sensor, outcomes.FUSED, belief, observation.skipped)
        step.axes, step.values = axes, measurement.values
        step.innovation = residual = kernel.copy_of(zeros)

        refused = None
        if not belief.unseeded.isdisjoint(axes):
            refused, moved = seed(self._rigid, belief, measurement, channels)
            if moved:
                plan = plan._replace(budget=_UNBUDGETED)
        elif not inflates_itself:
            self._inflate(step, measurement, channels, previous)

        regime = self._rigid.regimes.under(belief.trust.conditions)
        result = fuse(
            mean, covariance, belief.ledger, belief.age, regime, plan,
            measurement.values, observation.noise, residual, self.inflated,
        )  # fmt: skip
        if self.inflated is not None:
            self.corrected = mean.copy(), covariance.copy()
        if math.isnan(step.theta):
            verdicts, step.theta, step.trace_p, step.trace_v, step.tolerance, step.c_t, step.nis = (
                result
            )
        else:
            verdicts, step.nis = result[0], result[-1]

        if observation.skipped:
            step.outcome = outcomes.PARTIAL
        self._conclude(step, observation, route, verdicts, refused)
        return step

    def _prepare(self, belief: Belief, measurement: Measurement) -> None:
        """Complete a prediction: with a review if one is due, and with an IMU's steering."""
        if belief.age >= belief.trust.due:
            self._outliers.follow_last_words(belief)
            self._referee.review(belief)
            for rolling in self._rolling:
                rolling.correct(belief)
        if belief.trust.conditions.driven:
            self._steering.admit(belief, measurement)

    def _conclude(
        self,
        step: Step,
        observation: Observation,
        route: Route,
        verdicts: int,
        refused: dict[int, str] | None = None,
    ) -> None:
        """Act on what `fuse` found. `refused` is what `seed` returned, if it was called."""
        belief, has_seeded = step.estimate, refused is not None
        if step.nis > observation.gate:
            self._referee.hasten(belief, is_outlier=True)
        if verdicts != INSIDE or has_seeded:
            for row in refused or ():
                belief.ledger[row, SAY] = ledger.HEARD_OUT
            if verdicts & ~(INSIDE | STIRRED):
                self._outliers.account(step, observation, route.channels, refused or {})
            if has_seeded or belief.trust.conditions.at_rest:
                self._referee.settle(belief)
            if not kernel.is_sound(belief.mean, belief.covariance):
                raise FloatingPointError

    def _inflate(
        self, step: Step, measurement: Measurement, channels: list[Channel], previous: int | None
    ) -> None:
        """Take the robust step with a fixed θ, or over the whole state, which `fuse` does not."""
        belief, observation = step.estimate, measurement.observation
        records = belief.ledger[[channel.row for channel in channels]]
        if self.compare(belief, measurement).nis > observation.gate:
            self._inflation.skip(step, belief.covariance)
            return
        if not self._inflation.guards_state:
            previous = step.stamp - round(min(belief.age - records[0, HEARD], 1e6) * SECOND)
        self._inflation.apply(
            step, belief.covariance, observation.jacobian, observation.noise, previous
        )
        if math.isnan(step.theta):
            raise FloatingPointError

    def _route_of(self, sensor: str, observation: Observation) -> Route:
        route = self._routes.get((sensor, observation.axes))
        if route is None or route.plan.jacobian is not observation.jacobian:
            route = self._routes[sensor, observation.axes] = self._plan(sensor, observation)
        return route

    def _plan(self, name: str, observation: Observation) -> Route:
        sensor, robust = self._settings.sensors[name], self._settings.robust
        errors = {t.axis: s for t, s in self._rigid.terms.items() if t[:2] == (name, "error")}
        groups, channels = [], []
        for span, gate in observation.groups:
            axes = observation.axes[span]
            channel = next(c for c in self.channels if c.name == name and axes[0] in c.axes)
            states = [errors.get(axis, ABSENT) for axis in axes]
            share = sensor.lasting.share if set(states) != {ABSENT} else 0.0
            mask, policy = mask_of(axes), _POLICIES[sensor.outliers]
            place = span.start, len(axes), channel.row, TRIPLES.index(channel.triple)
            groups.append(evidence.Group(*place, mask, gate, policy, share, *states))
            channels.append(channel)

        tolerance = robust.tolerance if sensor.tolerance is None else sensor.tolerance
        is_fixed = bool(robust.theta) and sensor.tolerance is None
        inflates_itself = not (is_fixed or self._inflation.guards_state)
        adaptation = robust.adaptation if tolerance and not is_fixed else 0.0
        if sensor.beacons:
            adaptation *= defaults.RANGE_ADAPTATION
        budget = np.array([robust.tau, tolerance * inflates_itself, adaptation, robust.period])
        table = np.array(groups, float)
        plan = Plan(observation.rows, observation.mount, observation.jacobian, table, budget)
        return Route(plan, channels, inflates_itself, np.zeros(len(observation.axes)))
