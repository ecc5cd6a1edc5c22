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
from taukf_ros.models.model import Group, Model, Observation
from taukf_ros.robust import kernel
from taukf_ros.robust.reference import symmetric
from taukf_ros.sensors.placement import GRAVITY

POSE_PATIENCE = 5 * SECOND  # outlasts most bursts of multipath
MOTION_PATIENCE = SECOND // 10  # a wrong speed costs distance for as long as it is kept
_BURST = SECOND  # without odometry, only so long a creep tells a manoeuvre from bad fixes
_JUMP = 2.0  # times the gate; an error that creeps crosses the gate by less
_RAMP = 5.0  # m/s; more than a robot on stuck wheels, less than scattered fixes
_MOVED = "the estimate moved to it"


class Verdict(NamedTuple):
    outcome: str
    detail: str
    residual: Array
    jacobian: Array
    noise: Array


class _Gap:
    """How one group of a measurement's rows differs from a belief."""

    def __init__(
        self, belief: Belief, observation: Observation, group: Group, residual: Array
    ) -> None:
        span, self.gate = group
        self.axes, self.rows = observation.axes[span], list(range(span.start, span.stop))
        self.is_motion = bool(observation.rows) and self.axes[0] not in POSE
        self.residual = residual[span]
        self.excuse = np.zeros(len(self.axes))
        """Variances by which the model may be wrong, beyond its covariance."""
        self._belief, self._jacobian = belief, observation.jacobian[span]
        self._noise = observation.noise[span, span].copy()
        self.nis = self.excused_nis(self.residual)

    def excused_nis(self, residual: Array) -> float:
        noise = self._noise + np.diag(self.excuse)
        return kernel.mahalanobis(self._belief.covariance, residual, self._jacobian, noise)

    def weakening(self) -> Array:
        """Return the added noise with which the pull falls as the square of the distance."""
        predicted = symmetric(self._jacobian @ self._belief.covariance @ self._jacobian.T)
        return np.asarray((min(self.nis / self.gate, 1e20) ** 1.5 - 1) * (predicted + self._noise))

    def __str__(self) -> str:
        size = math.hypot(*self.residual)
        return f"{' '.join(self.axes)} was {size:.3g} off ({math.sqrt(self.nis):.1f} σ)"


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
            gap = _Gap(belief, observation, group, residual)
            outcome, detail = self._judge_gap(belief, measurement, gap)
            findings[outcome] = detail
            keep[group.span] = outcome != outcomes.REJECTED
            if outcome == outcomes.WEAKENED:
                noise[group.span, group.span] += gap.weakening()
            elif outcome == outcomes.RECOVERED:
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

    def _judge_gap(self, belief: Belief, measurement: Measurement, gap: _Gap) -> tuple[str, str]:
        if gap.axes[0] in ACCELERATION and gap.axes[0] in belief.unseeded:
            return outcomes.REJECTED, _gravity_advice(measurement.sensor, gap.residual)
        if gap.nis <= gap.gate:
            end_streaks(belief, gap.axes)
            return outcomes.FUSED, ""

        stamp, observation = measurement.stamp, measurement.observation
        streak = self._extend_streak(belief, stamp, gap)
        lasted, rejects = stamp - streak.start, measurement.sensor in self._rejecting
        # Odometry holds a pose well enough to wait for a second opinion.
        is_early = not lasted and (rejects or gap.axes[0] in self._model.reckoned)
        if streak.crept and gap.excused_nis(gap.residual) <= gap.gate and not is_early:
            # The pose is the integral of the twist, which only an even weighting keeps true.
            if not gap.is_motion or stamp < belief.rest_until:
                variances = np.minimum(gap.excuse, gap.residual @ gap.residual)
                self._model.widen(belief.covariance, observation, gap.rows, variances)
            if gap.is_motion:
                return outcomes.FUSED, ""
            return outcomes.RECOVERED, f"{gap} after a slip or a manoeuvre; {_MOVED}"

        patience = MOTION_PATIENCE if gap.is_motion else POSE_PATIENCE
        if stamp - streak.backed_at >= patience and lasted >= patience / 5:
            end_streaks(belief, gap.axes)
            mean, covariance = belief.mean, belief.covariance
            self._model.reseat(mean, covariance, observation, measurement.values, gap.rows)
            return outcomes.RECOVERED, f"{gap} for {lasted / SECOND:.1f} s; {_MOVED}"

        advice = self._advice(belief, measurement, gap)
        return outcomes.REJECTED if rejects else outcomes.WEAKENED, f"{gap}{advice}"

    def _advice(self, belief: Belief, measurement: Measurement, gap: _Gap) -> str:
        usual = "; if that is common, raise its stddev or model.process_noise"
        if gap.axes[0] not in POSE:
            return usual
        if rivals := [name for name in self._backers(belief, gap) if name != measurement.sensor]:
            return (
                f", against {' and '.join(rivals)}; if that lasts, one of them drifts or has "
                "another origin, and needs `mode: differential`"
            )
        if measurement.stamp < belief.rest_until:
            return " while the wheels stood still; if the robot did move, check its encoders"
        return usual + self._model.pose_advice

    def _backers(self, belief: Belief, gap: _Gap) -> dict[str, int]:
        """Return when each sensor of the gap's axes last corrected the estimate."""
        return {name: at for name, at in belief.fused_at.items() if self._axes[name] >= {*gap.axes}}

    def _extend_streak(self, belief: Belief, stamp: int, gap: _Gap) -> Streak:
        """Add an outlier to the streak that it agrees with, or begin one. Set the gap's excuse."""
        backed_at = max(self._backers(belief, gap).values(), default=stamp)
        unbacked = (stamp - backed_at) / SECOND
        streak, is_reckoned = belief.streaks.get(gap.axes), gap.axes[0] in self._model.reckoned
        growth = gap.residual if streak is None else gap.residual - streak.residual
        # A gap that grows steadily is a wrong speed, even if no slip explains it.
        is_ramp = (
            streak is not None
            and is_reckoned
            and 3 * math.dist(growth, streak.growth) < math.hypot(*growth) < _RAMP * unbacked
            and gap.excused_nis(growth) > gap.gate
        )

        gap.excuse += self._model.surprise(belief.mean, gap.axes[0], unbacked) ** 2
        if streak is not None and streak.crept and gap.is_motion:  # the estimate still lags
            gap.excuse += streak.residual**2
        size, jump = gap.excused_nis(gap.residual), _JUMP * gap.gate
        if streak is None or (gap.excused_nis(growth) > max(jump, size / 4) and not is_ramp):
            streak = Streak(stamp, backed_at, size < jump, gap.residual, growth)
        if stamp - streak.start > (0 if is_reckoned else _BURST):
            gap.excuse += streak.residual**2
        streak = streak._replace(
            crept=streak.crept or is_ramp, residual=gap.residual, growth=growth
        )
        belief.streaks = {**belief.streaks, gap.axes: streak}
        return streak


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
