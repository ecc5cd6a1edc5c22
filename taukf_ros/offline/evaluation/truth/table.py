"""Truth in a text file: TUM, or a table with named columns as people and spreadsheets save it."""

import csv
import re
from collections.abc import Iterator, Sequence
from decimal import Decimal
from pathlib import Path
from statistics import mode
from typing import NamedTuple

import numpy as np

from taukf_ros.arrays import Array
from taukf_ros.axes import POSITION
from taukf_ros.config.text import read_text
from taukf_ros.errors import InputError
from taukf_ros.offline.evaluation.truth import clock, rtklib
from taukf_ros.offline.evaluation.truth.columns import (
    COMPASS_POINTS,
    NANOSECONDS,
    QUATERNION,
    TIMING,
    Column,
    factor_of,
    is_unit_row,
    recognise,
)

MAX_BYTES = 2**30

_TUM = ("stamp", *POSITION, *QUATERNION)
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d{1,3})?", re.I)
_MISSING = {"", "nan", "-nan", "inf", "-inf", "na", "n/a", "#n/a", "null", "none", "-"}
_SEPARATORS = (";", "\t", " ", ",", "|")  # on a tie the comma loses: it may be a decimal mark
_COMMENTS = ("#", "%", "//")
_LONGEST_PREAMBLE = 1000  # lines
_KITTI_WIDTH = 12  # a 3 by 4 matrix
_DATED = re.compile(rf"({clock.DATE}[T_ ]+)?{clock.TIME_OF_DAY}[\w:+ -]*", re.I)
_DATE_THEN_TIME = re.compile(rf"({clock.DATE}) +(?=\d\d?:)")


class Table(NamedTuple):
    """Rows in the file's order, in nanoseconds, metres and radians; NaN where blank."""

    stamps: list[int]
    names: tuple[str, ...]
    values: Array
    is_enu: bool = False
    """Whether x and y are east and north, whichever way the world frame is turned."""
    has_angle_unit: bool = True


def read_table(path: Path, states: Sequence[str], warnings: list[str]) -> Table:
    """Read the columns that hold a pose or one of `states`."""
    lines = read_text(path, MAX_BYTES).replace("\N{MINUS SIGN}", "-").splitlines()
    try:
        lines = rtklib.as_csv(lines, warnings)
        separator, width = _dialect(lines)
        first, columns = _header(lines[:_LONGEST_PREAMBLE], separator, width, states)
        return _parse(_rows(lines, first, separator, width), columns)
    except (InputError, csv.Error) as error:
        raise InputError(f"the truth file {path}: {error}") from None


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":  # a unit stays with its name, and a time of day with its date
        line = re.sub(r"(?<=\w)\s+(?=[\[(])", "", _DATE_THEN_TIME.sub(r"\1T", line))
        return re.sub(r"(?i)\bdate\s+(?=time\b)", "date", line).replace('"', "").split()
    if '"' in line:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(separator)
    return [cell.strip() for cell in cells]


def _numbers(cells: list[str]) -> int:
    return sum(bool(_NUMBER.fullmatch(cell) or _DATED.fullmatch(cell)) for cell in cells)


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
) -> tuple[int, dict[str, Column]]:
    """Return the index of the line where data starts, and the columns by our names for them."""
    rows = [_split(line.lstrip("#%/ "), separator) for line in lines]
    unstamped = ""
    for index, (line, cells) in enumerate(zip(lines, rows, strict=True)):
        is_comment = line.lstrip().startswith(_COMMENTS)
        if _width(cells) == width or not is_comment:
            below = next((i for i in range(index + 1, len(rows)) if any(rows[i])), index)
            has_units = is_unit_row(rows[below])
            columns = recognise(cells, rows[below] if has_units else [], states)
            if "stamp" in columns and set(columns) - set(TIMING):
                return (below if has_units else index) + 1, columns
            if len(columns) > 1:
                unstamped = f"line {index + 1} names no column of stamps"
        if not is_comment and _numbers(cells) == _KITTI_WIDTH == width and not unstamped:
            unstamped = "it looks like KITTI's poses, which have no stamps"
        if not is_comment and _numbers(cells) == len(_TUM) == width - _indent(cells):
            above = rows[index - 1] if index and not lines[index - 1].startswith(_COMMENTS) else []
            if _width(above) != width:  # else a header that we do not know, in unknown order
                start = _indent(cells)
                return index, {name: Column(start + place) for place, name in enumerate(_TUM)}
            break
    if unstamped:
        raise InputError(
            f"{unstamped}; give each row its time in a column called `stamp`, or convert the file "
            f"to TUM's eight columns: `{' '.join(_TUM)}`"
        )
    raise InputError(
        f"no line names its {width} columns; start it with a header such as "
        f"`stamp,{','.join(states[:3])}`, or use TUM's eight: `{' '.join(_TUM)}`"
    )


def _rows(
    lines: list[str], first: int, separator: str, width: int
) -> Iterator[tuple[int, list[str]]]:
    """Yield each line's number and cells, leaving out comments, blanks and a repeated header."""
    headers = lines[max(0, first - 2) : first]  # the names, and perhaps the units
    width = max(width, _width(_split(headers[-1], separator)) if headers else 0)
    for number, line in enumerate(lines[first:], first + 1):
        if line not in headers and not line.lstrip().startswith(_COMMENTS):
            cells = _split(line, separator)
            if _numbers(cells[width:]):  # a stray separator has shifted the rest
                raise InputError(f"line {number} has more than {width} columns; mend or remove it")
            if any(cell.strip("-=") for cell in cells):
                yield number, cells


def _parse(rows: Iterator[tuple[int, list[str]]], columns: dict[str, Column]) -> Table:
    needed = 1 + max(column.place for column in columns.values())
    timing = {name: columns.pop(name) for name in TIMING if name in columns}
    stamps, values = [], []
    cut_short = None
    numbers = _NumberReader()
    for line, cells in rows:
        if cut_short:  # only the last line may be, as when a logger is killed
            raise InputError(f"line {cut_short} has fewer than {needed} columns; mend or remove it")
        if len(cells) < needed:
            cut_short = line
        if cut_short or (time := _time(numbers, line, cells, timing)).is_nan():
            time, cells = Decimal(0), [""] * needed
        stamps.append(time)
        row = (numbers.read(line, name, cells[each.place]) for name, each in columns.items())
        values.append([float(text) for text in row])
    if not stamps:
        raise InputError("it has no rows below its header")
    nanoseconds = _to_nanoseconds(stamps, timing["stamp"].unit)
    table = np.array(values) * [each.factor(name) for name, each in columns.items()]
    is_enu = any(each.word in COMPASS_POINTS for each in columns.values())
    has_angle_unit = "yaw" not in columns or bool(columns["yaw"].unit)
    return Table(nanoseconds, tuple(columns), table, is_enu, has_angle_unit)


def _time(
    numbers: "_NumberReader", line: int, cells: list[str], timing: dict[str, Column]
) -> Decimal:
    """Return a row's stamp, from however many columns hold it; NaN if it is blank."""
    text = {name: cells[column.place] for name, column in timing.items()}

    def number(name: str) -> Decimal:
        return Decimal(numbers.read(line, name, text[name]))

    time = clock.from_calendar(f"{text.get('date', '')} {text['stamp']}".strip()) or number("stamp")
    if "nanosec" in timing:  # a ROS stamp's second half
        time += number("nanosec").scaleb(-9)
    if "week" in timing:
        time = clock.from_gps_week(number("week"), time)
    is_gps_time = "week" in timing or timing["stamp"].word == "gpst"
    return clock.to_utc(time) if is_gps_time and not time.is_nan() else time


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
                + " of seconds, or a date and time as in 2024-05-31T14:05:09.25Z"
                * (name == "stamp")
            )
        mark = "." if "." in cell else "," if "," in cell else self._mark
        if self._mark not in ("", mark):
            raise InputError(
                f"line {line} has '{cell}' for {name}, but earlier numbers use '{self._mark}' as "
                "the decimal mark; use one mark, and no thousands separator"
            )
        self._mark = mark
        return cell.replace(",", ".")


def _to_nanoseconds(stamps: list[Decimal], unit: str) -> list[int]:
    largest = max(map(abs, stamps))
    # A ROS stamp holds at most 4.3e9 s, so larger numbers count something shorter.
    fitting = [factor for factor in NANOSECONDS.values() if largest * factor < 2**62]
    factor = int(factor_of("stamp", unit, NANOSECONDS)) if unit else max(fitting, default=0)
    if factor not in fitting:
        raise InputError(f"{largest:g} is too large for a stamp; give seconds on the bag's clock")
    return [round(stamp * factor) for stamp in stamps]
