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
from taukf_ros.config.rigid_rules import gives_course
from taukf_ros.estimator.trust.channels import Channel
from taukf_ros.estimator.trust.rest import may_slide
from taukf_ros.models import defaults
from taukf_ros.models.ledger import AGREED, CHANGED, FIRST, HEARD, HEARD_OUT, SAY, TEACHES, Record
from taukf_ros.models.regime import Slack
from taukf_ros.models.rigid import RigidModel

_BRIDGE = 5.0  # s, for which an accelerometer alone carries a speed: tilt or bias soon swamps it
_NAVIGATING = 60.0  # s, the same for a whole IMU whose biases fixes have taught
_TRUSTED_FOR = 2.0  # times as long as they have taught it
_IMU_GAP = 0.25  # s, beyond which too much happens between two samples


class Silence:
    def __init__(self, model: RigidModel, channels: Sequence[Channel], coast: float) -> None:
        self._coast, self._channels = coast, channels
        imus = [c for c in channels if c.steers and model.coverage.navigates]
        self._imus = [[c.row for c in imus if c.triple == t] for t in (ROTATION_RATE, ACCELERATION)]
        self._teachers = [c.row for c in channels if imus and gives_course(c.sensor)]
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
        bridge = max(self._coast, _BRIDGE, min(self._taught(records), _NAVIGATING))
        lapsed: list[str] = []
        soonest = math.inf
        for (bounding, feeling), axes in self._motions.items():
            bounded = max([0.0, *(told[row] for row in bounding)])
            until = bounded + self._coast
            for row in feeling:
                until = max(until, min(told[row] + self._coast, bounded + bridge))
            if now > until:
                lapsed += axes
            else:
                soonest = min(soonest, until)
        return tuple(lapsed), soonest

    def hears_imu(self, records: Sequence[Record], now: float) -> bool:
        """Say whether a trusted gyro and accelerometer are keeping up."""
        return all(
            any(
                records[row][SAY] == HEARD_OUT and now - records[row][AGREED] < _IMU_GAP
                for row in rows
            )
            for rows in self._imus
        )

    def _taught(self, records: Sequence[Record]) -> float:
        """Return for how long fixes have been teaching a whole IMU its biases."""
        heard = [records[row] for row in self._teachers if records[row][FIRST] >= 0]
        return max((_TRUSTED_FOR * (each[AGREED] - each[FIRST]) for each in heard), default=0.0)

    def slack(self, records: Sequence[Record], now: float) -> tuple[Slack, Slack]:
        """Return how far position and orientation may be off, by what measures their rates now."""
        travel = turn = defaults.UNRECKONED
        for channel, record in zip(self._channels, records, strict=True):
            if record[SAY] == HEARD_OUT and now - record[AGREED] <= self._coast:
                if channel.triple == VELOCITY and "vx" in channel.axes:
                    grips = record[TEACHES] and not may_slide(record)
                    travel = defaults.ON_WHEELS if grips else defaults.SLIPPING
                elif channel.triple == ROTATION_RATE and turn != defaults.BY_GYRO:
                    turn = defaults.ON_WHEELS if channel.is_odometer else defaults.BY_GYRO
        return travel, turn


def _told(channel: Channel, record: Record) -> float:
    """Return when a channel last bounded its motion."""
    if record[SAY] != HEARD_OUT:
        return min(record[CHANGED], record[AGREED]) if record[SAY] else -math.inf
    return record[HEARD] if channel.is_pose else record[AGREED]


def _bounds(channel: Channel, axis: str) -> bool:
    if channel.is_beacon:
        return axis in VELOCITY
    if channel.triple == POSITION and axis in ("vx", "vy"):
        return {"x", "y"} <= set(channel.axes)
    return any(axis == (RATE_OF[own] if own in POSE else own) for own in channel.axes)


def _feels(channel: Channel, axis: str) -> bool:
    return axis in VELOCITY and ACCELERATION[VELOCITY.index(axis)] in channel.axes
