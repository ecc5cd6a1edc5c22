"""Ranges to beacons at known places. Each beacon is an axis of its own, with its own offset."""

import math
from collections import Counter
from dataclasses import replace

import numpy as np

from taukf_ros import outcomes
from taukf_ros.axes import RANGE, range_axis
from taukf_ros.config.schema import SensorSettings
from taukf_ros.errors import suggest
from taukf_ros.models.calibration import echoes
from taukf_ros.models.kinematics import LARGEST
from taukf_ros.models.model import Group, Observation
from taukf_ros.models.rigid import RigidModel
from taukf_ros.models.transform import IDENTITY, Transform
from taukf_ros.outcomes import UnusableError
from taukf_ros.sensors.gate import gates_by_triple
from taukf_ros.sensors.sensor import Sensor
from taukf_ros.wire.decode import AT_REST, Range, Values, decode_range

DEFAULT_STDDEV = 0.15
"""For a message whose variance is zero or absent: that of UWB indoors."""

_MOST_NAMED = 8  # beacons in one message


class RangeSensor(Sensor):
    def __init__(self, sensor: SensorSettings, model: RigidModel) -> None:
        self._sensor, self._model, self.decode = sensor, model, decode_range
        mount = IDENTITY
        if sensor.mount is not None:
            mount = Transform.from_axes(sensor.mount.ravel().tolist())
        self._mount = np.array([*mount.pose, 0.0])
        self._rests = {
            name: AT_REST[1:7] + place + AT_REST[10:] for name, place in sensor.beacons.items()
        }
        """The values that follow the range, as `kinematics` takes them."""
        self._latest: dict[str, tuple[float, Observation]] = {}
        """Each beacon's last variance, and the observation that has it."""
        self._unknown: Counter[str] = Counter()
        self._out_of_range: Counter[str] = Counter()

    def measure(self, reading: Range, stamp: int) -> tuple[Observation, Values, None]:
        _, beacon, _, _, shortest, longest, distance, variance = reading
        if beacon not in self._rests:
            raise self._unknown_beacon(beacon)
        # Drivers leave the limits at zero when they have none, and send a zero for no answer.
        if not 0 < distance < LARGEST or distance < shortest or 0 < longest < distance:
            raise self._no_distance(reading)
        known = self._latest.get(beacon)
        if known is None or known[0] != variance:
            known = self._latest[beacon] = variance, self._observation(beacon, variance)
        return known[1], (distance, *self._rests[beacon]), None

    def _observation(self, beacon: str, variance: float) -> Observation:
        sensor, notes = self._sensor, {}
        if RANGE in sensor.stddev:
            variance = sensor.stddev[RANGE] ** 2
        elif variance == 0:
            variance = DEFAULT_STDDEV**2
            notes["default_stddev"] = (
                f"its variance is zero or absent, so a standard deviation of {DEFAULT_STDDEV:g} m "
                f"is assumed; set sensors.{sensor.name}.stddev.{RANGE}"
            )
        elif not 0 < variance < math.inf:
            raise UnusableError(
                outcomes.INVALID,
                f"its variance for {beacon} is {variance:g}; correct the driver, or replace it "
                f"with sensors.{sensor.name}.stddev.{RANGE}",
            )
        noise = np.array([[variance * echoes(sensor) * sensor.noise_scale**2]])
        if beacon in self._latest:
            return replace(self._latest[beacon][1], noise=noise, notes=notes)
        axes, jacobian = (range_axis(beacon),), np.zeros((1, len(self._model.names)))
        gate = gates_by_triple(sensor, ("x",))[1]  # a range is gated as a position is
        rows = self._model.rows(sensor, axes)
        groups = (Group(slice(0, 1), gate),)
        return Observation(axes, noise, jacobian, groups, gate, rows, self._mount, notes)

    def _unknown_beacon(self, beacon: str) -> UnusableError:
        return UnusableError(
            outcomes.UNKNOWN_BEACON,
            f"sensors.{self._sensor.name}.beacons has no place for the frame_id "
            f"{_tallied(self._unknown, beacon)}; add it there, or {suggest(beacon, self._rests)}",
        )

    def _no_distance(self, reading: Range) -> UnusableError:
        return UnusableError(
            outcomes.OUT_OF_RANGE,
            f"no distance was measured to {_tallied(self._out_of_range, reading.frame)}: the last "
            f"read {reading.range:g} m, with min_range {reading.min_range:g} and max_range "
            f"{reading.max_range:g}; check that the beacon is on and within reach",
        )


def _tallied(counts: Counter[str], name: str) -> str:
    """Count a name, and return it and the first few others with their counts."""
    if name in counts or len(counts) < _MOST_NAMED:
        counts[name] += 1
    named = [f"'{each}' ({count}×)" for each, count in counts.items()]
    return ", ".join(named if name in counts else [*named, f"'{name}'"])
