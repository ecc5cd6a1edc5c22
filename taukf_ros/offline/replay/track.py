"""As much of an estimate as it takes to compare it with a truth."""

import numpy as np

from taukf_ros.arrays import Array
from taukf_ros.axes import POSE
from taukf_ros.offline.evaluation.series import Mask, Series, Stamps, standing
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
        if len(stamps := batch.estimate_stamps):
            kept = self._needed(stamps)
            rows = batch.estimate_rows[kept]
            covariances = [batch.steps[row].estimate.covariance for row in rows.tolist()]
            self._keep(stamps[kept], batch.means[rows], np.array(covariances))

    def add_series(self, series: Series) -> None:
        kept = series.select(self._needed(series.stamps))
        assert kept.covariances is not None
        self._keep(kept.stamps, kept.values, kept.covariances)

    def series(self) -> Series:
        stamps, means, covariances = map(np.concatenate, zip(*self._parts, strict=True))
        return Series(stamps, self._names, means, covariances).select(standing(stamps))

    def _needed(self, stamps: Stamps) -> Mask:
        crossing = np.diff(np.searchsorted(self._wanted, stamps)) > 0
        return np.asarray(np.append(True, crossing) | np.append(crossing, True))

    def _keep(self, stamps: Stamps, means: Array, covariances: Array) -> None:
        index = self._index
        self._parts.append((stamps, means[:, index], covariances[:, index][:, :, index]))
