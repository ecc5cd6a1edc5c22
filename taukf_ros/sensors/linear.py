"""A sensor of the linear model: y = C x + noise, read from any message's fields."""

from typing import cast

import numpy as np

from taukf_ros import outcomes
from taukf_ros.arrays import Array
from taukf_ros.config.schema import SensorSettings
from taukf_ros.models.model import Group, Observation
from taukf_ros.outcomes import UnusableError
from taukf_ros.sensors.gate import whole_gate
from taukf_ros.sensors.sensor import Sensor
from taukf_ros.wire.fields import Deserialize, FieldReader

_LARGEST = 1e100  # its square still fits a float


class LinearSensor(Sensor):
    def __init__(self, settings: SensorSettings, deserialize: Deserialize | None) -> None:
        self.decode = FieldReader(settings.type, settings.fields, deserialize).read
        self._name = settings.name
        jacobian = np.ascontiguousarray(cast(Array, settings.observation))
        noise = np.ascontiguousarray(cast(Array, settings.noise))
        rows = len(jacobian)
        axes = tuple(f"{settings.name}[{row}]" for row in range(rows))
        gate = whole_gate(settings, rows)
        self._observation = Observation(axes, noise, jacobian, (Group(slice(0, rows), gate),), gate)

    def measure(
        self, reading: tuple[int | None, Array], stamp: int
    ) -> tuple[Observation, Array, None]:
        values, rows = reading[1], len(self._observation.axes)
        if len(values) != rows:
            raise UnusableError(
                outcomes.MALFORMED,
                f"it holds {len(values)} values where sensors.{self._name}.C has {rows} rows; "
                "correct C or fields",
            )
        if not all(abs(value) < _LARGEST for value in values.tolist()):
            raise UnusableError(outcomes.INVALID, "a value is not finite; check the publisher")
        return self._observation, values, None
