"""Reading named fields from a message of any type."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from taukf_ros.arrays import Array
from taukf_ros.errors import suggest
from taukf_ros.wire.decode import DecodeError, float64_array

Deserialize = Callable[[str, bytes], Any]
"""Turns a type's full name and CDR bytes into a message object. rclpy and rosbags both can."""

FIELD_PATH = r"[A-Za-z]\w*(\[\d{1,9}\])?(\.[A-Za-z]\w*(\[\d{1,9}\])?)*"


class FieldReader:
    """Reads paths such as `point.x` and `position[0]`. An array gives all its elements."""

    def __init__(
        self, message_type: str, paths: tuple[str, ...], deserialize: Deserialize | None
    ) -> None:
        self._type = message_type
        self._paths = {path: re.findall(r"\w+", path) for path in paths}
        self._deserialize = deserialize
        self._is_plain = message_type == "std_msgs/msg/Float64MultiArray" and paths == ("data",)

    def read(self, payload: bytes) -> tuple[int | None, Array]:
        """Return the stamp, if the message has a header, and the values."""
        if self._is_plain:
            return None, np.array(float64_array(payload))
        if self._deserialize is None:
            raise DecodeError(f"reading a {self._type} needs the estimator's deserialize argument")
        try:
            message = self._deserialize(self._type, payload)
        except Exception as error:  # each library has its own
            raise DecodeError(f"it is not a {self._type}: {error}") from error
        values = np.concatenate([self._follow(message, path) for path in self._paths])
        stamp = getattr(getattr(message, "header", None), "stamp", None)
        return (None if stamp is None else stamp.sec * 1_000_000_000 + stamp.nanosec), values

    def _follow(self, value: Any, path: str) -> Array:
        for step in self._paths[path]:
            try:
                value = value[int(step)] if step.isdigit() else getattr(value, step)
            except (IndexError, TypeError):
                raise DecodeError(f"field {path} has no element {step}") from None
            except AttributeError:
                names = [name for name in dir(value) if name[0].islower()]
                raise DecodeError(
                    f"{self._type} has no field {path}; {suggest(step, names)}"
                ) from None
        numbers = np.asarray(value)
        if numbers.dtype.kind not in "biuf":
            raise DecodeError(f"field {path} does not hold numbers")
        return numbers.astype(float).ravel()
