"""Builds output messages as CDR bytes, ready for `publisher.publish` and for bags.

This spares building a Python message object for each. Poses are `x y z qx qy qz qw`,
twists `vx vy vz wx wy wz`; vectors may be arrays or plain sequences.
"""

from collections.abc import Sequence
from functools import lru_cache
from itertools import chain
from math import prod
from struct import Struct
from typing import NamedTuple

import numpy as np

from taukf_ros.arrays import Array

Numbers = Array | Sequence[float]

_LITTLE_ENDIAN = b"\x00\x01\x00\x00"  # starts every message; alignment counts from its end
_STAMP = Struct("<iI")
_END_OF_TIME = 2**31 * 1_000_000_000
_COUNT = Struct("<I")
_PADDING = [bytes(-length % 4) for length in range(4)]
_FLOAT64 = np.dtype("<f8")
_PACK = {count: Struct(f"<{count}d").pack for count in (3, 4, 6, 7, 9, 36)}

_STATUS_FIX = 0
_SERVICE_GPS = 1
_COVARIANCE_KNOWN = b"\x03"

OK, WARN, ERROR, STALE = range(4)


class Status(NamedTuple):
    """One diagnostic_msgs/DiagnosticStatus, at one of the four levels above."""

    level: int
    name: str
    message: str
    hardware_id: str
    values: Sequence[tuple[str, str]]


def stamp(stamp_ns: int) -> bytes:
    """builtin_interfaces/Time, as a part of a message."""
    if not -_END_OF_TIME <= stamp_ns < _END_OF_TIME:  # a wild stamp must still be reportable
        stamp_ns = _END_OF_TIME - 1 if stamp_ns > 0 else -_END_OF_TIME
    return _STAMP.pack(*divmod(stamp_ns, 1_000_000_000))


def odometry(
    stamp_ns: int,
    frame: str,
    child: str,
    pose: Numbers,
    pose_covariance: Numbers,
    twist: Numbers,
    twist_covariance: Numbers,
) -> bytes:
    """nav_msgs/Odometry."""
    return b"".join(
        (
            _LITTLE_ENDIAN,
            stamp(stamp_ns),
            _frames(_STAMP.size, frame, child),
            _floats(pose, 7),
            _floats(pose_covariance, 36),
            _floats(twist, 6),
            _floats(twist_covariance, 36),
        )
    )


def pose_with_covariance(stamp_ns: int, frame: str, pose: Numbers, covariance: Numbers) -> bytes:
    """geometry_msgs/PoseWithCovarianceStamped."""
    return _header(stamp_ns, frame) + _floats(pose, 7) + _floats(covariance, 36)


def twist_stamped(stamp_ns: int, frame: str, twist: Numbers) -> bytes:
    """geometry_msgs/TwistStamped."""
    return _header(stamp_ns, frame) + _floats(twist, 6)


def accel_with_covariance(stamp_ns: int, frame: str, accel: Numbers, covariance: Numbers) -> bytes:
    """geometry_msgs/AccelWithCovarianceStamped."""
    return _header(stamp_ns, frame) + _floats(accel, 6) + _floats(covariance, 36)


def transform(stamp_ns: int, frame: str, child: str, pose: Numbers) -> bytes:
    """tf2_msgs/TFMessage with one transform: the pose of `child` in `frame`."""
    frames = _frames(_COUNT.size + _STAMP.size, frame, child)
    return b"".join((_LITTLE_ENDIAN, _COUNT.pack(1), stamp(stamp_ns), frames, _floats(pose, 7)))


def imu(
    stamp_ns: int,
    frame: str,
    orientation: Numbers,
    orientation_covariance: Numbers,
    angular_velocity: Numbers,
    angular_velocity_covariance: Numbers,
    acceleration: Numbers,
    acceleration_covariance: Numbers,
) -> bytes:
    """sensor_msgs/Imu. The orientation is `qx qy qz qw`."""
    return b"".join(
        (
            _header(stamp_ns, frame),
            _floats(orientation, 4),
            _floats(orientation_covariance, 9),
            _floats(angular_velocity, 3),
            _floats(angular_velocity_covariance, 9),
            _floats(acceleration, 3),
            _floats(acceleration_covariance, 9),
        )
    )


def nav_sat_fix(
    stamp_ns: int, frame: str, geodetic: Numbers, covariance: Numbers, status: int = _STATUS_FIX
) -> bytes:
    """sensor_msgs/NavSatFix from latitude, longitude, altitude and an east-north-up covariance."""
    body = bytearray(stamp(stamp_ns))
    _add_strings(body, frame)
    # NavSatStatus: a byte, then a uint16 on the next even offset.
    body += status.to_bytes(1, "little", signed=True)
    _align(body, 2)
    body += _SERVICE_GPS.to_bytes(2, "little")
    _align(body, 8)
    return b"".join(
        (_LITTLE_ENDIAN, body, _floats(geodetic, 3), _floats(covariance, 9), _COVARIANCE_KNOWN)
    )


def multi_array(values: Numbers, labels: Sequence[str] = ()) -> bytes:
    """std_msgs/Float64MultiArray, row-major, with a label for each dimension or no layout."""
    array = np.asarray(values, _FLOAT64)
    return _layout(tuple(labels), array.shape) + array.tobytes()


def diagnostic_array(stamp_ns: int, statuses: Sequence[Status]) -> bytes:
    """diagnostic_msgs/DiagnosticArray."""
    body = bytearray(stamp(stamp_ns))
    _add_strings(body, "")
    _add_count(body, len(statuses))
    for level, name, message, hardware_id, values in statuses:
        body.append(level)
        _add_strings(body, name, message, hardware_id)
        _add_count(body, len(values))
        _add_strings(body, *chain.from_iterable(values))
    return _LITTLE_ENDIAN + body


def _header(stamp_ns: int, frame: str) -> bytes:
    """The start of a message whose header is followed by floats."""
    return _LITTLE_ENDIAN + stamp(stamp_ns) + _frames(_STAMP.size, frame)


def _floats(values: Numbers, count: int) -> bytes:
    if type(values) is tuple and len(values) == count:  # far quicker than NumPy for a pose
        return _PACK[count](*values)
    array = np.asarray(values, _FLOAT64)
    if array.size != count:
        raise ValueError(f"expected {count} numbers, got {array.size}")
    return array.tobytes()


@lru_cache(maxsize=64)
def _frames(offset: int, *names: str) -> bytes:
    """Frame names that start `offset` bytes into a message, padded for the floats that follow."""
    body = bytearray(offset)
    _add_strings(body, *names)
    _align(body, 8)
    return bytes(body[offset:])


@lru_cache(maxsize=64)
def _layout(labels: tuple[str, ...], shape: tuple[int, ...]) -> bytes:
    """All of a Float64MultiArray that comes before its numbers."""
    body = bytearray(_COUNT.pack(len(labels)))
    for axis, label in enumerate(labels):
        _add_strings(body, label)
        _add_count(body, shape[axis])
        _add_count(body, prod(shape[axis:]))  # stride
    _add_count(body, 0)  # data_offset
    _add_count(body, prod(shape))
    if prod(shape):
        _align(body, 8)
    return _LITTLE_ENDIAN + body


def _add_strings(body: bytearray, *texts: str) -> None:
    for text in texts:
        encoded = text.encode("utf-8", "replace")
        body += b"%b%b%b\0" % (_PADDING[len(body) % 4], _COUNT.pack(len(encoded) + 1), encoded)


def _add_count(body: bytearray, count: int) -> None:
    _align(body, 4)
    body += _COUNT.pack(count)


def _align(body: bytearray, size: int) -> None:
    body += bytes(-len(body) % size)
