"""The estimate's path over the whole bag, thinned."""

import numpy as np

from taukf_ros.arrays import Array
from taukf_ros.offline.evaluation.series import Mask, Series, Stamps, standing
from taukf_ros.offline.replay.batch import Batch
from taukf_ros.offline.replay.thinned import Thinned

_HORIZONTAL = frozenset({"x", "y"})


class Trail(Thinned):
    """Has the columns time, stamp, mean, deviation, cross (the covariance of x and y)
    and placed (false while the position waits for its first fix).
    """

    def __init__(self, states: tuple[str, ...], every_step: bool = False) -> None:
        """With `every_step`, batches must keep their steps. Without, their samples serve."""
        super().__init__()
        self.states, self._every_step = states, every_step
        self._cross = tuple(states.index(axis) if axis in states else 0 for axis in ("x", "y"))

    def follow(self, batch: Batch) -> None:
        if self._every_step:
            rows = batch.estimate_rows
            beliefs = [batch.steps[row].estimate for row in rows.tolist()]
        else:
            samples = [sample for sample in batch.samples if batch.used[sample.row]]
            rows = np.array([sample.row for sample in samples], int)
            beliefs = [sample.step.estimate for sample in samples]
        if not beliefs:
            return
        variances = np.array([belief.covariance.diagonal() for belief in beliefs])
        self.add(
            time=batch.estimate_times[rows],
            stamp=batch.newest[rows],
            mean=batch.means[rows],
            deviation=np.sqrt(variances.clip(0)),
            cross=np.array([belief.covariance[self._cross] for belief in beliefs]),
            placed=np.array([_HORIZONTAL.isdisjoint(belief.unseeded) for belief in beliefs]),
        )

    @property
    def placed(self) -> Mask:
        """Mark the rows that belong on a map. If no fix ever came, the start is the origin."""
        return self["placed"] if self["placed"].any() else ~self["placed"]

    def series(self) -> Series:
        """Return the placed estimates that stand: where a bag loops, those of the last lap."""
        placed = Series(self["stamp"], self.states, self["mean"]).select(self.placed)
        return placed.select(standing(placed.stamps))

    def times_of(self, stamps: Stamps) -> Array:
        """Return where stamps, such as the truth's, lie in the bag's time."""
        rows = standing(self["stamp"])
        origin = self["stamp"][rows][0]
        known, wanted = (self["stamp"][rows] - origin) / 1e9, (stamps - origin) / 1e9
        return np.asarray(wanted + np.interp(wanted, known, self["time"][rows] - known))
