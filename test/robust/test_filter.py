"""The filter on plain arrays."""

import math
import pickle

import numpy as np
import pytest
from filterpy.kalman import KalmanFilter
from numpy.testing import assert_allclose, assert_array_equal
from paper_example import steady_states
from scipy.linalg import expm, fractional_matrix_power

from taukf_ros.errors import InputError
from taukf_ros.robust.budget import CEILING, step_tolerance
from taukf_ros.robust.filter import RobustFilter
from taukf_ros.robust.robustness import InfeasibleThetaError, Robustness
from taukf_ros.robust.state_space import StateSpace, discretize, unobserved_states

PAPER = StateSpace.from_factors(
    [[0.1, 1], [0, 1.2]], [[0.01, 0, 0], [0, 0.01, 0]], [1, -1], [0, 0, 0.1]
)


def paper_filter(**robustness):
    return RobustFilter(PAPER, [0, 0], 0.01 * np.eye(2), Robustness(**robustness))


def last_step(estimator, steps, **options):
    for _ in range(steps):
        step = estimator.step(np.zeros(len(estimator.model.C)), **options)
    return step


def odometry_filter(dt, **robustness):
    """Position and speed, of which only speed is measured."""
    model = StateSpace([[1, dt], [0, 1]], [0, 1], np.diag([0, 0.1 * dt]), 0.01)
    return RobustFilter(model, [0, 0], np.eye(2), Robustness(**robustness))


@steady_states
def test_the_papers_example_in_steady_state(c, tau, expected):
    step = last_step(paper_filter(tau=tau, tolerance=c), 300)
    assert (step.theta, step.P.trace(), step.V.trace()) == pytest.approx(expected, abs=1e-6)
    risk_sensitive = last_step(paper_filter(tau=tau, theta=step.theta), 300)
    assert_allclose(risk_sensitive.V, step.V, rtol=1e-9)


@pytest.mark.parametrize(("n", "p"), [(1, 1), (4, 2), (3, 5), (70, 3), (3, 70)])
def test_zero_tolerance_is_filterpys_kalman_filter(n, p):
    random = np.random.default_rng(n)
    A, C = random.normal(size=(n, n)) / (2 * n**0.5), random.normal(size=(p, n))
    Q, R = np.diag(random.uniform(0.1, 1, n)), np.diag(random.uniform(0.1, 1, p))
    ours = RobustFilter(StateSpace(A, C, Q, R), np.zeros(n), np.eye(n))
    peer = KalmanFilter(n, p)
    peer.F, peer.H, peer.Q, peer.R = A, C, Q, R
    for y in random.normal(size=(50, p)):
        step = ours.step(y)
        peer.update(y)
        assert_allclose(step.filtered, peer.x.ravel(), rtol=0, atol=1e-9)
        assert_allclose(step.filtered_covariance, peer.P, rtol=0, atol=1e-9)
        peer.predict()
        assert_allclose(step.predicted, peer.x.ravel(), rtol=0, atol=1e-9)
        assert_allclose(step.V, peer.P, rtol=0, atol=1e-9)


@pytest.mark.parametrize("tau", [0, 0.3, 1])
def test_algorithm_1_as_printed_with_everything_varying_and_correlated(tau):
    random = np.random.default_rng(1)
    x, V, identity = np.zeros(2), np.eye(2), np.eye(2)
    estimator = RobustFilter(PAPER, x, V, Robustness(tau=tau))
    for t in range(30):
        p = 1 + t % 3
        A, B, C, D = (random.normal(size=shape) for shape in [(2, 2), (2, 6), (p, 2), (p, 6)])
        y, c = random.normal(size=p), random.uniform(0, 0.5)
        step = estimator.step(y, model=StateSpace.from_factors(A, B, C, D), tolerance=c)

        K_y = C @ V @ C.T + D @ D.T
        G = (A @ V @ C.T + B @ D.T) @ np.linalg.inv(K_y)
        assert_allclose(step.filtered, x + V @ C.T @ np.linalg.solve(K_y, y - C @ x))
        x = A @ x + G @ (y - C @ x)
        L = np.linalg.cholesky(A @ V @ A.T - G @ K_y @ G.T + B @ B.T)
        a = step.theta * L.T @ L
        f = fractional_matrix_power(identity - (1 - tau) * a, 1 / (tau - 1)) if tau < 1 else expm(a)
        V = L @ f @ L.T
        assert_allclose(step.predicted, x)
        assert_allclose(step.V, V)
        if tau == 0:
            assert np.trace(f - identity) - np.log(np.linalg.det(f)) == pytest.approx(c)


def test_noise_that_the_measurement_reveals_entirely_leaves_no_negative_variance():
    model = StateSpace.from_factors(0.5, 0.1, 1, 0.3)
    step = last_step(RobustFilter(model, 0, 1, Robustness(tolerance=0.1)), 200)
    assert 0 <= step.V[0, 0] < 1e-15


def test_weights_are_a_change_of_units():
    T = np.diag([1.0, 5.0])
    rescaled = StateSpace(T @ PAPER.A @ np.linalg.inv(T), [1, -0.2], T @ PAPER.Q @ T, PAPER.R)
    plain = last_step(RobustFilter(rescaled, [0, 0], 0.01 * T @ T, Robustness(tolerance=0.1)), 20)
    weighted = last_step(paper_filter(tolerance=0.1, weights=[1, 5]), 20)
    assert weighted.theta == pytest.approx(plain.theta)
    assert_allclose(T @ weighted.V @ T, plain.V)


def test_an_unobserved_state_stops_at_the_ceiling_or_is_left_alone():
    kalman = last_step(odometry_filter(0.1), 3000).V.trace()
    state = last_step(odometry_filter(0.1, tolerance=0.03), 3000)
    measured = last_step(odometry_filter(0.1, tolerance=0.03, scope="measured"), 3000)
    assert CEILING < state.V.trace() < 2 * CEILING
    assert state.theta == 0
    assert kalman < measured.V.trace() < 1.1 * kalman


def test_inflation_per_second_does_not_depend_on_the_rate():
    def growth(rate):
        still = StateSpace(1, 0, 0, 1)
        estimator = RobustFilter(still, 0, 1, Robustness(tolerance=0.03, period=1))
        return math.log(last_step(estimator, rate, dt=1 / rate).V.trace())

    assert growth(20) == pytest.approx(growth(200), rel=0.01)
    assert growth(200) == pytest.approx(math.sqrt(2 * 0.03), rel=0.01)


def test_the_budget_is_capped_and_whole_without_a_period():
    assert [step_tolerance(0.04, dt, 2.0) for dt in (0, 1, 2, 600)] == [0, 0.01, 0.04, 0.04]
    assert [step_tolerance(0.04, dt, 0.0) for dt in (0, 1)] == [0.04, 0.04]


@pytest.mark.parametrize(("scope", "limit"), [("state", 1 / 1.5), ("measured", 1 / 0.25)])
def test_an_infeasible_theta_says_what_is_feasible(scope, limit):
    estimator = RobustFilter(StateSpace(1, 1, 0.7, 4), 0, 1, Robustness(theta=5, scope=scope))
    with pytest.raises(InfeasibleThetaError, match="theta = 5 is infeasible") as caught:
        estimator.step(1)
    assert pickle.loads(pickle.dumps(caught.value)).limit == pytest.approx(limit)
    assert (estimator.x, estimator.covariance) == (0, 1)


@pytest.mark.parametrize(
    ("y", "options", "message"),
    [
        (math.nan, {"dt": 1}, "y holds NaN"),
        ([1, 2], {"dt": 1}, "y has shape"),
        ("one", {"dt": 1}, "y is not an array"),
        (1e200, {"dt": 1}, "overflowed"),
        (1, {}, "needs its dt"),
        (1, {"dt": -1}, "dt is -1"),
        (1, {"dt": 1, "tolerance": math.inf}, "tolerance is inf"),
        (1, {"dt": 1, "model": StateSpace(1, 1, 1, 1)}, "has 1 states"),
    ],
)
def test_a_bad_step_changes_nothing(y, options, message):
    estimator = paper_filter(tolerance=0.1, period=1)
    with pytest.raises(InputError, match=message):
        estimator.step(y, **options)
    assert_array_equal(estimator.x, [0, 0])
    assert_array_equal(estimator.covariance, 0.01 * np.eye(2))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: StateSpace([1, 2], 1, 1, 1), "A has shape"),
        (lambda: StateSpace(1, [1, 2], 1, 1), "C has shape"),
        (lambda: StateSpace(1, 1, -1, 1), "Q is not positive"),
        (lambda: StateSpace(1, 1, 1, 0), "R is singular"),
        (lambda: StateSpace(1, 1, 1, 1, 2), "noise covariance"),
        (lambda: StateSpace.from_factors(1, [1, 0], 1, 1), "D has shape"),
        (lambda: RobustFilter(PAPER, [0, 0], [[1, 0.5], [0, 1]]), "not symmetric"),
        (lambda: Robustness(tau=1.5), "tau is 1.5"),
        (lambda: Robustness(tolerance=0.1, theta=0.1), "only one"),
        (lambda: Robustness(scope="measure"), "did you mean 'measured'"),
        (lambda: Robustness(scope="measured", weights=[1]), "weights need"),
        (lambda: paper_filter(weights=[1, 2, 3]).step(0), "weights has shape"),
    ],
)
def test_bad_settings_are_named(build, message):
    with pytest.raises(InputError, match=message):
        build()


@pytest.mark.parametrize(
    ("A", "C", "expected"),
    [
        (PAPER.A, PAPER.C, []),
        ([[1, 0.1], [0, 1]], [[0, 1]], [0]),
        (np.eye(3), [[1, 1, 0], [0, 0, 1e-12]], [0, 1]),
        (np.eye(2), [[0, 0]], [0, 1]),
        (np.eye(12) + 1e-6 * np.eye(12, k=1), np.eye(12)[:1], []),
        (np.eye(12) + 1e-6 * np.eye(12, k=1), np.eye(12)[3:4], [0, 1, 2]),
    ],
)
def test_unobserved_states(A, C, expected):
    assert unobserved_states(np.array(A, float), np.array(C, float)) == expected


@pytest.mark.parametrize("dt", [0, 1e-3, 1, 1000])
def test_discretisation_is_exact_for_an_integrator_and_a_fast_decay(dt):
    A, Q = discretize(np.array([[0, 1, 0], [0, 0, 0], [0, 0, -50.0]]), np.diag([0, 2, 3.0]), dt)
    decayed = -3 / 100 * math.expm1(-100 * dt)
    assert_allclose(A, [[1, dt, 0], [0, 1, 0], [0, 0, math.exp(-50 * dt)]], rtol=1e-9)
    assert_allclose(Q, [[2 * dt**3 / 3, dt**2, 0], [dt**2, 2 * dt, 0], [0, 0, decayed]], rtol=1e-9)
