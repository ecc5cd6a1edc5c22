"""What is gathered beside a run so that it can be judged: `checks` in summary.json."""

from typing import Any

import numpy as np

from taukf_ros.offline.evaluation.metrics import Comparison
from taukf_ros.offline.replay.batch import Batch
from taukf_ros.offline.replay.dissent import Dissent
from taukf_ros.offline.replay.jumps import Jumps
from taukf_ros.offline.replay.own_tracks import OwnTracks
from taukf_ros.offline.replay.run import Run
from taukf_ros.offline.replay.trail import Trail


class Audit:
    def __init__(self, run: Run) -> None:
        states = run.estimator.model.names
        self.trail = Trail(states)
        self._jumps, self._tracks = Jumps(run.estimator), OwnTracks(run.settings, states)
        self._run, self._dissent = run, Dissent(run.estimator)
        self._sinks = [self.trail.follow]
        if run.settings.model.type != "linear":
            self._sinks += [
                self._jumps.add,
                self._dissent.add,
                *[self._tracks.add] * bool(run.truth),
            ]

    def add(self, batch: Batch) -> None:
        for sink in self._sinks:
            sink(batch)

    def checks(self, comparison: Comparison | None, aligned: bool) -> dict[str, Any] | None:
        """Return None for a linear model, whose states need not be a pose."""
        jumps = self._jumps
        if not len(jumps.unaided):
            return None
        checks: dict[str, Any] = {
            "fix_stddev_m": jumps.fix_stddev(self._run.estimator.belief),
            "distance_m": jumps.distance,
            "jumps": jumps.count,
            "worst_jump": jumps.worst,
            "dissent": self._dissent.findings(self._run.duration),
        }
        if comparison and comparison.is_pose:
            unaided = jumps.unaided_at(comparison.truth.stamps)
            checks["unaided_rms_m"] = float(np.sqrt(np.mean(unaided**2)))
            checks["own_errors"] = self._tracks.scores(comparison, aligned)
        return checks
