"""A robot_localization file, ROS 1 or ROS 2, as the typed settings of each node in it."""

import math
import re
from dataclasses import dataclass, field
from pathlib import Path

from taukf_ros.config.document import PARAMETERS_KEY, Document, Entry, read_document
from taukf_ros.config.file import names_node
from taukf_ros.config.scalars import Value, parse_scalar
from taukf_ros.errors import InputError, suggest

SENSOR_KEY = re.compile(r"(odom|pose|twist|imu)(0|[1-9][0-9]{0,3})")

_NAVSAT_KEYS = {"magnetic_declination_radians", "yaw_offset", "datum", "wait_for_datum"}


@dataclass
class Section:
    """One node's settings. Reading one takes it out of `unread`, so none is lost unnoticed."""

    name: str
    document: Document
    entries: dict[str, Entry] = field(default_factory=dict)
    unread: dict[str, Value] = field(default_factory=dict)
    left_out: dict[str, str] = field(default_factory=dict)
    """What is not carried over, and why."""
    differences: list[str] = field(default_factory=list)
    """What will behave otherwise than it did."""
    warnings: list[str] = field(default_factory=list)
    """What looks like a mistake, or had to be guessed."""

    @property
    def is_ros2(self) -> bool:
        return any(PARAMETERS_KEY in entry.keys for entry in self.entries.values())

    def add(self, key: str, repeats: list[Entry]) -> None:
        """Take the last of the values that one node's section gives for a key."""
        self.entries[key] = repeats[-1]
        self.unread[key] = repeats[-1].value
        if len(repeats) > 1:
            lines = " and ".join(str(entry.line) for entry in repeats)
            self.warnings.append(f"{key} is repeated, on lines {lines}. The last one is used.")

    def leave_out(self, key: str, reason: str) -> None:
        if key in self.entries:
            self.unread.pop(key, None)
            self.left_out[key] = reason

    def error(self, key: str, message: str) -> InputError:
        return self.document.error(self.entries[key].line, f"{key} {message}")

    def text(self, key: str, default: str) -> str:
        value = self._take(key, default)
        if not isinstance(value, str):
            raise self.error(key, f"is {value}; give a name")
        return value.strip()

    def flag(self, key: str, default: bool = False) -> bool:
        return self._flag(key, self._take(key, default))

    def flags(self, key: str) -> list[bool]:
        return [self._flag(key, item) for item in self._items(key)]

    def number(self, key: str, default: float = 0.0) -> float:
        return self._number(key, self._take(key, default))

    def numbers(self, key: str, at_most: int | None = None) -> list[float]:
        return [self._number(key, item) for item in self._items(key)[:at_most]]

    def _take(self, key: str, default: Value) -> Value:
        self.unread.pop(key, None)
        return self.entries[key].value if key in self.entries else default

    def _items(self, key: str) -> list[Value]:
        value = self._take(key, [])
        if not isinstance(value, list):
            raise self.error(key, "is not a list; write it in brackets, with commas")
        return [item for row in value for item in (row if isinstance(row, list) else [row])]

    def _flag(self, key: str, value: Value) -> bool:
        if _unquoted(value) not in (0, 1):
            raise self.error(key, f"holds '{value}'; give true or false, with commas in a list")
        return bool(_unquoted(value))

    def _number(self, key: str, value: Value) -> float:
        number = _unquoted(value)
        if isinstance(number, bool | str | list) or math.isnan(number):
            raise self.error(key, f"holds '{value}'; give a number, with commas in a list")
        return float(number)


def read_nodes(path: str | Path, node: str | None) -> tuple[Section, Section | None]:
    """Return the settings of the filter, and of navsat_transform_node if the file has them."""
    document = read_document(path)
    sections = _sections(document)
    filters = [name for name, keys in sections.items() if any(map(SENSOR_KEY.fullmatch, keys))]
    if not filters:
        raise InputError(
            f"{path} sets no odom0, imu0, pose0 or twist0; "
            "give the parameter file of an ekf_node or ukf_node"
        )
    if node is None:
        chosen = [name for name in filters if not name.endswith("*")] or filters
    else:
        wanted = node.strip("/")
        chosen = [name for name in sections if name == wanted]
        chosen = chosen or [name for name in sections if name.endswith(f"/{wanted}")]
        if not chosen and any(not name or names_node(name, wanted) for name in filters):
            chosen = [wanted if "" not in filters else ""]
        if not chosen:
            raise InputError(f"{path} has no node '{node}'; {suggest(wanted, filters)}")
    if len(chosen) > 1:
        raise InputError(f"{path} has several filters; pick one of {', '.join(chosen)} with --node")

    def merged(name: str, wildcards: bool) -> Section:
        section = Section(name, document)
        for other, entries in sections.items():
            if other == name or (wildcards and names_node(other, name)):
                for key, repeats in entries.items():
                    section.add(key, repeats)
        return section

    navsats = [
        name
        for name, keys in sections.items()
        if name not in filters and ("navsat" in name or _NAVSAT_KEYS & keys.keys())
    ]
    return merged(chosen[0], True), merged(navsats[0], False) if navsats else None


def _sections(document: Document) -> dict[str, dict[str, list[Entry]]]:
    """Group entries by node. ROS 1 has no `ros__parameters`, and often no node name either."""
    sections: dict[str, dict[str, list[Entry]]] = {}
    for entry in document.entries:
        if PARAMETERS_KEY in entry.keys[:-1]:
            split = entry.keys.index(PARAMETERS_KEY)
            node, key = "/".join(entry.keys[:split]), ".".join(entry.keys[split + 1 :])
        else:
            node, _, key = "/".join(entry.keys).rpartition("/")
        sections.setdefault(node.strip("/"), {}).setdefault(key, []).append(entry)
    return sections


def _unquoted(value: Value) -> Value:
    return parse_scalar(value.strip().lower()) if isinstance(value, str) else value
