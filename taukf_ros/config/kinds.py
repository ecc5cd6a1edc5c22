"""The kinds of value that a parameter can hold, and how each is read from ROS's few types."""

import math
import re
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from taukf_ros.arrays import Array
from taukf_ros.errors import suggest

MAX_MATRIX_SIDE = 128
_FARTHEST = 1e8  # m; leaves room for UTM and Earth-centred coordinates


class UnfitError(ValueError):
    """A value is not of its parameter's kind. The message is the fix."""


class Kind(Protocol):
    """Reads one kind of value; `str()` of it describes what is accepted."""

    def parse(self, value: object) -> object: ...


@dataclass(frozen=True)
class Number:
    low: float = -1e15
    high: float = 1e15
    above_low: bool = False
    whole: bool = False

    def __str__(self) -> str:
        noun = "a whole number" if self.whole else "a number"
        if self.high < Number.high:
            start = f"above {self.low:g}, up" if self.above_low else f"from {self.low:g}"
            return f"{noun} {start} to {self.high:g}"
        if self.low > Number.low:
            return f"{noun} {'above' if self.above_low else 'of at least'} {self.low:g}"
        return noun

    def parse(self, value: object) -> float:
        number = _number(value)
        if number is None:
            comma = isinstance(value, str) and re.fullmatch(r"\s*-?\d+,\d+\s*", value)
            raise UnfitError(f"give {self}" + (", with a decimal point" if comma else ""))
        if abs(number) > Number.high:
            raise UnfitError(f"give {self}, no larger than {Number.high:g} in size")
        too_low = number <= self.low if self.above_low else number < self.low
        if too_low or number > self.high or (self.whole and not number.is_integer()):
            raise UnfitError(f"give {self}")
        return int(number) if self.whole else number


class Flag:
    def __str__(self) -> str:
        return "true or false"

    def parse(self, value: object) -> bool:
        word = str(value).strip().lower()
        if word not in ("true", "false"):
            raise UnfitError(f"give {self}")
        return word == "true"


@dataclass(frozen=True)
class Text:
    noun: str
    pattern: str

    def __str__(self) -> str:
        return self.noun

    def parse(self, value: object) -> str:
        if not isinstance(value, str):
            raise UnfitError(f"give {self}, in quotes")
        if not re.fullmatch(self.pattern, value.strip(), re.ASCII):
            raise UnfitError(f"give {self}")
        return value.strip()


class Frame:
    def __str__(self) -> str:
        return "a frame id"

    def parse(self, value: object) -> str:
        return Text(str(self), r"[!-~]*").parse(value).lstrip("/")


class Choice:
    def __init__(self, *choices: str) -> None:
        self.choices = choices

    def __str__(self) -> str:
        return " or ".join(self.choices)

    def parse(self, value: object) -> str:
        word = str(value).strip().lower()
        if word not in self.choices:
            raise UnfitError(suggest(word, self.choices))
        return word


@dataclass(frozen=True)
class Names:
    fold_case: bool = False

    def __str__(self) -> str:
        return "names separated by spaces"

    def parse(self, value: object) -> tuple[str, ...]:
        names: list[str] = []
        for item in value if isinstance(value, list | tuple) else [value]:
            if item is True:  # rcl reads a bare y as a boolean
                names.append("y")
            elif isinstance(item, str):
                names += (item.lower() if self.fold_case else item).replace(",", " ").split()
            else:
                raise UnfitError(f"give {self}")
        if len(set(names)) < len(names):
            raise UnfitError("give each name once")
        return tuple(names)


class Matrix:
    def __str__(self) -> str:
        return "numbers, with ';' between rows"

    def parse(self, value: object) -> Array:
        rows = _rows(value)
        if not rows:
            raise UnfitError(f"give {self}")
        if len(rows) > MAX_MATRIX_SIDE or sum(map(len, rows)) > MAX_MATRIX_SIDE**2:
            raise UnfitError(f"give at most {MAX_MATRIX_SIDE} rows and columns")
        for index, row in enumerate(rows, 1):
            if len(row) != len(rows[0]):
                raise UnfitError(
                    f"row {index} has {len(row)} numbers and row 1 has {len(rows[0])}; "
                    "make them equally long"
                )
            for entry in row:
                number = _number(entry)
                if number is None or abs(number) > Number.high:
                    raise UnfitError(
                        f"{entry!r} in row {index} is not a number within ±{Number.high:g}; "
                        f"give {self}"
                    )
        return np.array([[_number(entry) for entry in row] for row in rows])


class Point:
    def __str__(self) -> str:
        return 'three numbers, "x y z"'

    def parse(self, value: object) -> tuple[float, ...]:
        numbers = [_number(entry) for row in _rows(value) for entry in row]
        point = tuple(n for n in numbers if n is not None and abs(n) < _FARTHEST)
        if not len(point) == len(numbers) == 3:
            raise UnfitError(f"give {self}, each within ±{_FARTHEST:g}")
        return point


def _rows(value: object) -> list[list[object]]:
    if isinstance(value, str):
        lines = re.sub(r"[\[\]]", " ", re.sub(r"\]\s*,?\s*\[", ";", value)).split(";")
        return [list(row) for line in lines if (row := _entries(line))]
    if not isinstance(value, list | tuple):
        return [[value]]
    if value and all(isinstance(row, list | tuple) and row for row in value):
        return [list(row) for row in value]
    return [list(value)] if value else []


def _entries(row: str) -> list[str]:
    # "0,5 1" could be two numbers or three, so commas mixed with bare spaces are not guessed at.
    if re.search(r"\d,\d", row) and re.search(r"[\d.]\s+[-+\d.]", row):
        raise UnfitError("use decimal points, and separate numbers by spaces or by commas alone")
    return row.replace(",", " ").split()


def _number(value: object) -> float | None:
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        return None
    try:
        number = float(value)
    except (ValueError, OverflowError):
        return None
    return number if math.isfinite(number) else None
