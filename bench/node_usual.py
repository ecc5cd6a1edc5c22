"""The baseline: an rclpy node written the usual way, with no filter at all.

Its first argument is `timer` (Odometry at 50 Hz), `relay` (one for each input) or `empty`.
"""

import sys
from contextlib import suppress

import rclpy
from nav_msgs.msg import Odometry
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import Imu


class UsualNode(Node):
    def __init__(self, relay: bool) -> None:
        super().__init__("usual")
        self._relay = relay
        self._speed = self._turn = 0.0
        self._publisher = self.create_publisher(Odometry, "odometry/filtered", 10)
        self.create_subscription(Imu, "imu", self._on_imu, qos_profile_sensor_data)
        self.create_subscription(Odometry, "odom", self._on_odometry, qos_profile_sensor_data)
        if not relay:
            self.create_timer(0.02, lambda: self._publish(self.get_clock().now().to_msg()))

    def _on_imu(self, message: Imu) -> None:
        self._turn = message.angular_velocity.z
        if self._relay:
            self._publish(message.header.stamp)

    def _on_odometry(self, message: Odometry) -> None:
        self._speed = message.twist.twist.linear.x
        if self._relay:
            self._publish(message.header.stamp)

    def _publish(self, stamp: object) -> None:
        message = Odometry()
        message.header.stamp, message.header.frame_id = stamp, "odom"
        message.child_frame_id = "base_link"
        message.twist.twist.linear.x, message.twist.twist.angular.z = self._speed, self._turn
        self._publisher.publish(message)


if __name__ == "__main__":
    rclpy.init()
    mode = sys.argv[1]
    with suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(Node("empty") if mode == "empty" else UsualNode(mode == "relay"))
