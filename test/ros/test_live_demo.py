"""`taukf demo` with the real node."""

import signal
import subprocess
import sys
import time
from contextlib import suppress

import psutil
import pytest

from taukf_ros.config.file import read_parameters
from taukf_ros.config.settings import Settings
from taukf_ros.demo import answers, results, robot


def until(condition):
    deadline = time.monotonic() + 60
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return result


def has_ended(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


@pytest.fixture
def running(tmp_path):
    """The demo's process and the node's, once the node has started DDS."""
    command = [sys.executable, "-m", "taukf_ros", "demo", "-o", tmp_path / "out"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, **pipes) as demo:

        def nodes():
            assert demo.poll() is None, demo.stderr.read()
            children = psutil.Process(demo.pid).children()
            return [child for child in children if child.num_threads() > 3]

        try:
            yield demo, until(nodes)[0]
        finally:
            demo.kill()


def test_the_node_gives_what_a_replay_does(running, tmp_path):
    demo, node = running
    environment = node.environ()
    assert environment["ROS_AUTOMATIC_DISCOVERY_RANGE"] == "LOCALHOST"
    printed, errors = demo.communicate(timeout=120)
    assert demo.returncode == 0, errors
    assert "over DDS" in printed
    assert has_ended(node)

    settings = Settings.from_parameters(read_parameters(tmp_path / "out/demo.yaml"))
    truth = results.positions(robot.ODOMETRY, [pose.payload for pose in robot.truth()])
    replayed = results.evaluate(answers.from_replay(settings, robot.readings()), truth)
    assert "\n".join(results.step_table(replayed)) in printed
    assert f"0-90 s{replayed.comparison.score:9.3f} m" in printed


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_the_node_does_not_outlive_it(running, tmp_path, number, status):
    demo, node = running
    demo.send_signal(number)
    _, errors = demo.communicate(timeout=60)
    assert demo.returncode == status
    assert "Traceback" not in errors
    until(lambda: has_ended(node))
    assert not list(tmp_path.glob("out/demo*"))


def test_it_says_so_if_the_node_dies(running, tmp_path):
    demo, node = running
    node.kill()
    _, errors = demo.communicate(timeout=60)
    assert demo.returncode == 2
    assert "taukf_node ended with status -9" in errors
    assert not (tmp_path / "out").exists()
