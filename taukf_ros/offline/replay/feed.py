"""The messages of a bag that a node with these settings would have received."""

from collections.abc import Iterator
from itertools import chain, islice
from posixpath import dirname, join

from taukf_ros.config.schema import SensorSettings
from taukf_ros.config.settings import Settings
from taukf_ros.errors import InputError
from taukf_ros.estimator.records import SECOND
from taukf_ros.offline.bags import Bag, Message

TF_TYPE = "tf2_msgs/msg/TFMessage"

# A node is handed latched transforms as it starts, but a recorder finds them a little later.
_LATCHED_WITHIN = 10 * SECOND
_LONGEST_LOOKAHEAD = 20_000  # messages


class Feed:
    """Matches sensors to a bag's topics. `node` is the full name that relative topics are under."""

    def __init__(self, bag: Bag, settings: Settings, node: str | None = None) -> None:
        self._bag = bag
        self.topics = {
            name: _topic(bag, sensor, node)
            for name, sensor in settings.sensors.items()
            if sensor.enabled
        }
        """The bag's topic for each enabled sensor."""
        if not any(bag.topics[topic].count for topic in self.topics.values()):
            raise InputError(f"no enabled sensor has a message in the bag. {bag.listing()}")
        self.sensors: dict[str, list[str]] = {topic: [] for topic in self._static_topics()}
        """The sensors that read each topic. A topic of static transforms has none."""
        for name, topic in self.topics.items():
            self.sensors.setdefault(topic, []).append(name)
        self.count = sum(bag.topics[topic].count for topic in self.sensors)

    def __iter__(self) -> Iterator[Message]:
        """Stream the messages as they were received, but with early static transforms first."""
        messages = self._bag.messages(self.sensors)
        start: list[Message] = []
        for message in islice(messages, _LONGEST_LOOKAHEAD):
            start.append(message)
            if message[1] - start[0][1] > _LATCHED_WITHIN:
                break
        start[:-1] = sorted(start[:-1], key=lambda message: bool(self.sensors[message[0]]))
        return chain(start, messages)

    def _static_topics(self) -> list[str]:
        """Return the /tf_static topics. Of several robots', those above our sensors are ours."""
        found = [
            name
            for name, topic in self._bag.topics.items()
            if name.endswith("/tf_static") and topic.type == TF_TYPE
        ]
        ours = [
            name
            for name in found
            if any(own.startswith(name.removesuffix("tf_static")) for own in self.topics.values())
        ]
        return ours or found


def _topic(bag: Bag, sensor: SensorSettings, node: str | None) -> str:
    name = sensor.topic
    if node is not None:
        expanded = node + name[1:] if name.startswith("~") else join(dirname(node), name)
        name = expanded if expanded in bag.topics else name
    try:
        return bag.resolve(name, [sensor.type])
    except InputError as error:
        raise InputError(
            f"sensors.{sensor.name}: {error}\nCorrect its topic or type, or leave it out with "
            f"--set sensors.{sensor.name}.enabled=false"
        ) from None
