"""`taukf replay`, as its users run it."""

import signal
import struct
import subprocess
import sys
import time
from decimal import Decimal

import numpy as np
import pytest
from evo.core import metrics as evo
from evo.core.sync import associate_trajectories
from evo.tools.file_interface import read_tum_trajectory_file
from made_up_bags import EPOCH, Drive
from numpy.testing import assert_allclose
from paper_example import PAPER, steady_states
from pytest import approx
from replaying import Replay, measurements
from scipy.spatial.transform import Rotation
from small_runs import ROBOT, WHEELS, sensor

from taukf_ros.config.settings import Settings
from taukf_ros.errors import InputError
from taukf_ros.estimator.estimator import Estimator
from taukf_ros.offline.bags import Bag, BagWriter
from taukf_ros.offline.replay import batch
from taukf_ros.offline.replay.feed import TF_TYPE
from taukf_ros.wire import encode
from taukf_ros.wire.decode import Decoder


@pytest.fixture(scope="module")
def drive(tmp_path_factory):
    """Wheels, fixes that come 120 ms late, and the true position on /mocap."""
    robot = Drive().odometry().poses(latency=0.12).poses("/mocap", noise=0)
    return robot.write(tmp_path_factory.mktemp("drive") / "bag")


@steady_states
def test_the_papers_example_settles_at_its_known_values(tmp_path, c, tau, expected):
    flags = "--set", f"robust.tolerance={c}", "--set", f"robust.tau={tau}"
    replay = Replay(tmp_path, measurements(tmp_path / "bag", 300), PAPER, *flags)
    last = replay.steps[-1]
    assert ",".join(last) == "stamp,sensor,outcome,theta,trace_p,trace_v,nis,x1,x2,c_t"
    assert [float(last[key]) for key in ("theta", "trace_p", "trace_v")] == approx(
        expected, abs=1e-6
    )
    assert (replay.output / "estimate.tum").read_text() == ""
    assert replay.summary["parameters"]["robust.tau"] == tau
    assert replay.summary["counts"] == {"meter": {"fused": 300}}


def test_the_files_hold_the_estimators_own_numbers_exactly(tmp_path, drive, monkeypatch):
    monkeypatch.setattr(batch, "_SIZE", 7)  # many seams between batches
    replay = Replay(tmp_path, drive, ROBOT)
    estimator, names = (
        Estimator(Settings.from_parameters(ROBOT)),
        {"/odom": "wheels", "/uwb": "uwb"},
    )
    with Bag(drive) as bag:
        steps = [estimator.process(names[t], data, time) for t, time, data in bag.messages(names)]
    for step, row in zip(steps, replay.steps, strict=True):
        stamp, name, outcome, *numbers = row.values()
        assert (Decimal(stamp) * 10**9, name, outcome) == (step.stamp, step.sensor, step.outcome)
        expected = [
            step.theta,
            step.trace_p,
            step.trace_v,
            step.nis,
            *step.estimate.mean,
            step.c_t,
        ]
        np.testing.assert_array_equal(list(map(float, numbers)), expected)
    newest = {step.estimate.stamp: step.estimate.mean for step in steps}
    poses = [(t / 1e9, *estimator.model.pose_and_twist(mean)[0]) for t, mean in newest.items()]
    assert_allclose(replay.poses, poses, rtol=1e-15, atol=1e-15)


def test_stamps_before_zero_are_written_exactly(tmp_path):
    bag = measurements(tmp_path / "bag", 4, start=1)
    steps = Replay(tmp_path, bag, PAPER | {"sensors.meter.delay": 0.15}).steps
    assert [row["stamp"] for row in steps[1:3]] == ["-0.049999999", "0.050000001"]


@pytest.mark.parametrize("size", [50, 5000])
def test_a_bag_that_loops_leaves_stamps_that_increase(tmp_path, monkeypatch, size):
    monkeypatch.setattr(batch, "_SIZE", size)
    robot = Drive().odometry(clock=lambda time: 160 + (time if time < 25 else time - 15))
    replay = Replay(tmp_path, robot.write(tmp_path / "bag"), WHEELS)
    stamps = replay.poses[:, 0]
    assert (np.diff(stamps) > 0).all() and stamps[[0, -1]].tolist() == [160, 184.95]
    assert replay.poses[-1, 1] == replay.summary["final"]["state"]["x"]
    assert len(replay.steps) == 800
    assert replay.summary["events"]["reset"]["count"] == 1


def test_a_recording_scores_as_its_files_say(tmp_path, data):
    folder = data / "recordings" / "plaza2"
    replay = Replay(
        tmp_path, folder / "bag", folder / "params.yaml", "--truth", folder / "truth.tum"
    )
    truth, poses = np.loadtxt(folder / "truth.tum"), replay.poses
    truth = truth[truth[:, 0] <= poses[-1, 0]]
    errors = [np.interp(truth[:, 0], poses[:, 0], poses[:, i]) - truth[:, i] for i in (1, 2)]
    assert replay.truth["rmse"] == approx(np.sqrt(np.mean(np.hypot(*errors) ** 2)), rel=1e-4)
    assert "heading_deg" not in replay.truth
    assert f"horizontal error is {replay.truth['rmse']:.3g} m RMS" in replay.printed


@pytest.mark.parametrize("align", [False, True])
def test_evo_finds_the_same_error_in_the_same_files(tmp_path, drive, align):
    robot, file = Drive(), tmp_path / "truth.tum"
    turn = Rotation.from_euler("z", 1.0)
    poses = [
        EPOCH + robot.time,
        turn.apply(robot.position) + np.array([5, 6, 0]),
        (turn * robot.attitude).as_quat(),
    ]
    np.savetxt(file, np.column_stack(poses)[::3], fmt="%.6f")
    replay = Replay(tmp_path, drive, ROBOT, "--truth", file, *["--align"][not align :])
    files = file, replay.output / "estimate.tum"
    truth, estimate = associate_trajectories(*map(read_tum_trajectory_file, files))
    if align:
        estimate.align(truth)
    for key, relation in (
        ("position_m", "translation_part"),
        ("heading_deg", "rotation_angle_deg"),
    ):
        metric = evo.APE(evo.PoseRelation[relation])
        metric.process_data((truth, estimate))
        assert replay.truth[key]["rmse"] == approx(metric.get_all_statistics()["rmse"], rel=1e-4)
    assert ("Add --align" in replay.printed) != align


def test_fixes_as_truth_share_the_filters_datum(tmp_path):
    bag = Drive().odometry().fixes().fixes("/rtk").write(tmp_path / "bag")
    gnss = sensor("gnss", "fix", "NavSatFix", fuse="x y")
    assert 0.3 < Replay(tmp_path, bag, WHEELS | gnss, "--truth", "rtk").truth["rmse"] < 0.7


def test_static_transforms_count_from_the_start_and_only_our_robots(tmp_path, monkeypatch):
    monkeypatch.setattr(batch, "_SIZE", 1)  # a batch of nothing but transforms
    upside_down = Rotation.from_euler("x", np.pi)
    robot = Drive(15).imu("/ours/imu", "imu_link", upside_down)
    with Bag(robot.imu("/theirs/imu").write(tmp_path / "imus")) as imus:
        messages = list(imus.messages())
    with BagWriter(bag := tmp_path / "bag") as writer:
        for topic, received, payload in messages:
            writer.write(topic, "sensor_msgs/msg/Imu", received, payload)
        for name, mount in (("ours", upside_down), ("theirs", Rotation.identity())):
            payload = encode.transform(0, "base_link", "imu_link", (0, 0, 0, *mount.as_quat()))
            writer.write(f"{name}/tf_static", TF_TYPE, (EPOCH + 2) * 10**9, payload)
    replay = Replay(tmp_path, bag, sensor("imu", "imu", "Imu", fuse="wz"), "--node", "ours/taukf")
    assert "no_transform" not in replay.summary["counts"]["imu"]
    assert_allclose([float(row["wz"]) for row in replay.steps], robot.turn, atol=0.05)


def test_a_run_that_fuses_nothing_says_why(tmp_path):
    bag = Drive(5).imu(frame="imu_link").write(tmp_path / "bag")
    replay = Replay(tmp_path, bag, sensor("imu", "imu/data", "Imu", fuse="wz"), report=True)
    assert "None of the 100 messages was fused" in replay.printed
    assert "imu_link" in replay.summary["reports"]["imu"]["no_transform"]["detail"]
    assert replay.steps[0]["theta"] == "nan"


def test_each_change_of_a_sensors_state_is_in_the_summary_with_its_evidence(tmp_path, monkeypatch):
    monkeypatch.setattr(batch, "_SIZE", 33)
    bag = Drive().odometry().poses(silent=(10, 20)).write(tmp_path / "bag")
    summary = Replay(tmp_path, bag, ROBOT | {"time.coast": 2.0}).summary
    gone, back = summary["changes"]
    assert (gone["sensor"], gone["axes"], gone["state"]) == ("uwb", ["x", "y"], "silent")
    assert gone["time"] == approx(11.8) == gone["stamp"] - EPOCH
    assert (back["state"], back["time"]) == ("trusted", approx(20.1, abs=0.2))
    assert "2.0 s" in gone["evidence"]


def test_the_measured_tolerance_rises_while_the_wheels_slip(tmp_path):
    robot = Drive()
    slipping = (robot.time > 20) & (robot.time < 26)
    robot.odometry(velocity=robot.velocity * (1 + 0.3 * slipping[:, None]))
    replay = Replay(tmp_path, robot.poses(noise=0.03, variance=1e-3).write(tmp_path / "bag"), ROBOT)
    c_t = np.array([float(row["c_t"]) for row in replay.steps if row["sensor"] == "uwb"])
    assert np.median(c_t[:100]) == replay.summary["parameters"]["robust.tolerance"]
    assert c_t[100:130].max() > 100 * np.median(c_t)
    figures = replay.summary["metrics"]["sensors"]["uwb"]["c_t"]
    assert figures == approx({"mean": c_t.mean(), "max": c_t.max()})


def test_names_stay_text_and_columns_stay_distinct(tmp_path):
    name = '=HYPERLINK("a,b")'
    parameters = {key.replace("meter", name): value for key, value in PAPER.items()}
    bag = measurements(tmp_path / "bag", 3)
    row = Replay(tmp_path, bag, parameters | {"model.states": "theta c_t"}).steps[0]
    assert row["sensor"] == "'" + name
    assert list(row)[-3:] == ["state.theta", "c_t", "step.c_t"]


def test_the_estimate_as_a_bag_and_its_removal_by_a_later_run(tmp_path, drive):
    replay = Replay(tmp_path, drive, ROBOT, "--bag")
    with Bag(replay.output / "estimate") as bag:
        assert list(bag.topics) == [
            "/odometry/filtered",
            "/taukf/diagnostics",
            "/taukf/state",
            "/tf",
        ]
        last = {topic: payload for topic, _, payload in bag.messages()}
        assert bag.topics["/taukf/diagnostics"].count == len(replay.steps)
        array = bag.deserialize("diagnostic_msgs/msg/DiagnosticArray", last["/taukf/diagnostics"])
    values = {pair.key: pair.value for pair in array.status[0].values}
    assert float(values["theta"]) == float(replay.steps[-1]["theta"])
    assert Decoder("Odometry").decode(last["/odometry/filtered"])[3][:7] == approx(
        replay.poses[-1, 1:]
    )
    assert not list(Replay(tmp_path, drive, ROBOT).output.glob("estimate/*"))


def test_a_bag_cut_short_is_replayed_with_a_warning(tmp_path, drive):
    content = (drive / "bag.mcap").read_bytes()
    (tmp_path / "cut.mcap").write_bytes(content[: len(content) // 2])
    replay = Replay(tmp_path, tmp_path / "cut.mcap", ROBOT)
    assert 300 < len(replay.steps) < 1000
    assert "warning: cut.mcap is cut short" in replay.printed


def test_garbled_bytes_in_a_bag_are_survived(tmp_path, drive):
    content = bytearray((drive / "bag.mcap").read_bytes())
    received = struct.pack("<Q", (EPOCH + 20) * 10**9)
    for garbage in (b"\xff" * 8, b"\xff" * 7 + b"\x7f", bytes(7) + b"\x80"):
        garbled = content.replace(received, garbage)[: -len(content) // 4]
        (tmp_path / "garbled.mcap").write_bytes(garbled)
        replay = Replay(tmp_path, tmp_path / "garbled.mcap", ROBOT)
        assert replay.summary["counts"]["wheels"]["fused"] > 500


def test_bad_input_is_refused_and_the_earlier_result_stays(tmp_path, drive):
    output = Replay(tmp_path, drive, ROBOT).output
    before = {path: path.read_bytes() for path in output.iterdir()}
    (tmp_path / "old.csv").write_text("t,x,y\n1,0,0\n2,0,0\n")
    for flags, cause in {
        ("--set", "sensors.uwb.topic=beacons"): "(?s)sensors.uwb: .*not in the bag.*/mocap",
        ("--set", "sensors.uwb.type=PoseStamped"): "is geometry_msgs/msg/PoseWithCovarianceStamped",
        ("--set", "robust.tau=2"): "robust.tau",
        ("--truth", tmp_path / "old.csv"): "does not overlap",
        ("--truth", output / "estimate.tum"): "would overwrite the input",
    }.items():
        with pytest.raises(InputError, match=cause):
            Replay(tmp_path, drive, ROBOT, *flags)
    assert {path: path.read_bytes() for path in output.iterdir()} == before
    flags = "--set", "sensors.uwb.topic=beacons", "--set", "sensors.uwb.enabled=false"
    assert list(Replay(tmp_path, drive, ROBOT, *flags).summary["counts"]) == ["wheels"]


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGHUP])
def test_an_interrupted_run_leaves_nothing_and_needs_no_ros(tmp_path, data, ending):
    folder, output = data / "recordings" / "labyrinth", tmp_path / "out"
    script = (
        "import signal, sys; signal.signal(signal.SIGHUP, signal.SIG_DFL); "  # also under nohup
        "sys.modules['rclpy'] = None; import taukf_ros.cli.main as m; m.main()"
    )
    words = ["replay", folder / "bag", "-p", folder / "params.yaml", "-o", output]
    with subprocess.Popen(
        [sys.executable, "-c", script, *words], stderr=subprocess.PIPE
    ) as process:
        while process.poll() is None and not any(output.glob("*/steps.csv")):
            time.sleep(0.005)
        process.send_signal(ending)
        assert (process.communicate()[1], process.returncode) == (b"", 128 + ending)
    assert not output.exists()
