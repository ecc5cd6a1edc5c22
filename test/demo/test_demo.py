"""`taukf demo` where there is no ROS. test/ros/test_live_demo.py has it with."""

import json
import re
import shlex
import subprocess
import sys

import numpy as np
import pytest
from matplotlib.image import imread

from taukf_ros.demo import results, robot
from taukf_ros.wire.decode import Decoder

WITHOUT = """
import sys
from taukf_ros.cli.main import main
sys.modules.update(dict.fromkeys(sys.argv.pop(1).split()))
main()
"""


def taukf(folder, *arguments, without="rclpy"):
    command = [sys.executable, "-c", WITHOUT, without, *arguments]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=120)


def test_it_prints_what_a_replay_of_its_bag_measures(tmp_path):
    pytest.importorskip("rosbags")
    pytest.importorskip("orjson")
    demo = taukf(tmp_path, "demo", "-o", "my demo")
    assert (demo.returncode, demo.stderr) == (0, "")
    assert "no rclpy" in demo.stdout
    assert imread(tmp_path / "my demo/demo.png").std() > 0.05

    replay = taukf(tmp_path, *shlex.split(demo.stdout.splitlines()[-1])[1:])
    assert replay.returncode == 0, replay.stderr
    metrics = json.loads((tmp_path / "my demo/replay/summary.json").read_text())["metrics"]
    printed = re.search(r"whole run .* s +(\S+) m +(\S+) m", demo.stdout).groups()
    measured = metrics["truth"]["rmse"], metrics["tolerance_0"]["truth"]["rmse"]
    assert printed == tuple(f"{error:.3f}" for error in measured)
    assert measured[0] < 0.3  # the fixes alone are off by 0.42 m

    steps = np.genfromtxt(tmp_path / "my demo/replay/steps.csv", None, delimiter=",", names=True)
    fixes = steps[steps["sensor"].astype(str) == "fix"]
    row = ["fix", str(len(fixes)), *(f"{np.median(fixes[key]):.5f}" for key in results.STEP)]
    assert row in [line.split() for line in demo.stdout.splitlines()]

    seconds = fixes["stamp"] - fixes["stamp"][0]
    before, slipping, after = (
        fixes["theta"][(start <= seconds) & (seconds < end)].mean()
        for start, end in ((0, robot.SLIP[0]), robot.SLIP, (robot.GAP[1], robot.DURATION))
    )
    assert slipping > 2 * max(before, after)


def test_it_needs_only_what_rosdep_installs(tmp_path):
    demo = taukf(tmp_path, "demo", without="rclpy rosbags orjson")
    assert demo.returncode == 0, demo.stderr
    assert "pip install rosbags" in demo.stdout
    assert {path.name for path in tmp_path.glob("taukf_demo/*")} == {"demo.png", "demo.yaml"}


def test_an_output_that_is_a_file_is_refused_and_kept(tmp_path):
    (tmp_path / "notes").write_text("mine")
    demo = taukf(tmp_path, "demo", "-o", "notes")
    assert (demo.returncode, demo.stdout) == (2, "")
    assert "give a folder" in demo.stderr
    assert (tmp_path / "notes").read_text() == "mine"


@pytest.mark.parametrize("seconds", [0.0, 11.0, 40.0, 80.0])
def test_the_true_speed_and_turn_rate_are_those_of_the_true_path(seconds):
    before, now, after = (robot.motion(seconds + shift) for shift in (-1e-4, 0, 1e-4))
    velocity = now.speed * np.cos(now.yaw), now.speed * np.sin(now.yaw)
    slopes = (np.subtract(after, before) / 2e-4)[:3]
    assert slopes == pytest.approx([*velocity, now.turn_rate], abs=1e-6)


def test_the_wheels_slip_and_the_fixes_stop_as_announced():
    heard = {"odom": [], "imu": [], "fix": []}
    for message in robot.readings():
        values = Decoder(message.type).decode(message.payload)[3]
        heard[message.topic].append(((message.stamp - robot.START) / 1e9, values[7]))
    times, speeds = np.transpose(heard["odom"])
    ratios = speeds / [robot.motion(time).speed for time in times]
    slipping = (robot.SLIP[0] <= times) & (times < robot.SLIP[1])
    assert ratios[slipping].mean() == pytest.approx(1 + robot.OVERSPEED, abs=0.01)
    assert ratios[~slipping].mean() == pytest.approx(1, abs=0.01)
    gaps = np.diff([time for time, _ in heard["fix"]])
    assert gaps.max() == pytest.approx(robot.GAP[1] - robot.GAP[0], abs=0.25)
