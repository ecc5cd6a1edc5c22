"""The pose axes that the smoother's gains cannot reach, by dead reckoning with the smoothed twist.

An axis that no sensor measures is the integral of the twist, so it is reckoned forwards from the
start. One that a sensor came to measure later is reckoned backwards from that moment.
"""

import numpy as np

from taukf_ros.arrays import Array
from taukf_ros.axes import TWIST
from taukf_ros.models.rigid import RigidModel
from taukf_ros.offline.smoothing.links import Linker, Links


class Reckoner:
    """Each method changes the links in place. Their `mean` and `covariance` are smoothed ones."""

    def __init__(self, model: RigidModel, linker: Linker) -> None:
        self._model, self._conditions = model, linker.conditions
        self._twist, self._unmeasured = np.isin(model.names, TWIST), linker.is_reckoned

    def backwards(self, links: Links) -> None:
        """The last link must have been through this already."""
        means, covariances, unknown = links["mean"], links["covariance"], links["unknown"]
        for row in np.flatnonzero(unknown[:-1].any(axis=1) & links["follows"][1:])[::-1].tolist():
            if (lost := unknown[row] & ~unknown[row + 1]).any():
                mean, covariance = self._advance(links, row + 1, row)
                block = np.ix_(lost, lost)
                means[row, lost], unknown[row, lost] = mean[lost], False
                covariances[row, lost] = covariances[row, :, lost] = 0
                covariances[row][block] = covariance[block]

    def forwards(self, links: Links) -> None:
        """The first link must have been through this already."""
        if not self._unmeasured.any():
            return
        means, moved, axes = links["mean"], links["moved"], self._unmeasured
        for row in np.flatnonzero(links["follows"][1:]).tolist():
            mean, _ = self._advance(links, row, row + 1)
            np.copyto(means[row + 1], mean + moved[row + 1], where=axes)

    def _advance(self, links: Links, start: int, end: int) -> tuple[Array, Array]:
        """Go from one link to its neighbour at the mean of their twists."""
        means, later, sign = links["mean"], max(start, end), end - start
        mean = np.where(self._twist, sign / 2 * (means[start] + means[end]), means[start])
        covariance = links["covariance"][start].copy()
        if sign < 0:
            covariance *= self._twist[:, None] == self._twist
        if (seconds := float(links["seconds"][later])) > 0:
            conditions = self._conditions[links["conditions"][later]]
            self._model.advance(mean, covariance, seconds, conditions)
        return mean, covariance
