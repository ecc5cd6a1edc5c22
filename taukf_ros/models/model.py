"""What the estimator needs of a model, and the measurements that sensors hand to it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from taukf_ros.arrays import Array
from taukf_ros.axes import AXES
from taukf_ros.config.settings import Settings
from taukf_ros.models.transform import from_euler

UNALIGNED = "heading"
"""Stands among the unseeded axes while the heading has yet to be found from motion."""

_FORGETTING = 1e4  # beside this many times the measurement's variance, the prior has no say


class Group(NamedTuple):
    """Rows that go wrong together, such as a position's, and so share a gate."""

    span: slice
    gate: float
    """The largest NIS of an inlier."""


@dataclass(slots=True)
class Observation:
    """How a message's values relate to the state. Messages of a sensor usually share one."""

    axes: tuple[str, ...]
    """A name for each row."""
    noise: Array
    jacobian: Array
    """Constant for a linear sensor; otherwise rewritten by each `Model.observe`."""
    groups: tuple[Group, ...]
    gate: float
    """A message whose whole NIS is below this needs no look at its groups."""
    rows: bytes = b""
    mount: Array = field(default_factory=lambda: np.zeros(0))
    """`rows` and `mount` are a rigid body's: see `kinematics`."""
    notes: dict[str, str] = field(default_factory=dict)
    """What was assumed or left out, as reason and explanation."""
    skipped: str = ""
    """Why axes that should be here are not."""


class Model(ABC):
    """A state's names and motion. Methods change their array arguments in place."""

    def __init__(self, names: tuple[str, ...]) -> None:
        self.names = names
        self.axes = frozenset(names) & frozenset(AXES)
        self.unobserved: tuple[str, ...] = ()
        self.yaw_offsets: dict[str, int] = {}
        """The state that holds the bias of a sensor's yaw."""
        self.warnings: list[str] = []
        self.pose_advice = ""
        """What else to try when poses often miss the prediction."""
        # Absent axes read from a zero that is appended to the state, or to the flat covariance.
        size = len(names)
        index = [names.index(axis) if axis in names else size for axis in AXES[:12]]
        self._pose, self._twist = itemgetter(*index[:6]), itemgetter(*index[6:])
        blocks = np.reshape(index, (2, 6))
        rows, columns = blocks[:, :, None], blocks[:, None, :]
        self.cells = np.where((rows == size) | (columns == size), size**2, rows * size + columns)
        """Where the pose's and the twist's 6x6 covariances lie in the flat covariance."""

    @abstractmethod
    def configure(self, settings: Settings) -> None:
        """Take up the process noise, which may change while running."""

    @abstractmethod
    def initial(self) -> tuple[Array, Array, frozenset[str]]:
        """Return the mean, the covariance, and the axes that wait for a first measurement."""

    @abstractmethod
    def advance(self, mean: Array, covariance: Array, dt: float) -> None:
        """Predict dt seconds ahead."""

    @abstractmethod
    def observe(self, mean: Array, observation: Observation, values: Any) -> Array:
        """Return the values minus their prediction, and leave the Jacobian in `observation`."""

    @abstractmethod
    def retract(self, mean: Array, covariance: Array, change: Array) -> None:
        """Apply a correction, or raise `OverflowError` if it leads nowhere that a robot can be."""

    def states_behind(self, axis: str) -> list[int]:
        """Return the states to move when a measured row has to be met at once."""
        return list(range(len(self.names)))

    def seed(
        self, mean: Array, covariance: Array, observation: Observation, values: Any, rows: list[int]
    ) -> None:
        """Move onto some measured rows of one group, and forget what was known along them."""
        residual = self.observe(mean, observation, values)[rows]
        spread = observation.jacobian @ covariance @ observation.jacobian.T + observation.noise
        self.shift(
            mean, covariance, observation, rows, residual, _FORGETTING * spread.diagonal()[rows]
        )

    def shift(
        self,
        mean: Array,
        covariance: Array,
        observation: Observation,
        rows: list[int],
        by: Array,
        variances: Array,
    ) -> None:
        """Move the estimate along some observed rows of one group, and add variance along them."""
        states = self.states_behind(observation.axes[rows[0]])
        # The smallest change of state that changes each of these rows by one.
        inverse = np.zeros((len(self.names), len(rows)))
        inverse[states] = np.linalg.pinv(observation.jacobian[np.ix_(rows, states)])
        root = inverse * np.sqrt(variances)
        covariance += root @ root.T
        self.retract(mean, covariance, inverse @ by)

    def warn_of_unobserved(self, settings: Settings) -> None:
        robust = settings.robust
        weighted = [name for name in self.unobserved if robust.weights.get(name, 1.0)]
        if weighted and robust.scope == "state" and (robust.tolerance or robust.theta):
            self.warnings.append(
                f"no sensor observes {' '.join(weighted)}, so robust.scope: state keeps inflating "
                "their variance; set robust.scope: measured, or their robust.weights to 0"
            )

    def pose_and_twist(self, mean: Array) -> tuple[tuple[float, ...], tuple[float, ...]]:
        """Return the seven and the six numbers of an Odometry message."""
        padded = [*mean.tolist(), 0.0]
        x, y, z, roll, pitch, yaw = self._pose(padded)
        return (x, y, z, *from_euler(roll, pitch, yaw)), self._twist(padded)

    def pose_and_twist_covariance(self, covariance: Array) -> Array:
        """Return the two 6x6 covariances of an Odometry message, stacked."""
        return np.append(covariance, 0.0)[self.cells]
