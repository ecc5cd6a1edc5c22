"""The one rule for when the estimate itself is wrong.

Outliers that agree with each other take the estimate with them once nothing has backed it for
PATIENCE, or for as long as it had been backed, if that is less; or once they outnumber the sensors
that do back it. So no estimate is defended for ever, and scattered garbage is never followed.
"""

import math
from collections.abc import Sequence

import numpy as np

from taukf_ros.arrays import Array
from taukf_ros.estimator.trust.memory import Run
from taukf_ros.models.model import Observation

PATIENCE = 5.0  # s; outlasts most bursts of multipath
SHORTEST_RUN = 1.0  # s


def extended(
    run: Run | None,
    agreed: float,
    now: float,
    miss: Array,
    observation: Observation,
    rows: list[int],
) -> Run:
    """Add an outlier to a channel's run. `agreed` is when it was last inside the gate."""
    if run is None or agreed > run.last:
        return Run(now, now, 1, now, miss, 0.0, observation, rows)
    if not are_alike(miss, run.miss):
        return Run(run.opened, now, 1, now, miss, 0.0, observation, rows)
    growth = math.dist(miss, run.miss) / (now - run.last) if now > run.last else run.growth
    return Run(run.opened, run.start, run.length + 1, now, miss, growth, observation, rows)


def are_alike(miss: Array, other: Array) -> bool:
    return len(miss) == len(other) and math.dist(miss, other) <= 0.6 * math.hypot(*miss)


def is_due(
    run: Run,
    now: float,
    since: float,
    agreed: float,
    backers: Sequence[float] = (),
    allies: int = 0,
    shortest: float = SHORTEST_RUN,
) -> bool:
    """Say whether the estimate should move to a run of outliers.

    The estimate began at `since`. The run's own channel last backed it at `agreed`, and others at
    the times in `backers`. `allies` more channels miss it in the same way.
    """
    patience = min(PATIENCE, max([agreed, *backers]) - since)
    opponents = sum(now - backed <= max(patience, shortest) for backed in backers)
    return run.last - run.start >= shortest and now - agreed >= patience and allies >= opponents


def doubt_after(run: Run) -> Array:
    """Return the variances to add along the run's rows, as the estimate moves to it."""
    return np.asarray(run.miss @ run.miss + run.observation.noise.diagonal()[run.rows])
