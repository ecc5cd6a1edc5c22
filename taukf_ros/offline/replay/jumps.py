"""How far the estimate leapt, beside how far it had gone by dead reckoning."""

from typing import Any

import numpy as np

from taukf_ros.arrays import Array
from taukf_ros.axes import ORIENTATION, POSITION, RANGE, VELOCITY
from taukf_ros.estimator.estimator import Estimator
from taukf_ros.estimator.records import SECOND, Belief
from taukf_ros.models import ledger
from taukf_ros.models.model import UNALIGNED
from taukf_ros.models.transform import rotate
from taukf_ros.offline.evaluation.series import Stamps, columns, quaternions, standing
from taukf_ros.offline.replay.batch import Batch
from taukf_ros.offline.replay.thinned import Thinned

_LOST = frozenset({*POSITION, UNALIGNED})
_LEAST, _SECONDS = 0.25, 0.2  # m, and s of travel: a late message revises the position that far
# A fix may move it further: by any small correction, by its noise, and by a share of the way.
_CORRECTION, _SIGMAS, _DRIFT = 0.75, 5.0, 0.2


class Jumps:
    """Follows a planar or spatial run through its samples. A jump is a step in the position that
    the twist does not account for.
    """

    def __init__(self, estimator: Estimator) -> None:
        self._states, self._coast = estimator.model.names, estimator.settings.time.coast
        self._channels = estimator.filter.channels
        self.distance = 0.0
        """The way that the twist has covered."""
        self.worst: dict[str, Any] | None = None
        self.count = 0
        """Of the jumps that nothing explains."""
        self.unaided = Thinned()
        """Has the columns stamp and way: how far the robot had gone since its last fix."""
        self._at_fix, self._worst_ratio = 0.0, 0.0
        self._last: tuple[Any, ...] | None = None

    def add(self, batch: Batch) -> None:
        samples = [sample for sample in batch.samples if batch.used[sample.row]]
        if not samples:
            return
        rows = np.array([sample.row for sample in samples])
        beliefs = [sample.step.estimate for sample in samples]
        means = batch.means[rows]
        attitude: Any = quaternions(columns(means, self._states, ORIENTATION)).T
        body: Any = columns(means, self._states, VELOCITY).T
        own = (
            batch.newest[rows],
            columns(means, self._states, POSITION),
            np.transpose(rotate(attitude, body)),
            np.array([_LOST.isdisjoint(belief.unseeded) for belief in beliefs]),
        )
        earlier = self._last or tuple(column[:1] for column in own)
        stamps, places, velocities, found = map(np.concatenate, zip(earlier, own, strict=True))
        self._last = tuple(column[-1:] for column in own)

        seconds = np.diff(stamps) / SECOND
        velocity = (velocities[1:] + velocities[:-1]) / 2
        speed = np.linalg.norm(velocity, axis=1)
        moves = np.diff(places, axis=0) - velocity * seconds.clip(0, self._coast)[:, None]
        counts = found[1:] * found[:-1] * (seconds >= 0)
        sizes = np.linalg.norm(moves, axis=1) * counts

        ways = self.distance + (speed * seconds.clip(0, self._coast)).cumsum()
        fixes = batch.mask(_is_fix(kind.axes) for kind in batch.kinds)[rows]
        at_fix = np.maximum.accumulate(np.append(self._at_fix, np.where(fixes, ways, 0)))
        self.distance, self._at_fix = float(ways[-1]), float(at_fix[-1])
        self.unaided.add(stamp=stamps[1:], way=ways - at_fix[1:])

        for row in np.flatnonzero(sizes > _LEAST + _SECONDS * speed).tolist():
            unaided = float(ways[row] - at_fix[row])
            explained = _LEAST + _SECONDS * speed[row]
            if stddev := self.fix_stddev(beliefs[row]):
                explained += _CORRECTION + _SIGMAS * stddev + _DRIFT * unaided
            ratio = sizes[row] / explained
            self.count += bool(ratio > 1)
            if ratio > max(self._worst_ratio, 1):
                self._worst_ratio, time = ratio, float(batch.estimate_times[rows[row]])
                self.worst = {"time": time, "size_m": float(sizes[row]), "unaided_m": unaided}
                self.worst["sensor"] = samples[row].step.sensor

    def unaided_at(self, stamps: Stamps) -> Array:
        known = self.unaided["stamp"]
        rows, origin = standing(known), known[0]
        ways = self.unaided["way"][rows]
        return np.asarray(np.interp(stamps - origin, known[rows] - origin, ways))

    def fix_stddev(self, belief: Belief) -> float:
        """Return the noise of the coarsest sensor of position, or 0 if none has been heard."""
        rows = [each.row for each in self._channels if _is_fix(each.axes) or "z" in each.axes]
        return float(np.sqrt(belief.ledger[rows, ledger.SPREAD].max(initial=0)))


def _is_fix(axes: tuple[str, ...]) -> bool:
    return any(axis in POSITION[:2] or axis.startswith(RANGE) for axis in axes)
