"""From the covariance that a message claims to the axes that it measures and their noise."""

import math
from collections.abc import Sequence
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

_STATED, _ZERO, _MINUS_ONE, _HUGE = range(4)
"""The kinds of variance. A broken one counts as stated, and `repaired` refuses it."""


class Noise(NamedTuple):
    axes: tuple[str, ...]
    covariance: Array
    notes: dict[str, str]
    skipped: str


class _Recipe(NamedTuple):
    """All that follows from the kinds of a message's variances, whatever their sizes."""

    axes: tuple[str, ...]
    notes: dict[str, str]
    skipped: str
    sources: list[str]
    """The message's axes that these are made of."""
    columns: list[int]
    """Their places in the 15x15 covariance."""
    assumed: dict[int, float]
    """The variance of each source that states none."""
    turn: Array
    given: dict[int, float]
    """The variance of each row that the parameters set."""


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
        self._made_for: object = None

    def resolve(self, claimed: Array, missing: frozenset[str]) -> Noise:
        """Judge a 15x15 covariance. `missing` names the message's axes that hold no number."""
        for axis, stddev in self._given_before.items():
            claimed[INDEX[axis]] = claimed[:, INDEX[axis]] = 0
            claimed[INDEX[axis], INDEX[axis]] = stddev**2
        kinds = list(map(_kind, claimed.diagonal().tolist()))
        if (key := (kinds, missing)) != self._made_for:
            self._recipe = self._recipe_for(dict(zip(AXES, kinds, strict=True)), missing)
            self._made_for = key
        axes, notes, skipped, sources, columns, assumed, turn, given = self._recipe

        block = claimed.take(columns, 0).take(columns, 1)
        for row, variance in assumed.items():
            block[row, row] = variance
        covariance = turn @ repaired(block, sources) @ turn.T
        for row, variance in given.items():
            covariance[row] = covariance[:, row] = 0
            covariance[row, row] = variance
        return Noise(axes, covariance * self._sensor.noise_scale**2, notes, skipped)

    def _recipe_for(self, kinds: dict[str, int], missing: frozenset[str]) -> _Recipe:
        notes: dict[str, str] = {}
        measured = [axis for axis in self._axes if self._is_measured(axis, kinds)]
        if absent := [axis for axis in self._axes if axis not in measured]:
            notes["unmeasured"] = (
                f"its covariance says that it does not measure {' '.join(absent)}; "
                f"remove that from sensors.{self._sensor.name}.fuse"
            )
        axes, skipped = self._without(measured, missing)
        if not axes:
            reason = skipped or notes.get("unmeasured", "no fused axis lies in the model's plane")
            raise UnusableError(outcomes.INVALID, reason)

        given = self._given_after
        needed = {source for axis in axes if axis not in given for source in self._sources[axis]}
        sources = [axis for axis in AXES if axis in needed and kinds[axis] != _HUGE]
        assumed = {axis: self._defaults[axis] for axis in sources if kinds[axis] == _ZERO}
        if assumed:
            listed = ", ".join(f"{axis} {stddev:g}" for axis, stddev in assumed.items())
            notes["default_stddev"] = (
                f"its variance is zero or absent, so these standard deviations are assumed: "
                f"{listed}; set sensors.{self._sensor.name}.stddev"
            )
        rows, columns = [INDEX[axis] for axis in axes], [INDEX[axis] for axis in sources]
        turn = self._turn.take(rows, 0).take(columns, 1)
        return _Recipe(
            axes, notes, skipped,
            sources, columns, _variances(sources, assumed), turn, _variances(axes, given),
        )  # fmt: skip

    def _is_measured(self, axis: str, kinds: dict[str, int]) -> bool:
        if self._is_imu and kinds[TRIPLE_OF[axis][0]] == _MINUS_ONE:  # as sensor_msgs/Imu defines
            return False
        return axis in self._given_after or not any(
            kinds[source] == _HUGE and share > _DEPENDS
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


def _kind(variance: float) -> int:
    if variance > 0:
        return _HUGE if variance >= _UNMEASURED else _STATED
    return _ZERO if variance >= -_SMALLEST_VARIANCE else _MINUS_ONE if variance == -1 else _STATED


def _variances(axes: Sequence[str], stddevs: dict[str, float]) -> dict[int, float]:
    return {row: stddevs[axis] ** 2 for row, axis in enumerate(axes) if axis in stddevs}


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
