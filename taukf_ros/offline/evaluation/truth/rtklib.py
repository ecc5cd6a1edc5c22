"""RTKLIB's solution files (.pos), with each choice of time and place that it offers."""

import math
import re
from collections import Counter
from collections.abc import Callable, Sequence
from decimal import Decimal

from taukf_ros.errors import InputError
from taukf_ros.offline.evaluation.truth import clock
from taukf_ros.sensors.gnss import from_ecef

_HEADER = re.compile(r"%\s*(GPST|UTC|JST)\W+(latitude\(d(?:eg|'\")\)|x-ecef|e-baseline)")
_JAPAN_AHEAD = 9 * 3600
_FIXED = "1"

_Place = Callable[[list[float]], Sequence[float]]


def _from_sexagesimal(cells: list[float]) -> Sequence[float]:
    angles = (cells[:3], cells[3:6])
    return *(math.copysign(abs(d) + m / 60 + s / 3600, d) for d, m, s in angles), cells[6]


# By the first column of the place: our names for it, its number of cells, and how to read them.
_FORMS: dict[str, tuple[str, int, _Place]] = {
    "latitude(deg)": ("latitude,longitude,altitude", 3, tuple),
    "latitude(d'\")": ("latitude,longitude,altitude", 7, _from_sexagesimal),
    "x-ecef": ("latitude,longitude,altitude", 3, lambda cells: from_ecef(*cells)),
    "e-baseline": ("east,north,up", 3, tuple),
}


def as_csv(lines: list[str], warnings: list[str]) -> list[str]:
    """Rewrite RTKLIB's lines one for one. Any other file's are returned as they are."""
    headers = ((i, _HEADER.match(line)) for i, line in enumerate(lines) if line.startswith("%"))
    first, header = next((each for each in headers if each[1]), (0, None))
    if header is None:
        return lines
    names, width, place = _FORMS[header[2]]
    rewritten, qualities = [""] * len(lines), Counter[str]()
    rewritten[first] = f"stamp,{names}"
    for index, line in enumerate(lines[first:], first):
        if line.startswith("%") or not line.strip():
            continue
        cells = re.split(r"[\s,;]+", line.strip())
        try:
            qualities[cells[2 + width]] += 1
            values = place([float(cell) for cell in cells[2 : 2 + width]])
            rewritten[index] = ",".join(map(str, (_stamp(header[1], *cells[:2]), *values)))
        except (IndexError, ValueError, ArithmeticError):
            if index + 1 < len(lines):  # the last may be cut short, as when a logger is killed
                raise InputError(f"line {index + 1} is no RTKLIB solution; remove it") from None
    if loose := qualities.total() - qualities[_FIXED]:
        warnings.append(
            f"{loose:,} of the truth's {qualities.total():,} solutions are not RTK fixed (Q is "
            "not 1), and may be decimetres or metres off; remove their lines to score without them"
        )
    if any("/geodetic" in line for line in lines[:first]):
        warnings.append(
            "the truth's heights are above the geoid, and NavSatFix's above the ellipsoid, so z "
            "has an offset; have RTKLIB write ellipsoidal heights"
        )
    return rewritten


def _stamp(system: str, day: str, time: str) -> Decimal:
    shown = clock.from_calendar(f"{day} {time}") or clock.from_gps_week(Decimal(day), Decimal(time))
    return clock.to_utc(shown) if system == "GPST" else shown - _JAPAN_AHEAD * (system == "JST")
