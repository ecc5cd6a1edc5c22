"""What `--smooth` adds to a replay: two files, a path to draw, and its error against truth."""

from pathlib import Path
from typing import BinaryIO

from taukf_ros.axes import POSE
from taukf_ros.models.rigid import RigidModel
from taukf_ros.offline.evaluation.metrics import Comparison
from taukf_ros.offline.evaluation.series import Series
from taukf_ros.offline.replay.batch import Batch
from taukf_ros.offline.replay.run import Run
from taukf_ros.offline.replay.tables import PoseTable, StatesTable
from taukf_ros.offline.replay.thinned import Thinned
from taukf_ros.offline.replay.track import Track
from taukf_ros.offline.smoothing.smoother import Smoother


class Smoothed:
    """Follows a run that has yet to begin."""

    def __init__(self, run: Run, scratch: BinaryIO) -> None:
        self._run, self._smoother = run, Smoother(run.estimator, scratch)
        self._states, self._path = run.estimator.model.names, Thinned()
        truth = run.truth
        self._track = Track(truth.series.stamps, self._states, truth.names) if truth else None

    def add(self, _: Batch) -> None:
        self._smoother.keep_up()

    def write(self, poses: Path, states: Path) -> None:
        names, is_body = self._states, isinstance(self._run.estimator.model, RigidModel)
        covered = [name for name in names if name in POSE or not is_body]
        with poses.open("w+b") as pose_file, states.open("wb") as state_file:
            tables = PoseTable(pose_file, names), StatesTable(state_file, names, covered)
            for part in self._smoother.finish():
                for table in tables:
                    table.add_series(part)
                if self._track:
                    self._track.add_series(part)
                self._path.add(stamp=part.stamps, mean=part.values)

    def series(self) -> Series | None:
        """Return the trajectory, thinned. It is None if no message reached the filter."""
        path = self._path
        return Series(path["stamp"], self._states, path["mean"]) if len(path) else None

    def compare(self, align: bool) -> Comparison | None:
        if not (self._track and (truth := self._run.truth)):
            return None
        return Comparison(self._track.series(), truth.in_world(self._run.estimator.plane), align)
