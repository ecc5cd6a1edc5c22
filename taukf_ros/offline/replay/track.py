"""As much of an estimate as it takes to compare it with a truth."""

import numpy as np

from taukf_ros.axes import POSE
from taukf_ros.offline.evaluation.series import Series, Stamps, standing
from taukf_ros.offline.replay.batch import Batch


class Track:
    """Keeps only the estimates on either side of each wanted stamp, and of their states only
    the pose and those that are `known`.

    Interpolating at those stamps then gives what the whole trajectory would.
    """

    def __init__(self, stamps: Stamps, states: tuple[str, ...], known: tuple[str, ...]) -> None:
        self._wanted = stamps
        self._names = tuple(name for name in states if name in known + POSE)
        self._index = [states.index(name) for name in self._names]
        size = len(self._names)
        self._parts = [(np.zeros(0, np.int64), np.zeros((0, size)), np.zeros((0, size, size)))]

    def add(self, batch: Batch) -> None:
        stamps = batch.estimate_stamps
        if not len(stamps):
            return
        crossing = np.diff(np.searchsorted(self._wanted, stamps)) > 0
        kept = np.append(True, crossing) | np.append(crossing, True)
        rows, index = batch.estimate_rows[kept], self._index
        covariances = np.array([batch.steps[row].estimate.covariance for row in rows.tolist()])
        self._parts.append(
            (stamps[kept], batch.means[rows][:, index], covariances[:, index][:, :, index])
        )

    def series(self) -> Series:
        stamps, means, covariances = map(np.concatenate, zip(*self._parts, strict=True))
        return Series(stamps, self._names, means, covariances).select(standing(stamps))
