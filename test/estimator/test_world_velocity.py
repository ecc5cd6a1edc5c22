"""A GNSS receiver's velocity, which is east, north and up whichever way the robot faces."""

import math

import numpy as np
import pytest

from bench.rigs import CAR, ROVER, Rig, ns, sensor
from taukf_ros.config.settings import Settings
from taukf_ros.estimator.estimator import Estimator
from taukf_ros.wire import encode

FIX = sensor("fix", "PoseWithCovarianceStamped", fuse="x y")
WHEELS = sensor("wheels", "Odometry", fuse="vx vy wz")


def receiver(**keys):
    return sensor("velocity", "TwistStamped", fuse="vx vy", fuse_frame="world", **keys)


def aligned_at(run):
    return run.time[["heading" in step.estimate.unseeded for step in run.steps].index(False)]


def test_it_gives_the_heading_sooner_than_fixes_do():
    rig = Rig(ROVER, 25, seed=1, yaw=2.5)
    streams = rig.fixes(1, 2.0), rig.wheels(10)
    without = rig.follow(FIX | WHEELS, *streams)
    run = rig.follow(FIX | WHEELS | receiver(), *streams, rig.receiver_velocity(5))
    assert aligned_at(run) < 6 < 10 < aligned_at(without)
    assert np.degrees(run.heading_error[run.time > 8]).max() < 4


def test_it_steadies_noisy_fixes_without_wheels():
    rig = Rig(CAR, 30, seed=1, yaw=-1.0)
    run = rig.follow(FIX | receiver(), rig.fixes(1, 2.0), rig.receiver_velocity(5, frame="odom"))
    assert run.rms(15) < 1


def test_the_antenna_swings_about_the_base():
    rig, arm = Rig(ROVER, 20, seed=1), (1.5, 0, 0)
    parameters = WHEELS | receiver(mount=[*arm, 0, 0, 0]) | {"initial.state.yaw": 0.0}
    run = rig.follow(parameters, rig.wheels(10), rig.receiver_velocity(5, arm))
    assert np.degrees(run.heading_error[run.time > 8]).max() < 3


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, (3, 4)),
        ({"sensors.velocity.ned": True}, (4, 3)),
        ({"gnss.yaw_offset": math.pi / 2}, (4, -3)),
        ({"sensors.velocity.mount": "0 0 1 0 0 2"}, (3, 4)),
    ],
    ids=["east and north", "north and east", "x points north", "a turned antenna"],
)
def test_its_axes_are_the_earths(changes, expected):
    estimator = Estimator(Settings.from_parameters(receiver() | changes))
    for t in np.arange(0, 10.1, 0.2):
        estimator.process("velocity", encode.twist_stamped(ns(t), "", (3, 4, 0, 0, 0, 0)), ns(t))
    assert estimator.belief.mean[:2] / 10 == pytest.approx(expected, abs=0.05)
