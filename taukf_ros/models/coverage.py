"""What a set of sensors can tell about a rigid body."""

from collections import Counter

from taukf_ros.axes import ACCELERATION, POSE, RATE_OF, TRIPLE_OF
from taukf_ros.config.rigid_rules import fused_axes
from taukf_ros.config.schema import SensorSettings
from taukf_ros.config.settings import Settings


class Coverage:
    """Disabled sensors count too, since they can be switched on while running."""

    def __init__(self, settings: Settings) -> None:
        sensors = settings.sensors.values()
        self.measured = Counter(axis for sensor in sensors for axis in base_axes(sensor))
        """How many sensors measure each axis."""
        self._feels_gravity = any(
            sensor.gravity and not set(ACCELERATION).isdisjoint(sensor.fuse) for sensor in sensors
        )
        has_fixes = self.measured.keys() >= {"x", "y"}
        self.heading_from_motion = has_fixes and self.measures("vx", "vy")
        """Fixes show where the robot went, and its speed shows which way it then faced."""
        self.heading_from_course = (
            has_fixes
            and not self.measures("vx", "vy", "yaw")
            and "yaw" not in settings.initial.state
        )
        """Only the direction of travel is left to go by."""

    def observes(self, axis: str) -> bool:
        """Say whether sensors keep an axis's error bounded."""
        if axis in self.measured:
            return True
        if axis == "yaw":
            return self.heading_from_motion
        if axis in ("roll", "pitch"):
            return self._feels_gravity
        return any(RATE_OF[pose] == axis and self.observes(pose) for pose in POSE)

    def holds(self, axis: str) -> bool:
        """Say whether an axis is best taken as zero, since left free it would only wander.

        A robot that reports its forward speed alone rolls on wheels, and so does not slide.
        """
        if axis in POSE or axis in self.measured or axis == "vx":
            return False
        if axis == "vy":
            return "vx" in self.measured
        if axis == "vz" and "az" in self.measured and "vx" not in self.measured:
            return False
        if axis in ("wx", "wy"):
            return not self.measures("roll", "pitch")
        return not self.observes(axis)

    def measures(self, *axes: str) -> bool:
        return any(axis in self.measured for axis in axes)


def base_axes(sensor: SensorSettings) -> set[str]:
    """Return the axes that a sensor may measure. Those named in its own frame could be any."""
    turned = [axis for axis in sensor.fuse if sensor.fuse_frame == "sensor" and axis not in POSE]
    return set(fused_axes(sensor, sensor.fuse)).union(*(TRIPLE_OF[axis] for axis in turned))
