"""Sensors whose mount is on /tf."""

import math

import numpy as np
import pytest
from driving import *

from taukf_ros.models.transform import Transform, conjugate, multiply, rotate, to_rotation_vector
from taukf_ros.wire import encode

ARC = Arc(1.0, 0.3)
LENS = Transform.from_axes((0.3, 0.1, 0, 0, 0, 0.5))
CAMERA = {"topic": "vo", "type": "Odometry", "fuse": "vx vy wz"}
END = 3


def head(t):
    """It pans and slides."""
    return Transform.from_axes((0.5 + 0.2 * math.sin(2 * t), 0, 0.5, 0, 0, 0.8 * math.sin(t)))


def lens_in_world(t):
    return Transform.from_pose(seven(ARC.at(t))) @ head(t) @ LENS


def lens_motion(t, h=1e-4):
    """Return the velocity, rate and specific force in the lens's own axes."""
    before, now, after = (lens_in_world(t + step) for step in (-h, 0, h))
    a, b, c = (np.array(each.translation) for each in (before, now, after))
    turn = to_rotation_vector(multiply(conjugate(before.rotation), after.rotation))
    back, force = conjugate(now.rotation), (a - 2 * b + c) / h**2 + (0, 0, G)
    return rotate(back, (c - a) / (2 * h)), np.divide(turn, 2 * h), rotate(back, force)


def camera(t):
    velocity, rate, _ = lens_motion(t)
    where = lens_in_world(t).pose
    return odometry(t, twist=(*velocity, *rate), pose=where, variance=1e-4, child="lens")


def link(t, pose, parent="base_link", child="head"):
    return encode.transform(ns(t), parent, child, pose.pose)


def joint(start=-0.5, end=END, hz=30, pose=head):
    return stream("/tf", start, end, hz, lambda t: link(t, pose(t)))


def delayed(entries, delay):
    return [(t + delay, name, payload) for t, name, payload in entries]


def drive(sensors, *streams, **groups):
    estimator, steps = build(sensors, initial=AT_ORIGIN, **groups), []
    estimator.add_static_transforms(static("head", "lens", LENS.pose))
    for t, name, payload in sorted((each for one in streams for each in one), key=lambda e: e[0]):
        if name == "/tf":
            estimator.add_transforms(payload)
        else:
            steps.append(estimator.process(name, payload, ns(t)))
    return estimator, steps


@pytest.mark.parametrize(
    "how",
    [{}, *({"fuse": "x y yaw", "mode": mode} for mode in ("absolute", "relative", "differential"))],
)
def test_a_joints_motion_is_not_taken_for_the_robots(how):
    estimator, _ = drive({"camera": CAMERA | how}, joint(), stream("camera", 0, END, 20, camera))
    assert state(estimator, "vx", "vy", "wz") == pytest.approx([1, 0, 0.3], abs=0.02)
    assert miss(estimator, ARC) < 0.08


@pytest.mark.parametrize(("hz", "delay"), [(500, 0), (10, 0), (30, 0.1)])
def test_the_joint_may_have_any_rate_and_lag_behind(hz, delay):
    poses = delayed(joint(hz=hz), delay)
    estimator, steps = drive({"camera": CAMERA}, poses, stream("camera", 0, END, 20, camera))
    assert outcomes_of(steps) == {"fused"}
    assert miss(estimator, ARC) < 0.03


def test_an_imu_on_a_joint_gives_the_acceleration_of_the_base():
    def message(t):
        _, rate, force = lens_motion(t)
        return imu(t, rate, force=force, frame="lens")

    sensors = {"imu": GYRO | {"fuse": "wz ax ay"}, "wheels": WHEELS}
    estimator, _ = drive(sensors, joint(hz=50), stream("imu", 0, 2, 25, message), ARC.wheels(0, 2))
    assert state(estimator, "wz", "ax", "ay") == pytest.approx([0.3, 0, 0.3], abs=0.04)


def test_a_late_message_gets_the_mount_of_its_stamp():
    sensors, seen = {"camera": CAMERA, "wheels": WHEELS}, stream("camera", 0.01, 2, 10, camera)
    prompt, _ = drive(sensors, joint(), seen, ARC.wheels(0, END))
    late, _ = drive(sensors, joint(), delayed(seen, 0.7), ARC.wheels(0, END))
    assert np.array_equal(late.belief.mean, prompt.belief.mean)
    assert np.array_equal(late.belief.covariance, prompt.belief.covariance)


def test_a_joint_that_falls_silent_is_named():
    _, steps = drive({"camera": CAMERA}, joint(end=1), stream("camera", 0, END, 10, camera))
    assert steps[-1].outcome == "no_transform"
    assert "base_link → head on /tf is stamped -1.9 s" in steps[-1].detail


def test_a_mount_that_never_moves_does_not_go_out_of_date():
    twice = joint(-2, 0, hz=1, pose=lambda t: Transform.from_axes((0, 0, 0, math.pi, 0, 0)))
    rates = stream("imu", 0, END, 10, lambda t: imu(t, (0, 0, -0.3), frame="head"))
    estimator, steps = drive({"imu": GYRO}, twice, rates)
    assert outcomes_of(steps) == {"fused"}
    assert state(estimator, "wz") == pytest.approx(0.3, abs=1e-3)


def test_a_joint_follows_time_back():
    earlier_lap = delayed(joint(100, 101), -110)
    _, steps = drive({"camera": CAMERA}, earlier_lap, joint(), stream("camera", 0, 1, 10, camera))
    assert outcomes_of(steps) == {"fused"}


@pytest.mark.parametrize("world", ["odom", "rover/map", "field"])
def test_the_robots_own_pose_is_no_mount(world):
    poses = stream("/tf", -1, 1, 10, lambda t: link(t, head(t), world, "base_link"))
    rates = [(0.5, "imu", imu(0.5, frame=world))]
    _, steps = drive({"imu": GYRO}, poses, rates, frames={"world": "field"})
    assert outcomes_of(steps) == {"no_transform"}


def test_tf_is_needed_only_while_tf_static_lacks_a_mount():
    estimator = build({"imu": GYRO, "wheels": WHEELS})
    estimator.process("wheels", odometry(0), ns(0))
    assert not estimator.frames.needs_tf
    estimator.process("imu", imu(0, frame="imu"), ns(0))
    assert estimator.frames.needs_tf
    estimator.add_static_transforms(static("base_link", "imu", (0, 0, 0)))
    assert not estimator.frames.needs_tf
