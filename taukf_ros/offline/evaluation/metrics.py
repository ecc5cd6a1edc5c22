"""An estimate's error against truth: at the truth's stamps, with the estimate interpolated."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from taukf_ros.arrays import Array
from taukf_ros.axes import ORIENTATION, POSE, POSITION
from taukf_ros.errors import InputError
from taukf_ros.estimator.records import SECOND
from taukf_ros.models.transform import to_euler
from taukf_ros.offline.evaluation.series import Series, Stamps

HORIZONTAL = POSITION[:2]
MISPLACED = 5.0
"""Truth is probably in another frame if aligning it divides the error by this."""
ELLIPSE_95 = -2 * math.log(0.05)
HONEST_MEDIAN_NEES = -2 * math.log(0.5)
"""Both are quantiles of chi-squared with two degrees of freedom."""

_LEAST_VARIANCE = 1e-24  # so that an error where the filter claims none counts as far outside


class Comparison:
    """An estimate beside the truth. Raises `InputError` if they share no time or no state.

    `align` first fits the truth to the estimate by a rigid motion, which keeps the estimate's
    covariance valid. The motion is in the plane unless both have a height.
    """

    def __init__(self, estimate: Series, truth: Series, align: bool = False) -> None:
        self.names = shared_names(estimate.names, truth.names)
        self._aligned, self._offered = align, len(truth.stamps)
        self.truth = truth.select(_overlap(estimate.stamps, truth.stamps))
        self.estimate = estimate.at(self.truth.stamps)
        self.is_pose = set(HORIZONTAL) <= set(self.names)
        self._angles = [name for name in ORIENTATION if name in self.names]
        if align:
            self.truth = self._align()

        self.errors = self.estimate.columns(self.names) - self.truth.columns(self.names)
        """Estimate minus truth for each of `names`. Angles are about the world's axes."""
        if self._angles:
            turn = self._rotations(self.estimate) * self._rotations(self.truth).inv()
            for name, error in zip(ORIENTATION, turn.as_rotvec().T, strict=True):
                if name in self._angles:
                    self.errors[:, self.names.index(name)] = error

    @property
    def distances(self) -> Array:
        """The length of each error: in the plane for a pose, else over all the shared states."""
        return self._lengths(HORIZONTAL if self.is_pose else self.names)

    @property
    def score(self) -> float:
        """The root mean square of `distances`."""
        return _rms(self.distances)

    @property
    def score_if_aligned(self) -> float:
        """What a shift and a turn in the plane would leave of a pose's `score`."""
        shifts = self.estimate.columns(HORIZONTAL) - self._fitted(HORIZONTAL)[0]
        return _rms(np.linalg.norm(shifts, axis=1))

    @property
    def covariances(self) -> Array:
        """The estimate's covariance over `names`."""
        assert self.estimate.covariances is not None
        index = [self.estimate.names.index(name) for name in self.names]
        return self.estimate.covariances[:, index][:, :, index]

    @property
    def deviations(self) -> Array:
        return np.asarray(np.sqrt(self.covariances.diagonal(axis1=1, axis2=2).clip(0)))

    def metrics(self) -> dict[str, Any]:
        metrics: dict[str, Any] = {
            "samples": len(self.errors),
            "coverage": len(self.errors) / self._offered,
            "aligned": self._aligned,
            "rmse": self.score,
        }
        if self.is_pose:
            metrics |= self._pose_metrics()
        states = zip(self.names, self.errors.T, strict=True)
        metrics["states"] = {name: {"rmse": _rms(error)} for name, error in states}
        if self.estimate.covariances is not None:
            inside = (abs(self.errors) <= 3 * self.deviations).mean(axis=0)
            for name, share in zip(self.names, inside.tolist(), strict=True):
                metrics["states"][name]["within_3_sigma"] = share
            metrics["nees"] = self._nees()
            if self.is_pose:
                metrics["ellipse"] = self._ellipse()
        return metrics

    def _pose_metrics(self) -> dict[str, Any]:
        estimated, true = self.estimate.columns(POSITION), self.truth.columns(POSITION)
        metrics: dict[str, Any] = {"horizontal_m": _statistics(self.distances)}
        if not self._aligned:
            metrics["rmse_if_aligned"] = self.score_if_aligned
        if "z" in self.truth.names:
            metrics["position_m"] = _statistics(np.linalg.norm(estimated - true, axis=1))
        if "yaw" in self.names:
            metrics["heading_deg"] = _statistics(np.degrees(self._lengths(["yaw"])))
        if len(self._angles) == 3:
            metrics["rotation_deg"] = _statistics(np.degrees(self._lengths(ORIENTATION)))
        marks = {"per_sample": np.arange(len(true)), "per_metre": _metre_marks(true)}
        metrics["relative_m"] = {
            name: _statistics(self._relative_errors(rows[:-1], rows[1:]))
            for name, rows in marks.items()
            if len(rows) > 1
        }
        return metrics

    def _relative_errors(self, starts: Stamps, ends: Stamps) -> Array:
        """Compare each move as seen from its start; with no true heading, its length alone."""
        axes = [axis for axis in POSITION if axis in self.names]
        moves = []
        for series in (self.estimate, self.truth):
            positions = _padded(series, axes, POSITION)
            move = positions[ends] - positions[starts]
            if "yaw" in self.names:
                moves.append(self._rotations(series)[starts].apply(move, inverse=True))
            else:
                moves.append(np.linalg.norm(move, axis=1, keepdims=True))
        return np.asarray(np.linalg.norm(moves[0] - moves[1], axis=1))

    def _nees(self) -> dict[str, Any]:
        """The squared error in standard deviations. Honestly, it averages 1 for each axis."""
        axes = [name for name in self.names if name in POSITION or not self.is_pose]
        squares = self._squared_errors(axes)
        return {"axes": axes, "mean": float(squares.mean()), "median": float(np.median(squares))}

    def _ellipse(self) -> dict[str, float]:
        """Whether the horizontal covariance is honest: neither too small nor needlessly large."""
        squares = self._squared_errors(HORIZONTAL)
        return {
            "inside_95": float(np.mean(squares <= ELLIPSE_95)),
            "median_nees": float(np.median(squares)),
        }

    def _squared_errors(self, axes: Sequence[str]) -> Array:
        index = [self.names.index(name) for name in axes]
        variances, directions = np.linalg.eigh(self.covariances[:, index][:, :, index])
        along = np.einsum("ni,nij->nj", self.errors[:, index], directions)
        return np.asarray((along**2 / variances.clip(_LEAST_VARIANCE)).sum(axis=1))

    def _lengths(self, names: Sequence[str]) -> Array:
        errors = self.errors[:, [self.names.index(name) for name in names]]
        return np.asarray(np.linalg.norm(errors, axis=1))

    def _rotations(self, series: Series) -> Any:
        from scipy.spatial.transform import Rotation  # slow to import, and seldom needed

        return Rotation.from_euler("xyz", _padded(series, self._angles, ORIENTATION))

    def _fitted(self, axes: Sequence[str]) -> tuple[Array, Array]:
        """Return the true positions laid on the estimated ones, and the rotation (Kabsch)."""
        source, target = self.truth.columns(axes), self.estimate.columns(axes)
        source, centre = source - source.mean(axis=0), target.mean(axis=0)
        left, _, right = np.linalg.svd((target - centre).T @ source)
        left[:, -1] *= np.sign(np.linalg.det(left @ right))  # never a reflection
        rotation = left @ right
        return source @ rotation.T + centre, rotation

    def _align(self) -> Series:
        if not self.is_pose:
            raise InputError("--align needs x and y in both the model and the truth; leave it out")
        axes = [axis for axis in POSITION if axis in self.names]
        rotation = np.eye(3)
        positions, rotation[: len(axes), : len(axes)] = self._fitted(axes)
        moved = dict(zip(axes, positions.T, strict=True))
        if self._angles:
            rotations = self._rotations(self.truth)
            turned = (rotations.from_matrix(rotation) * rotations).as_quat().tolist()
            angles = zip(ORIENTATION, np.transpose([to_euler(q) for q in turned]), strict=True)
            moved |= {name: column for name, column in angles if name in self._angles}
        unmoved = zip(self.truth.names, self.truth.values.T, strict=True)
        values = [moved.get(name, column) for name, column in unmoved]
        return replace(self.truth, values=np.transpose(values))


def shared_names(states: Sequence[str], known: Sequence[str]) -> tuple[str, ...]:
    """Return the states that the truth knows."""
    shared = tuple(name for name in states if name in known)
    if not shared:
        hint = "" if set(states) & set(POSE) else "; give a CSV file with a column for each state"
        raise InputError(
            f"the truth gives {' '.join(known)}, but the model's states are "
            f"{' '.join(states)}{hint}"
        )
    return shared


def _overlap(estimated: Stamps, true: Stamps) -> slice:
    if not len(estimated):
        raise InputError("no message was fused, so there is no estimate to compare with the truth")
    start, end = np.searchsorted(true, [estimated[0], estimated[-1] + 1])
    if start == end:
        spans = [f"{s[0] / SECOND:.3f} s to {s[-1] / SECOND:.3f} s" for s in (true, estimated)]
        raise InputError(
            f"the truth ({spans[0]}) does not overlap the estimate ({spans[1]}) in time; "
            "give the truth of this bag, stamped on the clock of its message headers. A date "
            "with no time zone is read as UTC"
        )
    return slice(start, end)


def _padded(series: Series, names: Sequence[str], triple: Sequence[str]) -> Array:
    """Return three columns, with zeros in those that are not among `names`."""
    return series.columns(triple) * np.isin(triple, names)


def _metre_marks(positions: Array) -> Stamps:
    """Return rows that are each a metre or more of path beyond the one before."""
    marks, path = [0], 0.0
    for row, step in enumerate(np.linalg.norm(np.diff(positions, axis=0), axis=1).tolist(), 1):
        path += step
        if path >= 1:
            marks.append(row)
            path = 0.0
    return np.array(marks)


def _statistics(errors: Array) -> dict[str, float]:
    return {
        "rmse": _rms(errors),
        "mean": float(errors.mean()),
        "median": float(np.median(errors)),
        "max": float(errors.max()),
    }


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(np.square(values))))
