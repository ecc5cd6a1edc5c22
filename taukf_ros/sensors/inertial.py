"""An IMU that drives the prediction. Its noise is measured, because drivers state the data sheet's.

On a moving robot, vibration is often ten times that, and it changes with the speed and the ground.
"""

import math
from dataclasses import replace

import numpy as np

from taukf_ros.arrays import Array
from taukf_ros.axes import INERTIAL
from taukf_ros.models.model import Observation
from taukf_ros.models.transform import to_matrix
from taukf_ros.sensors.rigid import RigidSensor
from taukf_ros.sensors.sensor import Locate
from taukf_ros.wire.decode import Values

_WINDOW = 500_000_000  # ns
_FEWEST = 16  # samples
_ORDER = 3  # of the differences
_GAIN = math.comb(2 * _ORDER, _ORDER)  # their variance over that of white noise
_SPIKE = 10.0**2  # times the median square: one corrupt sample must not deafen the filter
_QUIETEST = 0.1**2  # of the variance that is assumed where the driver states none


class InertialSensor(RigidSensor):
    def restart(self, locate: Locate) -> None:
        self._samples: list[Values] = []
        self._opened = self._newest = 0
        self._scatter: Array | None = None
        """The variance of each axis in the base frame, over the last window."""
        self._stated: Observation | None = None

    def _interpret(
        self, stamp: int, values: Values, blocks: tuple[bytes, ...], missing: frozenset[str]
    ) -> tuple[Observation, Values]:
        stated, values = super()._interpret(stamp, values, blocks, missing)
        if stamp > self._newest and (not missing or missing.isdisjoint(INERTIAL)):
            self._newest = stamp
            self._samples.append(values[10:])
            if stamp - self._opened >= _WINDOW and len(self._samples) >= _FEWEST:
                self._close_window()
        if stated is not self._stated:
            self._stated, self._measured = stated, self._with_scatter(stated)
        return self._measured, values

    def _close_window(self) -> None:
        """Differences take the motion out of the samples, and leave their noise."""
        rough = np.diff(np.array(self._samples), _ORDER, axis=0).reshape(-1, 3)
        rough = (rough @ np.transpose(to_matrix(self._placement.mount.rotation))).reshape(-1, 6)
        squares = np.square(rough) / _GAIN
        squares = np.minimum(squares, _SPIKE * np.median(squares, axis=0))
        self._scatter = squares.mean(0) * self._sensor.noise_scale**2
        self._samples, self._opened, self._stated = [], self._newest, None

    def _with_scatter(self, stated: Observation) -> Observation:
        noise, is_assumed = stated.noise.copy(), "default_stddev" in stated.notes
        for row, axis in enumerate(stated.axes):
            if axis in INERTIAL and axis not in self._sensor.stddev and self._scatter is not None:
                least = noise[row, row]
                if is_assumed and np.count_nonzero(noise[row]) == 1:
                    least *= _QUIETEST
                noise[row, row] = max(least, self._scatter[INERTIAL.index(axis)])
        notes = dict(stated.notes)
        if set(stated.axes) <= set(INERTIAL):  # then nothing is assumed for long
            notes.pop("default_stddev", None)
        return replace(stated, noise=noise, notes=notes)
