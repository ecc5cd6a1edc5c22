"""A channel is one sensor's readings of one triple of axes. These go wrong together."""

from collections.abc import Iterator
from typing import NamedTuple

from taukf_ros.axes import (
    ACCELERATION,
    INDEX,
    ORIENTATION,
    POSITION,
    ROTATION_RATE,
    TRIPLES,
    VELOCITY,
    is_range,
    range_axis,
)
from taukf_ros.config.rigid_rules import is_odometer
from taukf_ros.config.schema import SensorSettings
from taukf_ros.config.settings import Settings
from taukf_ros.models.calibration import WHEELED
from taukf_ros.models.coverage import base_axes
from taukf_ros.models.rigid import RigidModel

Triple = tuple[str, ...]


class Channel(NamedTuple):
    row: int
    """In the ledger."""
    sensor: SensorSettings
    triple: Triple
    axes: tuple[str, ...]
    is_odometer: bool
    biases: tuple[int, ...]
    """The states that hold the biases of its axes."""

    @property
    def is_pose(self) -> bool:
        return self.triple in (POSITION, ORIENTATION)

    @property
    def motion(self) -> Triple | None:
        """The pose axes whose change it tells of by itself, if any."""
        return None if self.is_beacon or self.sensor is WHEELED else _MOTIONS.get(self.triple)

    @property
    def steers(self) -> bool:
        """It is a whole gyro or a whole accelerometer."""
        is_whole = self.axes in (ROTATION_RATE, ACCELERATION)
        return is_whole and self.sensor.type.endswith("Imu")

    @property
    def is_beacon(self) -> bool:
        return is_range(self.axes[0])

    @property
    def mask(self) -> int:
        return mask_of(self.axes)

    @property
    def name(self) -> str:
        return self.sensor.name


_MOTIONS = {
    POSITION: POSITION,
    VELOCITY: POSITION,
    ORIENTATION: ORIENTATION,
    ROTATION_RATE: ORIENTATION,
}


def mask_of(axes: tuple[str, ...]) -> int:
    """Return a bit for each axis. Beacons share one, so that they back each other."""
    return sum(1 << INDEX.get(axis, len(INDEX)) for axis in axes)


def channels_of(settings: Settings, model: RigidModel) -> list[Channel]:
    return [
        Channel(row, sensor, triple, axes, is_odometer(sensor), _biases(model, sensor, axes))
        for row, (sensor, triple, axes) in enumerate(_readings(settings, model))
    ]


def _readings(
    settings: Settings, model: RigidModel
) -> Iterator[tuple[SensorSettings, Triple, tuple[str, ...]]]:
    for sensor in settings.sensors.values():
        measured = set() if sensor.beacons else base_axes(sensor) & model.axes
        for triple in TRIPLES:
            if axes := tuple(axis for axis in triple if axis in measured):
                yield sensor, triple, axes
        for beacon in sensor.beacons:
            yield sensor, POSITION, (range_axis(beacon),)
    if model.coverage.rolling:
        yield WHEELED, VELOCITY, model.coverage.rolling


def _biases(model: RigidModel, sensor: SensorSettings, axes: tuple[str, ...]) -> tuple[int, ...]:
    return tuple(
        state
        for term, state in model.terms.items()
        if term[:2] == (sensor.name, "bias") and term.axis in axes
    )
