"""What is gathered beside a run so that it can be judged."""

from taukf_ros.offline.replay.batch import Batch
from taukf_ros.offline.replay.run import Run
from taukf_ros.offline.replay.trail import Trail


class Audit:
    def __init__(self, run: Run) -> None:
        self.trail = Trail(run.estimator.model.names)

    def add(self, batch: Batch) -> None:
        self.trail.follow(batch)
