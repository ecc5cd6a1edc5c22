"""Sensor offsets and scale factors that are estimated as extra states."""

from collections.abc import Iterator
from typing import NamedTuple

from taukf_ros.axes import ROTATION_RATE
from taukf_ros.config.rigid_rules import fused_axes, is_odometer
from taukf_ros.config.schema import SensorSettings
from taukf_ros.models import defaults


class Term(NamedTuple):
    """A calibration state."""

    sensor: str
    kind: str
    """`bias` or `scale`."""
    axis: str
    nominal: float
    stddev: float
    seconds: float
    """How long it takes to wander by `stddev`."""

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
