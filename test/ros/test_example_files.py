"""The files in config/ start the real node, and make it follow a body that moves."""

from pathlib import Path

import numpy as np
import pytest
from geometry_msgs.msg import PointStamped, TwistWithCovarianceStamped
from rclpy.serialization import serialize_message

from bench import node_messages
from bench.node_rig import NODE
from bench.rigs import range_message
from taukf_ros.config.file import read_parameters
from taukf_ros.config.settings import Settings
from taukf_ros.estimator.estimator import Estimator
from taukf_ros.ros.interfaces import deserialize
from taukf_ros.wire import encode
from taukf_ros.wire.decode import AT_REST

EXAMPLES = sorted((Path(__file__).parents[2] / "config").iterdir())
METRES_PER_DEGREE = 111_319.49  # on the equator


def test_each_starts_the_node_without_a_warning(rig):
    nodes = [
        rig.run(*NODE, ros=["--params-file", str(path), "-r", f"__node:={path.stem}"])
        for path in EXAMPLES
    ]
    for node in nodes:
        rig.until(lambda node=node: "active, and listening" in node.log)
        assert "WARN" not in node.log.partition("active, and listening")[0]


def eastwards(sensor, stamp, metres):
    """What a sensor says of a body that goes east at 1 m/s."""
    topic = sensor.topic
    if sensor.beacons:
        name = list(sensor.beacons)[stamp // 10**8 % len(sensor.beacons)]
        tag = sensor.mount.ravel()[:3] + np.array([metres, 0, 0])
        return range_message(stamp, name, np.linalg.norm(tag - sensor.beacons[name]))
    if sensor.fuse_frame == "world":
        velocity = TwistWithCovarianceStamped()
        velocity.header.stamp.sec, velocity.header.stamp.nanosec = divmod(stamp, 10**9)
        velocity.twist.twist.linear.x = 1.0
        return serialize_message(velocity)
    if topic == "odom":
        return node_messages.wheels(stamp)
    if topic in ("imu", "imu/data"):
        return node_messages.imu(stamp)
    if topic in ("fix", "gps/fix"):
        place = (0, 10 + metres / METRES_PER_DEGREE, 0)
        return encode.nav_sat_fix(stamp, "base_link", place, 0.01 * np.eye(3))
    detection = PointStamped()
    detection.header.stamp.sec, detection.header.stamp.nanosec = divmod(stamp, 10**9)
    detection.point.x = metres
    return serialize_message(detection)


@pytest.mark.parametrize("path", [p for p in EXAMPLES if p.stem != "paper"], ids=lambda p: p.name)
def test_each_follows_a_body(path):
    settings = Settings.from_parameters(read_parameters(path))
    estimator = Estimator(settings, deserialize)
    estimator.add_static_transforms(encode.transform(0, "base_footprint", "base_link", AT_REST[:7]))
    for tick in range(301):
        stamp = 10**12 + tick * 10**8
        for name, sensor in settings.sensors.items():
            step = estimator.process(name, eastwards(sensor, stamp, tick / 10), stamp)
            assert step.outcome == "fused" or (step.outcome == "waiting" and tick < 5), step.detail
    pose, twist = estimator.model.pose_and_twist(estimator.belief.mean)
    assert (*pose[:3], twist[0]) == pytest.approx((30, 0, 0, 1), abs=0.05)
