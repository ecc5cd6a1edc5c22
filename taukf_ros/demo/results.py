"""A filter's answers as numbers beside the truth, and as the tables that the demo prints."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from taukf_ros.arrays import Array
from taukf_ros.demo import robot
from taukf_ros.demo.answers import Answer, values_of
from taukf_ros.estimator.records import SECOND
from taukf_ros.offline.evaluation.metrics import HORIZONTAL, Comparison
from taukf_ros.offline.evaluation.series import Series
from taukf_ros.wire.decode import Decoder

STEP = ("theta", "trace_p", "trace_v")

_STRETCHES = {
    "all is well": (0.0, robot.SLIP[0]),
    "wheels slip": robot.SLIP,
    "they grip again": (robot.SLIP[1], robot.GAP[0]),
    "no fixes": robot.GAP,
    "fixes are back": (robot.GAP[1], robot.DURATION),
    "whole run": (0.0, robot.DURATION),
}


class Result(NamedTuple):
    steps: dict[str, Series]
    """Each sensor's θ, tr P and tr V."""
    comparison: Comparison


def evaluate(answers: Sequence[Answer], truth: Series) -> Result:
    used = [(stamp, values_of(record)) for stamp, record, estimate in answers if estimate]
    stamps = np.array([stamp for stamp, _ in used])
    sensors = np.array([values["sensor"] for _, values in used])
    steps = Series(stamps, STEP, np.array([[float(v[key]) for key in STEP] for _, v in used]))
    estimates = positions(robot.ODOMETRY, [each.estimate for each in answers if each.estimate])
    return Result(
        {sensor: steps.select(sensors == sensor) for sensor in dict.fromkeys(sensors.tolist())},
        Comparison(estimates, truth),
    )


def positions(message_type: str, payloads: Sequence[bytes]) -> Series:
    """Return the x and y of pose messages."""
    decoder = Decoder(message_type)
    stamps, _, _, values, _ = zip(*map(decoder.decode, payloads), strict=True)
    return Series(np.array(stamps), HORIZONTAL, np.array(values)[:, :2])


def seconds(series: Series) -> Array:
    """Return its stamps as times into the run."""
    return (series.stamps - robot.START) / SECOND


def step_table(robust: Result) -> list[str]:
    lines = [f"{'Median step':<18}{'messages':>10}{'theta':>11}{'tr P':>11}{'tr V':>11}"]
    for sensor, steps in robust.steps.items():
        medians = "".join(f"{median:11.5f}" for median in np.median(steps.values, axis=0))
        lines.append(f"  {sensor:<16}{len(steps.stamps):10}{medians}")
    return lines


def error_table(robust: Result, kalman: Result) -> list[str]:
    lines = [f"{'RMS error against truth':<28}{'robust':>11}{'Kalman':>11}"]
    for name, (start, end) in _STRETCHES.items():
        errors = "".join(f"{_error(each, start, end):9.3f} m" for each in (robust, kalman))
        lines.append(f"  {name:<16}{f'{start:g}-{end:g} s':>10}{errors}")
    return lines


def _error(result: Result, start: float, end: float) -> float:
    times = seconds(result.comparison.truth)
    distances = result.comparison.distances[(start <= times) & (times < end)]
    return float(np.sqrt(np.mean(distances**2)))
