"""The tau-divergence and the static minimax estimator."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm, fractional_matrix_power, logm
from scipy.optimize import brentq

from taukf_ros.errors import InputError
from taukf_ros.robust.robustness import InfeasibleThetaError
from taukf_ros.robust.static import static_estimator, tau_divergence


def gaussian(random, size):
    root = random.normal(size=(size, 2 * size))
    return random.normal(size=size), root @ root.T


def test_the_divergence_is_the_papers_formula():
    random = np.random.default_rng(0)
    (mean, K), (nominal_mean, nominal) = gaussian(random, 3), gaussian(random, 3)
    whiten, identity = np.linalg.inv(np.linalg.cholesky(nominal)), np.eye(3)
    X, distance = whiten @ K @ whiten.T, np.sum((whiten @ (mean - nominal_mean)) ** 2)
    between = -fractional_matrix_power(X, 0.3) / 0.21 + X / 0.7 + identity / 0.3

    def divergence(tau, mean=mean):
        return tau_divergence(mean, K, nominal_mean, nominal, tau)

    assert divergence(0) == pytest.approx(distance + np.trace(X - logm(X) - identity))
    assert divergence(0.3) == pytest.approx(distance / 0.7 + np.trace(between))
    assert divergence(1, nominal_mean) == pytest.approx(np.trace(X @ logm(X) - X + identity))
    assert divergence(1) == math.inf
    assert tau_divergence(mean, K, mean, K, 0.5) == pytest.approx(0, abs=1e-25)


@pytest.mark.parametrize("tau", [0, 0.5, 1])
@pytest.mark.parametrize("seed", range(4))
def test_the_least_favourable_density_is_on_the_ball_and_the_worst_in_it(seed, tau):
    random = np.random.default_rng(seed)
    n, size, c = 1 + seed, 3 + seed, 10 ** random.uniform(-3, 0)
    mean, K = gaussian(random, size)
    best = static_estimator(mean, K, n, tau=tau, tolerance=c)
    worst = best.least_favorable_covariance
    assert tau_divergence(mean, worst, mean, K, tau) == pytest.approx(c, rel=1e-9)
    assert_allclose(best.estimate(mean[n:]), mean[:n])
    to_error = np.hstack([np.eye(n), -best.gain])
    assert_allclose(to_error @ K @ to_error.T, best.P)
    assert_allclose(to_error @ worst @ to_error.T, best.V)

    L = np.linalg.cholesky(K)
    towards_worst = logm(np.linalg.solve(L, np.linalg.solve(L, worst).T))

    def error_on_the_edge(stray):
        """Walk from the nominal density to the ball's edge, off the way to the worst by `stray`."""
        noise = stray * c**0.5 * random.normal(size=(size + 1, size))
        turn, drift = towards_worst + noise[1:] + noise[1:].T, L @ noise[0] * (tau < 1)

        def density(length):
            return mean + length * drift, L @ expm(length * turn) @ L.T

        length = brentq(lambda s: tau_divergence(*density(s), mean, K, tau) - c, 0, 2, xtol=1e-9)
        shifted, covariance = density(length)
        bias = to_error @ (shifted - mean)
        return np.trace(to_error @ covariance @ to_error.T) + bias @ bias

    errors = [error_on_the_edge(stray) for stray in np.geomspace(1e-3, 1, 20)]
    assert 0.999 * best.V.trace() < max(errors) < best.V.trace()


def test_a_fixed_theta_gives_the_same_density_as_its_tolerance():
    mean, K = gaussian(np.random.default_rng(0), 4)
    by_tolerance = static_estimator(mean, K, 2, tau=0.4, tolerance=0.2)
    assert_allclose(
        static_estimator(mean, K, 2, tau=0.4, theta=by_tolerance.theta).V, by_tolerance.V
    )
    with pytest.raises(InfeasibleThetaError):
        static_estimator(mean, K, 2, theta=100)
    with pytest.raises(InputError, match="states is 4"):
        static_estimator(mean, K, 4)
