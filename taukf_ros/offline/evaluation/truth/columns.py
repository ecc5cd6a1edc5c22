"""What the names and units in the header of a truth file mean."""

import math
import re
from collections.abc import Mapping, Sequence
from itertools import zip_longest
from typing import NamedTuple

from taukf_ros.axes import ORIENTATION, POSITION
from taukf_ros.errors import InputError

QUATERNION = ("qx", "qy", "qz", "qw")
GEODETIC = ("latitude", "longitude", "altitude")
TIMING = ("stamp", "nanosec", "date", "week")
COMPASS_POINTS = ("east", "easting", "north", "northing")
NANOSECONDS = {"s": 10**9, "sec": 10**9, "ms": 10**6, "us": 10**3, "µs": 10**3, "ns": 1}

_SPELLINGS = {
    "stamp": r"(header_|unix_|ros_|utc_)?(t|time|stamp|time_?stamp|(stamp_)?secs?|seconds)(_utc)?"
    r"|date_?time(_utc)?|utc|gpst|(gps_?)?tow|gps_?(seconds|sow)|(time|seconds)_of_week",
    "nanosec": r"(header_)?(stamp_)?(nanosec|nsecs?)",
    "date": r"(utc_)?date",
    "week": r"(gps_?)?week",
    **{axis: rf"(t_?|p_?|p_rs_r_|(pose_)*pos(ition)?_?)?{axis}" for axis in POSITION},
    **{name: rf"(q_?|q_rs_|quat(ernion)?_|(pose_)*orientation_){name[1]}" for name in QUATERNION},
    **{axis: axis for axis in ORIENTATION},
    "yaw": "yaw|theta",
    "latitude": "lat(itude)?",
    "longitude": "lon(g|gitude)?|lng",
    "altitude": "alt(itude)?",
}
# These count only where no column has a plainer name for the same thing.
_SECOND_BEST = {
    "x": "east(ing)?",
    "y": "north(ing)?",
    "z": "up|down",
    "yaw": "heading|azimuth",
    "altitude": "(ellipsoid(al)?_)?height",
}
_METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001}
_RADIANS = {"rad": 1.0, "radians": 1.0} | dict.fromkeys(("deg", "degrees", "°"), math.pi / 180)
_DEGREES = {unit: math.degrees(factor) for unit, factor in _RADIANS.items()}
_UNITS = {
    **dict.fromkeys((*POSITION, "altitude"), _METRES),
    **dict.fromkeys(ORIENTATION, _RADIANS),
    **dict.fromkeys(GEODETIC[:2], _DEGREES),
}
_SHORT = {"metres": "m", "meters": "m", "seconds": "s", "degree": "deg", "utc": ""}
_KNOWN = (*_METRES, *_RADIANS, *NANOSECONDS)
_UNIT = re.compile(rf"(.+?)(?:\s*[\[(](.*)[])]|[_ ]({'|'.join(_KNOWN)}))?", re.S | re.I)
_TRUE = re.compile(r"^(gt|true|truth)_|_(gt|true|truth)$")


class Column(NamedTuple):
    place: int
    unit: str = ""
    word: str = ""
    """What the file calls it, in lower case."""

    def factor(self, name: str) -> float:
        """Return what turns its values into metres or radians, or into degrees of latitude."""
        size = factor_of(name, self.unit, _UNITS[name]) if self.unit and name in _UNITS else 1.0
        return -size if (name, self.word) == ("z", "down") else size


def recognise(cells: list[str], units: list[str], states: Sequence[str]) -> dict[str, Column]:
    """Return the columns by our names for them. `units` is the row below, if it holds units."""
    folded = {_fold(state): state for state in states}
    columns: dict[str, Column] = {}
    spare: dict[str, Column] = {}
    for place, (cell, below) in enumerate(zip_longest(cells, units, fillvalue="")):
        if not (parts := _UNIT.fullmatch(cell)):
            continue
        word = _fold(parts[1])
        word = word if word in folded else _TRUE.sub("", word)
        column = Column(place, _unit(parts[2] or parts[3] or below), word)
        name = cell if cell in states else folded.get(word) or _spelt(word, _SPELLINGS)
        if name in columns and name != "stamp":
            raise InputError(
                f"columns {columns[name].place + 1} and {place + 1} both hold {name}; remove one"
            )
        if name and (name not in columns or word.startswith("header_")):
            columns[name] = column
        elif name := _spelt(word, _SECOND_BEST):
            spare.setdefault(name, column)
    if "latitude" in columns:  # beside it, east and north have an origin that we do not know
        spare = {name: column for name, column in spare.items() if name not in POSITION}
    else:
        spare.pop("altitude", None)
    if "stamp" not in columns and "date" in columns:
        columns["stamp"] = columns.pop("date")
    return columns | {name: column for name, column in spare.items() if name not in columns}


def is_unit_row(cells: list[str]) -> bool:
    has_number = any(re.match(r"[-+.,]?\d+([.,e]|$)", cell) and cell != "1" for cell in cells)
    return not has_number and any(_unit(cell) in _KNOWN for cell in cells)


def factor_of(name: str, unit: str, factors: Mapping[str, float]) -> float:
    if unit not in factors:
        raise InputError(f"{name} is in '{unit}'; convert it to one of {', '.join(factors)}")
    return factors[unit]


def _spelt(word: str, spellings: Mapping[str, str]) -> str:
    return next((name for name, spelling in spellings.items() if re.fullmatch(spelling, word)), "")


def _unit(text: str) -> str:
    unit = text.strip("[]()- ").lower()
    return _SHORT.get(unit, unit)


def _fold(name: str) -> str:
    return re.sub(r"\W+", "_", name.lower()).strip("_").removeprefix("field_")
