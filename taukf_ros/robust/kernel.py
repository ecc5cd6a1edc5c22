"""The filter's steps: compiled if they were built, else in NumPy. reference.py documents them.

TAUKF_KERNEL=numpy forces the fallback.
"""

import os
from contextlib import suppress

from taukf_ros.robust.reference import copy_of, correct, inflate, is_sound, mahalanobis, propagate

__all__ = [
    "BACKEND",
    "MAX_SIZE",
    "copy_of",
    "correct",
    "inflate",
    "is_sound",
    "mahalanobis",
    "propagate",
]

MAX_SIZE = 64  # states, and measured rows, that the compiled workspaces hold
BACKEND = "numpy"

if os.environ.get("TAUKF_KERNEL") != "numpy":
    with suppress(ImportError):  # not built, or built for another NumPy
        from taukf_ros.robust._kernel import (
            copy_of,
            correct,
            inflate,
            is_sound,
            mahalanobis,
            propagate,
        )

        BACKEND = "c"
