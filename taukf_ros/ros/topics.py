"""The sensors' subscriptions, and why one of them hears nothing."""

from collections.abc import Iterable

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from taukf_ros.config.declaration import refuse
from taukf_ros.config.schema import Qos, SensorSettings
from taukf_ros.ros.inbox import Deliver, Feed, Inbox
from taukf_ros.ros.interfaces import message_class


class SensorTopic:
    """A topic and the sensors that read it, which get each message in the replay's order."""

    def __init__(self, node: Node, name: str, sensors: list[SensorSettings]) -> None:
        """Raise `InputError` if it could not be subscribed to."""
        first = sensors[0]
        self.name = name
        self.sensors = tuple(sensor.name for sensor in sensors)
        self.feed: Feed | None = None
        self._heard = self._losses = 0
        self._node, self._type = node, first.type
        self._prefix = f"sensors.{first.name}."
        self._qos = _profile([sensor.qos for sensor in sensors])
        kind = message_class(first.type)
        if kind is None:
            fix = "no such message type is installed; check it, and source its workspace"
            raise refuse(self._prefix + "type", first.type, fix)
        self._kind = kind
        for sensor in sensors:
            if sensor.type != first.type:
                fix = f"{name} is {first.type} for {first.name}, and a topic has one type"
                raise refuse(f"sensors.{sensor.name}.type", sensor.type, fix)
        if any(publisher.topic_name == name for publisher in node.publishers):
            fix = "the node publishes that topic itself; name another, or remap the output"
            raise refuse(self._prefix + "topic", first.topic, fix)

    def open(self, inbox: Inbox, deliver: Deliver) -> None:
        self._heard = self._losses = 0
        self.feed = inbox.open(self._kind, self.name, self._qos, deliver)

    def close(self, inbox: Inbox) -> None:
        if self.feed:
            inbox.close(self.feed)
        self.feed = None

    def check(self) -> str:
        """Return what has been wrong with the topic since the last check; else nothing."""
        if self.feed is None:
            return ""
        heard, losses = self._heard, self._losses
        self._heard, self._losses = self.feed.heard, self.feed.dropped + self.feed.overflows
        if self._losses > losses:
            return (
                f"overloaded: messages on {self.name} are dropped to stay current; "
                "publish them less often, or give the node more CPU"
            )
        return self._why_silent() if self._heard == heard else ""

    def _why_silent(self) -> str:
        """Return what in the ROS graph keeps messages away, and the remedy; else nothing."""
        publishers = self._node.get_publishers_info_by_topic(self.name)
        if not publishers:
            remedy = f"start its driver, or change {self._prefix}topic"
            return f"topic {self.name} has no publisher; {remedy}"
        offers = [info.qos_profile for info in publishers if info.topic_type == self._type]
        if not offers:
            return (
                f"topic {self.name} has type {publishers[0].topic_type}, not {self._type}; "
                f"change {self._prefix}type"
            )
        remedies = [self._qos_remedy(offer) for offer in offers]
        if all(remedies):
            return f"the publisher of {self.name} has incompatible QoS; set {remedies[0]}"
        return ""

    def _qos_remedy(self, offer: QoSProfile) -> str:
        wish = self._qos
        if wish.reliability != offer.reliability == ReliabilityPolicy.BEST_EFFORT:
            return f"{self._prefix}qos.reliability: best_effort"
        if wish.durability != offer.durability == DurabilityPolicy.VOLATILE:
            return f"{self._prefix}qos.durability: volatile"
        return ""


def sensor_topics(node: Node, sensors: Iterable[SensorSettings]) -> list[SensorTopic]:
    readers: dict[str, list[SensorSettings]] = {}
    for sensor in sensors:
        try:
            name = node.resolve_topic_name(sensor.topic)
        except RuntimeError:
            raise refuse(
                f"sensors.{sensor.name}.topic", sensor.topic, "ROS refuses that name"
            ) from None
        readers.setdefault(name, []).append(sensor)
    return [SensorTopic(node, name, group) for name, group in readers.items()]


def _profile(wishes: list[Qos]) -> QoSProfile:
    """Return the strictest of what the sensors of one topic ask for."""
    latched = any(wish.durability == "transient_local" for wish in wishes)
    reliable = any(wish.reliability == "reliable" for wish in wishes)
    return QoSProfile(
        depth=max(wish.depth for wish in wishes),
        reliability=ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT,
        durability=DurabilityPolicy.TRANSIENT_LOCAL if latched else DurabilityPolicy.VOLATILE,
    )
