"""`taukf replay --no-report` on a million messages, beside rosbags reading and deserialising them.

Run as `python -m bench replay`. Both are whole processes, start-up included, timed by CPU. They
share one core at the same time: a virtual machine's speed drifts too much for taking turns.
"""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

import numpy as np
import orjson
import psutil

from bench.table import Row
from taukf_ros.config.render import render_parameters
from taukf_ros.models.transform import from_euler
from taukf_ros.offline.bags import BagWriter
from taukf_ros.outcomes import USED
from taukf_ros.wire import encode

MESSAGES = 1_000_000
IMU_PERIOD = 5_000_000  # ns; every fourth comes with odometry
SPEED, TURN = 1.0, 0.1

FUSED = {
    "planar": {"imu": "yaw wz", "wheels": "vx vy wz"},
    "spatial": {"imu": "roll pitch yaw wx wy wz ax ay az", "wheels": "vx vy vz wz"},
}
BASELINE = """
import sys
from pathlib import Path
from rosbags.highlevel import AnyReader

with AnyReader([Path(sys.argv[1])]) as reader:
    for connection, _, payload in reader.messages():
        reader.deserialize(payload, connection.msgtype)
"""


class Cost(NamedTuple):
    microseconds: float
    baseline: float
    """Both of CPU, for each of `MESSAGES`."""
    megabytes: float


def write_bag(path: Path, messages: int) -> Path:
    """A robot drives in a circle, with a noisy Imu at 200 Hz and Odometry at 50 Hz."""
    random = np.random.default_rng(0)
    small, large = 1e-4 * np.eye(3), 1e-4 * np.eye(6)
    with BagWriter(path) as bag:
        for tick in range(messages * 4 // 5):
            stamp = 1_700_000_000 * 10**9 + tick * IMU_PERIOD
            noise = random.normal(0, 0.01, (5, 3))
            attitude = from_euler(*noise[0] + (0, 0, TURN * tick * IMU_PERIOD / 1e9))
            rate, force = noise[1] + (0, 0, TURN), noise[2] + (0, SPEED * TURN, 9.80665)
            imu = encode.imu(stamp, "base_link", attitude, small, rate, small, force, small)
            bag.write("imu", "sensor_msgs/msg/Imu", stamp, imu)
            if tick % 4 == 0:
                pose, twist = (0, 0, 0, *attitude), noise[3:] + np.diag([SPEED, 0, TURN])[::2]
                odometry = encode.odometry(stamp, "odom", "base_link", pose, large, twist, large)
                bag.write("odom", "nav_msgs/msg/Odometry", stamp, odometry)
    return path


class Program:
    """A Python process on the first of our cores."""

    def __init__(self, *arguments: object) -> None:
        self._process = psutil.Popen(
            [sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL
        )
        self._process.cpu_affinity([min(os.sched_getaffinity(0))])
        self.microseconds = self.megabytes = 0.0

    def is_running(self) -> bool:
        if self.microseconds:
            return False
        with suppress(psutil.Error):  # sampled, since the kernel's figure starts from our own size
            self.megabytes = max(self.megabytes, self._process.memory_info().rss / 1e6)
        has_ended, status, usage = os.wait4(self._process.pid, os.WNOHANG)
        if status:
            raise RuntimeError(f"{self._process.args} failed")
        if has_ended:
            self.microseconds = 1e6 * (usage.ru_utime + usage.ru_stime) / MESSAGES
        return not has_ended


def beside_baseline(bag: Path, *arguments: object) -> Cost:
    """Run the baseline again and again for as long as our program runs."""
    ours, baselines = Program(*arguments), []
    while ours.is_running():
        baselines.append(Program("-c", BASELINE, bag))
        while baselines[-1].is_running():
            ours.is_running()
            time.sleep(0.05)
    return Cost(ours.microseconds, fmean(each.microseconds for each in baselines), ours.megabytes)


def replay(bag: Path, model: str) -> Cost:
    parameters = {"model.type": model}
    for name, topic, kind in (("imu", "imu", "Imu"), ("wheels", "odom", "Odometry")):
        keys = {"topic": topic, "type": kind, "fuse": FUSED[model][name]}
        parameters |= {f"sensors.{name}.{key}": value for key, value in keys.items()}
    file, output = bag.with_name("params.yaml"), bag.with_name("output")
    file.write_text(render_parameters(parameters))
    command = "-m", "taukf_ros", "replay", bag, "-p", file, "-o", output, "--no-report"
    cost = beside_baseline(bag, *command)
    counts = orjson.loads((output / "summary.json").read_bytes())["counts"]
    if not all(outcomes.keys() <= USED for outcomes in counts.values()):
        raise RuntimeError(f"dropping messages would flatter the figure: {counts}")
    return cost


def measure() -> list[Row]:
    with tempfile.TemporaryDirectory() as folder:
        short = replay(write_bag(Path(folder, "short"), MESSAGES // 10), "spatial")
        bag = write_bag(Path(folder, "long"), MESSAGES)
        costs = {model: replay(bag, model) for model in FUSED}
    sizes = costs["spatial"].megabytes, short.megabytes
    return [
        *(
            Row(f"replay, {model}, a message", *cost[:2], "µs", 2.0)
            for model, cost in costs.items()
        ),
        Row("replay's memory, against a tenth of the bag", *sizes, "MB", 1.1),
    ]
