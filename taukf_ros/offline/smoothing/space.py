"""Sums and differences of many states at once, in the coordinates that the covariance uses."""

from typing import Any

from taukf_ros.arrays import Array
from taukf_ros.axes import ORIENTATION
from taukf_ros.models.linear import LinearModel
from taukf_ros.models.rigid import RigidModel
from taukf_ros.offline.evaluation.series import columns, euler_angles, quaternions


class Space:
    """A rigid body's orientations differ by a turn about the world's axes. The rest subtracts."""

    def __init__(self, model: LinearModel | RigidModel) -> None:
        self._names = model.names
        angles = [axis for axis in ORIENTATION if axis in model.axes]
        angles = angles if isinstance(model, RigidModel) else []
        self._states = [model.names.index(axis) for axis in angles]
        self._axes = [ORIENTATION.index(axis) for axis in angles]

    def minus(self, first: Array, second: Array) -> Array:
        difference = first - second
        if self._states:
            turns = self._rotations(first) * self._rotations(second).inv()
            difference[:, self._states] = turns.as_rotvec()[:, self._axes]
        return difference

    def plus(self, states: Array, changes: Array) -> Array:
        changed = states + changes
        if self._states:
            rotations = self._rotations(states)
            turns = rotations.from_rotvec(columns(changes, self._names, ORIENTATION))
            changed[:, self._states] = euler_angles((turns * rotations).as_quat())[:, self._axes]
        return changed

    def _rotations(self, states: Array) -> Any:
        from scipy.spatial.transform import Rotation  # slow to import, and seldom needed

        return Rotation.from_quat(quaternions(columns(states, self._names, ORIENTATION)))
