"""The messages of a bag that a node with these settings would have received."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice
from posixpath import dirname, join

from taukf_ros.config.schema import SensorSettings
from taukf_ros.config.settings import Settings
from taukf_ros.errors import InputError
from taukf_ros.estimator.estimator import Estimator
from taukf_ros.estimator.records import SECOND
from taukf_ros.offline.bags import Bag, Message
from taukf_ros.sensors.frames import FrameTree
from taukf_ros.sensors.placement import body_and_origin
from taukf_ros.wire.decode import DecodeError, Decoder
from taukf_ros.wire.types import FUSED_TYPES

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
        self.sensors: dict[str, list[str]] = {topic: [] for topic in self._tf_topics("tf_static")}
        """The sensors that read each topic. A topic of transforms has none."""
        for name, topic in self.topics.items():
            self.sensors.setdefault(topic, []).append(name)
        if (moving := self._tf_topics("tf")) and self._needs_tf(settings):
            self.sensors |= {topic: [] for topic in moving}
        self.count = sum(bag.topics[topic].count for topic in self.sensors)

    def __iter__(self) -> Iterator[Message]:
        """Stream the messages as they were received, but with early static transforms first."""
        messages = self._bag.messages(self.sensors)
        start = self._opening(messages)
        start[:-1] = sorted(start[:-1], key=lambda message: not _is_static(message[0]))
        return chain(start, messages)

    def _opening(self, messages: Iterator[Message]) -> list[Message]:
        start: list[Message] = []
        for message in islice(messages, _LONGEST_LOOKAHEAD):
            start.append(message)
            if message[1] - start[0][1] > _LATCHED_WITHIN:
                break
        return start

    def _needs_tf(self, settings: Settings) -> bool:
        """Say whether some sensor starts in a frame that /tf_static does not fix to the base."""
        unplaced = {
            topic: sensor
            for name, topic in self.topics.items()
            if (sensor := settings.sensors[name]).mount is None
            and settings.model.type != "linear"
            and self._bag.topics[topic].count
        }
        tree, base = FrameTree(), settings.frames.base
        for topic, _, payload in self:
            if not unplaced:
                break
            with suppress(DecodeError):
                if _is_static(topic):
                    tree.add(payload)
                elif topic in unplaced:
                    body = _body_frame(unplaced[topic], payload)
                    if tree.lookup(base, body or base) is None:
                        return True
                    del unplaced[topic]
        return False

    def _tf_topics(self, kind: str) -> list[str]:
        """Return the topics of one kind. Of several robots', those above our sensors are ours."""
        found = [
            name
            for name, topic in self._bag.topics.items()
            if name.endswith(f"/{kind}") and topic.type == TF_TYPE
        ]
        ours = [
            name
            for name in found
            if any(own.startswith(name.removesuffix(kind)) for own in self.topics.values())
        ]
        return ours or found


def add_transforms(estimator: Estimator, topic: str, payload: bytes) -> None:
    """Hand over a message of one of a feed's topics that no sensor reads."""
    if _is_static(topic):
        estimator.add_static_transforms(payload)
    else:
        estimator.add_transforms(payload)


def _is_static(topic: str) -> bool:
    return topic.endswith("/tf_static")


def _body_frame(sensor: SensorSettings, payload: bytes) -> str:
    if sensor.type not in FUSED_TYPES:  # a range's header names its beacon
        return ""
    _, frame, child, _, _ = Decoder(sensor.type).decode(payload)
    return body_and_origin(sensor, frame, child)[0]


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
