"""Runs `taukf_node` as a child process for the demo, and talks to it over DDS."""

import ctypes
import os
import signal
import subprocess
import sys
import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryFile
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
from taukf_ros.ros.loopback import stay_on_this_machine

_PATIENCE = 30.0  # s, for any one answer
_DEPTH = 10
_PR_SET_PDEATHSIG = 1


class LiveNode:
    """The far end of a node's topics. `inputs` and `outputs` give the type of each topic."""

    def __init__(
        self,
        peer: Node,
        check_alive: Callable[[], None],
        inputs: Mapping[str, str],
        outputs: Mapping[str, str],
    ) -> None:
        self._peer, self._check_alive = peer, check_alive
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(peer)
        self._clock = peer.create_publisher(Clock, "/clock", _DEPTH)
        self._publishers = {
            topic: peer.create_publisher(message_class(kind), topic, _DEPTH)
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
        self._peer.create_subscription(
            message_class(kind), topic, lambda payload: heard.append(payload), _DEPTH, raw=True
        )

    def _be_discovered(self) -> None:
        """A match on our side is not yet one on the node's. It learns of our endpoints in order,
        so once it has answered a new client it knows all the earlier ones."""
        for publisher in (self._clock, *self._publishers.values()):
            self._until(publisher.get_subscription_count)
        client = self._peer.create_client(GetState, f"{NODE_NAME}/get_state")
        self._until(client.service_is_ready)
        answers = []

        def ask() -> bool:  # again and again: an answer to a half-discovered client is lost
            answers.append(client.call_async(GetState.Request()))
            return any(answer.done() for answer in answers)

        self._until(ask)
        self._peer.destroy_client(client)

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
def live_node(
    parameters: Path, inputs: Mapping[str, str], outputs: Mapping[str, str]
) -> Iterator[LiveNode]:
    """Start the node under simulated time, out of any real robot's hearing, and end it after."""
    stay_on_this_machine()
    # The domain could be a robot's by chance, so even the global topics go into a namespace.
    apart = ["--ros-args", "--disable-external-lib-logs", "-r", f"__ns:=/demo_{os.getpid()}"]
    for topic in ("clock", "diagnostics", "tf", "tf_static"):
        apart += ["-r", f"/{topic}:={topic}"]
    own = ["--params-file", str(parameters), "-p", "use_sim_time:=true"]
    with ExitStack() as stack:
        check_alive = stack.enter_context(_node_process([*apart, *own]))
        rclpy.init(args=apart, signal_handler_options=SignalHandlerOptions.NO)
        stack.callback(rclpy.shutdown)
        peer = rclpy.create_node("robot", start_parameter_services=False)
        stack.callback(peer.destroy_node)
        yield LiveNode(peer, check_alive, inputs, outputs)


@contextmanager
def _node_process(arguments: Sequence[str]) -> Iterator[Callable[[], None]]:
    """Yield a function that raises, with the node's last words, if it has ended."""
    with TemporaryFile("w+", errors="replace") as log:
        child = subprocess.Popen(
            [sys.executable, "-m", "taukf_ros.ros.main", *arguments],
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            start_new_session=True,  # Ctrl-C is for us, and we pass it on
            preexec_fn=_end_with_parent if sys.platform == "linux" else None,
        )

        def check_alive() -> None:
            if child.poll() is not None:
                log.seek(0)
                raise InputError(f"taukf_node ended with status {child.returncode}\n{log.read()}")

        try:
            yield check_alive
        finally:
            try:
                child.terminate()
                with suppress(subprocess.TimeoutExpired):
                    child.wait(timeout=3)
            finally:
                child.kill()
                child.wait()


def _end_with_parent() -> None:
    """Have the kernel end the child even if its parent is killed outright."""
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)
