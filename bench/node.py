"""The live node's CPU, latency, throughput, start-up and memory, each beside a baseline.

Run as `python -m bench.node [cpu | latency | limits | fallbacks]...`. robot_localization's ekf_node
is measured too if a sourced workspace holds it, or if TAUKF_EKF_NODE names its executable.
"""

import os
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import partial
from pathlib import Path

import numpy as np
import psutil
from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Imu
from tf2_msgs.msg import TFMessage

from bench.node_messages import imu, wheels
from bench.node_rig import Process, Rig
from bench.table import Row, print_table
from taukf_ros.outcomes import USED
from taukf_ros.ros.loopback import stay_on_this_machine
from taukf_ros.wire.decode import Cursor

PARAMETERS = """
model: {type: spatial}
sensors:
  imu: {topic: imu, type: Imu, fuse: roll pitch yaw wx wy wz ax ay az}
  wheels: {topic: odom, type: Odometry, fuse: vx vy vz wz}
"""
EKF_PARAMETERS = """
frequency: 50.0
imu0: imu
imu0_config: [no, no, no, yes, yes, yes, no, no, no, yes, yes, yes, yes, yes, yes]
imu0_remove_gravitational_acceleration: true
imu0_queue_size: 100
odom0: odom
odom0_config: [no, no, no, no, no, no, yes, yes, yes, no, no, yes, no, no, no]
odom0_queue_size: 100
process_noise_covariance: [0.05, 0.05, 0.06, 0.03, 0.03, 0.06, 0.025, 0.025, 0.04, 0.01, 0.01, 0.02,
  0.01, 0.01, 0.015]
"""
ROUNDS = 15
ROUND = 1.0  # s
IMU_RATE = 200
FLOOD_RATE = 5000
USUAL = ("-m", "bench.node_usual")
ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1"}  # so that idle BLAS threads do not flatter us


class Subject:
    """A node under measurement, fed by a robot that drives straight ahead."""

    def __init__(self, rig: Rig, start: Callable[[Rig], Process]) -> None:
        self.rig = rig
        self.has_steady_covariances = True
        self._imu = rig.node.create_publisher(Imu, "imu", 1000)
        self._wheels = rig.node.create_publisher(Odometry, "odom", 1000)
        self._taps = {
            topic: rig.node.create_subscription(kind, topic, print, 5000, raw=True)
            for kind, topic in ((Odometry, "odometry/filtered"), (TFMessage, "tf"))
        }
        self._random = np.random.default_rng(0)
        self.started = time.time_ns()
        self.process = psutil.Process(start(rig).pid)

    def tap(self, kind: type, topic: str) -> None:
        self._taps[topic] = self.rig.node.create_subscription(kind, topic, print, 5000, raw=True)
        while not self.rig.node.count_publishers(self._taps[topic].topic_name):
            time.sleep(0.01)

    def take(self, topic: str = "odometry/filtered") -> list[tuple[int, int]]:
        """Return each new output's stamp, and when DDS received it. No executor delays those."""
        subscription, taken = self._taps[topic], []
        while message := subscription.handle.take_message(subscription.msg_type, True):
            taken.append((Cursor(message[0]).stamp(), message[1]["received_timestamp"]))
        return taken

    def drive(self, seconds: float, rate: int = IMU_RATE) -> int:
        """Send Imu at this rate and Odometry at 50 Hz, and return how many messages that was."""
        schedule = [(tick / rate, True) for tick in range(round(seconds * rate))]
        schedule += [(0.0025 + tick / 50, False) for tick in range(round(seconds * 50))]
        start = time.monotonic()
        for due, is_imu in sorted(schedule):
            noise = self._random.normal(0, 0.01)
            scale = 1.0 if self.has_steady_covariances else 1 + noise
            time.sleep(max(0.0, start + due - time.monotonic()))
            if is_imu:
                self._imu.publish(imu(time.time_ns(), noise, noise, scale=scale))
            else:
                self._wheels.publish(wheels(time.time_ns(), 1 + noise, noise, scale))
        return len(schedule)

    def first_output(self) -> float:
        """Drive until there is an output, and return the seconds from the start to it."""
        while not (outputs := self.take()):
            if self.rig.processes[0].poll() is not None:
                raise RuntimeError(self.rig.processes[0].log)
            self.drive(0.02)
        return (outputs[0][1] - self.started) / 1e9

    def flood(self) -> tuple[int, int]:
        """Return how many messages were sent, and how many of them the node says that it used."""
        before = self._used()
        sent = sum(self.drive(0.5, FLOOD_RATE) for _ in range(10))
        return sent, self._used() - before

    def cpu_share(self, work: Callable[[], object]) -> float:
        """Return the percentage of a core that all its threads used during the work."""
        start, used = time.monotonic(), self._cpu_seconds()
        work()
        return 100 * (self._cpu_seconds() - used) / (time.monotonic() - start)

    def megabytes(self) -> float:
        return self.process.memory_info().rss / 1e6

    def _used(self) -> int:
        time.sleep(2)  # for a report that covers all that was sent
        take = partial(self._taps["diagnostics"].handle.take_message, DiagnosticArray, False)
        *_, (report, _) = iter(take, None)
        pairs = [pair for status in report.status for pair in status.values]
        return sum(int(pair.value) for pair in pairs if pair.key in USED)

    def _cpu_seconds(self) -> float:
        # The scheduler counts nanoseconds, where psutil has only hundredths of a second.
        threads = Path(f"/proc/{self.process.pid}/task").glob("*/schedstat")
        return sum(int(thread.read_text().split()[0]) for thread in threads) / 1e9


@contextmanager
def running(start: Callable[[Rig], Process]) -> Iterator[Subject]:
    with tempfile.TemporaryDirectory() as folder, Rig(Path(folder)) as rig:
        yield Subject(rig, start)


def ours(*overrides: str, **environment: str) -> AbstractContextManager[Subject]:
    return running(lambda rig: rig.start(PARAMETERS, *overrides, **environment))


@contextmanager
def ours_with_changing_covariances() -> Iterator[Subject]:
    """No message is routine then: see `taukf_ros.estimator.routine`."""
    with ours() as subject:
        subject.has_steady_covariances = False
        yield subject


def usual(mode: str) -> AbstractContextManager[Subject]:
    return running(lambda rig: rig.run(*USUAL, mode, **ONE_THREAD))


def floor() -> AbstractContextManager[Subject]:
    return running(lambda rig: rig.run("-m", "bench.node_floor", **ONE_THREAD))


def robot_localization() -> AbstractContextManager[Subject] | None:
    prefixes = os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)
    installed = (Path(prefix, "lib/robot_localization/ekf_node") for prefix in prefixes)
    path = os.environ.get("TAUKF_EKF_NODE") or next(filter(Path.exists, installed), None)
    if path is None:
        print("robot_localization's ekf_node is not installed, so it is left out", file=sys.stderr)
        return None
    return running(lambda rig: rig.start(EKF_PARAMETERS, command=[str(path)]))


def in_turns(subjects: list[Subject], figure: Callable[[Subject], object]) -> list[list]:
    """Return each subject's figure in each round. Taking turns shares out the machine's load."""
    for subject in subjects:
        subject.first_output()
    results: list[list] = [[] for _ in subjects]
    for _ in range(ROUNDS):
        for subject, result in zip(subjects, results, strict=True):
            subject.drive(0.2)
            subject.take()
            result.append(figure(subject))
    return results


def cpu_shares(nodes: list[AbstractContextManager[Subject]]) -> list[tuple[float, str]]:
    """Return each node's percentage of a core, and its output rate: skipping would look cheap."""

    def share_and_rate(subject: Subject) -> tuple[float, float]:
        return subject.cpu_share(lambda: subject.drive(ROUND)), len(subject.take()) / ROUND

    with ExitStack() as stack:
        rounds = in_turns([stack.enter_context(node) for node in nodes], share_and_rate)
    return [(share, f"{rate:.0f} Hz out") for share, rate in np.median(rounds, axis=1)]


def cpu() -> list[Row]:
    peer = robot_localization()
    (share, rate), (least, _), *peers = cpu_shares([ours(), floor(), *([peer] if peer else [])])
    rows = [Row(f"node CPU ({rate}), against the floor", share, least, "%", 1.8)]
    for theirs, their_rate in peers:
        rows.append(Row(f"against robot_localization ({their_rate})", share, theirs, "%", 0.6))
        rows.append(Row("robot_localization's CPU, against the floor", theirs, least, "%"))
    return rows


def fallbacks() -> list[Row]:
    ways = {
        "a new covariance in every message": ours_with_changing_covariances(),
        "the NumPy fallback": ours(TAUKF_KERNEL="numpy"),
        "only rclpy's public names": ours(TAUKF_RCLPY="public"),
    }
    (least, _), *figures = cpu_shares([floor(), *ways.values()])
    return [
        Row(f"node CPU with {way} ({rate}), against the floor", share, least, "%")
        for way, (share, rate) in zip(ways, figures, strict=True)
    ]


def latency() -> list[Row]:
    def delays(subject: Subject) -> list[float]:
        subject.drive(ROUND)
        return [(received - stamp) / 1e3 for stamp, received in subject.take()]

    with ours("output.rate:=0") as node, usual("relay") as baseline:
        samples = [np.concatenate(rounds) for rounds in in_turns([node, baseline], delays)]
    return [
        Row(f"node latency, {name}", *(np.percentile(one, rank) for one in samples), "µs", 1.0)
        for name, rank in (("median", 50), ("99th percentile", 99))
    ]


def limits() -> list[Row]:
    with usual("empty") as empty:
        time.sleep(3)
        empty_size = empty.megabytes()
    with ours() as node:
        start_up = node.first_output()
        node.drive(5.0)
        growth = node.megabytes() - empty_size
        node.tap(DiagnosticArray, "diagnostics")
        plain = node.flood()
        node.tap(DiagnosticArray, "taukf/diagnostics")
        watched = node.flood()
        time.sleep(2)  # until it has stopped coasting
        idle = node.cpu_share(lambda: time.sleep(5))
        flooded = node.megabytes() - empty_size
    return [
        Row(f"node at {FLOOD_RATE} messages/s: sent, against used", *plain, "", 1.0),
        Row("the same with ~/diagnostics subscribed", *watched, "", 1.0),
        Row("node start to first estimate, against the limit", start_up, 1.5, "s", 1.0),
        Row("node CPU when idle, against the limit", idle, 0.5, "%", 1.0),
        Row("node memory above an empty node's, against the limit", growth, 30, "MB", 1.0),
        Row(f"the same, after {FLOOD_RATE} messages/s", flooded, 30, "MB"),
    ]


PARTS = {part.__name__: part for part in (cpu, latency, limits, fallbacks)}


def measure(*parts: str) -> list[Row]:
    stay_on_this_machine()
    return [row for name in parts or PARTS for row in PARTS[name]()]


if __name__ == "__main__":
    if not set(sys.argv[1:]) <= set(PARTS):
        sys.exit(f"usage: python -m bench.node [{' | '.join(PARTS)}]...")
    print_table(measure(*sys.argv[1:]))
