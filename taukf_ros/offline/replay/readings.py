"""What the sensors of a planar or spatial model read, turned into the base frame."""

from typing import Any, NamedTuple

import numpy as np

from taukf_ros.arrays import Array
from taukf_ros.axes import AXES, ORIENTATION, ROTATION_RATE
from taukf_ros.config.settings import Settings
from taukf_ros.models.transform import conjugate, multiply, rotate
from taukf_ros.offline.evaluation.series import Mask, Stamps, columns, euler_angles, quaternions
from taukf_ros.offline.replay.batch import Batch
from taukf_ros.wire.decode import AT_REST


class Readings(NamedTuple):
    """One sensor's sampled messages, without any correction for its bias or scale."""

    rows: Stamps
    """In the batch."""
    values: Array
    """The numbers of `wire.decode.Values`, as the sensor gave them."""
    mounts: Array
    """Its position and quaternion in the base frame, and the gravity that it feels."""
    fused: Mask
    """A column for each of the fifteen axes."""

    def turned(self) -> Array:
        """Return the values along the base's axes, but still at the sensor's own place."""
        values: Any = self.values.T
        to_base: Any = self.mounts[:, 3:7].T
        vectors = [rotate(to_base, values[start : start + 3]) for start in (7, 10, 13)]
        return np.vstack([values[:3], multiply(values[3:7], conjugate(to_base)), *vectors]).T

    def of_base(self, means: Array, states: tuple[str, ...], in_world: bool) -> Array:
        """Return a column for each axis, with NaN where it was not fused.

        The estimates in `means` serve to take out the lever arm and gravity. `in_world` says that
        the sensor gives its velocity in the world frame.
        """
        values, arm = self.turned(), self.mounts[:, :3]
        attitude: Any = quaternions(columns(means, states, ORIENTATION)).T
        rate = columns(means, states, ROTATION_RATE)
        up = np.transpose(rotate(conjugate(attitude), (0.0, 0.0, 1.0)))
        if in_world:
            given: Any = self.values[:, 7:10].T
            values[:, 7:10] = np.transpose(rotate(conjugate(attitude), given))
        swing: Any = arm.T
        parts = [
            values[:, :3] - np.transpose(rotate(attitude, swing)),
            euler_angles(values[:, 3:7]),
            values[:, 7:10] - np.cross(rate, arm),
            values[:, 10:13],
            values[:, 13:] - np.cross(rate, np.cross(rate, arm)) - self.mounts[:, 7:8] * up,
        ]
        return np.where(self.fused, np.hstack(parts), np.nan)


def readings(batch: Batch, settings: Settings) -> dict[str, Readings]:
    """Return the batch's samples by sensor, for the sensors that measure the body's axes."""
    if settings.model.type == "linear":
        return {}
    fused = np.array([[axis in kind.axes for axis in AXES] for kind in batch.kinds])
    fuses_axes, found = batch.mask(map(any, fused)).tolist(), {}
    for sensor in dict.fromkeys(kind.sensor for kind in batch.kinds):
        own = [s for s in batch.samples if s.step.sensor == sensor and fuses_axes[s.row]]
        if own:
            rows = np.array([sample.row for sample in own])
            values = np.array([sample.step.values[: len(AT_REST)] for sample in own])
            mounts = np.array([sample.mount for sample in own])
            found[sensor] = Readings(rows, values, mounts, fused[batch.codes[rows]])
    return found
