"""What a belief remembers of whom to believe. None of it is edited, so a rewind is exact."""

import math
from typing import NamedTuple

from taukf_ros.arrays import Array
from taukf_ros.estimator.trust.tuples import ZERO, minus, replaced
from taukf_ros.models.model import Observation
from taukf_ros.models.regime import USUAL, Conditions
from taukf_ros.models.transform import Vector

TRUSTED, DISPUTED, FROZEN, OUTVOTED, SILENT = "trusted", "disputed", "frozen", "outvoted", "silent"

_IN_DOUBT = 0.25  # of a comparison's limit


class Standing(NamedTuple):
    """A channel's state."""

    state: str = TRUSTED
    evidence: str = ""
    stamp: int = 0
    """When it began."""
    convicted: float = -math.inf
    """When other sensors last showed its motion to be wrong."""


class Change(NamedTuple):
    """A channel's new state, for users."""

    stamp: int
    sensor: str
    axes: tuple[str, ...]
    state: str
    evidence: str

    def __str__(self) -> str:
        return f"{self.sensor} {self.state} ({' '.join(self.axes)}): {self.evidence}"


class Run(NamedTuple):
    """A channel's outliers since it last agreed with the estimate."""

    opened: float
    start: float
    """Since then each has been like the one before."""
    length: int
    last: float
    miss: Array
    growth: float
    """Of the miss, per second."""
    observation: Observation
    rows: list[int]


class Mark(NamedTuple):
    """How far two channels had come at one time."""

    time: float
    ways: tuple[Vector, Vector]
    rates: tuple[Vector, Vector]
    felt: Vector
    """The velocity that the accelerometer had gained."""
    mean: Array

    @property
    def apart(self) -> Vector:
        return minus(*self.ways)

    def covered(self, since: "Mark") -> tuple[float, float]:
        return math.dist(self.ways[0], since.ways[0]), math.dist(self.ways[1], since.ways[1])


class Conflict(NamedTuple):
    finding: str
    """What each of the two told."""
    confirmed: float
    """When they were last seen to part."""
    peace: float
    """For how long they must keep together to end it: as long as it took to see."""
    culprit: int | None = None
    """Which of the two is wrong."""
    witness: str = ""
    """Which third sensors showed that."""
    doubt: float = 0.0
    """How far they have parted with no one to blame."""


class Comparison(NamedTuple):
    """How far apart the motions are that two channels tell of."""

    last: Mark
    since: Mark
    """Where the count began."""
    onset: Mark
    """When they last agreed."""
    pace: Vector = ZERO
    """At which they parted since the comparison before."""
    drift: Vector = ZERO
    """How far they parted lately."""
    gap: float = 0.0
    """The count: what neither slip, bias nor the leap excuses."""
    limit: float = math.inf
    """Of the gap."""
    leap: float = 0.0
    """The largest single step of the count."""
    conflict: Conflict | None = None

    @property
    def parted(self) -> float:
        return math.dist(self.last.apart, self.onset.apart)

    @property
    def is_in_doubt(self) -> bool:
        """Whether there is a conflict, or one may be beginning."""
        return self.conflict is not None or self.gap > _IN_DOUBT * self.limit


class Trust(NamedTuple):
    runs: tuple[Run | None, ...]
    standings: tuple[Standing, ...] = ()
    comparisons: tuple[Comparison | None, ...] = ()
    conditions: Conditions = USUAL
    still: frozenset[str] = frozenset()
    """The odometers that last read zero."""
    course_at: float = -math.inf
    """When fixes last backed the heading, by lying where the robot was driving."""
    reviewed: float = 0.0
    due: float = 0.0
    """When the last review was, and when the next is."""

    def with_run(self, row: int, run: Run | None) -> "Trust":
        return self._replace(runs=replaced(self.runs, row, run))
