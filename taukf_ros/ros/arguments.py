"""Explains what is wrong with the command line's parameter files, where rcl is terse or silent."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import pairwise

from rclpy.logging import LoggingSeverity, set_logger_level

from taukf_ros.config.file import rcl_objections, read_parameters
from taukf_ros.errors import InputError

_USAGE = "start it with --ros-args --params-file FILE"


@contextmanager
def explaining_refusal(arguments: list[str]) -> Iterator[None]:
    """Turn rcl's refusal of the arguments into one `InputError`."""
    set_logger_level("rcl", LoggingSeverity.FATAL)
    try:
        yield
    except RuntimeError as error:
        if type(error).__name__ == "UnknownROSArgsError":  # rclpy does not export it
            raise InputError(f"unknown ROS arguments {error}; {_USAGE}") from None
        for path in _files(arguments):
            for objection in rcl_objections(path):
                raise InputError(objection) from None
        raise InputError(re.sub(r", at \S+:\d+", "", str(error))) from None
    finally:
        set_logger_level("rcl", LoggingSeverity.UNSET)


def misreadings(arguments: list[str]) -> Iterator[str]:
    """Yield where rcl took a file, but not as its author meant."""
    for path in _files(arguments):
        with suppress(InputError):  # other nodes' sections need not suit our reader
            yield from rcl_objections(path)


def why_no_sensors(arguments: list[str], node: str) -> InputError:
    """rcl passes over a section whose top key names another node, without a word."""
    paths = _files(arguments)
    if not paths:
        return InputError(f"{node} has no parameters; {_USAGE}")
    try:
        for path in paths:
            read_parameters(path, node)
    except InputError as error:
        return error
    return InputError(
        f"no sensors are set for {node} in {', '.join(paths)}; "
        f"put a `sensors` group under the top key {node} or /**"
    )


def _files(arguments: list[str]) -> list[str]:
    return [value for flag, value in pairwise(arguments) if flag == "--params-file"]
