"""The least favourable model, and the errors of filters on it."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from test_filter import PAPER

from taukf_ros.errors import InputError
from taukf_ros.robust.filter import RobustFilter
from taukf_ros.robust.least_favorable import LeastFavorableModel, forward_sweep
from taukf_ros.robust.robustness import Robustness
from taukf_ros.robust.state_space import StateSpace

V_0 = 0.01 * np.eye(2)


@cache
def variances(c):
    """[data][filter][state] at step 300 of 600; each of Kalman or nominal, tau 0 and tau 1."""
    settings = [Robustness(), Robustness(tolerance=c), Robustness(tau=1, tolerance=c)]
    sweeps = [forward_sweep([PAPER] * 600, V_0, robustness) for robustness in settings]
    return np.array(
        [
            [model.error_covariance(sweep.gains)[300].diagonal() for sweep in sweeps]
            for model in map(LeastFavorableModel, sweeps)
        ]
    )


def test_the_variance_table():
    expected = [
        [[0.448211, 0.542152], [0.618317, 0.747909], [0.605762, 0.732723]],
        [[2.740095, 3.310083], [2.149512, 2.595723], [2.150124, 2.596464]],
        [[2.531884, 3.058631], [2.010401, 2.427855], [2.009817, 2.427148]],
    ]
    assert_allclose(variances(0.1), expected, rtol=0, atol=1e-6)


@pytest.mark.parametrize("c", [0.1, 0.005])
def test_the_papers_orderings(c):
    nominal, worst_for_0, worst_for_1 = variances(c)
    for best_first in (nominal[[0, 2, 1]], worst_for_0[[1, 2, 0]], worst_for_1[[2, 1, 0]]):
        assert (np.diff(best_first, axis=0) > 0).all()
    assert (worst_for_0 > worst_for_1).all()


CORRELATED = StateSpace.from_factors(
    [[0.9, 0.3], [0, 0.7]], [[0.2, 0, 0.1], [0, 0.3, 0.2]], [1, 0], [0.1, 0, 0.3]
)


@pytest.mark.parametrize(
    ("model", "robustness"),
    [
        (PAPER, Robustness(tolerance=0.1)),
        (CORRELATED, Robustness(tau=1, tolerance=0.1, weights=[1, 3])),
        (CORRELATED, Robustness(tau=0.5, tolerance=0.1, scope="measured")),
    ],
)
def test_monte_carlo_runs_of_the_filter_agree_with_the_lyapunov_recursion(model, robustness):
    steps, runs = 20, 600
    worst = LeastFavorableModel(forward_sweep([model] * steps, V_0, robustness))
    states, measurements = worst.sample([1, 2], np.random.default_rng(0), runs)
    for settings in (robustness, Robustness()):
        errors = np.empty((runs, steps, 2))
        for run in range(runs):
            estimator = RobustFilter(model, [1, 2], V_0, settings)
            predictions = [estimator.step(y[run]).predicted for y in measurements]
            errors[run] = states[1:, run] - predictions
        covariances = worst.error_covariance(forward_sweep([model] * steps, V_0, settings).gains)
        expected = np.diagonal(covariances[1:], axis1=1, axis2=2)
        assert_allclose((errors**2).mean(axis=0), expected, rtol=4 * np.sqrt(2 / runs))


def test_the_kalman_filters_worst_case_is_the_nominal_model():
    sweep = forward_sweep([CORRELATED, PAPER] * 10, V_0)
    assert_allclose(LeastFavorableModel(sweep).error_covariance(sweep.gains), sweep.P, atol=1e-12)


def test_a_state_that_is_known_exactly_changes_nothing():
    padded = StateSpace(np.diag([0.9, 1]), [1, 1], np.diag([0.1, 0]), 1)
    results = []
    for model, initial in ((padded, np.diag([1, 0])), (StateSpace(0.9, 1, 0.1, 1), 1)):
        sweep = forward_sweep([model] * 20, initial, tolerances=np.linspace(0, 0.2, 20))
        results.append(LeastFavorableModel(sweep).error_covariance(sweep.gains)[:, 0, 0])
    assert_allclose(*results)


def test_sequences_of_the_wrong_length_are_refused():
    with pytest.raises(InputError, match="no list of models"):
        forward_sweep([], V_0)
    with pytest.raises(InputError, match="1 tolerances; give 2"):
        forward_sweep([PAPER] * 2, V_0, tolerances=[0.1])
    with pytest.raises(InputError, match="0 gains; give 2"):
        LeastFavorableModel(forward_sweep([PAPER] * 2, V_0)).error_covariance([])


@pytest.mark.parametrize(
    ("spread", "decibels"), [(0.99, [38.0, 20.0, 41.0]), (0.099, [21.7, 20.0, 25.4])]
)
def test_the_benchmark_of_shafieezadeh_abadeh_and_others(spread, decibels):
    """Wasserstein Distributionally Robust Kalman Filtering (2018): one entry of A is uncertain."""
    Q = [[1.9608, 0.0195], [0.0195, 1.9605]]
    model = StateSpace([[0.9802, 0.0196], [0, 0.9802]], [1, -1], Q, 1)
    runs, random = 2000, np.random.default_rng(0)
    mismatch = spread * random.uniform(-1, 1, runs)
    # Without correlated noise G = A K, so one sweep a filter serves all the runs.
    sweeps = [
        forward_sweep([model] * 1000, np.eye(2), Robustness(tolerance=c)) for c in (0, 2e-4, 1e-3)
    ]
    gains = np.linalg.solve(model.A, np.array([sweep.gains for sweep in sweeps]))

    x, estimates, squared = random.normal(size=(2, runs)), np.zeros((3, 2, runs)), []
    for t in range(1000):
        noise = random.normal(size=(3, runs))
        estimates += gains[:, t] * (model.C @ (x - estimates) + model.D @ noise)
        squared.append(((x - estimates) ** 2).sum(axis=1).mean(axis=1))
        x = model.A @ x + np.outer([1, 0], mismatch * x[1]) + model.B @ noise
        estimates = model.A @ estimates
    assert_allclose(10 * np.log10(np.mean(squared[500:], axis=0)), decibels, atol=1)
