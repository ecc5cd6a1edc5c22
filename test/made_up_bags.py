"""Bags of a made-up drive, with the faults that real recordings have."""

import struct

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.signal import lfilter
from scipy.spatial.transform import Rotation

from taukf_ros.offline.bags import BagWriter
from taukf_ros.wire import encode
from taukf_ros.wire.types import full_name

EPOCH = 1_700_000_000
LEVEL = Rotation.identity()
NED = Rotation.from_euler("xyz", [np.pi, 0, np.pi / 2])
UPSIDE_DOWN = Rotation.from_euler("x", np.pi)


def wall_clock(time):
    return EPOCH + time


def about_z(angles):
    return Rotation.from_rotvec(np.outer(angles, [0, 0, 1]))


class Drive:
    """A robot rests for 3 s, then weaves. Each method records one topic, and returns the drive.

    It averages twice `pace` in m/s, and turns at up to `bend` rad/s. `climb` and `slide` are its
    upward and sideways speeds as shares of the forward one.
    """

    def __init__(self, seconds=40, climb=0.0, pace=1.0, bend=0.5, rate=20, seed=0, slide=0.0):
        self.rate, self.time = rate, np.arange(seconds * rate) / rate
        moving = np.maximum(self.time - 3, 0)
        self.speed = pace * (1 - np.cos(0.7 * moving) + np.tanh(moving))
        self.turn = bend * np.sin(0.4 * moving)
        self.yaw = 2.0 + self._integral(self.turn)
        self.attitude = about_z(self.yaw)
        self.velocity = np.outer(self.speed, [1, 0, climb])
        self.velocity[:, 1] = slide * self.speed * np.sin(0.55 * moving)
        self.position = self._integral(self.attitude.apply(self.velocity))
        self._random = np.random.default_rng(seed)
        self._messages = []
        self._wheels = None

    def odometry(self, topic="/odom", frames=("odom", "base_link"), variance=1e-3, **faults):
        """`velocity` replaces the true one, `skid` multiplies the rate of turn, and `noise` is the
        twist's. `pose` is "true", "summed" from the twist, a "heading" alone, or "blank"."""
        twists = np.zeros((len(self.time), 6))
        twists[:, :3] = faults.pop("velocity", self.velocity)
        twists[:, 5] = faults.pop("skid", 1) * self.turn
        origin = self._random.normal(size=3)
        twists += (twists != 0) * self._noise(faults.pop("noise", 0.02), 6)
        poses = np.hstack([self.position + origin, self.attitude.as_quat()])
        pose = faults.pop("pose", "true")
        if pose == "summed":
            poses = self._summed(twists)
        elif pose != "true":
            heading = about_z((self.yaw + self._noise(0.005, 1)[:, 0]) * (pose == "heading"))
            poses = np.hstack([0 * self.position, heading.as_quat()])
        self._wheels = twists if self._wheels is None else self._wheels
        return self._odometry(topic, frames, poses, twists, variance, **faults)

    def truth(self, topic="/truth", frame="world", with_twist=True):
        """The exact state, as a simulator gives it."""
        poses = np.hstack([self.position, self.attitude.as_quat()])
        if not with_twist:
            return self._poses(topic, frame, poses, 0)
        twists = np.hstack([self.velocity, np.outer(self.turn, [0, 0, 1])])
        return self._odometry(topic, (frame, "base_link"), poses, twists, 0)

    def filtered(self, topic="/odometry/filtered", frame="odom", with_twist=True):
        """Another filter's output, made from the first odometry."""
        twists = lfilter([0.6], [1, -0.4], self._wheels, axis=0)
        since_fix = np.arange(len(self.time)) % 5
        variance = 0.01 * (1 + 0.1 * since_fix + 1 / (1 + self.time))[:, None]
        poses = self._summed(twists)
        if frame != "odom":  # fixes pull it back to the truth
            error = poses[:, :3] - self.position
            poses[:, :3] -= error[np.arange(len(error)) - since_fix]
        if not with_twist:
            return self._poses(topic, frame, poses, variance)
        return self._odometry(topic, (frame, "base_link"), poses, twists, variance)

    def track(self, topic="/track", frame="odom", world=LEVEL, mount=LEVEL, **faults):
        """Whole poses with no twist. `world=NED, mount=UPSIDE_DOWN` is north-east-down. From the
        time `runs_away` on, it accelerates off."""
        points = self.position + self._noise(faults.pop("noise", 0.0), 3)
        lost_for = np.maximum(self.time - faults.pop("runs_away", np.inf), 0)
        points += np.outer(lost_for**2, [0.2, 0.1, 0]) * self.speed.mean()
        attitude = world * about_z(self.yaw + self._noise(0.002, 1)[:, 0]) * mount
        poses = np.hstack([world.apply(points), attitude.as_quat()])
        return self._poses(topic, frame, poses, faults.pop("variance", 0.01), every=2, **faults)

    def depth(self, topic="/depth", frame="odom", sign=1):
        """A pose that fills z alone."""
        poses = np.tile([0.0, 0, 0, 0, 0, 0, 1], (len(self.time), 1))
        poses[:, 2] = sign * self.position[:, 2] + self._noise(0.02, 1)[:, 0]
        return self._poses(topic, frame, poses, 1e-3, every=2)

    def twist(self, topic, frame="base_link", velocity=None, noise=0.0, turn=0.0, **faults):
        """Without a frame it is a bare Twist."""
        twists = np.zeros((len(self.time), 6))
        twists[:, :3], twists[:, 5] = self.velocity if velocity is None else velocity, turn
        if noise:
            twists += (twists != 0) * self._noise(noise, 6)

        def message(stamp, i):
            payload = encode.twist_stamped(stamp, frame or "", twists[i])
            return payload if frame else payload[:4] + payload[-48:]

        return self._record(topic, "TwistStamped" if frame else "Twist", message, **faults)

    def receiver_velocity(self, topic="/vel", frame="base_link", world=LEVEL):
        """East, north and up, as a GNSS receiver gives it."""
        velocity = (world * self.attitude).apply(self.velocity) + self._noise(0.03, 3)
        return self.twist(topic, frame, velocity, every=4)

    def imu(self, topic="/imu/data", frame="base_link", mount=LEVEL, world=LEVEL, **faults):
        """`gravity` is what it reads at rest, `unit` multiplies its rates, `offset` is added to
        them, and `roll` to its orientation's. With `world=None` it has no orientation."""
        turns = np.outer(self.turn, [0, 0, 1])
        forces = np.gradient(self.velocity, 1 / self.rate, axis=0) + np.cross(turns, self.velocity)
        forces[:, 2] += faults.pop("gravity", 9.81)
        forces = mount.inv().apply(forces) + self._noise(0.05, 3)
        rates = faults.pop("unit", 1) * (mount.inv().apply(turns) + self._noise(0.003, 3))
        rates += faults.pop("offset", 0)
        roll = Rotation.from_rotvec(np.outer(faults.pop("roll", 0) + 0 * self.time, [1, 0, 0]))
        attitude = self.attitude * roll * mount
        quaternions = np.zeros((len(rates), 4)) if world is None else (world * attitude).as_quat()
        unknown = np.zeros(9)

        def message(stamp, i):
            parts = quaternions[i], unknown, rates[i], unknown, forces[i], unknown
            return encode.imu(stamp, frame, *parts)

        return self._record(topic, "Imu", message, **faults)

    def ranges(self, topic, frame, distances, field_of_view=0.0, limit=200.0):
        """`distances` has a value for each moment."""
        distances = distances + self._noise(0.05, 1)[:, 0]

        def message(stamp, i):
            name = frame.encode() + b"\0"
            head = struct.pack("<iII", *divmod(stamp, 10**9), len(name)) + name + b"\0"
            distance = distances[i] if distances[i] < limit else np.inf
            body = struct.pack("<4f", field_of_view, 0, limit, distance)
            return b"\0\1\0\0" + head + bytes(-len(head) % 4) + body

        return self._record(topic, "sensor_msgs/Range", message, every=4)

    def beacons(self, topic="/ranges", **places):
        for name, place in places.items():
            self.ranges(topic, name, np.linalg.norm(self.position - place, axis=1))
        return self

    def fixes(self, topic="/fix", frame="base_link", lost=(), noise=0.3, variance=0, **faults):
        east, north, up = (self.position + self._noise(noise, 3)).T
        geodetic = np.column_stack([48 + north / 111_191, 11 + east / 74_625, 500 + up])
        geodetic[list(lost)] = np.nan

        def message(stamp, i):
            return encode.nav_sat_fix(stamp, frame, geodetic[i], variance * np.eye(3))

        return self._record(topic, "NavSatFix", message, every=4, **faults)

    def poses(self, topic="/uwb", frame="map", noise=0.2, variance=0.04, shift=0, **faults):
        points = self.position + self._noise(noise, 3) + shift
        poses = np.hstack([points, np.tile([0, 0, 0, 1], (len(points), 1))])
        return self._poses(topic, frame, poses, variance, every=4, **faults)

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

    def write_truth(self, path):
        """Write a TUM file."""
        rows = np.column_stack([EPOCH + self.time, self.position, self.attitude.as_quat()])
        np.savetxt(path, rows, "%.6f")
        return path

    def _odometry(self, topic, frames, poses, twists, variance, **faults):
        variances = variance * np.ones_like(twists)

        def message(stamp, i):
            covariance = np.diag(variances[i])
            return encode.odometry(stamp, *frames, poses[i], covariance, twists[i], covariance)

        return self._record(topic, "Odometry", message, **faults)

    def _poses(self, topic, frame, poses, variance, **faults):
        variances = variance * np.ones((len(poses), 6))

        def message(stamp, i):
            return encode.pose_with_covariance(stamp, frame, poses[i], np.diag(variances[i]))

        return self._record(topic, "PoseWithCovarianceStamped", message, **faults)

    def _summed(self, twists):
        attitude = about_z(self.yaw[0] + self._integral(twists[:, 5]))
        return np.hstack([self._integral(attitude.apply(twists[:, :3])), attitude.as_quat()])

    def _integral(self, series):
        return cumulative_trapezoid(series, dx=1 / self.rate, axis=0, initial=0)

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
