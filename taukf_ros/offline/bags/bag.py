"""Reading any ROS bag as one stream of CDR messages."""

import heapq
from collections.abc import Collection, Iterable, Iterator
from contextlib import ExitStack
from itertools import chain, pairwise
from operator import itemgetter
from pathlib import Path
from typing import NamedTuple

import yaml
import zstandard

from taukf_ros.errors import InputError
from taukf_ros.offline.bags.contents import Message
from taukf_ros.offline.bags.message_types import MessageTypes
from taukf_ros.offline.bags.storage import ZSTD_MAGIC, Storage

_SUFFIXES = (".mcap", ".db3", ".bag", ".bag.active")
_RENAMED_TYPES = {"tf/msg/tfMessage": "tf2_msgs/msg/TFMessage"}


class Topic(NamedTuple):
    type: str
    count: int  # type: ignore[assignment]  # hides tuple.count


class Bag:
    """A ROS 1 or ROS 2 bag, given as its folder, its metadata.yaml or one file.

    Use it in a `with` block. Topic names always start with a slash. `warnings` can grow while
    messages are read.
    """

    def __init__(self, path: Path | str) -> None:
        self.path = Path(path)
        self.warnings: list[str] = []
        self.topics: dict[str, Topic] = {}
        self.files: list[Path] = []  # all that the bag consists of
        self._storages: list[Storage] = []
        definitions: dict[str, str] = {}
        with ExitStack() as stack:
            try:
                self._open_storages(stack)
            except OSError as error:
                raise InputError(f"cannot read the bag {path}: {error.strerror}") from error
            for storage in self._storages:
                self._add_topics(storage, definitions)
            if not any(topic.count for topic in self.topics.values()):
                raise InputError("; ".join([f"the bag {path} holds no messages", *self.warnings]))
            self._stack = stack.pop_all()
        self.topics = dict(sorted(self.topics.items()))
        self._types = MessageTypes(definitions)
        self.deserialize = self._types.deserialize

    def __enter__(self) -> "Bag":
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def messages(self, topics: Iterable[str] | None = None) -> Iterator[Message]:
        """Yield (topic, receive time in nanoseconds, CDR payload) in the order received."""
        wanted = set(self.topics if topics is None else topics)
        streams = [self._read(storage, wanted) for storage in self._storages]
        parts = (storage.contents for storage in self._storages)
        if any(first.end > second.start for first, second in pairwise(parts)):
            return heapq.merge(*streams, key=itemgetter(1))
        return chain.from_iterable(streams)

    def matches(self, name: str) -> list[str]:
        """Return the topic called `name`, or else those that are `name` under some namespace."""
        name = _absolute(name.removeprefix("~"))
        if name in self.topics:
            return [name]
        return [topic for topic in self.topics if topic.endswith(name)]

    def resolve(self, name: str, types: Collection[str] = ()) -> str:
        """Return the bag's name for a configured topic, which must have one of `types`, if any."""
        named = self.matches(name)
        found = [topic for topic in named if not types or self.topics[topic].type in types]
        if len(found) == 1:
            return found[0]
        if found:
            problem = f"topic '{name}' could be {' or '.join(found)}; give its full name"
        elif named:
            problem = f"topic {named[0]} is {self.topics[named[0]].type}, not {' or '.join(types)}"
        else:
            problem = f"topic '{name}' is not in the bag"
        raise InputError(f"{problem}. {self.listing()}")

    def listing(self) -> str:
        """Return the topics as lines of text, for an error message."""
        width = max(map(len, self.topics))
        lines = [
            f"  {name:{width}}  {topic.type} ({topic.count} messages)"
            for name, topic in self.topics.items()
        ]
        return "\n".join([f"{self.path} holds:", *lines])

    def _open_storages(self, stack: ExitStack) -> None:
        paths = _storage_files(self.path, self.warnings)
        self.files = bag_files(self.path)
        for path in paths:
            try:
                self._storages.append(Storage(path, stack, self.warnings))
            except InputError as error:
                if len(paths) == 1:
                    raise
                self.warnings.append(f"{error}, and is left out")
        self._storages.sort(key=lambda storage: storage.contents.start)

    def _add_topics(self, storage: Storage, definitions: dict[str, str]) -> None:
        for key, channel in storage.contents.channels.items():
            name, type_name = _absolute(channel.topic), _full_type(channel.type)
            known, count = self.topics.get(name), storage.contents.counts[key]
            if known is None or not known.count:
                self.topics[name] = Topic(type_name, count)
            elif known.type == type_name:
                self.topics[name] = Topic(type_name, known.count + count)
            elif count:
                self.warnings.append(f"{name} is read as {known.type}; its {type_name} is left out")
            if channel.definition:
                definitions.setdefault(type_name, channel.definition)

    def _read(self, storage: Storage, wanted: Collection[str]) -> Iterator[Message]:
        names = {
            key: name
            for key, channel in storage.contents.channels.items()
            if (name := _absolute(channel.topic)) in wanted
            and _full_type(channel.type) == self.topics[name].type
        }
        for message in storage.messages(names):
            topic, received, payload = message
            if storage.is_ros1:
                yield topic, received, self._types.ros1_to_cdr(self.topics[topic].type, payload)
            elif payload[:4] == ZSTD_MAGIC:  # no CDR payload starts so
                yield topic, received, _decompress(payload)
            else:
                yield message


def bag_files(path: Path) -> list[Path]:
    """Return all that a bag consists of, without opening it."""
    storage = _storage_files(path, [])
    logs = (file.with_name(f"{file.name}-wal") for file in storage)
    return [*storage, *filter(Path.exists, [*logs, storage[0].with_name("metadata.yaml")])]


def _storage_files(bag: Path, warnings: list[str]) -> list[Path]:
    """Return the files that metadata.yaml lists, or without it all that look like bag files."""
    if not bag.exists():
        raise InputError(f"there is no bag at {bag}")
    if not (bag.is_dir() or bag.name == "metadata.yaml"):
        return [bag]
    folder = bag if bag.is_dir() else bag.parent
    # A file and its compressed copy can lie side by side. The plain one is whole, and sorts first.
    present = {
        name: path
        for path in sorted(folder.iterdir(), reverse=True)
        if (name := path.name.removesuffix(".zstd")).endswith(_SUFFIXES)
        and path.is_file()
        and not name.startswith(".")
    }
    if not present:
        inner = [str(path.parent) for path in sorted(folder.glob("*/metadata.yaml"))]
        hint = f"did you mean {inner[0]}?" if inner else "give a bag's folder or file"
        raise InputError(f"{folder} holds no .mcap, .db3 or .bag file; {hint}")
    listed = _listed_files(folder / "metadata.yaml")
    if not present.keys() & listed:
        return sorted(present.values())
    warnings += [f"{name} is missing from the bag" for name in listed if name not in present]
    return [present[name] for name in listed if name in present]


def _listed_files(metadata: Path) -> list[str]:
    try:
        information = yaml.safe_load(metadata.read_bytes())["rosbag2_bagfile_information"]
        return [Path(p).name.removesuffix(".zstd") for p in information["relative_file_paths"]]
    except RecursionError:
        raise InputError(
            f"{metadata} is nested too deeply to be a bag's metadata; "
            "move it away, and the bag is read without it"
        ) from None
    except (OSError, yaml.YAMLError, LookupError, TypeError, ValueError, AttributeError):
        return []  # the files themselves say all that we need


def _decompress(payload: bytes) -> bytes:
    try:
        return zstandard.ZstdDecompressor().decompressobj().decompress(payload)
    except zstandard.ZstdError:
        return b""  # for its reader to report as malformed


def _absolute(topic: str) -> str:
    return "/" + topic.lstrip("/")


def _full_type(type_name: str) -> str:
    if type_name.count("/") == 1:
        type_name = type_name.replace("/", "/msg/")
    return _RENAMED_TYPES.get(type_name, type_name)
