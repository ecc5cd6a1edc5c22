"""A bag made ready for many runs."""

import pickle
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from tqdm import tqdm

from taukf_ros.config.settings import Settings
from taukf_ros.offline.bags import Bag, Message
from taukf_ros.offline.evaluation.truth import Truth
from taukf_ros.offline.files import atomic_file
from taukf_ros.offline.replay.batch import chunks
from taukf_ros.offline.replay.feed import Feed
from taukf_ros.wire.fields import Deserialize


@dataclass(frozen=True)
class Spool:
    """A bag's fused messages in a plain file, which is quicker to read than the bag.

    The workers on one machine share it. On another machine, the first that needs it makes it.
    """

    folder: str
    """Its name in the machine's own temporary folder."""
    index: int
    bag: Path
    settings: Settings
    node: str | None

    @property
    def _path(self) -> Path:
        return Path(tempfile.gettempdir(), self.folder, str(self.index))

    def write(self, messages: Iterable[Message]) -> None:
        self._path.parent.mkdir(mode=0o700, exist_ok=True)
        with atomic_file(self._path) as draft, draft.open("wb") as file:
            for chunk in chunks(messages):
                pickle.dump(chunk, file)

    def read(self) -> Iterator[list[Message]]:
        if not self._path.exists():
            with Bag(self.bag) as bag:
                self.write(Feed(bag, self.settings, self.node))
        with self._path.open("rb") as file:
            while file.peek(1):
                yield pickle.load(file)


def remove_spools(folder: str) -> None:
    shutil.rmtree(Path(tempfile.gettempdir(), folder), ignore_errors=True)


@dataclass(frozen=True)
class Recording:
    name: str
    spool: Spool
    sensors: dict[str, list[str]]
    """The sensors that read each topic, as in a `Feed`."""
    counts: dict[str, int]
    """Of messages, by sensor."""
    deserialize: Deserialize
    truth: Truth | None

    @classmethod
    def copy_of(cls, bag: Bag, feed: Feed, truth: Truth | None, spool: Spool) -> "Recording":
        bar = tqdm(
            feed, "reading", feed.count, unit=" messages", delay=1, leave=False, disable=None
        )
        with bar:
            spool.write(bar)
        counts = {name: bag.topics[topic].count for name, topic in feed.topics.items()}
        return cls(str(bag.path), spool, feed.sensors, counts, bag.deserialize, truth)

    def chunks(self) -> Iterator[list[Message]]:
        return self.spool.read()
