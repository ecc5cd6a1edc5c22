"""Two successive poses as the twist between them."""

import math

import numpy as np

from taukf_ros import outcomes
from taukf_ros.axes import ORIENTATION, POSE, POSITION, RATE_OF
from taukf_ros.models.transform import (
    Transform,
    Vector,
    from_rotation_vector,
    rotate,
    to_rotation_vector,
)
from taukf_ros.outcomes import UnusableError
from taukf_ros.sensors.noise import Noise
from taukf_ros.wire.decode import Values

_LONGEST_INTERVAL = 10.0  # s; over a longer one the mean twist says nothing of the present
_REMEMBERED_GAPS = 64  # between messages, for their mean


class Differencer:
    def __init__(self, differencing: str) -> None:
        self._power = -2 if differencing == "independent" else 1
        self._heard, self._gaps, self._period = 0, 0, 0.0
        self._previous: tuple[int, Transform, Noise, Transform] | None = None

    def difference(
        self, stamp: int, values: Values, noise: Noise, mount: Transform
    ) -> tuple[Values, Noise]:
        """Return the message with each fused pose triple replaced by its rate."""
        if set(POSE).isdisjoint(noise.axes):
            return values, noise
        pose, previous = Transform.from_pose(values), self._previous
        if previous is not None and stamp <= previous[0]:
            raise UnusableError(outcomes.LATE, "it is not newer than the pose before it")
        gap, self._heard = (stamp - self._heard) / 1e9, stamp
        if previous is not None and 0 < gap <= _LONGEST_INTERVAL:
            self._gaps = min(self._gaps + 1, _REMEMBERED_GAPS)
            self._period += (gap - self._period) / self._gaps
            # Within a burst the stamps say nothing of when the poses held, so the steps add up.
            if (stamp - previous[0]) / 1e9 < self._period / 2:
                raise UnusableError(
                    outcomes.WAITING, "it came in a burst, and counts with the next"
                )
        self._previous = stamp, pose, noise, mount
        if previous is None or (dt := (stamp - previous[0]) / 1e9) > _LONGEST_INTERVAL:
            raise UnusableError(outcomes.WAITING, "a difference needs a second pose")

        start = previous[1]
        if mount != previous[3]:  # a joint's own motion is none of the robot's
            start = start @ previous[3].inverse() @ mount
        velocity, rate = _twist(start.inverse() @ pose, dt)
        if set(POSITION).isdisjoint(noise.axes):
            velocity = values[7], values[8], values[9]
        if set(ORIENTATION).isdisjoint(noise.axes):
            rate = values[10], values[11], values[12]

        earlier = previous[2] if previous[2].axes == noise.axes else noise
        poses = slice(sum(axis in POSE for axis in noise.axes))
        covariance = noise.covariance.copy()
        summed = np.add(covariance, earlier.covariance)[poses, poses]
        covariance[poses, poses] = summed * dt**self._power
        axes = tuple(RATE_OF.get(axis, axis) for axis in noise.axes)
        return (
            (*values[:7], *velocity, *rate, *values[13:]),
            noise._replace(axes=axes, covariance=covariance),
        )


def _twist(motion: Transform, dt: float) -> tuple[Vector, Vector]:
    """Return the constant twist that makes this motion: along an arc, not its chord."""
    turn = to_rotation_vector(motion.rotation)
    half_angle = math.hypot(*turn) / 2
    chord = rotate(from_rotation_vector([-angle / 2 for angle in turn]), motion.translation)
    stretch = half_angle / math.sin(half_angle) if half_angle else 1.0
    vx, vy, vz = (stretch * length / dt for length in chord)
    wx, wy, wz = (angle / dt for angle in turn)
    return (vx, vy, vz), (wx, wy, wz)
