"""Robots drawn from a seed: their speed, their sensors' rates and noise, and a time for a fault.

Points in the plane are complex numbers. A sensor's `fault(t, *values)` returns the values to send
in their place, or None for no message.
"""

import math
import os
from dataclasses import dataclass

import numpy as np
import pytest
from driving import START, G, build, imu, ns, odometry, pose

STEP = 0.005
SEEDS = range(1, 1 + int(os.environ.get("TAUKF_SEEDS", "2")))  # a planar and a spatial robot
any_robot = pytest.mark.parametrize("seed", SEEDS)


def honest(t, *values):
    return values


def during(start, end, fault):
    return lambda t, *values: (fault if start <= t < end else honest)(t, *values)


def silent(t, *values):
    return None


def frozen(start, end=math.inf):
    """Repeat the last values before `start`, bit for bit."""
    last = []

    def fault(t, *values):
        if not start <= t < end:
            last[:] = values
        return tuple(last)

    return fault


@dataclass(repr=False)
class Result:
    """The estimate after each message, and its errors."""

    estimator: object
    steps: list
    t: np.ndarray
    position: np.ndarray
    yaw: np.ndarray
    miss: np.ndarray
    yaw_miss: np.ndarray
    height: np.ndarray
    variance: np.ndarray
    """Of the horizontal position."""

    def __post_init__(self):
        self.changes = self.estimator.take_changes()

    def worst(self, series, start=0.0, end=math.inf):
        return abs(series[(self.t >= start) & (self.t < end)]).max()

    def reach(self, series, start=0.0, end=math.inf):
        """Return how far a series strays from its value at `start`."""
        return self.worst(series - series[self.t >= start][0], start, end)

    def called(self, *states):
        return {change.sensor for change in self.changes if change.state in states}

    @property
    def blamed(self):
        return self.called("frozen", "outvoted")

    @property
    def in_doubt(self):
        """The sensors that are not trusted in the end."""
        last = {(change.sensor, change.axes): change.state for change in self.changes}
        return {sensor for (sensor, _), state in last.items() if state != "trusted"}


class Robot:
    def __init__(self, seed, slowest=0.25, fastest=10.0, noisy=True):
        self.random, self._noisy = np.random.default_rng(seed), noisy
        self.is_spatial = seed % 3 == 2
        self.speed = self.between(slowest, fastest)
        self.turn = min(self.between(0.15, 0.5), 2 / self.speed)
        self.onset = self.random.uniform(16, 24)
        self.ramp = max(0.5, self.speed / 2.5)
        self.heading = 0.0
        self.sensors, self.messages = {}, []

    def between(self, low, high):
        return math.exp(self.random.uniform(math.log(low), math.log(high)))

    def noise(self, stddev, size=None):
        return self._noisy * stddev * self.random.normal(size=size)

    def tour(self, seconds):
        """Return legs of (seconds, speed, turn rate): straights, and turns to either side."""
        sides = [0, 1, 0, -1, 0, 1]
        count = math.ceil(seconds / 4)
        return [(seconds / count, self.speed, self.turn * sides[leg % 6]) for leg in range(count)]

    def drive(self, *legs):
        """Stand for two seconds, and then drive the legs."""
        legs, width = [(2, 0, 0), *legs], round(self.ramp / STEP)
        plan = np.concatenate([np.tile(leg[1:], (round(leg[0] / STEP), 1)) for leg in legs])
        self.v, self.w = (np.convolve(each, np.ones(width) / width)[: len(plan)] for each in plan.T)
        self.t = np.arange(len(plan)) * STEP
        self.yaw = self.heading + np.cumsum(self.w) * STEP
        self.position = np.cumsum(self.v * np.exp(1j * self.yaw)) * STEP
        self.acceleration = np.gradient(self.v, STEP) + 1j * self.v * self.w
        return self

    def wheels(self, fault=honest, fuse="vx vy wz", **settings):
        stddev, slip = self.between(0.01, 0.03) * max(1, self.speed / 3), 1 + self.noise(0.01)

        def read(i):
            moves = bool(self.v[i] or self.w[i])
            return slip * self.v[i] + moves * self.noise(stddev), self.w[i] + moves * self.noise(
                0.03
            )

        def message(t, v, w):
            return odometry(t, v, w, variance=[stddev**2] * 3 + [0.03**2] * 3)

        sensor = {"type": "Odometry", "fuse": fuse, **settings}
        self._add("wheels", sensor, self.between(10, 50), read, fault, message)

    def gyro(self, fault=honest, bias=None, accelerometer=False, **settings):
        stddev = self.between(0.002, 0.01)
        bias = self.noise(0.005) if bias is None else bias

        def read(i):
            rates = self.noise(stddev, 3) + np.array([0, 0, self.w[i] + bias])
            felt = self.acceleration[i] + complex(*self.noise(0.05, 2))
            return rates, felt, self.noise(0.005, 2)

        def message(t, rates, felt, tilt):
            noise = {"variance": stddev**2, "orientation_variance": 0.005**2}
            return imu(t, rates, angles=(*tilt, 0), force=(felt.real, felt.imag, G), **noise)

        fuse = "roll pitch wx wy " * self.is_spatial + "wz" + " ax ay" * accelerometer
        sensor = {"type": "Imu", "fuse": fuse, "bias": "wz", **settings}
        if accelerometer:
            sensor["stddev"] = {"ax": 0.1, "ay": 0.1}
        self._add("gyro", sensor, self.between(20, 60), read, fault, message)

    def compass(self, fault=honest, hz=None, stddev=None, **settings):
        stddev = stddev or self.between(0.01, 0.04)
        self._add(
            "compass",
            {"type": "Imu", "fuse": "yaw", **settings},
            hz or self.between(2, 20),
            lambda i: (self.yaw[i] + self.noise(stddev),),
            fault,
            lambda t, yaw: imu(t, angles=(0, 0, yaw), variance=stddev**2),
        )

    def fixes(self, fault=honest, fuse="x y", hz=None, stddev=None, claims=1.0, name="fix", **more):
        """Send poses in the world frame, which claim `claims` times their true noise."""
        self.fix_stddev = stddev = stddev or self.between(0.015, 0.08)
        self.fix_hz = hz or self.between(3, 10)
        variance = [(claims * stddev) ** 2] * 3 + [0.01**2] * 3

        def read(i):
            place = self.position[i] + complex(*self.noise(stddev, 2))
            return place, self.yaw[i] + self.noise(0.01), self.noise(stddev)

        def message(t, place, yaw, z):
            return pose(t, (place.real, place.imag, z, 0, 0, yaw), variance)

        fuse += " z" * self.is_spatial if "z" not in fuse else ""
        sensor = {"type": "PoseWithCovarianceStamped", "fuse": fuse, **more}
        self._add(name, sensor, self.fix_hz, read, fault, message)

    def camera(self, fault=honest, **settings):
        """Send visual odometry's poses, with a twist that was never filled in."""
        stddev = self.between(0.001, 0.004)

        def read(i):
            place = self.position[i] + complex(*self.noise(stddev, 2))
            return place, self.yaw[i] + self.noise(stddev)

        def message(t, place, yaw):
            where = place.real, place.imag, yaw
            return odometry(t, pose=where, variance=stddev**2, twist_variance=0)

        sensor = {"type": "Odometry", "fuse": "x y yaw", "mode": "differential", **settings}
        self._add("camera", sensor, self.between(10, 30), read, fault, message)

    def tracker(self, lost):
        """Send a visual twist, and while `lost(t)` zeros with a huge variance."""

        def message(t, v, w):
            return odometry(t, variance=9999) if lost(t) else odometry(t, v, w, variance=0.02**2)

        def read(i):
            return self.v[i] + self.noise(0.02), self.w[i] + self.noise(0.02)

        sensor = {"type": "Odometry", "fuse": "vx vy wz"}
        self._add("tracker", sensor, self.between(10, 30), read, honest, message)

    def _add(self, name, settings, hz, read, fault, message):
        self.sensors[name] = {"topic": name, **settings}
        for t in np.arange(self.random.uniform(0, 0.02), self.t[-1], 1 / hz).tolist():
            index = round(t / STEP)
            if (values := fault(index * STEP, *read(index))) is not None:
                self.messages.append((index * STEP, name, message(index * STEP, *values)))

    def restamp(self, sensor, arrival, message):
        """Send a sensor's messages at `arrival(t)`, as `message(arrival, t)`."""
        self.messages = [
            (arrival(t), name, message(arrival(t), t)) if name == sensor else (t, name, payload)
            for t, name, payload in self.messages
        ]

    def run(self, **groups):
        model = {"type": "spatial" if self.is_spatial else "planar", **groups.pop("model", {})}
        estimator = build(self.sensors, model=model, **groups)
        messages = sorted(self.messages, key=lambda each: each[0])
        steps = [estimator.process(name, payload, ns(t)) for t, name, payload in messages]
        beliefs = [step.estimate for step in steps if step.estimate.stamp]
        t = (np.array([belief.stamp for belief in beliefs]) - START) / 1e9
        states = dict(
            zip(estimator.model.names, np.array([b.mean for b in beliefs]).T, strict=True)
        )
        position, yaw = states["x"] + 1j * states["y"], np.unwrap(states["yaw"])
        miss = position - np.interp(t, self.t, self.position)
        yaw_miss = np.angle(np.exp(1j * (yaw - np.interp(t, self.t, self.yaw))))
        variance = np.array([b.covariance[0, 0] + b.covariance[1, 1] for b in beliefs])
        height = states.get("z", 0 * t)
        return Result(estimator, steps, t, position, yaw, miss, yaw_miss, height, variance)
