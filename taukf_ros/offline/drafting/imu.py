"""How an IMU sits on the robot, and which conventions it breaks, from gravity and from turns."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.signal import detrend
from scipy.spatial.transform import Rotation

from taukf_ros.arrays import Array
from taukf_ros.axes import ACCELERATION, ORIENTATION, ROTATION_RATE
from taukf_ros.models.transform import Quaternion, Transform, from_euler, rotate
from taukf_ros.offline.drafting.stream import WINDOW, Stream, finite, gain, size_of

_UP = np.array([0.0, 0.0, 1.0])
_SQUARE = math.radians(15)  # a mount this near to square with the robot is taken to be so
_LEVEL = math.cos(math.radians(45))
_STEADY_YAW = math.radians(2)
_STEADY_BIAS = 60.0  # s over which a gyro's offset holds still
_DEGREES_GAIN = 20  # 57.3 over the wheels' rate, less whatever they skid
_FASTEST_TURN = 15  # rad/s


@dataclass(frozen=True)
class ImuFindings:
    mount: Transform
    assumption: str
    """What the mount's rotation rests on, where it is not the one that was given."""
    has_gravity: bool
    is_ned: bool
    is_in_degrees: bool
    has_steady_yaw: bool
    """Whether its orientation turns as its gyro does, which a compass near iron does not."""
    tilt: float
    """How far the robot leans from its usual attitude, in radians."""


def inspect_imu(imu: Stream, given: Transform | None, wheels: Stream | None) -> ImuFindings:
    """`given` is the mount, where the transforms or the parameters have one."""
    forces = finite(imu.smooth(imu.columns(ACCELERATION)))
    strength = size_of(np.linalg.norm(forces, axis=1), 50)
    has_gravity = strength > 5
    felt = _direction(forces) if has_gravity or abs(strength - 1) < 0.1 else None  # or in g
    ups = _ups(imu)
    reported = _direction(ups) if len(ups) else None
    turns = wheels.sampled(wheels.smooth(wheels.column("wz")), imu) if wheels else None

    def turn_gain(up: Array) -> float:
        return np.nan if turns is None else gain(turns, imu.smooth(imu.columns(ROTATION_RATE)) @ up)

    # Where the IMU's own axes say that up is. Turning with the wheels settles any doubt of sign.
    stated = _UP if given is None else np.array(rotate(given.inverse().rotation, (0, 0, 1)))
    up, evidence = stated, ""
    if felt is not None:
        up, evidence = felt, "gravity"
    elif reported is not None and given is None:
        up, evidence = reported, "its orientation"
    if turn_gain(up) < 0:
        up, evidence = -up, "the wheels' turns"

    mount, assumption = given or Transform(), ""
    if given is None or up @ stated < _LEVEL:
        rotation, is_aligned = _rotation(imu, up, wheels)
        mount = mount._replace(rotation=rotation)
        assumption = (
            f"{evidence} shows which way is up" if evidence else "it is assumed to be level"
        ) + (", and speed changes which is forward" if is_aligned else "; its yaw is assumed")
    leans = ups if reported is not None else forces if felt is not None else np.zeros((0, 3))
    return ImuFindings(
        mount,
        assumption,
        has_gravity or not any(map(imu.fills, ACCELERATION)),
        bool(reported is not None and reported @ up < -_LEVEL),
        turn_gain(up) > _DEGREES_GAIN or size_of(imu.columns(ROTATION_RATE) @ up) > _FASTEST_TURN,
        _yaw_swing(imu) < _STEADY_YAW,
        _lean(leans),
    )


def _ups(imu: Stream) -> Array:
    """Return the world's z axis in the IMU's frame, for each orientation that it reports."""
    if not any(map(imu.fills, ORIENTATION)):
        return np.zeros((0, 3))
    ups: Array = Rotation.from_euler("xyz", finite(imu.columns(ORIENTATION))).inv().apply(_UP)
    return ups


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


def _direction(vectors: Array) -> Array | None:
    middle: Array = np.median(vectors, axis=0)
    length = np.linalg.norm(middle)
    return middle / length if length > 1e-6 else None


def _lean(vectors: Array) -> float:
    if not len(vectors) or (usual := _direction(vectors)) is None:
        return 0.0
    return size_of(
        np.arctan2(np.linalg.norm(np.cross(vectors, usual), axis=1), vectors @ usual), 95
    )


def _rotation(imu: Stream, up: Array, wheels: Stream | None) -> tuple[Quaternion, bool]:
    """Return a rotation that makes `up` the z axis, and whether its yaw was measured too."""
    nearest = np.argmax(np.abs(up))
    if abs(up[nearest]) > math.cos(_SQUARE):
        up = np.sign(up[nearest]) * np.eye(3)[nearest]
    roll, pitch = math.atan2(up[1], up[2]), math.atan2(-up[0], math.hypot(up[1], up[2]))
    level = Rotation.from_euler("xyz", [roll, pitch, 0])
    yaw = _yaw(imu, level, wheels) if wheels else None
    return from_euler(roll, pitch, yaw or 0), yaw is not None


def _yaw(imu: Stream, level: Rotation, wheels: Stream) -> float | None:
    """Return the turn that lays the felt accelerations on those that the wheels imply."""
    speed = wheels.smooth(wheels.column("vx"))
    turn = level.apply(imu.smooth(imu.columns(ROTATION_RATE)))[:, 2]
    forward, left = wheels.sampled(wheels.rate_of(speed), imu), wheels.sampled(speed, imu) * turn
    x, y, _ = level.apply(imu.smooth(imu.columns(ACCELERATION))).T
    pairs = finite(np.column_stack([forward + 1j * left, x + 1j * y]))
    if len(pairs) < 20:
        return None
    (implied, both), (_, felt) = np.cov(pairs.T)
    if implied.real < 1e-3 or abs(both) ** 2 <= 0.1 * (implied * felt).real:
        return None
    yaw = float(np.angle(both))
    square = round(yaw / (math.pi / 2)) * math.pi / 2
    return square if abs(yaw - square) < _SQUARE else yaw
