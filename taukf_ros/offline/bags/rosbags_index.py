"""A sqlite3 or ROS 1 file, read through its index by `rosbags`."""

from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

from rosbags import rosbag1, rosbag2

from taukf_ros.offline.bags.contents import Channel, Contents, Message, Topics


def open_ros1(path: Path, stack: ExitStack) -> Contents:
    return _contents(stack.enter_context(rosbag1.Reader(path)))


def open_sqlite(path: Path, stack: ExitStack) -> Contents:
    # rosbags goes by the suffix, and takes a ?, # or % in the path for part of a URI.
    link = Path(stack.enter_context(TemporaryDirectory(prefix="taukf-")), "bag.db3")
    link.symlink_to(path.resolve())
    return _contents(stack.enter_context(rosbag2.Reader(link)))


def _contents(reader: rosbag1.Reader | rosbag2.Reader) -> Contents:
    connections = list(reader.connections)

    def read(topics: Topics) -> Iterator[Message]:
        wanted = [each for each in connections if each.id in topics]
        return ((topics[each.id], time, data) for each, time, data in reader.messages(wanted))

    channels = [
        Channel(each.id, each.topic, each.msgtype, each.msgdef.data) for each in connections
    ]
    return Contents(
        read,
        {channel.key: channel for channel in channels},
        Counter({each.id: each.msgcount for each in connections}),
        reader.start_time,
        reader.end_time - 1,
    )
