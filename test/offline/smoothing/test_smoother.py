"""`taukf replay --smooth`."""

import json
import tracemalloc
from tempfile import TemporaryFile

import numpy as np
import pytest
from filterpy.kalman import KalmanFilter
from made_up_bags import Drive
from numpy.testing import assert_allclose, assert_array_equal
from paper_example import PAPER
from replaying import Replay, measurements
from small_runs import ROBOT, UWB, WHEELS, sensor

from taukf_ros.config.settings import Settings
from taukf_ros.estimator.estimator import Estimator
from taukf_ros.offline.replay import batch
from taukf_ros.offline.smoothing import smoother
from taukf_ros.wire import encode

NO_HEADING = {key: value for key, value in ROBOT.items() if key != "initial.state.yaw"}
GYRO = sensor("imu", "imu/data", "Imu", fuse="wz", bias="wz", **{"stddev.wz": 0.003})
SPATIAL = {"model.type": "spatial", "sensors.uwb.fuse": "x y z", "sensors.wheels.fuse": "vx vy vz"}
SPATIAL |= sensor("imu", "imu/data", "Imu", fuse="roll pitch wx wy wz ax ay az")


def smooth(folder, robot, parameters):
    """Return the replay, with the smoother's own metrics and the rows of smoothed.csv."""
    folder.mkdir(exist_ok=True)
    bag, truth = robot.write(folder / "bag"), robot.write_truth(folder / "truth.tum")
    replay = Replay(folder, bag, parameters, "--smooth", "--truth", truth)
    replay.smoothed = replay.summary["metrics"]["smoothed"]["truth"]
    replay.table = table(replay)
    return replay


def table(replay):
    return np.genfromtxt(replay.output / "smoothed.csv", delimiter=",", names=True, deletechars="")


@pytest.mark.parametrize("time", ["discrete", "continuous"])
def test_the_linear_model_at_tolerance_0_agrees_with_filterpy(tmp_path, monkeypatch, time):
    monkeypatch.setattr(smoother, "_BLOCK", 5000)  # many seams
    parameters = {"model.type": "linear", "model.time": time, "robust.tolerance": 0}
    parameters |= sensor("meter", "measurement", "Float64MultiArray", C="1 0", R=0.01)
    peer, dt = KalmanFilter(2, 1), 0.1
    peer.H, peer.R, peer.P = np.array([[1.0, 0]]), 0.01, 4 * np.eye(2)
    if time == "discrete":
        peer.F, peer.Q = np.array([[0.9, 0.3], [-0.2, 1]]), np.array([[0.02, 0.01], [0.01, 0.03]])
        parameters |= {"model.A": "0.9 0.3; -0.2 1", "model.Q": "0.02 0.01; 0.01 0.03"}
    else:
        peer.F = np.array([[1, dt], [0, 1]])
        peer.Q = np.array([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]])
        parameters |= {"model.A": "0 1; 0 0", "model.Q": "0 0; 0 1"}
    parameters["initial.covariance"] = "4 0; 0 4"
    rows = table(Replay(tmp_path, measurements(tmp_path / "bag", 200), parameters, "--smooth"))

    values = np.random.default_rng(0).normal(0, 0.1, 200)
    means, covariances, *_ = peer.rts_smoother(*peer.batch_filter(values, update_first=True)[:2])
    expected = np.hstack([means[:, :, 0], covariances[:, [0, 0, 1], [0, 1, 1]]])
    assert rows.dtype.names == ("stamp", "x1", "x2", "cov.x1.x1", "cov.x1.x2", "cov.x2.x2")
    assert_allclose(np.array(rows.tolist())[:, 1:], expected, rtol=0, atol=1e-9)


@pytest.mark.parametrize(
    ("parameters", "robot"),
    [(ROBOT, {}), (UWB, {"pace": 0.5}), (ROBOT | SPATIAL, {"climb": 0.2})],
    ids=["planar", "fixes alone", "spatial"],
)
def test_it_beats_the_filter_and_its_covariance_is_honest(tmp_path, parameters, robot):
    replay = smooth(tmp_path, Drive(25, **robot).odometry().imu().poses(), parameters)
    assert replay.smoothed["rmse"] < 0.7 * replay.truth["rmse"]
    assert replay.smoothed["ellipse"]["inside_95"] > 0.9
    poses = np.loadtxt(replay.output / "smoothed.tum")
    assert_array_equal(poses[:, 0], replay.poses[:, 0])
    assert_array_equal(poses[:, 1], replay.table["x"])
    assert np.median(replay.table["cov.x.x"]) < 0.8 * replay.table["cov.x.x"][-1]


def test_late_messages_and_seams_change_nothing(tmp_path, monkeypatch):
    def run(name, latency):
        return smooth(tmp_path / name, Drive(12).odometry().poses(latency=latency), NO_HEADING)

    prompt = run("prompt", 0)
    monkeypatch.setattr(batch, "_SIZE", 7)
    monkeypatch.setattr(smoother, "_BLOCK", 20_000)
    assert_allclose(run("late", 0.6).table.tolist(), prompt.table.tolist(), rtol=1e-12, atol=1e-12)


def test_the_start_is_right_although_the_filter_had_neither_fix_nor_heading(tmp_path):
    robot = Drive(25)
    robot.position += (300, -200, 0)
    replay = smooth(tmp_path, robot.odometry().poses(silent=(0, 7)), NO_HEADING)
    assert replay.truth["heading_deg"]["max"] > 90 and replay.truth["horizontal_m"]["max"] > 300
    assert replay.smoothed["heading_deg"]["max"] < 5
    assert replay.smoothed["horizontal_m"]["max"] < 1.5
    assert replay.smoothed["ellipse"]["inside_95"] > 0.9 and replay.table["cov.x.x"][0] < 4


def test_a_gyro_bias_learnt_at_the_last_stop_mends_the_whole_dead_reckoning(tmp_path):
    robot = Drive(40)
    robot.velocity[600:], robot.turn[600:] = 0, 0
    robot.position[600:], robot.time = robot.position[600], robot.time[100:]
    for name in ("velocity", "turn", "position", "attitude", "yaw"):  # it starts on the move
        setattr(robot, name, getattr(robot, name)[100:])
    start = {"initial.state.x": robot.position[0, 0], "initial.state.y": robot.position[0, 1]}
    start |= {"initial.state.yaw": robot.yaw[0], "sensors.wheels.fuse": "vx vy"}
    robot.odometry(variance=4e-4).turn += 0.005
    replay = smooth(tmp_path, robot.imu(), WHEELS | GYRO | start)
    assert replay.truth["rmse"] > 1 and replay.smoothed["rmse"] < 0.3 * replay.truth["rmse"]
    assert np.hypot(*np.diff([replay.table["x"], replay.table["y"]])).max() < 3.1 / robot.rate


def test_a_robot_that_is_carried_off_does_not_bend_its_earlier_track(tmp_path):
    robot = Drive(40).odometry()
    robot.position[400:] += (30, 0, 0)
    replay = smooth(tmp_path, robot.poses(), ROBOT)
    errors = abs(replay.table["x"] - robot.position[:, 0])
    assert replay.summary["counts"]["uwb"]["recovered"] >= 1
    assert errors[:400].max() < 0.4 and errors[560:].max() < 0.4


@pytest.mark.parametrize("resets", [True, False])
def test_where_a_bag_loops_the_last_lap_stands(tmp_path, monkeypatch, resets):
    monkeypatch.setattr(smoother, "_BLOCK", 50_000)
    robot, clock = Drive(30), lambda time: 160 + (time if time < 20 else time - 12)
    bag = robot.odometry(clock=clock).poses(clock=clock).write(tmp_path / "bag")
    replay = Replay(tmp_path, bag, NO_HEADING | {"time.reset_on_jump": resets}, "--smooth")
    rows = table(replay)
    assert_array_equal(rows["stamp"], replay.poses[:, 0])
    true = np.rint((rows["stamp"] - 160) * robot.rate).astype(int)
    errors = (
        np.where(true < 160, robot.position[true, 0], robot.position[true + 240, 0]) - rows["x"]
    )
    assert np.quantile(abs(errors), 0.9) < 0.3


def test_its_files_come_and_go_with_the_flag(tmp_path):
    gnss = sensor("gnss", "fix", "NavSatFix", fuse="x y")
    bag = Drive(8).odometry().fixes().write(tmp_path / "bag")
    output = Replay(tmp_path, bag, WHEELS | gnss, "--smooth").output
    features = json.loads((output / "track.geojson").read_text())["features"]
    assert [each["properties"]["name"] for each in features] == ["estimate", "smoothed"]
    assert len(list(output.iterdir())) == 6
    assert not list(Replay(tmp_path, bag, WHEELS | gnss).output.glob("smoothed*"))


@pytest.mark.parametrize("frame", ["base_link", "nowhere"])
def test_one_step_or_none_is_no_error(tmp_path, frame):
    bag = Drive(1).imu(frame=frame, every=100).write(tmp_path / "bag")
    output = Replay(tmp_path, bag, GYRO, "--smooth").output
    assert (output / "smoothed.tum").read_text() == (output / "estimate.tum").read_text()


def test_memory_does_not_grow_with_the_bag(monkeypatch):
    monkeypatch.setattr(smoother, "_BLOCK", 20_000)

    def peak(steps):
        estimator, payload = Estimator(Settings.from_parameters(PAPER)), encode.multi_array([0.1])
        with TemporaryFile() as scratch:
            tracemalloc.start()
            own = smoother.Smoother(estimator, scratch)
            for index in range(1, steps + 1):
                estimator.process("meter", payload, index * 10**8)
                if index % 100 == 0:
                    own.keep_up()
            assert sum(len(part.stamps) for part in own.finish()) == steps
            largest = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
        return largest

    assert peak(1500) < 1.2 * peak(300)
