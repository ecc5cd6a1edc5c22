"""Front-to-back readers for bag files without a usable index, which `rosbags` refuses.

Each yields a file's channels and messages as they were recorded, and raises where the file stops
making sense.
"""

import bz2
import io
import sqlite3
import struct
import sys
from collections.abc import Callable, Hashable, Iterator
from contextlib import closing
from pathlib import Path
from typing import BinaryIO, NamedTuple

import lz4.frame  # type: ignore[import-untyped]
from rosbags.typesys.msg import normalize_msgtype

if sys.version_info >= (3, 14):
    from compression import zstd as zstd
else:
    from backports import zstd as zstd

MCAP_MAGIC = b"\x89MCAP0\r\n"
ROS1_MAGIC = b"#ROSBAG V2.0\n"
SQLITE_MAGIC = b"SQLite format 3\0"


class Channel(NamedTuple):
    key: Hashable
    topic: str
    type: str
    definition: str


Message = tuple[str, int, bytes]  # topic, receive time in nanoseconds, payload
Record = Channel | tuple[Hashable, int, bytes]  # a message: channel key, receive time, payload
Scan = Callable[[Path], Iterator[Record]]

_SCHEMA, _CHANNEL, MCAP_MESSAGE, _CHUNK, _FOOTER = 3, 4, 5, 6, 2  # MCAP opcodes
_ROS1_MESSAGE, _ROS1_HEADER, _ROS1_CHUNK, _ROS1_CONNECTION = b"\2", b"\3", b"\5", b"\7"
_LARGEST_RECORD = 2**30


def scan_mcap(path: Path) -> Iterator[Record]:
    schemas: dict[bytes, tuple[str, str]] = {}
    with path.open("rb") as file:
        file.seek(len(MCAP_MAGIC))
        for opcode, body in _mcap_records(file):
            if opcode == MCAP_MESSAGE:
                yield body[:2], struct.unpack_from("<q", body, 6)[0], body[22:]
            elif opcode == _SCHEMA:
                fields = io.BytesIO(body[2:])
                name, _encoding, definition = (_sized(fields).decode() for _ in range(3))
                schemas[body[:2]] = name, definition
            elif opcode == _CHANNEL:
                topic = _sized(io.BytesIO(body[4:])).decode()
                yield Channel(body[:2], topic, *schemas.get(body[2:4], ("unknown", "")))
            elif opcode == _FOOTER:
                return
    raise EOFError


def _mcap_records(stream: BinaryIO) -> Iterator[tuple[int, bytes]]:
    while head := stream.read(9):
        opcode, size = struct.unpack("<BQ", head)
        if opcode == 0:  # a file system fills what it lost with zeros
            raise EOFError
        if opcode != _CHUNK:
            yield opcode, _exactly(stream, size)
            continue
        chunk = io.BytesIO(stream.read(min(size, _LARGEST_RECORD)))
        chunk.seek(28)  # past the times, the size and the checksum
        compression = _sized(chunk)
        chunk.seek(8, io.SEEK_CUR)
        yield from _mcap_records(io.BytesIO(decompress(compression, chunk.read())))


def scan_ros1(path: Path) -> Iterator[Record]:
    closed = False
    with path.open("rb") as file:
        file.seek(len(ROS1_MAGIC))
        for header, body in _ros1_records(file):
            if header[b"op"] == _ROS1_MESSAGE:
                seconds, nanoseconds = struct.unpack("<II", header[b"time"])
                yield header[b"conn"], seconds * 10**9 + nanoseconds, body
            elif header[b"op"] == _ROS1_CONNECTION:
                fields = _ros1_fields(body)
                yield Channel(
                    header[b"conn"],
                    header[b"topic"].decode(),
                    normalize_msgtype(fields[b"type"].decode()),
                    fields[b"message_definition"].decode(),
                )
            elif header[b"op"] == _ROS1_HEADER:
                closed = 0 < int.from_bytes(header[b"index_pos"], "little") < path.stat().st_size
    if not closed:
        raise EOFError


def _ros1_records(stream: BinaryIO) -> Iterator[tuple[dict[bytes, bytes], bytes]]:
    while head := stream.read(4):
        header = _ros1_fields(_exactly(stream, struct.unpack("<I", head)[0]))
        if header[b"op"] != _ROS1_CHUNK:
            yield header, _sized(stream)
            continue
        # The recorder fills in a chunk's size last, so the unfinished one claims to be empty.
        size = struct.unpack("<I", stream.read(4))[0] or _LARGEST_RECORD
        chunk = stream.read(min(size, _LARGEST_RECORD))
        yield from _ros1_records(io.BytesIO(decompress(header[b"compression"], chunk)))


def _ros1_fields(data: bytes) -> dict[bytes, bytes]:
    stream, fields = io.BytesIO(data), {}
    while stream.tell() < len(data):
        name, _, value = _sized(stream).partition(b"=")
        fields[name] = value
    return fields


def scan_sqlite(path: Path) -> Iterator[Record]:
    uri = f"{path.resolve().as_uri()}?immutable=1"
    with closing(sqlite3.connect(uri, uri=True)) as database:
        # Without this, SQLite refuses a file that is shorter than its header says.
        database.execute("PRAGMA writable_schema = ON")
        try:
            query = "SELECT topic_type, encoded_message_definition FROM message_definitions"
            definitions = dict(database.execute(query))
        except sqlite3.DatabaseError:  # recorded before Iron
            definitions = {}
        for key, topic, type_name in database.execute("SELECT id, name, type FROM topics"):
            yield Channel(key, topic, type_name, definitions.get(type_name, ""))
        yield from database.execute("SELECT topic_id, timestamp, data FROM messages ORDER BY id")


def decompress(compression: bytes, data: bytes) -> bytes:
    """Decompress as much as there is: the incremental decoders accept a stream that stops early."""
    if compression in (b"", b"none"):
        return data
    decoders = {
        b"zstd": zstd.ZstdDecompressor,
        b"lz4": lz4.frame.LZ4FrameDecompressor,
        b"bz2": bz2.BZ2Decompressor,
    }
    return bytes(decoders[compression]().decompress(data, _LARGEST_RECORD))


def _sized(stream: BinaryIO) -> bytes:
    return _exactly(stream, struct.unpack("<I", stream.read(4))[0])


def _exactly(stream: BinaryIO, size: int) -> bytes:
    data = stream.read(min(size, _LARGEST_RECORD))
    if len(data) < size:
        raise EOFError
    return data
