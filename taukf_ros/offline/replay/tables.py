"""The CSV and TUM files, written a batch at a time and at full precision."""

import csv
import io
from bisect import bisect_left
from collections.abc import Iterable
from itertools import combinations_with_replacement
from typing import BinaryIO

import numpy as np
import orjson

from taukf_ros.arrays import Array
from taukf_ros.axes import POSE
from taukf_ros.estimator.records import SECOND
from taukf_ros.offline.evaluation.series import Series, Stamps, quaternions
from taukf_ros.offline.files import text_cell
from taukf_ros.offline.replay.batch import NUMBERS, Batch

_BEFORE_STATES = NUMBERS.index("c_t")  # what came later follows the states, so none of them moves
_COLUMNS = ("stamp", "sensor", "outcome", *NUMBERS[:_BEFORE_STATES])
_LONGEST_POSE_LINE = 256


class StepsTable:
    """A row for each message."""

    def __init__(self, file: BinaryIO, states: Iterable[str]) -> None:
        self._file = file
        names = [f"state.{name}" if name in _COLUMNS else name for name in states]
        last = [f"step.{name}" if name in names else name for name in NUMBERS[_BEFORE_STATES:]]
        file.write(_text_cells([*_COLUMNS, *names, *last]) + b"\n")

    def add(self, batch: Batch) -> None:
        labels = [b",%s," % _text_cells([kind.sensor, kind.outcome]) for kind in batch.kinds]
        first, last = np.hsplit(batch.numbers, [_BEFORE_STATES])
        numbers = _number_rows(np.hstack([first, batch.means, last]), b",")
        middles = [labels[code] for code in batch.codes.tolist()]
        self._file.write(_lines(batch.stamps, middles, numbers))


class StatesTable:
    """A row for each stamp: every state, then the upper triangle of the covariance of some."""

    def __init__(self, file: BinaryIO, states: tuple[str, ...], covered: Iterable[str]) -> None:
        pairs = list(combinations_with_replacement(covered, 2))
        self._file = file
        self._cells = tuple(np.transpose([list(map(states.index, pair)) for pair in pairs]))
        others = ["stamp", *(f"cov.{first}.{second}" for first, second in pairs)]
        names = [f"state.{name}" if name in others else name for name in states]
        file.write(_text_cells([others[0], *names, *others[1:]]) + b"\n")

    def add_series(self, series: Series) -> None:
        assert series.covariances is not None
        numbers = np.hstack([series.values, series.covariances[(slice(None), *self._cells)]])
        self._file.write(_lines(series.stamps, [b","] * len(numbers), _number_rows(numbers, b",")))


class PoseTable:
    """The trajectory in TUM format, in a file that is open for reading too.

    An estimate replaces those from its stamp on, so stamps strictly increase whatever time does.
    """

    def __init__(self, file: BinaryIO, states: tuple[str, ...]) -> None:
        self._file, self._states = file, states
        self._has_pose = any(axis in states for axis in POSE)
        self._last: int | None = None

    def add(self, batch: Batch) -> None:
        means = batch.means[batch.estimate_rows]
        self.add_series(Series(batch.estimate_stamps, self._states, means))

    def add_series(self, series: Series) -> None:
        stamps = series.stamps
        if not (self._has_pose and len(stamps)):
            return
        if self._last is not None and stamps[0] <= self._last:
            self._drop_from(int(stamps[0]))
        self._last = int(stamps[-1])
        pose = series.columns(POSE)
        numbers = _number_rows(np.hstack([pose[:, :3], quaternions(pose[:, 3:])]), b" ")
        self._file.write(_lines(stamps, [b" "] * len(stamps), numbers))

    def _drop_from(self, stamp: int) -> None:
        end = bisect_left(range(self._file.tell()), stamp, key=self._stamp_around)
        self._file.seek(end)
        self._file.truncate()

    def _stamp_around(self, offset: int) -> int:
        """Return the stamp of the line that holds this byte."""
        start = self._file.seek(max(0, offset - _LONGEST_POSE_LINE))
        text = self._file.read(2 * _LONGEST_POSE_LINE)
        line = text[text.rfind(b"\n", 0, offset - start) + 1 :]
        return int(line.partition(b" ")[0].replace(b".", b""))


def _text_cells(cells: Iterable[str]) -> bytes:
    """Return CSV cells that a spreadsheet shows as text, and never runs as a formula."""
    line = io.StringIO()
    csv.writer(line).writerow(map(text_cell, cells))
    return line.getvalue().removesuffix("\r\n").encode(errors="replace")


def _number_rows(values: Array, separator: bytes) -> list[bytes]:
    """Return each row's numbers as text.

    orjson gives the fewest digits that read back exactly, at 20 times repr's speed.
    """
    text = orjson.dumps(np.ascontiguousarray(values), option=orjson.OPT_SERIALIZE_NUMPY)
    if not np.isfinite(values).all():
        text = text.replace(b"null", b"nan")
    if separator != b",":
        text = text.replace(b",", separator)
    return text[2:-2].split(b"]" + separator + b"[")


def _seconds(stamps: Stamps) -> list[bytes]:
    """Format nanoseconds as seconds exactly, which a float cannot hold."""
    whole, fraction = np.divmod(abs(stamps), SECOND)
    # The added 1 keeps the fraction's leading zeros, and marks the place of the point.
    pairs = np.column_stack([whole, fraction + SECOND])
    text = orjson.dumps(pairs, option=orjson.OPT_SERIALIZE_NUMPY)
    cells = text[2:-2].replace(b",1", b".").split(b"],[")
    for row in np.flatnonzero(stamps < 0):
        cells[row] = b"-" + cells[row]
    return cells


def _lines(stamps: Stamps, between: list[bytes], numbers: list[bytes]) -> bytes:
    pieces = [b"\n"] * (4 * len(stamps))
    pieces[::4], pieces[1::4], pieces[2::4] = _seconds(stamps), between, numbers
    return b"".join(pieces)
