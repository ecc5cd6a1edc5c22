"""The planar and the spatial model: which states they have, how these start and how they change."""

import math
from collections.abc import Iterable
from contextlib import suppress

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
    RANGE,
    ROTATION_RATE,
    TRIPLE_OF,
    TWIST,
    VELOCITY,
    is_range,
)
from taukf_ros.config.schema import SensorSettings
from taukf_ros.config.settings import Settings
from taukf_ros.models import defaults
from taukf_ros.models.calibration import WHEELED, errors_of, offsets_of, rolling_terms, terms_of
from taukf_ros.models.coverage import Coverage
from taukf_ros.models.fusion import SCALE_RANGE
from taukf_ros.models.kinematics import (
    ABSENT,
    DISTANCE,
    SLIDE,
    WORLD_VEL,
    advance,
    observe,
    retract,
    tie,
)
from taukf_ros.models.model import UNALIGNED, Model, Observation
from taukf_ros.models.regime import USUAL, Conditions, Regimes
from taukf_ros.models.transform import Transform, Vector
from taukf_ros.robust import kernel

if kernel.BACKEND == "c":
    with suppress(ImportError):
        from taukf_ros.models._rigid import advance, observe, retract, tie

_LONGEST_STEP = 0.25  # s; the noise within a step is spread only roughly


class RigidModel(Model):
    """A body at constant twist and acceleration, with calibration terms after its axes."""

    def __init__(self, settings: Settings) -> None:
        self.coverage = Coverage(settings)
        axes = AXES if settings.model.type == "spatial" else _planar_axes(self.coverage)
        sensors = settings.sensors.values()
        terms = [term for sensor in sensors for term in terms_of(sensor, self.coverage)]
        if self.coverage.navigates:  # nothing else tells where the base points from where it goes
            terms += rolling_terms(self.coverage.rolling)
        for optional in map(list, (*map(offsets_of, sensors), *map(errors_of, sensors))):
            if len(axes) + len(terms) + len(optional) <= kernel.MAX_SIZE:
                terms += optional
        super().__init__((*axes, *(term.name for term in terms)))
        self.state_of = {axis: state for state, axis in enumerate(axes)}
        self.terms = {term: state for state, term in enumerate(terms, len(axes))}
        self.calibrations = [state for term, state in self.terms.items() if term.kind != "error"]
        self.continuous_axes = [a for a in POSE if a in axes and not self.coverage.observes(a)]
        """Pose axes that no sensor bounds. Only the twist moves them, as REP 105 asks of odom."""
        self._scales = [state for term, state in self.terms.items() if term.kind == "scale"]
        self.ties = b"".join(map(self._tie, TWIST))
        self.layout = bytes(self.state_of.get(axis, ABSENT) for axis in AXES)
        self.yaw_offsets = {t.sensor: state for t, state in self.terms.items() if t.axis == "yaw"}
        self._initial, self._coast = settings.initial, settings.time.coast
        self.longest_step = min(_LONGEST_STEP, self._coast)
        self.configure(settings)
        self.unobserved = tuple(
            axis for axis in axes if not (self.coverage.observes(axis) or axis in self.held)
        )
        self.warn_of_unobserved(settings)
        if self.coverage.heading_from_course and self.coverage.measures("ax", "ay"):
            self.pose_advice = ", or set initial.state.yaw for a robot that moves sideways"

    def configure(self, settings: Settings) -> None:
        given = settings.model.process_noise
        self.held = {axis for axis in self.axes if self.coverage.holds(axis) and axis not in given}
        self.regimes = Regimes(self, settings)

    def initial(self) -> tuple[Array, Array, frozenset[str]]:
        given, coverage = self._initial.state, self.coverage
        unseeded = self.axes.intersection(coverage.measured).difference(given)
        term_stddevs = [term.stddev for term in self.terms]
        ways = (
            coverage.heading_from_motion,
            coverage.heading_from_force,
            coverage.heading_from_course,
        )
        if "yaw" not in given and any(ways):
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

    def rows(self, sensor: SensorSettings, axes: tuple[str, ...]) -> bytes:
        """Describe a sensor's measured axes to `kinematics`."""
        states = {term[1:3]: s for term, s in self.terms.items() if term.sensor == sensor.name}
        rows = []
        for axis in axes:
            terms = [("bias", axis), ("scale", axis)]
            if is_range(axis):
                row, terms[1] = DISTANCE, ("scale", RANGE)
            elif sensor is WHEELED:
                row, terms = SLIDE.start + (axis == "vz"), [("angle", axis), ("lead", axis)]
            elif sensor.fuse_frame == "world":
                row = WORLD_VEL.start + VELOCITY.index(axis)
            else:
                row = INDEX[axis]
            rows += [row, *(states.get(term, ABSENT) for term in terms)]
        return bytes(rows)

    def advance(
        self, mean: Array, covariance: Array, dt: float, conditions: Conditions = USUAL
    ) -> None:
        regime = self.regimes.under(conditions)
        layout, dynamics, moves = regime.moving_layout, regime.dynamics, not regime.at_rest
        if dt <= self.longest_step:
            advance(mean, covariance, layout, dynamics, dt, moves)
        else:
            coasting = min(dt, self._coast)
            steps = math.ceil(coasting / _LONGEST_STEP)
            for _ in range(steps):
                advance(mean, covariance, layout, dynamics, coasting / steps, moves)
            if dt > coasting:
                self._wait(mean, covariance, dt - coasting)
        if self.ties:
            tie(mean, covariance, self.ties)

    def transition(self, mean: Array, dt: float, conditions: Conditions = USUAL) -> Array:
        """Return the Jacobian of `advance`."""
        regime, size = self.regimes.under(conditions), len(self.state_of)
        transition = np.diag(np.exp(-dt * regime.dynamics[-1]))
        if coasting := min(dt, self._coast):
            # The covariance of the axes with a copy of them that stands still is the Jacobian.
            doubled, dynamics = np.zeros(2 * size), np.zeros((len(regime.dynamics), 2 * size))
            doubled[:size], dynamics[-1, :size] = mean[:size], regime.dynamics[-1, :size]
            joint = np.eye(2 * size, k=size) + np.eye(2 * size, k=-size)
            steps, layout = math.ceil(coasting / _LONGEST_STEP), regime.moving_layout
            for _ in range(steps):
                advance(doubled, joint, layout, dynamics, coasting / steps, not regime.at_rest)
            transition[:size, :size] = joint[:size, size:]
        return transition

    def observe(self, mean: Array, observation: Observation, values: tuple[float, ...]) -> Array:
        residual = np.empty(len(observation.axes))
        rows, mount, jacobian = observation.rows, observation.mount, observation.jacobian
        observe(mean, self.layout, rows, mount, values, residual, jacobian)
        return residual

    def retract(self, mean: Array, covariance: Array, change: Array) -> None:
        if not retract(mean, self.layout, change):
            raise OverflowError
        low, high = SCALE_RANGE
        for state in self._scales:
            if not low <= mean[state] <= high:
                mean[state] = min(max(mean[state], low), high)
        if self.ties:
            tie(mean, covariance, self.ties)

    def states_behind(self, axis: str) -> list[int]:
        return [self.state_of[other] for other in TRIPLE_OF[axis] if other in self.axes]

    @staticmethod
    def is_possible(triple: tuple[str, ...], values: Iterable[float]) -> bool:
        """Say whether a robot could have this twist or acceleration, with nothing else to go by."""
        return math.hypot(*values) <= defaults.POSSIBLE[triple[0]]

    def begin_reckoning(self, covariance: Array, poses: tuple[str, ...]) -> None:
        """Let dead reckoning start from here: until now nothing told of the motion."""
        for axis in set(poses).intersection(self.continuous_axes):
            set_variance(
                covariance, self.state_of[axis], self._initial_stddev(axis, frozenset()) ** 2
            )

    def place_of(self, mean: Array, mount: Array) -> Vector:
        """Return where in the world a sensor is."""
        base = Transform.from_pose(self.pose_and_twist(mean)[0])
        return (base @ Transform.from_pose(mount.tolist())).translation

    def forget_place(self, mean: Array, covariance: Array) -> None:
        """Unlearn what an estimate in the wrong place has taught of ranges, scales and velocity."""
        for term, state in self.terms.items():
            if term.kind == "scale" or is_range(term.axis):
                mean[state] = term.nominal
                set_variance(covariance, state, term.stddev**2)
        if not self.coverage.measures("vx"):
            states = self.states_behind("vx")
            covariance[states, states] += mean[states] @ mean[states] + 1

    def halt(self, mean: Array, covariance: Array, axes: Iterable[str]) -> None:
        """Stop the estimate along some twist axes, but allow that the robot goes on."""
        for state in map(self.state_of.__getitem__, axes):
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
        if axis in self.held:
            return defaults.HELD_STDDEV[axis]
        if axis in unseeded or (axis == "yaw" and UNALIGNED in unseeded):
            return defaults.UNKNOWN_STDDEV[axis]
        observed = self.coverage.observes(axis)
        return (defaults.INITIAL_STDDEV if observed else defaults.ORIGIN_STDDEV)[axis]

    def _wait(self, mean: Array, covariance: Array, dt: float) -> None:
        """Pass time with no news: stop the estimate, but allow that the robot went on."""
        growth = self.regimes.under(USUAL).dynamics[0] * dt
        for term, state in self.terms.items():
            if term.kind == "error":
                kept = math.exp(-dt / term.seconds)
                mean[state] *= kept
                covariance[state] *= kept
                covariance[:, state] *= kept
                growth[state] = 1 - kept * kept
        for poses, rates, limit in (
            (POSITION, VELOCITY, math.inf),
            (ORIENTATION, ROTATION_RATE, 3),
        ):
            moving = [self.state_of[axis] for axis in rates if axis in self.axes]
            speed_squared = sum(mean[state] ** 2 + growth[state] / 3 for state in moving)
            growth[self.states_behind(poses[0])] += min(speed_squared * dt**2, limit)
        for axis in self.axes.intersection(TWIST + ACCELERATION):
            state = self.state_of[axis]
            growth[state] = 0 if axis in self.held else growth[state] + mean[state] ** 2
            mean[state] = 0
        covariance += np.diag(growth)


def set_variance(covariance: Array, state: int, variance: float) -> None:
    """Give a state a variance, and no correlation with any other."""
    covariance[state] = covariance[:, state] = 0
    covariance[state, state] = variance


def _planar_axes(coverage: Coverage) -> tuple[str, ...]:
    with_acceleration = coverage.measures(*ACCELERATION)
    return tuple(axis for axis in PLANAR if with_acceleration or axis not in ACCELERATION)
