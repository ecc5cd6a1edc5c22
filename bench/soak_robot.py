"""The soak's robot, which drives in a circle, and a program that publishes one of its sensors.

Its position depends on the time alone, so a sensor that is restarted picks up where it should.
"""

import math
import sys
import time
from random import Random

from bench.node_messages import imu, position, wheels

PARAMETERS = """
model: {type: spatial}
sensors:
  imu: {topic: imu, type: Imu, fuse: roll pitch wx wy wz ax ay az}
  wheels: {topic: odom, type: Odometry, fuse: vx vy vz wz}
  fix: {topic: fix, type: PoseWithCovarianceStamped, fuse: x y z}
"""
RATES = {"imu": 50, "wheels": 10, "fix": 5}  # Hz
RADIUS, TURN = 10.0, 0.1  # m, rad/s
FIX_STDDEV = 0.1  # m

Check = tuple[str, bool]
"""What was found, and whether that is good enough."""


def place(seconds: float) -> tuple[float, float]:
    return RADIUS * math.cos(TURN * seconds), RADIUS * math.sin(TURN * seconds)


def reading(sensor: str, seconds: float, stamp: int, random: Random, error: float = 0.0) -> bytes:
    """Return what a sensor says at a true time, `error` standard deviations off."""
    first, second = random.gauss(error, 1), random.gauss(0, 1)
    if sensor == "imu":
        return imu(stamp, TURN + 0.03 * first, RADIUS * TURN**2 + 0.03 * second)
    if sensor == "wheels":
        return wheels(stamp, RADIUS * TURN + 0.1 * first, TURN + 0.1 * second)
    x, y = place(seconds)
    return position(stamp, x + FIX_STDDEV * first, y + FIX_STDDEV * second, FIX_STDDEV)


def publish(sensor: str) -> None:
    import rclpy  # the soak of the estimator needs no ROS
    from geometry_msgs.msg import PoseWithCovarianceStamped
    from nav_msgs.msg import Odometry
    from rclpy.signals import SignalHandlerOptions
    from sensor_msgs.msg import Imu

    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    kind, topic = {
        "imu": (Imu, "imu"),
        "wheels": (Odometry, "odom"),
        "fix": (PoseWithCovarianceStamped, "fix"),
    }[sensor]
    node = rclpy.create_node(sensor)
    publisher, random = node.create_publisher(kind, topic, 10), Random(0)
    while True:
        now = time.time_ns()
        publisher.publish(reading(sensor, now / 1e9, now, random))
        time.sleep(1 / RATES[sensor])


if __name__ == "__main__":
    publish(sys.argv[1])
