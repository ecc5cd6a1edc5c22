"""The least that an rclpy node can cost for this work: it has no executor and no filter.

Every 20 ms it empties two raw subscriptions, and publishes Odometry and TF from ready bytes.
"""

import time
from contextlib import suppress

import rclpy
from nav_msgs.msg import Odometry
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import Imu
from tf2_msgs.msg import TFMessage

from bench.node_messages import wheels
from taukf_ros.wire import encode

PERIOD = 0.02


def main() -> None:
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    node = rclpy.create_node("floor")
    qos = QoSProfile(depth=1000, reliability=ReliabilityPolicy.BEST_EFFORT)
    inputs = [
        (node.create_subscription(kind, topic, print, qos, raw=True).handle.take_message, kind)
        for kind, topic in ((Imu, "imu"), (Odometry, "odom"))
    ]
    transform = encode.transform(1, "odom", "base_link", (0, 0, 0, 0, 0, 0, 1))
    outputs = [
        (node.create_publisher(kind, topic, 100).handle.publish_raw, payload)
        for kind, topic, payload in (
            (Odometry, "odometry/filtered", wheels(1)),
            (TFMessage, "/tf", transform),
        )
    ]
    while True:
        time.sleep(PERIOD - time.monotonic() % PERIOD)
        for take, kind in inputs:
            while take(kind, True):
                pass
        for publish, payload in outputs:
            publish(payload)


if __name__ == "__main__":
    with suppress(KeyboardInterrupt):
        main()
