"""Numbers and covariances that drivers get wrong."""

import math
import struct

import numpy as np
import pytest
from driving import *

from taukf_ros.sensors.noise import DEFAULT_STDDEV
from taukf_ros.wire import encode

COMPASS = GYRO | {"fuse": "yaw wz"}


def driving_robot():
    estimator = build({"wheels": WHEELS})
    feed(estimator, Arc().wheels(0, 1))
    return estimator


def twist_covariance(**cells):
    covariance = np.eye(6) * 1e-2
    for cell, value in cells.items():
        covariance["xy".index(cell[0]), "xy".index(cell[1])] = value
    return covariance


def test_a_zero_covariance_is_unknown_not_perfect():
    estimator = build({"wheels": WHEELS | {"stddev": {"wz": 0.3}}})
    assert estimator.process("wheels", odometry(0, 1.0, variance=0.0), ns(0)).outcome == "fused"
    assert variance_of(estimator, "vx") == pytest.approx(DEFAULT_STDDEV["vx"] ** 2, rel=1e-3)
    assert variance_of(estimator, "wz") == pytest.approx(0.09, rel=1e-3)
    message = status(estimator, "wheels", 0).message
    assert "vx 0.05" in message and "wz" not in message and "sensors.wheels.stddev" in message


@pytest.mark.parametrize("huge", [1e308, math.inf])
def test_an_infinite_variance_means_not_measured(huge):
    estimator = driving_robot()
    payload = odometry(1, twist=(1.1, 50, 0, 0, 0, 0), variance=twist_covariance(yy=huge))
    step = estimator.process("wheels", payload, ns(1))
    assert (step.outcome, step.axes) == ("fused", ("vx", "wz"))
    assert state(estimator, "vx") > 1.02 and state(estimator, "vy") == pytest.approx(0, abs=1e-9)


def test_each_covariance_is_judged_whatever_came_before():
    estimator = driving_robot()
    assumed = DEFAULT_STDDEV["vy"] ** 2
    noises = [(0.02, [0.02]), (0.03, [0.03]), (0, [assumed]), (1e30, []), (0.04, [0.04])]
    for tick, (claimed, used) in enumerate(noises):
        t = 1 + tick / 20
        estimator.process("wheels", odometry(t, 1, variance=twist_covariance(yy=claimed)), ns(t))
        noise = estimator.latest["wheels"].observation.noise
        assert noise == pytest.approx(np.diag([0.01, *used, 0.01]))


def test_an_imu_may_disown_its_orientation():
    disowned, never = build({"imu": COMPASS}), build({"imu": GYRO})
    messages = stream(
        "imu",
        0,
        1,
        50,
        lambda t: imu(t, (0, 0, 0.2), quaternion=(math.nan,) * 4, orientation_variance=(-1, 0, 0)),
    )
    assert outcomes_of(feed(disowned, messages)) == outcomes_of(feed(never, messages)) == {"fused"}
    assert disowned.belief.mean == pytest.approx(never.belief.mean, abs=1e-12)


@pytest.mark.parametrize("bad", [math.nan, math.inf, 1e300])
def test_no_number_in_a_fused_axis_is_skipped_and_reported(bad):
    estimator = driving_robot()
    step = estimator.process("wheels", odometry(1, bad, 0.1), ns(1))
    assert (step.outcome, step.axes) == ("partial", ("wz",))
    assert "vx" in status(estimator, "wheels", 1).message
    before = estimator.belief
    assert estimator.process("wheels", odometry(1.1, bad, bad), ns(1.1)).outcome == "invalid"
    assert estimator.belief is before and state(estimator, "vx") == pytest.approx(1)


def test_no_number_in_an_unfused_axis_is_harmless():
    clean, dirty = driving_robot(), driving_robot()
    clean.process("wheels", odometry(1, 1.1, 0.1), ns(1))
    nan = math.nan
    payload = odometry(
        1,
        twist=(1.1, 0, nan, nan, nan, 0.1),
        pose=(nan,) * 7,
        variance=(1e-3, 1e-3, nan, -1, nan, 1e-3),
    )
    assert dirty.process("wheels", payload, ns(1)).outcome == "fused"
    assert np.array_equal(clean.belief.mean, dirty.belief.mean)


@pytest.mark.parametrize(
    "cells",
    [{"xy": 1e-3, "yx": 1e-3 + 1e-9}, {"xy": 1e-2 + 1e-9, "yx": 1e-2 + 1e-9}, {"yy": -1e-18}],
    ids=str,
)
def test_rounding_in_a_covariance_is_repaired(cells):
    payload = odometry(1, 1.0, variance=twist_covariance(**cells))
    assert driving_robot().process("wheels", payload, ns(1)).outcome == "fused"


@pytest.mark.parametrize(
    ("cells", "word"),
    [
        ({"xx": -0.01}, "variance -0.01 for vx"),
        ({"xx": math.nan}, "variance nan for vx"),
        ({"xy": 0.005}, "not symmetric"),
        ({"xy": 0.015, "yx": 0.015}, "indefinite"),
        ({"xy": math.nan}, "not finite"),
    ],
)
def test_worse_is_reported_and_leaves_the_state(cells, word):
    estimator = driving_robot()
    before = estimator.belief
    step = estimator.process("wheels", odometry(1, 2.0, variance=twist_covariance(**cells)), ns(1))
    assert step.outcome == "invalid" and word in step.detail
    assert estimator.belief is before


def test_stddev_replaces_even_a_broken_covariance():
    estimator = build({"wheels": WHEELS | {"fuse": "vx", "stddev": {"vx": 0.1}}})
    assert estimator.process("wheels", odometry(0, variance=-1.0), ns(0)).outcome == "fused"


def test_a_quaternion_is_normalised_and_a_zero_one_skipped():
    estimator = build({"imu": COMPASS})
    long = (0, 0, 16384 * math.sin(0.25), 16384 * math.cos(0.25))
    assert estimator.process("imu", imu(0, quaternion=long), ns(0)).outcome == "fused"
    step = estimator.process("imu", imu(0.01, (0, 0, 0.05), quaternion=(0,) * 4), ns(0.01))
    assert (step.outcome, step.axes) == ("partial", ("wz",)) and "quaternion" in step.detail
    assert state(estimator, "yaw", "wz") == pytest.approx([0.5, 0.05], abs=0.005)


@pytest.mark.parametrize("model", ["planar", "spatial"])
def test_yaw_crosses_pi(model):
    estimator = build({"imu": GYRO | {"fuse": "yaw", "outliers": "reject"}}, model={"type": model})
    steps = feed(
        estimator,
        stream("imu", 0, 1, 10, lambda t: imu(t, angles=(0, 0, 3.13 if t < 0.5 else -3.13))),
    )
    assert outcomes_of(steps) == {"fused"}
    assert all(abs(state(estimator, "yaw", belief=step.estimate)) > 3.1 for step in steps)


def test_differenced_poses_have_the_variance_of_a_difference():
    estimator = build({"slam": FIX | {"mode": "differential"}})
    assert estimator.process("slam", pose(0, (3, 0, 0)), ns(0)).outcome == "waiting"
    estimator.process("slam", pose(0.1, (3.1, 0, 0)), ns(0.1))
    assert estimator.latest["slam"].observation.noise == pytest.approx(2.0 * np.eye(2))
    assert state(estimator, "vx") == pytest.approx(1.0)


def test_a_big_endian_payload_is_decoded():
    estimator = build({"speed": {"topic": "speed", "type": "TwistStamped", "fuse": "vx"}})
    payload = struct.pack(">4xiII4x6d", 1_700_000_001, 0, 1, 1.5, 0, 0, 0, 0, 0)
    step = estimator.process("speed", payload, ns(1))
    assert step.stamp == ns(1) and state(estimator, "vx") == pytest.approx(1.5)


@pytest.mark.parametrize(
    "payload",
    [
        b"",
        odometry(1)[:-1],
        odometry(1)[:20],
        imu(1),
        pose(1, (0, 0, 0)),
        encode.multi_array([1.0]),
    ],
    ids=len,
)
def test_a_truncated_or_foreign_payload_is_dropped_and_reported(payload):
    estimator = driving_robot()
    assert estimator.process("wheels", payload, ns(1)).outcome == "malformed"
    assert "sensors.wheels.type" in status(estimator, "wheels", 1).message
    assert estimator.process("wheels", odometry(1.05, 1.0), ns(1.05)).outcome == "fused"
