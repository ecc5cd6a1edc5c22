"""From the covariance that a message claims to the axes that it measures and their noise."""

import math
from typing import NamedTuple

import numpy as np

from taukf_ros import outcomes
from taukf_ros.arrays import Array
from taukf_ros.axes import AXES, INDEX, ORIENTATION, POSE, TRIPLE_OF, TWIST, by_triple
from taukf_ros.config.schema import SensorSettings
from taukf_ros.outcomes import UnusableError

DEFAULT_STDDEV = by_triple(0.1, 0.05, 0.05, 0.02, 0.3)
"""For a message whose variance is zero or absent."""
DEFAULT_GNSS_STDDEV = {"x": 2.5, "y": 2.5, "z": 5.0}

_UNMEASURED = 1e20  # drivers mark an axis that they lack with anything from here to infinity
_SMALLEST_VARIANCE = 1e-12
_ROUNDING = 1e-3  # as a correlation: covariances are often typed, or computed in single precision
_DEPENDS = 0.3  # a model's axis cannot do without a message's axis that has this share in it


class Noise(NamedTuple):
    axes: tuple[str, ...]
    covariance: Array
    notes: dict[str, str]
    skipped: str


class NoiseModel:
    """The noise along a sensor's fused axes, given how its axes turn into the model's."""

    def __init__(self, sensor: SensorSettings, turn: Array, model_axes: frozenset[str]) -> None:
        self._sensor, self._turn = sensor, turn
        self._is_imu = sensor.type.endswith("Imu")
        self._is_gnss = sensor.type.endswith("NavSatFix")
        self._defaults = DEFAULT_GNSS_STDDEV if self._is_gnss else DEFAULT_STDDEV
        # Axes named in the sensor's own frame stand for those that they mostly point along.
        own = [axis for axis in AXES if sensor.fuse_frame == "sensor" and axis not in POSE]
        shares = np.square(turn[:, [INDEX[axis] for axis in sensor.fuse if axis in own]]).sum(1)
        self._axes = [
            axis
            for axis, share in zip(AXES, shares, strict=True)
            if axis in model_axes and (share > 0.49 if axis in own else axis in sensor.fuse)
        ]
        self._given_before = {axis: sd for axis, sd in sensor.stddev.items() if axis in own}
        self._given_after = {axis: sd for axis, sd in sensor.stddev.items() if axis not in own}
        self._sources = {axis: _shares(turn[INDEX[axis]]) for axis in self._axes}

    def resolve(self, claimed: Array, missing: frozenset[str]) -> Noise:
        """Judge a 15x15 covariance. `missing` names the message's axes that hold no number."""
        notes: dict[str, str] = {}
        for axis, stddev in self._given_before.items():
            claimed[INDEX[axis]] = claimed[:, INDEX[axis]] = 0
            claimed[INDEX[axis], INDEX[axis]] = stddev**2
        variances = dict(zip(AXES, claimed.diagonal().tolist(), strict=True))

        measured = [axis for axis in self._axes if self._is_measured(axis, variances)]
        if absent := [axis for axis in self._axes if axis not in measured]:
            notes["unmeasured"] = (
                f"its covariance says that it does not measure {' '.join(absent)}; "
                f"remove that from sensors.{self._sensor.name}.fuse"
            )
        axes, skipped = self._without(measured, missing)
        if not axes:
            reason = skipped or notes.get("unmeasured", "no fused axis lies in the model's plane")
            raise UnusableError(outcomes.INVALID, reason)

        covariance = self._turned(axes, claimed, variances, notes)
        return Noise(axes, covariance * self._sensor.noise_scale**2, notes, skipped)

    def _is_measured(self, axis: str, variances: dict[str, float]) -> bool:
        if self._is_imu and variances[TRIPLE_OF[axis][0]] == -1:  # as sensor_msgs/Imu defines
            return False
        return axis in self._given_after or not any(
            variances[source] >= _UNMEASURED and share > _DEPENDS
            for source, share in self._sources[axis].items()
        )

    def _without(self, axes: list[str], missing: frozenset[str]) -> tuple[tuple[str, ...], str]:
        """Drop each triple that needs a missing value: the rest of it is not to be trusted."""
        needed = {
            source
            for axis in axes
            for source, share in self._sources[axis].items()
            if source in missing and share > _DEPENDS
        }
        if not needed:
            return tuple(axes), ""
        if self._is_gnss:  # a 2D fix is a fix
            return tuple(axis for axis in axes if axis != "z"), "its altitude is not a number"
        lost = {axis for source in needed for axis in TRIPLE_OF[source]}
        fault = f"its {' '.join(sorted(needed))} is no usable number"
        if needed <= set(ORIENTATION):
            fault = "its quaternion is zero or not finite"
        elif missing == set(TWIST):
            fault = "its pose moves, but it never fills in its twist"
        return tuple(axis for axis in axes if axis not in lost), f"{fault}; check the driver"

    def _turned(
        self,
        axes: tuple[str, ...],
        claimed: Array,
        variances: dict[str, float],
        notes: dict[str, str],
    ) -> Array:
        needed = {s for axis in axes if axis not in self._given_after for s in self._sources[axis]}
        sources = [axis for axis in AXES if axis in needed and not variances[axis] >= _UNMEASURED]
        columns = [INDEX[axis] for axis in sources]
        block = claimed.take(columns, 0).take(columns, 1)
        if unknown := [axis for axis in sources if -_SMALLEST_VARIANCE <= variances[axis] <= 0]:
            for axis in unknown:
                block[sources.index(axis), sources.index(axis)] = self._defaults[axis] ** 2
            assumed = ", ".join(f"{axis} {self._defaults[axis]:g}" for axis in unknown)
            notes["default_stddev"] = (
                f"its variance is zero or absent, so these standard deviations are assumed: "
                f"{assumed}; set sensors.{self._sensor.name}.stddev"
            )
        turn = self._turn.take([INDEX[axis] for axis in axes], 0).take(columns, 1)
        covariance: Array = turn @ repaired(block, sources) @ turn.T
        for row, axis in enumerate(axes):
            if axis in self._given_after:
                covariance[row] = covariance[:, row] = 0
                covariance[row, row] = self._given_after[axis] ** 2
        return covariance


def _shares(row: Array) -> dict[str, float]:
    return {axis: abs(share) for axis, share in zip(AXES, row.tolist(), strict=True) if share}


def repaired(covariance: Array, axes: list[str]) -> Array:
    """Return a covariance made positive definite if only rounding kept it from that; else raise."""
    variances = covariance.diagonal().tolist()
    for axis, variance in zip(axes, variances, strict=True):
        if not 0 < variance < math.inf:
            raise _not_a_covariance(f"has the variance {variance:g} for {axis}")
    stddev = np.sqrt(np.maximum(variances, _SMALLEST_VARIANCE))
    if np.count_nonzero(covariance) == len(axes):
        return np.diag(stddev * stddev)

    scale = np.outer(stddev, stddev)
    if not (np.abs(covariance) <= 2 * scale).all():
        raise _not_a_covariance(f"over {' '.join(axes)} is indefinite or not finite")
    correlation = covariance / scale
    np.fill_diagonal(correlation, 1)
    if np.abs(correlation - correlation.T).max() > _ROUNDING:
        raise _not_a_covariance(f"over {' '.join(axes)} is not symmetric")
    correlation = (correlation + correlation.T) / 2
    smallest = np.linalg.eigvalsh(correlation)[0]
    if smallest < -_ROUNDING:
        raise _not_a_covariance(f"over {' '.join(axes)} is indefinite")
    return np.asarray((correlation + max(1e-6 - smallest, 0) * np.eye(len(axes))) * scale)


def _not_a_covariance(fault: str) -> UnusableError:
    return UnusableError(
        outcomes.INVALID, f"its covariance {fault}; correct the driver, or replace it with stddev"
    )
