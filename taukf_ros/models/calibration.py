"""Sensor offsets, scale factors and lasting errors that are estimated as extra states."""

from collections.abc import Iterator
from typing import NamedTuple

from taukf_ros.axes import POSITION, ROTATION_RATE
from taukf_ros.config.rigid_rules import fused_axes, is_odometer
from taukf_ros.config.schema import SensorSettings
from taukf_ros.models import defaults


class Term(NamedTuple):
    """A calibration state."""

    sensor: str
    kind: str
    """`bias`, `scale`, or `error`: the part of a position's error that lasts, in its own σ."""
    axis: str
    nominal: float
    stddev: float
    seconds: float
    """How long it takes to wander by `stddev`; for an error, its correlation time."""

    @property
    def name(self) -> str:
        return f"{self.sensor}.{self.kind}.{self.axis}"


def terms_of(sensor: SensorSettings) -> Iterator[Term]:
    for axis in fused_axes(sensor, sensor.bias or ()):
        of_wheels = axis in ROTATION_RATE and is_odometer(sensor)
        spread = defaults.WHEEL_TURN_BIAS if of_wheels else defaults.BIAS[axis]
        yield Term(sensor.name, "bias", axis, 0.0, *spread)
    for axis in fused_axes(sensor, sensor.scale or ()):
        spread = defaults.TURN_SCALE if axis in ROTATION_RATE else defaults.SPEED_SCALE
        yield Term(sensor.name, "scale", axis, 1.0, *spread)


def errors_of(sensor: SensorSettings) -> Iterator[Term]:
    """Yield a state for each absolute position axis, but those whose bias stands in for it."""
    if sensor.mode == "absolute" and sensor.lasting.share:
        for axis in POSITION:
            if axis in sensor.fuse and axis not in (sensor.bias or ()):
                yield Term(sensor.name, "error", axis, 0.0, 1.0, sensor.lasting.time)


def wander(term: Term, sensor: SensorSettings) -> float:
    """Return the variance that a term gains per second."""
    if term.kind == "error":
        return 2 / term.seconds
    named = tuple(axis.lower() for axis in sensor.bias_drift)
    drifts = dict(zip(fused_axes(sensor, named), sensor.bias_drift.values(), strict=True))
    if term.kind == "bias" and term.axis in drifts:
        return drifts[term.axis] ** 2
    return term.stddev**2 / term.seconds
