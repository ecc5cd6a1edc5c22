"""What a set of sensors can tell about a rigid body."""

from collections import Counter

from taukf_ros.axes import ACCELERATION, POSE, RATE_OF, TRIPLE_OF, VELOCITY
from taukf_ros.config.rigid_rules import fused_axes, gives_course, navigates
from taukf_ros.config.schema import SensorSettings
from taukf_ros.config.settings import Settings


class Coverage:
    """Disabled sensors count too, since they can be switched on while running."""

    def __init__(self, settings: Settings) -> None:
        sensors, self.is_spatial = settings.sensors.values(), settings.model.type == "spatial"
        in_world = [sensor for sensor in sensors if sensor.fuse_frame == "world"]
        self._world_velocity = {axis for sensor in in_world for axis in sensor.fuse}
        self.measured = Counter(
            axis for sensor in sensors if sensor not in in_world for axis in base_axes(sensor)
        )
        """How many sensors measure each axis."""
        self._feels_gravity = any(
            sensor.gravity and not set(ACCELERATION).isdisjoint(sensor.fuse) for sensor in sensors
        )
        has_course = self.measured.keys() >= {"x", "y"} or any(map(gives_course, sensors))
        self.navigates = navigates(sensors) and all(
            set(ACCELERATION) <= set(sensor.bias or ())
            for sensor in sensors
            if set(ACCELERATION) <= set(sensor.fuse)
        )
        """A whole IMU, whose biases are learnt, drives the prediction."""
        self.rolling = tuple(
            axis
            for axis in VELOCITY[1 : 2 + self.is_spatial]
            if settings.model.wheeled or (self.navigates and self._is_implied_zero(axis))
        )
        """The speeds that wheels are taken to prevent, for as long as no sensor shows otherwise."""
        self.heading_from_motion = has_course and self.measures("vx", "vy")
        """Fixes show where the robot went, and its speed shows which way it then faced."""
        is_headless = has_course and not self.measures("vx", "vy", "yaw")
        self.heading_from_force = is_headless and self.navigates
        """The fixes show which way the robot sped up, and the IMU shows that in the base frame."""
        self.heading_from_course = (
            is_headless and not self.navigates and "yaw" not in settings.initial.state
        )
        """Only the direction of travel is left to go by, at least at the start."""
        self._keeps_heading = self.heading_from_motion or self.navigates
        self._keeps_heading |= has_course and settings.model.wheeled

    def observes(self, axis: str) -> bool:
        """Say whether sensors keep an axis's error bounded."""
        if axis in self.measured or axis in self._world_velocity:
            return True
        if axis == "yaw":
            return self._keeps_heading
        if axis in ("roll", "pitch"):
            return self._feels_gravity
        return any(RATE_OF[pose] == axis and self.observes(pose) for pose in POSE)

    def holds(self, axis: str) -> bool:
        """Say whether an axis is best taken as zero, since left free it would only wander."""
        if axis in POSE or axis in self.measured or axis == "vx" or axis in self.rolling:
            return False
        if axis in VELOCITY:
            return self._is_implied_zero(axis)
        if axis in ("wx", "wy"):
            return not self.measures("roll", "pitch")
        return not self.observes(axis)

    def measures(self, *axes: str) -> bool:
        return any(axis in self.measured for axis in axes)

    def _is_implied_zero(self, axis: str) -> bool:
        """A robot that reports its forward speed alone rolls on wheels, and so does not slide."""
        if axis in self.measured:
            return False
        if axis == "vy":
            return "vx" in self.measured
        is_free = "az" in self.measured and "vx" not in self.measured
        return not (is_free or self.observes("vz"))


def base_axes(sensor: SensorSettings) -> set[str]:
    """Return the axes that a sensor may measure. Those named in its own frame could be any."""
    if sensor.beacons:
        return {"x", "y", "z"}
    turned = [axis for axis in sensor.fuse if sensor.fuse_frame == "sensor" and axis not in POSE]
    return set(fused_axes(sensor, sensor.fuse)).union(*(TRIPLE_OF[axis] for axis in turned))
