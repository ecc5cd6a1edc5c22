"""Named values over time: the form of truth and of an estimate alike."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from taukf_ros.arrays import Array
from taukf_ros.axes import ORIENTATION
from taukf_ros.models import transform

Stamps = NDArray[np.int64]
Mask = NDArray[np.bool_]

_SMALL_TURN = 0.05  # rad


@dataclass(frozen=True)
class Series:
    """A row of values for each stamp. Stamps are nanoseconds, and strictly increase."""

    stamps: Stamps
    names: tuple[str, ...]
    values: Array
    covariances: Array | None = None
    """An estimate's: a matrix over `names` for each row."""

    def columns(self, names: Sequence[str]) -> Array:
        """Return the values under these names, with zeros for a name that is not here."""
        return columns(self.values, self.names, names)

    def select(self, rows: Mask | slice) -> "Series":
        covariances = None if self.covariances is None else self.covariances[rows]
        return Series(self.stamps[rows], self.names, self.values[rows], covariances)

    def at(self, stamps: Stamps) -> "Series":
        """Interpolate at stamps within the series' span. Angles turn the short way round."""
        before = np.searchsorted(self.stamps, stamps, side="right") - 1
        after = np.minimum(before + 1, len(self.stamps) - 1)
        interval = np.maximum(self.stamps[after] - self.stamps[before], 1)
        share = ((stamps - self.stamps[before]) / interval)[:, None]
        change = self.values[after] - self.values[before]
        angles = [self.names.index(name) for name in ORIENTATION if name in self.names]
        change[:, angles] = wrap(change[:, angles])
        values = self.values[before] + share * change
        if len(angles) == 3:  # near ±90° of pitch, roll and yaw leap while the body hardly turns
            for row in np.flatnonzero(abs(change[:, angles]).max(axis=1) > _SMALL_TURN):
                start, end = self.values[[before[row], after[row]]][:, angles]
                values[row, angles] = _slerp(start, end, share[row, 0])
        covariances = self.covariances
        if covariances is not None:
            first, second = covariances[before], covariances[after]
            covariances = first + share[:, :, None] * (second - first)
        return Series(stamps, self.names, values, covariances)


def columns(values: Array, names: Sequence[str], wanted: Sequence[str]) -> Array:
    picked = np.zeros((len(values), len(wanted)))
    for index, name in enumerate(wanted):
        if name in names:
            picked[:, index] = values[:, names.index(name)]
    return picked


def standing(stamps: Stamps) -> Mask:
    """Mark the rows that stand when each replaces all earlier ones from its own stamp on.

    This one rule serves a shared stamp, a late message and a clock that jumps back.
    """
    kept = np.ones(len(stamps), bool)
    kept[:-1] = stamps[:-1] < np.minimum.accumulate(stamps[:0:-1])[::-1]
    return kept


def wrap(angles: Array) -> Array:
    return (angles + np.pi) % (2 * np.pi) - np.pi


def quaternions(angles: Array) -> Array:
    """Return `transform.from_euler` of each row."""
    (cr, cp, cy), (sr, sp, sy) = np.cos(angles.T / 2), np.sin(angles.T / 2)
    return np.column_stack(
        [
            sr * cp * cy - cr * sp * sy,
            cr * sp * cy + sr * cp * sy,
            cr * cp * sy - sr * sp * cy,
            cr * cp * cy + sr * sp * sy,
        ]
    )


def euler_angles(rotations: Array) -> Array:
    """Return `transform.to_euler` of each row."""
    x, y, z, w = rotations.T
    half_sum, half_difference = np.arctan2(z + x, w - y), np.arctan2(z - x, w + y)
    pitch = 2 * np.arctan2(np.hypot(z - x, w + y), np.hypot(z + x, w - y)) - np.pi / 2
    return wrap(np.column_stack([half_sum - half_difference, pitch, half_sum + half_difference]))


def _slerp(start: Array, end: Array, share: float) -> transform.Vector:
    first, second = transform.from_euler(*start), transform.from_euler(*end)
    turn = transform.to_rotation_vector(transform.multiply(transform.conjugate(first), second))
    part = transform.from_rotation_vector([share * angle for angle in turn])
    return transform.to_euler(transform.multiply(first, part))
