"""One file of a bag: read through its index, or else salvaged."""

import shutil
import sqlite3
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, suppress
from pathlib import Path

import zstandard

from taukf_ros.errors import InputError
from taukf_ros.offline.bags import salvage
from taukf_ros.offline.bags.contents import Channel, Contents, Message, Topics
from taukf_ros.offline.bags.mcap_index import open_mcap
from taukf_ros.offline.bags.rosbags_index import open_ros1, open_sqlite

ZSTD_MAGIC = zstandard.FRAME_HEADER

_MCAP_PROFILE = slice(21, 25)
_FORMATS: dict[bytes, tuple[Callable[[Path, ExitStack], Contents | None], salvage.Scan]] = {
    salvage.MCAP_MAGIC: (open_mcap, salvage.scan_mcap),
    salvage.SQLITE_MAGIC: (open_sqlite, salvage.scan_sqlite),
    salvage.ROS1_MAGIC: (open_ros1, salvage.scan_ros1),
}


class Storage:
    """An open bag file. `stack` releases it, and damage is added to `warnings` as it is found.

    Damaged bytes make parsers raise anything from KeyError to MemoryError, hence the wide catches.
    """

    def __init__(self, path: Path, stack: ExitStack, warnings: list[str]) -> None:
        self._name, self._stack, self._warnings = path.name, stack, warnings
        plain = self._plain_file(path)
        head = _head(plain)
        magic = next(filter(head.startswith, _FORMATS), None)
        if magic is None:
            problem = "not an MCAP, sqlite3 or ROS 1 bag" if head else "empty"
            raise InputError(f"{path} is {problem}")
        self.is_ros1 = magic == salvage.ROS1_MAGIC or head[_MCAP_PROFILE] == b"ros1"
        open_index, scan = _FORMATS[magic]
        try:
            indexed = open_index(plain, stack)
        except Exception:
            indexed = None
        self.contents = indexed or self._survey(plain, scan)

    def messages(self, topics: Topics) -> Iterator[Message]:
        """Yield the messages of the channels whose keys are in `topics`, under those names."""
        if not topics:  # to rosbags, no connection means all of them
            return
        unread = sum(self.contents.counts[key] for key in topics)
        with suppress(Exception):
            for message in self.contents.read(topics):
                unread -= 1
                yield message
        if unread > 0:
            self._warn_of_damage()

    def _survey(self, path: Path, scan: salvage.Scan) -> Contents:
        """Find by reading the whole file what its index would have said."""

        def read(topics: Topics) -> Iterator[Message]:
            messages = (record for record in scan(path) if not isinstance(record, Channel))
            return ((topics[key], time, data) for key, time, data in messages if key in topics)

        contents = Contents(read)
        try:
            for record in scan(path):
                if isinstance(record, Channel):
                    contents.channels[record.key] = record
                    continue
                key, contents.end, _ = record
                if not contents.counts:
                    contents.start = contents.end
                contents.counts[key] += 1
        except Exception:
            self._warn_of_damage()
        return contents

    def _plain_file(self, path: Path) -> Path:
        """Return the file, or a scratch copy that is decompressed or has its SQLite log applied."""
        log = path.with_name(f"{path.name}-wal")
        if _head(path).startswith(ZSTD_MAGIC):
            copy = self._scratch_file()
            with zstandard.open(path) as source, copy.open("wb") as target:
                try:
                    while block := source.read1():
                        target.write(block)
                except zstandard.ZstdError:
                    self._warn_of_damage()
            return copy
        if log.is_file() and log.stat().st_size:
            copy = self._scratch_file()
            shutil.copyfile(path, copy)
            shutil.copyfile(log, f"{copy}-wal")
            try:
                with closing(sqlite3.connect(copy)) as database:
                    database.execute("PRAGMA wal_checkpoint")
            except sqlite3.DatabaseError:
                self._warn_of_damage()
            return copy
        return path

    def _scratch_file(self) -> Path:
        return Path(self._stack.enter_context(tempfile.TemporaryDirectory(prefix="taukf-")), "bag")

    def _warn_of_damage(self) -> None:
        warning = f"{self._name} is cut short or damaged; what can be read of it is used"
        if warning not in self._warnings:
            self._warnings.append(warning)


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(32)
