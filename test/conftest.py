import os
from importlib.util import find_spec
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

ROOT = Path(__file__).resolve().parents[1]
PIP_ONLY = (
    "bokeh",
    "distributed",
    "evo",
    "filterpy",
    "lz4",
    "mcap",
    "mpmath",
    "orjson",
    "pymap3d",
    "rosbags",
    "selenium",
    "zstandard",
)

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def give_up(reason):
    """Skip what this machine cannot test. The project's CI has everything, and so must fail."""
    (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)


class Module(pytest.Module):
    """Lets `colcon test` pass over the files that need a package which rosdep cannot install."""

    def collect(self):
        try:
            return super().collect()
        except self.CollectError as error:
            package = (getattr(error.__cause__, "name", None) or "").partition(".")[0]
            if package in PIP_ONLY and not find_spec(package):
                give_up(f"{self.name} needs {package}; pip install it")
            raise


def pytest_pycollect_makemodule(module_path, parent):
    return Module.from_parent(parent, path=module_path)


@pytest.fixture(scope="session")
def data():
    """The folder of third-party recordings, which is not part of the repository."""
    folder = Path(os.environ.get("TAUKF_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        give_up(f"no recordings at {folder}; set TAUKF_DATA")
    return folder
