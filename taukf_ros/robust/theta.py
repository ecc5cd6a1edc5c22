"""The risk sensitivity theta, and the inflation that it causes, from eigenvalues.

An eigenvalue l grows by f(a) = (1 - (1 - tau) a)^(1 / (tau - 1)), where a = theta l. In terms of
u = log f(a), the paper's three cases of gamma are one, which is accurate at both ends of tau:

    gamma = sum of  a e^u - expm1(tau u) / tau  =  sum of  u^2 / 2! + (1 + tau) u^3 / 3! + ...
"""

import math

MAX_ITERATIONS = 60
LAST_STEP = 1e-8  # Newton squares the error, so this leaves rounding
SMALL_GROWTH = 0.01  # below this u the closed form cancels
MAX_LOG = 709.0  # exp overflows past this


def inflation_gains(
    eigenvalues: list[float], tau: float, c: float, theta: float
) -> tuple[float, list[float]]:
    """Return theta and (f(theta l) - 1) / l for each eigenvalue l.

    Theta is the one given if positive, else the root of gamma = c. A gain is infinite where a
    given theta is infeasible.
    """
    largest = max(eigenvalues)
    ratios = [max(value / largest, 0.0) for value in eigenvalues]
    if theta > 0:
        top_u = _log_growth(theta * largest, tau)
    else:
        top_u = _solve(ratios, tau, c)
        theta = _scaled_expm1(tau - 1, top_u) / largest

    def gain(ratio: float) -> float:
        a = theta * largest * ratio
        u = top_u if ratio == 1 else _log_growth(a, tau)
        if not u < MAX_LOG:
            return math.inf
        return theta if a < 1e-17 else theta * (math.expm1(u) / a)

    return theta, [gain(ratio) for ratio in ratios]


def gamma_term(u: float, tau: float) -> float:
    """Return the tau-divergence of a scalar Gaussian whose variance is e^u times the nominal."""
    if abs(u) > SMALL_GROWTH:
        return _scaled_expm1(tau - 1, u) * math.exp(u) - _scaled_expm1(tau, u)
    total, term, weight = 0.0, u, 0.0
    for k in range(2, 9):
        term *= u / k
        weight = 1 + tau * weight
        total += weight * term
    return total


def _solve(ratios: list[float], tau: float, c: float) -> float:
    """Return the largest eigenvalue's u at which gamma = c, given each eigenvalue's ratio to it.

    Unlike theta, u has no pole to step over, and sqrt(gamma) is nearly linear in it. Newton's
    method on that takes a few steps, and bisection guards it.
    """
    share = c / sum(ratio * ratio for ratio in ratios)
    u = math.log1p(share + math.sqrt(2 * share))
    low, high = 0.0, min(1.01 * math.log1p(c + math.sqrt(2 * c)), MAX_LOG)
    for _ in range(MAX_ITERATIONS):
        top, top_margin = _scaled_expm1(tau - 1, u), math.exp((tau - 1) * u)
        gamma = slope = 0.0
        for ratio in ratios:
            a = ratio * top
            u_i = u if ratio == 1 else _log_growth(a, tau)
            margin = 1 - ratio + ratio * top_margin  # 1 - (1 - tau) a, without cancelling
            gamma += gamma_term(u_i, tau)
            slope += a * math.exp(u_i) * (ratio * top_margin / margin)
        step = 2 * (gamma - math.sqrt(gamma) * math.sqrt(c)) / slope
        if abs(step) <= LAST_STEP * u:
            return u - step
        low, high = (u, high) if gamma < c else (low, u)
        u = u - step if low < u - step < high else (low + high) / 2
    return u


def _scaled_expm1(t: float, u: float) -> float:
    return u if abs(t * u) < 1e-17 else math.expm1(t * u) / t


def _log_growth(a: float, tau: float) -> float:
    if tau == 1:
        return a
    return math.log1p((tau - 1) * a) / (tau - 1) if (1 - tau) * a < 1 else math.inf
