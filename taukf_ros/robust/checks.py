"""Turn what a caller passed into float arrays, or say what is wrong with it."""

import numpy as np
from numpy.typing import ArrayLike

from taukf_ros.arrays import Array
from taukf_ros.errors import InputError
from taukf_ros.robust import reference


def as_vector(value: ArrayLike, name: str, size: int | None = None) -> Array:
    """Return a finite copy of a number, a list, or a single row or column."""
    array = _as_finite(value, name)
    vector = np.atleast_1d(array.squeeze())
    if vector.ndim != 1 or size not in (None, len(vector)):
        raise InputError(f"{name} has shape {array.shape}; give a vector of length {size or 'n'}")
    return vector


def as_matrix(value: ArrayLike, name: str, rows: int | None, cols: int | None) -> Array:
    """Return a finite copy; a number or a flat list is one row, and None allows any size."""
    matrix = np.atleast_2d(_as_finite(value, name))
    if matrix.shape != (rows or matrix.shape[0], cols or matrix.shape[1]):
        wanted = f"({rows or 'any'}, {cols or 'any'})"
        raise InputError(f"{name} has shape {matrix.shape}; give a matrix of shape {wanted}")
    return matrix


def as_covariance(value: ArrayLike, name: str, size: int, *, definite: bool = False) -> Array:
    """Return an exactly symmetric copy of a positive semidefinite, or definite, matrix."""
    matrix = as_matrix(value, name, size, size)
    stddev = np.sqrt(np.abs(matrix.diagonal()))
    if (np.abs(matrix - matrix.T) > reference.ROUNDING * np.outer(stddev, stddev)).any():
        raise InputError(f"{name} is not symmetric; give a covariance matrix")
    matrix = reference.symmetric(matrix)
    if not reference.is_sound(stddev, matrix):
        raise InputError(f"{name} is not positive semidefinite; check its signs and correlations")
    if definite and reference.cholesky(matrix) is None:
        raise InputError(f"{name} is singular; give every direction some variance")
    return matrix


def _as_finite(value: ArrayLike, name: str) -> Array:
    try:
        array = np.array(value, dtype=np.float64, order="C")
    except (TypeError, ValueError):
        raise InputError(f"{name} is not an array of numbers with rows of equal length") from None
    if not array.size:
        raise InputError(f"{name} is empty; give at least one number")
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN or infinity; give finite numbers")
    return array
