"""Keeps BLAS on one thread: our matrices are tiny, and idle BLAS threads spin."""

import os


def limit_blas_threads() -> None:
    """Call this before NumPy is first imported, which ROS message packages also do."""
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[variable] = "1"
