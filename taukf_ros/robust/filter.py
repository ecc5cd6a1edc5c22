"""The tau-robust Kalman filter on plain arrays: the paper's Algorithm 1."""

import math
from types import ModuleType
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from taukf_ros.arrays import Array
from taukf_ros.errors import InputError
from taukf_ros.robust import kernel, reference
from taukf_ros.robust.budget import CEILING, step_tolerance
from taukf_ros.robust.checks import as_covariance, as_vector
from taukf_ros.robust.robustness import InfeasibleThetaError, Robustness, require_in_range
from taukf_ros.robust.state_space import StateSpace
from taukf_ros.robust.theta import MAX_LOG


class FilterStep(NamedTuple):
    """What the measurement y_t gave."""

    filtered: Array
    """The estimate of x_t."""
    filtered_covariance: Array
    predicted: Array
    """The estimate of x_(t+1), which is the paper's output."""
    P: Array
    """The nominal covariance: of `predicted` in scope `state`, of the prior in scope `measured`."""
    V: Array
    """The least favourable covariance that replaced P."""
    theta: float
    nis: float
    """The normalised innovation squared."""


class RobustFilter:
    """A Kalman filter that plans each step for the worst model within a tolerance.

    `x` and `covariance` are the prior for the next measurement. In scope `state` a step corrects,
    predicts and inflates, as in the paper; inflation pauses while tr P exceeds 1e12, which only
    unobserved states reach. In scope `measured` it inflates, corrects and predicts.

    A step that raises `InputError` leaves the filter as it was.
    """

    def __init__(
        self,
        model: StateSpace,
        x: ArrayLike,
        covariance: ArrayLike,
        robustness: Robustness | None = None,
    ) -> None:
        if not (robustness is None or isinstance(robustness, Robustness)):
            raise InputError(f"robustness is {robustness!r}; give Robustness(tolerance=...)")
        self.model = model
        self.robustness = robustness or Robustness()
        self.x = as_vector(x, "x", len(model.A))
        self.covariance = as_covariance(covariance, "the covariance", len(model.A))

    def step(
        self,
        y: ArrayLike,
        *,
        model: StateSpace | None = None,
        tolerance: float | None = None,
        dt: float | None = None,
    ) -> FilterStep:
        """Fuse y_t and predict x_(t+1).

        `model` and `tolerance` replace the filter's own for this step. `dt`, the seconds since the
        last step, is needed when the robustness has a period.
        """
        model = model or self.model
        if len(model.A) != len(self.x):
            raise InputError(f"this step's model has {len(model.A)} states; give {len(self.x)}")
        y = as_vector(y, "y", len(model.C))
        c = self._budget(tolerance, dt)
        backend = kernel if max(model.C.shape) <= kernel.MAX_SIZE else reference
        x, V = self.x.copy(), self.covariance.copy()

        if self.robustness.scope == "measured":
            P = V.copy()
            theta = inflate(backend, V, model.C, model.R, self.robustness, c)
        covariance = V.copy()
        nis = backend.correct(x, covariance, y - model.C @ x, model.C, model.R)
        filtered, filtered_covariance = x.copy(), covariance.copy()
        backend.propagate(x, covariance, model.A_bar, model.Q_bar)
        x += model.J @ y
        if math.isnan(nis) or not (np.isfinite(x).all() and np.isfinite(covariance).all()):
            raise InputError(
                "the step overflowed; check y's size, and that every unstable state is observed"
            )
        if self.robustness.scope == "state":
            P, V, theta = covariance, covariance.copy(), 0.0
            if P.trace() <= CEILING:
                theta = inflate(backend, V, self._weights(), None, self.robustness, c)
            covariance = V

        self.x, self.covariance = x.copy(), covariance.copy()
        return FilterStep(filtered, filtered_covariance, x, P, V, theta, nis)

    def _budget(self, tolerance: float | None, dt: float | None) -> float:
        if tolerance is None:
            tolerance = self.robustness.tolerance
        elif self.robustness.theta:
            raise InputError("this filter has a fixed theta, so a step takes no tolerance")
        require_in_range("tolerance", tolerance)
        if not self.robustness.period:
            return tolerance
        if dt is None:
            raise InputError("the robustness has a period, so each step needs its dt")
        require_in_range("dt", dt)
        return step_tolerance(tolerance, dt, self.robustness.period)

    def _weights(self) -> Array | None:
        weights = self.robustness.weights
        return None if weights is None else np.diag(as_vector(weights, "weights", len(self.x)))


def inflate(
    backend: ModuleType,
    P: Array,
    C: Array | None,
    R: Array | None,
    robustness: Robustness,
    c: float,
) -> float:
    """Run the kernel's `inflate` on P and return theta, raising where the kernel gives NaN."""
    theta: float = backend.inflate(P, C, R, robustness.tau, c, robustness.theta)[0]
    if not math.isnan(theta):
        return theta
    if not robustness.theta:
        raise InputError(f"the tolerance {c:g} overflows the covariance; lower it")
    M = P if C is None else C @ P @ C.T
    largest = np.linalg.eigvals(M if R is None else np.linalg.solve(R, M)).real.max()
    pole = 1 / (1 - robustness.tau) if robustness.tau < 1 else math.inf
    raise InfeasibleThetaError(robustness.theta, min(pole, MAX_LOG) / largest)
