"""Message types: a bag's own definitions where it has them, else the standard ones."""

import re
from contextlib import suppress
from functools import cache
from typing import Any

from rosbags.serde import SerdeError
from rosbags.typesys import (
    Stores,
    TypesysError,
    get_types_from_idl,
    get_types_from_msg,
    get_typestore,
)
from rosbags.typesys.store import Typestore

from taukf_ros.errors import InputError

_IDL_SECTION = re.compile(r"^=+\nIDL: .*\n", re.MULTILINE)
_ROS2_BASICS = (
    "std_msgs/msg/Header",  # ROS 1's has a `seq`, which conversion drops
    "builtin_interfaces/msg/Time",
    "builtin_interfaces/msg/Duration",
)


@cache
def standard_types() -> Typestore:
    return get_typestore(Stores.ROS2_JAZZY)


class MessageTypes:
    """Parses a definition on first use, so a broken one harms only its own topics. Picklable."""

    def __init__(self, definitions: dict[str, str]) -> None:
        self._definitions = definitions

    def deserialize(self, type_name: str, payload: bytes) -> Any:
        """Return the message as an object, or raise ValueError if the payload is not one."""
        try:
            return self._store(type_name).deserialize_cdr(payload, type_name)
        except (SerdeError, IndexError) as error:
            raise ValueError(f"not a valid {type_name}") from error

    def ros1_to_cdr(self, type_name: str, payload: bytes) -> bytes:
        """Convert a payload. A malformed one becomes empty, for its reader to report."""
        try:
            return bytes(self._store(type_name).ros1_to_cdr(payload, type_name))
        except (SerdeError, IndexError):
            return b""

    def _store(self, type_name: str) -> Typestore:
        return _store_for(type_name, self._definitions.get(type_name, ""))


@cache
def _store_for(type_name: str, definition: str) -> Typestore:
    standard = standard_types()
    if definition:
        with suppress(TypesysError, KeyError):
            types = _parse(type_name, definition)
            store = get_typestore(Stores.EMPTY)
            store.register(types | {name: standard.fielddefs[name] for name in _ROS2_BASICS})
            store.get_msgdef(type_name)  # fails if a nested type is missing
            return store
    if type_name not in standard.fielddefs:
        raise InputError(
            f"the bag has no usable definition of {type_name}, which is not a standard type; "
            "record it as MCAP, which embeds definitions"
        )
    return standard


def _parse(type_name: str, definition: str) -> dict[str, Any]:
    if not _IDL_SECTION.match(definition):
        return get_types_from_msg(definition, type_name)
    sections = _IDL_SECTION.split(definition)[1:]
    return {name: fields for idl in sections for name, fields in get_types_from_idl(idl).items()}
