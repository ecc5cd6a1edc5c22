"""Where each sensor alone says that the robot went, to be scored beside the estimate."""

from collections import defaultdict
from typing import Any

import numpy as np

from taukf_ros.config.settings import Settings
from taukf_ros.offline.evaluation.metrics import HORIZONTAL, Comparison
from taukf_ros.offline.evaluation.series import Series, standing
from taukf_ros.offline.replay.batch import Batch
from taukf_ros.offline.replay.readings import readings
from taukf_ros.offline.replay.thinned import Thinned

_FEWEST = 10
_TRUTH_GAP = 3  # usual intervals; the truth is not interpolated across more


class OwnTracks:
    def __init__(self, settings: Settings, states: tuple[str, ...]) -> None:
        self._settings, self._states = settings, states
        self._tracks: defaultdict[str, Thinned] = defaultdict(Thinned)

    def add(self, batch: Batch) -> None:
        for name, own in readings(batch, self._settings).items():
            is_fused = own.fused[:, 0] & own.fused[:, 1]
            placed = own.of_base(batch.means[own.rows], self._states, in_world=False)[:, :2]
            place = np.where(is_fused[:, None], placed, own.values[:, :2])
            self._tracks[name].add(stamp=batch.stamps[own.rows], place=place, is_fused=is_fused)

    def scores(self, ours: Comparison, aligned: bool) -> dict[str, dict[str, Any]]:
        """Return each sensor's error, and the estimate's just after its readings.

        A pose that is not fused, such as an odometer's, has an origin of its own. So both are then
        scored by their shape.
        """
        scores, truth = {}, ours.truth
        longest = _TRUTH_GAP * np.median(np.diff(truth.stamps)) if len(truth.stamps) > 1 else 0
        for name, track in self._tracks.items():
            is_fused = bool(track["is_fused"].any())
            own = Series(track["stamp"], HORIZONTAL, track["place"])
            own = own.select((track["is_fused"] == is_fused) & (abs(own.values) < 1e9).all(axis=1))
            own = own.select(standing(own.stamps))
            after = np.searchsorted(truth.stamps, own.stamps, side="right")
            is_known = np.diff(truth.stamps, prepend=-np.inf, append=np.inf)[after] <= longest
            own, rows = own.select(is_known), np.isin(range(len(truth.stamps)), after[is_known])
            if len(own.stamps) >= _FEWEST and np.ptp(own.values, axis=0).any():
                align = aligned or not is_fused
                scores[name] = {
                    "rmse": Comparison(own, truth.at(own.stamps), align).score,
                    "estimate_rmse": Comparison(ours.estimate, truth.select(rows), align).score,
                    "aligned": align,
                    "fused": is_fused,
                }
        return scores
