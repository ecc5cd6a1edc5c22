"""One predict, tau-robust step and correct, beside FilterPy's plain predict and update.

Run as `python -m bench.step`.
"""

import time
from collections.abc import Callable
from types import ModuleType
from typing import NamedTuple

import numpy as np
from filterpy.kalman import KalmanFilter

from bench.table import Row, print_table
from taukf_ros.arrays import Array
from taukf_ros.robust import kernel, reference
from taukf_ros.robust.budget import step_tolerance

ROUNDS = 40
STEPS = 100
DT = 1 / 200
TOLERANCE = 0.03

Step = Callable[[Array], None]


class Case(NamedTuple):
    name: str
    matrices: tuple[Array, Array, Array, Array]  # A, Q, C, R
    tau: float
    c: float
    measured_scope: bool
    target: float


def cases() -> list[Case]:
    random = np.random.default_rng(0)

    def covariance(size: int) -> Array:
        root = random.normal(size=(size, size))
        return root @ root.T / size + np.eye(size)

    # Pose, twist and acceleration; an IMU measures attitude, angular rate and acceleration.
    chain = np.eye(15) + DT * np.eye(15, k=6)
    imu = np.eye(15)[[3, 4, 5, 9, 10, 11, 12, 13, 14]]
    sparse = (chain, 0.05 * DT * np.eye(15), imu, 0.01 * np.eye(9))
    rotation = np.linalg.qr(random.normal(size=(15, 15)))[0]
    dense = (0.99 * rotation, DT * covariance(15), random.normal(size=(9, 15)), covariance(9))
    paper = (
        np.array([[0.1, 1.0], [0.0, 1.2]]),
        1e-4 * np.eye(2),
        np.array([[1.0, -1.0]]),
        np.array([[0.01]]),
    )
    c = step_tolerance(TOLERANCE, DT, 1.0)
    return [
        Case("15 states, 9 measured, sparse", sparse, 0.0, c, True, 0.35),
        Case("15 states, 9 measured, dense", dense, 0.0, c, True, 0.35),
        *(Case(f"the paper's example, τ = {t:g}", paper, t, 0.1, False, 0.2) for t in (0, 0.5, 1)),
    ]


def our_step(backend: ModuleType, case: Case) -> Step:
    A, Q, C, R = case.matrices
    x, P = np.zeros(len(A)), np.eye(len(A))
    scope_C, scope_R = (C, R) if case.measured_scope else (None, None)
    tau, c = case.tau, case.c

    def step(y: Array) -> None:
        backend.propagate(x, P, A, Q)
        backend.inflate(P, scope_C, scope_R, tau, c, 0.0)
        backend.correct(x, P, y - C.dot(x), C, R)

    return step


def filterpy_step(case: Case) -> Step:
    rows, states = case.matrices[2].shape
    peer = KalmanFilter(dim_x=states, dim_z=rows)
    peer.F, peer.Q, peer.H, peer.R = case.matrices

    def step(y: Array) -> None:
        peer.predict()
        peer.update(y)

    return step


def fastest(steps: list[Step], measurements: list[Array]) -> list[float]:
    """Microseconds a step in each one's best round. Taking turns shares out the machine's load."""
    best = [float("inf")] * len(steps)
    for _ in range(ROUNDS):
        for index, step in enumerate(steps):
            start = time.perf_counter()
            for y in measurements:
                step(y)
            best[index] = min(best[index], time.perf_counter() - start)
    return [1e6 * seconds / len(measurements) for seconds in best]


def measure() -> list[Row]:
    rows, fallback_rows = [], []
    for case in cases():
        measurements = list(np.random.default_rng(1).normal(size=(STEPS, len(case.matrices[3]))))
        steps = [our_step(kernel, case), our_step(reference, case), filterpy_step(case)]
        ours, fallback, peer = fastest(steps, measurements)
        rows.append(Row(f"step, {case.name}", ours, peer, "µs", case.target))
        fallback_rows.append(Row(f"NumPy fallback, {case.name}", fallback, peer, "µs"))
    return rows + fallback_rows


if __name__ == "__main__":
    print_table(measure())
