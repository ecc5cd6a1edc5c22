"""The planar and the spatial model: which states they have, how these start and how they change."""

import math
from contextlib import suppress
from typing import Any

import numpy as np

from taukf_ros.arrays import Array
from taukf_ros.axes import (
    ACCELERATION,
    AXES,
    INDEX,
    ORIENTATION,
    PLANAR,
    POSE,
    POSITION,
    RATE_OF,
    ROTATION_RATE,
    TRIPLE_OF,
    TWIST,
    VELOCITY,
)
from taukf_ros.config.rigid_rules import is_odometer
from taukf_ros.config.settings import Settings
from taukf_ros.models import defaults
from taukf_ros.models.calibration import terms_of
from taukf_ros.models.coverage import Coverage
from taukf_ros.models.kinematics import ABSENT, advance, observe, retract, tie
from taukf_ros.models.model import UNALIGNED, Model, Observation
from taukf_ros.robust import kernel

if kernel.BACKEND == "c":
    with suppress(ImportError):
        from taukf_ros.models._rigid import advance, observe, retract, tie

_LONGEST_STEP = 0.25  # s; the noise within a step is spread only roughly
_RELAXATION = 1.0  # 1/s, of held axes and of acceleration
_BRAKING = 100.0  # 1/s, of the rotation rate while the wheels stand still
_MOVING = 3.0**2  # times the sensor's variance
_ABRUPT = 0.1  # s; collisions and simulators put this much of a manoeuvre between two messages


class RigidModel(Model):
    """A body at constant twist and acceleration, with calibration terms after its axes."""

    def __init__(self, settings: Settings) -> None:
        self.coverage = Coverage(settings)
        axes = AXES if settings.model.type == "spatial" else _planar_axes(self.coverage)
        terms = [term for sensor in settings.sensors.values() for term in terms_of(sensor)]
        super().__init__((*axes, *(term.name for term in terms)))
        self.state_of = {axis: state for state, axis in enumerate(axes)}
        self.terms = {term: state for state, term in enumerate(terms, len(axes))}
        self._scales = [state for term, state in self.terms.items() if term.kind == "scale"]
        self._drifters = [
            state for term, state in self.terms.items() if term[1:3] == ("scale", "vx")
        ] + [self.state_of["yaw"]]
        self._ties = b"".join(map(self._tie, TWIST))
        tied = self._ties[1::2]
        self._loose_scales = [state for state in self._scales if state not in tied]
        self._layout = bytes(self.state_of.get(axis, ABSENT) for axis in AXES)
        self.yaw_offsets = {t.sensor: state for t, state in self.terms.items() if t.axis == "yaw"}
        self.reckoned = frozenset(axis for axis in POSE if RATE_OF[axis] in self.coverage.measured)
        self._initial, self._coast = settings.initial, settings.time.coast
        self.configure(settings)
        self.unobserved = tuple(
            axis for axis in axes if not (self.coverage.observes(axis) or axis in self._held)
        )
        self.warn_of_unobserved(settings)
        if self.coverage.heading_from_course and self.coverage.measures("ax", "ay"):
            self.pose_advice = ", or set initial.state.yaw for a robot that moves sideways"

    def configure(self, settings: Settings) -> None:
        given, drift = settings.model.process_noise, settings.model.drift
        self._held = {axis for axis in self.axes if self.coverage.holds(axis) and axis not in given}
        # What an accelerometer reads along a held velocity can only be its own error.
        felt = self.axes.intersection(self.coverage.measured)
        self._moving_layout = self._layout[: -len(ACCELERATION)] + bytes(
            self.state_of[axis] if axis in felt and velocity not in self._held else ABSENT
            for velocity, axis in zip(VELOCITY, ACCELERATION, strict=True)
        )
        self._dynamics = np.zeros((4, len(self.names)))
        per_second, per_metre, per_radian, relaxation = self._dynamics
        for axis, state in self.state_of.items():
            per_second[state] = given.get(axis, defaults.PROCESS_NOISE[axis])
            per_metre[state] = drift.position * (axis in POSITION)
            per_radian[state] = drift.heading * (axis in ORIENTATION)
            if axis in self._held:
                per_second[state] = 2 * _RELAXATION * defaults.HELD_STDDEV[axis] ** 2
            if axis in self._held or (axis in ACCELERATION and axis not in given):
                relaxation[state] = _RELAXATION
        if not self.coverage.measures("wz", "yaw"):  # or it spins between fixes: no turn lasts
            relaxation[self.state_of["wz"]] = _RELAXATION
        for term, state in self.terms.items():
            per_second[state] = term.stddev**2 / term.seconds

        # At rest the true rate is known, so that whatever a gyro reads is its bias.
        self._dynamics_at_rest = self._dynamics.copy()
        for term in self.terms:
            is_gyro = term.axis in ROTATION_RATE and not is_odometer(settings.sensors[term.sensor])
            if term.kind == "bias" and is_gyro:
                self._dynamics_at_rest[:, self.state_of[term.axis]] = (0, 0, 0, _BRAKING)

    def initial(self) -> tuple[Array, Array, frozenset[str]]:
        given, coverage = self._initial.state, self.coverage
        unseeded = self.axes.intersection(coverage.measured).difference(given)
        term_stddevs = [term.stddev for term in self.terms]
        if "yaw" not in given and (coverage.heading_from_motion or coverage.heading_from_course):
            unseeded |= {UNALIGNED}
            unknown = defaults.UNKNOWN_STDDEV["yaw"]
            term_stddevs = [unknown if t.axis == "yaw" else t.stddev for t in self.terms]
        mean = [given.get(axis, 0.0) for axis in self.state_of]
        stddevs = [self._initial_stddev(axis, unseeded) for axis in self.state_of]
        return (
            np.array(mean + [term.nominal for term in self.terms]),
            np.diag(np.square(stddevs + term_stddevs)),
            unseeded,
        )

    def rows(self, sensor: str, axes: tuple[str, ...]) -> bytes:
        """Describe a sensor's measured axes to `kinematics`."""
        states = {term[:3]: state for term, state in self.terms.items()}
        rows = []
        for axis in axes:
            terms = (states.get((sensor, kind, axis), ABSENT) for kind in ("bias", "scale"))
            rows += [INDEX[axis], *terms]
        return bytes(rows)

    def advance(self, mean: Array, covariance: Array, dt: float, at_rest: bool) -> None:
        dynamics = self._dynamics_at_rest if at_rest else self._dynamics
        layout = self._moving_layout
        if dt <= _LONGEST_STEP and dt <= self._coast:
            advance(mean, covariance, layout, dynamics, dt, not at_rest)
        else:
            coasting = min(dt, self._coast)
            steps = math.ceil(coasting / _LONGEST_STEP)
            for _ in range(steps):
                advance(mean, covariance, layout, dynamics, coasting / steps, not at_rest)
            if dt > coasting:
                self._wait(mean, covariance, dt - coasting)
        if self._ties:
            tie(mean, covariance, self._ties)

    def observe(self, mean: Array, observation: Observation, values: tuple[float, ...]) -> Array:
        residual = np.empty(len(observation.axes))
        rows, mount, jacobian = observation.rows, observation.mount, observation.jacobian
        observe(mean, self._layout, rows, mount, values, residual, jacobian)
        for state in self._loose_scales:
            # Near a standstill the predicted rate is mostly noise, which says nothing of a scale.
            for row, slope in enumerate(jacobian[:, state].tolist()):
                if slope and slope * slope < _MOVING * observation.noise[row, row]:
                    jacobian[row, state] = 0
        return residual

    def retract(self, mean: Array, covariance: Array, change: Array) -> None:
        if not retract(mean, self._layout, change):
            raise OverflowError
        low, high = defaults.SCALE_RANGE
        for state in self._scales:
            if not low <= mean[state] <= high:
                mean[state] = min(max(mean[state], low), high)
        if self._ties:
            tie(mean, covariance, self._ties)

    def states_behind(self, axis: str) -> list[int]:
        return [self.state_of[other] for other in TRIPLE_OF[axis] if other in self.axes]

    def surprise(self, mean: Array, axis: str, dt: float) -> float:
        if axis in self.reckoned:
            speed = math.hypot(*mean[self.states_behind(RATE_OF[axis])])
            return (defaults.SLIP * speed + defaults.SHOVE) * dt
        return defaults.MANOEUVRE[axis] * (dt * dt if axis in POSE else max(dt, _ABRUPT))

    def widen(
        self, covariance: Array, observation: Observation, rows: list[int], variances: Array
    ) -> None:
        super().widen(covariance, observation, rows, variances)
        axis = observation.axes[rows[0]]
        if axis not in POSITION:
            return
        # A position drifts because the motion is wrong, so let the next fixes mend that.
        states, doubt = self._drifters, defaults.DRIFTED_STDDEV**2
        if axis not in self.reckoned:
            states = self.states_behind("vx")
            doubt = min(variances.max(), defaults.INITIAL_STDDEV["vx"] ** 2)
        for state in states:
            covariance[state, state] = max(covariance[state, state], doubt)

    def reseat(
        self, mean: Array, covariance: Array, observation: Observation, values: Any, rows: list[int]
    ) -> None:
        super().reseat(mean, covariance, observation, values, rows)
        if observation.axes[rows[0]] in POSITION:  # fixes that proved wrong taught wrong scales
            for term, state in self.terms.items():
                if term.kind == "scale":
                    mean[state] = term.nominal
                    set_variance(covariance, state, term.stddev**2)

    def halt(self, mean: Array, covariance: Array) -> None:
        """Stop the estimate's travel, but allow that the robot goes on."""
        for state in self.states_behind("vx"):
            covariance[state, state] += mean[state] ** 2
            mean[state] = 0

    def _tie(self, axis: str) -> bytes:
        """Pair an axis with a scale if every sensor of it has one, so that none reads it true."""
        scales = [state for term, state in self.terms.items() if term[1:3] == ("scale", axis)]
        if not scales or len(scales) < self.coverage.measured[axis]:
            return b""
        return bytes([self.state_of[axis], scales[0]])

    def _initial_stddev(self, axis: str, unseeded: frozenset[str]) -> float:
        if axis in self._initial.stddev:
            return self._initial.stddev[axis]
        if axis in self._held:
            return defaults.HELD_STDDEV[axis]
        if axis in unseeded or (axis == "yaw" and UNALIGNED in unseeded):
            return defaults.UNKNOWN_STDDEV[axis]
        observed = self.coverage.observes(axis)
        return (defaults.INITIAL_STDDEV if observed else defaults.ORIGIN_STDDEV)[axis]

    def _wait(self, mean: Array, covariance: Array, dt: float) -> None:
        """Pass time with no news: stop the estimate, but allow that the robot went on."""
        growth = self._dynamics[0] * dt
        for poses, rates, limit in (
            (POSITION, VELOCITY, math.inf),
            (ORIENTATION, ROTATION_RATE, 3),
        ):
            moving = [self.state_of[axis] for axis in rates if axis in self.axes]
            speed_squared = sum(mean[state] ** 2 + growth[state] / 3 for state in moving)
            growth[self.states_behind(poses[0])] += min(speed_squared * dt**2, limit)
        for axis in self.axes.intersection(TWIST + ACCELERATION):
            state = self.state_of[axis]
            growth[state] = 0 if axis in self._held else growth[state] + mean[state] ** 2
            mean[state] = 0
        covariance += np.diag(growth)


def set_variance(covariance: Array, state: int, variance: float) -> None:
    """Give a state a variance, and no correlation with any other."""
    covariance[state] = covariance[:, state] = 0
    covariance[state, state] = variance


def _planar_axes(coverage: Coverage) -> tuple[str, ...]:
    with_acceleration = coverage.measures(*ACCELERATION)
    return tuple(axis for axis in PLANAR if with_acceleration or axis not in ACCELERATION)
