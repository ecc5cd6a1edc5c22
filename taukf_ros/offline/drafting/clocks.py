"""Sensors whose stamps disagree with the others', and the setting that repairs each."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid

from taukf_ros.offline.drafting.noise import stddev_of
from taukf_ros.offline.drafting.stream import Stream, finite, size_of

_EARLY = 0.1  # s: a stamp cannot be later than its arrival, so more than this is the clock's fault
_LATE = 2.0  # s: a slow sensor can take this long, and its stamps are then right
_OTHER_EPOCH = 60.0  # s: beyond this the offset will differ after the next boot
_STEADY = 0.25  # s
_SPAN = 2.0  # s: long enough to outgrow the fixes' noise, and short enough to be nearly straight


class ClockFix(NamedTuple):
    key: str
    """`stamp` or `delay`."""
    value: str | float
    reason: str


def clock_fixes(streams: Sequence[Stream]) -> dict[str, ClockFix]:
    """Return the repairs by topic."""
    fixes = {}
    for stream in streams:
        if stream.type not in ("Pose", "Twist") and not _has_stamps(stream):
            fixes[stream.topic] = ClockFix("stamp", "received", "its stamps are 0 or stand still")
    if not (reference := _reference(streams)):
        return fixes
    for stream in filter(_has_stamps, streams):
        offset, wander = _offset(stream, reference)
        # Against a reference that is itself late, a prompt sensor looks early.
        if -_EARLY - _latency(reference) <= offset <= _LATE and wander < _LATE:
            continue
        reason = (
            f"its stamps are {abs(offset):.3f} s {'behind' if offset > 0 else 'ahead of'} "
            f"those of {reference.topic}"
        )
        if wander > _STEADY:
            fix = ClockFix("stamp", "received", f"its clock wanders against {reference.topic}'s")
        elif abs(offset) > _OTHER_EPOCH and _is_on_receive_clock(reference):
            fix = ClockFix("stamp", "received", reason)
        else:
            fix = ClockFix("delay", round(-offset, 3), reason)
        fixes[stream.topic] = fix
    return fixes


def hidden_delay(fixes: Stream, wheels: Stream) -> ClockFix | None:
    """Find fixes that are stamped after the moment that they describe, where that costs accuracy.

    Such fixes trail the wheels by speed times delay, which shows whenever the speed changes.
    """
    rows = finite(np.column_stack([fixes.times, fixes.columns(("x", "y"))]))
    times, x, y = rows[:: max(1, round(_SPAN / fixes.period))].T
    speed = np.abs(np.nan_to_num(wheels.smooth(wheels.column("vx"))))
    driven = cumulative_trapezoid(speed, wheels.times, initial=0)
    changes = [np.diff(np.interp(times, wheels.times, s, np.nan, np.nan)) for s in (driven, -speed)]
    table = finite(np.column_stack([*changes, np.hypot(np.diff(x), np.diff(y))]))
    causes, moved = table[:, :2], table[:, 2]
    if len(table) < 15 or np.linalg.matrix_rank(causes, 0.1) < 2:
        return None
    (scale, delay), (misfit,), *_ = np.linalg.lstsq(causes, moved, rcond=None)
    doubt = np.sqrt(misfit / (len(table) - 2) * np.linalg.inv(causes.T @ causes)[1, 1])
    trail = delay * size_of(speed)
    if abs(scale - 1) > 0.05 or not 3 * doubt < delay < 1 or trail < stddev_of(fixes, "x"):
        return None
    reason = f"it trails {wheels.topic} as the speed changes; estimated to ±{doubt:.2f} s"
    return ClockFix("delay", round(float(delay), 2), reason)


def lateness(streams: Sequence[Stream]) -> float:
    """Return how far behind the newest message another can be, among streams on one clock."""
    if not (reference := _reference(streams)):
        return 0.0
    spans = [_offset(stream, reference) for stream in streams if _has_stamps(stream)]
    return max(offset + wander for offset, wander in spans) - min(offset for offset, _ in spans)


def _has_stamps(stream: Stream) -> bool:
    stamps = finite(stream.received - stream.lag)
    is_common = len(stamps) > len(stream.lag) / 2
    return is_common and bool(np.ptp(stamps) > 1e-3 * np.ptp(stream.received))


def _reference(streams: Sequence[Stream]) -> Stream | None:
    """Return a stream on the recorder's clock if there is one, else on the commonest clock."""
    stamped = list(filter(_has_stamps, streams))

    def rank(stream: Stream) -> tuple[float, ...]:
        peers = sum(abs(_offset(other, stream)[0]) < _LATE for other in stamped)
        is_local = _is_on_receive_clock(stream)
        return is_local, peers, -size_of(stream.lag, 50) if is_local else stream.count

    return max(stamped, key=rank, default=None)


def _is_on_receive_clock(stream: Stream) -> bool:
    return bool(np.nanmedian(stream.lag) > -_EARLY and size_of(stream.lag) < _LATE)


def _latency(stream: Stream) -> float:
    return size_of(stream.lag, 50) if _is_on_receive_clock(stream) else _LATE / 4


def _offset(stream: Stream, reference: Stream) -> tuple[float, float]:
    """Return how much older the stream's messages look on arrival, and how much that varies."""
    # Compared moment by moment, since simulated time may run at any speed.
    offsets = finite(stream.lag - reference.sampled(reference.lag, stream))
    if not len(offsets):
        return float(np.nanmedian(stream.lag) - np.nanmedian(reference.lag)), 0.0
    low, middle, high = np.percentile(offsets, [5, 50, 95])
    return float(middle), float(high - low)
