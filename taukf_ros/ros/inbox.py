"""Raw subscriptions that keep the node current when messages come faster than it can fuse them."""

import time
from collections.abc import Callable
from operator import itemgetter
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile

from taukf_ros.estimator.records import SECOND

MAX_WAIT = SECOND // 2
"""A message that has been queued for longer than this is dropped."""

_MAX_STRIDE = 1024


class Feed:
    """One subscription. In overload it passes on only every `stride`-th message."""

    def __init__(
        self, node: Node, kind: type, topic: str, qos: QoSProfile, deliver: Callable[[bytes], None]
    ) -> None:
        self.heard = 0
        self.dropped = 0
        self.overloads = 0
        self.subscription = node.create_subscription(kind, topic, self.receive, qos, raw=True)
        self._deliver = deliver
        self._stride = 1

    def receive(self, payload: bytes) -> None:
        self.heard += 1
        if self.heard % self._stride:
            self.dropped += 1
        else:
            self._deliver(payload)

    def backlog(self) -> list[tuple[int, bytes, "Feed"]]:
        """Empty the queue, and return what is still fresh with its time of arrival."""
        depth = self.subscription.qos_profile.depth
        queued = self._take(depth)
        oldest = time.time_ns() - MAX_WAIT
        fresh = [entry for entry in queued if entry[0] > oldest] or queued[-1:]
        self.dropped += len(queued) - len(fresh)
        # A full queue has overflowed, by how much DDS does not say. Short ones are meant to.
        if len(fresh) < len(queued) or len(queued) == depth >= 10:
            self.overloads += 1
            self._stride = min(2 * self._stride, _MAX_STRIDE)
        elif len(queued) <= self._stride:
            self._stride = max(1, self._stride * 3 // 4)
        return fresh

    def _take(self, limit: int) -> list[tuple[int, bytes, "Feed"]]:
        queued: list[tuple[int, bytes, Feed]] = []
        handle, kind = self.subscription.handle, self.subscription.msg_type
        with handle:
            while len(queued) < limit and (taken := handle.take_message(kind, True)):
                payload, times = taken
                queued.append((_arrival(times), payload, self))
        return queued


def catch_up(feeds: list[Feed]) -> None:
    """Deliver all that is queued, in the order of arrival. Call it a few times a second.

    The executor alone would let a flooded topic hold up the others and the services without bound.
    """
    backlog = [entry for feed in feeds for entry in feed.backlog()]
    for _, payload, feed in sorted(backlog, key=itemgetter(0)):
        feed.receive(payload)


def _arrival(times: dict[str, Any]) -> int:
    """Return the system time at which DDS got the message. Some middlewares leave it at 0."""
    return int(times["received_timestamp"] or time.time_ns())
