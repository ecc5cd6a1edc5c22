"""A made-up robot, and its messages as CDR bytes. Times are seconds from the start."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from taukf_ros.config.settings import Settings
from taukf_ros.estimator.estimator import Estimator
from taukf_ros.models.transform import Transform, from_euler
from taukf_ros.wire import encode

START = 1_700_000_000 * 10**9
G = 9.80665
WHEELS = {"topic": "odom", "type": "Odometry", "fuse": "vx vy wz"}
GYRO = {"topic": "imu", "type": "Imu", "fuse": "wz"}
FIX = {"topic": "pose", "type": "PoseWithCovarianceStamped", "fuse": "x y"}
GNSS = {"topic": "fix", "type": "NavSatFix", "fuse": "x y"}
AT_ORIGIN = {"state": {"x": 0.0, "y": 0.0, "yaw": 0.0}}


def ns(t):
    return START + round(t * 1e9)


def flatten(tree, prefix=""):
    flat = {}
    for key, value in tree.items():
        flat |= (
            flatten(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value}
        )
    return flat


def build(sensors, **groups):
    return Estimator(Settings.from_parameters(flatten({"sensors": sensors, **groups})))


def square(variance, side):
    return variance if np.ndim(variance) == 2 else np.diag(np.broadcast_to(variance, side))


def seven(pose):
    """Take x y yaw, or x y z roll pitch yaw, or the seven numbers themselves."""
    if len(pose) == 3:
        pose = (pose[0], pose[1], 0, 0, 0, pose[2])
    return pose if len(pose) == 7 else Transform.from_axes(pose).pose


def odometry(t, vx=0.0, wz=0.0, *, twist=None, pose=(0, 0, 0), variance=1e-3, **more):
    twist, child = twist or (vx, 0, 0, 0, 0, wz), more.get("child", "base_link")
    of_pose, of_twist = square(variance, 6), square(more.get("twist_variance", variance), 6)
    return encode.odometry(ns(t), "odom", child, seven(pose), of_pose, twist, of_twist)


def imu(t, rate=(0, 0, 0), *, angles=(0, 0, 0), force=(0, 0, G), variance=1e-4, frame="", **more):
    covariance = square(variance, 3)
    orientation = more.get("quaternion", from_euler(*angles))
    first = square(more.get("orientation_variance", variance), 3)
    return encode.imu(ns(t), frame, orientation, first, rate, covariance, force, covariance)


def pose(t, where, variance=0.01, frame="odom"):
    return encode.pose_with_covariance(ns(t), frame, seven(where), square(variance, 6))


def fix(t, latitude, longitude, altitude=100.0, *, variance=0.25, status=0, frame=""):
    geodetic = (latitude, longitude, altitude)
    return encode.nav_sat_fix(ns(t), frame, geodetic, square(variance, 3), status)


def static(parent, child, where):
    return encode.transform(START, parent, child, seven(where))


class Arc(NamedTuple):
    """Constant speed and turn rate, from the origin."""

    speed: float = 1.0
    rate: float = 0.0
    heading: float = 0.0

    def at(self, t):
        way = (cmath.exp(1j * self.rate * t) - 1) / (1j * self.rate) if self.rate else t
        position = self.speed * way * cmath.exp(1j * self.heading)
        return position.real, position.imag, self.heading + self.rate * t

    def wheels(self, start, end, hz=20, **options):
        return stream("wheels", start, end, hz, lambda t: odometry(t, *self[:2], **options))

    def fixes(self, start, end, hz=5, stddev=0.1, offset=(0, 0, 0), noisy=True):
        noise = np.random.default_rng(1)

        def message(t):
            error = noise.normal(size=3) * stddev * noisy
            return pose(t, tuple(np.add(self.at(t), offset) + error), stddev**2)

        return stream("fix", start, end, hz, message)


def stream(sensor, start, end, hz, message):
    """Return (receive time, sensor, payload) at a rate."""
    times = start + np.arange(round((end - start) * hz)) / hz
    return [(t, sensor, message(t)) for t in times.tolist()]


def feed(estimator, *streams):
    merged = sorted((entry for each in streams for entry in each), key=lambda entry: entry[0])
    return [estimator.process(sensor, payload, ns(t)) for t, sensor, payload in merged]


def state(estimator, *names, belief=None):
    mean = (belief or estimator.belief).mean
    values = [mean[estimator.model.names.index(name)] for name in names]
    return values if len(names) > 1 else values[0]


def variance_of(estimator, name):
    index = estimator.model.names.index(name)
    return estimator.belief.covariance[index, index]


def miss(estimator, arc, offset=(0, 0)):
    """Return how far the estimate is from the arc, at its own stamp."""
    x, y, _ = arc.at((estimator.belief.stamp - START) / 1e9)
    return math.dist(state(estimator, "x", "y"), (x + offset[0], y + offset[1]))


def turn_between(first, second):
    return abs(math.remainder(first - second, math.tau))


def status(estimator, name, t):
    return next(each for each in estimator.health(ns(t)) if each.name == name)


def outcomes_of(steps, sensor=None):
    return {step.outcome for step in steps if sensor in (None, step.sensor)}
