"""ROS 2 parameter files, read without ROS to the values that a node gets from rcl.

A file that rcl would refuse is still read when its meaning is plain, and `rcl_objections` says
what to change before giving it to a node.
"""

import re
from pathlib import Path

from taukf_ros.config.document import PARAMETERS_KEY, Document, parse_document, read_document
from taukf_ros.config.scalars import Value
from taukf_ros.errors import InputError

__all__ = [
    "NODE_NAME",
    "Value",
    "names_node",
    "parse_override",
    "rcl_objections",
    "read_parameters",
]

NODE_NAME = "taukf"

_TOP_KEY = re.compile(r"(/(\*\*?|[A-Za-z_]\w*))+", re.ASCII)
_PEER_KEYS = {f"{kind}0_config" for kind in ("odom", "imu", "pose", "twist")}
# rcl keeps one value of each type for a repeated key, and the node gets the first type here.
_PRECEDENCE = (bool, int, float, str, list)


def read_parameters(path: str | Path, node: str | None = None) -> dict[str, Value]:
    """Return the file's parameters for the node with this full name, under flat dotted keys.

    With no name they are those of the wildcard sections and of the file's one named section, or
    of `taukf` when it names several.
    """
    return parameters_in(read_document(path), node)


def parameters_in(document: Document, node: str | None) -> dict[str, Value]:
    path, sections = document.source, sections_of(document)
    chosen = applicable_sections(list(sections), path, node)
    parameters = {name: value for key in chosen for name, value in sections[key].items()}
    if parameters.keys() & _PEER_KEYS:
        raise InputError(f"{path} is for robot_localization; convert it with `taukf import-rl`")
    return parameters


def applicable_sections(keys: list[str], path: str | Path, node: str | None) -> list[str]:
    if not keys:
        raise InputError(f"{path} sets no parameters; `taukf init BAG -o FILE` drafts a file")
    if node is None:
        return _offline_sections(keys, path)
    if chosen := [key for key in keys if names_node(key, node)]:
        return chosen
    raise InputError(
        f"{path} has parameters for {', '.join(keys)}, but the node's full name is "
        f"{node}; change the top key to {node} or /**"
    )


def rcl_objections(path: str | Path) -> list[str]:
    """Return why rcl would refuse or misread a file that `read_parameters` understands."""
    document = read_document(path)
    sections_of(document)
    return list(dict.fromkeys(document.objections))


def parse_override(text: str) -> tuple[str, Value]:
    """Split `KEY=VALUE` (or ROS's `KEY:=VALUE`), and type the value as a file would."""
    key, equals, value = (part.strip() for part in text.partition("="))
    key = key.removesuffix(":")
    if not (key and equals):
        raise InputError(f"'{text}' is not KEY=VALUE; write it like robust.tau=0.5")
    if not value:
        return key, ""
    entries = parse_document(f"value: {value}", f"'{text}'").entries
    if [entry.keys for entry in entries] != [("value",)]:
        raise InputError(f"'{text}' must set one value; give each key in full, like robust.tau=0.5")
    return key, entries[0].value


def sections_of(document: Document) -> dict[str, dict[str, Value]]:
    """Group the entries by top key, in the order in which rcl applies them."""
    sections: dict[str, dict[str, Value]] = {}
    for entry in document.entries:
        if PARAMETERS_KEY not in entry.keys[1:-1]:
            raise document.error(
                entry.line,
                f"'{'.'.join(entry.keys)}' is outside a node's parameters; indent it under the "
                f"lines `/**:` and `  {PARAMETERS_KEY}:` (two underscores), or convert a "
                "robot_localization file with `taukf import-rl`",
            )
        split = entry.keys.index(PARAMETERS_KEY, 1)
        key = section_name(entry.keys[:split])
        if key not in sections and not _TOP_KEY.fullmatch(key):
            document.object_to(entry.line, f"rcl refuses the node name '{key}' above; use /**")
        section = sections.setdefault(key, {})
        name = ".".join(entry.keys[split + 1 :])
        earlier = section.get(name, entry.value)
        if _PRECEDENCE.index(type(earlier)) < _PRECEDENCE.index(type(entry.value)):
            message = f"rcl ignores this '{name}' and keeps the earlier {earlier}; remove one"
            document.object_to(entry.line, message)
        else:
            section[name] = entry.value
    return sections


def section_name(keys: tuple[str, ...]) -> str:
    """Return the top key that the keys above `ros__parameters` amount to."""
    return "/" + "/".join(keys).removeprefix("/")


def names_node(key: str, node: str) -> bool:
    """Whether a top key names the node: `*` stands for one part of a name, `**` for any number."""
    parts = node.strip("/").split("/")
    matched = {0}  # how many parts the key so far can account for
    for token in key.strip("/").split("/"):
        if token == "**" and matched:
            matched = set(range(min(matched), len(parts) + 1))
        else:
            matched = {i + 1 for i in matched if i < len(parts) and token in ("*", parts[i])}
    return len(parts) in matched


def _offline_sections(keys: list[str], path: str | Path) -> list[str]:
    named = [key for key in keys if not key.endswith("*")]
    if not named:
        return keys
    ours = [key for key in named if key.endswith(f"/{NODE_NAME}")] or named
    for node in ours:
        if all(names_node(key, node) for key in ours):
            return [key for key in keys if names_node(key, node)]
    raise InputError(
        f"{path} has parameters for several nodes ({', '.join(ours)}); "
        f"name the one to use {NODE_NAME}, or give it a file of its own"
    )
