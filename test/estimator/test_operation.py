"""Self-calibration, the robust step over long runs, and what an operator can change."""

import numpy as np
import pytest
from driving import *

from taukf_ros.errors import InputError
from taukf_ros.wire.encode import ERROR, OK, WARN


def gyro(start, end, rate, noise=0.01):
    draw = np.random.default_rng(3).normal
    return stream("imu", start, end, 50, lambda t: imu(t, (0, 0, rate + noise * draw())))


def test_a_gyro_bias_is_learnt_at_rest_and_shown():
    estimator = build({"wheels": WHEELS | {"fuse": "vx"}, "imu": GYRO | {"bias": "wz"}})
    feed(estimator, Arc(0.0).wheels(0, 30), gyro(0, 30, 0.03))
    assert float(dict(status(estimator, "imu", 30).values)["bias.wz"]) == pytest.approx(
        0.03, abs=1e-3
    )
    arc = Arc(1.0, 0.2)
    feed(estimator, arc.wheels(30, 60), gyro(30, 60, 0.23))
    assert turn_between(state(estimator, "yaw"), 6.0) < 0.05


@pytest.mark.parametrize("model", ["planar", "spatial"])
@pytest.mark.parametrize("bias", ["", "wz"])
def test_a_robot_at_rest_does_not_drift(model, bias):
    estimator = build({"wheels": WHEELS, "imu": GYRO | {"bias": bias}}, model={"type": model})
    feed(estimator, Arc(0.0).wheels(0, 100), gyro(0, 100, 0.02, noise=0.03))
    assert np.allclose(state(estimator, "x", "y", "yaw"), 0, atol=1e-3)


def test_a_robot_that_is_turned_on_still_wheels_turns():
    estimator = build({"wheels": WHEELS | {"fuse": "vx"}, "imu": GYRO | {"bias": "wz"}})
    feed(estimator, Arc(0.0).wheels(0, 14), gyro(0, 10, 0.0), gyro(10, 14, 0.5))
    assert state(estimator, "yaw") == pytest.approx(2.0, abs=0.1)


def test_wheel_scales_are_learnt_from_fixes_by_default():
    estimator = build({"wheels": WHEELS, "fix": FIX}, initial=AT_ORIGIN)
    # A figure of eight, since on one circle a wrong track looks like a bias.
    lap, left, right = 2 * np.pi / 0.25, Arc(1.0, 0.25), Arc(1.0, -0.25)

    def arc(t):
        return right if t // lap % 2 else left

    wheels = stream("wheels", 0, 200, 20, lambda t: odometry(t, 1.08, 0.95 * arc(t).rate))
    feed(estimator, wheels, stream("fix", 0, 200, 5, lambda t: pose(t, arc(t).at(t % lap))))
    assert state(estimator, "wheels.scale.vx", "wheels.scale.wz") == pytest.approx(
        [1.08, 0.95], abs=0.015
    )


def test_noise_on_a_straight_road_teaches_no_track():
    estimator, draw = (
        build({"wheels": WHEELS, "imu": GYRO, "fix": FIX}),
        np.random.default_rng(0).normal,
    )
    wheels = stream("wheels", 0, 100, 20, lambda t: odometry(t, 1.0, 0.03 * draw()))
    feed(estimator, wheels, gyro(0, 100, 0.0), Arc().fixes(0, 100))
    assert state(estimator, "wheels.scale.wz") == pytest.approx(1, abs=0.02)


def test_calibration_is_off_where_nothing_reveals_it_or_when_told():
    assert build({"wheels": WHEELS, "imu": GYRO}).model.names == ("x", "y", "yaw", "vx", "vy", "wz")
    white = FIX | {"lasting": {"share": 0}}
    assert len(build({"wheels": WHEELS | {"scale": "", "bias": ""}, "fix": white}).model.names) == 6
    two_odometers = build({"wheels": WHEELS, "camera": WHEELS, "fix": white})
    assert two_odometers.model.names[6:] == ("camera.bias.wz", "wheels.bias.wz")


@pytest.mark.parametrize("noise", [0.2, 1e-4])
def test_a_scale_that_nothing_reveals_stays_at_one(noise):
    estimator = build({"wheels": WHEELS | {"scale": "vx"}}, model={"process_noise": {"vx": noise}})
    draw = np.random.default_rng(0).normal
    feed(
        estimator,
        stream("wheels", 0, 200, 20, lambda t: odometry(t, 1 + np.sin(t / 3) + 0.03 * draw())),
    )
    assert state(estimator, "wheels.scale.vx") == pytest.approx(1, abs=0.01)


def test_an_hour_of_odometry_alone_stays_near_the_kalman_filter():
    hour = Arc(1.0, 0.01).wheels(0, 3600, hz=10)
    robust, kalman = (
        feed(build({"wheels": WHEELS}, robust=r), hour)[-1] for r in ({}, {"tolerance": 0})
    )
    assert robust.theta > 0
    assert kalman.trace_v < robust.trace_v < 2 * kalman.trace_v


def test_inflation_per_second_does_not_depend_on_the_rate():
    def growth(hz):
        estimator, total = build({"imu": GYRO}, robust={"tolerance": 0.03}), 0.0
        feed(estimator, stream("imu", 0, 1, hz, imu))
        for message in stream("imu", 1, 2, hz, imu):
            rate_variance = estimator.predict(ns(message[0])).covariance[5, 5]
            (step,) = feed(estimator, [message])
            total += np.log1p((step.trace_v - step.trace_p) / rate_variance)
        return total

    assert growth(20) == pytest.approx(np.sqrt(2 * 0.03), rel=0.02)
    assert growth(200) == pytest.approx(growth(20), rel=0.1)


def test_scope_state_warns_of_unobserved_states_and_never_overflows():
    estimator = build({"wheels": WHEELS}, robust={"scope": "state", "period": 0, "tolerance": 0.1})
    assert "x y yaw" in estimator.model.warnings[0]
    assert outcomes_of(feed(estimator, Arc(1.0, 0.1).wheels(0, 300))) == {"fused"}
    weights = {"x": 0, "y": 0, "yaw": 0}
    assert not build(
        {"wheels": WHEELS}, robust={"scope": "state", "weights": weights}
    ).model.warnings


def test_an_infeasible_theta_is_limited_and_an_error():
    estimator = build({"wheels": WHEELS}, robust={"theta": 100.0})
    steps = feed(estimator, Arc().wheels(0, 1))
    assert outcomes_of(steps) == {"fused"}
    assert steps[-1].theta_limited and 0 < steps[-1].theta < 100
    report = status(estimator, "filter", 1)
    assert report.level == ERROR and "robust.theta" in report.message


def test_set_pose_moves_the_pose_and_keeps_the_twist():
    estimator = build({"wheels": WHEELS, "imu": GYRO | {"fuse": "yaw", "mode": "relative"}})
    compass = stream("imu", 0, 2, 20, lambda t: imu(t, angles=(0, 0, 2.0)))
    feed(estimator, Arc().wheels(0, 1.05), compass[:21])
    estimator.set_pose(pose(1, (10, 20, np.pi / 2), 0.04))
    assert variance_of(estimator, "x") == pytest.approx(0.04)
    assert outcomes_of(feed(estimator, Arc().wheels(1.05, 2.05), compass[21:])) == {"fused"}
    assert state(estimator, "x", "y", "yaw") == pytest.approx([10, 21, np.pi / 2], abs=1e-3)


@pytest.mark.parametrize(
    ("payload", "word"),
    [
        (pose(1, (1, 1, 0), frame="map"), "'map'"),
        (pose(1, (np.nan, 1, 0)), "not finite"),
        (pose(1, (1, 1, 0), -1.0), "variance -1"),
        (b"", "CDR"),
    ],
    ids=["frame", "nan", "covariance", "empty"],
)
def test_a_bad_pose_is_refused_and_changes_nothing(payload, word):
    estimator = build({"wheels": WHEELS})
    before = estimator.belief
    with pytest.raises(InputError, match=word):
        estimator.set_pose(payload)
    assert estimator.belief is before


def test_reset_gives_a_fresh_filter():
    used, fresh = (build({"wheels": WHEELS, "fix": FIX}) for _ in range(2))
    feed(used, Arc(2.0, 0.3).wheels(50, 60), Arc(2.0, 0.3).fixes(50, 60))
    used.reset()
    for estimator in (used, fresh):
        feed(estimator, Arc().wheels(0, 2), Arc().fixes(0, 2))
    assert np.array_equal(used.belief.mean, fresh.belief.mean)


def test_sensors_noise_and_tolerance_change_while_running():
    estimator = build({"wheels": WHEELS, "fix": FIX | {"enabled": False, "tolerance": 0.5}})
    assert outcomes_of(feed(estimator, Arc().wheels(0, 1), Arc().fixes(0, 1)), "fix") == {
        "disabled"
    }
    before = estimator.predict(ns(2)).covariance
    changes = {"sensors.fix.enabled": True, "model.process_noise.vx": 20, "robust.tolerance": 0}
    estimator.reconfigure(estimator.settings.updated(changes))
    assert estimator.predict(ns(2)).covariance[3, 3] > 50 * before[3, 3]
    wheels, fix = feed(estimator, Arc().wheels(1, 2.05), Arc().fixes(1, 3, hz=1))[-2:]
    assert (wheels.theta, fix.outcome, fix.tolerance) == (0, "fused", 0.5)


def test_health_says_what_is_awaited_and_how_sensors_do():
    estimator = build(
        {"wheels": WHEELS, "fix": FIX | {"stddev": {"x": 0.1, "y": 0.1}}}, initial=AT_ORIGIN
    )
    assert "waiting" in status(estimator, "filter", 0).message
    assert "no message yet on odom" in status(estimator, "wheels", 0).message
    feed(estimator, Arc().wheels(0, 30), Arc().fixes(0, 30, stddev=0.5))
    wheels, fixes = status(estimator, "wheels", 30), status(estimator, "fix", 30)
    assert wheels.level == OK
    assert {"rate": "20.00", "age": "0.050", "fused": "600"}.items() <= dict(wheels.values).items()
    assert fixes.level == WARN and "times what is expected" in fixes.message
