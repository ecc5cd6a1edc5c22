"""A good bag, broken in each of the ways that other people's bags are.

BREAKAGES["gyro in degrees"].drive(seed=3).write(folder / "bag")
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from made_up_bags import NED, UPSIDE_DOWN, Drive

POSE = "PoseWithCovarianceStamped"
SENSORS = {
    "wheels": {"topic": "/odom", "type": "Odometry", "fuse": "vx vy wz"},
    "imu": {"topic": "/imu/data", "type": "Imu", "fuse": "wz", "stddev.wz": 0.005},
    "pose": {"topic": "/uwb", "type": POSE, "fuse": "x y"},
}


class Breakage(NamedTuple):
    record: Callable[[Drive], Drive]
    sensor: str = ""
    """The one at fault."""
    settings: dict | None = None
    """Its own, as a user who trusts it would write them."""
    model: str = "planar"
    climb: float = 0.0

    @property
    def topic(self):
        return self.parameters[f"sensors.{self.sensor}.topic"]

    @property
    def parameters(self):
        """For `Settings.from_parameters`: every sensor is fused, the broken one too."""
        sensors = SENSORS | {self.sensor: SENSORS.get(self.sensor, {}) | (self.settings or {})}
        return {"model.type": self.model, "frames.world": "map"} | {
            f"sensors.{name}.{key}": value
            for name, sensor in sensors.items()
            for key, value in sensor.items()
        }

    def drive(self, **robot):
        """`robot` is passed to `Drive`."""
        return self.record(Drive(climb=self.climb, **robot))


def good(drive, wheels=None, **imu):
    velocity = drive.velocity * [1, 1, 0]
    return drive.odometry(velocity=velocity, **(wheels or {"pose": "summed"})).imu(**imu).poses()


def _extra(fuse, kind=POSE, **more):
    return {"topic": "/extra", "type": kind, "fuse": fuse, **more}


CLEAN = Breakage(good)
BREAKAGES = {
    "gyro in degrees": Breakage(lambda drive: good(drive, unit=np.degrees(1)), "imu"),
    "gyro upside down": Breakage(lambda drive: good(drive, mount=UPSIDE_DOWN), "imu"),
    "gyro with the wrong sign": Breakage(lambda drive: good(drive, unit=-1), "imu"),
    "track in north-east-down": Breakage(
        lambda drive: good(drive).track("/extra", "start", NED, UPSIDE_DOWN),
        "extra",
        _extra("x y yaw", mode="differential", **{"stddev.x": 0.002, "stddev.y": 0.002}),
    ),
    "pose with z alone": Breakage(
        lambda drive: good(drive).depth("/extra", "map"), "extra", _extra("x y z"), "spatial", -0.3
    ),
    "heading only in the pose": Breakage(
        lambda drive: good(drive, {"pose": "heading", "skid": 0}, unit=0, world=None), "wheels"
    ),
    "roll against the accelerometer": Breakage(
        lambda drive: good(drive, roll=np.pi / 2),
        "imu",
        {"fuse": "roll pitch wx wy wz"},
        "spatial",
    ),
    "source that runs away": Breakage(
        lambda drive: good(drive).track("/extra", "map", noise=0.02, runs_away=drive.time[-1] / 2),
        "extra",
        _extra("x y yaw"),
    ),
    "another filter's output": Breakage(
        lambda drive: good(drive).filtered("/extra", "map"), "extra", _extra("x y yaw", "Odometry")
    ),
    "the truth": Breakage(
        lambda drive: good(drive).truth("/extra", "map"), "extra", _extra("x y yaw", "Odometry")
    ),
}
