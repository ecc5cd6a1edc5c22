"""The node's time, which may be simulated, and so may not have started or may stand still."""

import time
from collections.abc import Callable

from rclpy.node import Node


class NodeClock:
    """`now` gives the receive clock in nanoseconds: 0 until the first /clock, if simulated."""

    def __init__(self, node: Node) -> None:
        self.is_simulated: bool = node.get_parameter("use_sim_time").value is True
        self.now: Callable[[], int] = time.time_ns
        self.ticks: Callable[[], int] = time.monotonic_ns
        """What paces the output. A step of the system's clock does not disturb it."""
        if self.is_simulated:
            clock = node.get_clock()
            self.now = self.ticks = lambda: clock.now().nanoseconds
        self._checked = 0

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
