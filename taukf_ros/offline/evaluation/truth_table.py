"""Truth in a text file: TUM, or a table with named columns as people and spreadsheets save it."""

import csv
import math
import re
from collections.abc import Iterator, Sequence
from decimal import Decimal
from pathlib import Path
from statistics import mode
from typing import NamedTuple

import numpy as np

from taukf_ros.arrays import Array
from taukf_ros.axes import ORIENTATION, POSE, POSITION
from taukf_ros.config.text import read_text
from taukf_ros.errors import InputError

QUATERNION = ("qx", "qy", "qz", "qw")
GEODETIC = ("latitude", "longitude", "altitude")
MAX_BYTES = 2**30

_TUM = ("stamp", *POSITION, *QUATERNION)
_SPELLINGS = {
    "stamp": r"(header_)?(t|time|stamp|time_?stamp|(stamp_)?secs?|seconds)",
    "nanosec": r"(header_)?(stamp_)?(nanosec|nsecs?)",
    **{axis: rf"(t_?|p_?|p_rs_r_|(pose_)*pos(ition)?_?)?{axis}" for axis in POSITION},
    **{name: rf"(q_?|q_rs_|quat(ernion)?_|(pose_)*orientation_){name[1]}" for name in QUATERNION},
    **{axis: axis for axis in ORIENTATION},
    "yaw": "yaw|theta",
    "latitude": "lat(itude)?",
    "longitude": "lon(g|gitude)?|lng",
    "altitude": "alt(itude)?",
}
_METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001}
_RADIANS = {"rad": 1.0, "radians": 1.0} | dict.fromkeys(("deg", "degrees", "°"), math.pi / 180)
_NANOSECONDS = {"s": 10**9, "sec": 10**9, "ms": 10**6, "us": 10**3, "µs": 10**3, "ns": 1}
_UNIT = re.compile(
    rf"(.+?)(?:\s*[\[(](.*)[])]|[_ ]({'|'.join([*_METRES, *_RADIANS, *_NANOSECONDS])}))?", re.S
)
_TRUE = re.compile(r"^(gt|true|truth)_|_(gt|true|truth)$")
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d{1,3})?", re.I)
_MISSING = {"", "nan", "-nan", "inf", "-inf", "na", "n/a", "#n/a", "null", "none", "-"}
_SEPARATORS = (";", "\t", " ", ",", "|")  # on a tie the comma loses: it may be a decimal mark
_COMMENTS = ("#", "%", "//")
_LONGEST_PREAMBLE = 1000  # lines


class Table(NamedTuple):
    """Rows in the file's order, in nanoseconds, metres and radians; NaN where blank."""

    stamps: list[int]
    names: tuple[str, ...]
    values: Array


class _Column(NamedTuple):
    place: int
    unit: str = ""


def read_table(path: Path, states: Sequence[str]) -> Table:
    """Read the columns that hold a pose or one of `states`."""
    lines = read_text(path, MAX_BYTES).replace("\N{MINUS SIGN}", "-").splitlines()
    try:
        separator, width = _dialect(lines)
        first, columns = _header(lines[:_LONGEST_PREAMBLE], separator, width, states)
        return _parse(_rows(lines, first, separator, width), columns)
    except (InputError, csv.Error) as error:
        raise InputError(f"the truth file {path}: {error}") from None


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":  # a unit stays with its name
        return re.sub(r"\s+(?=[\[(])", "", line).replace('"', "").split()
    if '"' in line:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(separator)
    return [cell.strip() for cell in cells]


def _numbers(cells: list[str]) -> int:
    return sum(bool(_NUMBER.fullmatch(cell)) for cell in cells)


def _width(cells: list[str]) -> int:
    return max((place + 1 for place, cell in enumerate(cells) if cell), default=0)


def _indent(cells: list[str]) -> int:
    return next((place for place, cell in enumerate(cells) if cell), 0)


def _dialect(lines: list[str]) -> tuple[str, int]:
    """Return the separator that finds the most numbers, and the width of a row of data."""
    filled = [line for line in lines if line.strip() and not line.lstrip().startswith(_COMMENTS)]
    sample = filled[:: len(filled) // 20 + 1]

    splits = {
        separator: [row for line in sample if _numbers(row := _split(line, separator)) > 1]
        for separator in _SEPARATORS
    }
    separator, rows = max(
        splits.items(), key=lambda item: (sum(map(_numbers, item[1])), -sum(map(_width, item[1])))
    )
    if not rows:
        raise InputError("it has no rows of numbers; give a stamp in seconds, then the values")
    return separator, mode(map(_width, rows))


def _header(
    lines: list[str], separator: str, width: int, states: Sequence[str]
) -> tuple[int, dict[str, _Column]]:
    """Return the index of the line where data starts, and the columns by our names for them."""
    rows = [_split(line.lstrip("#%/ "), separator) for line in lines]
    for index, (line, cells) in enumerate(zip(lines, rows, strict=True)):
        is_comment = line.lstrip().startswith(_COMMENTS)
        if _width(cells) == width or not is_comment:
            columns = _recognise(cells, states)
            if "stamp" in columns and len(columns) > 1:
                return index + 1, columns
        if not is_comment and _numbers(cells) == len(_TUM) == width - _indent(cells):
            above = rows[index - 1] if index and not lines[index - 1].startswith(_COMMENTS) else []
            if _width(above) != width:  # else a header that we do not know, in unknown order
                start = _indent(cells)
                return index, {name: _Column(start + place) for place, name in enumerate(_TUM)}
            break
    raise InputError(
        f"no line names its {width} columns; start it with a header such as "
        f"`stamp,{','.join(states[:3])}`, or use TUM's eight: `{' '.join(_TUM)}`"
    )


def _recognise(cells: list[str], states: Sequence[str]) -> dict[str, _Column]:
    folded = {_fold(state): state for state in states}
    columns: dict[str, _Column] = {}
    for place, cell in enumerate(cells):
        parts = _UNIT.fullmatch(cell)
        if parts is None:
            continue
        word, unit = _fold(parts[1]), (parts[2] or parts[3] or "").strip().lower()
        word = word if word in folded else _TRUE.sub("", word)
        spelt = (name for name, spelling in _SPELLINGS.items() if re.fullmatch(spelling, word))
        name = cell if cell in states else folded.get(word) or next(spelt, None)
        if name in columns and name != "stamp":
            raise InputError(
                f"columns {columns[name].place + 1} and {place + 1} both hold {name}; remove one"
            )
        if name is not None and (name not in columns or word.startswith("header_")):
            columns[name] = _Column(place, unit)
    return columns


def _fold(name: str) -> str:
    return re.sub(r"\W+", "_", name.lower()).strip("_").removeprefix("field_")


def _rows(
    lines: list[str], first: int, separator: str, width: int
) -> Iterator[tuple[int, list[str]]]:
    """Yield each line's number and cells, leaving out comments, blanks and a repeated header."""
    header = lines[first - 1] if first else ""
    width = max(width, _width(_split(header, separator)))
    for number, line in enumerate(lines[first:], first + 1):
        if line != header and not line.lstrip().startswith(_COMMENTS):
            cells = _split(line, separator)
            if _numbers(cells[width:]):  # a stray separator has shifted the rest
                raise InputError(f"line {number} has more than {width} columns; mend or remove it")
            if any(cell.strip("-=") for cell in cells):
                yield number, cells


def _parse(rows: Iterator[tuple[int, list[str]]], columns: dict[str, _Column]) -> Table:
    stamp = columns.pop("stamp")
    needed = 1 + max(column.place for column in (stamp, *columns.values()))
    stamps, values = [], []
    cut_short = None
    numbers = _NumberReader()
    for line, cells in rows:
        if cut_short:  # only the last line may be, as when a logger is killed
            raise InputError(f"line {cut_short} has fewer than {needed} columns; mend or remove it")
        if len(cells) < needed:
            cut_short = line
        if cut_short or (time := numbers.read(line, "stamp", cells[stamp.place])) == "nan":
            time, cells = "0", [""] * needed
        stamps.append(Decimal(time))
        row = (numbers.read(line, name, cells[place]) for name, (place, _) in columns.items())
        values.append([float(text) for text in row])
    if not stamps:
        raise InputError("it has no rows below its header")
    table = np.array(values)
    for (name, column), series in zip(columns.items(), table.T, strict=True):
        series *= _to_si(name, column.unit, series)
    nanoseconds, names = _to_nanoseconds(stamps, stamp.unit), list(columns)
    if "nanosec" in names:  # a ROS stamp's second half
        index = names.index("nanosec")
        parts = np.nan_to_num(table[:, index]).clip(0, 1e9).tolist()
        nanoseconds = [whole + round(part) for whole, part in zip(nanoseconds, parts, strict=True)]
        table = np.delete(table, index, axis=1)
        del names[index]
    return Table(nanoseconds, tuple(names), table)


class _NumberReader:
    """Takes either decimal mark, but one to a file: beside the other it would group thousands."""

    def __init__(self) -> None:
        self._mark = ""

    def read(self, line: int, name: str, cell: str) -> str:
        if not _NUMBER.fullmatch(cell):
            if cell.lower() in _MISSING:
                return "nan"
            raise InputError(
                f"line {line} has '{cell[:40]}' for {name}; write a plain number"
                + (" of seconds, on the bag's clock" if name == "stamp" else "")
            )
        mark = "." if "." in cell else "," if "," in cell else self._mark
        if self._mark not in ("", mark):
            raise InputError(
                f"line {line} has '{cell}' for {name}, but earlier numbers use '{self._mark}' as "
                "the decimal mark; use one mark, and no thousands separator"
            )
        self._mark = mark
        return cell.replace(",", ".")


def _to_si(name: str, unit: str, values: Array) -> float:
    if name not in POSE:
        return 1.0
    if name in ORIENTATION and not unit and (abs(np.diff(values)) > 2.1 * math.pi).any():
        raise InputError(f"{name} seems to be in degrees; call the column `{name} (deg)`")
    return _factor(name, unit, _METRES if name in POSITION else _RADIANS) if unit else 1.0


def _to_nanoseconds(stamps: list[Decimal], unit: str) -> list[int]:
    largest = max(map(abs, stamps))
    # A ROS stamp holds at most 4.3e9 s, so larger numbers count something shorter.
    fitting = [factor for factor in _NANOSECONDS.values() if largest * factor < 2**62]
    factor = int(_factor("stamp", unit, _NANOSECONDS)) if unit else max(fitting, default=0)
    if factor not in fitting:
        raise InputError(f"{largest:g} is too large for a stamp; give seconds on the bag's clock")
    return [round(stamp * factor) for stamp in stamps]


def _factor(name: str, unit: str, factors: dict[str, float] | dict[str, int]) -> float:
    if unit not in factors:
        raise InputError(f"{name} is in '{unit}'; convert it to one of {', '.join(factors)}")
    return factors[unit]
