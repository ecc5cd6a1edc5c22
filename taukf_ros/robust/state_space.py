"""The nominal model: x_next = A x + B v and y = C x + D v, with v white and of unit variance."""

import math

import numpy as np
from numpy.typing import ArrayLike

from taukf_ros.arrays import Array
from taukf_ros.robust.checks import as_covariance, as_matrix
from taukf_ros.robust.reference import symmetric

NEGLIGIBLE = 1e-10  # a smaller coupling, relative to the others, does not reveal a state


class StateSpace:
    """One step of a linear Gaussian model with n states and p measured values.

    A is (n, n) and C is (p, n). Q = B B' and R = D D' are the covariances of the process and the
    measurement noise. S = B D' is their cross-covariance, zero if left out. R must be invertible.
    """

    def __init__(
        self, A: ArrayLike, C: ArrayLike, Q: ArrayLike, R: ArrayLike, S: ArrayLike | None = None
    ) -> None:
        n = len(as_matrix(A, "A", None, None))
        self.A = as_matrix(A, "A", n, n)
        self.C = as_matrix(C, "C", None, n)
        p = len(self.C)
        self.Q = as_covariance(Q, "Q", n)
        self.R = as_covariance(R, "R", p, definite=True)
        self.S = np.zeros((n, p)) if S is None else as_matrix(S, "S", n, p)

        joint = np.block([[self.Q, self.S], [self.S.T, self.R]])
        root = square_root(as_covariance(joint, "the noise covariance [Q S; S' R]", n + p))
        self.B, self.D = root[:n], root[n:]
        self.A_bar, self.Q_bar, self.J = decorrelate(self.A, self.C, self.Q, self.R, self.S)

    @classmethod
    def from_factors(cls, A: ArrayLike, B: ArrayLike, C: ArrayLike, D: ArrayLike) -> "StateSpace":
        """Build the model from the paper's B (n, m) and D (p, m), which may share noise."""
        B = as_matrix(B, "B", len(as_matrix(A, "A", None, None)), None)
        D = as_matrix(D, "D", len(as_matrix(C, "C", None, None)), B.shape[1])
        return cls(A, C, B @ B.T, D @ D.T, B @ D.T)


def decorrelate(A: Array, C: Array, Q: Array, R: Array, S: Array) -> tuple[Array, Array, Array]:
    """Remove from the process noise the part that the measurement reveals.

    Returns A_bar = A - J C, Q_bar = Q - J S' and J = S R^-1, all C-contiguous, with which

        x_next = A_bar x_filtered + J y,    P_next = A_bar P_filtered A_bar' + Q_bar
    """
    J = np.ascontiguousarray(np.linalg.solve(R, S.T).T, dtype=np.float64)
    # Where the measurement reveals all of a noise, rounding may leave a negative variance.
    root = square_root(symmetric(Q - J @ S.T)) if S.any() else None
    Q_bar = Q if root is None else root @ root.T
    return np.ascontiguousarray(A - J @ C), np.ascontiguousarray(Q_bar), J


def discretize(A: Array, Q: Array, dt: float) -> tuple[Array, Array]:
    """Return the exact A and Q over dt of dx = A x dt + noise, whose covariance per second is Q.

    Van Loan's exponential holds exp(-A dt), which overflows for a fast stable mode. So it is taken
    over a short step, which is then doubled.
    """
    from scipy.linalg import expm  # slow to import, and only continuous models need it

    n = len(A)
    doublings = max(0, math.frexp(np.abs(A).sum(axis=0).max() * dt)[1])
    block = expm(np.block([[-A, Q], [np.zeros((n, n)), A.T]]) * math.ldexp(dt, -doublings))
    A = block[n:, n:].T
    Q = A @ block[:n, n:]
    for _ in range(doublings):
        A, Q = A @ A, A @ Q @ A.T + Q
    return np.ascontiguousarray(A), np.ascontiguousarray(symmetric(Q))


def unobserved_states(A: Array, C: Array) -> list[int]:
    """Return the states that have a component in the unobservable subspace of (A, C).

    A may be discrete or continuous. The observable subspace is grown one orthonormal block at a
    time, because the powers of A in the textbook matrix are too alike to tell its rank.
    """
    n = len(A)
    coupling = A - np.eye(n) * A.trace() / n  # the same subspace, and a short dt no longer hides it
    coupling /= np.abs(coupling).max() or 1.0
    lengths = np.linalg.norm(C, axis=1, keepdims=True)
    block, basis = C / np.where(lengths > 0, lengths, 1.0), np.empty((0, n))
    while len(block) and len(basis) < n:
        for _ in range(2):  # once leaves rounding that could pass for a new direction
            block = block - block @ basis.T @ basis
        _, strengths, directions = np.linalg.svd(block, full_matrices=False)
        found = directions[strengths > NEGLIGIBLE]
        block, basis = found @ coupling, np.vstack([basis, found])
    unseen = np.linalg.norm(np.eye(n) - basis.T @ basis, axis=0)
    return [state for state in range(n) if unseen[state] > 1e-6]


def square_root(K: Array) -> Array:
    """Return L with L L' = K, for a covariance that may be singular and mix units."""
    stddev = np.sqrt(np.maximum(K.diagonal(), 0))
    unit = np.where(stddev > 0, stddev, 1.0)
    eigenvalues, U = np.linalg.eigh(K / np.outer(unit, unit))
    return np.asarray(stddev[:, None] * U * np.sqrt(np.maximum(eigenvalues, 0)))
