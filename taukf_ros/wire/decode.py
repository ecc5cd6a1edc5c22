"""Reading the fused message types straight from their CDR bytes.

Each is a header and then a fixed run of doubles, so one `struct` call reads it many times faster
than building a message object. The node and the bag replay both decode here.
"""

import math
import struct
from array import array
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import chain
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from taukf_ros.arrays import Array
from taukf_ros.axes import AXES

Values = tuple[float, ...]
"""Sixteen numbers: position, quaternion (x y z w), velocity, rotation rate and acceleration.

Those that a type lacks are those of a body at rest at the origin. A NavSatFix's position is
latitude, longitude and altitude, with NaN for the first two when the receiver has no fix.
"""

AT_REST: Values = (0.0,) * 6 + (1.0,) + (0.0,) * 9

Reading = tuple[int | None, str, str, Values, tuple[bytes, ...]]
"""Stamp in nanoseconds (None without a header), frame, child frame, values, and the covariance
blocks. These stay bytes: they seldom change, and bytes are quick to compare."""

_FILLERS = (0.0, 1.0)
_ORIGIN = 4  # CDR aligns from the end of its four-byte encapsulation header
_FIRST_STRING = 12
_STATUS_SIGN = 0x80  # NavSatStatus: a fix is valid when its status is not negative
_COVARIANCE_UNKNOWN = 0
_RECEIVER_VARIANCES = 1e-6, 1e6  # m²: from a millimetre to a kilometre
_BYTE_ORDER = {b"\x00\x01": "<", b"\x00\x00": ">"}


class DecodeError(ValueError):
    """The bytes are not a message of the expected type."""


class Pattern(NamedTuple):
    """A message, and how to read the others that differ from it only in stamp and values."""

    payload: bytes
    fixed: bytes
    """The start and the end of each run of bytes that they share, as 32-bit integers."""
    offsets: bytes
    """Likewise, where each of the sixteen values lies, or 0 for one that they share."""


@dataclass(frozen=True)
class _Layout:
    strings: int
    """0 without a header, 1 with one, 2 with a child frame too."""
    parts: tuple[tuple[range, int], ...]
    """For each run of doubles: its place among the values, and the side of its covariance."""


_POSE, _TWIST = range(7), range(7, 13)
_LAYOUTS = {
    "Odometry": _Layout(2, ((_POSE, 6), (_TWIST, 6))),
    "Imu": _Layout(1, ((range(3, 7), 3), (range(10, 13), 3), (range(13, 16), 3))),
    "NavSatFix": _Layout(1, ((range(3), 3),)),
    "Pose": _Layout(0, ((_POSE, 0),)),
    "PoseStamped": _Layout(1, ((_POSE, 0),)),
    "PoseWithCovarianceStamped": _Layout(1, ((_POSE, 6),)),
    "Twist": _Layout(0, ((_TWIST, 0),)),
    "TwistStamped": _Layout(1, ((_TWIST, 0),)),
    "TwistWithCovarianceStamped": _Layout(1, ((_TWIST, 6),)),
}


class Decoder:
    """Decodes one topic. It remembers the frame ids, and with them where the numbers start."""

    def __init__(self, message_type: str) -> None:
        self._name = message_type.rpartition("/")[2]
        self._layout = _LAYOUTS[self._name]
        self._is_fix = self._name == "NavSatFix"
        slots = [slot for part, _ in self._layout.parts for slot in part]
        # Picks from the stamp's two integers, the message's own doubles, and then the fillers.
        slots = [-1, -1] * bool(self._layout.strings) + slots
        fillers = [len(slots) + _FILLERS.index(value) for value in AT_REST]
        self._values = itemgetter(
            *(slots.index(slot) if slot in slots else fillers[slot] for slot in range(16))
        )
        # A quaternion is four values and three axes.
        firsts = [(part.start - (part.start > 3), side) for part, side in self._layout.parts]
        self._spans = [slice(first, first + side) for first, side in firsts if side]
        self._size, self._steady = -1, struct.Struct("")
        self._last: tuple[bytes, ...] = ()

    def decode(self, payload: bytes) -> Reading:
        steady = self._steady.unpack_from(payload) if len(payload) == self._size else None
        if steady != self._last:
            self._take_changes(payload, steady)
        fields = self._message.unpack_from(payload) + _FILLERS
        stamp = fields[0] * 1_000_000_000 + fields[1] if self._layout.strings else None
        values = self._values(fields)
        if self._is_fix:
            return stamp, self._frame, self._child_frame, *self._as_declared(payload, values)
        return stamp, self._frame, self._child_frame, values, self._blocks

    def covariance(self, blocks: tuple[bytes, ...]) -> Array:
        """Return the last message's blocks as one matrix over the fifteen axes."""
        covariance = np.zeros((15, 15))
        for span, block in zip(self._spans, blocks, strict=True):
            numbers = np.frombuffer(block, self._order + "f8")
            covariance[span, span] = numbers.reshape(span.stop - span.start, -1)
        return covariance

    def blocks_of(self, axes: Collection[str]) -> slice:
        """Return which of a reading's covariance blocks concern these axes."""
        used = [index for index, span in enumerate(self._spans) if set(AXES[span]) & set(axes)]
        return slice(used[0], used[-1] + 1) if used else slice(0)

    def pattern(self, payload: bytes, blocks: slice, shared: Collection[int]) -> Pattern | None:
        """Describe messages like the last one, with these of its covariance blocks and values."""
        if self._is_fix or not self._layout.strings or self._order != "<":
            return None
        fixed, offsets, offset = [0, 2, _FIRST_STRING, self._names_end], [0] * 16, self._body
        spans = []
        for part, side in self._layout.parts:
            for slot in part:
                if slot in shared:
                    fixed += offset, offset + 8
                else:
                    offsets[slot] = offset
                offset += 8
            if side:
                spans.append((offset, offset := offset + 8 * side**2))
        fixed += chain(*spans[blocks])
        return Pattern(payload, array("I", fixed).tobytes(), array("I", offsets).tobytes())

    def _as_declared(self, payload: bytes, values: Values) -> tuple[Values, tuple[bytes, ...]]:
        """Apply a fix's status and its covariance type."""
        if payload[self._status] & _STATUS_SIGN:
            values = (math.nan, math.nan, *values[2:])
        if payload[self._message.size] != _COVARIANCE_UNKNOWN:
            return values, self._blocks
        # The numbers may be anything. But some drivers fill them in and forget the type.
        variances = struct.unpack(f"{self._order}d24xd24xd", self._blocks[0])
        least, most = _RECEIVER_VARIANCES
        if not all(least <= variance <= most or variance == 0 for variance in variances):
            variances = 0.0, 0.0, 0.0
        return values, (struct.pack(f"{self._order}d24xd24xd", *variances),)

    def _take_changes(self, payload: bytes, steady: tuple[bytes, ...] | None) -> None:
        """Follow a change in what is usually steady: byte order, frame ids, then covariances."""
        if steady is None or steady[:2] != self._last[:2]:
            self._learn_layout(payload)
            steady = self._steady.unpack_from(payload)
        self._last, self._blocks = steady, steady[2:]

    def _learn_layout(self, payload: bytes) -> None:
        self._size = -1
        cursor = Cursor(payload)
        strings = self._layout.strings
        if strings:
            cursor.stamp()
        self._frame = cursor.frame() if strings > 0 else ""
        self._child_frame = cursor.frame() if strings > 1 else ""
        self._names_end = cursor.offset
        names = cursor.offset - _FIRST_STRING
        if self._is_fix:
            self._status = cursor.offset
            cursor.read("b")
            cursor.read("H")
        self._body = body = cursor.align(8)

        order, parts = cursor.order, self._layout.parts
        doubles = "".join(f"{len(part)}d{8 * side**2}x" for part, side in parts)
        blocks = "".join(f"{8 * len(part)}x{8 * side**2}s" for part, side in parts if side)
        head = f"{_ORIGIN}xiI{body - _FIRST_STRING}x" if strings else f"{body}x"
        self._message = struct.Struct(order + head + doubles)
        head = f"2s10x{names}s{body - _FIRST_STRING - names}x" if strings else "2s2s"
        self._steady = struct.Struct(order + head + blocks)
        end = self._message.size + self._is_fix
        # Writers may pad the end. Anything longer is another type with a like beginning.
        if not end <= len(payload) < end + 8:
            raise DecodeError(f"it has {len(payload)} bytes where a {self._name} has {end}")
        self._order, self._size = order, len(payload)


class Cursor:
    """Reads CDR field by field, for whatever is not on the hot path."""

    def __init__(self, payload: bytes) -> None:
        if payload[:2] not in _BYTE_ORDER:
            raise DecodeError(f"it starts with {payload[:2].hex() or 'nothing'}, not as plain CDR")
        self.order = _BYTE_ORDER[payload[:2]]
        self.offset = _ORIGIN
        self._payload = payload

    def align(self, size: int) -> int:
        self.offset += -(self.offset - _ORIGIN) % size
        return self.offset

    def read(self, code: str, count: int = 1) -> tuple[Any, ...]:
        size = struct.calcsize(code)
        start = self.align(size) if count else self.offset
        self.offset += size * count
        if self.offset > len(self._payload):
            raise DecodeError(f"it ends after {len(self._payload)} bytes, within a field")
        return struct.unpack_from(f"{self.order}{count}{code}", self._payload, start)

    def stamp(self) -> int:
        return int(self.read("i")[0] * 1_000_000_000 + self.read("I")[0])

    def text(self) -> str:
        (length,) = self.read("I")
        (text,) = self.read("s", length)
        if text[-1:] not in (b"", b"\0"):
            raise DecodeError("a string in it has no end")
        return str(text[:-1].decode(errors="replace"))

    def frame(self) -> str:
        """Read a frame id without the leading slash that ROS 1 allowed."""
        return self.text().lstrip("/")


class Range(NamedTuple):
    """A sensor_msgs/Range. Lengths are in metres."""

    stamp: int
    frame: str
    radiation_type: int
    field_of_view: float
    min_range: float
    max_range: float
    range: float
    variance: float = 0.0
    """0 where it is unknown, and in the layout of Humble and ROS 1, which ends before it."""


def decode_range(payload: bytes) -> Range:
    cursor = Cursor(payload)
    stamp, frame, radiation = cursor.stamp(), cursor.frame(), cursor.read("B")[0]
    floats = (len(payload) - cursor.align(4)) // 4
    if floats not in (4, 5):
        end = cursor.offset + 16
        raise DecodeError(f"it has {len(payload)} bytes where a Range has {end} or {end + 4}")
    return Range(stamp, frame, radiation, *cursor.read("f", floats))


def transforms(payload: bytes) -> Iterator[tuple[int, str, str, Values]]:
    """Yield stamp, parent, child and the seven numbers of each transform in a TFMessage."""
    cursor = Cursor(payload)
    for _ in range(cursor.read("I")[0]):
        yield cursor.stamp(), cursor.frame(), cursor.frame(), cursor.read("d", 7)


def float64_array(payload: bytes) -> Values:
    """Return the data of a Float64MultiArray."""
    cursor = Cursor(payload)
    for _ in range(cursor.read("I")[0]):
        cursor.text()
        cursor.read("I", 2)
    cursor.read("I")
    return cursor.read("d", cursor.read("I")[0])
