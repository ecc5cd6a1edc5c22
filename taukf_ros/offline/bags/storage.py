"""One file of a bag: read through its index by `rosbags`, or else salvaged."""

import shutil
import sqlite3
import tempfile
from collections import Counter
from collections.abc import Hashable, Iterator, Mapping
from contextlib import ExitStack, closing, suppress
from pathlib import Path

from rosbags.rosbag1 import Reader as Ros1Reader
from rosbags.rosbag2.storage_mcap import McapReader
from rosbags.rosbag2.storage_sqlite3 import Sqlite3Reader

from taukf_ros.errors import InputError
from taukf_ros.offline.bags import salvage
from taukf_ros.offline.bags.mcap_chunks import read_chunks
from taukf_ros.offline.bags.salvage import Channel, Message, zstd

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"

_MCAP_PROFILE = slice(21, 25)

_Reader = McapReader | Sqlite3Reader | Ros1Reader
_FORMATS: dict[bytes, tuple[type[_Reader], salvage.Scan]] = {
    salvage.MCAP_MAGIC: (McapReader, salvage.scan_mcap),
    salvage.SQLITE_MAGIC: (Sqlite3Reader, salvage.scan_sqlite),
    salvage.ROS1_MAGIC: (Ros1Reader, salvage.scan_ros1),
}


class Storage:
    """An open bag file. `stack` releases it, and damage is added to `warnings` as it is found.

    Damaged bytes make parsers raise anything from KeyError to MemoryError, hence the wide catches.
    """

    def __init__(self, path: Path, stack: ExitStack, warnings: list[str]) -> None:
        self.channels: dict[Hashable, Channel] = {}
        self.counts: Counter[Hashable] = Counter()
        self.start = self.end = 0
        self._name, self._stack, self._warnings = path.name, stack, warnings
        self._path = self._plain_file(path)

        head = _head(self._path)
        magic = next(filter(head.startswith, _FORMATS), None)
        if magic is None:
            problem = "not an MCAP, sqlite3 or ROS 1 bag" if head else "empty"
            raise InputError(f"{path} is {problem}")
        self.is_ros1 = magic == salvage.ROS1_MAGIC or head[_MCAP_PROFILE] == b"ros1"
        reader_type, self._scan = _FORMATS[magic]
        self._reader = self._open_index(reader_type)
        if self._reader is None:
            self._survey()

    def messages(self, topics: Mapping[Hashable, str]) -> Iterator[Message]:
        """Yield the messages of the channels whose keys are in `topics`, under those names."""
        if not topics:  # to rosbags, no connection means all of them
            return
        unread = sum(self.counts[key] for key in topics)
        with suppress(Exception):
            for message in self._stream(topics):
                unread -= 1
                yield message
        if unread > 0:
            self._warn_of_damage()

    def _stream(self, topics: Mapping[Hashable, str]) -> Iterator[Message]:
        if self._reader is None:
            records = (each for each in self._scan(self._path) if not isinstance(each, Channel))
            return ((topics[key], time, data) for key, time, data in records if key in topics)
        if isinstance(self._reader, McapReader):
            return read_chunks(self._path, self._reader.chunks, topics, self._warn_of_damage)
        wanted = [each for each in self._reader.connections if each.id in topics]
        return ((topics[each.id], time, data) for each, time, data in self._reader.messages(wanted))

    def _open_index(self, reader_type: type[_Reader]) -> _Reader | None:
        try:
            reader = reader_type(self._path)
            reader.open()
        except Exception:
            return None
        self._stack.callback(reader.close)
        if isinstance(reader, McapReader) and not any(c.channel_count for c in reader.chunks):
            return None  # written without a message index, as by the `fastwrite` preset
        for each in reader.connections:
            self.channels[each.id] = Channel(each.id, each.topic, each.msgtype, each.msgdef.data)
            self.counts[each.id] = each.msgcount
        times = reader if isinstance(reader, Ros1Reader) else reader.metadata
        self.start, self.end = times.start_time, times.end_time - 1
        return reader

    def _survey(self) -> None:
        """Find by reading the whole file what its index would have said."""
        try:
            for record in self._scan(self._path):
                if isinstance(record, Channel):
                    self.channels[record.key] = record
                    continue
                key, self.end, _ = record
                if not self.counts:
                    self.start = self.end
                self.counts[key] += 1
        except Exception:
            self._warn_of_damage()

    def _plain_file(self, path: Path) -> Path:
        """Return the file, or a scratch copy that is decompressed or has its SQLite log applied."""
        log = path.with_name(f"{path.name}-wal")
        if _head(path).startswith(ZSTD_MAGIC):
            copy = self._scratch_file()
            with zstd.open(path) as source, copy.open("wb") as target:
                try:
                    while block := source.read1():
                        target.write(block)
                except (EOFError, zstd.ZstdError):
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
