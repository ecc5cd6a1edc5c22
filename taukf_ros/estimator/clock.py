"""Deciding what time it is, from sensors whose stamps may be wrong and a clock that may be too.

The filter's time is the newest stamp that was in line with the ones before. A sensor whose stamps
are not is a stray, and is dropped. Time jumps to strays only when they go on steadily, and the
sensors in line have fallen silent or are outvoted.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from taukf_ros import outcomes
from taukf_ros.estimator.records import SECOND
from taukf_ros.outcomes import UnusableError

_STEADY = SECOND // 5  # strays that span this long are no glitch
_SILENT = 2 * SECOND
_LONGEST_GAP = 600 * SECOND  # beyond it the receive clock has more likely jumped too
_LONGEST_WAIT = 60 * SECOND  # for sensors that were on time, before a late one sets the time
_LONGEST_FIRST_PERIOD = 60 * SECOND


class Jump(NamedTuple):
    size: int
    resume: int
    """The old time's last stamp, in the new time."""
    is_restart: bool
    """Sensors that were in line went back, as when a bag loops."""


@dataclass(slots=True)
class _Stray:
    first: int
    last: int
    received: int
    unopposed_since: int
    admitted: int
    """How many messages the clock had admitted by then."""
    backlog_until: int = 0
    """Until then, on the receive clock, it may be only a stalled sensor catching up."""


@dataclass(slots=True)
class Source:
    """One sensor's timing."""

    stamp: int | None = None
    """The last one in line."""
    lead: int = 0
    """Of its last stamp over the receive clock."""
    period: float = 0.0
    repeats: int = 0
    """How many messages in a row have had the same stamp."""
    has_header: bool = False
    stray: _Stray | None = None
    trailing: tuple[int, int] | None = None
    """From when to when, on the receive clock, it came late beside sensors that were on time."""


class Clock:
    __slots__ = "_admitted", "_heard_at", "_newest_header", "_now", "_window", "offset", "sources"

    def __init__(self, sensors: Iterable[str], history: int) -> None:
        self.sources = {name: Source() for name in sensors}
        self.offset = 0
        """The sensors' time minus the receive clock's, where these are different clocks."""
        self._window = max(history, SECOND)
        self._now: int | None = None
        self._heard_at = self._admitted = 0
        self._newest_header: int | None = None

    def admit(self, sensor: str, stamp: int, received: int, has_header: bool) -> Jump | None:
        """Take a stamp, and return the jump that this needs if any; or raise `UnusableError`."""
        now, jump = self._now, None
        if self.sources[sensor].trailing and self._still_trails(sensor, stamp, received):
            raise _out_of_line(sensor, stamp - received - self.offset)
        if now is not None and abs(stamp - now) > self._window:
            source = self.sources[sensor]
            source.lead, source.has_header = stamp - received, has_header
            if has_header and stamp < now and received - self._heard_at < _STEADY:
                source.trailing = (source.trailing or (received,))[0], received
            jump = self._arbitrate(sensor, stamp, received, now)
        if now is None or stamp > now or jump:
            self._now, self._heard_at = stamp, received
        self.observe(sensor, stamp, received, has_header)
        return jump

    def observe(self, sensor: str, stamp: int, received: int, has_header: bool) -> None:
        """Take a stamp as it is."""
        source = self.sources[sensor]
        if source.stamp is not None:
            _time_message(source, stamp - source.stamp)
        source.stamp, source.lead = stamp, stamp - received
        source.has_header, source.stray = has_header, None
        self._admitted += 1
        if has_header and (self._newest_header is None or stamp >= self._newest_header):
            self._newest_header = stamp
            self.offset = source.lead if abs(source.lead) > self._window else 0

    def _still_trails(self, sensor: str, stamp: int, received: int) -> bool:
        """Say whether a sensor that is known to come late speaks into a gap of the others.

        Its stamps would soon be the newest, and pass for the present.
        """
        source, lead = self.sources[sensor], stamp - received
        if lead >= min(self.offset, 0) - self._window or not source.trailing:
            source.trailing = None
            return False
        first, last = source.trailing
        return last - first >= SECOND and _STEADY <= received - self._heard_at < _LONGEST_WAIT

    def _arbitrate(self, sensor: str, stamp: int, received: int, now: int) -> Jump | None:
        source = self.sources[sensor]
        if source.has_header and self._newest_header is None:
            # So far only the receive clock has spoken, and the headers are on another.
            if abs(source.lead) > self._window:
                elapsed = min(max(received - self._heard_at, 0), _LONGEST_GAP)
                return self._jump(Jump(source.lead, stamp - elapsed, False))
            return None

        periods = [other.period for other in self.sources.values() if other.period]
        slack = self._window + 1.2 * min(periods, default=0)
        ahead = slack + min(max(received - self._heard_at, 0), _LONGEST_GAP)
        if not periods and source.stamp == now:
            ahead += _LONGEST_FIRST_PERIOD
        if -slack - SECOND / 2 <= stamp - now <= ahead:
            return None

        stray = self._track_stray(source, stamp, received)
        if source.stamp is not None and source.stamp <= stamp < now:  # it never went back
            source.stamp, stray.backlog_until = None, received + _SILENT
        is_steady = stamp - stray.first >= _STEADY and received >= stray.backlog_until
        if is_steady and self._prevails(source, stray, now):
            resume = stray.unopposed_since
            return self._jump(Jump(resume - now, resume, source.stamp is not None and stamp < now))
        raise _out_of_line(sensor, stamp - now)

    def _track_stray(self, source: Source, stamp: int, received: int) -> _Stray:
        stray = source.stray
        if stray is not None:
            waited = min(max(received - stray.received, 0), _LONGEST_GAP)
            if 0 <= stamp - stray.last <= self._window + waited + 1.2 * source.period:
                _time_message(source, stamp - stray.last)
                stray.last, stray.received = stamp, received
                if stray.admitted != self._admitted:
                    stray.unopposed_since, stray.admitted = stamp, self._admitted
                return stray
        source.stray = _Stray(stamp, stamp, received, stamp, self._admitted)
        return source.stray

    def _prevails(self, source: Source, stray: _Stray, now: int) -> bool:
        """Say whether time should follow a stray."""
        allies, opponents = [], []
        for other in self.sources.values():
            if other.stray is not None:
                if abs(other.stray.last - stray.last) <= _SILENT + 3 * other.period:
                    allies.append(other)
            elif other.stamp is not None and now - other.stamp <= _SILENT + 3 * other.period:
                opponents.append(other)
        voters = [other for other in opponents if other.has_header]
        if source.stamp is not None and not (voters if source.has_header else opponents):
            return True

        fastest = min((other.period for other in opponents if other.period), default=0)
        if source.stamp is None:
            patience = max(_SILENT, 3 * fastest)
        else:
            patience = min(max(2.5 * fastest or _SILENT, _STEADY), _SILENT)
        if stray.last - stray.unopposed_since >= patience:
            return True

        ours = self._standing([ally for ally in allies if ally.has_header])
        theirs = self._standing(voters)
        if ours == theirs:  # at start-up the sensor that spoke first has no claim over a busier one
            return source.stamp is None and source.has_header and 2 * source.period < fastest
        return ours > theirs

    def _standing(self, sources: list[Source]) -> tuple[int, bool]:
        """Rank a party by its size, then by whether the receive clock is on its side."""
        return len(sources), any(abs(source.lead) <= self._window for source in sources)

    def _jump(self, jump: Jump) -> Jump:
        for other in self.sources.values():
            other.stamp = other.stray = other.trailing = None
        self._newest_header = None
        return jump


def _time_message(source: Source, gap: int) -> None:
    source.repeats = 0 if gap else source.repeats + 1
    if gap > 0:
        period = source.period or gap
        # One outage must not pass for the rate.
        source.period = period + (gap - period if gap < 4 * period else 3 * period) / 16


def _out_of_line(sensor: str, lead: int) -> UnusableError:
    outcome, side = (outcomes.AHEAD, "ahead of") if lead > 0 else (outcomes.LATE, "behind")
    prefix = f"sensors.{sensor}"
    return UnusableError(
        outcome,
        f"it is stamped {abs(lead) / SECOND:.3f} s {side} the filter's time; if its clock is off, "
        f"set {prefix}.stamp: received, or add {lead / SECOND:.3f} to {prefix}.delay",
    )
