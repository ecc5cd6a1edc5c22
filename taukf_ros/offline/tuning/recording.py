"""A bag made ready for many runs."""

import pickle
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from tqdm import tqdm

from taukf_ros.offline.bags import Bag, Message
from taukf_ros.offline.evaluation.truth import Truth
from taukf_ros.offline.replay.batch import chunks
from taukf_ros.offline.replay.feed import Feed
from taukf_ros.wire.fields import Deserialize


@dataclass(frozen=True)
class Recording:
    """The messages wait in a plain file: quicker than the bag, and shared by all the workers."""

    name: str
    spool: Path
    sensors: dict[str, list[str]]
    """The sensors that read each topic, as in a `Feed`."""
    counts: dict[str, int]
    """Of messages, by sensor."""
    deserialize: Deserialize
    truth: Truth | None

    @classmethod
    def copy_of(cls, bag: Bag, feed: Feed, truth: Truth | None, spool: Path) -> "Recording":
        bar = tqdm(
            feed, "reading", feed.count, unit=" messages", delay=1, leave=False, disable=None
        )
        with bar, spool.open("wb") as file:
            for chunk in chunks(bar):
                pickle.dump(chunk, file)
        counts = {name: bag.topics[topic].count for name, topic in feed.topics.items()}
        return cls(str(bag.path), spool, feed.sensors, counts, bag.deserialize, truth)

    def chunks(self) -> Iterator[list[Message]]:
        with self.spool.open("rb") as file:
            while file.peek(1):
                yield pickle.load(file)
