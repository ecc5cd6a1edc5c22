"""Front-to-back readers for bag files without a usable index, such as a power loss leaves.

Each yields a file's channels and messages as they were recorded, and raises where the file stops
making sense. `rosbags` refuses such a file, and `mcap` drops all of a chunk that is cut short.
"""

import bz2
import io
import sqlite3
import struct
from collections.abc import Callable, Hashable, Iterator
from contextlib import closing
from pathlib import Path
from typing import BinaryIO

import lz4.frame  # type: ignore[import-untyped]
import zstandard
from mcap import records
from mcap.data_stream import ReadDataStream
from mcap.opcode import Opcode

from taukf_ros.offline.bags.contents import Channel
from taukf_ros.offline.bags.mcap_index import channel_of

MCAP_MAGIC = b"\x89MCAP0\r\n"
ROS1_MAGIC = b"#ROSBAG V2.0\n"
SQLITE_MAGIC = b"SQLite format 3\0"

Record = Channel | tuple[Hashable, int, bytes]  # a message: channel key, receive time, payload
Scan = Callable[[Path], Iterator[Record]]

_ROS1_MESSAGE, _ROS1_HEADER, _ROS1_CHUNK, _ROS1_CONNECTION = b"\2", b"\3", b"\5", b"\7"
_LARGEST_RECORD = 2**30


def scan_mcap(path: Path) -> Iterator[Record]:
    schemas: dict[int, records.Schema] = {}
    with path.open("rb") as file:
        file.seek(len(MCAP_MAGIC))
        for opcode, body in _mcap_records(file):
            if opcode == Opcode.MESSAGE:
                channel, received = struct.unpack_from("<H4xq", body)
                yield channel, received, body[22:]
            elif opcode == Opcode.SCHEMA:
                schema = records.Schema.read(_fields(body))
                schemas[schema.id] = schema
            elif opcode == Opcode.CHANNEL:
                yield channel_of(records.Channel.read(_fields(body)), schemas)
            elif opcode == Opcode.FOOTER:
                return
    raise EOFError


def _mcap_records(stream: BinaryIO) -> Iterator[tuple[int, bytes]]:
    while head := stream.read(9):
        opcode, size = struct.unpack("<BQ", head)
        if opcode == 0:  # a file system fills what it lost with zeros
            raise EOFError
        if opcode == Opcode.CHUNK:
            chunk = records.Chunk.read(_fields(stream.read(min(size, _LARGEST_RECORD))))
            yield from _mcap_records(_unpacked(chunk.compression, chunk.data))
        else:
            yield opcode, _exactly(stream, size)


def _fields(body: bytes) -> ReadDataStream:
    return ReadDataStream(io.BytesIO(body))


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
                    fields[b"type"].decode(),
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
        yield from _ros1_records(_unpacked(header[b"compression"].decode(), chunk))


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


def _unpacked(compression: str, data: bytes) -> BinaryIO:
    """Decompress as much as there is: the incremental decoders accept a stream that stops early."""
    if compression == "zstd":
        return io.BufferedReader(zstandard.open(io.BytesIO(data)))
    if compression not in ("", "none"):
        decoder = {"lz4": lz4.frame.LZ4FrameDecompressor, "bz2": bz2.BZ2Decompressor}[compression]
        data = decoder().decompress(data, _LARGEST_RECORD)
    return io.BytesIO(data)


def _sized(stream: BinaryIO) -> bytes:
    return _exactly(stream, struct.unpack("<I", stream.read(4))[0])


def _exactly(stream: BinaryIO, size: int) -> bytes:
    data = stream.read(min(size, _LARGEST_RECORD))
    if len(data) < size:
        raise EOFError
    return data
