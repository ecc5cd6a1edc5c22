"""Calendar dates and GPS time, as seconds on the Unix clock that ROS stamps use."""

import re
from bisect import bisect_right
from datetime import datetime, timezone
from decimal import Decimal

DATE = r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)"
TIME_OF_DAY = r"(\d\d?):(\d\d)(?::(\d\d?(?:[.,]\d+)?))?"

_CALENDAR = re.compile(
    rf"{DATE}[T_ ]+{TIME_OF_DAY} ?(?:Z|UTC|GMT)? ?(?:([-+])(\d\d):?(\d\d)?)?", re.I
)
_WEEK = 7 * 86_400


def _midnight(year: int, month: int, day: int = 1) -> int:
    return int(datetime(year, month, day, tzinfo=timezone.utc).timestamp())


_GPS_EPOCH = _midnight(1980, 1, 6)
_LEAD_IN_1999 = 13  # s by which GPS time, which has no leap seconds, was ahead of UTC
_LEAPS = [_midnight(*when) for when in ((2006, 1), (2009, 1), (2012, 7), (2015, 7), (2017, 1))]


def from_calendar(text: str) -> Decimal | None:
    """Read a date with its year first and a time of day. Without a zone it is UTC."""
    if not (match := _CALENDAR.fullmatch(text)):
        return None
    year, month, day, hour, minute, second, sign, *zone = match.groups("0")
    try:
        midnight = _midnight(int(year), int(month), int(day))
    except ValueError:
        return None
    ahead = (int(zone[0]) * 60 + int(zone[1])) * (-1 if sign == "-" else 1)
    minutes = int(hour) * 60 + int(minute) - ahead
    return midnight + 60 * minutes + Decimal(second.replace(",", "."))


def from_gps_week(week: Decimal, seconds: Decimal) -> Decimal:
    """Return what a calendar that keeps GPS time shows. `to_utc` takes it from there."""
    return _GPS_EPOCH + week * _WEEK + seconds


def to_utc(gps_time: Decimal) -> Decimal:
    latest = _LEAD_IN_1999 + len(_LEAPS)
    return gps_time - _LEAD_IN_1999 - bisect_right(_LEAPS, gps_time - latest)
