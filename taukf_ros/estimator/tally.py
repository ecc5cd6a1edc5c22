"""Counting what happened, by reason."""

from collections import defaultdict
from typing import NamedTuple

from taukf_ros import outcomes
from taukf_ros.estimator.records import Step

_MEMORY = 50  # messages over which the consistency is averaged
_LARGEST_NIS = 25.0  # per axis; one spike must not pass for a lasting fault


class Report(NamedTuple):
    count: int  # type: ignore[assignment]  # hides tuple.count
    detail: str
    """The latest occurrence's cause and remedy."""
    received: int


class Tally:
    __slots__ = "consistency", "counts", "received", "reports", "used"

    def __init__(self) -> None:
        self.counts: dict[str, int] = defaultdict(int)
        """Messages by outcome."""
        self.reports: dict[str, Report] = {}
        """All that a user should hear of: outcomes but plain `fused`, assumptions and events."""
        self.received: int | None = None
        self.used: int | None = None
        """When the last message came, and the last that was used, on the receive clock."""
        self.consistency = 1.0
        """Recent NIS per measured axis: about 1 where the noise is as claimed."""

    def count(self, step: Step, received: int) -> None:
        self.counts[step.outcome] += 1
        self.received = received
        if step.outcome in outcomes.USED:
            self.used = received
        if step.detail:
            self.report(step.outcome, step.detail, received)
        if step.axes:
            nis = step.nis / len(step.axes)
            nis = nis if nis < _LARGEST_NIS else _LARGEST_NIS
            self.consistency += (nis - self.consistency) / _MEMORY

    def report(self, reason: str, detail: str, received: int) -> None:
        earlier = self.reports.get(reason)
        self.reports[reason] = Report(earlier.count + 1 if earlier else 1, detail, received)

    def explain(self, reasons: tuple[str, ...], detail: str) -> None:
        """Replace the cause that was given for these reasons, now that it is known better."""
        for reason in self.reports.keys() & reasons:
            self.reports[reason] = self.reports[reason]._replace(detail=detail)
