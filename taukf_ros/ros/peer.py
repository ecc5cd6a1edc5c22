"""The other end of a running node's topics: bytes in and bytes out, under simulated time."""

import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any

import rclpy
from lifecycle_msgs.srv import GetState
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from rosgraph_msgs.msg import Clock

from taukf_ros.config.file import NODE_NAME
from taukf_ros.errors import InputError
from taukf_ros.estimator.records import SECOND
from taukf_ros.ros.interfaces import message_class

_PATIENCE = 30.0  # s, for any one answer
_DEPTH = 10


class Peer:
    """`inputs` and `outputs` are the far node's, and give the type of each topic."""

    def __init__(
        self,
        node: Node,
        check_alive: Callable[[], None],
        inputs: Mapping[str, str],
        outputs: Mapping[str, str],
    ) -> None:
        self._node, self._check_alive = node, check_alive
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(node)
        self._clock = node.create_publisher(Clock, "/clock", _DEPTH)
        self._publishers = {
            topic: node.create_publisher(message_class(kind), topic, _DEPTH)
            for topic, kind in inputs.items()
        }
        self._heard: dict[str, deque[bytes]] = {topic: deque() for topic in outputs}
        for topic, kind in outputs.items():
            self._listen(topic, kind)
        self._be_discovered()

    def send(self, topic: str, stamp: int, payload: bytes) -> None:
        """Move the simulated clock to `stamp`, and publish a message."""
        tick = Clock()
        tick.clock.sec, tick.clock.nanosec = divmod(stamp, SECOND)
        self._clock.publish(tick)
        self._publishers[topic].publish(payload)

    def receive(self, topic: str) -> bytes:
        """Wait for the next message on a topic."""
        self._until(lambda: self._heard[topic])
        return self._heard[topic].popleft()

    def _listen(self, topic: str, kind: str) -> None:
        heard = self._heard[topic]
        self._node.create_subscription(
            message_class(kind), topic, lambda payload: heard.append(payload), _DEPTH, raw=True
        )

    def _be_discovered(self) -> None:
        """A match on our side is not yet one on the node's. It learns of our endpoints in order,
        so once it has answered a new client it knows all the earlier ones."""
        for publisher in (self._clock, *self._publishers.values()):
            self._until(publisher.get_subscription_count)
        client = self._node.create_client(GetState, f"{NODE_NAME}/get_state")
        self._until(client.service_is_ready)
        answers = []

        def ask() -> bool:  # again and again: an answer to a half-discovered client is lost
            answers.append(client.call_async(GetState.Request()))
            return any(answer.done() for answer in answers)

        self._until(ask)
        self._node.destroy_client(client)

    def _until(self, condition: Callable[[], Any]) -> None:
        deadline = time.monotonic() + _PATIENCE
        while not condition():
            self._check_alive()
            if time.monotonic() > deadline:
                raise InputError(
                    f"taukf_node did not answer in {_PATIENCE:g} s; check that DDS may use the "
                    "loopback interface, or unset RMW_IMPLEMENTATION"
                )
            self._executor.spin_once(timeout_sec=0.05)


@contextmanager
def connected(
    arguments: list[str],
    check_alive: Callable[[], None],
    inputs: Mapping[str, str],
    outputs: Mapping[str, str],
) -> Iterator[Peer]:
    """Start ROS with these arguments, and yield once the node has discovered us."""
    with ExitStack() as stack:
        rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
        stack.callback(rclpy.shutdown)
        node = rclpy.create_node("peer", start_parameter_services=False)
        stack.callback(node.destroy_node)
        yield Peer(node, check_alive, inputs, outputs)
