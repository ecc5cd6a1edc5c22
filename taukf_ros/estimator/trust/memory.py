"""What a belief remembers of whom to believe. None of it is edited, so a rewind is exact."""

import math
from typing import NamedTuple

from taukf_ros.arrays import Array
from taukf_ros.models.model import Observation
from taukf_ros.models.regime import USUAL, Conditions

Vector = tuple[float, float, float]
ZERO: Vector = (0.0, 0.0, 0.0)

TRUSTED, DISPUTED, FROZEN, OUTVOTED, SILENT = "trusted", "disputed", "frozen", "outvoted", "silent"

_IN_DOUBT = 0.35  # of a comparison's limit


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


class Onset(NamedTuple):
    """How things stood when two channels last agreed."""

    time: float
    ways: tuple[Vector, Vector]
    rates: tuple[Vector, Vector]
    felt: Vector
    """The velocity that the accelerometer had gained."""
    mean: Array

    @property
    def apart(self) -> Vector:
        (x, y, z), (u, v, w) = self.ways
        return x - u, y - v, z - w


class Comparison(NamedTuple):
    """How far apart the motions are that two channels tell of."""

    time: float
    apart: Vector
    """The one's way minus the other's."""
    onset: Onset
    pace: Vector = ZERO
    """At which they parted since the comparison before."""
    drift: Vector = ZERO
    """How far they parted lately."""
    gap: Vector = ZERO
    """The part of that which neither slip nor bias excuses."""
    limit: float = math.inf
    """Of the gap."""
    leap: float = 0.0
    """The largest single step in the gap."""
    finding: str = ""
    """What each told, if they are in conflict."""
    culprit: int | None = None
    """Which of the two is wrong. Once found, that holds until the conflict ends."""
    witness: str = ""
    """Which third sensors showed that."""
    doubt: float = 0.0
    """How far they have parted with no one to blame."""
    jumped: bool = False

    @property
    def level(self) -> float:
        return math.hypot(*self.gap) - self.leap

    @property
    def parted(self) -> float:
        """How far, since the onset."""
        return math.dist(self.apart, self.onset.apart)

    @property
    def is_brewing(self) -> bool:
        """Whether a conflict may be beginning."""
        return self.level > _IN_DOUBT * self.limit

    @property
    def is_urgent(self) -> bool:
        """Whether the next reading may decide it."""
        return not self.finding and (self.jumped or math.hypot(*self.gap) > self.limit / 2)


class Trust(NamedTuple):
    runs: tuple[Run | None, ...]
    standings: tuple[Standing, ...] = ()
    comparisons: tuple[Comparison | None, ...] = ()
    conditions: Conditions = USUAL
    still: frozenset[str] = frozenset()
    """The odometers that last read zero."""
    course_at: float = -math.inf
    """When fixes last backed the heading, by lying where the robot was driving."""
    due: float = 0.0
    """When the next review is."""

    def with_run(self, row: int, run: Run | None) -> "Trust":
        return self._replace(runs=(*self.runs[:row], run, *self.runs[row + 1 :]))
