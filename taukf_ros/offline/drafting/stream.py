"""One topic's messages as arrays, and the signals that can be compared between topics."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d
from scipy.spatial.transform import Rotation

from taukf_ros.arrays import Array
from taukf_ros.axes import INDEX, ORIENTATION, POSE
from taukf_ros.models.transform import IDENTITY, Transform, to_matrix
from taukf_ros.wire.types import is_in_header_frame

UP = np.array([0.0, 0.0, 1.0])
WINDOW = 0.5  # s: averages out noise and latency, and keeps a robot's manoeuvres
_UNMEASURED = 300.0  # drivers mark an axis that they lack with a variance of 99999 or more
_SAME_CLOCK = 2.0  # s


@dataclass(frozen=True, eq=False)
class Stream:
    """Rows are messages. Times are seconds, and whatever is unusable is NaN."""

    topic: str
    type: str
    """The short name."""
    count: int
    """Of the whole topic; a long one has fewer rows."""
    frame: str
    child_frame: str
    received: Array
    lag: Array
    """Receive time minus stamp; NaN without a stamp."""
    values: Array
    """A column for each of the fifteen axes. Fixes are metres east, north and up."""
    variances: Array

    @property
    def body_frame(self) -> str:
        """The frame on the robot that is measured. A plain pose does not name it."""
        return self.child_frame if is_in_header_frame(self.type) else self.frame

    @cached_property
    def times(self) -> Array:
        """The stamps where they can be trusted to time the motion, else the receive times."""
        stamps: Array = self.received - self.lag
        return stamps if len(stamps) > 1 and np.mean(np.diff(stamps) > 0) > 0.9 else self.received

    @cached_property
    def clock(self) -> Array:
        """When each row happened, on the recorder's clock: the only one that all topics share."""
        lag = self.received - self.times
        return self.times if np.median(lag) > -0.1 and size_of(lag) < _SAME_CLOCK else self.received

    @cached_property
    def period(self) -> float:
        """The usual time between rows. Bursts make it look too short, and gaps too long."""
        steps = np.diff(self.times)
        steps = steps[steps > 0]
        return float(steps[steps <= np.percentile(steps, 99)].mean()) if len(steps) else 1.0

    @property
    def seems_filtered(self) -> bool:
        """A filter's twist covariance changes with every message, and a driver's seldom does."""
        return len(np.unique(self.variances[:, INDEX["vx"]])) > len(self.variances) / 2

    @cached_property
    def attitudes(self) -> tuple[NDArray[np.intp], Rotation]:
        """The rows that have an orientation, and those orientations. There must be some."""
        rows = np.flatnonzero(np.isfinite(self.columns(ORIENTATION)).all(axis=1))
        return rows, Rotation.from_euler("xyz", self.columns(ORIENTATION)[rows])

    @property
    def places(self) -> Array:
        """x and y as complex numbers."""
        return self.column("x") + 1j * self.column("y")

    @property
    def velocities(self) -> Array:
        """vx and vy as complex numbers. A missing vy is 0."""
        return self.column("vx") + 1j * np.nan_to_num(self.column("vy"))

    def column(self, axis: str) -> Array:
        return self.values[:, INDEX[axis]]

    def columns(self, axes: tuple[str, ...]) -> Array:
        return self.values[:, [INDEX[axis] for axis in axes]]

    def stated_stddev(self, axis: str) -> float:
        """Return what the messages usually claim, or NaN where most of them claim nothing."""
        variances = self.variances[:, INDEX[axis]]
        stated = variances[variances > 0]
        usable = np.isfinite(self.column(axis)).sum()
        return float(np.sqrt(np.median(stated))) if 2 * len(stated) > usable else np.nan

    def fills(self, axis: str) -> bool:
        """Whether the axis holds anything but zero. A twist counts whatever its variance says."""
        is_filler = axis in POSE and self.stated_stddev(axis) >= _UNMEASURED
        return bool(np.any(np.abs(self.column(axis)) > 1e-9)) and not is_filler

    def measures(self, axis: str) -> bool:
        """Whether the axis changes."""
        return self.fills(axis) and bool(np.ptp(finite(self.column(axis))) > 1e-9)

    def turned(self, mount: Transform) -> "Stream":
        """Return the stream with its twist and acceleration along the base's axes."""
        if mount.rotation == IDENTITY.rotation:
            return self
        matrix = np.kron(np.eye(3), np.round(to_matrix(mount.rotation), 6)).T
        values, variances = self.values.copy(), self.variances.copy()
        absent = np.isnan(values[:, 6:]) @ (matrix != 0)
        values[:, 6:] = np.where(absent, np.nan, np.nan_to_num(values[:, 6:]) @ matrix)
        variances[:, 6:] = np.nan_to_num(variances[:, 6:]) @ matrix**2
        return replace(self, values=values, variances=variances)

    def smooth(self, series: Array, seconds: float = WINDOW) -> Array:
        """Return a moving average that steps over NaN."""
        size = min(max(1, round(seconds / self.period)), len(series))
        usable = np.isfinite(series)
        total, weight = (
            uniform_filter1d(part, size, axis=0)
            for part in (np.where(usable, series, 0), 1.0 * usable)
        )
        average: Array = total / np.where(weight > 0.5 / size, weight, np.nan)
        return average

    def sampled(self, series: Array, other: "Stream") -> Array:
        """Return a series of this stream at the other's rows. Only receive times are shared."""
        usable = np.isfinite(series)
        if not usable.any():
            return np.full(len(other.received), np.nan)
        return np.interp(other.received, self.received[usable], series[usable], np.nan, np.nan)


def finite(values: Array) -> Array:
    """Return the rows that hold no NaN."""
    return values[np.isfinite(values).all(axis=tuple(range(1, values.ndim)))]


def size_of(values: Array, percentile: float = 90) -> float:
    """Return how large the values get, spikes aside; 0 if there are none."""
    values = finite(values)
    return float(np.percentile(np.abs(values), percentile)) if len(values) else 0.0
