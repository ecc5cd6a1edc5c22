"""Changing values in the user's own parameter file, and nothing else in it.

The text is edited where the parser says that each value stands. A round trip through a YAML library
would reformat the file, and would not type its scalars as rcl does.
"""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from taukf_ros.config.document import LOADER, PARAMETERS_KEY, parse_document
from taukf_ros.config.file import applicable_sections, parameters_in, section_name, sections_of
from taukf_ros.config.render import render_key, render_value
from taukf_ros.config.scalars import Value
from taukf_ros.errors import InputError


class _Item(NamedTuple):
    """A value or a group. `ros__parameters` itself is the group whose name is empty."""

    section: str
    name: str
    key: Any
    node: Any


def rewrite(
    text: str,
    source: Path,
    node: str | None,
    wanted: Mapping[str, Value],
    notes: Mapping[str, str],
) -> str | None:
    """Return `text` so edited that rcl gives the node `wanted`, with a note beside each change.

    Return None if no such edit will do, as in a file with aliases.
    """
    document = parse_document(text, str(source))
    given, sections = parameters_in(document, node), list(sections_of(document))
    editor = _Editor(text, applicable_sections(sections, source, node), len(sections))
    try:
        for name in given.keys() - wanted.keys():
            editor.comment_out(name)
        for name, value in wanted.items():
            if name not in given or render_value(value) != render_value(given[name]):
                editor.set(name, value, notes.get(name, ""))
            elif isinstance(value, list) and document.objections:  # such as [1, 0.5]
                editor.set(name, value, "")
        edited = parse_document(editor.text, str(source))
        found = parameters_in(edited, node)
    except (InputError, yaml.YAMLError):
        return None
    is_right = _rendered(found) == _rendered(wanted) and not edited.objections
    return editor.text if is_right else None


class _Editor:
    def __init__(self, text: str, ours: list[str], sections: int) -> None:
        self.text = text.removesuffix("\n") + "\n"
        self._ours = ours
        # Other nodes in the file read its wildcard sections too, so we keep to the node's own.
        named = [section for section in ours if "*" not in section]
        self._home = (named or ours)[-1]
        self._editable = ours[ours.index(self._home) :] if sections > len(ours) else ours

    def set(self, name: str, value: Value, note: str) -> None:
        if not self._find(name):
            self._add(name)
        if item := self._find(name):
            self._replace(item, value, note)

    def comment_out(self, name: str) -> None:
        if item := self._find(name):
            start = self._offset(item.key.start_mark)
            self._splice(start, start, "# ")

    def _find(self, name: str) -> _Item | None:
        """Return the occurrence that counts."""
        found = [i for i in self._items() if i.name == name and i.section in self._editable]
        return max(reversed(found), key=lambda i: self._ours.index(i.section), default=None)

    def _replace(self, item: _Item, value: Value, note: str) -> None:
        start, end = self._offset(item.node.start_mark), self._end(item.node)
        lead, comments = "", []
        if item.node.start_mark.line != item.key.end_mark.line:
            start, lead = self._offset(item.key.end_mark), ": "
        if "\n" in self.text[start:end]:
            comments = re.findall(r"(?<=\s)#.*", self.text[start:end])
        if note:
            shares_line = self.text[self._line_start(start) : self._offset(item.key.start_mark)]
            comments.append(f"# {item.key.value} {note}" if shares_line.strip() else f"# {note}")
        line_end = self.text.index("\n", end)
        self._splice(line_end, line_end, "".join(f"  {comment}" for comment in comments))
        self._splice(start, end, lead + render_value(value))

    def _add(self, name: str) -> None:
        """Put the key, with a stand-in for its value, last in the innermost group that it has."""
        groups = [
            item
            for item in self._items()
            if item.section == self._home
            and isinstance(item.node, yaml.MappingNode)
            and (not item.name or name.startswith(f"{item.name}."))
        ]
        group = max(reversed(groups), key=lambda item: len(item.name))
        rest = name.removeprefix(f"{group.name}.") if group.name else name
        keys, pairs = list(map(render_key, rest.split("."))), group.node.value
        if group.node.flow_style:
            at = self._end(pairs[-1][1]) if pairs else self._end(group.node) - 1
            nested = ": {".join(keys) + ": 0" + "}" * (len(keys) - 1)
            self._splice(at, at, f", {nested}" if pairs else nested)
        else:
            column = pairs[0][0].start_mark.column
            step = column - group.key.start_mark.column
            lines = (f"\n{' ' * (column + depth * step)}{key}:" for depth, key in enumerate(keys))
            at = self.text.index("\n", self._end(group.node))
            self._splice(at, at, "".join(lines) + " 0")

    def _items(self) -> Iterator[_Item]:
        for root in yaml.compose_all(self.text, LOADER):
            yield from _walk(root, ())

    def _end(self, node: Any) -> int:
        """A block's own end lies past the comments that follow it."""
        if isinstance(node, yaml.CollectionNode) and not node.flow_style:
            last = node.value[-1]
            return self._end(last[1] if isinstance(node, yaml.MappingNode) else last)
        return len(self.text[: self._offset(node.end_mark)].rstrip())

    def _offset(self, mark: Any) -> int:
        above = self.text.split("\n")[: mark.line]
        return int(sum(map(len, above)) + len(above) + mark.column)

    def _line_start(self, offset: int) -> int:
        return self.text.rfind("\n", 0, offset) + 1

    def _splice(self, start: int, end: int, new: str) -> None:
        self.text = self.text[:start] + new + self.text[end:]


def _walk(node: Any, above: tuple[str, ...]) -> Iterator[_Item]:
    for key, value in node.value if isinstance(node, yaml.MappingNode) else ():
        keys = (*above, key.value)
        if PARAMETERS_KEY in keys[1:]:
            split = keys.index(PARAMETERS_KEY, 1)
            yield _Item(section_name(keys[:split]), ".".join(keys[split + 1 :]), key, value)
        yield from _walk(value, keys)


def _rendered(parameters: Mapping[str, Value]) -> dict[str, str]:
    """A `|` block that ended the file gains a newline, which changes no matrix."""
    return {name: render_value(value).replace('\\n"', '"') for name, value in parameters.items()}
