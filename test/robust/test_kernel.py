"""The compiled kernel and its NumPy reference, against each other and against known answers."""

import math
import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from taukf_ros.robust import kernel, reference

compiled = pytest.mark.skipif(kernel.BACKEND != "c", reason="the C kernel is not in use")
both = pytest.mark.parametrize("backend", [kernel, reference], ids=["kernel", "reference"])
sizes = st.integers(1, 20) | st.just(kernel.MAX_SIZE)
seeds = st.integers(0, 2**32)


def problem(seed, n, m):
    """x, P, A, Q, r, C, R; sparse for odd seeds, and with a singular P for every third."""
    random = np.random.default_rng(seed)

    def matrix(rows, cols):
        keep = random.random((rows, cols)) < (0.3 if seed % 2 else 1)
        return random.normal(size=(rows, cols)) * keep

    def covariance(size, rank):
        root = random.normal(size=(size, rank))
        return root @ root.T / rank

    P = covariance(n, 2 * n if seed % 3 else (n + 1) // 2)
    R = covariance(m, m) + 0.1 * np.eye(m)
    x, r = random.normal(size=n), random.normal(size=m)
    return x, P, matrix(n, n), covariance(n, n), r, matrix(m, n), R


def assert_twins(name, *arguments):
    results = []
    for backend in (kernel, reference):
        copies = [np.copy(a) if isinstance(a, np.ndarray) else a for a in arguments]
        returned = getattr(backend, name)(*copies)
        results.append([*np.atleast_1d(returned), *copies])
    for ours, expected in zip(*results, strict=True):
        if expected is not None:
            assert_allclose(ours, expected, rtol=0, atol=1e-10 * np.abs(expected).max())


@both
@pytest.mark.parametrize("shape", [(3,), (5, 40), (0, 40)])
def test_a_copy_is_equal_and_its_own(backend, shape):
    array = np.random.default_rng(0).normal(size=shape)
    copy = backend.copy_of(array)
    assert_array_equal(copy, array)
    assert copy.flags.writeable and not np.shares_memory(copy, array)


@compiled
@given(seeds, sizes, sizes)
def test_kalman_steps_match_the_reference(seed, n, m):
    x, P, A, Q, r, C, R = problem(seed, n, m)
    assert_twins("propagate", x, P, A, Q)
    assert_twins("mahalanobis", P, r, C, R)
    assert_twins("correct", x, P, r, C, R)
    assert kernel.is_sound(x, P)
    assert reference.is_sound(x, P)


@compiled
@given(seeds, sizes, sizes, st.floats(0, 1), st.floats(-14, 3))
def test_inflation_matches_the_reference(seed, n, m, tau, log_c):
    _, P, _, _, _, C, R = problem(seed, n, m)
    for weights in [(None, None), (C, None), (C, R)]:
        assert_twins("inflate", P, *weights, tau, 10**log_c, 0.0)
        theta, _, _ = reference.inflate(P.copy(), *weights, tau, 10**log_c, 0.0)
        assert_twins("inflate", P, *weights, tau, 0.0, 0.9 * theta)


@both
def test_correction_is_the_information_form(backend):
    x, P, _, _, r, C, R = problem(4, 5, 3)
    posterior = np.linalg.inv(np.linalg.inv(P) + C.T @ np.linalg.solve(R, C))
    mean = x + posterior @ C.T @ np.linalg.solve(R, r)
    nis = r @ np.linalg.solve(C @ P @ C.T + R, r)
    assert backend.mahalanobis(P, r, C, R) == pytest.approx(nis)
    assert backend.correct(x, P, r, C, R) == pytest.approx(nis)
    assert_allclose(x, mean)
    assert_allclose(P, posterior)
    assert_array_equal(P, P.T)


@both
def test_a_precise_fix_after_a_long_gap_leaves_its_own_variance(backend):
    x, P = np.zeros(2), np.array([[1e12, 9e5], [9e5, 1.0]])
    backend.correct(x, P, np.ones(1), np.array([[1.0, 0.0]]), np.array([[1e-6]]))
    assert_allclose(P.diagonal(), [1e-6, 0.19], rtol=1e-9)
    assert backend.is_sound(x, P)


@both
def test_weighted_inflation_adds_to_the_information_at_tau_zero(backend):
    _, P, _, _, _, C, R = problem(4, 5, 3)
    V = P.copy()
    theta, trace_p, trace_v = backend.inflate(V, C, R, 0.0, 0.2, 0.0)
    loss = C.T @ np.linalg.solve(R, C)
    assert_allclose(np.linalg.inv(P) - np.linalg.inv(V), theta * loss, atol=1e-12)
    assert (trace_p, trace_v) == pytest.approx((P.trace(), V.trace()))


@both
@pytest.mark.parametrize("variance", [-5.0, math.nan, math.inf])
def test_bad_noise_gives_nan_and_changes_nothing(backend, variance):
    x, P, r, C, R = np.ones(2), np.eye(2), np.ones(2), np.eye(2), np.diag([1, variance])
    assert math.isnan(backend.mahalanobis(P, r, C, R))
    assert math.isnan(backend.correct(x, P, r, C, R))
    assert math.isnan(backend.inflate(P, C, R, 0.0, 0.1, 0.0)[0])
    assert_array_equal(x, np.ones(2))
    assert_array_equal(P, np.eye(2))


@both
@pytest.mark.parametrize(("tau", "theta"), [(0, 0.5), (0, 9), (0.5, 1), (1, 400), (1, 1e308)])
def test_an_infeasible_theta_gives_nan_and_changes_nothing(backend, tau, theta):
    P = np.diag([2.0, 1.0])
    assert_array_equal(backend.inflate(P, None, None, tau, 0.0, theta), (math.nan, 3, 3))
    assert_array_equal(P, np.diag([2.0, 1.0]))


@both
def test_nothing_to_inflate_gives_theta_zero(backend):
    P = np.diag([2.0, 0.0])
    assert backend.inflate(P, None, None, 0.0, 0.0, 0.0) == (0, 2, 2)
    assert backend.inflate(P, np.array([[0.0, 1.0]]), None, 0.0, 0.1, 0.0) == (0, 2, 2)
    assert backend.inflate(P, np.empty((0, 2)), None, 0.0, 0.1, 0.0) == (0, 2, 2)


@both
@pytest.mark.parametrize(
    ("x", "P", "sound"),
    [
        ([0, 0], [[0, 0], [0, 0]], True),
        ([0, 0], [[1, 1 + 1e-12], [1 + 1e-12, 1]], True),
        ([0, 0], [[1e12, 0], [0, 1e-12]], True),
        ([0, 0], [[1e12, 1.001], [1.001, 1e-12]], False),
        ([0, 0], [[1e12, 0], [0, -1e-12]], False),
        ([0, 0], [[0, 1e-9], [1e-9, 1]], False),
        ([0, 0], [[1, math.nan], [0, 1]], False),
        ([0, math.inf], [[1, 0], [0, 1]], False),
    ],
)
def test_soundness(backend, x, P, sound):
    assert backend.is_sound(np.array(x, float), np.array(P, float)) is sound


@compiled
@pytest.mark.parametrize(
    ("name", "letters"),
    [
        ("propagate", "xPAQ"),
        ("mahalanobis", "PrCR"),
        ("inflate", "PCR"),
        ("correct", "xPrCR"),
        ("is_sound", "xP"),
    ],
)
def test_every_array_argument_is_checked(name, letters):
    arrays = dict(zip("xPAQrCR", problem(4, 3, 2), strict=True))
    good = [arrays[letter] for letter in letters] + [0.0, 0.1, 0.0] * (name == "inflate")
    function = getattr(kernel, name)
    with pytest.raises(TypeError, match="arguments"):
        function(*good[:-1])
    for index, array in enumerate(good[: len(letters)]):
        for bad in (
            array.tolist(),
            array.astype(np.float32),
            array.astype(array.dtype.newbyteorder()),
            array[::-1],
            array[1:],
            array[..., None],
            np.array(1.0),
        ):
            with pytest.raises((TypeError, ValueError), match="must"):
                function(*good[:index], bad, *good[index + 1 :])


@compiled
def test_read_only_oversized_and_non_numeric_arguments_are_refused():
    P = np.eye(2)
    with pytest.raises(TypeError):
        kernel.inflate(P, None, None, "0", 0.1, 0.0)
    with pytest.raises(TypeError, match="C must"):
        kernel.inflate(P, None, P, 0.0, 0.1, 0.0)
    P.flags.writeable = False
    with pytest.raises(ValueError, match="P must be writable"):
        kernel.inflate(P, None, None, 0.0, 0.1, 0.0)
    with pytest.raises(ValueError, match=f"at most {kernel.MAX_SIZE} rows"):
        kernel.is_sound(np.zeros(kernel.MAX_SIZE + 1), np.eye(kernel.MAX_SIZE + 1))


def test_the_environment_selects_the_fallback():
    code = "from taukf_ros.robust import kernel; print(kernel.BACKEND, kernel.inflate.__module__)"
    environment = {**os.environ, "TAUKF_KERNEL": "numpy"}
    output = subprocess.check_output([sys.executable, "-c", code], env=environment, text=True)
    assert output.split() == ["numpy", "taukf_ros.robust.reference"]
