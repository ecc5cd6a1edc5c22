"""How the rigid model behaves under given conditions: at rest, or with some sensors lost."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from taukf_ros.arrays import Array
from taukf_ros.axes import (
    ACCELERATION,
    INERTIAL,
    ORIENTATION,
    POSE,
    POSITION,
    ROTATION_RATE,
    VELOCITY,
)
from taukf_ros.config.rigid_rules import is_odometer
from taukf_ros.config.settings import Settings
from taukf_ros.models import defaults
from taukf_ros.models.calibration import WHEELED, wander
from taukf_ros.models.fusion import CALIBRATION, ERROR, HELD, LOOSE, SCALE, SLIPS, UNTOLD, Regime
from taukf_ros.models.kinematics import ABSENT

if TYPE_CHECKING:
    from taukf_ros.models.rigid import RigidModel

_RELAXATION = 1.0  # 1/s, of held axes, of acceleration, and of a turn that nothing measures
_ROCKING = 10.0  # 1/s, of the rates of roll and pitch
_BRAKING = 100.0  # 1/s, of the rotation rate at rest

Slack = tuple[float, float, float]


class Conditions(NamedTuple):
    at_rest: bool = False
    lapsed: tuple[str, ...] = ()
    """Twist axes that no sensor has bounded for too long."""
    travel: Slack = defaults.UNRECKONED
    turn: Slack = defaults.UNRECKONED
    """How far the predicted position and orientation may miss, given what measures their rates."""
    driven: bool = False
    """A whole IMU drives the prediction: see `kinematics.steer`."""
    blind: bool = False
    """That IMU is not heard, so the robot is taken to keep its tilt and its speed."""


USUAL = Conditions()


class Regimes:
    """Makes each regime when it is first asked for."""

    __slots__ = "_conditions", "_made", "_model", "_regime", "_settings"

    def __init__(self, model: "RigidModel", settings: Settings) -> None:
        self._model, self._settings = model, settings
        self._made: dict[Conditions, Regime] = {}
        self._conditions: Conditions | None = None

    def under(self, conditions: Conditions) -> Regime:
        if conditions is not self._conditions:  # they seldom change, and are slow to hash
            if conditions not in self._made:
                self._made[conditions] = self._make(conditions)
            self._conditions, self._regime = conditions, self._made[conditions]
        return self._regime

    def _make(self, conditions: Conditions) -> Regime:
        model = self._model
        manoeuvres = [(0.0, 0.0, each) for each in defaults.MANOEUVRES]
        travel = conditions.travel
        if conditions.driven and travel == defaults.UNRECKONED:
            travel = defaults.BY_IMU
        slack = np.array([travel, conditions.turn, *manoeuvres])
        moving, dynamics = self._moving_layout(conditions), self._dynamics(conditions)
        return Regime(
            model.layout,
            model.ties,
            self._roles(conditions),
            slack,
            conditions.at_rest,
            moving,
            dynamics,
        )

    def _moving_layout(self, conditions: Conditions) -> bytes:
        """Leave out the accelerations that would only drive a velocity away."""
        model = self._model
        felt = () if conditions.blind else model.axes.intersection(model.coverage.measured)
        still = model.held.union(conditions.lapsed)
        return model.layout[: -len(ACCELERATION)] + bytes(
            model.state_of[axis] if axis in felt and velocity not in still else ABSENT
            for velocity, axis in zip(VELOCITY, ACCELERATION, strict=True)
        )

    def _dynamics(self, conditions: Conditions) -> Array:
        model, sensors = self._model, self._settings.sensors | {WHEELED.name: WHEELED}
        given, drift = self._settings.model.process_noise, self._settings.model.drift
        dynamics = np.zeros((4, len(model.names)))
        per_second, per_metre, per_radian, relaxation = dynamics
        usual = defaults.DRIVEN_NOISE if conditions.driven else defaults.PROCESS_NOISE
        for axis, state in model.state_of.items():
            if not (conditions.at_rest and axis in POSE):
                per_second[state] = given.get(axis, usual[axis])
            per_metre[state] = drift.position * (axis in POSITION)
            per_radian[state] = drift.heading * (axis in ORIENTATION)
            if conditions.driven:  # model.drift is that of wheels, and the IMU sets its own axes
                per_metre[state], per_radian[state] = 0, defaults.DRIVEN_DRIFT[axis]
                per_second[state] *= axis not in INERTIAL
            if axis in model.held:
                per_second[state] = 2 * _RELAXATION * defaults.HELD_STDDEV[axis] ** 2
            fades = axis in ACCELERATION and axis not in given and not conditions.driven
            if fades or axis in model.held or (axis in ROTATION_RATE and axis in conditions.lapsed):
                relaxation[state] = _RELAXATION
        if not model.coverage.measures("wz", "yaw"):  # or it spins between fixes
            relaxation[model.state_of["wz"]] = _RELAXATION
        if conditions.blind:
            relaxation[model.states_behind("wz")] = _ROCKING, _ROCKING, _RELAXATION

        for term, state in model.terms.items():
            per_second[state] = wander(term, sensors[term.sensor])
            if term.kind == "error":
                relaxation[state] = 1 / term.seconds
            # At rest the true rate is known, so that whatever a gyro reads is its bias.
            is_gyro = term.axis in ROTATION_RATE and not is_odometer(sensors[term.sensor])
            if conditions.at_rest and term.kind == "bias" and is_gyro:
                dynamics[:, model.state_of[term.axis]] = (0, 0, 0, _BRAKING)
        return dynamics

    def _roles(self, conditions: Conditions) -> bytes:
        model = self._model
        roles = [HELD * (name in model.continuous_axes) for name in model.names]
        for term, state in model.terms.items():
            roles[state] = ERROR if term.kind == "error" else CALIBRATION
            if term.kind == "scale":
                roles[state] |= SCALE | SLIPS * (term.axis == "vx")
                roles[state] |= LOOSE * (state not in model.ties[1::2])
        # Fixes tell the heading by way of a speed. While that is lost, the gyro alone must do.
        lost_speed = model.coverage.measures("vx") and conditions.travel == defaults.UNRECKONED
        if lost_speed and conditions.turn == defaults.BY_GYRO and not model.coverage.measures("ax"):
            biases = [state for term, state in model.terms.items() if term.axis == "wz"]
            for state in (model.state_of["yaw"], *biases):
                roles[state] |= UNTOLD
        return bytes(roles)
