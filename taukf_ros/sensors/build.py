"""Which kind of sensor serves which settings."""

from taukf_ros.config.settings import Settings
from taukf_ros.models.model import Model
from taukf_ros.models.rigid import RigidModel
from taukf_ros.sensors.frames import FrameTree
from taukf_ros.sensors.gnss import TangentPlane
from taukf_ros.sensors.inertial import InertialSensor
from taukf_ros.sensors.linear import LinearSensor
from taukf_ros.sensors.ranges import RangeSensor
from taukf_ros.sensors.rigid import (
    DifferentialSensor,
    GnssSensor,
    RelativeSensor,
    RigidSensor,
    WorldVelocitySensor,
)
from taukf_ros.sensors.sensor import Sensor
from taukf_ros.wire.fields import Deserialize

_BY_MODE = {"absolute": RigidSensor, "relative": RelativeSensor, "differential": DifferentialSensor}


def build_sensors(
    settings: Settings,
    model: Model,
    tree: FrameTree,
    plane: TangentPlane,
    deserialize: Deserialize | None,
) -> dict[str, Sensor]:
    sensors: dict[str, Sensor] = {}
    for name, sensor in settings.sensors.items():
        if not isinstance(model, RigidModel):
            sensors[name] = LinearSensor(sensor, deserialize)
        elif sensor.type.endswith("NavSatFix"):
            sensors[name] = GnssSensor(sensor, settings, model, tree, plane)
        elif sensor.fuse_frame == "world":
            sensors[name] = WorldVelocitySensor(sensor, settings, model, tree, plane)
        elif sensor.beacons:
            sensors[name] = RangeSensor(sensor, model)
        elif model.coverage.navigates and sensor.type.endswith("Imu") and sensor.mode == "absolute":
            sensors[name] = InertialSensor(sensor, settings, model, tree)
        else:
            sensors[name] = _BY_MODE[sensor.mode](sensor, settings, model, tree)
    return sensors
