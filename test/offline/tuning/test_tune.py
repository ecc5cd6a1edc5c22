"""`taukf tune`, as its users run it. What it writes is scored on a second, unseen run."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
from click.testing import CliRunner
from made_up_bags import EPOCH, Drive
from pytest import approx
from scipy.signal import lfilter
from small_runs import ROBOT, UWB, WALK, WHEELS, record, walk, write_truth

from bench import mismatch
from taukf_ros.cli.tune import command
from taukf_ros.config.file import rcl_objections, read_parameters
from taukf_ros.config.render import render_parameters
from taukf_ros.config.settings import Settings
from taukf_ros.errors import InputError
from taukf_ros.offline.replay.pipeline import Options, replay


class Tuning:
    def __init__(self, folder, parameters, *arguments, jobs=1, output="tuned.yaml"):
        self.folder, self.given, self.path = folder, parameters, folder / output
        text = parameters if isinstance(parameters, str) else render_parameters(parameters)
        (folder / "params.yaml").write_text(text)
        arguments = [*arguments, "-p", folder / "params.yaml", "-o", self.path, "--jobs", jobs]
        result = CliRunner().invoke(command, list(map(str, arguments)), catch_exceptions=False)
        assert result.exit_code == 0, result.output
        assert not rcl_objections(self.path)
        self.said, self.text = result.output, self.path.read_text()
        self.tuned = read_parameters(self.path)

    def gain(self, bag, truth):
        """Return the error with the tuned file over that with the given one."""
        before, after = (
            replay(bag, settings, self.folder / "replay", Options(str(truth), report=False))
            for settings in map(Settings.from_parameters, (self.given, self.tuned))
        )
        return after["metrics"]["truth"]["rmse"] / before["metrics"]["truth"]["rmse"]


@pytest.mark.parametrize("with_truth", [True, False])
def test_late_fixes_get_their_delay(tmp_path, with_truth):
    late = {"clock": lambda time: EPOCH + time + 0.3, "latency": 0.3}
    drive = Drive(40, rate=12).odometry(every=2).poses(noise=0.03, variance=0.001, **late)
    bag, truth = record(tmp_path, drive)
    tuning = Tuning(tmp_path, ROBOT, bag, *["--truth", truth] * with_truth)
    assert tuning.tuned["sensors.uwb.delay"] == approx(0.3, abs=0.07)
    assert "tuned; was 0.0" in tuning.text
    assert tuning.gain(bag, truth) < 0.4


@pytest.mark.parametrize("with_truth", [True, False])
def test_a_spatial_filter_stops_believing_overconfident_fixes(tmp_path, with_truth):
    bag, truth = record(tmp_path, Drive(50, climb=0.1).poses(noise=0.3, variance=1e-4))
    given = UWB | {"model.type": "spatial", "sensors.uwb.fuse": "x y z", "output.rate": 30}
    given["sensors.uwb.lasting.share"] = 0  # or the filter would learn their noise by itself
    tuning = Tuning(tmp_path, given, bag, *["--truth", truth] * with_truth)
    assert tuning.gain(bag, truth) < 0.8
    assert tuning.tuned.items() >= given.items()


@pytest.mark.parametrize("with_truth", [True, False])
@pytest.mark.parametrize("time", ["discrete", "continuous"])
def test_a_linear_filter_with_far_too_little_process_noise_is_mended(tmp_path, time, with_truth):
    given = WALK | {"model.time": time, "model.A": int(time == "discrete"), "model.Q": 1e-6}
    bag, truth = walk(tmp_path, 1, 300, speeds=0.5)
    tuning = Tuning(tmp_path, given, bag, *["--truth", truth] * with_truth)
    assert tuning.gain(*walk(tmp_path, 2, speeds=0.5)) < 0.4


def test_the_sharp_tolerance_of_a_mismatched_model_is_found_from_several_bags(tmp_path):
    runs = [mismatch.write_run(tmp_path, seed, 400) for seed in (2, 4)]
    truths = [word for _, truth in runs for word in ("--truth", truth)]
    tuning = Tuning(tmp_path, mismatch.PARAMETERS, *(bag for bag, _ in runs), *truths)
    chosen = tuning.tuned["robust.tolerance"]
    assert 1e-4 <= chosen <= 3e-4
    for text in (tuning.said, tuning.text):
        rows = [line.lstrip("# ").split() for line in text.splitlines() if "  #" in line]
        held_out = {float(row[0]): float(row[2]) for row in rows if row[0][0].isdigit()}
        assert held_out[chosen] < 0.5 * min(held_out[0], held_out[0.01])


def test_right_settings_are_kept(tmp_path):
    tuning = Tuning(tmp_path, WALK, walk(tmp_path, 1)[0])
    assert tuning.tuned == WALK
    assert "The given settings are kept" in tuning.said


def test_noise_that_is_correlated_in_time_is_not_mistaken_for_motion(tmp_path):
    def wandering(white):
        return lfilter([0.6], [1, -0.8], white)

    bag, truth = walk(tmp_path, 1, 1000, speeds=0.03, noise=wandering)
    assert Tuning(tmp_path, WALK | {"model.Q": 0.001}, bag).gain(bag, truth) <= 1.0


def test_a_gain_on_the_fitted_data_alone_is_not_believed(tmp_path):
    is_held_out = np.arange(600) // 50 % 3 == 1
    bag, truth = walk(tmp_path, 1, speeds=0.1, noise=lambda white: white * is_held_out)
    tuning = Tuning(tmp_path, WALK, bag, "--truth", truth)
    assert tuning.tuned == WALK
    assert "on the held-out data, where a change needs" in tuning.said


def test_the_file_does_not_depend_on_the_number_of_jobs(tmp_path):
    (first, its_truth), (second, other_truth) = (walk(tmp_path, seed, 100, 1) for seed in (1, 2))
    arguments = first, second, "--truth", its_truth, "--truth", other_truth
    alone, together = (Tuning(tmp_path, WALK, *arguments, jobs=jobs) for jobs in (1, 2))
    assert alone.tuned != WALK
    assert alone.text == together.text


@pytest.mark.parametrize(
    ("seconds", "given", "reason"), [(20, WHEELS, "give --truth"), (4, ROBOT, "a longer bag")]
)
def test_a_bag_that_can_tell_nothing_changes_nothing(tmp_path, seconds, given, reason):
    tuning = Tuning(tmp_path, given, Drive(seconds).odometry().poses().write(tmp_path / "bag"))
    assert tuning.tuned == given
    assert reason in tuning.said


def test_bad_input_is_refused_and_nothing_is_written(tmp_path):
    bag, truth = walk(tmp_path, 1, 100)
    later = write_truth(tmp_path / "later.csv", "stamp,x1", [5000, 5001], [0, 0])
    (tmp_path / "params.yaml").touch()
    before = sorted(tmp_path.rglob("*")), truth.read_bytes()
    for message, parameters, arguments, output in [
        ("there is no bag at", WALK, [bag, tmp_path / "absent"], "tuned.yaml"),
        ("'uwb' is not in the bag", UWB, [bag], "tuned.yaml"),
        ("walk1: the truth .* does not overlap", WALK, [bag, "--truth", later], "tuned.yaml"),
        ("given 2 times for 3 bags", WALK, [bag] * 3 + ["--truth", truth] * 2, "tuned.yaml"),
        ("overwrite the input", WALK, [bag], "params.yaml"),
        ("overwrite the input", WALK, [bag], "walk1/metadata.yaml"),
        ("overwrite the input", WALK, [bag, "--truth", truth], truth.name),
        ("cannot write", WALK, [bag], "later.csv/tuned.yaml"),
    ]:
        with pytest.raises(InputError, match=message):
            Tuning(tmp_path, parameters, *arguments, output=output)
    assert (sorted(tmp_path.rglob("*")), truth.read_bytes()) == before


def test_an_interrupted_run_leaves_no_file_and_no_process(tmp_path):
    bag, _ = walk(tmp_path, 1, 10_000)
    (tmp_path / "params.yaml").write_text(render_parameters(WALK))
    before = sorted(tmp_path.iterdir())
    arguments = ["tune", bag, "-p", "params.yaml", "-o", "tuned.yaml", "--jobs", "2"]
    paths = {"TMPDIR": str(tmp_path), "PYTHONPATH": str(Path(__file__).parents[3])}
    process = psutil.Popen(
        [sys.executable, "-m", "taukf_ros", *arguments],
        cwd=tmp_path,
        env=os.environ | paths,
        stderr=subprocess.PIPE,
        start_new_session=True,
    )
    while len(process.children()) < 3:  # two workers and Python's resource tracker
        assert process.poll() is None
        time.sleep(0.05)
    os.killpg(process.pid, signal.SIGINT)  # as a terminal does

    # The pipe closes only when every process that shares it has ended.
    assert process.communicate(timeout=120)[1] == b""
    assert process.returncode == 128 + signal.SIGINT
    assert sorted(tmp_path.iterdir()) == before


def test_truth_in_another_frame_is_not_fitted(tmp_path):
    drive = (
        Drive(20, rate=10).odometry(every=2).poses(noise=0.05, variance=0.0025, shift=(2, -1, 0))
    )
    bag, truth = record(tmp_path, drive)
    tuning = Tuning(tmp_path, ROBOT, bag, "--truth", truth)
    assert tuning.tuned == ROBOT
    assert "--align" in tuning.said


COMMENTED = """\
# The test rig.
rig:
  ros__parameters:
    sensors:  # first, on purpose
      meter: {topic: measurement, type: Float64MultiArray, C: 1, R: 1}
    robust: {tolerance: 0}
    time: {history: 0.1}
    model:
      type: linear
      time: continuous
      A: 0
      Q: 1e0  # a guess
"""


def test_the_users_file_is_kept_and_a_value_at_its_edge_is_named(tmp_path):
    bag, _ = walk(tmp_path, 1, 100, speeds=1, noise=np.zeros_like)
    seconds, states = np.loadtxt(bag.with_suffix(".csv"), delimiter=",", skiprows=1).T
    early = write_truth(tmp_path / "early.csv", "stamp,x1", seconds - 0.4, states)
    first = Tuning(tmp_path, COMMENTED, bag, "--truth", early)
    assert first.tuned["sensors.meter.delay"] == 0.1
    for text in (first.said, first.text):
        assert "sensors.meter.delay ended at the upper edge of its range" in text
        assert text.count("ended at the") == 1
    assert ", delay: 0.1" in first.text and "# delay tuned; was 0.0, now at the upper" in first.text
    kept = ["# The test rig.", "rig:", "sensors:  # first, on purpose", "model:", "# a guess"]
    places = [first.text.index(part) for part in kept]
    assert places == sorted(places)

    second = Tuning(tmp_path, first.text, bag, "--truth", early)
    assert second.text.count("Written by taukf tune") == 1
    assert "was 0.0, now" not in second.text and "# The test rig." in second.text


def test_a_file_that_the_node_would_refuse_is_written_anew(tmp_path):
    aliased = COMMENTED.replace("C: 1, R: 1", "C: &one 1, R: *one")
    tuning = Tuning(tmp_path, aliased, walk(tmp_path, 1, 10)[0])
    assert tuning.tuned == read_parameters(tmp_path / "params.yaml")
    assert "without its comments" in tuning.said
