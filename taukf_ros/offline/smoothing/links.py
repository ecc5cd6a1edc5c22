"""What each step says of the one before it: the smoother's gains, a block of steps at a time.

With F the transition, P the earlier step's covariance and V this step's inflated prediction,

    gain = P F' V⁻¹

So all that the robust step added to V counts as process noise, and the smoother lets the
trajectory bend just where the filter found that the model was wrong.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from taukf_ros import outcomes
from taukf_ros.arrays import Array
from taukf_ros.axes import POSE, POSITION
from taukf_ros.estimator.records import SECOND
from taukf_ros.models.linear import LinearModel
from taukf_ros.models.model import UNALIGNED
from taukf_ros.models.regime import Conditions
from taukf_ros.models.rigid import RigidModel
from taukf_ros.offline.evaluation.series import Mask
from taukf_ros.offline.smoothing.space import Space
from taukf_ros.offline.smoothing.tape import Take, Tape

_RIDGE = 1e-14  # of a correlation matrix, for states that are known exactly


Links = NDArray[np.void]
"""A row for each step, with the fields that `Linker.link` describes."""


class Linker:
    def __init__(self, tape: Tape, model: LinearModel | RigidModel) -> None:
        self._tape, self._model, self.space = tape, model, Space(model)
        self.last: Take | None = None
        self.conditions: list[Conditions] = []
        self.is_reckoned = np.isin(model.names, _reckoned_axes(model))
        size = len(model.names)
        self.dtype = np.dtype(
            [
                ("stamp", "i8"),
                ("seconds", "f8"),  # since the step before
                ("conditions", "i8"),  # during those, as an index into `self.conditions`
                ("mean", "f8", (size,)),
                ("moved", "f8", (size,)),  # what the filter did to the step before, afterwards
                ("correction", "f8", (size,)),  # the mean minus its prediction
                ("gain", "f8", (size, size)),
                ("covariance", "f8", (size, size)),  # of the step before, given this one's state
                ("unknown", "?", (size,)),  # pose axes that wait for a first measurement
                ("follows", "?"),  # false at the start and after a reset
                ("stands", "?"),  # no later step has this stamp or an earlier one
            ],
            align=True,
        )

    def link(self, takes: Sequence[Take]) -> Links:
        """Return a row for each of the next steps."""
        earlier, self.last = [self.last or takes[0], *takes[:-1]], takes[-1]
        pairs, minus = list(zip(earlier, takes, strict=True)), self.space.minus
        links = np.zeros(len(takes), self.dtype)
        links["stamp"] = [take.after.stamp for take in takes]
        links["seconds"] = [take.after.age - take.before.age for take in takes]
        links["conditions"] = [self._number(take.before.trust.conditions) for take in takes]
        links["unknown"] = [_unknown(self._model.names, take.before.unseeded) for take in takes]
        # A jump in time keeps the belief's arrays, but a reset makes new ones.
        links["follows"] = [take.before.mean is last.after.mean for last, take in pairs]

        links["mean"] = means = np.array([take.mean for take in takes])
        left = np.array([take.before.mean for take in takes])
        links["moved"] = minus(left, np.array([last.mean for last in earlier]))
        predictions = [self._tape.predict(t.before, t.after.stamp or 0).mean for t in takes]
        links["correction"] = minus(means, np.array(predictions))

        transitions = np.array([self._transition(last, take) for last, take in pairs])
        transitions[~links["follows"]] = 0
        before = np.array([last.covariance for last in earlier])
        inflated = np.array([take.inflated for take in takes])
        links["gain"], links["covariance"] = _gains(
            transitions, before, inflated, ~self.is_reckoned
        )
        return links

    def _number(self, conditions: Conditions) -> int:
        if conditions not in self.conditions:
            self.conditions.append(conditions)
        return self.conditions.index(conditions)

    def _transition(self, last: Take, take: Take) -> Array:
        model, before = self._model, take.before
        dt = 0.0 if before.stamp is None else ((take.after.stamp or 0) - before.stamp) / SECOND
        if isinstance(model, RigidModel):
            return model.transition(before.mean, dt, before.trust.conditions)
        if before.prediction is None:
            return model.transition(dt)
        return model.step_transition(last.sensor if last.outcome == outcomes.FUSED else None)


def _reckoned_axes(model: LinearModel | RigidModel) -> list[str]:
    """Return the pose axes that no sensor measures, and on which no measured axis depends."""
    unmeasured = model.continuous_axes if isinstance(model, RigidModel) else []
    measured = model.axes.intersection(POSITION).difference(unmeasured)
    steered = {"roll": POSITION, "pitch": POSITION, "yaw": POSITION[:2]}
    return [axis for axis in unmeasured if measured.isdisjoint(steered.get(axis, ()))]


@lru_cache(64)
def _unknown(names: tuple[str, ...], unseeded: frozenset[str]) -> Mask:
    axes = unseeded.intersection(POSE).union(["yaw"] * (UNALIGNED in unseeded))
    return np.array([name in axes for name in names])


def _gains(transition: Array, before: Array, inflated: Array, is_free: Mask) -> tuple[Array, Array]:
    """Return the gains, and the covariance of the earlier state given the later one.

    States that are not free neither teach nor learn, as in the filter's own Schmidt update.
    """
    cross = transition @ before
    carried, both = cross @ _turned(transition), np.outer(is_free, is_free)
    variances = np.maximum(*(each.diagonal(axis1=1, axis2=2) for each in (carried, inflated)))
    stddevs = np.sqrt(np.where(variances > 0, variances, 1))[:, :, None]
    scales = stddevs * _turned(stddevs)

    # The filter also forgets correlations, which no noise can do. Only what it added counts.
    sizes, directions = np.linalg.eigh((inflated - carried) * both / scales)
    noise = directions * sizes.clip(0)[:, None] @ _turned(directions) * scales
    spread = (carried * both + noise) / scales + np.diag(np.where(is_free, _RIDGE, 1))
    gain = _turned(np.linalg.solve(spread, cross * both / stddevs) / stddevs)
    kept = np.eye(len(is_free)) - gain @ transition
    return gain, kept @ before @ _turned(kept) + gain @ noise @ _turned(gain)


def _turned(matrices: Array) -> Array:
    return matrices.swapaxes(1, 2)
