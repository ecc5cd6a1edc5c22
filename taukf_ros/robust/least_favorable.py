"""The paper's Section V: the model that is worst for the robust filter, and errors on it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from taukf_ros.arrays import Array
from taukf_ros.errors import InputError
from taukf_ros.robust.checks import as_matrix, as_vector
from taukf_ros.robust.filter import RobustFilter
from taukf_ros.robust.reference import cholesky, symmetric
from taukf_ros.robust.robustness import Robustness
from taukf_ros.robust.state_space import StateSpace, square_root


class Sweep(NamedTuple):
    """The part of a filter's run over T steps that does not depend on the data."""

    models: Sequence[StateSpace]
    gains: list[Array]
    """G_t, with which the prediction is A x + G_t (y_t - C x)."""
    theta: Array
    """(T,), as the filter's steps report it."""
    P: Array
    """(T + 1, n, n): the nominal covariance of the prediction of x_0 to x_T."""
    V: Array
    """(T + 1, n, n): the least favourable one."""


def forward_sweep(
    models: Sequence[StateSpace],
    covariance: ArrayLike,
    robustness: Robustness | None = None,
    tolerances: Sequence[float] | None = None,
) -> Sweep:
    """Run the filter from an initial covariance over one model a step, such as `[model] * 600`.

    Without a robustness it is the Kalman filter. `tolerances` gives each step its own c_t.
    """
    if isinstance(models, StateSpace) or not models:
        raise InputError("there is no list of models; give one for each step")
    if tolerances is not None and len(tolerances) != len(models):
        raise InputError(f"there are {len(tolerances)} tolerances; give {len(models)}, one a step")
    estimator = RobustFilter(models[0], np.zeros(len(models[0].A)), covariance, robustness)
    if estimator.robustness.period:
        raise InputError("a sweep has no clock; set the period to 0 and give each step's tolerance")
    initial = estimator.covariance
    steps, gains = [], []
    for t, model in enumerate(models):
        tolerance = None if tolerances is None else tolerances[t]
        step = estimator.step(np.zeros(len(model.C)), model=model, tolerance=tolerance)
        K = np.linalg.solve(model.R, model.C @ step.filtered_covariance).T
        steps.append(step)
        gains.append(model.A_bar @ K + model.J)

    pairs = [(step.P, step.V) for step in steps]
    if estimator.robustness.scope == "state":  # a step inflates the prediction that it made
        pairs.insert(0, (initial, initial))
    else:  # or the one that it was given
        pairs.append((estimator.covariance, estimator.covariance))
    P, V = map(np.array, zip(*pairs, strict=True))
    return Sweep(models, gains, np.array([step.theta for step in steps]), P, V)


class LeastFavorableModel:
    """The nominal model, with noise that conspires against one sweep's filter.

    The noise is v_t = H_t e_t + L_t w_t, where e_t is that filter's prediction error and w_t is
    white. A Kalman filter's sweep gives H = 0 and L = I: the nominal model itself.
    """

    def __init__(self, sweep: Sweep) -> None:
        """Find H_t and L_t by the backward sweep."""
        self.sweep = sweep
        self.H: list[Array] = []
        self.L: list[Array] = []
        Phi = _information_lost(sweep.P, sweep.V)
        Omega_inverse = np.zeros_like(Phi[0])
        for t in reversed(range(len(sweep.models))):
            F, M = _error_dynamics(sweep.models[t], sweep.gains[t])
            reward = Omega_inverse + Phi[t + 1]
            root = cholesky(np.eye(M.shape[1]) - M.T @ reward @ M)
            if root is None:
                raise InputError(
                    f"the least favourable noise is unbounded at step {t}; lower the tolerance"
                )
            L = np.linalg.inv(root).T
            whitened_H = L.T @ M.T @ reward @ F
            Omega_inverse = symmetric(F.T @ reward @ F + whitened_H.T @ whitened_H)
            self.H.append(L @ whitened_H)
            self.L.append(np.asarray(L))
        self.H.reverse()
        self.L.reverse()

    def sample(
        self, x: ArrayLike, random: np.random.Generator, runs: int = 1
    ) -> tuple[Array, list[Array]]:
        """Draw runs whose initial state has mean x.

        Returns the states x_0 to x_T as (T + 1, runs, n), and for each step the measurements y_t
        as (runs, p).
        """
        n = self.sweep.V.shape[1]
        error = random.normal(size=(runs, n)) @ square_root(self.sweep.V[0]).T
        states, measurements = [as_vector(x, "x", n) + error], []
        for model, G, H, L in zip(self.sweep.models, self.sweep.gains, self.H, self.L, strict=True):
            F, M = _error_dynamics(model, G)
            noise = error @ H.T + random.normal(size=(runs, len(L))) @ L.T
            measurements.append(states[-1] @ model.C.T + noise @ model.D.T)
            states.append(states[-1] @ model.A.T + noise @ model.B.T)
            error = error @ F.T + noise @ M.T
        return np.array(states), measurements

    def error_covariance(self, gains: Sequence[ArrayLike]) -> Array:
        """Return the prediction error's covariance, (T + 1, n, n), of a filter with these gains.

        This is the Lyapunov recursion for that filter's error stacked on e_t. Both filters start
        from the same estimate, so all four blocks start as V_0.
        """
        sweep, n = self.sweep, self.sweep.V.shape[1]
        if len(gains) != len(sweep.models):
            raise InputError(f"there are {len(gains)} gains; give {len(sweep.models)}, one a step")
        Pi = np.tile(sweep.V[0], (2, 2))
        covariances = [sweep.V[0]]
        for t, model in enumerate(sweep.models):
            F, M = _error_dynamics(model, as_matrix(gains[t], "a gain", n, len(model.C)))
            own_F, own_M = _error_dynamics(model, sweep.gains[t])
            A, B = np.zeros((2 * n, 2 * n)), np.concatenate([M, own_M])
            A[:n, :n], A[n:, n:] = F, own_F
            A[:, n:] += B @ self.H[t]
            B = B @ self.L[t]
            Pi = symmetric(A @ Pi @ A.T + B @ B.T)
            covariances.append(Pi[:n, :n])
        return np.array(covariances)


def _error_dynamics(model: StateSpace, G: Array) -> tuple[Array, Array]:
    """Return F and M, with which the prediction error is e_next = F e + M v."""
    return model.A - G @ model.C, model.B - G @ model.D


def _information_lost(P: Array, V: Array) -> Array:
    """Return each step's Phi = P^-1 - V^-1, on the range of P where that is singular."""
    stddev = np.sqrt(np.diagonal(P, axis1=1, axis2=2).clip(min=0))
    unit = np.where(stddev > 0, stddev, 1.0)
    scale = unit[:, :, None] * unit[:, None, :]  # so that the rank does not depend on units
    P_inverse, V_inverse = np.linalg.pinv(np.array([P, V]) / scale, 1e-12, hermitian=True)
    return np.asarray(P_inverse @ ((V - P) / scale) @ V_inverse / scale)
