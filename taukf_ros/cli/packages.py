"""Telling a missing or outdated Python package from a fault of ours: colcon installs neither."""

import re
import sys
from contextlib import suppress
from importlib import metadata
from importlib.util import find_spec

# Each module that a command may lack, and pip's name for it.
PIP_NAMES = {
    "bokeh": "bokeh",
    "click": "click",
    "lz4": "lz4",
    "matplotlib": "matplotlib",
    "mcap": "mcap",
    "orjson": "orjson",
    "rosbags": "rosbags",
    "scipy": "scipy",
    "tqdm": "tqdm",
    "yaml": "PyYAML",
    "zstandard": "zstandard",
}


def remedy(error: Exception) -> str:
    """Return what to install so that the error goes away, or raise it if no package is to blame."""
    if isinstance(error, ModuleNotFoundError) and (error.name or "").split(".")[0] in PIP_NAMES:
        missing = " ".join(name for module, name in PIP_NAMES.items() if not find_spec(module))
        if missing:
            return f"Python packages are missing; run `pip install {missing}{_numpy_pin()}`"
    # An old release can fail in any way, so any failure with one loaded is put down to it.
    for module, name in PIP_NAMES.items():
        with suppress(metadata.PackageNotFoundError):
            if module in sys.modules and (oldest := _oldest_supported(name)):
                installed = metadata.version(name)
                if _numbers(installed) < _numbers(oldest):
                    wanted = f"'{name}>={oldest}'{_numpy_pin()}"
                    return f"{name} {installed} is too old; run `pip install {wanted}`"
    raise error


def _numpy_pin() -> str:
    """Else pip may bring NumPy 2, under which the SciPy and ROS from apt no longer load."""
    with suppress(metadata.PackageNotFoundError):
        if _numbers(installed := metadata.version("numpy")) < [2]:
            return f" numpy=={installed}"
    return ""


def _oldest_supported(name: str) -> str:
    requirements = "\n".join(metadata.requires("taukf_ros") or ())
    found = re.search(rf"^{name}\b.*?>=\s*([\d.]+)", requirements, re.MULTILINE)
    return found[1] if found else ""


def _numbers(version: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", version)]
