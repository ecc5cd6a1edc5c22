"""Runs the real node as a process and talks to it over DDS, for benchmarks and tests alike."""

import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from itertools import count
from pathlib import Path
from typing import Any
from unittest.mock import patch

import rclpy
from lifecycle_msgs.srv import GetState
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import QoSProfile

NODE = ("-m", "taukf_ros.ros.main")
DEADLINE = 30.0
_GLOBAL_TOPICS = ("tf", "tf_static", "clock", "diagnostics")
_PROFILE_VARIABLES = ("FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE")
_rigs = count()


class Process:
    """A program with ROS arguments, whose output goes to a file."""

    def __init__(self, command: Sequence[str], log: Path, environment: dict[str, str]) -> None:
        self._log = log
        with log.open("wb") as output:
            self._child = subprocess.Popen(
                command,
                stdout=output,
                stderr=subprocess.STDOUT,
                cwd=Path(__file__).parents[1],
                env={**os.environ, "ROS_LOG_DIR": str(log.parent), **environment},
            )
        self.pid, self.poll = self._child.pid, self._child.poll

    @property
    def log(self) -> str:
        return self._log.read_text(errors="replace")

    def wait(self) -> int:
        try:
            return self._child.wait(DEADLINE)
        finally:
            self._child.kill()

    def stop(self, number: int = signal.SIGINT) -> int:
        self._child.send_signal(number)
        return self.wait()


class Rig:
    """A node of our own beside the processes that it starts. Use it in a `with` block.

    They share a namespace that holds even /tf and /clock, so no other run can disturb them.
    """

    def __init__(self, folder: Path) -> None:
        self.namespace = f"/rig_{os.getpid()}_{next(_rigs)}"
        self.processes: list[Process] = []
        self._folder = folder
        self._remaps = ["--ros-args", "-r", f"__ns:={self.namespace}"]
        for topic in _GLOBAL_TOPICS:
            self._remaps += ["-r", f"/{topic}:={self.namespace}/{topic}"]
        self._context = rclpy.Context()
        profile = str(Path(__file__).with_suffix(".xml"))  # for us, and not for the node
        with patch.dict(os.environ, dict.fromkeys(_PROFILE_VARIABLES, profile)):
            rclpy.init(args=self._remaps, context=self._context)
            self.node = rclpy.create_node("rig", context=self._context)
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)
        self._clients: dict[str, Any] = {}

    def __enter__(self) -> "Rig":
        return self

    def __exit__(self, *_: object) -> None:
        for process in self.processes:
            process.stop(signal.SIGTERM)  # a background job's children ignore SIGINT
        self._executor.shutdown()
        self.node.destroy_node()
        self._context.shutdown()

    def run(self, *arguments: str, ros: Sequence[str] = (), **environment: str) -> Process:
        """Start Python with these arguments."""
        return self._launch([sys.executable, *arguments], ros, environment)

    def start(
        self,
        parameters: str,
        *overrides: str,
        command: Sequence[str] = (sys.executable, *NODE),
        **environment: str,
    ) -> Process:
        """Start the node on the YAML that goes under `ros__parameters`, and `KEY:=VALUE`s."""
        path = self._folder / f"{len(self.processes)}.yaml"
        path.write_text("/**:\n  ros__parameters:\n    " + parameters.replace("\n", "\n    "))
        flags = [word for override in overrides for word in ("-p", override)]
        return self._launch(command, ["--params-file", str(path), *flags], environment)

    def talk(self, kind: type, topic: str, qos: QoSProfile | int = 5000) -> Any:
        """Return a publisher once somebody listens to it."""
        publisher = self.node.create_publisher(kind, topic, qos)
        self.until(publisher.get_subscription_count)
        self.round_trip()
        return publisher

    def listen(self, kind: type, topic: str, raw: bool = False) -> list[Any]:
        """Return the list that a topic's messages will go into, once it has a publisher."""
        heard: list[Any] = []
        subscription = self.node.create_subscription(
            kind, topic, lambda message: heard.append(message), 5000, raw=raw
        )
        self.until(lambda: self.node.count_publishers(subscription.topic_name))
        self.round_trip()
        return heard

    def call(self, kind: Any, service: str, **fields: Any) -> Any:
        if service not in self._clients:
            self._clients[service] = self.node.create_client(kind, service)
            self.round_trip()
        client = self._clients[service]
        self.until(client.service_is_ready)
        future = client.call_async(kind.Request(**fields))
        self.until(future.done)
        return future.result()

    def until(self, condition: Callable[[], Any]) -> Any:
        """Spin until the condition gives something true, and return that."""
        deadline = time.monotonic() + DEADLINE
        while not (result := condition()):
            if time.monotonic() > deadline:
                logs = "\n".join(process.log for process in self.processes)
                raise TimeoutError(f"nothing after {DEADLINE:g} s. The processes wrote:\n{logs}")
            self._executor.spin_once(timeout_sec=0.01)
        return result

    def round_trip(self) -> None:
        """Wait until the node has caught up with what we created and sent.

        A match on our side is not yet one on the node's. It learns of our endpoints in order, so
        once it has answered a new client it knows all the earlier ones.
        """
        client = self.node.create_client(GetState, "taukf/get_state")
        self.until(client.service_is_ready)
        answers: list[Any] = []

        def ask() -> bool:  # again and again: an answer to a half-discovered client is lost
            answers.append(client.call_async(GetState.Request()))
            self._executor.spin_until_future_complete(answers[-1], timeout_sec=0.5)
            return any(answer.done() for answer in answers)

        self.until(ask)
        self.node.destroy_client(client)

    def spin(self, seconds: float) -> None:
        end = time.monotonic() + seconds
        while (left := end - time.monotonic()) > 0:
            self._executor.spin_once(timeout_sec=left)

    def _launch(
        self, command: Sequence[str], ros: Sequence[str], environment: dict[str, str]
    ) -> Process:
        log = self._folder / f"{len(self.processes)}.log"
        self.processes.append(Process([*command, *self._remaps, *ros], log, environment))
        return self.processes[-1]
