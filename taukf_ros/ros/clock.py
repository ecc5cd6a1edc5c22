"""The node's time, which may be simulated, and so may not have started or may stand still."""

import time
from collections.abc import Callable
from contextlib import suppress

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rosgraph_msgs.msg import Clock

from taukf_ros.ros.inbox import Feed, Inbox
from taukf_ros.wire.decode import Cursor, DecodeError

_EVERY_TICK = QoSProfile(depth=5000, reliability=ReliabilityPolicy.BEST_EFFORT)


class NodeClock:
    """`now` gives the receive clock in nanoseconds: 0 until the first /clock, if simulated."""

    def __init__(self, node: Node, inbox: Inbox) -> None:
        self.is_simulated: bool = node.get_parameter("use_sim_time").value is True
        self.now: Callable[[], int] = time.time_ns
        self.feed: Feed | None = None
        self._simulated = self._checked = 0
        if self.is_simulated:
            # In the inbox the ticks keep their place among the messages, and skip the executor.
            name = node.resolve_topic_name("/clock")
            for rclpys_own in [one for one in node.subscriptions if one.topic_name == name]:
                node.destroy_subscription(rclpys_own)
            self.feed = inbox.open(Clock, "/clock", _EVERY_TICK, self._tick)
            self.now = lambda: self._simulated

    def check(self) -> str:
        """Return what is awaited if the time has not moved since the last check; else nothing."""
        previous, self._checked = self._checked, self.now()
        if not self._checked:
            return (
                "waiting for /clock, as use_sim_time is true; "
                "start the simulator, play the bag with --clock, or set use_sim_time: false"
            )
        if self._checked == previous:
            return "the simulated clock is paused; waiting for /clock to advance"
        return ""

    def _tick(self, payload: bytes, _arrived: int) -> None:
        with suppress(DecodeError):
            self._simulated = Cursor(payload).stamp()
