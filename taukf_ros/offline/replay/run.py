"""One estimator's pass over a bag's messages, and what is kept of it."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

from taukf_ros.config.settings import Settings
from taukf_ros.errors import InputError
from taukf_ros.estimator.estimator import Estimator
from taukf_ros.estimator.records import Step
from taukf_ros.estimator.trust.memory import Change
from taukf_ros.offline.bags import Message
from taukf_ros.offline.evaluation.metrics import Comparison, shared_names
from taukf_ros.offline.evaluation.truth import Truth
from taukf_ros.offline.replay.bag_time import BagTime
from taukf_ros.offline.replay.batch import Batch
from taukf_ros.offline.replay.feed import add_transforms
from taukf_ros.offline.replay.statistics import SensorStatistics
from taukf_ros.offline.replay.track import Track
from taukf_ros.wire.fields import Deserialize


class Run:
    """`sensors` is a `Feed`'s. The messages may come from the feed or from memory."""

    def __init__(
        self,
        settings: Settings,
        sensors: Mapping[str, Sequence[str]],
        deserialize: Deserialize | None = None,
        truth: Truth | None = None,
    ) -> None:
        self.settings, self.truth = settings, truth
        self.estimator = Estimator(settings, deserialize)
        self.statistics = {
            name: SensorStatistics(name, self.estimator)
            for names in sensors.values()
            for name in names
        }
        self.time, self.duration = BagTime(), 0.0
        self.changes: list[tuple[float, Change]] = []
        self._sensors = sensors
        self._track = None
        if truth is not None:
            states = self.estimator.model.names
            shared_names(states, truth.names)  # refuse now, not after the run
            self._track = Track(truth.series.stamps, states, truth.names)

    def process(self, messages: Iterable[Message], keep_steps: bool = False) -> Batch:
        """Feed one chunk. The batch is empty if it held only static transforms."""
        keep_steps |= self._track is not None
        batch = Batch(self._steps(messages), self.estimator, self.time, keep_steps)
        self.changes += batch.changes
        self.duration = float(batch.times.max(initial=self.duration))
        for statistics in self.statistics.values():
            statistics.add(batch)
        if self._track is not None:
            self._track.add(batch)
        return batch

    def compare(self, align: bool = False) -> Comparison:
        """Set the estimate so far beside the truth."""
        assert self.truth is not None and self._track is not None
        estimate = self._track.series()
        if not len(estimate.stamps):
            reasons = [
                f"{name}: {report.detail}"
                for name, tally in self.estimator.tallies.items()
                for report in tally.reports.values()
            ]
            raise InputError("\n".join(["no message could be fused", *reasons]))
        return Comparison(estimate, self.truth.in_world(self.estimator.plane), align)

    def _steps(self, messages: Iterable[Message]) -> Iterator[tuple[int, Step]]:
        estimator, sensors = self.estimator, self._sensors
        for topic, received, payload in messages:
            names = sensors[topic]
            if not names:
                add_transforms(estimator, topic, payload)
            for name in names:
                yield received, estimator.process(name, payload, received)


def without_tolerance(settings: Settings) -> Settings | None:
    """Return the settings of the ordinary Kalman filter, unless these are that already."""
    own = [name for name, sensor in settings.sensors.items() if sensor.tolerance]
    if not (own or settings.robust.tolerance or settings.robust.theta):
        return None
    keys = ["robust.tolerance", *(f"sensors.{name}.tolerance" for name in own)]
    return settings.updated(dict.fromkeys(keys, 0.0))
