"""Finds message classes by name."""

from functools import cache
from importlib import import_module
from typing import Any

from rclpy.serialization import deserialize_message

TF_MESSAGE = "tf2_msgs/msg/TFMessage"


@cache
def message_class(name: str) -> type | None:
    """Return the class of `package/msg/Type`, or None if it is not installed."""
    module, _, kind = name.rpartition("/")
    try:
        found = getattr(import_module(module.replace("/", ".")), kind)
    except (ImportError, AttributeError):
        return None
    return found if hasattr(found, "get_fields_and_field_types") else None


def deserialize(name: str, payload: bytes) -> Any:
    return deserialize_message(payload, message_class(name))
