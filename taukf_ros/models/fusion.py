"""One message's effect on a predicted rigid body: measure, τ-robust step, weigh, correct.

This defines fusion.c, and runs where that is not compiled. docs/theory.md has the reasons.
"""

import math
from typing import NamedTuple

import numpy as np

from taukf_ros.arrays import Array
from taukf_ros.models import evidence, kinematics
from taukf_ros.models import ledger as column
from taukf_ros.models.evidence import NONE, ORIENTATION, POSITION, SOFT, Group, Part, weight
from taukf_ros.models.transform import from_euler, to_matrix
from taukf_ros.robust import kernel
from taukf_ros.robust.budget import step_tolerance
from taukf_ros.robust.reference import cholesky, symmetric
from taukf_ros.robust.theta import inflation_gains

# The roles of a state, as bits.
HELD = 1  # no correction moves it
CALIBRATION, SCALE = 2, 4
LOOSE = 8  # a scale that `kinematics.tie` does not look after
SLIPS = 16  # the scale of a forward speed
ERROR = 32  # a sensor's lasting error
UNTOLD = 64  # a position alone says nothing of it

SCALE_RANGE = (0.25, 4.0)
_LARGEST_TOLERANCE = 1e3
_MOVING = 3.0**2  # times the sensor's variance
_SLIPPED_VARIANCE = 0.07**2
_RESENT_WEIGHT = 1e-3


class Regime(NamedTuple):
    """The model under given conditions."""

    layout: bytes
    ties: bytes
    roles: bytes
    slack: Array
    """For each triple, by how much a prediction misses on a bad day: see `evidence.slack_of`."""
    at_rest: bool
    moving_layout: bytes
    dynamics: Array
    """These two are for `kinematics.advance`."""


class Plan(NamedTuple):
    """All that a sensor's messages with the same axes have in common."""

    rows: bytes
    mount: Array
    jacobian: Array
    groups: Array
    """A row for each `evidence.Group`."""
    budget: Array
    """τ, and robust.tolerance, adaptation and period."""


def fuse(
    mean: Array,
    covariance: Array,
    ledger: Array,
    now: float,
    regime: Regime,
    plan: Plan,
    values: tuple[float, ...],
    claimed: Array,
    residual: Array,
    inflated: Array | None,
    /,
) -> tuple[int, float, float, float, float, float, float]:
    """Correct the first three in place, and fill in the innovation and, if asked for, V.

    Return the verdicts, θ, tr P, tr V, the budget that was spent, c_t, and the NIS. Raise
    `FloatingPointError` if the numbers break down.
    """
    with np.errstate(all="ignore"):
        fusion = _Fusion(mean, covariance, regime, plan, residual)
        fusion.measure(ledger, now, values, claimed)
        trace_p = fusion.trace()
        theta, budget, tolerance = fusion.inflate(*plan.budget.tolist())
        trace_v = fusion.trace()
        if inflated is not None:
            inflated[:] = covariance
        verdicts = fusion.weigh(now)
        if verdicts & (column.INSIDE | column.RECOVERED | column.WEAKENED):
            fusion.correct()
        kinematics.tie(mean, covariance, regime.ties)
    if math.isnan(theta) or not kernel.is_sound(mean, covariance):
        raise FloatingPointError("the step broke down")
    nis = sum(part.distance for part in fusion.parts)
    return verdicts, theta, trace_p, trace_v, budget, tolerance, nis


class _Fusion:
    def __init__(
        self, mean: Array, covariance: Array, regime: Regime, plan: Plan, residual: Array
    ) -> None:
        self._mean, self._covariance, self._regime = mean, covariance, regime
        self._plan, self._residual = plan, residual
        self._roles = np.frombuffer(regime.roles, np.uint8)
        angles = evidence.triple_of(mean, regime.layout, ORIENTATION)
        self._to_world = np.array(to_matrix(from_euler(*angles)))
        forward = complex(*self._to_world[:2, 0])
        self._heading = forward / abs(forward) if forward else 1 + 0j
        self._holding = HELD
        self.parts: list[Part] = []

    def measure(self, ledger: Array, now: float, values: tuple[float, ...], claimed: Array) -> None:
        """Set each group of the message against the prediction."""
        mean, layout, plan, residual = self._mean, self._regime.layout, self._plan, self._residual
        jacobian = plan.jacobian
        kinematics.observe(mean, layout, plan.rows, plan.mount, values, residual, jacobian)
        # Near a standstill the predicted rate is mostly noise, which says nothing of a scale.
        is_slow = jacobian**2 < _MOVING * claimed.diagonal()[:, None]
        jacobian[is_slow & (self._roles & LOOSE > 0)] = 0

        self._noise = noise = claimed.copy()
        for row in plan.groups.tolist():
            group = Group.from_row(row)
            span = slice(group.start, group.start + group.count)
            part = Part(group, ledger[group.channel], residual[span], jacobian[span], claimed)
            evidence.note_reading(part, mean, layout, values, self._to_world, now)
            white = evidence.split_noise(
                part, claimed[span, span], mean, self._covariance, layout[5]
            )
            part.noise = white * claimed[span, span]
            noise[span] *= math.sqrt(white)
            noise[:, span] *= math.sqrt(white)
            part.distance = part.excused = self._distance(part)
            part.spread = self._spread(part)
            if not math.isfinite(part.distance):
                raise FloatingPointError("the step broke down")
            if part.distance > min(group.count + 2, group.gate):
                slack = evidence.slack_of(part, ledger, self._regime.slack[group.triple], now)
                part.excused = self._distance(part, slack)
            evidence.measure_mismatch(part, self._heading)
            self.parts.append(part)

        self._used_residual, self._used_jacobian = residual.copy(), jacobian.copy()
        self._heard_out = [p for p in self.parts if p.record[column.SAY] == column.HEARD_OUT]
        for part in self.parts:
            if part.record[column.SAY] != column.HEARD_OUT:
                self._drop(part)

    def inflate(
        self, tau: float, floor: float, adaptation: float, period: float
    ) -> tuple[float, float, float]:
        """Turn P into V: by the floor on all that is measured, by the rest where the model errs."""
        at_rest, theta, budget, tolerance = self._regime.at_rest, 0.0, 0.0, floor
        # Inflation that no correction takes back would compound from one outlier to the next.
        if all(
            (part.distance if part.is_pose else part.excused) <= part.group.gate
            and not (part.is_pose and at_rest)
            for part in self._heard_out
        ):
            budget = step_tolerance(floor, max(part.dt for part in self.parts), period)
            loss = self._used_jacobian, self._noise
            theta = kernel.inflate(self._covariance, *loss, tau, budget, 0.0)[0]

        for part in self._heard_out:
            is_stale = part.repeats and part.group.triple == POSITION  # it may be about to freeze
            if part.group.triple == POSITION and len(self.parts) == 1:
                self._holding |= UNTOLD
            if is_stale or not part.record[column.TEACHES]:
                self._holding |= CALIBRATION
            mismatch = part.surprise + step_tolerance(part.shift, part.dt, period)
            measured = min(adaptation * mismatch, _LARGEST_TOLERANCE)
            if not measured > 0 or is_stale or (at_rest and not part.is_pose):
                continue
            sensitivity = self._inflate_along(part, tau, measured)
            if sensitivity or not at_rest:
                theta, budget = theta + sensitivity, budget + measured
                tolerance += min(adaptation * (part.surprise + part.shift), _LARGEST_TOLERANCE)
        self._is_adapted = tolerance > floor
        return theta, budget, tolerance

    def weigh(self, now: float) -> int:
        """Give each group its verdict and its weight, against V. Return the verdicts."""
        at_rest, verdicts = self._regime.at_rest, 0
        for part in self.parts:
            record, group = part.record, part.group
            distance = part.distance
            if self._is_adapted:  # the floor alone changes too little to matter
                distance, part.spread = self._distance(part), self._spread(part)
            # The pose is the integral of the twist, which only an even weighting keeps true.
            judged = distance if part.is_pose else min(distance, part.excused)
            is_recovered = part.is_pose and part.distance > group.gate
            verdict = column.RECOVERED if is_recovered else column.INSIDE
            # An outlier that the one before it bore out is no chance from the noise's tail.
            # It may be a jump, though, which says nothing of a scale.
            follows_outlier = now - record[column.AGREED] > 1.5 * part.dt
            if is_confirmed := is_recovered and follows_outlier and judged <= group.gate:
                self._holding |= CALIBRATION
            if judged > group.gate:
                verdict = column.WEAKENED if group.outliers == SOFT else column.REJECTED
            else:
                record[column.AGREED] = now

            # A rate's noise can be told from a manoeuvre only at rest.
            shows_noise = group.share > 0 or group.triple == ORIENTATION
            shows_noise |= at_rest and not part.is_pose
            if record[column.SAY] != column.HEARD_OUT:
                verdict = column.UNUSED
            elif shows_noise and not part.repeats and group.outliers != NONE:
                evidence.learn_noise(part, distance, self._heading)

            is_weighed = at_rest or (part.is_pose and not is_confirmed) or judged > group.gate
            if verdict == column.REJECTED:
                self._drop(part)
            elif verdict != column.UNUSED and group.outliers == SOFT:
                share = record[column.CREDIT]
                if part.is_pose and evidence.is_resent(record):
                    share *= _RESENT_WEIGHT
                if is_weighed:
                    share *= weight(distance if at_rest else judged, group.count, group.gate)
                self._noise[part.span, part.span] += (1 / max(share, 1e-20) - 1) * part.spread

            record[column.VERDICT], record[column.DISTANCE] = verdict, part.distance
            record[column.MISS] = np.append(part.residual, (0, 0))[:3]
            is_stirred = at_rest and verdict == column.INSIDE and distance > group.gate
            verdicts |= verdict | column.STIRRED * is_stirred
        return verdicts

    def correct(self) -> None:
        """Schmidt's update: Kalman's, but held states keep their mean and their own covariance."""
        mean, covariance = self._mean, self._covariance
        held = np.flatnonzero(self._roles & self._holding)
        block, change = covariance[np.ix_(held, held)], np.zeros(len(mean))
        rows = self._used_residual, self._used_jacobian, self._noise
        nis = kernel.correct(change, covariance, *rows)
        covariance[np.ix_(held, held)], change[held] = block, 0
        if math.isnan(nis) or not kinematics.retract(mean, self._regime.layout, change):
            raise FloatingPointError("the step broke down")
        scales = self._roles & SCALE > 0
        mean[scales] = mean[scales].clip(*SCALE_RANGE)

    def trace(self) -> float:
        """Leave out the lasting errors, whose variances are near 1 whatever happens."""
        return float(self._covariance.diagonal()[self._roles & ERROR == 0].sum())

    def _inflate_along(self, part: Part, tau: float, tolerance: float) -> float:
        """Take the τ-robust step for the error along the innovation, and return its θ.

        The variance grows no further than would explain the innovation, or match the claim.
        """
        covariance, is_free = self._covariance, self._roles & ERROR == 0
        if self._regime.at_rest:  # the robot is where it was, so it is a bias that has drifted
            is_free = self._roles & CALIBRATION > 0
        jacobian = part.jacobian * is_free
        root = cholesky(symmetric(jacobian @ covariance @ jacobian.T))
        if root is None:
            return 0.0
        direction = np.linalg.solve(root.T, np.linalg.solve(root, part.residual))
        variance = float(direction @ part.residual)
        noise = float(direction @ part.noise @ direction)
        if not variance > 0:
            return 0.0
        limit = max(variance, noise / variance / part.record[column.SCATTER])
        if limit <= 1:
            return 0.0
        sensitivity, gains = inflation_gains([1.0], tau, tolerance, 0.0)
        gain = float(gains[0])
        if not gain <= limit - 1:
            gain, growth = limit - 1, math.log(limit)
            sensitivity = growth if tau == 1 else math.expm1((tau - 1) * growth) / (tau - 1)

        # A wrong pose may come from any of the robot's states, but a manoeuvre is its own cause.
        own = np.isin(range(len(is_free)), list(self._regime.layout[3 * part.group.triple :][:3]))
        grown: Array = direction @ jacobian @ covariance * (is_free if part.is_pose else own)
        grown *= math.sqrt(gain / variance)
        covariance += np.outer(grown, grown)
        if part.group.triple == POSITION:
            self._doubt_speed(complex(*grown[:2]), math.hypot(*part.record[column.RATE]))
        return float(sensitivity * noise / variance)

    def _doubt_speed(self, missed: complex, speed: float) -> None:
        """Wheels that have slipped may go on slipping, by as much in each second."""
        covariance = self._covariance
        slip = (missed * self._heading.conjugate()).real / max(speed, 1e-3)
        for state in np.flatnonzero(self._roles & SLIPS):
            if (variance := covariance[state, state]) < _SLIPPED_VARIANCE:
                covariance[state, state] = min(variance + slip * slip, _SLIPPED_VARIANCE)

    def _spread(self, part: Part) -> Array:
        return symmetric(part.jacobian @ self._covariance @ part.jacobian.T) + part.noise

    def _distance(self, part: Part, slack: float = 0.0) -> float:
        noise = part.noise + slack * slack * np.eye(part.group.count)
        return kernel.mahalanobis(self._covariance, part.residual, part.jacobian, noise)

    def _drop(self, part: Part) -> None:
        span = part.span
        self._used_residual[span] = self._used_jacobian[span] = 0
        self._noise[span] = self._noise[:, span] = 0
        self._noise[span, span] = np.eye(part.group.count)
