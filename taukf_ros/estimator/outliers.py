"""What to do with a measurement outside its gate, without ever locking it out.

A lone outlier is weakened or dropped. Outliers that keep agreeing with each other, while no sensor
backs the estimate, mean that the estimate is the one in error: it then moves to them.
"""

import math
from typing import NamedTuple

import numpy as np

from taukf_ros import outcomes
from taukf_ros.arrays import Array
from taukf_ros.axes import ACCELERATION, POSE
from taukf_ros.config.settings import Settings
from taukf_ros.estimator.records import SECOND, Belief, Measurement, Streak
from taukf_ros.models.model import Group, Model
from taukf_ros.robust import kernel
from taukf_ros.sensors.placement import GRAVITY

POSE_PATIENCE = 5 * SECOND  # outlasts most bursts of multipath
MOTION_PATIENCE = SECOND // 2  # a wrong speed costs distance for as long as it is kept

# How much of the prediction's own variance a weakened row takes on. A pose cannot jump, so all of
# it. A speed can, so a step that is merely abrupt stays believed while a spike does not.
_POSE_DOUBT, _MOTION_DOUBT = 1.0, 0.02


class Verdict(NamedTuple):
    outcome: str
    detail: str
    residual: Array
    jacobian: Array
    noise: Array


class OutlierPolicy:
    def __init__(self, settings: Settings, model: Model) -> None:
        self._model = model
        self._rejecting = {name for name, s in settings.sensors.items() if s.outliers == "reject"}

    def judge(self, belief: Belief, measurement: Measurement, residual: Array) -> Verdict:
        """Return the rows to fuse and their noise. This may move the belief onto the measurement."""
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
        observation, span = measurement.observation, group.span
        axes, residual, jacobian = (
            observation.axes[span],
            residual[span],
            observation.jacobian[span],
        )
        own_noise = noise[span, span].copy()
        if axes[0] in ACCELERATION and axes[0] in belief.unseeded:
            return outcomes.REJECTED, _gravity_advice(measurement.sensor, residual)

        nis = kernel.mahalanobis(belief.covariance, residual, jacobian, own_noise)
        if nis <= group.gate:
            end_streaks(belief, axes)
            return outcomes.FUSED, ""

        streak = belief.streaks.get(axes)
        if streak is not None:
            change = kernel.mahalanobis(
                belief.covariance, residual - streak.residual, jacobian, own_noise
            )
            if not change < max(2 * group.gate, nis / 4):
                streak = None
        start = measurement.stamp if streak is None else streak.start
        is_motion = bool(observation.rows) and axes[0] not in POSE
        where = f"{' '.join(axes)} was {math.hypot(*residual):.3g} off ({math.sqrt(nis):.1f} σ)"
        if measurement.stamp - start >= (MOTION_PATIENCE if is_motion else POSE_PATIENCE):
            end_streaks(belief, axes)
            rows = list(range(span.start, span.stop))
            self._model.reseat(
                belief.mean, belief.covariance, observation, measurement.values, rows
            )
            lasted = (measurement.stamp - start) / SECOND
            return outcomes.RECOVERED, f"{where} for {lasted:.1f} s, so the estimate moved to it"

        belief.streaks = {**belief.streaks, axes: Streak(start, residual)}
        advice = f"{where}; if that is common, raise its stddev or model.process_noise"
        if measurement.sensor in self._rejecting:
            return outcomes.REJECTED, advice
        predicted = jacobian @ belief.covariance @ jacobian.T
        doubt = (_MOTION_DOUBT if is_motion else _POSE_DOUBT) * predicted
        noise[span, span] += (nis / group.gate - 1) * (own_noise + (doubt + doubt.T) / 2)
        return outcomes.WEAKENED, advice


def end_streaks(belief: Belief, backed: tuple[str, ...]) -> None:
    """Forget the outliers along axes on which a measurement has just backed the estimate."""
    belief.streaks = {
        axes: streak for axes, streak in belief.streaks.items() if not set(axes) <= set(backed)
    }


def _gravity_advice(sensor: str, residual: Array) -> str:
    return (
        f"its acceleration is {math.hypot(*residual) / GRAVITY:.1f} g from that of a robot at rest; "
        f"check sensors.{sensor}.mount and .ned, and .gravity if the driver removes gravity"
    )
