"""A robot that drives a figure of eight, and what its sensors say on the way.

The messages state their white noise truthfully. They say nothing of the slip or the gyro's offset.
"""

from operator import attrgetter
from typing import NamedTuple

import numpy as np
from numpy.random import Generator, default_rng

from taukf_ros.arrays import Array
from taukf_ros.estimator.records import SECOND
from taukf_ros.models.transform import from_rotation_vector
from taukf_ros.sensors.placement import GRAVITY
from taukf_ros.wire import encode

ODOMETRY, FIX = "nav_msgs/msg/Odometry", "geometry_msgs/msg/PoseWithCovarianceStamped"
TRUTH = "ground_truth"
START = 1000 * SECOND  # of simulated time
DURATION = 90.0  # s, for one lap
SLIP = (15.0, 30.0)  # s
GAP = (55.0, 70.0)  # s
OVERSPEED = 0.25  # of slipping wheels

_REACH = (15.0, 7.5)  # m
_SPEED_STDDEV = 0.03  # m/s
_GYRO_STDDEV, _GYRO_OFFSET = 0.01, 0.005  # rad/s
_FIX_STDDEV = 0.3  # m
_WORLD, _BASE = "map", "base_link"
_LEVEL = (0.0, 0.0, 0.0, 1.0)


class Message(NamedTuple):
    topic: str
    type: str
    stamp: int
    payload: bytes


class Motion(NamedTuple):
    x: float
    y: float
    yaw: float
    speed: float
    turn_rate: float


def motion(seconds: float) -> Motion:
    """Return the true motion. The robot leaves the origin along the x axis."""
    rate = 2 * np.pi / DURATION
    # The curve is a sin(phase) + i b sin(2 phase) in the complex plane, turned to start along x.
    orders = np.array([1, 2]) * rate
    sizes = np.array([_REACH[0], 1j * _REACH[1]])
    sizes *= np.exp(-1j * np.angle(sizes @ orders))
    place = sizes @ np.sin(orders * seconds)
    velocity = sizes @ (orders * np.cos(orders * seconds))
    acceleration = sizes @ (-(orders**2) * np.sin(orders * seconds))
    turn_rate = (acceleration / velocity).imag
    return Motion(place.real, place.imag, float(np.angle(velocity)), abs(velocity), turn_rate)


def readings(seed: int = 0) -> list[Message]:
    """Return all the sensors' messages, in order. Like real ones, the sensors tick apart."""
    random = default_rng(seed)
    messages = [
        *(_wheels(seconds, random) for seconds in _ticks(10, first=0.0)),
        *(_gyro(seconds, random) for seconds in _ticks(10, first=0.02)),
        *(_fix(seconds, random) for seconds in _ticks(5, first=0.03) if not _within(seconds, GAP)),
    ]
    return sorted(messages, key=attrgetter("stamp"))


def truth() -> list[Message]:
    """Return the true poses, which the filter never hears."""
    return [_true_pose(seconds) for seconds in _ticks(10, first=0.0)]


def _wheels(seconds: float, random: Generator) -> Message:
    speed = motion(seconds).speed * (1 + OVERSPEED * _within(seconds, SLIP))
    twist = (random.normal(speed, _SPEED_STDDEV), 0, 0, 0, 0, 0)
    stamp, noise = _stamp(seconds), _SPEED_STDDEV**2 * np.eye(6)
    payload = encode.odometry(stamp, "odom", _BASE, (0, 0, 0, *_LEVEL), 0 * noise, twist, noise)
    return Message("odom", ODOMETRY, stamp, payload)


def _gyro(seconds: float, random: Generator) -> Message:
    rates = (0, 0, random.normal(motion(seconds).turn_rate + _GYRO_OFFSET, _GYRO_STDDEV))
    stamp, noise, absent = _stamp(seconds), _GYRO_STDDEV**2 * np.eye(3), np.diag([-1.0, 0, 0])
    payload = encode.imu(stamp, _BASE, _LEVEL, absent, rates, noise, (0, 0, GRAVITY), absent)
    return Message("imu", "sensor_msgs/msg/Imu", stamp, payload)


def _fix(seconds: float, random: Generator) -> Message:
    x, y = random.normal(motion(seconds)[:2], _FIX_STDDEV)
    stamp, noise = _stamp(seconds), _FIX_STDDEV**2 * np.eye(6)
    payload = encode.pose_with_covariance(stamp, _WORLD, (x, y, 0, *_LEVEL), noise)
    return Message("fix", FIX, stamp, payload)


def _true_pose(seconds: float) -> Message:
    x, y, yaw, speed, turn_rate = motion(seconds)
    pose, twist = (x, y, 0, *from_rotation_vector((0, 0, yaw))), (speed, 0, 0, 0, 0, turn_rate)
    stamp, exact = _stamp(seconds), np.zeros((6, 6))
    payload = encode.odometry(stamp, _WORLD, _BASE, pose, exact, twist, exact)
    return Message(TRUTH, ODOMETRY, stamp, payload)


def _ticks(rate: float, first: float) -> Array:
    return first + np.arange(round(DURATION * rate), dtype=float) / rate


def _within(seconds: float, span: tuple[float, float]) -> bool:
    return bool(span[0] <= seconds < span[1])


def _stamp(seconds: float) -> int:
    return START + round(seconds * SECOND)
