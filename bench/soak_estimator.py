"""Simulated hours through the estimator: every five minutes a fault, then time to recover."""

import math
from collections import Counter
from random import Random

import numpy as np
import psutil
from tqdm import trange

from bench.soak_robot import PARAMETERS, RATES, Check, place, reading
from taukf_ros.config.document import parse_document
from taukf_ros.config.settings import Settings
from taukf_ros.estimator.estimator import Estimator
from taukf_ros.estimator.records import SECOND, Belief
from taukf_ros.outcomes import FAILED

EPISODE, FAULT, RECOVERY = 300, 30, 15  # s
TICKS = max(RATES.values())
FAULTS = ("dropout", "silence", "spikes", "garbage", "wild stamps", "clock jump", "stamp jump")
WARM_UP = 0.1  # of the run; memory is compared with what it was then


class Run:
    def __init__(self) -> None:
        entries = parse_document(PARAMETERS, "the soak's parameters").entries
        parameters = {".".join(entry.keys): entry.value for entry in entries}
        self.estimator = Estimator(Settings.from_parameters(parameters))
        self.random = Random(0)
        self.unsound = 0
        self._tick = 0
        self._stamp_offset = self._clock_offset = 1_700_000_000 * SECOND

    def episode(self, fault: str) -> float:
        """Suffer a fault, drive on, and return the worst position error after RECOVERY."""
        victim = self.random.choice(list(RATES))
        if fault.endswith("jump"):
            jump = round(self.random.choice((-1, 1)) * 10 ** self.random.uniform(0.5, 6) * SECOND)
            self._stamp_offset += jump
            self._clock_offset += jump if fault == "clock jump" else 0
        errors = []
        for second in range(EPISODE):
            for _ in range(TICKS):
                self._step(fault if second < FAULT else "", victim)
            now = self._tick * SECOND // TICKS + self._clock_offset
            self.estimator.health(now)
            belief = self.estimator.predict(now) or self.estimator.belief
            self.unsound += not _is_sound(belief)
            x, y, *_ = self.estimator.model.pose_and_twist(belief.mean)[0]
            errors.append(math.dist((x, y), place(self._tick / TICKS)))
        return max(errors[FAULT + RECOVERY :])

    def _step(self, fault: str, victim: str) -> None:
        self._tick += 1
        elapsed, random = self._tick * SECOND // TICKS, self.random
        for sensor, rate in RATES.items():
            is_out = fault == "silence" or (fault == "dropout" and sensor == victim)
            if is_out or self._tick % (TICKS // rate):
                continue
            hit = fault if sensor == victim and random.random() < 0.1 else ""
            stamp = elapsed + self._stamp_offset + (10**8 * SECOND if hit == "wild stamps" else 0)
            error = random.choice((100, -1e6, math.nan)) if hit == "spikes" else 0.0
            payload = reading(sensor, elapsed / SECOND, stamp, random, error)
            if hit == "garbage":
                payload = payload[: random.randrange(len(payload))]
            self.estimator.process(sensor, payload, elapsed + self._clock_offset)


def _is_sound(belief: Belief) -> bool:
    if not (np.isfinite(belief.mean).all() and np.isfinite(belief.covariance).all()):
        return False
    eigenvalues = np.linalg.eigvalsh(belief.covariance)
    return bool(eigenvalues[0] >= -1e-12 * eigenvalues[-1])


def run(hours: float) -> list[Check]:
    soak, process = Run(), psutil.Process()
    errors, sizes = [], []
    for episode in trange(math.ceil(hours * 3600 / EPISODE), unit="fault", disable=None):
        fault = FAULTS[episode % len(FAULTS)]
        errors.append((soak.episode(fault), fault))
        sizes.append(process.memory_info().rss / 1e6)
    counts = sum((Counter(tally.counts) for tally in soak.estimator.tallies.values()), Counter())
    error, fault = max(errors)
    growth = max(sizes) - sizes[int(WARM_UP * len(sizes))]
    return [
        (f"{hours:g} h with {len(errors)} faults: {dict(counts)}", not counts[FAILED]),
        (f"{soak.unsound} estimates with NaN or an indefinite covariance", not soak.unsound),
        (f"the worst error after recovery is {error:.2f} m, after: {fault}", error < 0.5),
        (f"the estimator's memory grew by {growth:.1f} MB", growth < 2),
    ]
