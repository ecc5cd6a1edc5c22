"""Finds message and service classes by name."""

from functools import cache
from importlib import import_module
from typing import Any

from rclpy.serialization import deserialize_message

TF_MESSAGE = "tf2_msgs/msg/TFMessage"


def interface(name: str) -> Any:
    """Return the class of `package/msg/Type` or `package/srv/Type`; None if it is not installed."""
    module, _, kind = name.rpartition("/")
    try:
        return getattr(import_module(module.replace("/", ".")), kind)
    except (ImportError, AttributeError):
        return None


@cache
def message_class(name: str) -> type | None:
    found = interface(name)
    return found if hasattr(found, "get_fields_and_field_types") else None


def deserialize(name: str, payload: bytes) -> Any:
    return deserialize_message(payload, message_class(name))
