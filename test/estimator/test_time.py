"""Stamps that are late, wrong, repeated or missing."""

import numpy as np
import pytest
from driving import *

from taukf_ros.wire import encode
from taukf_ros.wire.encode import ERROR, OK, STALE

ARC = Arc(1.0, 0.1)


def gyro(start, end, hz=100, shift=0.0):
    return stream("imu", start, end, hz, lambda t: imu(t + shift, (0, 0, ARC.rate)))


def shifted(messages, seconds):
    return [(t + seconds, sensor, payload) for t, sensor, payload in messages]


def robot(**groups):
    return build({"wheels": WHEELS, "imu": GYRO}, **groups)


@pytest.mark.parametrize("with_fixes", [False, True])
def test_a_looping_bag_resets_once(with_fixes):
    estimator = build({"wheels": WHEELS, "imu": GYRO, "fix": FIX}, initial=AT_ORIGIN)
    lap = ARC.wheels(0, 41) + gyro(0, 41) + (ARC.fixes(0, 41, hz=1) if with_fixes else [])
    feed(estimator, lap)
    steps = feed(estimator, shifted(lap, 41))
    assert estimator.events.reports["reset"].count == estimator.epoch == 1
    assert outcomes_of(steps[150:]) <= {"fused", "weakened", "recovered"}
    assert miss(estimator, ARC) < (0.3 if with_fixes else 1.5)


def test_a_loop_can_keep_the_state():
    estimator = robot(time={"reset_on_jump": False})
    lap = ARC.wheels(0, 10) + gyro(0, 10)
    feed(estimator, lap, shifted(lap, 10))
    assert set(estimator.events.reports) == {"time_jump"}
    assert state(estimator, "yaw") == pytest.approx(2.0, abs=0.02)
    assert "delay" not in estimator.tallies["wheels"].reports["late"].detail


@pytest.mark.parametrize("lead", [3.0, -3.0, 86400.0, -1.6e9])
@pytest.mark.parametrize("speaks_first", [False, True])
def test_a_sensor_on_another_clock_is_named_and_does_not_drag_time(lead, speaks_first):
    estimator = robot()
    steps = feed(estimator, ARC.wheels(0.5, 10), gyro(0.495 if speaks_first else 1, 10, shift=lead))
    assert estimator.belief.stamp == ns(9.95)
    assert outcomes_of(steps[-600:], "wheels") == {"fused"}
    assert "reset" not in estimator.events.reports
    report = status(estimator, "imu", 10)
    assert report.level == ERROR
    assert "sensors.imu.stamp" in report.message and "sensors.imu.delay" in report.message
    assert float(report.message.split("add ")[1].split()[0]) == pytest.approx(lead, abs=0.06)


@pytest.mark.parametrize("remedy", [{"delay": 3.0}, {"stamp": "received"}])
def test_the_suggested_remedies_work(remedy):
    estimator = build({"wheels": WHEELS, "imu": GYRO | remedy})
    assert outcomes_of(feed(estimator, ARC.wheels(0, 3), gyro(0, 3, shift=3))) == {"fused"}


def test_one_sensor_whose_clock_restarts_does_not_reset_the_others():
    estimator = robot()
    feed(estimator, ARC.wheels(0, 10), gyro(0, 5), gyro(5, 10, shift=-1000))
    assert not estimator.events.reports
    assert miss(estimator, ARC) < 0.01


def test_a_stalled_sensor_that_catches_up_resets_nothing():
    estimator = robot()
    backlog = [(7.0, sensor, payload) for _, sensor, payload in ARC.wheels(4, 7)]
    steps = feed(estimator, ARC.wheels(0, 4), backlog, ARC.wheels(7, 10), gyro(0, 10))
    assert outcomes_of(steps) == {"fused", "late"} and not estimator.events.reports
    assert miss(estimator, ARC) < 0.01


@pytest.mark.parametrize("latency", [1.3, 3.0, 20.0])
@pytest.mark.parametrize("gap", [2.0, 8.0, 30.0])
def test_a_very_late_sensor_does_not_set_the_time_during_a_gap(latency, gap):
    estimator = build({"wheels": WHEELS, "fix": FIX}, initial=AT_ORIGIN)
    late = shifted(ARC.fixes(0, 30 + gap), latency)
    feed(estimator, ARC.wheels(0, 25), [each for each in late if each[0] < 25 + gap])
    assert estimator.predict(ns(25 + gap)).stamp == ns(25 + gap)
    steps = feed(estimator, ARC.wheels(25 + gap, 30 + gap))
    assert outcomes_of(steps) == {"fused"} and estimator.epoch == 0


def test_a_late_sensor_is_followed_once_the_others_are_gone_for_good():
    estimator = build({"wheels": WHEELS, "fix": FIX}, initial=AT_ORIGIN)
    steps = feed(estimator, ARC.wheels(0, 10, hz=10), shifted(ARC.fixes(0, 85), 3))
    assert steps[-1].outcome == "fused" and miss(estimator, ARC) < 0.5


def test_a_live_gyro_does_not_keep_a_dead_speed_alive():
    estimator = robot()
    feed(estimator, Arc().wheels(0, 10), stream("imu", 0, 60, 50, imu))
    assert state(estimator, "x", "vx") == pytest.approx([13, 0], abs=0.1)
    assert variance_of(estimator, "x") > 47**2


def test_a_zero_stamp_means_the_receive_time_and_is_reported():
    estimator = robot()
    step = estimator.process("wheels", odometry(-START / 1e9, 1.0), ns(7))
    assert (step.outcome, step.stamp) == ("fused", ns(7))
    assert "stamp is 0" in status(estimator, "wheels", 7).message


@pytest.mark.parametrize("header_lead", [0, 3 * 86400])
def test_a_type_without_header_joins_the_others_on_their_clock(header_lead):
    speed = {"topic": "speed", "type": "Twist", "fuse": "vx", "stddev": {"vx": 0.1}}
    estimator = build({"speed": speed, "imu": GYRO})
    twist = encode.twist_stamped(0, "", (1, 0, 0, 0, 0, 0))
    bare = stream("speed", 0, 5, 20, lambda t: twist[:4] + twist[-48:])
    steps = feed(estimator, bare, gyro(0.11, 5, shift=header_lead))
    assert outcomes_of(steps) == {"fused"}
    assert not estimator.tallies["speed"].reports
    assert steps[-1].stamp == pytest.approx(ns(5 + header_lead), abs=2e7)
    assert np.hypot(*state(estimator, "x", "y")) == pytest.approx(4.95, abs=0.05)


@pytest.mark.parametrize("model", ["planar", "spatial"])
def test_a_late_pose_gives_the_state_that_order_would(model):
    sensors = {"wheels": WHEELS, "imu": GYRO, "fix": FIX}
    ordered, late = (build(sensors, model={"type": model}) for _ in range(2))
    fixes = ARC.fixes(0, 3) + ARC.fixes(3, 3.2, offset=(9, 0, 0)) + ARC.fixes(3.2, 5)
    feed(ordered, ARC.wheels(0, 6), gyro(0, 6), fixes)
    steps = feed(late, ARC.wheels(0, 6), gyro(0, 6), shifted(fixes, 0.1))
    assert outcomes_of(steps) == {"fused", "weakened"}
    assert np.array_equal(late.belief.mean, ordered.belief.mean)
    assert np.array_equal(late.belief.covariance, ordered.belief.covariance)


@pytest.mark.parametrize("age", [0.4, 30])
def test_a_message_older_than_the_history_is_dropped_and_reported(age):
    estimator = robot(time={"history": 0.3})
    feed(estimator, gyro(0, 40))
    before = estimator.belief
    step = estimator.process("wheels", odometry(40 - age, 5.0), ns(40))
    assert step.outcome == "late" and estimator.belief is before
    assert "behind" in status(estimator, "wheels", 40).message


def test_sensors_may_share_a_stamp_but_a_repeat_counts_once():
    clean, doubled = robot(), robot()
    messages = ARC.wheels(0, 2) + gyro(0, 2)
    assert outcomes_of(feed(clean, messages)) == {"fused"}
    feed(doubled, messages, messages, shifted(messages, 0.3))
    assert doubled.tallies["wheels"].counts == {"fused": 40, "duplicate": 80}
    assert np.array_equal(clean.belief.covariance, doubled.belief.covariance)


def test_predicting_changes_nothing_and_stamps_increase():
    quiet, asked = robot(), robot()
    assert asked.predict(ns(0)) is None
    stamps = []
    for message in ARC.wheels(0, 1):
        feed(quiet, [message])
        feed(asked, [message])
        stamps += [asked.predict(ns(message[0] + ahead)).stamp for ahead in (0.01, 0.03)]
    assert all(np.diff(stamps) > 0)
    assert np.array_equal(quiet.belief.covariance, asked.belief.covariance)
    assert state(asked, "x", "y", "yaw", belief=asked.predict(ns(1.5))) == pytest.approx(
        ARC.at(1.5)
    )


def test_a_clock_that_stands_still_neither_predicts_nor_inflates():
    estimator = build({"wheels": WHEELS | {"stamp": "received"}})
    steps = [estimator.process("wheels", odometry(t, 1.0), 0) for t in range(5)]
    assert {step.theta for step in steps} == {0.0}
    assert state(estimator, "x") == 0
    assert estimator.predict(0) is estimator.belief


def test_frozen_stamps_are_reported():
    estimator = robot()
    feed(estimator, stream("wheels", 0, 1, 20, lambda t: odometry(0, 1 + t / 100)))
    assert "do not advance" in status(estimator, "wheels", 1).message


@pytest.mark.parametrize("receive_clock_jumps_too", [False, True])
def test_a_lone_stamp_years_ahead_is_dropped_and_a_lasting_step_followed(receive_clock_jumps_too):
    years, estimator, line = 1e8, robot(), Arc()
    moved = years * receive_clock_jumps_too
    feed(estimator, line.wheels(0, 2))
    assert estimator.process("wheels", odometry(years, 1.0), ns(2 + moved)).outcome == "ahead"
    assert outcomes_of(feed(estimator, line.wheels(2, 4))) == {"fused"}
    steps = feed(estimator, shifted(line.wheels(years + 4, years + 8), moved - years))
    assert outcomes_of(steps[10:]) == {"fused"}
    assert estimator.events.reports["time_jump"].count == 1
    assert state(estimator, "x") == pytest.approx(7.9, abs=0.1)
    assert variance_of(estimator, "x") < 0.1


@pytest.mark.parametrize("receive_lead", [5 * 86400, -5 * 86400, -START / 1e9])
def test_the_result_follows_the_headers_whatever_the_receive_clock(receive_lead):
    same, apart = robot(), robot()
    messages = ARC.wheels(0, 3) + ARC.wheels(9, 12) + gyro(0, 3)
    feed(same, messages)
    feed(apart, shifted(messages, receive_lead))
    assert np.array_equal(same.belief.mean, apart.belief.mean)
    assert apart.predict(ns(12.5 + receive_lead)).stamp == pytest.approx(ns(12.5), abs=1e3)


def test_silence_is_reported_and_coasting_stops():
    estimator = build({"wheels": WHEELS})
    feed(estimator, Arc().wheels(0, 1.05))
    assert status(estimator, "filter", 1).level == OK
    soon, late = estimator.predict(ns(10)), estimator.predict(ns(1000))
    assert state(estimator, "x", "vx", belief=soon) == pytest.approx([4, 0])
    assert np.array_equal(soon.mean, late.mean) and late.covariance[0, 0] > soon.covariance[0, 0]
    assert status(estimator, "filter", 10).level == ERROR
    assert status(estimator, "wheels", 10).level == STALE

    assert outcomes_of(feed(estimator, Arc().wheels(60, 61.05))) == {"fused"}
    assert state(estimator, "x") == pytest.approx(5, abs=0.1)
    assert "silence" in estimator.events.reports


def test_an_estimate_that_stopped_for_want_of_a_speed_says_so():
    estimator = build({"imu": GYRO, "fix": FIX})
    feed(estimator, ARC.fixes(0, 10), gyro(0, 12))
    assert "time.coast" not in status(estimator, "filter", 12).message
    feed(estimator, gyro(12, 15))
    assert "time.coast" in status(estimator, "filter", 15).message
