"""Every use of a name that rclpy does not promise to keep, each with a public way beside it.

rclpy has no public way to take a message without an executor, and its executors cost several times
what fusing the message does. The public ways are used where a name is gone, or on request.
"""

import os
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.publisher import Publisher
from rclpy.qos import QoSProfile

Taken = tuple[bytes, dict[str, int]]
"""A message, and its `source_timestamp` and `received_timestamp` on the system's clock."""

_NEEDED = {
    "Publisher": ("publish_raw", "get_subscription_count"),
    "Subscription": ("take_message",),
    "WaitSet": ("clear_entities", "add_guard_condition", "add_subscription", "wait"),
}


def _bindings() -> Any:
    """Return rclpy's compiled module, or None if it is not to be used."""
    if os.environ.get("TAUKF_RCLPY") != "public":
        with suppress(ImportError):
            from rclpy.impl.implementation_singleton import rclpy_implementation as module

            pairs = [(kind, name) for kind, names in _NEEDED.items() for name in names]
            if all(hasattr(getattr(module, kind, None), name) for kind, name in pairs):
                return module
    return None


_BINDINGS = _bindings()
ACCESS = "direct" if _BINDINGS else "public"


class _Unserved(ReentrantCallbackGroup):  # type: ignore[misc]
    """The executor leaves this group's members alone."""

    def can_execute(self, _entity: object) -> bool:
        return False


class Queue:
    """A subscription whose messages wait, as bytes, until they are asked for."""

    def __init__(self, node: Node, kind: type, topic: str, qos: QoSProfile) -> None:
        self.depth: int = qos.depth
        self._held: deque[Taken] = deque(maxlen=qos.depth)
        group = _Unserved() if _BINDINGS else None
        self.subscription = node.create_subscription(
            kind, topic, self._hold, qos, raw=True, callback_group=group
        )
        self._take: Callable[[], Taken | None] = self._take_held
        if _BINDINGS:
            self._take = partial(self.subscription.handle.take_message, kind, True)

    def drain(self) -> list[Taken]:
        """Take at most one queue's worth, as a flood might never run dry."""
        messages: list[Taken] = []
        while len(messages) < self.depth and (message := self._take()) is not None:
            messages.append(message)
        return messages

    def _hold(self, payload: bytes) -> None:
        now = time.time_ns()
        self._held.append((payload, {"source_timestamp": now, "received_timestamp": now}))

    def _take_held(self) -> Taken | None:
        return self._held.popleft() if self._held else None


class Alarm:
    """Lets one thread sleep until a time, a message, or a ring from another thread."""

    def __init__(self, node: Node) -> None:
        self._context = node.context
        self._quiet = threading.Lock()  # released by a ring; lighter than an Event
        self._guard = node.create_guard_condition(None, callback_group=_Unserved())
        self._wait_sets: dict[int, Any] = {}

    def ring(self) -> None:
        self._guard.trigger()
        with suppress(RuntimeError):  # it has rung already
            self._quiet.release()

    def sleep(self, seconds: float, queues: Sequence[Queue]) -> None:
        """It may end early. On the public way, a message rings through the executor."""
        if not (queues and _BINDINGS):
            self._quiet.acquire(True, seconds)
            return
        size = len(queues)
        if size not in self._wait_sets:
            self._wait_sets[size] = _BINDINGS.WaitSet(size, 1, 0, 0, 0, 0, self._context.handle)
        wait_set = self._wait_sets[size]
        wait_set.clear_entities()
        wait_set.add_guard_condition(self._guard.handle)
        for queue in queues:
            wait_set.add_subscription(queue.subscription.handle)
        wait_set.wait(round(seconds * 1e9))

    def close(self) -> None:
        """Call it before ROS shuts down."""
        self._wait_sets.clear()


def publisher_calls(publisher: Publisher) -> tuple[Callable[[bytes], None], Callable[[], int]]:
    """Return what publishes bytes, and what counts the subscribers."""
    if _BINDINGS:
        return publisher.handle.publish_raw, publisher.handle.get_subscription_count
    return publisher.publish, publisher.get_subscription_count


def parameter_overrides(node: Node) -> dict[str, Parameter]:
    """Return what the files and the command line set for this node, declared or not."""
    if _BINDINGS and hasattr(node, "_parameter_overrides"):
        return dict(node._parameter_overrides)
    twin = Node(
        node.get_name(),
        context=node.context,
        enable_rosout=False,
        start_parameter_services=False,
        automatically_declare_parameters_from_overrides=True,
    )
    try:
        return dict(twin.get_parameters_by_prefix(""))
    finally:
        twin.destroy_node()
