"""Rigid transforms on plain floats, which for a single pose is far quicker than NumPy."""

import math
from collections.abc import Sequence
from typing import NamedTuple

Vector = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]
"""x, y, z, w, as in ROS."""


def from_euler(roll: float, pitch: float, yaw: float) -> Quaternion:
    """Return the rotation about the fixed x, y and z axes, in that order."""
    cr, sr = math.cos(roll / 2), math.sin(roll / 2)
    cp, sp = math.cos(pitch / 2), math.sin(pitch / 2)
    cy, sy = math.cos(yaw / 2), math.sin(yaw / 2)
    return (
        sr * cp * cy - cr * sp * sy,
        cr * sp * cy + sr * cp * sy,
        cr * cp * sy - sr * sp * cy,
        cr * cp * cy + sr * sp * sy,
    )


def to_euler(rotation: Quaternion) -> Vector:
    """Return roll, pitch and yaw.

    At ±90° of pitch only yaw ∓ roll is defined. Finding that sum and that difference separately
    keeps the rotation exact there, where the usual arcsine loses half of the digits.
    """
    x, y, z, w = rotation
    half_sum, half_difference = math.atan2(z + x, w - y), math.atan2(z - x, w + y)
    pitch = 2 * math.atan2(math.hypot(z - x, w + y), math.hypot(z + x, w - y)) - math.pi / 2
    return wrap(half_sum - half_difference), pitch, wrap(half_sum + half_difference)


def from_rotation_vector(vector: Sequence[float]) -> Quaternion:
    angle = math.hypot(*vector)
    scale = math.sin(angle / 2) / angle if angle else 0.5
    return scale * vector[0], scale * vector[1], scale * vector[2], math.cos(angle / 2)


def to_rotation_vector(rotation: Quaternion) -> Vector:
    """Return axis times angle, the short way round."""
    x, y, z, w = rotation
    sine = math.hypot(x, y, z)
    scale = math.copysign(2 * math.atan2(sine, abs(w)) / sine, w) if sine else 0.0
    return scale * x, scale * y, scale * z


def wrap(angle: float) -> float:
    return math.remainder(angle, math.tau) if math.isfinite(angle) else math.nan


def multiply(first: Quaternion, second: Quaternion) -> Quaternion:
    ax, ay, az, aw = first
    bx, by, bz, bw = second
    return (
        aw * bx + ax * bw + ay * bz - az * by,
        aw * by - ax * bz + ay * bw + az * bx,
        aw * bz + ax * by - ay * bx + az * bw,
        aw * bw - ax * bx - ay * by - az * bz,
    )


def conjugate(rotation: Quaternion) -> Quaternion:
    return -rotation[0], -rotation[1], -rotation[2], rotation[3]


def rotate(rotation: Quaternion, vector: Sequence[float]) -> Vector:
    x, y, z, w = rotation
    vx, vy, vz = vector
    tx, ty, tz = 2 * (y * vz - z * vy), 2 * (z * vx - x * vz), 2 * (x * vy - y * vx)
    return (
        vx + w * tx + y * tz - z * ty,
        vy + w * ty + z * tx - x * tz,
        vz + w * tz + x * ty - y * tx,
    )


def to_matrix(rotation: Quaternion) -> tuple[Vector, Vector, Vector]:
    """Return the rotation matrix by rows."""
    back = conjugate(rotation)
    return rotate(back, (1, 0, 0)), rotate(back, (0, 1, 0)), rotate(back, (0, 0, 1))


class Transform(NamedTuple):
    """The pose of a child frame in its parent. `a @ b` chains them."""

    translation: Vector = (0.0, 0.0, 0.0)
    rotation: Quaternion = (0.0, 0.0, 0.0, 1.0)

    @classmethod
    def from_pose(cls, pose: Sequence[float]) -> "Transform":
        """Build from a position and a quaternion of any length but zero, else raise ValueError."""
        x, y, z, qx, qy, qz, qw = pose[:7]
        norm = math.hypot(qx, qy, qz, qw)
        if not (1e-6 < norm < math.inf and math.hypot(x, y, z) < 1e9):
            raise ValueError("it is not finite, or its quaternion is zero")
        return cls((x, y, z), (qx / norm, qy / norm, qz / norm, qw / norm))

    @classmethod
    def from_axes(cls, axes: Sequence[float]) -> "Transform":
        """Build from x, y, z, roll, pitch and yaw."""
        x, y, z, roll, pitch, yaw = axes
        return cls((x, y, z), from_euler(roll, pitch, yaw))

    @property
    def pose(self) -> tuple[float, ...]:
        """The seven numbers of a ROS pose."""
        return self.translation + self.rotation

    def inverse(self) -> "Transform":
        back = conjugate(self.rotation)
        x, y, z = rotate(back, self.translation)
        return Transform((-x, -y, -z), back)

    def __matmul__(self, other: "Transform") -> "Transform":
        x, y, z = self.translation
        dx, dy, dz = rotate(self.rotation, other.translation)
        return Transform((x + dx, y + dy, z + dz), multiply(self.rotation, other.rotation))


IDENTITY = Transform()
