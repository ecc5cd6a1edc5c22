"""Raw subscriptions that keep the node current when messages come faster than it can fuse them."""

import time
from collections.abc import Callable
from functools import partial
from itertools import islice
from operator import itemgetter

from rclpy.node import Node
from rclpy.qos import QoSProfile

from taukf_ros.estimator.records import SECOND

MAX_WAIT = SECOND // 2
"""A message that has been queued for longer than this is old."""

_LONGEST_CATCH_UP = SECOND  # late messages are slow: each rewinds the filter
_SHORT_QUEUE = 10  # one that is shorter is meant to overflow
_MAX_STRIDE = 64
_RESPITE = 8  # calls of catch_up


class Feed:
    """One subscription. In overload it passes on only every so many messages."""

    def __init__(
        self, node: Node, kind: type, topic: str, qos: QoSProfile, deliver: Callable[[bytes], None]
    ) -> None:
        self.heard = self.dropped = 0
        self.respite = 0
        """While positive, the node hides it from the executor and only `catch_up` serves it:
        EventsExecutor keeps an event for each message, even for those that DDS has dropped."""
        self.subscription = node.create_subscription(kind, topic, self._receive, qos, raw=True)
        self.deliver = deliver
        self._node = node
        self._stride = 1

    def backlog(self) -> list[tuple[int, bytes, "Feed"]]:
        """Empty the queue, and return the messages worth delivering with their times of arrival."""
        subscription, now = self.subscription, time.time_ns()
        take = partial(subscription.handle.take_message, subscription.msg_type, True)
        depth = subscription.qos_profile.depth
        queued = [
            (times["received_timestamp"] or now, payload, self)  # it is 0 on some middlewares
            for payload, times in islice(iter(take, None), depth)
        ]
        has_overflowed = len(queued) == depth >= _SHORT_QUEUE
        is_behind = has_overflowed or (len(queued) > 1 and now - queued[0][0] > MAX_WAIT)
        kept = queued[-1:] if is_behind else queued[:: self._stride]
        self.heard += len(queued)
        self.dropped += len(queued) - len(kept)
        self._adapt(is_behind, len(queued))
        return kept

    def _receive(self, payload: bytes) -> None:
        self.heard += 1
        if self.heard % self._stride or self.respite:
            self.dropped += 1
        else:
            self.deliver(payload)

    def _adapt(self, is_behind: bool, queued: int) -> None:
        was_hidden = self.respite > 0
        if was_hidden:
            self.respite -= 1
        elif is_behind and self._stride == _MAX_STRIDE:
            self.respite = _RESPITE
        elif is_behind:
            self._stride = min(4 * self._stride, _MAX_STRIDE)
        elif queued <= self._stride:
            self._stride = max(1, self._stride // 2)
        if was_hidden != (self.respite > 0):
            self._node.executor.wake()


def catch_up(feeds: list[Feed]) -> None:
    """Deliver what is queued, in the order of arrival. Call it a few times a second.

    The executor alone would let a flooded topic hold up the others and the services without bound.
    """
    backlog = [entry for feed in feeds for entry in feed.backlog()]
    deadline = time.monotonic_ns() + _LONGEST_CATCH_UP
    for _, payload, feed in sorted(backlog, key=itemgetter(0)):
        if time.monotonic_ns() < deadline:
            feed.deliver(payload)
        else:
            feed.dropped += 1
