"""What to do with a measurement outside its gate, without ever locking it out.

Either the sensor or the estimate is wrong, and how the gap opened tells which. A sensor's fault
comes as a jump, and is weakened or dropped. The estimate's creeps in, or is no more than a slip or
a manoeuvre explains: then the model is doubted, and the sensor believed. A jump that lasts, while
no other sensor backs the estimate, is believed in the end too.
"""

import math
from typing import NamedTuple

import numpy as np

from taukf_ros import outcomes
from taukf_ros.arrays import Array
from taukf_ros.axes import ACCELERATION, POSE
from taukf_ros.config.rigid_rules import fused_axes
from taukf_ros.config.settings import Settings
from taukf_ros.estimator.records import SECOND, Belief, Measurement, Streak
from taukf_ros.models.model import Group, Model
from taukf_ros.robust import kernel
from taukf_ros.robust.reference import symmetric
from taukf_ros.sensors.placement import GRAVITY

POSE_PATIENCE = 5 * SECOND  # outlasts most bursts of multipath
MOTION_PATIENCE = SECOND // 2  # a wrong speed costs distance for as long as it is kept
_BURST = SECOND  # without odometry, only so long a creep tells a manoeuvre from bad fixes
_JUMP = 2.0  # times the gate; an error that creeps crosses the gate by less


class Verdict(NamedTuple):
    outcome: str
    detail: str
    residual: Array
    jacobian: Array
    noise: Array


class _Gap(NamedTuple):
    """How one group of a measurement's rows differs from a belief."""

    residual: Array
    jacobian: Array
    noise: Array
    belief: Belief

    def nis(self, more_variance: Array | None = None) -> float:
        noise = self.noise if more_variance is None else self.noise + np.diag(more_variance)
        return kernel.mahalanobis(self.belief.covariance, self.residual, self.jacobian, noise)

    def covariance(self) -> Array:
        return symmetric(self.jacobian @ self.belief.covariance @ self.jacobian.T) + self.noise


class OutlierPolicy:
    def __init__(self, settings: Settings, model: Model) -> None:
        self._model = model
        self._rejecting = {name for name, s in settings.sensors.items() if s.outliers == "reject"}
        self._axes = {name: set(fused_axes(s, s.fuse)) for name, s in settings.sensors.items()}

    def judge(self, belief: Belief, measurement: Measurement, residual: Array) -> Verdict:
        """Return the rows to fuse and their noise. This may widen or move the belief."""
        observation = measurement.observation
        noise, keep = observation.noise.copy(), np.ones(len(residual), bool)
        findings = {}
        for group in observation.groups:
            outcome, detail = self._judge_group(belief, measurement, group, residual, noise)
            findings[outcome] = detail
            keep[group.span] = outcome != outcomes.REJECTED
            if outcome == outcomes.RECOVERED:
                residual = self._model.observe(belief.mean, observation, measurement.values)

        gravest = (outcomes.RECOVERED, outcomes.WEAKENED, outcomes.REJECTED, outcomes.FUSED)
        outcome = next(outcome for outcome in gravest if outcome in findings)
        return Verdict(
            outcomes.PARTIAL if outcome == outcomes.REJECTED and keep.any() else outcome,
            findings[outcome],
            residual[keep],
            observation.jacobian[keep],
            np.ascontiguousarray(noise[keep][:, keep]),
        )

    def _judge_group(
        self, belief: Belief, measurement: Measurement, group: Group, residual: Array, noise: Array
    ) -> tuple[str, str]:
        """Return a group's outcome and the reason, and weaken its part of `noise` if need be."""
        observation, (span, gate) = measurement.observation, group
        axes, rows = observation.axes[span], list(range(span.start, span.stop))
        gap = _Gap(residual[span], observation.jacobian[span], noise[span, span].copy(), belief)
        if axes[0] in ACCELERATION and axes[0] in belief.unseeded:
            return outcomes.REJECTED, _gravity_advice(measurement.sensor, gap.residual)
        if (nis := gap.nis()) <= gate:
            end_streaks(belief, axes)
            return outcomes.FUSED, ""

        is_new, streak, excuse = self._extend_streak(belief, measurement.stamp, axes, gap, gate)
        is_motion = bool(observation.rows) and axes[0] not in POSE
        rejects = measurement.sensor in self._rejecting
        where = f"{' '.join(axes)} was {math.hypot(*gap.residual):.3g} off ({math.sqrt(nis):.1f} σ)"
        # Odometry holds a pose well enough to wait for a second opinion.
        needs_second = rejects or axes[0] in self._model.reckoned
        if streak.crept and gap.nis(excuse) <= gate and not (is_new and needs_second):
            # The pose is the integral of the twist, which only an even weighting keeps true.
            if not is_motion or measurement.stamp < belief.rest_until:
                variances = np.minimum(excuse, gap.residual @ gap.residual)
                self._model.widen(belief.covariance, observation, rows, variances)
            if is_motion:
                return outcomes.FUSED, ""
            return (
                outcomes.RECOVERED,
                f"{where} after a slip or a manoeuvre; the estimate moved to it",
            )

        lasted, unbacked = measurement.stamp - streak.start, measurement.stamp - streak.backed_at
        patience = MOTION_PATIENCE if is_motion else POSE_PATIENCE
        if unbacked >= patience and lasted >= patience / 5:
            end_streaks(belief, axes)
            self._model.reseat(
                belief.mean, belief.covariance, observation, measurement.values, rows
            )
            return (
                outcomes.RECOVERED,
                f"{where} for {lasted / SECOND:.1f} s; the estimate moved to it",
            )

        # This divides the gain, so that past the gate the pull falls with the square of distance.
        noise[span, span] += (min(nis / gate, 1e20) ** 1.5 - 1) * gap.covariance()
        advice = f"{where}; if that is common, raise its stddev or model.process_noise"
        return outcomes.REJECTED if rejects else outcomes.WEAKENED, advice

    def _extend_streak(
        self, belief: Belief, stamp: int, axes: tuple[str, ...], gap: _Gap, gate: float
    ) -> tuple[bool, Streak, Array]:
        """Add an outlier to the streak that it agrees with, or begin one.

        Return whether it began one, the streak, and the variances that the model may be wrong by.
        """
        backers = (at for name, at in belief.fused_at.items() if self._axes[name] >= set(axes))
        backed_at = max(backers, default=stamp)
        surprise = self._model.surprise(belief.mean, axes[0], (stamp - backed_at) / SECOND)
        excuse = np.full(len(axes), surprise**2)

        streak = belief.streaks.get(axes)
        if streak is not None:
            change = gap._replace(residual=gap.residual - streak.residual).nis(excuse)
            streak = streak if change < max(_JUMP * gate, gap.nis(excuse) / 4) else None
        is_new = streak is None
        if streak is None:
            streak = Streak(stamp, backed_at, gap.nis(excuse) < _JUMP * gate, gap.residual)
        elif streak.crept and (axes[0] in self._model.reckoned or stamp - streak.start > _BURST):
            excuse += streak.residual**2
        belief.streaks = {**belief.streaks, axes: streak._replace(residual=gap.residual)}
        return is_new, streak, excuse


def end_streaks(belief: Belief, backed: tuple[str, ...]) -> None:
    """Forget the outliers along axes on which a measurement has just backed the estimate."""
    belief.streaks = {
        axes: streak for axes, streak in belief.streaks.items() if not set(axes) <= set(backed)
    }


def _gravity_advice(sensor: str, residual: Array) -> str:
    return (
        f"its acceleration is {math.hypot(*residual) / GRAVITY:.1f} g from a resting robot's; "
        f"check sensors.{sensor}.mount and .ned, and .gravity if the driver removes gravity"
    )
