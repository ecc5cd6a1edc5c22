"""Each motion goes on only while some sensor bounds it."""

import math
from collections.abc import Sequence

from taukf_ros.axes import (
    ACCELERATION,
    POSE,
    POSITION,
    RATE_OF,
    ROTATION_RATE,
    TRIPLE_OF,
    TWIST,
    VELOCITY,
)
from taukf_ros.estimator.trust.channels import Channel
from taukf_ros.models import defaults
from taukf_ros.models.ledger import AGREED, CHANGED, HEARD, HEARD_OUT, SAY, Record
from taukf_ros.models.regime import Slack
from taukf_ros.models.rigid import RigidModel

_BRIDGE = 5.0  # s, for which an accelerometer alone carries a speed: tilt or bias soon swamps it
_NAVIGATING = 60.0  # s, the same for a whole IMU whose biases fixes have taught


class Silence:
    def __init__(self, model: RigidModel, channels: Sequence[Channel], coast: float) -> None:
        self._coast, self._channels = coast, channels
        self._bridge = max(coast, _NAVIGATING if _navigates(model) else _BRIDGE)
        self._motions: dict[tuple[tuple[int, ...], tuple[int, ...]], list[str]] = {}
        """The twist axes that each set of bounding channels and of accelerometers looks after."""
        for axis in (each for each in TWIST if each in model.axes - model.held):
            feeling = tuple(c.row for c in channels if _feels(c, axis))
            bounding = tuple(c.row for c in channels if _bounds(c, axis))
            if not (bounding or feeling):  # then it moves only with the rest of its triple
                triple = TRIPLE_OF[axis]
                bounding = tuple(c.row for c in channels if any(_bounds(c, a) for a in triple))
            if bounding or feeling:
                self._motions.setdefault((bounding, feeling), []).append(axis)

    def lapsed(self, records: Sequence[Record], now: float) -> tuple[tuple[str, ...], float]:
        """Return the twist axes that nothing bounds any more, and when the next may follow."""
        told = [_told(channel, records[channel.row]) for channel in self._channels]
        lapsed: list[str] = []
        soonest = math.inf
        for (bounding, feeling), axes in self._motions.items():
            bounded = max([0.0, *(told[row] for row in bounding)])
            until = bounded + self._coast
            for row in feeling:
                until = max(until, min(told[row] + self._coast, bounded + self._bridge))
            if now > until:
                lapsed += axes
            else:
                soonest = min(soonest, until)
        return tuple(lapsed), soonest

    def slack(self, records: Sequence[Record], now: float) -> tuple[Slack, Slack]:
        """Return how far position and orientation may be off, by what measures their rates now."""
        travel = turn = defaults.UNRECKONED
        for channel, record in zip(self._channels, records, strict=True):
            if record[SAY] == HEARD_OUT and now - record[AGREED] <= self._coast:
                if channel.triple == VELOCITY and "vx" in channel.axes:
                    travel = defaults.ON_WHEELS
                elif channel.triple == ROTATION_RATE and turn != defaults.BY_GYRO:
                    turn = defaults.ON_WHEELS if channel.is_odometer else defaults.BY_GYRO
        return travel, turn


def _told(channel: Channel, record: Record) -> float:
    """Return when a channel last bounded its motion."""
    if record[SAY] != HEARD_OUT:
        return min(record[CHANGED], record[AGREED]) if record[SAY] else -math.inf
    return record[HEARD] if channel.is_pose else record[AGREED]


def _bounds(channel: Channel, axis: str) -> bool:
    if channel.triple == POSITION and axis in ("vx", "vy"):
        return {"x", "y"} <= set(channel.axes)
    return any(axis == (RATE_OF[own] if own in POSE else own) for own in channel.axes)


def _feels(channel: Channel, axis: str) -> bool:
    return axis in VELOCITY and ACCELERATION[VELOCITY.index(axis)] in channel.axes


def _navigates(model: RigidModel) -> bool:
    biased = {term.axis for term in model.terms if term.kind == "bias"}
    inertial = model.coverage.measured.keys() >= {*ROTATION_RATE, *ACCELERATION}
    return inertial and model.coverage.observes("x") and not biased.isdisjoint(ACCELERATION)
