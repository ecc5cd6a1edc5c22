"""What a tolerance costs when a linear model is right, and what it saves when it is wrong."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from tqdm import tqdm

from taukf_ros.arrays import Array
from taukf_ros.errors import InputError
from taukf_ros.offline.analysis.schedule import Schedule
from taukf_ros.robust.budget import CEILING
from taukf_ros.robust.least_favorable import LeastFavorableModel, Sweep
from taukf_ros.robust.robustness import InfeasibleThetaError

TAUS = (0.0, 0.25, 0.5, 0.75, 1.0)
TOLERANCES = (0.0, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1, 1.0)
SETTLED = 0.01  # the most that a variance may change over the second half of the run
BISECTIONS = 5  # narrow a decade of tolerances to 7 %
HUGE = 1e100  # the products of a larger variance may overflow


@dataclass(frozen=True)
class Outcome:
    """How the filter does with one tau and tolerance."""

    theta: Array
    """At each step."""
    settled: bool
    variances: dict[str, dict[str, Array]]
    """[nominal | least_favorable][kalman | robust], as (steps + 1, states), of the prediction's
    error. The least favourable ones are missing if they are unbounded."""

    @property
    def steady_theta(self) -> float:
        return float(self.theta[len(self.theta) // 2])

    def steady_variances(self, data: str, estimator: str) -> Array | None:
        """Return the variances at mid-horizon, away from both sweeps' transients."""
        if data not in self.variances:
            return None
        return np.asarray(self.variances[data][estimator][len(self.theta) // 2])

    def summary(self) -> dict[str, Any]:
        def listed(data: str, estimator: str) -> Any:
            variances = self.steady_variances(data, estimator)
            return None if variances is None else variances.tolist()

        return {
            "theta": self.steady_theta,
            "settled": self.settled,
            "error_variance": {
                data: {estimator: listed(data, estimator) for estimator in ("kalman", "robust")}
                for data in ("nominal", "least_favorable")
            },
        }


class Analysis:
    """The file's own filter, and the same filter across tau and across the tolerance."""

    def __init__(self, schedule: Schedule, steps: int) -> None:
        self.schedule = schedule
        self.steps = steps
        self.warnings: list[str] = []
        robust = schedule.settings.robust
        if unobserved := schedule.unobserved_states():
            self.warnings.append(
                f"The model is not observable: the sensors do not determine {' '.join(unobserved)}."
                " Add a sensor, or keep those states out of the robust step with "
                "robust.scope: measured or a weight of 0."
            )
        self._kalman, sweep = self._longest_sweeps()
        self._nominal = LeastFavorableModel(self._kalman)
        self.least_favorable = _least_favorable(sweep)
        self.outcome = self._outcome(sweep, self.least_favorable)

        own_tolerance = () if robust.theta else (robust.tolerance,)
        taus, tolerances = sorted({*TAUS, robust.tau}), sorted({*TOLERANCES, *own_tolerance})
        trials = [*((tau, None) for tau in taus), *((robust.tau, c) for c in tolerances)]
        progress = tqdm(trials, desc="analysing", leave=False, disable=None)
        outcomes = [self._try(tau, tolerance) for tau, tolerance in progress]
        self.by_tau = dict(zip(taus, outcomes[: len(taus)], strict=True))
        self.by_tolerance = dict(zip(tolerances, outcomes[len(taus) :], strict=True))
        """Here and in `by_tau`, None stands for a filter that overflows or is infeasible."""
        self.settling_range = self._settling_range()
        if not self.outcome.settled:
            self.warnings.append(
                f"The recursion does not settle within {self.steps} steps, so these are not "
                f"steady-state figures. {self.settling_advice()}"
            )
        if self.least_favorable is None:
            self.warnings.append(
                "The least favourable model is unbounded, so it has no variances and no bag."
            )

    def settling_advice(self) -> str:
        if self.settling_range is None:
            return (
                "No tolerance tried settles, not even 0: a state is unobserved or free of noise, "
                "or the filter needs more --steps."
            )
        lowest, highest = self.settling_range
        more = ", the largest tried" if highest == max(self.by_tolerance) else ""
        return f"It settles for tolerances from {lowest:.2g} to {highest:.2g}{more}."

    def summary(self) -> dict[str, Any]:
        def listed(key: str, outcomes: dict[float, Outcome | None]) -> list[dict[str, Any]]:
            return [
                {key: value, **(outcome.summary() if outcome else {"settled": False})}
                for value, outcome in outcomes.items()
            ]

        return {
            **self.outcome.summary(),
            "states": self.schedule.settings.model.states,
            "steps": self.steps,
            "interval": self.schedule.interval,
            "settling_tolerances": self.settling_range,
            "warnings": self.warnings,
            "by_tau": listed("tau", self.by_tau),
            "by_tolerance": listed("tolerance", self.by_tolerance),
            "parameters": self.schedule.settings.parameters,
        }

    def _longest_sweeps(self) -> tuple[Sweep, Sweep]:
        """Return the Kalman and robust sweeps, on a shorter run if the whole one overflows."""
        tau, asked = self.schedule.settings.robust.tau, self.steps
        while self.steps >= 2:
            kalman, robust = self._sweep(tau, 0.0), self._sweep(tau, None, strict=True)
            if kalman and robust:
                if self.steps < asked:
                    self.warnings.append(
                        f"The covariance overflows within {asked} steps, so the run was cut to "
                        f"{self.steps}."
                    )
                return kalman, robust
            self.steps //= 2
        raise InputError(
            "the covariance overflows at once; check the size of model.A and its noise"
        )

    def _sweep(self, tau: float, tolerance: float | None, *, strict: bool = False) -> Sweep | None:
        try:
            sweep = self.schedule.sweep(self.steps, tau, tolerance)
        except InputError as error:
            if strict and isinstance(error, InfeasibleThetaError):
                raise
            return None
        return sweep if sweep.V.max() < HUGE else None

    def _try(self, tau: float, tolerance: float | None) -> Outcome | None:
        sweep = self._sweep(tau, tolerance)
        return self._outcome(sweep, _least_favorable(sweep)) if sweep else None

    def _outcome(self, sweep: Sweep, least_favorable: LeastFavorableModel | None) -> Outcome:
        variances = {
            "nominal": {
                "kalman": _diagonals(self._kalman.P),
                "robust": _diagonals(self._nominal.error_covariance(sweep.gains)),
            }
        }
        if least_favorable:
            variances["least_favorable"] = {
                "kalman": _diagonals(least_favorable.error_covariance(self._kalman.gains)),
                "robust": _diagonals(least_favorable.error_covariance(sweep.gains)),
            }
        return Outcome(sweep.theta, self._settles(sweep), variances)

    def _settles(self, sweep: Sweep) -> bool:
        """Compare mid-horizon with the last step at which it is the same sensor's turn."""
        turns, middle = len(self.schedule.sensors), self.steps // 2
        last = middle + (self.steps - 1 - middle) // turns * turns
        variances = _diagonals(sweep.V)
        bounded = variances[last].sum() < CEILING
        # A variance that decays to nothing has settled too, though it keeps its rate of change.
        allowed = SETTLED * variances[middle] + 1e-12 * variances.max(axis=0)
        steady = (abs(variances[last] - variances[middle]) <= allowed).all()
        return bool(last > middle and bounded and steady)

    def _settling_range(self) -> tuple[float, float] | None:
        settled = [c for c, outcome in self.by_tolerance.items() if outcome and outcome.settled]
        if not settled:
            return None
        low = settled[-1]
        high = next((c for c in self.by_tolerance if c > low), low)
        for _ in range(BISECTIONS if 0 < low < high else 0):
            middle = math.sqrt(low * high)
            sweep = self._sweep(self.schedule.settings.robust.tau, middle)
            low, high = (middle, high) if sweep and self._settles(sweep) else (low, middle)
        return settled[0], low


def _least_favorable(sweep: Sweep) -> LeastFavorableModel | None:
    try:
        return LeastFavorableModel(sweep)
    except InputError:
        return None


def _diagonals(covariances: Array) -> Array:
    return np.diagonal(covariances, axis1=1, axis2=2).copy()
