"""Sensor offsets, scale factors and lasting errors that are estimated as extra states."""

from collections.abc import Iterator
from typing import NamedTuple

from taukf_ros.axes import ACCELERATION, POSITION, RANGE, ROTATION_RATE, range_axis
from taukf_ros.config.declaration import Filler
from taukf_ros.config.rigid_rules import fused_axes, is_odometer
from taukf_ros.config.schema import LASTING_TIME, SensorSettings
from taukf_ros.models import defaults
from taukf_ros.models.coverage import Coverage

WHEELED = Filler({"outliers": "reject", "outlier_probability": 0.01}, "spatial").fill(
    SensorSettings, "", name="model.wheeled"
)
"""Stands for the claim that the base rolls, as if a sensor read no sideways or vertical speed."""


class Term(NamedTuple):
    """A calibration state."""

    sensor: str
    kind: str
    """`bias`, `scale`, or `error`: the part of a position's error that lasts, in its own σ.
    The `angle` and `lead` of `WHEELED` are in `kinematics`."""
    axis: str
    nominal: float
    stddev: float
    seconds: float
    """How long it takes to wander by `stddev`; for an error, its correlation time."""

    @property
    def name(self) -> str:
        return f"{self.sensor}.{self.kind}.{self.axis}"


def terms_of(sensor: SensorSettings, coverage: Coverage) -> Iterator[Term]:
    if sensor.beacons:
        if sensor.scale:
            yield Term(sensor.name, "scale", RANGE, 1.0, *defaults.RANGE_SCALE)
        return
    for axis in fused_axes(sensor, sensor.bias or ()):
        of_wheels = axis in ROTATION_RATE and is_odometer(sensor)
        spread = defaults.WHEEL_TURN_BIAS if of_wheels else defaults.BIAS[axis]
        if axis in ACCELERATION and not coverage.is_spatial:
            spread = defaults.SLOPE
        elif coverage.navigates and sensor.type.endswith("Imu"):
            spread = defaults.DRIVING_BIAS.get(axis, spread)
        yield Term(sensor.name, "bias", axis, 0.0, *spread)
    for axis in fused_axes(sensor, sensor.scale or ()):
        spread = defaults.TURN_SCALE if axis in ROTATION_RATE else defaults.SPEED_SCALE
        yield Term(sensor.name, "scale", axis, 1.0, *spread)


def rolling_terms(axes: tuple[str, ...]) -> Iterator[Term]:
    for axis in axes:
        for kind, spread in defaults.ROLLING.items():
            yield Term(WHEELED.name, kind, axis, 0.0, *spread)


def offsets_of(sensor: SensorSettings) -> Iterator[Term]:
    for beacon in sensor.beacons if sensor.bias else ():
        yield Term(sensor.name, "bias", range_axis(beacon), 0.0, *defaults.RANGE_OFFSET)


def errors_of(sensor: SensorSettings) -> Iterator[Term]:
    """Yield a state for each absolute position axis, but those whose bias stands in for it."""
    if sensor.mode == "absolute" and sensor.lasting.share:
        seconds = sensor.lasting.time or LASTING_TIME[RANGE if sensor.beacons else "position"]
        axes = [
            axis for axis in POSITION if axis in sensor.fuse and axis not in (sensor.bias or ())
        ]
        for axis in (*axes, *map(range_axis, sensor.beacons)):
            yield Term(sensor.name, "error", axis, 0.0, 1.0, seconds)


def echoes(sensor: SensorSettings) -> float:
    """Return a range's whole variance over the stated one."""
    return defaults.ECHOES if sensor.lasting.share else 1.0


def wander(term: Term, sensor: SensorSettings) -> float:
    """Return the variance that a term gains per second."""
    if term.kind == "error":
        return 2 / term.seconds
    named = tuple(axis.lower() for axis in sensor.bias_drift)
    drifts = dict(zip(fused_axes(sensor, named), sensor.bias_drift.values(), strict=True))
    if term.kind == "bias" and (axis := term.axis.partition(".")[0]) in drifts:
        return drifts[axis] ** 2
    return term.stddev**2 / term.seconds
