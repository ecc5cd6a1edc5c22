"""What every reader says of a bag file, whatever its format."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

Message = tuple[str, int, bytes]  # topic, receive time in nanoseconds, payload
Topics = Mapping[Hashable, str]  # the channels to read, by key, and the name to give each


class Channel(NamedTuple):
    key: Hashable
    topic: str
    type: str
    definition: str


@dataclass
class Contents:
    read: Callable[[Topics], Iterator[Message]]
    channels: dict[Hashable, Channel] = field(default_factory=dict)
    counts: Counter[Hashable] = field(default_factory=Counter)
    start: int = 0
    end: int = 0
    """The receive times of the first and the last message."""
