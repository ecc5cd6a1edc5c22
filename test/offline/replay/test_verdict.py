"""The verdict is good only if the result is, and names the sensor that is at fault."""

import numpy as np
import pytest
from broken_bags import BREAKAGES, CLEAN
from made_up_bags import Drive
from replaying import Replay
from small_runs import ROBOT, WHEELS, sensor

from taukf_ros.offline.replay import pipeline
from taukf_ros.offline.replay.verdict import verdict

GYRO = sensor("imu", "imu/data", "Imu", fuse="wz", **{"stddev.wz": 0.003})
COMPASS = sensor("compass", "compass", "Imu", fuse="yaw", **{"stddev.yaw": 0.05})
ROBOTS = [{"seconds": 30}, {"seconds": 25, "pace": 4, "bend": 0.25, "rate": 40, "seed": 5}]


def run(folder, robot, parameters, with_truth=False):
    """Dead reckoning starts where the truth does, at a yaw of 2."""
    flags = ("--truth", robot.write_truth(folder / "truth.tum")) if with_truth else ()
    replay = Replay(folder, robot.write(folder / "bag"), parameters, *flags)
    problems = [each for each in replay.summary["verdict"][1:] if each["level"] != "note"]
    replay.blamed = {each["sensor"] for each in problems} - {None}
    replay.problems = " ".join(each["text"] for each in problems)
    return replay


@pytest.mark.parametrize("with_truth", [False, True])
@pytest.mark.parametrize("robot", ROBOTS)
def test_a_clean_bag_is_good(tmp_path, robot, with_truth):
    replay = run(tmp_path, CLEAN.drive(**robot), CLEAN.parameters, with_truth)
    assert replay.level == "good", replay.printed
    assert ("Nothing needs changing" in replay.printed) == with_truth


@pytest.mark.parametrize(("name", "index"), [(n, i % 2) for i, n in enumerate(BREAKAGES)])
def test_a_broken_sensor_is_named_or_the_result_is_right(tmp_path, name, index):
    breakage = BREAKAGES[name]
    robot = breakage.drive(**ROBOTS[index])
    replay = run(tmp_path, robot, breakage.parameters)
    if replay.level == "good":
        errors = replay.poses[200:, 1:3] - robot.position[200:, :2]
        assert np.sqrt(np.mean(errors**2)) < 0.2
    else:
        assert breakage.sensor in replay.blamed <= {breakage.sensor, "imu"}, replay.printed


def test_a_long_bag_is_cross_checked_only_if_something_is_amiss(tmp_path, monkeypatch):
    monkeypatch.setattr(pipeline, "_SHORT", 100)
    for name, breakage in (("clean", CLEAN), ("broken", BREAKAGES["gyro in degrees"])):
        (tmp_path / name).mkdir()
        replay = run(tmp_path / name, breakage.drive(seconds=20), breakage.parameters)
        assert (replay.summary["source_faults"] is None) == (name == "clean")
    assert replay.blamed == {"imu"} and "degrees" in replay.problems


@pytest.mark.parametrize("unit", [0.6, 1.2, 1.5])
def test_a_precise_gyro_is_blamed_and_not_the_two_that_agree(tmp_path, unit):
    robot = Drive(30).odometry().imu(unit=unit).imu("/compass")
    replay = run(tmp_path, robot, WHEELS | GYRO | COMPASS)
    assert replay.blamed == {"imu"}, replay.printed


@pytest.mark.parametrize("gain", [0.7, 1.25])
def test_the_shape_of_the_fixes_shows_which_precise_sensor_misreads(tmp_path, gain):
    robot = Drive().odometry().imu(unit=gain).poses()
    robot.twist("/dvl", velocity=gain * robot.velocity, noise=0.002)
    dvl = sensor("dvl", "dvl", "TwistStamped", fuse="vx", scale="", **{"stddev.vx": 0.002})
    for name, broken in (("imu", GYRO), ("dvl", dvl)):
        (tmp_path / name).mkdir()
        replay = run(tmp_path / name, robot, ROBOT | broken)
        assert replay.blamed == {name}, replay.printed


def test_wheels_that_skid_are_no_fault_once_their_scale_is_learnt(tmp_path):
    replay = run(tmp_path, Drive(60).odometry(skid=1.15).poses(noise=0.1, variance=0.01), ROBOT)
    assert replay.level == "good", replay.printed
    assert replay.summary["checks"]["dissent"][0]["sensor"] == "wheels"


def test_a_frozen_receiver_is_named(tmp_path):
    robot = Drive(30).odometry()
    robot.position[300:] = robot.position[300]
    replay = run(tmp_path, robot.poses(noise=0), ROBOT)
    assert replay.blamed == {"uwb"} and "frozen" in replay.problems


def test_without_fixes_or_truth_it_says_that_drift_was_not_checked(tmp_path):
    bag = Drive(15).odometry(pose="summed").imu().write(tmp_path / "bag")
    for parameters, level in ((WHEELS | GYRO, "good"), (WHEELS, "note")):
        replay = Replay(tmp_path, bag, parameters)
        assert replay.level == level and "Drift was not checked" in replay.printed
        assert "Nothing needs changing" not in replay.printed


def test_dead_reckoning_that_jumps_is_bad(tmp_path):
    robot = Drive(30)
    robot.position[200:] += (60, 0, 0)
    replay = run(tmp_path, robot.odometry(), WHEELS | {"sensors.wheels.fuse": "x y vx vy wz"})
    assert replay.level == "bad" and "never jump" in replay.problems
    assert replay.summary["checks"]["worst_jump"]["size_m"] == pytest.approx(60, abs=1)


def test_a_jump_after_an_outage_shows_what_the_outage_cost(tmp_path):
    robot = Drive(40)
    robot.odometry(skid=np.where(abs(robot.time - 20) < 4, 2, 1)).poses(silent=(15, 30))
    replay = run(tmp_path, robot, ROBOT)
    assert replay.level == "warning" and "jumped once" in replay.problems


def test_a_large_error_is_not_excused_by_a_wide_covariance(tmp_path):
    robot = Drive(30).odometry(skid=1.2, pose="summed")
    replay = run(tmp_path, robot, WHEELS | {"model.drift.position": 5.0}, with_truth=True)
    assert replay.truth["ellipse"]["inside_95"] > 0.95
    assert replay.level != "good" and "% of the way driven" in replay.problems


def test_an_error_worse_than_a_sensors_own_is_reported(tmp_path):
    robot = Drive(30).odometry(skid=1.2).poses(noise=0.02, variance=4.0)
    replay = run(tmp_path, robot, ROBOT, with_truth=True)
    own = replay.summary["checks"]["own_errors"]["uwb"]
    assert own["rmse"] == pytest.approx(0.02 * 2**0.5, rel=0.2)
    assert "than the positions of uwb alone" in replay.problems


def test_a_covariance_that_the_truth_refutes_is_reported(tmp_path):
    robot = Drive(20).odometry().poses(noise=0.02, variance=4e-4, shift=(0.12, 0, 0))
    replay = run(tmp_path, robot, ROBOT, with_truth=True)
    assert "overconfident" in replay.problems


def test_a_sensor_that_claims_too_much_is_named(tmp_path):
    replay = run(tmp_path, Drive(30).odometry().poses(), ROBOT | {"sensors.uwb.noise_scale": 0.05})
    assert replay.blamed == {"uwb"} and "Raise sensors.uwb.noise_scale" in replay.problems


def test_fixes_that_wander_further_than_they_claim_are_named(tmp_path):
    robot = Drive(90, rate=10).odometry()
    swing = np.column_stack([np.sin(robot.time / 2), np.cos(robot.time / 3), 0 * robot.time])
    replay = run(tmp_path, robot.poses(shift=0.8 * swing), ROBOT)
    assert replay.blamed == {"uwb"} and "wanders" in replay.problems, replay.printed


def test_a_calibration_far_from_plausible_is_reported(tmp_path):
    summary = run(tmp_path, Drive(10).odometry().imu().poses(), ROBOT | GYRO).summary
    for state, value in {"wheels.scale.vx": 0.6, "imu.bias.wz": -0.3}.items():
        final = {"state": summary["final"]["state"] | {state: value}}
        headline, finding, *_ = verdict(summary | {"final": final})
        assert (headline.level, finding.sensor) == ("warning", state.partition(".")[0])
        assert str(value) in finding.text


def test_a_pause_is_a_note_unless_the_motion_is_lost_and_a_stop_is_a_warning(tmp_path):
    robot = Drive().odometry(silent=(30, 40)).poses(silent=(10, 15)).imu(silent=(10, 15))
    replay = run(tmp_path, robot, ROBOT)
    assert "note: uwb fell silent for up to 5.2 s" in replay.printed
    assert replay.blamed == {"wheels"} and "wheels stopped 9.8 s before" in replay.problems
    alone = Replay(tmp_path, tmp_path / "bag", WHEELS | GYRO | {"sensors.wheels.fuse": "vx vy"})
    assert "warning: imu fell silent for up to 5.0 s. Nothing else" in alone.printed


@pytest.mark.parametrize(("name", "is_good"), [("plaza2", True), ("berlin", False)])
def test_real_recordings_are_judged_rightly_without_their_truth(tmp_path, data, name, is_good):
    folder = data / "recordings" / name
    assert (Replay(tmp_path, folder / "bag", folder / "params.yaml").level == "good") == is_good
