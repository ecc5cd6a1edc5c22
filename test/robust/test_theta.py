"""Theta and V against the paper's formulas, evaluated with 80 digits."""

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from taukf_ros.robust import kernel, reference

TAUS = [0, 1e-12, 1e-3, 0.5, 0.999, 1 - 1e-12, 1]
SPECTRA = [[1], [1, 0], [1, 1, 1], [1, 1e-3, 1e-12, 0], [1, 1 - 1e-9, 0.5], [1] + [0.9] * 63]


def growth(a, tau):
    return mpmath.exp(a) if tau == 1 else (1 - (1 - tau) * a) ** (1 / (tau - 1))


def gamma(a, tau):
    f = growth(a, tau)
    if tau == 0:
        return f - 1 - mpmath.log(f)
    if tau == 1:
        return f * (a - 1) + 1
    return -(f**tau) / (tau * (1 - tau)) + f / (1 - tau) + 1 / tau


def check(spectrum, tau, c, scale=1.0):
    basis = np.linalg.qr(np.random.default_rng(0).normal(size=(len(spectrum),) * 2))[0]
    P = reference.symmetric(scale * (basis * spectrum) @ basis.T)
    for backend in (kernel, reference):
        V = P.copy()
        theta, _, _ = backend.inflate(V, None, None, tau, c, 0.0)
        with mpmath.workdps(80):
            a = [mpmath.mpf(theta) * scale * value for value in spectrum]
            # gamma increases, so this brackets the root within 1e-11 of theta.
            below, above = (
                sum(gamma(value * factor, mpmath.mpf(tau)) for value in a)
                for factor in (1 - 1e-11, 1 + 1e-11)
            )
            assert below < c < above
            factors = np.array([float(growth(value, mpmath.mpf(tau))) for value in a])
        expected = (basis * (factors * spectrum)) @ basis.T
        assert_allclose(V / scale, expected, rtol=0, atol=1e-11 * np.abs(expected).max())


@pytest.mark.parametrize("tau", TAUS)
@pytest.mark.parametrize("spectrum", SPECTRA, ids=len)
def test_theta_from_tiny_to_huge_tolerances(spectrum, tau):
    for exponent in range(-14, 4, 1 if len(spectrum) < 10 else 4):
        check(spectrum, tau, 10.0**exponent)


@given(
    st.lists(st.floats(0, 1), max_size=12),
    st.floats(0, 1).map(lambda tau: round(tau, 15)),
    st.floats(-14, 3),
    st.integers(-250, 250),
)
def test_theta_for_any_spectrum_and_scale(spectrum, tau, log_c, log_scale):
    check([1.0, *spectrum], tau, 10**log_c, 10.0**log_scale)
