"""Tests here run on real rclpy and DDS, kept to this machine and to a domain of their own."""

import os
import platform
import sys
from importlib.util import find_spec

import pytest

WHEELS_EXIST = (
    sys.platform == "linux" and platform.machine() == "x86_64" and sys.version_info < (3, 14)
)

# Set on import, so that they hold before any test starts DDS, and for its child processes.
# Workers of one run get neighbouring domains; concurrent runs most likely get different ones.
_worker = os.environ.get("PYTEST_XDIST_WORKER")
_slot = os.getppid() * 7 + int(_worker.removeprefix("gw")) if _worker else os.getpid() * 7
os.environ["ROS_DOMAIN_ID"] = str(1 + _slot % 101)
os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
os.environ.pop("ROS_STATIC_PEERS", None)
os.environ.pop("ROS_DISCOVERY_SERVER", None)
if os.environ.get("ROS_DISTRO") == "humble":
    os.environ["ROS_LOCALHOST_ONLY"] = "1"


class WithoutRos(pytest.Module):
    """Stands for a test module that cannot be imported, and says why."""

    def collect(self):
        if not WHEELS_EXIST:
            pytest.skip("no rclpy, and PyPI has no ROS wheels for this platform and Python")
        give_up = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        give_up("no rclpy; run `make env`")


def pytest_pycollect_makemodule(module_path, parent):
    return None if find_spec("rclpy") else WithoutRos.from_parent(parent, path=module_path)
