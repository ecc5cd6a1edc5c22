"""Simulated robots with an IMU, fixes, receiver velocity and ranges, as the bytes of messages."""

import struct
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.spatial.transform import Rotation

from taukf_ros.arrays import Array
from taukf_ros.config.settings import Settings
from taukf_ros.estimator.estimator import Estimator
from taukf_ros.estimator.records import SECOND, Step
from taukf_ros.sensors.placement import GRAVITY
from taukf_ros.wire import encode

START = 1_700_000_000 * SECOND
LEVEL = (0.0, 0.0, 0.0, 1.0)
_STEP = 0.002  # s, of the true motion

Stream = list[tuple[float, str, bytes]]
"""Seconds from the start, the sensor's name, and a message."""


@dataclass(frozen=True)
class Gait:
    """How a kind of robot moves. Each figure is the usual size of a smooth random signal."""

    speed: float
    turn_rate: float
    tilt: float
    period: float
    """Seconds in which speed and turn rate swing once."""
    sideways: float = 0.0
    """Speed to the left, for a body without wheels."""
    lead: float = 0.0
    """How far the base frame is ahead of the axle that does not steer."""
    skid: tuple[float, float, float] = (0.0, 0.0, 0.0)
    """When it starts and stops sliding to the left, and how fast."""


CAR = Gait(speed=10.0, turn_rate=0.15, tilt=0.04, period=25.0, lead=1.2)
ROVER = Gait(speed=1.2, turn_rate=0.3, tilt=0.05, period=12.0)
DRONE = Gait(speed=2.0, turn_rate=0.5, tilt=0.15, period=6.0, sideways=1.5)
INDOOR = Gait(speed=0.25, turn_rate=0.15, tilt=0.0, period=30.0)
HALL = {"a": (-6, -8, 2.5), "b": (22, -8, 2.5), "c": (22, 14, 2.5), "d": (-6, 14, 2.5)}


@dataclass(frozen=True)
class Imu:
    """Pairs are for the gyro and the accelerometer."""

    rate: float = 100.0
    density: tuple[float, float] = (2e-4, 2e-3)
    """White noise per root hertz: all that the messages' variances admit to."""
    vibration: tuple[float, float] = (0.01, 0.2)
    """More noise in each sample, at the usual speed."""
    bias: tuple[float, float] = (0.004, 0.1)
    scale_error: float = 0.003
    arm: tuple[float, float, float] = (0.0, 0.0, 0.0)
    crooked: tuple[float, float, float] = (0.0, 0.0, 0.0)
    """Roll, pitch and yaw by which it is mounted off, unknown to the filter."""


class Rig:
    """A robot that stands for `parked` seconds and then moves off."""

    def __init__(
        self, gait: Gait, seconds: float, seed: int = 0, yaw: float = 0.0, parked: float = 3.0
    ) -> None:
        self._random, self._gait = np.random.default_rng(seed), gait
        self.time = time = np.arange(0, seconds + _STEP, _STEP)
        under_way = (1 - np.cos(np.pi * np.clip((time - parked) / (gait.period / 3), 0, 1))) / 2
        speed = gait.speed * under_way * (1 + 0.4 * self._wave())
        turn = gait.turn_rate * under_way * self._wave()
        left = gait.sideways * under_way * self._wave() + gait.lead * turn
        start, stop, slide = gait.skid
        left += slide * (np.tanh(3 * (time - start)) - np.tanh(3 * (time - stop))) / 2
        self.yaw = yaw + cumulative_trapezoid(turn, time, initial=0)
        roll, pitch = (gait.tilt * under_way * self._wave() for _ in range(2))
        attitude = Rotation.from_euler("xyz", np.c_[roll, pitch, self.yaw])
        self._to_world = attitude.as_matrix()
        turning = self._to_world.transpose(0, 2, 1) @ np.gradient(self._to_world, _STEP, axis=0)
        self.rate = turning[:, (2, 0, 1), (1, 2, 0)]
        self.velocity = np.c_[speed, left, -gait.lead * self.rate[:, 1]]
        self.position = cumulative_trapezoid(self._turned(self.velocity), time, axis=0, initial=0)

    def imu(self, imu: Imu) -> Stream:
        random = self._random
        force = _slope(_slope(self._place(imu.arm))) + np.array([0, 0, GRAVITY])
        force = np.einsum("nji,nj->ni", self._to_world, force)
        crooked = Rotation.from_euler("xyz", imu.crooked)
        true = np.c_[crooked.apply(self.rate, inverse=True), crooked.apply(force, inverse=True)]
        times, true, speed = self._sampled(imu.rate, true, self.velocity[:, :1])
        white = np.repeat(imu.density, 3) * np.sqrt(imu.rate)
        noise = np.hypot(white, np.repeat(imu.vibration, 3) * speed / self._gait.speed)
        read = true * random.normal(1, imu.scale_error, 6) + noise * random.normal(size=true.shape)
        read += np.repeat(imu.bias, 3) * random.normal(size=6)
        absent, gyro, accelerometer = -np.eye(3), np.diag(white[:3] ** 2), np.diag(white[3:] ** 2)
        return [
            (t, "imu", encode.imu(ns(t), "", LEVEL, absent, row[:3], gyro, row[3:], accelerometer))
            for t, row in zip(times, read, strict=True)
        ]

    def fixes(
        self, rate: float, stddev: float, lost: Callable[[float], bool] = lambda _: False
    ) -> Stream:
        times, places = self._sampled(rate, self.position)
        places += self._random.normal(0, stddev, places.shape)
        covariance = stddev**2 * np.eye(6)
        return [
            (t, "fix", encode.pose_with_covariance(ns(t), "odom", (*place, *LEVEL), covariance))
            for t, place in zip(times, places, strict=True)
            if not lost(t)
        ]

    def wheels(self, rate: float, stddev: float = 0.02) -> Stream:
        times, twists = self._sampled(rate, np.c_[self.velocity, self.rate])
        twists += self._random.normal(0, stddev, twists.shape) * (twists[:, :1] != 0)
        pose, noise = (0, 0, 0, *LEVEL), stddev**2 * np.eye(6)
        return [
            (t, "wheels", encode.odometry(ns(t), "odom", "", pose, noise, twist, noise))
            for t, twist in zip(times, twists, strict=True)
        ]

    def receiver_velocity(self, rate: float, arm: Any = (0, 0, 0), frame: str = "") -> Stream:
        times, velocities = self._sampled(rate, _slope(self._place(arm)))
        velocities += self._random.normal(0, 0.05, velocities.shape)
        return [
            (t, "velocity", encode.twist_stamped(ns(t), frame, (*velocity, 0, 0, 0)))
            for t, velocity in zip(times, velocities, strict=True)
        ]

    def ranges(
        self,
        beacons: dict[str, Any],
        rate: float,
        stddev: float = 0.1,
        arm: Any = (0, 0, 0),
        error: Callable[[float, str, float], float] = lambda *_: 0.0,
    ) -> Stream:
        """The beacons answer in turn. `error` is given the time, the beacon and the distance."""
        names, stream = list(beacons), []
        for index, (t, place) in enumerate(
            zip(*self._sampled(rate, self._place(arm)), strict=True)
        ):
            name = names[index % len(names)]
            distance = float(np.linalg.norm(place - beacons[name]))
            distance += error(t, name, distance) + self._random.normal(0, stddev)
            stream.append((t, "radio", range_message(ns(t), name, distance, stddev**2)))
        return stream

    def follow(self, parameters: dict[str, Any], *streams: Stream) -> "Run":
        """Feed the streams to an estimator, and compare each estimate with the truth."""
        estimator = Estimator(Settings.from_parameters(parameters))
        merged = sorted((entry for stream in streams for entry in stream), key=lambda e: e[0])
        steps = [estimator.process(sensor, payload, ns(t)) for t, sensor, payload in merged]
        time = np.array([entry[0] for entry in merged])
        names = estimator.model.names
        means = np.array([step.estimate.mean for step in steps])
        true = self._at(time, np.c_[self.position[:, :2], self.yaw])
        miss = means[:, :2] - true[:, :2]
        covariances = np.array([step.estimate.covariance[:2, :2] for step in steps])
        nees = np.einsum("ni,nij,nj->n", miss, np.linalg.inv(covariances), miss)
        turn = np.angle(np.exp(1j * (means[:, names.index("yaw")] - true[:, 2])))
        return Run(estimator, steps, time, np.hypot(*miss.T), np.abs(turn), nees)

    def _wave(self) -> Array:
        pace, phase = self._random.uniform((0.4, 0), (1.6, 2 * np.pi), (3, 2)).T
        angles = 2 * np.pi * np.outer(self.time / self._gait.period, pace) + phase
        return np.sin(angles).sum(1) / np.sqrt(1.5)

    def _turned(self, vectors: Array) -> Array:
        return np.einsum("nij,nj->ni", self._to_world, vectors)

    def _place(self, arm: Any) -> Array:
        return self.position + self._to_world @ np.asarray(arm, float)

    def _at(self, times: Array, signal: Array) -> Array:
        return np.transpose([np.interp(times, self.time, column) for column in signal.T])

    def _sampled(self, rate: float, *signals: Array) -> tuple[Any, ...]:
        times = np.arange(self._random.uniform(0, 1 / rate), self.time[-3], 1 / rate)
        return times.tolist(), *(self._at(times, signal) for signal in signals)


class Run(NamedTuple):
    """The arrays have an entry for each step."""

    estimator: Estimator
    steps: list[Step]
    time: Array
    error: Array
    """Horizontal, in metres."""
    heading_error: Array
    nees: Array

    def __repr__(self) -> str:
        return f"Run of {len(self.steps)} steps"

    def rms(self, since: float = 0.0, until: float = np.inf) -> float:
        return float(np.sqrt(np.mean(self.error[(since <= self.time) & (self.time < until)] ** 2)))

    def inside(self, since: float = 0.0) -> float:
        """Return the share of steps with the truth inside the 95 % ellipse."""
        return float(np.mean(self.nees[self.time >= since] < -2 * np.log(0.05)))

    def state(self, name: str) -> float:
        return float(self.estimator.belief.mean[self.estimator.model.names.index(name)])


def sensor(name: str, message_type: str, **keys: object) -> dict[str, object]:
    """Return the parameters for the stream of this name."""
    keys |= {"topic": name, "type": message_type}
    return {f"sensors.{name}.{key}": value for key, value in keys.items()}


def inertial_parameters(imu: Imu) -> dict[str, object]:
    """Return the parameters for `Rig.imu` and `Rig.fixes`."""
    axes = "wx wy wz ax ay az"
    return {
        "model.type": "spatial",
        **sensor("imu", "Imu", fuse=axes, bias=axes, mount=[*imu.arm, 0, 0, 0]),
        **sensor("fix", "PoseWithCovarianceStamped", fuse="x y z"),
    }


def range_parameters(beacons: dict[str, Any] = HALL, **keys: object) -> dict[str, object]:
    """Return the parameters for `Rig.ranges`."""
    places = {f"beacons.{name}": " ".join(map(str, place)) for name, place in beacons.items()}
    return sensor("radio", "Range", **places, **keys)


def ns(seconds: float) -> int:
    return START + round(seconds * SECOND)


def range_message(
    stamp: int,
    frame: str,
    distance: float,
    variance: float | None = None,
    limits: Iterable[float] = (0.0, 200.0),
) -> bytes:
    """sensor_msgs/Range. Without a variance it has Humble's layout."""
    name = frame.encode() + b"\0"
    head = b"\0\1\0\0" + struct.pack("<iII", *divmod(stamp, SECOND), len(name)) + name + b"\1"
    floats = (2 * np.pi, *limits, distance, *([] if variance is None else [variance]))
    return head + bytes(-len(head) % 4) + struct.pack(f"<{len(floats)}f", *floats)


def _slope(signal: Array) -> Array:
    return np.gradient(signal, _STEP, axis=0, edge_order=2)
