"""The filter's steps in NumPy: the definition of the compiled kernel, and its fallback.

Shapes: x (n,), P, A and Q (n, n), r (m,), C (m, n), R (m, m). x and P change in place.
Overflow is reported through NaN and `is_sound`, as in C, and never by a warning.
"""

import math

import numpy as np

from taukf_ros.arrays import Array
from taukf_ros.robust.theta import inflation_gains

TINY = 1e-290  # a smaller variance counts as zero: theta would overflow
ROUNDING = 1e-9


def copy_of(array: Array, /) -> Array:
    """The compiled twin skips most of NumPy's code, which a node that has slept must reload."""
    return array.copy()


def propagate(x: Array, P: Array, A: Array, Q: Array, /) -> None:
    """x <- A x and P <- A P A' + Q."""
    with np.errstate(all="ignore"):
        x[:] = A @ x
        P[:] = symmetric(A @ P @ A.T) + Q


def mahalanobis(P: Array, r: Array, C: Array, R: Array, /) -> float:
    """Return r' (C P C' + R)^-1 r, or NaN if that matrix is not positive definite."""
    with np.errstate(all="ignore"):
        whitened = _whitener(C @ P @ C.T + R) @ r
        return float(whitened @ whitened)


def inflate(
    P: Array, C: Array | None, R: Array | None, tau: float, c: float, theta: float, /
) -> tuple[float, float, float]:
    """Replace P by the least favourable V for the loss |W error|^2; return theta, tr P and tr V.

    With W P W' = U diag(l) U',

        V = P + P W' U diag((f(theta l) - 1) / l) U' W P

    W is R^(-1/2) C; or C if R is None; or I, the paper's case, if both are None. A positive theta
    is used as it is, and otherwise theta solves gamma(l, theta) = c. Theta comes back 0 if there
    is nothing to inflate. It comes back NaN, with P unchanged, if it is infeasible, if V
    overflows, or if R is not positive definite.
    """
    with np.errstate(all="ignore"):
        trace_p = float(P.trace())
        if not (c > 0 or theta > 0):
            return 0.0, trace_p, trace_p
        W = np.eye(len(P)) if C is None else C if R is None else _whitener(R) @ C
        WP = W @ P
        M = WP @ W.T
        if not np.isfinite(M).all():
            return math.nan, trace_p, trace_p
        if M.trace() < TINY:
            return 0.0, trace_p, trace_p
        eigenvalues, U = np.linalg.eigh(M)
        theta, gains = inflation_gains(eigenvalues.tolist(), tau, c, theta)
        Z = U.T @ WP
        V = symmetric(P + (Z.T * gains) @ Z)
        trace_v = float(V.trace())
    if not math.isfinite(trace_v):
        return math.nan, trace_p, trace_p
    P[:] = V
    return theta, trace_p, trace_v


def correct(x: Array, P: Array, r: Array, C: Array, R: Array, /) -> float:
    """Fuse the residual r = y - C x and return its NIS.

    Returns NaN, with nothing changed, if C P C' + R is not positive definite or the NIS is not
    finite. The Joseph form keeps P positive semidefinite when R is tiny beside it.
    """
    with np.errstate(all="ignore"):
        CP = C @ P
        whitener = _whitener(CP @ C.T + R)
        whitened = whitener @ r
        nis = float(whitened @ whitened)
        if not math.isfinite(nis):
            return math.nan
        K = (whitener @ CP).T @ whitener
        F = np.eye(len(x)) - K @ C
        x += K @ r
        P[:] = symmetric(F @ P @ F.T + K @ R @ K.T)
    return nis


def is_sound(x: Array, P: Array, /) -> bool:
    """Say whether all is finite, and P positive semidefinite up to rounding of its diagonal."""
    if not (np.isfinite(x).all() and np.isfinite(P).all()):
        return False
    return cholesky(P + np.diag(ROUNDING * P.diagonal() + TINY)) is not None


def symmetric(M: Array) -> Array:
    """Return the symmetric part of M."""
    return 0.5 * (M + M.T)


def cholesky(S: Array) -> Array | None:
    """Return L, where L L' = S, or None unless S is positive definite."""
    try:
        L = np.asarray(np.linalg.cholesky(S))
    except np.linalg.LinAlgError:
        return None
    return L if math.isfinite(L.trace()) else None


def _whitener(S: Array) -> Array:
    """Return L^-1, where L L' = S; all NaN unless S is positive definite."""
    L = cholesky(S)
    # Inverting the upper triangle is plain back-substitution: nothing to pivot, nothing to fail.
    return np.full_like(S, math.nan) if L is None else np.asarray(np.linalg.inv(L.T)).T
