"""What the estimator holds, is given and returns. Stamps are integer nanoseconds."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from taukf_ros.arrays import Array
from taukf_ros.estimator.track import Track
from taukf_ros.estimator.trust.memory import Trust
from taukf_ros.models.model import Observation
from taukf_ros.robust.kernel import copy_of

SECOND = 1_000_000_000


class Solution(NamedTuple):
    """The last attempt to solve ranges for a position."""

    age: float = -math.inf
    is_possible: bool = True
    variance: float = 0.0
    mirror: tuple[float, ...] = ()
    """The way to another place that fitted as well."""


class Contest(NamedTuple):
    """The search for a heading by several filters at once: see `contest`."""

    judged: float = 0.0
    """When a fix last came."""
    proven: float = 0.0
    surprises: float = 0.0
    """The seconds of motion under this heading, and those lately spent outside the gate."""
    rivals: tuple[tuple[float, "Belief"], ...] = ()
    """Each with its cost. The first is the one that is published."""
    ends: float = 0.0


@dataclass(slots=True)
class Belief:
    """The filter's whole state at one time. A step makes a new one, so history can rewind to it."""

    stamp: int | None
    """None until the first message."""
    age: float
    """The seconds that the filter has run for, whatever the stamps did meanwhile."""
    mean: Array
    covariance: Array
    ledger: Array
    """What each channel has told: see `models.ledger`."""
    unseeded: frozenset[str]
    """Axes that will take their first measurement as it is."""
    trust: Trust
    track: Track | None = None
    solution: Solution = Solution()  # noqa: RUF009
    contest: Contest = Contest()  # noqa: RUF009
    prediction: tuple[Array, Array] | None = None
    """Discrete linear model: the mean and covariance of the paper's one-step prediction."""

    def copy(self, stamp: int | None) -> "Belief":
        """Return a belief whose arrays are its own. The other members are replaced, not edited."""
        return Belief(
            stamp,
            self.age,
            copy_of(self.mean),
            copy_of(self.covariance),
            copy_of(self.ledger),
            self.unseeded,
            self.trust,
            self.track,
            self.solution,
            self.contest,
        )


@dataclass(slots=True)
class Measurement:
    """One message, ready to fuse, and to fuse again when a late one arrives."""

    stamp: int
    sensor: str
    observation: Observation
    values: Any
    at_rest: bool | None
    """Whether it reads a zero that tells of a standstill; None from a sensor that cannot tell."""
    payload: bytes | None
    """To recognise a repeat by; None if the message has no stamp of its own."""


@dataclass(slots=True)
class Step:
    """What became of one message. The numbers are NaN where it did not reach the filter."""

    stamp: int
    sensor: str
    outcome: str
    """One of `taukf_ros.outcomes`."""
    estimate: Belief
    """The newest estimate. After a late message its stamp is later than the step's."""
    detail: str = ""
    """Cause and remedy, unless the message was simply fused."""
    theta: float = math.nan
    trace_p: float = math.nan
    trace_v: float = math.nan
    tolerance: float = math.nan
    """The budget c that this step was given."""
    c_t: float = math.nan
    """The tolerance in force: robust.tolerance, plus the mismatch that was measured."""
    theta_limited: bool = False
    """The fixed θ was infeasible, and `theta` is the smaller one that was used."""
    nis: float = math.nan
    """The innovation's squared length in standard deviations, before any weakening."""
    axes: tuple[str, ...] = ()
    values: Any = None
    """What was measured: a linear sensor's array, or `wire.decode.Values` in the world frame."""
    innovation: Array | None = None
    """Measurement minus prediction along `axes`."""


Correct = Callable[[Belief, Measurement, int | None], Step]
"""Corrects a predicted belief in place, given the stamp of the step before."""
