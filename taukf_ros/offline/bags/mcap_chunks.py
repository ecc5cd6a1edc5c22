"""The messages of an indexed MCAP file, a chunk at a time.

`rosbags` reads the index. Its own loop over the messages would be a tenth of a whole replay.
"""

import zlib
from bisect import bisect_right
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from operator import itemgetter
from pathlib import Path
from struct import Struct
from typing import BinaryIO

from rosbags.rosbag2.storage_mcap import ChunkInfo

from taukf_ros.offline.bags.salvage import MCAP_MESSAGE, Message, decompress

_CHUNK_HEAD = Struct("<33xI")  # up to the checksum
_RECORD_HEAD = Struct("<BQH4xq")  # opcode and size; in a message, channel and receive time follow
_BEFORE_BODY, _BEFORE_PAYLOAD = 9, 31
_RECEIVED = itemgetter(1)


def read_chunks(
    path: Path,
    index: Sequence[ChunkInfo],
    topics: Mapping[Hashable, str],
    on_damage: Callable[[], None],
) -> Iterator[Message]:
    """Yield the channels in `topics` by receive time. A damaged chunk costs only its own."""
    chunks = [chunk for chunk in index if topics.keys() & chunk.channel_count.keys()]
    chunks.sort(key=lambda chunk: chunk.message_start_time)
    pending: list[Message] = []
    with path.open("rb") as file:
        for chunk in chunks:
            # Chunks can overlap in time, so a message waits until no unread one can precede it.
            ready = bisect_right(pending, chunk.message_start_time, key=_RECEIVED)
            yield from pending[:ready]
            del pending[:ready]
            try:
                pending += _messages(_records(file, chunk), topics)
            except Exception:  # each decompressor has its own
                on_damage()
            pending.sort(key=_RECEIVED)
    yield from pending


def _records(file: BinaryIO, chunk: ChunkInfo) -> bytes:
    file.seek(chunk.chunk_start_offset)
    (checksum,) = _CHUNK_HEAD.unpack_from(file.read(chunk.chunk_length - chunk.compressed_size))
    records = decompress(chunk.compression.encode(), file.read(chunk.compressed_size))
    if len(records) != chunk.uncompressed_size or (checksum and checksum != zlib.crc32(records)):
        raise ValueError("the chunk is not what the index says")
    return records


def _messages(records: bytes, topics: Mapping[Hashable, str]) -> list[Message]:
    messages = []
    start, unpack = 0, _RECORD_HEAD.unpack_from
    while start <= len(records) - _RECORD_HEAD.size:
        opcode, size, channel, received = unpack(records, start)
        end = start + _BEFORE_BODY + size
        if opcode == MCAP_MESSAGE and channel in topics:
            messages.append((topics[channel], received, records[start + _BEFORE_PAYLOAD : end]))
        start = end
    return messages
