"""How far from the prediction a sensor's measurement may be before it is an outlier."""

import math
from functools import lru_cache
from itertools import groupby

from taukf_ros.axes import POSE, TRIPLE_OF, TWIST
from taukf_ros.config.schema import SensorSettings
from taukf_ros.models.model import Group


def whole_gate(sensor: SensorSettings, rows: int) -> float:
    if sensor.outliers == "none":
        return math.inf
    return chi_squared_quantile(sensor.outlier_probability, rows)


def gates_by_triple(
    sensor: SensorSettings, axes: tuple[str, ...]
) -> tuple[tuple[Group, ...], float]:
    """Return a group for each triple among the axes, and the gate on the whole message."""
    groups, whole, start = [], whole_gate(sensor, len(axes)), 0
    for triple, members in groupby(axes, TRIPLE_OF.__getitem__):
        rows = len(list(members))
        gate, sigmas = whole_gate(sensor, rows), _given_sigmas(sensor, triple[0])
        if sigmas is not None and sensor.outliers != "none":
            gate = sigmas * sigmas or math.inf
            whole = min(whole, gate)
        groups.append(Group(slice(start, start + rows), gate))
        start += rows
    return tuple(groups), whole


def _given_sigmas(sensor: SensorSettings, axis: str) -> float | None:
    gate = sensor.gate
    return gate.pose if axis in POSE else gate.twist if axis in TWIST else gate.acceleration


@lru_cache(maxsize=1024)
def chi_squared_quantile(tail: float, degrees: int) -> float:
    """Return what χ² exceeds with probability `tail`. SciPy would double the node's start-up."""
    low, high = 0.0, 2000.0
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (middle, high) if _chi_squared_tail(middle, degrees) > tail else (low, middle)
    return high


def _chi_squared_tail(value: float, degrees: int) -> float:
    half, odd = value / 2, degrees % 2
    orders = (term + odd / 2 for term in range(degrees // 2))
    series = sum(math.exp(k * math.log(half) - half - math.lgamma(k + 1)) for k in orders)
    return series + odd * math.erfc(math.sqrt(half))
