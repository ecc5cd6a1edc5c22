"""A sensor of the planar and spatial models: from a decoded message to a measurement.

Frames and covariances seldom change, so all that follows from them is kept between messages.
"""

import math
from dataclasses import replace

import numpy as np

from taukf_ros.axes import AXES, ORIENTATION, POSE, POSITION, TWIST
from taukf_ros.config.rigid_rules import is_odometer
from taukf_ros.config.schema import SensorSettings
from taukf_ros.config.settings import Settings
from taukf_ros.models.kinematics import LARGEST
from taukf_ros.models.model import Observation
from taukf_ros.models.rigid import RigidModel
from taukf_ros.models.transform import IDENTITY, Quaternion, Transform, conjugate, multiply, rotate
from taukf_ros.sensors.differential import Differencer
from taukf_ros.sensors.frames import FrameTree
from taukf_ros.sensors.gate import gates_by_triple
from taukf_ros.sensors.gnss import UNKNOWN_VARIANCE, TangentPlane
from taukf_ros.sensors.noise import Noise, NoiseModel
from taukf_ros.sensors.placement import GRAVITY, NED_IN_ENU, Placement, place, turning
from taukf_ros.sensors.sensor import Locate, Sensor
from taukf_ros.wire.decode import AT_REST, Decoder, Pattern, Reading, Values

_STANDSTILL = 2e-3  # m/s or rad/s; encoders at rest read zero, and simulators nearly so
_TELLING = 1.0  # (m/s)²; a tracker that is lost sends zeros with a larger variance
_NONE: frozenset[str] = frozenset()
_TWIST = frozenset(TWIST)


class RigidSensor(Sensor):
    """Takes poses as they are given. The subclasses take them in other ways."""

    def __init__(
        self, sensor: SensorSettings, settings: Settings, model: RigidModel, tree: FrameTree
    ) -> None:
        self._sensor, self._frames, self._model, self._tree = sensor, settings.frames, model, tree
        self._decoder = Decoder(sensor.type)
        self.decode = self._decoder.decode
        self._blocks = self._decoder.blocks_of(sensor.fuse)
        self._fuses_pose = not set(POSE).isdisjoint(sensor.fuse)
        self._has_wheels = is_odometer(sensor)
        self._may_lack_twist = sensor.type.endswith("Odometry") and bool(_TWIST & set(sensor.fuse))
        self._last_pose: Values | None = None
        self._placed_for: object = None
        self._observed_for: object = None

    def measure(self, reading: Reading, stamp: int) -> tuple[Observation, Values, bool | None]:
        _, frame, child, values, blocks = reading
        if (frames := (frame, child, self._tree.version)) != self._placed_for:
            self._settle(place(self._sensor, self._frames, self._tree, frame, child, stamp))
            self._placed_for = None if self._placement.motion else frames
        missing = _NONE
        if not (math.hypot(*values) < LARGEST and math.hypot(*values[3:7]) > 1e-3):
            values, missing = _patched(values)
        if self._placement.fault:
            missing |= set(POSE)
        if self._may_lack_twist:
            missing |= self._unfilled(values, blocks)
        if self._placement.motion:
            values = self._placement.motion.removed_from(values)
        observation, values = self._interpret(stamp, values, blocks, missing)
        if not self._has_wheels or observation.skipped:
            return observation, values, None
        is_zero = math.hypot(*values[7:13]) < _STANDSTILL
        return observation, values, is_zero and _tells_speed(observation)

    def routine(self, payload: bytes) -> tuple[Pattern, float | None] | None:
        is_converted = type(self) is not RigidSensor or self._moves_pose or self._placement.motion
        if is_converted or self._may_lack_twist or not self._missing <= set(ORIENTATION):
            return None
        # An IMU with no orientation sends the same unusable quaternion each time.
        pattern = self._decoder.pattern(payload, self._blocks, range(3, 7) if self._missing else ())
        standstill = _STANDSTILL * _tells_speed(self._observation) if self._has_wheels else None
        return (pattern, standstill) if pattern else None

    def _unfilled(self, values: Values, blocks: tuple[bytes, ...]) -> frozenset[str]:
        """Return the twist's axes if it has only ever been blank, beside a pose that moves."""
        if any(values[7:13]) or any(blocks[-1]):
            self._may_lack_twist = False
            return _NONE
        last, self._last_pose = self._last_pose, values[:7]
        return _NONE if last in (None, self._last_pose) else _TWIST

    def _interpret(
        self, stamp: int, values: Values, blocks: tuple[bytes, ...], missing: frozenset[str]
    ) -> tuple[Observation, Values]:
        if (key := (blocks[self._blocks], missing)) != self._observed_for:
            noise = self._noise.resolve(self._decoder.covariance(blocks), missing)
            self._observation, self._observed_for = self._observation_of(noise), key
            self._missing = missing
        if self._moves_pose:
            values = (self._placement.reference @ Transform.from_pose(values)).pose + values[7:]
        return self._observation, values

    def _settle(self, placement: Placement) -> None:
        self._placement, self._observed_for = placement, None
        self._moves_pose = self._fuses_pose and placement.reference != IDENTITY
        self._mount = np.array([*placement.mount.pose, GRAVITY * self._sensor.gravity])
        self._noise = self._noise_model(placement.reference.rotation)
        self._shapes: dict[tuple[str, ...], Observation] = {}

    def _noise_model(self, to_fused_pose: Quaternion) -> NoiseModel:
        to_base = self._placement.mount.rotation
        # An IMU gives its orientation's covariance about its own axes, a pose about its frame's.
        orientation = to_base if self._sensor.type.endswith("Imu") else to_fused_pose
        return NoiseModel(
            self._sensor, turning(to_fused_pose, orientation, to_base), self._model.axes
        )

    def _observation_of(self, noise: Noise) -> Observation:
        axes = noise.axes
        if motion := self._placement.motion:
            doubt = np.diag([motion.doubt[axis] for axis in axes])
            noise = noise._replace(covariance=noise.covariance + doubt)
        if axes not in self._shapes:
            jacobian = np.zeros((len(axes), len(self._model.names)))
            groups, gate = gates_by_triple(self._sensor, axes)
            rows = self._model.rows(self._sensor, axes)
            self._shapes[axes] = Observation(
                axes, noise.covariance, jacobian, groups, gate, rows, self._mount
            )
        skipped = self._placement.fault or noise.skipped
        return replace(
            self._shapes[axes], noise=noise.covariance, notes=noise.notes, skipped=skipped
        )


class RelativeSensor(RigidSensor):
    """Its first pose is taken to be where the robot is then thought to be."""

    def restart(self, locate: Locate) -> None:
        self._locate = locate
        self._anchor: Transform | None = None
        self._placed_for = None

    def _interpret(
        self, stamp: int, values: Values, blocks: tuple[bytes, ...], missing: frozenset[str]
    ) -> tuple[Observation, Values]:
        if self._anchor is None:
            observation, _ = super()._interpret(stamp, values, blocks, missing)
            if observation.axes[0] in POSE:
                sensor = self._locate(stamp) @ self._placement.mount
                self._anchor = sensor @ Transform.from_pose(values).inverse()
                self._settle(self._placement)
        return super()._interpret(stamp, values, blocks, missing)

    def _settle(self, placement: Placement) -> None:
        if self._anchor is not None:
            placement = replace(placement, reference=self._anchor)
        super()._settle(placement)


class DifferentialSensor(RigidSensor):
    """Its poses are fused as the twist between them."""

    def restart(self, locate: Locate) -> None:
        self._differencer = Differencer(self._sensor.differencing)

    def _interpret(
        self, stamp: int, values: Values, blocks: tuple[bytes, ...], missing: frozenset[str]
    ) -> tuple[Observation, Values]:
        if ORIENTATION[0] in missing:  # then no one knows which way a displacement points
            missing |= set(POSITION)
        orientation = Transform.from_pose(values).rotation
        to_base = multiply(self._placement.mount.rotation, conjugate(orientation))
        noise = self._noise_model(to_base).resolve(self._decoder.covariance(blocks), missing)
        values, noise = self._differencer.difference(stamp, values, noise, self._placement.mount)
        return self._observation_of(noise), values


class EarthSensor(RigidSensor):
    """Its readings refer to the Earth, on which the tangent plane places the world frame."""

    def __init__(
        self,
        sensor: SensorSettings,
        settings: Settings,
        model: RigidModel,
        tree: FrameTree,
        plane: TangentPlane,
    ) -> None:
        super().__init__(sensor, settings, model, tree)
        self._plane = plane


class GnssSensor(EarthSensor):
    """Its latitude and longitude become a position in the tangent plane."""

    def measure(self, reading: Reading, stamp: int) -> tuple[Observation, Values, bool | None]:
        self._plane.check(*reading[3][:2])
        return super().measure(reading, stamp)

    def _interpret(
        self, stamp: int, values: Values, blocks: tuple[bytes, ...], missing: frozenset[str]
    ) -> tuple[Observation, Values]:
        # The covariance is judged first, so that a bad fix never becomes the datum.
        observation, _ = super()._interpret(stamp, values, blocks, missing)
        altitude = None if "z" in missing else values[2]
        if altitude is not None:
            variance = self._decoder.covariance(blocks)[2, 2]
            is_stated = 0 < variance < UNKNOWN_VARIANCE
            self._plane.height_variance = variance if is_stated else UNKNOWN_VARIANCE
        return observation, self._plane.to_world(values[0], values[1], altitude) + AT_REST[3:]

    def _settle(self, placement: Placement) -> None:
        super()._settle(replace(placement, reference=IDENTITY))
        self._noise = self._noise_model(self._plane.from_enu)


class WorldVelocitySensor(EarthSensor):
    """Its linear twist is east, north and up, as a GNSS receiver gives it."""

    def _interpret(
        self, stamp: int, values: Values, blocks: tuple[bytes, ...], missing: frozenset[str]
    ) -> tuple[Observation, Values]:
        observation, _ = super()._interpret(stamp, values, blocks, missing)
        return observation, AT_REST[:7] + rotate(self._to_world, values[7:10]) + AT_REST[10:]

    def _settle(self, placement: Placement) -> None:
        super()._settle(replace(placement, motion=None))
        to_enu = NED_IN_ENU if self._sensor.ned else IDENTITY
        self._to_world = turn = multiply(self._plane.from_enu, to_enu.rotation)
        self._noise = NoiseModel(self._sensor, turning(turn, turn, turn), self._model.axes)


def _tells_speed(observation: Observation) -> bool:
    if "vx" not in observation.axes:
        return False
    row = observation.axes.index("vx")
    return bool(observation.noise[row, row] <= _TELLING)


def _patched(values: Values) -> tuple[Values, frozenset[str]]:
    """Replace what is no number by a harmless one, and name those axes."""
    position, quaternion, motion = values[:3], values[3:7], values[7:]
    missing = {
        axis
        for axis, value in zip(POSITION + AXES[6:], position + motion, strict=True)
        if not abs(value) < LARGEST / 4
    }
    if not 1e-3 < math.hypot(*quaternion) < LARGEST / 4:
        missing.update(ORIENTATION)
        values = position + AT_REST[3:7] + motion
    patched = tuple(value if abs(value) < LARGEST / 4 else 0.0 for value in values)
    return patched, frozenset(missing)
