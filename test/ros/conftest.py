"""Tests here run on real rclpy and DDS, kept to this machine and to a domain of their own."""

import os
import platform
import sys
from importlib.util import find_spec

import pytest

from taukf_ros.ros.loopback import stay_on_this_machine

WHEELS_EXIST = (
    sys.platform == "linux" and platform.machine() == "x86_64" and sys.version_info < (3, 14)
)

# Set on import, so that it holds before any test starts DDS, and for its child processes.
# Workers of one run get neighbouring domains; concurrent runs most likely get different ones.
_worker = os.environ.get("PYTEST_XDIST_WORKER")
_slot = os.getppid() * 7 + int(_worker.removeprefix("gw")) if _worker else os.getpid() * 7
stay_on_this_machine(_slot)


class WithoutRos(pytest.Module):
    """Stands for a test module that cannot be imported, and says why."""

    def collect(self):
        if not WHEELS_EXIST:
            pytest.skip("no rclpy, and PyPI has no ROS wheels for this platform and Python")
        give_up = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        give_up("no rclpy; run `make env`")


def pytest_pycollect_makemodule(module_path, parent):
    return None if find_spec("rclpy") else WithoutRos.from_parent(parent, path=module_path)


@pytest.fixture
def rig(tmp_path):
    """Starts nodes and talks to them. Whatever a test did, they must end cleanly on SIGINT."""
    from bench.node_rig import Rig

    with Rig(tmp_path) as rig:
        yield rig
        running = [process for process in rig.processes if process.poll() is None]
    for process in running:
        assert process.poll() == 0, process.log
    for process in rig.processes:
        assert "Traceback" not in process.log
