"""The τ-robust step with the settings' scope and budget."""

import math

import numpy as np

from taukf_ros.arrays import Array
from taukf_ros.config.settings import Settings
from taukf_ros.estimator.records import SECOND, Step
from taukf_ros.robust import kernel
from taukf_ros.robust.budget import CEILING, step_tolerance

_LIMITING_TOLERANCE = 1.0  # stands in for an infeasible θ: large, yet V stays within a few P
_RUNAWAY = 1e3  # tr V / tr P. Near τ = 1 every θ is feasible, but this soon overflows.


class Inflation:
    def __init__(self, settings: Settings, names: tuple[str, ...]) -> None:
        robust = settings.robust
        self.guards_state = robust.scope == "state"
        self._tau, self._period = robust.tau, robust.period
        self._weights = None
        if robust.weights:
            self._weights = np.diag([robust.weights.get(name, 1.0) for name in names])
        shared = (0.0, robust.theta) if robust.theta else (robust.tolerance, 0.0)
        self._budgets = {
            name: shared if sensor.tolerance is None else (sensor.tolerance, 0.0)
            for name, sensor in settings.sensors.items()
        }

    def apply(
        self, step: Step, covariance: Array, jacobian: Array, noise: Array, since: int | None
    ) -> None:
        """Turn P into V, and note how in the step. `since` is when this budget began to accrue."""
        tolerance, theta = self._budgets[step.sensor]
        dt = 0.0 if since is None or since > step.stamp else (step.stamp - since) / SECOND
        step.c_t = tolerance
        tolerance = step_tolerance(tolerance, dt, self._period)
        loss: tuple[Array | None, Array | None] = jacobian, noise
        if self.guards_state:
            loss = self._weights, None
            if sum(covariance.diagonal().tolist()) > CEILING:
                tolerance = theta = 0.0
        nominal = covariance.copy() if theta else covariance
        result = kernel.inflate(covariance, *loss, self._tau, tolerance, theta)
        if theta and (math.isnan(result[0]) or result[2] > _RUNAWAY * result[1]):
            covariance[:] = nominal
            tolerance, step.theta_limited = _LIMITING_TOLERANCE, True
            result = kernel.inflate(covariance, *loss, self._tau, tolerance, 0.0)
        step.theta, step.trace_p, step.trace_v = result
        step.tolerance = tolerance

    def skip(self, step: Step, covariance: Array) -> None:
        """Note that nothing was inflated. Inflation that no correction takes back compounds."""
        step.theta = step.tolerance = 0.0
        step.c_t = self._budgets[step.sensor][0]
        step.trace_p = step.trace_v = float(covariance.trace())
