"""Flat parameters as a tidy, commented file that rcl loads."""

import json
import re
import textwrap
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from taukf_ros.config.document import PARAMETERS_KEY
from taukf_ros.config.scalars import Value, parse_scalar

_WIDTH = 100
_BARE = re.compile(r"[A-Za-z_/][\w/]*( \w+)*", re.ASCII)


@dataclass
class Draft:
    """A parameter file that is being put together for the user."""

    values: dict[str, Value] = field(default_factory=dict)
    comments: dict[str, str] = field(default_factory=dict)
    header: str = ""

    def set(self, key: str, value: Value, comment: str = "") -> None:
        self.values[key] = value
        if comment:
            self.comments[key] = comment

    def include(self, part: "Draft", prefix: str = "") -> None:
        self.values |= {prefix + key: value for key, value in part.values.items()}
        self.comments |= {prefix + key: comment for key, comment in part.comments.items()}

    def render(self) -> str:
        return render_parameters(self.values, self.comments, self.header)


def render_parameters(
    values: Mapping[str, Value], comments: Mapping[str, str] | None = None, header: str = ""
) -> str:
    """Return the text of a `/**` file. `comments` are keyed by parameter or by group."""
    tree: dict[str, Any] = {}
    for key, value in values.items():
        branch, prefix, rest = tree, "", key
        while "." in rest:
            group, tail = rest.split(".", 1)
            if prefix + group in values:  # a name cannot be both a value and a group
                break
            branch, prefix, rest = branch.setdefault(group, {}), f"{prefix}{group}.", tail
        branch[rest] = value
    lines = [*render_comment(header, ""), "/**:", f"  {PARAMETERS_KEY}:{'' if tree else ' {}'}"]
    return "\n".join([*lines, *_group(tree, "", "    ", comments or {}), ""])


def _group(
    tree: dict[str, Any], prefix: str, indent: str, comments: Mapping[str, str]
) -> Iterator[str]:
    for name, value in tree.items():
        key = prefix + name
        line = f"{indent}{render_key(name)}:"
        if not isinstance(value, dict):
            lines = [f"{line} {render_value(value)}"]
        elif all(
            isinstance(v, int | float) and f"{key}.{k}" not in comments for k, v in value.items()
        ):
            lines = _flow(line, value)
        else:
            lines = [line, *_group(value, f"{key}.", indent + "  ", comments)]

        comment = render_comment(comments.get(key, ""), indent)
        if len(comment) == 1 and len(beside := f"{lines[0]}  {comment[0].lstrip()}") <= _WIDTH:
            yield from (beside, *lines[1:])
        else:
            yield from (*comment, *lines)


def _flow(start: str, numbers: dict[str, Any]) -> list[str]:
    """Return a group of numbers in braces, on as few lines as it needs."""
    first, *others = (
        f"{render_key(name)}: {render_value(value)}" for name, value in numbers.items()
    )
    lines = [f"{start} {{{first}"]
    for item in others:
        lines[-1] += ","
        if len(lines[-1]) + len(item) + 2 > _WIDTH:
            lines.append(" " * (len(start) + 1))
        lines[-1] += f" {item}"
    lines[-1] += "}"
    return lines


def render_key(name: str) -> str:
    return name if _BARE.fullmatch(name) else _quote(name)


def render_value(value: Value) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int):
        return str(value)
    if isinstance(value, float):
        # A point in the mantissa makes PyYAML, and so ROS launch files, read a float too.
        return re.sub(r"^(-?\d+)e|inf|nan", _with_point, repr(float(value)))
    if isinstance(value, str):
        is_bare = _BARE.fullmatch(value) and parse_scalar(value) == value
        return value if is_bare and value.lower() != "null" else _quote(value)
    if value and isinstance(value[0], list):  # rcl has no nested lists
        return _quote("; ".join(" ".join(map(str, row)) for row in value))
    if {type(item) for item in value} == {int, float}:
        value = [float(item) for item in value]
    return f"[{', '.join(map(render_value, value))}]"


def _with_point(match: re.Match[str]) -> str:
    return f"{match[1]}.0e" if match[1] else f".{match[0]}"


def _quote(text: str) -> str:
    escaped = json.dumps(text, ensure_ascii=False)
    return "".join(char if char.isprintable() else f"\\U{ord(char):08x}" for char in escaped)


def render_comment(text: str, indent: str) -> list[str]:
    """Wrap text that may come from a bag or a foreign file, so that it stays a comment."""
    lines = []
    for line in text.splitlines():
        line = "".join(char if char.isprintable() else " " for char in line)
        hanging = "  " if line.startswith("- ") else ""
        width = _WIDTH - len(indent) - 2
        lines += textwrap.wrap(line, width, subsequent_indent=hanging) or [""]
    return [f"{indent}# {line}".rstrip() for line in lines]
