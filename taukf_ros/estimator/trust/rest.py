"""Standing still is a hypothesis. An odometer's zero raises it, and any sensor can refute it."""

import math
from collections.abc import Sequence

from taukf_ros.arrays import Array
from taukf_ros.axes import POSITION, ROTATION_RATE, VELOCITY
from taukf_ros.estimator.trust.channels import Channel
from taukf_ros.estimator.trust.comparison import CREEP, offset_of
from taukf_ros.models.evidence import RATE_TIME
from taukf_ros.models.ledger import (
    AGREED,
    HEARD,
    HEARD_OUT,
    INTERVAL,
    MEAN_RATE,
    READING,
    SAY,
    SPREAD,
    Record,
)

ZERO_HOLDS = 1.0  # s; wheels that fall silent may have started
LARGEST_BIAS = 0.1  # rad/s; wheels that deny a turn too leave only the gyro's offset
WANDER = 0.08  # m/s, at which the fixes of a parked receiver may drift
_SIGMAS = 4.0


def may_slide(record: Record) -> bool:
    """Say whether an odometer has only just dropped to zero. Wheels stop sooner than robots do."""
    return math.hypot(*record[READING]) < CREEP < math.hypot(*record[MEAN_RATE])


def holds(
    still: frozenset[str],
    channels: Sequence[Channel],
    records: Sequence[Record],
    covariance: Array,
    now: float,
) -> bool:
    """Say whether the robot is at rest, given the odometers that last read zero."""
    heard = [
        (channel, record)
        for channel, record in zip(channels, records, strict=True)
        if record[SAY] == HEARD_OUT and now - record[HEARD] < ZERO_HOLDS + record[INTERVAL]
    ]
    denied = {
        channel.triple
        for channel, record in heard
        if channel.name in still and record[AGREED] == record[HEARD]
    }
    if VELOCITY not in denied:
        return False
    is_checked = any(channel.triple == POSITION for channel, _ in heard)
    for channel, record in heard:
        if is_checked and channel.triple == VELOCITY and may_slide(record):
            return False
        if channel.is_pose:
            if record[HEARD] - record[AGREED] > 1.5 * record[INTERVAL]:  # one outlier is chance
                return False
        elif channel.motion is not None and channel.name not in still:
            is_denied_turn = channel.triple == ROTATION_RATE and ROTATION_RATE in denied
            offset = LARGEST_BIAS if is_denied_turn else offset_of(channel, covariance, 1) + CREEP
            noise = record[SPREAD] * record[INTERVAL] / (record[INTERVAL] + 2 * RATE_TIME)
            if math.hypot(*record[MEAN_RATE]) > offset + _SIGMAS * math.sqrt(noise):
                return False
    return True
