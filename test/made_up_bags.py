"""Bags of a made-up drive, with the faults that real recordings have."""

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.spatial.transform import Rotation

from taukf_ros.offline.bags import BagWriter
from taukf_ros.wire import encode
from taukf_ros.wire.types import full_name

EPOCH = 1_700_000_000
RATE = 20
LEVEL = Rotation.identity()
NED = Rotation.from_euler("xyz", [np.pi, 0, np.pi / 2])


def integral(series):
    return cumulative_trapezoid(series, dx=1 / RATE, axis=0, initial=0)


def wall_clock(time):
    return EPOCH + time


class Drive:
    """A robot rests for 3 s, then weaves. Each method records one topic, and returns the drive."""

    def __init__(self, seconds=40, climb=0.0):
        self.time = np.arange(seconds * RATE) / RATE
        moving = np.maximum(self.time - 3, 0)
        self.speed = 1 - np.cos(0.7 * moving) + np.tanh(moving)
        self.turn = 0.5 * np.sin(0.4 * moving)
        self.yaw = 2.0 + integral(self.turn)
        self.attitude = Rotation.from_rotvec(np.outer(self.yaw, [0, 0, 1]))
        self.velocity = np.outer(self.speed, [1, 0, climb])
        self.position = integral(self.attitude.apply(self.velocity))
        self._random = np.random.default_rng(0)
        self._messages = []

    def odometry(self, topic="/odom", frames=("odom", "base_link"), variance=1e-3, **faults):
        """`velocity` replaces the true one, and `skid` multiplies the rate of turn."""
        twists = np.zeros((len(self.time), 6))
        twists[:, :3] = faults.pop("velocity", self.velocity)
        twists[:, 5] = faults.pop("skid", 1) * self.turn
        origin = self._random.normal(size=3)
        twists += (twists != 0) * self._noise(0.02, 6)
        poses = np.hstack([self.position + origin, self.attitude.as_quat()])
        variances = variance * np.ones_like(twists)

        def message(stamp, i):
            covariance = np.diag(variances[i])
            return encode.odometry(stamp, *frames, poses[i], covariance, twists[i], covariance)

        return self._record(topic, "Odometry", message, **faults)

    def twist(self, topic, frame="base_link", velocity=None):
        """Without a frame it is a bare Twist."""
        twists = np.zeros((len(self.time), 6))
        twists[:, :3] = self.velocity if velocity is None else velocity

        def message(stamp, i):
            payload = encode.twist_stamped(stamp, frame or "", twists[i])
            return payload if frame else payload[:4] + payload[-48:]

        return self._record(topic, "TwistStamped" if frame else "Twist", message)

    def imu(self, topic="/imu/data", frame="base_link", mount=LEVEL, world=LEVEL, **faults):
        """`gravity` is what it reads at rest, and `unit` multiplies its rates."""
        turns = np.outer(self.turn, [0, 0, 1])
        forces = np.gradient(self.velocity, 1 / RATE, axis=0) + np.cross(turns, self.velocity)
        forces[:, 2] += faults.pop("gravity", 9.81)
        forces = mount.inv().apply(forces) + self._noise(0.05, 3)
        rates = faults.pop("unit", 1) * (mount.inv().apply(turns) + self._noise(0.003, 3))
        quaternions, unknown = (world * self.attitude * mount).as_quat(), np.zeros(9)

        def message(stamp, i):
            parts = quaternions[i], unknown, rates[i], unknown, forces[i], unknown
            return encode.imu(stamp, frame, *parts)

        return self._record(topic, "Imu", message, **faults)

    def fixes(self, topic="/fix", frame="base_link", lost=(), **faults):
        east, north, up = (self.position + self._noise(0.3, 3)).T
        geodetic = np.column_stack([48 + north / 111_191, 11 + east / 74_625, 500 + up])
        geodetic[list(lost)] = np.nan

        def message(stamp, i):
            return encode.nav_sat_fix(stamp, frame, geodetic[i], np.zeros(9))

        return self._record(topic, "NavSatFix", message, every=4, **faults)

    def poses(self, topic="/uwb", frame="map", noise=0.2, variance=0.04, shift=0, **faults):
        points = self.position + self._noise(noise, 3) + shift

        def message(stamp, i):
            pose = (*points[i], 0, 0, 0, 1)
            return encode.pose_with_covariance(stamp, frame, pose, variance * np.eye(6))

        return self._record(topic, "PoseWithCovarianceStamped", message, every=4, **faults)

    def transform(self, topic, parent, child, pose=None):
        """Without a pose it is the robot's own, which moves."""

        def message(stamp, i):
            moving = (*self.position[i], *self.attitude[i].as_quat())
            return encode.transform(stamp, parent, child, pose or moving)

        return self._record(topic, "tf2_msgs/TFMessage", message, every=100)

    def write(self, path):
        with BagWriter(path) as bag:
            for received, topic, kind, payload in sorted(self._messages):
                bag.write(topic, full_name(kind), received, payload)
        return path

    def _noise(self, stddev, columns):
        return self._random.normal(0, stddev, (len(self.time), columns))

    def _record(self, topic, kind, message, every=1, clock=wall_clock, latency=0, silent=(0, 0)):
        for i in range(0, len(self.time), every):
            if silent[0] <= self.time[i] < silent[1]:
                continue
            received = round((EPOCH + self.time[i] + latency) * 1e3) * 10**6
            stamp = round(clock(self.time[i]) * 1e3) * 10**6
            self._messages.append((received, topic, kind, message(stamp, i)))
        return self
