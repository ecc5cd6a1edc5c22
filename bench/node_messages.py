"""Sensor messages as CDR bytes, from a robot on level ground."""

import numpy as np

from taukf_ros.wire import encode


def wheels(stamp: int, speed: float = 1.0, turn: float = 0.0, scale: float = 1.0) -> bytes:
    """An Odometry message of which only the twist is of use. `scale` is on its covariance."""
    covariance = 0.01 * scale * np.eye(6)
    pose, twist = (0, 0, 0, 0, 0, 0, 1), (speed, 0, 0, 0, 0, turn)
    return encode.odometry(stamp, "odom", "base_link", pose, covariance, twist, covariance)


def imu(
    stamp: int,
    turn: float = 0.0,
    sideways: float = 0.0,
    frame: str = "base_link",
    scale: float = 1.0,
) -> bytes:
    """An Imu message from level ground. `scale` is on its covariances."""
    covariance = 1e-3 * scale * np.eye(3)
    level, rate, force = (0, 0, 0, 1), (0, 0, turn), (0, sideways, 9.80665)
    return encode.imu(stamp, frame, level, covariance, rate, covariance, force, covariance)


def position(stamp: int, x: float, y: float, stddev: float = 0.1, frame: str = "odom") -> bytes:
    """A PoseWithCovarianceStamped message."""
    return encode.pose_with_covariance(stamp, frame, (x, y, 0, 0, 0, 0, 1), stddev**2 * np.eye(6))
