"""Transforms on /tf: a link's recent poses, and from them its pose and motion at a stamp.

Only poses up to the stamp are used. So a message gets the same mount however late it arrives.
"""

import math
from bisect import bisect_right
from collections import deque
from collections.abc import Sequence
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from taukf_ros.arrays import Array
from taukf_ros.axes import by_triple
from taukf_ros.models.transform import (
    IDENTITY,
    Transform,
    conjugate,
    from_rotation_vector,
    multiply,
    rotate,
    to_rotation_vector,
)
from taukf_ros.wire.decode import Values

OVERDUE = 1_000_000_000
"""How long past its usual interval a moving joint may be silent, in nanoseconds."""

_BASELINE = 20_000_000  # ns; over less, encoder steps and jitter in the stamps swamp a rate
_MAX_SAMPLES = 20_000
_STILL = 1e-9  # m, or of a quaternion
_STEP = 1e-3  # s; for differentiating a chain of curves

_stamp = itemgetter(0)


class Curve(NamedTuple):
    """A link's pose around a stamp: the parabola through three of its poses."""

    last: Transform
    age: float = 0.0
    """Of that pose, in seconds."""
    interval: float = 0.0
    """From the pose before it; 0 for a link that is fixed."""
    slope: Array = np.zeros(6)
    bend: Array = np.zeros(6)
    """Newton's divided differences of translation and rotation vector."""

    def at(self, offset: float, straight: bool) -> Transform:
        """Return the pose `offset` seconds after the stamp; `straight` leaves out the bend."""
        if not self.interval:
            return self.last
        time = self.age + offset
        change = time * (self.slope + (0 if straight else time + self.interval) * self.bend)
        dx, dy, dz, *turn = change.tolist()
        (x, y, z), rotation = self.last
        return Transform((x + dx, y + dy, z + dz), multiply(rotation, from_rotation_vector(turn)))


class Joint:
    """One link on /tf. Until its pose changes it counts as fixed, and never goes out of date."""

    def __init__(self, parent: str, stamp: int, pose: Transform) -> None:
        self.parent, self.first = parent, pose
        self.moves: bool | None = None
        """None until a second pose tells."""
        self._samples = deque([(stamp, pose)], _MAX_SAMPLES)

    @property
    def newest(self) -> int:
        return self._samples[-1][0]

    def add(self, stamp: int, pose: Transform, keep: int) -> None:
        """Take in a pose, and forget those that no stamp in the last `keep` ns can need."""
        samples = self._samples
        self.moves = self.moves or math.dist(pose.pose, self.first.pose) > _STILL
        if stamp < self.newest - OVERDUE:  # time has jumped back
            samples.clear()
        if not samples or stamp > self.newest:
            samples.append((stamp, pose))
        while len(samples) > 3 and samples[3][0] < stamp - keep - OVERDUE:
            samples.popleft()

    def curve(self, stamp: int) -> Curve | None:
        """Return None if there are not two poses up to `stamp`, or they are too old."""
        if not self.moves:
            return Curve(self.first)
        samples = self._samples
        index = bisect_right(samples, stamp, key=_stamp) - 1
        if index < 1:
            return None
        newest, last = samples[index]
        times: list[float] = []
        changes = []
        while index > 0 and len(times) < 2:
            index = max(bisect_right(samples, samples[index][0] - _BASELINE, key=_stamp) - 1, 0)
            times.append((newest - samples[index][0]) / 1e9)
            changes.append(_change(samples[index][1], last))
        age = (stamp - newest) / 1e9
        if age > times[0] + OVERDUE / 1e9:
            return None
        slope, bend = changes[0] / times[0], np.zeros(6)
        if len(times) == 2:
            bend = (slope - (changes[1] - changes[0]) / (times[1] - times[0])) / times[1]
        return Curve(last, age, times[0], slope, bend)


class Motion(NamedTuple):
    """How a sensor moves on the robot, in the sensor's own axes."""

    velocity: Array
    rate: Array
    acceleration: Array
    doubt: dict[str, float]
    """The variance that each axis gains because the joints' curves are only estimates."""

    def removed_from(self, values: Values) -> Values:
        """Return what the sensor would have read with its joints locked."""
        rate = np.subtract(values[10:13], self.rate)
        velocity = np.subtract(values[7:10], self.velocity)
        coriolis = 2 * np.cross(rate, self.velocity)
        acceleration = values[13:16] - self.acceleration - coriolis
        return (*values[:7], *velocity.tolist(), *rate.tolist(), *acceleration.tolist())


def follow(base: Sequence[Curve], sensor: Sequence[Curve]) -> tuple[Transform, Motion]:
    """Return a sensor's mount and motion, from the links that lead up to a common frame."""

    def mount(offset: float, straight: bool = False) -> Transform:
        return _chained(base, offset, straight).inverse() @ _chained(sensor, offset, straight)

    now, rough = mount(0), mount(0, straight=True)
    arriving, leaving = _change(mount(-_STEP), now) / _STEP, -_change(mount(_STEP), now) / _STEP
    twist, acceleration = (arriving + leaving) / 2, (leaving - arriving)[:3] / _STEP
    # The last term of a series is the usual measure of its error: here, what the bend adds.
    pose_error = _change(rough, now)
    twist_error = twist + _change(mount(_STEP, straight=True), rough) / _STEP
    errors = (*pose_error.reshape(2, 3), *twist_error.reshape(2, 3), acceleration)
    back = conjugate(now.rotation)
    return now, Motion(
        np.array(rotate(back, twist[:3].tolist())),
        twist[3:],
        np.array(rotate(back, acceleration.tolist())),
        by_triple(*(float(error @ error) for error in errors)),
    )


def _chained(links: Sequence[Curve], offset: float, straight: bool) -> Transform:
    pose = IDENTITY
    for link in links:
        pose = link.at(offset, straight) @ pose
    return pose


def _change(start: Transform, end: Transform) -> Array:
    """Return the translation in the parent's axes, and the rotation vector in the child's."""
    turn = to_rotation_vector(multiply(conjugate(start.rotation), end.rotation))
    return np.array([*np.subtract(end.translation, start.translation), *turn])
