"""The compiled way through the estimator, for the routine message.

Most messages are their sensor's last one over again, but for the stamp and the values. Frames,
noise, clock and history then have nothing to decide, and asking them in Python would cost several
times what the filter's arithmetic does. So `process`, `step` and `predict` are compiled twins of
the methods of those names, for that case alone. In any other they change nothing and return None,
and the method goes on in Python. Python defines the result, and a test holds them to every bit.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from taukf_ros.arrays import Array
from taukf_ros.estimator.clock import Clock, Source
from taukf_ros.estimator.history import History
from taukf_ros.estimator.records import Belief, Contest, Measurement, Step
from taukf_ros.estimator.tally import Tally
from taukf_ros.estimator.trust.channels import Channel
from taukf_ros.estimator.trust.memory import Trust
from taukf_ros.models.fusion import Plan, Regime
from taukf_ros.models.model import Observation
from taukf_ros.models.regime import Conditions, Regimes
from taukf_ros.robust import kernel
from taukf_ros.sensors.frames import FrameTree
from taukf_ros.wire.decode import Pattern


class Route(NamedTuple):
    """The way through a robot's filter of one sensor's messages with the same axes."""

    plan: Plan
    channels: list[Channel]
    """That of each of the plan's groups."""
    inflates_itself: bool
    """`fuse` takes all of the robust step."""
    zeros: Array
    """One for each row."""


class Stepper(NamedTuple):
    """What the twins need of a robot's filter. They call it back for whatever takes judgement."""

    regimes: Regimes
    longest: int
    """A prediction that is shorter than this takes one call of the kernel."""
    blank: Step
    prepare: Callable[[Belief, Measurement], None]
    conclude: Callable[[Step, Observation, Route, int], None]


class Routine(NamedTuple):
    """What one sensor's routine messages have in common, and whom they are to be told to."""

    pattern: Pattern
    standstill: float | None
    """A smaller twist tells of a standstill. None for a sensor that cannot tell."""
    sample: Measurement
    delay: int
    stepper: Stepper
    route: Route
    estimator: object
    frames: FrameTree
    version: int
    """Of the frames. With the next, the sensor's mount may have moved."""
    clock: Clock
    source: Source
    history: History
    tally: Tally


def process(routine: Routine, payload: bytes, received: int, /) -> Step | None:
    return None


def step(stepper: Stepper, route: Route, before: Belief, new: Measurement, /) -> Step | None:
    return None


def predict(stepper: Stepper, belief: Belief, stamp: int, /) -> Belief | None:
    return None


def bind(*records: type) -> None:
    """Show the twins where the fields of these classes lie."""


if kernel.BACKEND == "c":
    with suppress(ImportError):
        from taukf_ros.estimator._routine import bind, predict, process, step  # noqa: F401

bind(Belief, Measurement, Step, Observation, Trust, Conditions, Contest, Regimes, Regime)
bind(Clock, Source, History, Tally, FrameTree, Pattern, Stepper, Route, Routine)
