"""Writing a ROS 2 bag that `ros2 bag`, Foxglove and PlotJuggler open."""

from pathlib import Path
from typing import Any

from rosbags.interfaces import Connection
from rosbags.rosbag2 import StoragePlugin, Writer

from taukf_ros.offline.bags.message_types import standard_types


class BagWriter:
    """A new MCAP bag of standard message types in the folder `path`. Use it in a `with` block."""

    def __init__(self, path: Path | str) -> None:
        self._writer = Writer(path, version=8, storage_plugin=StoragePlugin.MCAP)
        self._connections: dict[str, Connection] = {}

    def __enter__(self) -> "BagWriter":
        self._writer.open()
        return self

    def __exit__(self, *exception: Any) -> None:
        self._writer.__exit__(*exception)

    def write(self, topic: str, type_name: str, received: int, payload: bytes) -> None:
        """Add a CDR message, received at a time in nanoseconds."""
        if topic not in self._connections:
            self._connections[topic] = self._writer.add_connection(
                "/" + topic.lstrip("/"), type_name, typestore=standard_types()
            )
        self._writer.write(self._connections[topic], received, payload)
