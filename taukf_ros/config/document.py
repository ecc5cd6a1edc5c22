"""A YAML file as a flat list of entries, with whatever rcl would refuse or misread in it."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from taukf_ros.config.scalars import Scalar, Value, parse_scalar
from taukf_ros.config.text import read_text_and_encoding
from taukf_ros.errors import InputError

MAX_BYTES = 1_000_000
MAX_DEPTH = 32
MAX_VALUES = 100_000  # counted with aliases expanded

PARAMETERS_KEY = "ros__parameters"

# libyaml is rcl's own parser; the pure-Python one differs from it on tabs.
LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)

# What editors and web pages slip into a file, and the remedy.
_STRAYS = {
    "\t": "indent with spaces, not tabs",
    "\xa0": "replace the no-break spaces with plain ones",
    "```": "remove the lines of backticks",
}


@dataclass(frozen=True)
class Entry:
    """One value, and the keys that lead to it from the top of the file."""

    keys: tuple[str, ...]
    value: Value
    line: int


@dataclass
class _Node:
    line: int
    text: str = ""
    quoted: bool = False
    items: "list[_Node] | None" = None
    pairs: "list[tuple[_Node, _Node]] | None" = None

    @property
    def is_scalar(self) -> bool:
        return self.items is None and self.pairs is None


@dataclass
class Document:
    """Entries in file order, duplicates included. Keys with no value are left out."""

    source: str
    entries: list[Entry] = field(default_factory=list)
    objections: list[str] = field(default_factory=list)

    def error(self, line: int, message: str) -> InputError:
        return InputError(f"{self.source}, line {line}: {message}")

    def object_to(self, line: int, message: str) -> None:
        self.objections.append(str(self.error(line, message)))


def read_document(path: str | Path) -> Document:
    text, encoding = read_text_and_encoding(path, MAX_BYTES)
    document = parse_document(text, str(path))
    if encoding not in ("utf-8", "utf-16"):
        document.objections.insert(0, f"{path}: rcl cannot read this encoding; save it as UTF-8")
    return document


def parse_document(text: str, source: str) -> Document:
    document = Document(source)
    try:
        _Reader(text, document).read()
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line if error.problem_mark else 0
        nearby = "".join(text.split("\n")[max(line - 1, 0) : line + 1])
        fixes = (fix for stray, fix in _STRAYS.items() if stray in nearby)
        fix = next(fixes, "check indentation, quotes and brackets")
        if error.context_mark and error.context_mark.line != line:
            fix += f" from line {error.context_mark.line + 1} on"
        raise document.error(line + 1, f"not valid YAML ({error.problem}); {fix}") from None
    except (yaml.YAMLError, UnicodeError):
        raise InputError(f"{source} holds control characters; save it as plain text") from None
    return document


class _Reader:
    """Works from parser events, as rcl does: a loader would hide duplicates, quotes and lines."""

    def __init__(self, text: str, document: Document) -> None:
        self._events: Iterator[Any] = yaml.parse(text, LOADER)
        self._document = document
        self._anchors: dict[str, _Node] = {}
        self._values = 0

    def read(self) -> None:
        for event in self._events:
            if isinstance(event, yaml.NodeEvent):
                root = self._compose(event, 0)
                if root.items is not None or root.text:
                    raise self._document.error(root.line, "expected `key: value` lines")
                if root.pairs:
                    self._flatten(root, (), 0)
                elif root.is_scalar:
                    self._document.object_to(root.line, "rcl refuses a last `---`; remove it")

    def _compose(self, event: Any, depth: int) -> _Node:
        node = _Node(event.start_mark.line + 1)
        self._check_limits(node, depth)
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                message = f"*{event.anchor} refers to no earlier anchor; quote it if it is text"
                raise self._document.error(node.line, message)
            self._document.object_to(node.line, f"rcl refuses aliases; write *{event.anchor} out")
            return self._anchors[event.anchor]
        if isinstance(event, yaml.ScalarEvent):
            node.text = event.value
            node.quoted = event.style in ("'", '"') or event.tag == "tag:yaml.org,2002:str"
        else:
            children = []
            while not isinstance(child := next(self._events), yaml.CollectionEndEvent):
                children.append(self._compose(child, depth + 1))
            if isinstance(event, yaml.SequenceStartEvent):
                node.items = children
            else:
                node.pairs = list(zip(children[::2], children[1::2], strict=True))
        if event.anchor:
            self._anchors[event.anchor] = node
        return node

    def _check_limits(self, node: _Node, depth: int) -> None:
        if depth > MAX_DEPTH:
            raise self._document.error(node.line, f"nested over the limit of {MAX_DEPTH} levels")
        if self._values > MAX_VALUES:
            raise self._document.error(node.line, f"over the limit of {MAX_VALUES:,} values")

    def _flatten(self, node: _Node, keys: tuple[str, ...], depth: int) -> None:
        self._values += 1
        self._check_limits(node, depth)
        if node.pairs:
            self._flatten_group(node.pairs, keys, depth)
        elif node.items is not None:
            self._document.entries.append(Entry(keys, self._list(node, keys, depth), node.line))
        elif node.text or node.quoted:
            self._document.entries.append(Entry(keys, _scalar(node), node.line))
        elif node.is_scalar or (node.pairs == [] and keys[-1] != PARAMETERS_KEY):
            message = f"rcl cannot read '{_name(keys)}' with no value; give it one or remove it"
            self._document.object_to(node.line, message)

    def _flatten_group(
        self, pairs: list[tuple[_Node, _Node]], keys: tuple[str, ...], depth: int
    ) -> None:
        in_subgroup = PARAMETERS_KEY in keys[:-1]
        # What `<<` merges in comes first, so that the group's own keys override it.
        for key, value in sorted(pairs, key=lambda pair: pair[0].text != "<<"):
            if not key.text:
                raise self._document.error(key.line, "expected a name before the colon")
            if "\xa0" in key.text:
                raise self._document.error(key.line, _STRAYS["\xa0"])
            if key.text == "<<" and value.pairs:
                self._flatten(value, keys, depth + 1)
                continue
            if in_subgroup and value.pairs and "." in key.text:
                message = (
                    f"rcl misplaces the keys after the group '{key.text}'; nest it, with no dot"
                )
                self._document.object_to(key.line, message)
            self._flatten(value, (*keys, key.text), depth + 1)

    def _list(self, node: _Node, keys: tuple[str, ...], depth: int) -> list[Any]:
        items = node.items or []
        self._values += len(items)
        self._check_limits(node, depth)
        if all(item.items is not None for item in items):
            if items:
                fix = 'write one string with ; between rows, such as "1 0; 0 1"'
                self._document.object_to(node.line, f"rcl refuses '{_name(keys)}' nested; {fix}")
            return [self._list(item, keys, depth + 1) for item in items]
        if not all(item.is_scalar for item in items):
            message = f"the list '{_name(keys)}' may hold only numbers or names; remove the dashes"
            raise self._document.error(node.line, f"{message} if it is a group of keys")

        values = [_scalar(item) for item in items]
        types = {type(value) for value in values}
        if any(not item.text and not item.quoted for item in items):
            raise self._document.error(node.line, f"'{_name(keys)}' has an empty item; remove it")
        if len(types) == 1:
            return values
        if types == {int, float}:
            problem = "it mixes integers and decimals; write 1 as 1.0"
            values = [float(value) for value in values]
        elif str in types:
            problem = "it mixes text with numbers or booleans (a bare y is one); write one string"
            values = [item.text for item in items]
        else:
            problem = "it mixes booleans and numbers; use one kind"
        self._document.object_to(node.line, f"rcl refuses the list '{_name(keys)}': {problem}")
        return values


def _scalar(node: _Node) -> Scalar:
    return node.text if node.quoted else parse_scalar(node.text)


def _name(keys: tuple[str, ...]) -> str:
    start = keys.index(PARAMETERS_KEY) + 1 if PARAMETERS_KEY in keys[:-1] else 0
    return ".".join(keys[start:])
