"""A whole IMU with fixes, on simulated robots: outages, finding the heading, and wheels."""

from dataclasses import replace

import numpy as np
import pytest

from bench.rigs import CAR, DRONE, INDOOR, LEVEL, ROVER, Imu, Rig, inertial_parameters, ns, sensor
from taukf_ros.config.settings import Settings
from taukf_ros.wire import encode

IMU = Imu(25)
FACING = {"initial.state.yaw": 0.0}
WHEELED = {"model.wheeled": True}


def drive(gait, seconds, changes, imu=IMU, fixes=(5, 0.03), outage=(0, 0), yaw=0.0):
    rig = Rig(gait, seconds, seed=1, yaw=yaw)
    streams = rig.imu(imu), rig.fixes(*fixes, lambda t: outage[0] < t < outage[1])
    return rig.follow(inertial_parameters(imu) | changes, *streams)


def test_a_whole_imu_has_its_biases_learnt_by_default():
    parameters = inertial_parameters(IMU)
    named = parameters.pop("sensors.imu.bias")
    assert Settings.from_parameters(parameters).sensors["imu"].bias == tuple(named.split())


@pytest.mark.parametrize("rate", [20, 100])
def test_an_outage_is_bridged_with_an_honest_ellipse(rate):
    """The messages state a tenth of the noise. In the outage the car covers about 100 m."""
    run = drive(CAR, 42, FACING, Imu(rate), outage=(30, 40))
    assert run.rms(10, 30) < 0.05
    assert run.rms(30, 40) < 4
    assert run.inside(30) > 0.85
    assert np.median(run.nees[(run.time > 10) & (run.time < 30)]) > 2 * np.log(2) / 3**2


def test_a_perfect_imu_is_integrated_without_lag_even_on_a_long_arm():
    perfect = Imu(50, (1e-6, 1e-5), (0, 0), (0, 0), 0, arm=(-1.0, 0.4, 0.5))
    assert drive(DRONE, 25, FACING, perfect, (5, 0.002), outage=(20, 25)).rms(20) < 0.1


def test_a_parked_robot_learns_no_heading_from_the_noise_of_its_fixes():
    rig = Rig(INDOOR, 30, parked=30)
    run = rig.follow(inertial_parameters(IMU) | FACING, rig.imu(IMU), rig.fixes(1, 0.01))
    assert run.estimator.belief.covariance[5, 5] > 0.28**2


def test_an_imu_that_fixes_hardly_taught_does_not_run_away():
    run = drive(replace(INDOOR, speed=0.01), 30, FACING, outage=(0.5, 30))
    assert "vx" in run.estimator.belief.trust.conditions.lapsed
    assert run.error.max() < 10


def test_fixes_carry_on_while_the_imu_is_silent():
    rig = Rig(ROVER, 35, seed=1)
    imu = [entry for entry in rig.imu(IMU) if not 15 < entry[0] < 20]
    run = rig.follow(inertial_parameters(IMU) | FACING, imu, rig.fixes(5, 0.03))
    assert run.rms(15) < 0.1
    assert run.estimator.belief.trust.conditions.driven


def test_a_burst_of_false_fixes_moves_neither_position_nor_heading():
    rig = Rig(ROVER, 30, seed=1)
    imu, true = rig.imu(IMU), rig.position
    rig.position = true + np.outer(abs(rig.time - 22) < 1.5, (8, 3, 0))
    fixes, rig.position = rig.fixes(5, 0.03), true
    run = rig.follow(inertial_parameters(IMU) | FACING, imu, fixes)
    assert run.error[run.time > 20].max() < 1
    assert np.degrees(run.heading_error[run.time > 20]).max() < 15


def test_one_corrupt_sample_does_not_pass_for_noise():
    rig = Rig(ROVER, 20, seed=1)
    imu, eye = rig.imu(IMU), np.eye(3)
    t = imu[300][0]
    imu[300] = t, "imu", encode.imu(ns(t), "", LEVEL, -eye, (1e3, 0, 0), eye, (0, 0, 9.8), eye)
    assert rig.follow(inertial_parameters(IMU) | FACING, imu, rig.fixes(5, 0.03)).rms(10) < 0.06


def test_gyro_and_accelerometer_may_come_on_two_topics():
    rig = Rig(ROVER, 30, seed=1)
    imu, fixes = rig.imu(IMU), rig.fixes(5, 0.03, lambda t: t > 24)
    parameters = inertial_parameters(IMU) | FACING
    together = rig.follow(parameters, imu, fixes).rms(24)
    parameters |= {"sensors.imu.fuse": "ax ay az", "sensors.imu.bias": "ax ay az"}
    parameters |= sensor("gyro", "Imu", fuse="wx wy wz")
    gyro = [(t, "gyro", payload) for t, _, payload in imu]
    assert rig.follow(parameters, gyro, imu, fixes).rms(24) == pytest.approx(together, abs=0.1)


@pytest.mark.parametrize(
    ("gait", "changes"),
    [
        (ROVER, {}),
        (replace(ROVER, speed=-1.2), WHEELED),
        (replace(DRONE, speed=0.3), {}),
        (ROVER, FACING),
    ],
    ids=["forwards", "backwards", "sideways", "given wrongly"],
)
def test_the_heading_is_found_from_acceleration(gait, changes):
    run = drive(gait, 30, changes, yaw=2.5)
    assert np.degrees(run.heading_error[run.time > 25]).max() < 10
    assert "heading" not in run.estimator.health(ns(30))[0].message


def test_a_late_fix_changes_nothing_while_headings_compete():
    rig = Rig(ROVER, 8, seed=1)
    parameters, imu, fixes = inertial_parameters(IMU), rig.imu(IMU), rig.fixes(5, 0.03)
    prompt = rig.follow(parameters, imu, fixes)
    late = rig.follow(parameters, imu, [(t + 0.1, *rest) for t, *rest in fixes])
    assert any(step.estimate.contest.rivals for step in prompt.steps)
    assert late.estimator.belief.mean == pytest.approx(prompt.estimator.belief.mean, abs=1e-9)


def test_wheels_shorten_the_drift_and_show_how_the_imu_is_mounted():
    imu = replace(IMU, crooked=(0.02, 0.03, -0.05))
    free, wheeled = (drive(CAR, 60, FACING | c, imu, (5, 0.3), (45, 60)) for c in ({}, WHEELED))
    assert wheeled.rms(45) < free.rms(45) / 2
    values = dict(wheeled.estimator.health(ns(60))[0].values)
    assert float(values["wheeled.angle.vy"]) == pytest.approx(0.05, abs=0.01)
    assert float(values["wheeled.lead.vy"]) == pytest.approx(CAR.lead, abs=0.3)
    assert not [c for c in wheeled.estimator.take_changes() if c.sensor == "model.wheeled"]


def test_a_skid_outvotes_the_wheels_until_it_ends():
    run = drive(replace(CAR, skid=(25, 29, 2.0)), 33, FACING | WHEELED)
    changes = [c for c in run.estimator.take_changes() if c.sensor == "model.wheeled"]
    assert [change.state for change in changes] == ["outvoted", "trusted"]
    assert ns(24) < changes[0].stamp < ns(26) < ns(29) < changes[1].stamp
    assert run.rms(24) < 0.06


def test_a_planar_accelerometer_does_not_push_the_estimate_on_slopes():
    rig = Rig(replace(ROVER, speed=0.5, turn_rate=0.05, tilt=0.1, period=60), 40, seed=1)
    parameters = sensor("wheels", "Odometry", fuse="vx vy wz") | sensor("imu", "Imu", fuse="ax ay")
    streams = rig.wheels(10), rig.imu(IMU)
    blind = rig.follow(parameters | {"sensors.imu.bias": ""}, *streams)
    assert rig.follow(parameters, *streams).rms() < 0.8 * blind.rms()
