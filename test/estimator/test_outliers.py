"""Measurements outside the gate: a sensor's fault is ignored, and the estimate's is mended."""

import math

import numpy as np
import pytest
from driving import *
from scipy.stats import chi2

from taukf_ros.sensors.gate import chi_squared_quantile

ARC = Arc(2.0, 0.05)
both_modes = pytest.mark.parametrize("mode", ["soft", "reject"])
with_and_without_wheels = pytest.mark.parametrize("wheels", [True, False])


def robot(mode, wheels=True, **more):
    sensors = {"fix": FIX | {"outliers": mode}} | ({"wheels": WHEELS} if wheels else {}) | more
    return build(sensors, initial=AT_ORIGIN)


def drive(estimator, start, end, **fixes):
    wheels = ARC.wheels(start, end) if "wheels" in estimator.tallies else []
    return feed(estimator, wheels, ARC.fixes(start, end, **fixes))


@pytest.mark.parametrize("degrees", [1, 2, 3, 9, 64])
@pytest.mark.parametrize("tail", [0.5, 1e-3, 1e-30])
def test_the_gate_is_the_chi_squared_quantile(degrees, tail):
    assert chi_squared_quantile(tail, degrees) == pytest.approx(chi2.isf(tail, degrees), rel=1e-9)


@both_modes
@with_and_without_wheels
@pytest.mark.parametrize(("hz", "stddev"), [(1, 1.0), (1, 0.1), (10, 0.02), (5, 3.0)])
def test_one_fix_a_hundred_sigma_off_moves_the_estimate_less_than_one(mode, wheels, hz, stddev):
    estimator = robot(mode, wheels)
    drive(estimator, 0, 20, hz=hz, stddev=stddev)
    predicted = estimator.predict(ns(20))
    (step,) = feed(estimator, ARC.fixes(20, 20 + 1 / hz, hz, stddev, (0, 100 * stddev, 0)))
    assert step.outcome == {"soft": "weakened", "reject": "rejected"}[mode] and step.theta == 0
    assert math.dist(step.estimate.mean[:2], predicted.mean[:2]) < stddev


def test_with_no_gate_every_fix_is_trusted():
    estimator = robot("none")
    drive(estimator, 0, 10)
    assert outcomes_of(drive(estimator, 10, 10.2, offset=(50, 0, 0))) == {"fused"}
    assert miss(estimator, ARC) > 5


@both_modes
@with_and_without_wheels
@pytest.mark.parametrize("hz", [1, 10])
def test_a_lasting_step_is_followed_within_ten_seconds_and_reported(mode, wheels, hz):
    estimator = robot(mode, wheels)
    drive(estimator, 0, 20, hz=hz, stddev=0.5)
    drive(estimator, 20, 23, hz=hz, stddev=0.5, offset=(50, 0, 0))
    assert miss(estimator, ARC) < 5
    drive(estimator, 23, 29, hz=hz, stddev=0.5, offset=(50, 0, 0))
    assert miss(estimator, ARC, (50, 0)) < 2
    assert "moved to it" in estimator.tallies["fix"].reports["recovered"].detail


@both_modes
@with_and_without_wheels
@pytest.mark.parametrize("gap", [30, 300])
def test_back_on_good_fixes_after_a_gap_and_a_burst(mode, wheels, gap):
    estimator = robot(mode, wheels)
    drive(estimator, 0, 20, stddev=1.0)
    feed(estimator, ARC.wheels(20, 20 + gap) if wheels else [])
    drive(estimator, 20 + gap, 40 + gap, stddev=1.0, offset=(0, 700, 0))
    drive(estimator, 40 + gap, 50 + gap, stddev=1.0)
    assert miss(estimator, ARC) < 3


@both_modes
def test_scattered_garbage_is_never_followed(mode):
    estimator, noise = robot(mode), np.random.default_rng(0)
    drive(estimator, 0, 20)
    garbage = stream("fix", 20, 50, 5, lambda t: pose(t, tuple(noise.normal(size=3) * 1000)))
    feed(estimator, ARC.wheels(20, 50), garbage)
    assert miss(estimator, ARC) < 3


@both_modes
def test_a_sensor_is_not_followed_against_another_that_backs_the_estimate(mode):
    estimator = robot(mode, other=FIX | {"outliers": mode})
    wrong = [(t, "other", payload) for t, _, payload in ARC.fixes(5, 30, offset=(50, 0, 0))]
    feed(estimator, ARC.wheels(0, 30), ARC.fixes(0, 30), wrong)
    assert miss(estimator, ARC) < 0.3
    assert "other outvoted (x y): 50" in status(estimator, "other", 30).message


@both_modes
@pytest.mark.parametrize("slip", [0.0, 1.3, 2.0])
def test_precise_fixes_are_not_gated_out_while_wheels_slip(mode, slip):
    estimator = robot(mode)
    drive(estimator, 0, 20, stddev=0.02)
    slipping = Arc(ARC.speed * slip, ARC.rate).wheels(20, 30)
    errors = []
    for message in sorted(slipping + ARC.fixes(20, 30, stddev=0.02), key=lambda entry: entry[0]):
        feed(estimator, [message])
        errors.append(miss(estimator, ARC))
    assert max(errors) < ARC.speed * 1.0  # a second behind at worst


def test_an_abrupt_start_is_believed_and_a_spike_is_not():
    estimator = build({"wheels": WHEELS})
    steps = feed(estimator, Arc(0.01).wheels(0, 1), Arc(1.0, 1.5).wheels(1, 2))
    assert outcomes_of(steps) == {"fused"}
    assert estimator.process("wheels", odometry(2, 100.0, 1.5), ns(2)).outcome == "weakened"
    assert state(estimator, "vx") == pytest.approx(1, abs=0.01)


@both_modes
def test_a_simulator_may_turn_at_once(mode):
    estimator = build({"wheels": WHEELS | {"outliers": mode}, "imu": GYRO | {"outliers": mode}})
    rates = stream("imu", 0, 2, 100, lambda t: imu(t, (0, 0, 2.0 * (t >= 1))))
    feed(estimator, Arc().wheels(0, 1), Arc(1.0, 2.0).wheels(1, 2), rates)
    assert state(estimator, "yaw") == pytest.approx(2, abs=0.04)


@both_modes
@pytest.mark.parametrize("gain", [3.0, 19.0])
def test_a_lasting_change_of_speed_is_followed_once_one_g_could_have_made_it(mode, gain):
    estimator = build({"wheels": WHEELS | {"outliers": mode}})
    feed(estimator, Arc(1.0).wheels(0, 1), Arc(1 + gain).wheels(1, 1.1 + gain / G))
    assert state(estimator, "vx") == pytest.approx(1 + gain, rel=0.01)


def test_each_triple_has_its_own_gate():
    gates = {"outliers": "reject", "fuse": "x y vx wz", "gate": {"pose": 2.0, "twist": 0}}
    estimator = build({"wheels": WHEELS | gates})
    feed(estimator, Arc(0.0).wheels(0, 1))
    step = estimator.process("wheels", odometry(1, 0.0, 30.0, pose=(0, 0.12, 0)), ns(1))
    assert step.outcome == "partial" and step.detail.startswith("x y")
    assert state(estimator, "wz") > 20 and abs(state(estimator, "y")) < 0.01


def test_the_advice_names_a_pose_that_contradicts_the_fixes():
    estimator = robot("soft", wheels=False, slam=FIX | {"mode": "relative"})
    drifting = stream("slam", 0, 20, 10, lambda t: pose(t, Arc(2.4, 0.05).at(t), 1e-4))
    feed(estimator, drifting, ARC.fixes(0, 20, hz=1, stddev=0.5))
    message = status(estimator, "fix", 20).message
    assert "while slam moved" in message and "mode: differential" in message


def test_the_advice_names_wheels_that_are_stuck():
    estimator = robot("soft")
    drive(estimator, 0, 20, stddev=0.3)
    feed(estimator, Arc(0.0).wheels(20, 23), ARC.fixes(20, 23, stddev=0.3))
    assert "encoders" in status(estimator, "fix", 23).message


def test_the_advice_doubts_a_heading_that_was_taken_from_the_course():
    estimator = build({"imu": GYRO | {"fuse": "wz ax ay"}, "fix": FIX})
    feed(estimator, Arc().fixes(0, 5))
    assert "initial.state.yaw" in estimator.process("fix", pose(5, (0, 99, 0)), ns(5)).detail
