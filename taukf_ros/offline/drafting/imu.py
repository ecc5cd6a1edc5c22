"""How an IMU sits on the robot, and whether its parts agree, from gravity and from the motion."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.signal import detrend
from scipy.spatial.transform import Rotation

from taukf_ros.arrays import Array
from taukf_ros.axes import ACCELERATION, ORIENTATION, ROTATION_RATE
from taukf_ros.models.transform import Quaternion, Transform, from_euler, rotate
from taukf_ros.offline.drafting.stream import UP, WINDOW, Stream, finite, size_of

SQUARE = math.radians(15)
"""A mount this near to square with the robot is taken to be so."""

_LEVEL = math.cos(math.radians(45))
_STEADY_YAW = math.radians(2)
_STEADY_BIAS = 60.0  # s over which a gyro's offset holds still
_ROCKING = math.radians(2)


@dataclass(frozen=True)
class ImuFindings:
    levelled: Quaternion | None
    """The rotation that makes its up the base's, where the given mount does not."""
    evidence: str
    """What shows which way is up, if anything does."""
    has_gravity: bool
    tilt_fault: str
    """How its orientation contradicts its accelerometer, if it does."""
    has_steady_yaw: bool
    """Whether its orientation turns as its gyro does, which a compass near iron does not."""
    tilt: float
    """How far the robot leans from its usual attitude, in radians."""


def inspect_imu(imu: Stream, given: Transform | None) -> ImuFindings:
    """`given` is the mount, where the transforms or the parameters have one."""
    forces = imu.smooth(imu.columns(ACCELERATION))
    strength = size_of(np.linalg.norm(forces, axis=1), 50)
    has_gravity = strength > 5
    felt = direction(forces) if has_gravity or abs(strength - 1) < 0.1 else None  # or in g
    ups = ups_of(imu)
    reported = direction(ups)

    up = stated = UP if given is None else up_in(given)
    evidence = ""
    if felt is not None:
        up, evidence = felt, "gravity"
    elif reported is not None and given is None:
        up, evidence = reported, "its orientation"
    fault = _tilt_fault(forces / strength, ups) if felt is not None else ""
    leans = ups if reported is not None and not fault else forces if felt is not None else ups
    return ImuFindings(
        _levelling(up) if given is None or up @ stated < _LEVEL else None,
        evidence,
        has_gravity or not any(map(imu.fills, ACCELERATION)),
        fault,
        _yaw_swing(imu) < _STEADY_YAW,
        _lean(leans),
    )


def up_in(mount: Transform) -> Array:
    """Return the base's z axis in the frame of a sensor with this mount."""
    return np.array(rotate(mount.inverse().rotation, (0, 0, 1)))


def ups_of(stream: Stream) -> Array:
    """Return the world's z axis in the sensor's frame, for each row; NaN with no orientation."""
    ups = np.full((len(stream.values), 3), np.nan)
    if any(map(stream.fills, ORIENTATION)):
        rows, attitudes = stream.attitudes
        ups[rows] = attitudes.inv().apply(UP)
    return ups


def direction(vectors: Array) -> Array | None:
    """Return the unit vector that most rows point along."""
    if not len(vectors := finite(vectors)):
        return None
    middle: Array = np.median(vectors, axis=0)
    length = np.linalg.norm(middle)
    return middle / length if length > 1e-6 else None


def forward(imu: Stream, times: Array, speed: Array, seconds: float = WINDOW) -> complex:
    """Lay the accelerations that a levelled IMU feels on those that the robot's speed implies.

    Return their correlation, whose angle is the yaw of the IMU from the direction of travel.
    """
    before, now, after = (
        np.interp(imu.clock + shift * seconds, times, speed, np.nan, np.nan)
        for shift in (-0.5, 0, 0.5)
    )
    turn, x, y = imu.smooth(imu.columns(("wz", "ax", "ay")), seconds).T
    pairs = finite(np.column_stack([(after - before) / seconds + 1j * now * turn, x + 1j * y]))
    if len(pairs) < 20:
        return 0
    (implied, both), (_, felt) = np.cov(pairs.T)
    return complex(both / np.sqrt(implied * felt).real) if min(implied, felt).real > 1e-3 else 0


def _tilt_fault(forces: Array, ups: Array) -> str:
    """The orientation's z may point down. Manoeuvres bend the felt gravity, but only briefly."""
    pairs = finite(np.hstack([forces, ups]))
    felt, reported = direction(pairs[:, :3]), direction(pairs[:, 3:])
    if felt is None or reported is None:
        return ""
    if abs(alike := float(felt @ reported)) < math.cos(SQUARE):
        apart = math.degrees(math.acos(alike))
        return f"its roll and pitch are {apart:.0f}° from the gravity that its accelerometer feels"
    for feels, reports in zip(pairs[:, :3].T, np.sign(alike) * pairs[:, 3:].T, strict=True):
        if min(feels.std(), reports.std()) > _ROCKING and np.corrcoef(feels, reports)[0, 1] < -0.6:
            return "its roll or pitch moves opposite to the gravity that its accelerometer feels"
    return ""


def _yaw_swing(imu: Stream) -> float:
    """Return how far the orientation's heading strays from the gyro's, the gyro's offset aside."""
    rows = finite(np.column_stack([imu.times, imu.columns(ORIENTATION + ROTATION_RATE)]))
    if len(rows) < 3:
        return 0.0
    attitude = Rotation.from_euler("xyz", rows[:, 1:4])
    steps, rates = np.diff(rows[:, 0]), attitude.apply(rows[:, 4:])[:, 2]
    turned = (attitude[1:] * attitude[:-1].inv()).as_rotvec()[:, 2]
    excess = np.where(np.abs(steps) < WINDOW, turned - steps * (rates[1:] + rates[:-1]) / 2, 0)
    pieces = np.arange(0, len(excess), max(3, round(_STEADY_BIAS / imu.period)))
    return size_of(detrend(np.cumsum(excess), bp=pieces))


def _lean(vectors: Array) -> float:
    if (usual := direction(vectors)) is None:
        return 0.0
    across = np.linalg.norm(np.cross(vectors, usual), axis=1)
    return size_of(np.arctan2(across, vectors @ usual), 95)


def _levelling(up: Array) -> Quaternion:
    """Return a rotation that makes `up` the z axis."""
    nearest = np.argmax(np.abs(up))
    if abs(up[nearest]) > math.cos(SQUARE):
        up = np.sign(up[nearest]) * np.eye(3)[nearest]
    return from_euler(math.atan2(up[1], up[2]), math.atan2(-up[0], math.hypot(up[1], up[2])), 0)
