"""Robust state estimation for ROS 2.

The names in `__all__` are the Python API: the τ-robust filter and its design tools, on plain
arrays and without ROS. The submodules are private.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from taukf_ros.errors import InputError
    from taukf_ros.robust.filter import FilterStep, RobustFilter
    from taukf_ros.robust.least_favorable import LeastFavorableModel, Sweep, forward_sweep
    from taukf_ros.robust.robustness import InfeasibleThetaError, Robustness
    from taukf_ros.robust.state_space import StateSpace
    from taukf_ros.robust.static import StaticEstimator, static_estimator, tau_divergence

__all__ = [
    "FilterStep",
    "InfeasibleThetaError",
    "InputError",
    "LeastFavorableModel",
    "RobustFilter",
    "Robustness",
    "StateSpace",
    "StaticEstimator",
    "Sweep",
    "forward_sweep",
    "static_estimator",
    "tau_divergence",
]

_HOMES = ("filter", "least_favorable", "static")


def __getattr__(name: str) -> object:
    """Import on first use: the programs must limit BLAS threads before NumPy loads."""
    for home in _HOMES if name in __all__ else ():
        module = import_module(f"{__name__}.robust.{home}")
        if hasattr(module, name):
            return getattr(module, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
