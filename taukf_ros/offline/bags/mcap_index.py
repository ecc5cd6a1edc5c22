"""An MCAP file, read through its index a chunk at a time.

`mcap` parses the index, and unpacks and checks each chunk. The loop over a chunk's messages is
ours: `mcap`'s reader costs ten times as much and `rosbags`' three times, which a replay would
feel, and both give up at the first damaged chunk.
"""

from bisect import bisect_right
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, suppress
from functools import partial
from operator import itemgetter
from pathlib import Path
from struct import Struct
from typing import BinaryIO

from mcap import records
from mcap.data_stream import ReadDataStream
from mcap.opcode import Opcode
from mcap.reader import make_reader
from mcap.stream_reader import get_chunk_data_stream

from taukf_ros.offline.bags.contents import Channel, Contents, Message, Topics

_RECORD_HEAD = Struct("<BQH4xq")  # opcode and size; in a message, channel and receive time follow
_BEFORE_BODY, _BEFORE_PAYLOAD = 9, 31
_RECEIVED = itemgetter(1)


def open_mcap(path: Path, _stack: ExitStack) -> Contents | None:
    """Return None if the file was written without an index, as by the `fastwrite` preset."""
    with path.open("rb") as file:
        summary = make_reader(file).get_summary()
    if not (summary and summary.statistics and summary.chunk_indexes and summary.schemas):
        return None
    statistics = summary.statistics
    counts = statistics.channel_message_counts
    if not (counts and counts.keys() <= summary.channels.keys()):  # each part is optional
        return None
    return Contents(
        partial(_read, path, summary.chunk_indexes),
        {key: channel_of(each, summary.schemas) for key, each in summary.channels.items()},
        Counter({key: counts.get(key, 0) for key in summary.channels}),
        statistics.message_start_time,
        statistics.message_end_time,
    )


def channel_of(channel: records.Channel, schemas: dict[int, records.Schema]) -> Channel:
    if schema := schemas.get(channel.schema_id):
        return Channel(channel.id, channel.topic, schema.name, schema.data.decode(errors="replace"))
    return Channel(channel.id, channel.topic, "unknown", "")


def _read(path: Path, index: Sequence[records.ChunkIndex], topics: Topics) -> Iterator[Message]:
    """Yield the channels in `topics` by receive time. A damaged chunk costs only its own."""
    chunks = [
        chunk
        for chunk in index
        if not chunk.message_index_offsets or topics.keys() & chunk.message_index_offsets.keys()
    ]
    chunks.sort(key=lambda chunk: chunk.message_start_time)
    pending: list[Message] = []
    with path.open("rb") as file:
        for chunk in chunks:
            # Chunks can overlap in time, so a message waits until no unread one can precede it.
            ready = bisect_right(pending, chunk.message_start_time, key=_RECEIVED)
            yield from pending[:ready]
            del pending[:ready]
            with suppress(Exception):  # the caller notices that messages are missing
                pending += _messages(_unpacked(file, chunk), topics)
            pending.sort(key=_RECEIVED)
    yield from pending


def _unpacked(file: BinaryIO, entry: records.ChunkIndex) -> bytes:
    file.seek(entry.chunk_start_offset + _BEFORE_BODY)
    chunk = records.Chunk.read(ReadDataStream(file))
    stream, size = get_chunk_data_stream(chunk, validate_crc=True)
    if size != entry.uncompressed_size:
        raise ValueError("the chunk is not what the index says")
    return stream.read(size)


def _messages(chunk: bytes, topics: Topics) -> list[Message]:
    messages = []
    start, unpack, message = 0, _RECORD_HEAD.unpack_from, Opcode.MESSAGE.value
    while start <= len(chunk) - _RECORD_HEAD.size:
        opcode, size, channel, received = unpack(chunk, start)
        end = start + _BEFORE_BODY + size
        if opcode == message and channel in topics:
            messages.append((topics[channel], received, chunk[start + _BEFORE_PAYLOAD : end]))
        start = end
    return messages
