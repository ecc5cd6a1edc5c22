"""The paper's Section II: the tau-divergence, and robust estimation from one observation."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from taukf_ros.arrays import Array
from taukf_ros.errors import InputError
from taukf_ros.robust import reference
from taukf_ros.robust.checks import as_covariance, as_vector
from taukf_ros.robust.filter import inflate
from taukf_ros.robust.robustness import Robustness, require_in_range
from taukf_ros.robust.theta import gamma_term


def tau_divergence(
    mean: ArrayLike,
    covariance: ArrayLike,
    nominal_mean: ArrayLike,
    nominal_covariance: ArrayLike,
    tau: float,
) -> float:
    """Return D_tau(actual || nominal) between two Gaussians with invertible covariances.

    At tau = 0 it is twice the Kullback-Leibler divergence. At tau = 1 it is infinite unless the
    means are equal.
    """
    require_in_range("tau", tau, 1.0)
    mean = as_vector(mean, "the mean")
    size = len(mean)
    shift = mean - as_vector(nominal_mean, "the nominal mean", size)
    actual = as_covariance(covariance, "the covariance", size, definite=True)
    nominal = as_covariance(nominal_covariance, "the nominal covariance", size, definite=True)

    L = np.linalg.cholesky(nominal)
    stddev_ratios = np.linalg.svd(np.linalg.solve(L, np.linalg.cholesky(actual)), compute_uv=False)
    spread = sum(gamma_term(2 * math.log(ratio), tau) for ratio in stddev_ratios)
    if not shift.any():
        return spread
    distance = float(shift @ np.linalg.solve(nominal, shift))
    return spread + distance / (1 - tau) if tau < 1 else math.inf


class StaticEstimator(NamedTuple):
    """The minimax estimator of x from y, and the density that is worst for it."""

    gain: Array
    offset: Array
    P: Array
    """The error's covariance under the nominal density."""
    V: Array
    """The error's covariance under the least favourable density."""
    theta: float
    least_favorable_covariance: Array
    """Of z = [x; y]. The mean is the nominal one, and only the block of x differs."""

    def estimate(self, y: ArrayLike) -> Array:
        """Return the estimate of x."""
        return self.offset + self.gain @ as_vector(y, "y", self.gain.shape[1])


def static_estimator(
    mean: ArrayLike,
    covariance: ArrayLike,
    states: int,
    *,
    tau: float = 0.0,
    tolerance: float = 0.0,
    theta: float = 0.0,
) -> StaticEstimator:
    """Estimate x, the first `states` entries of a nominally Gaussian z = [x; y], from y.

    With a tolerance this is the paper's Theorem 2.1, and with a fixed theta its Corollary 2.1.
    The estimator is the ordinary Bayes one in both cases: only its error is larger than nominal.
    """
    robustness = Robustness(tau=tau, tolerance=tolerance, theta=theta)
    mean = as_vector(mean, "the mean")
    if not 0 < states < len(mean):
        raise InputError(f"states is {states}; x and y each need some of the {len(mean)} entries")
    K = as_covariance(covariance, "the covariance", len(mean), definite=True)
    x, y = slice(states), slice(states, None)

    gain = np.asarray(np.linalg.solve(K[y, y], K[y, x])).T
    P = reference.symmetric(K[x, x] - gain @ K[y, x])
    V = P.copy()
    theta = inflate(reference, V, None, None, robustness, tolerance)
    K[x, x] += V - P
    return StaticEstimator(gain, mean[x] - gain @ mean[y], P, V, theta, K)
