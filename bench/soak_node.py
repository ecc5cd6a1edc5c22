"""The live node while its sensors' processes are killed and restarted."""

import math
import signal
import tempfile
import time
from pathlib import Path
from random import Random

import psutil
from nav_msgs.msg import Odometry

from bench.node_rig import Rig
from bench.soak_robot import PARAMETERS, RATES, Check, place
from taukf_ros.ros.loopback import stay_on_this_machine
from taukf_ros.wire.decode import Decoder

OUTAGE, RECOVERY = 5.0, 15.0  # s
WARM_UP = 0.2  # of the run; memory is compared with what it was then


class Watch:
    """Reads the node's output."""

    def __init__(self, rig: Rig) -> None:
        self.count = self.faulty = 0
        self._rig, self._decoder = rig, Decoder("Odometry")
        self._heard = rig.listen(Odometry, "odometry/filtered", raw=True)
        self._stamp, self._place = 0, (math.inf, math.inf)

    def error_after(self, seconds: float) -> float:
        """Return how far the newest estimate then is from where the robot is by the clock."""
        self._rig.spin(seconds)
        for payload in self._heard:
            stamp, _, _, values, _ = self._decoder.decode(payload)
            self.faulty += stamp <= self._stamp or not all(map(math.isfinite, values))
            self._stamp, self._place = stamp, values[:2]
        self.count += len(self._heard)
        self._heard.clear()
        return math.dist(self._place, place(time.time()))


def run(minutes: float) -> list[Check]:
    stay_on_this_machine()
    random, errors, sizes = Random(0), [], []
    with tempfile.TemporaryDirectory() as folder, Rig(Path(folder)) as rig:
        node = rig.start(PARAMETERS)
        watch = Watch(rig)
        sensors = {name: rig.run("-m", "bench.soak_robot", name) for name in RATES}
        watch.error_after(RECOVERY)
        for _ in range(math.ceil(60 * minutes / (OUTAGE + RECOVERY))):
            victims = random.sample(list(RATES), random.randint(1, len(RATES)))
            for name in victims:
                sensors[name].stop(signal.SIGKILL)
            watch.error_after(OUTAGE)
            sensors |= {name: rig.run("-m", "bench.soak_robot", name) for name in victims}
            errors.append(watch.error_after(RECOVERY))
            sizes.append(psutil.Process(node.pid).memory_info().rss / 1e6)
        status, lines = node.stop(), len(node.log.splitlines())
    growth = max(sizes) - sizes[int(WARM_UP * len(sizes))]
    return [
        (f"{minutes:g} min with {len(errors)} outages: the node's status is {status}", status == 0),
        (f"{watch.faulty} of {watch.count} estimates had NaN or an old stamp", not watch.faulty),
        (f"the worst error after recovery is {max(errors):.2f} m", max(errors) < 0.5),
        (f"the node's memory grew by {growth:.1f} MB", growth < 5),
        (f"it logged {lines} lines", lines < 60 * minutes),
    ]
