"""How far the model is distrusted, and in which directions."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real

from taukf_ros.errors import InputError, suggest
from taukf_ros.robust.checks import as_vector

SCOPES = ("state", "measured")


class InfeasibleThetaError(InputError):
    """A fixed theta is too large for the covariance that it met."""

    def __init__(self, theta: float, limit: float) -> None:
        super().__init__(theta, limit)
        self.theta, self.limit = theta, limit

    def __str__(self) -> str:
        return (
            f"theta = {self.theta:g} is infeasible: the covariance has grown until theta must be "
            f"below {self.limit:g}. Lower theta, or set a tolerance instead"
        )


@dataclass(frozen=True, kw_only=True)
class Robustness:
    """The settings of the robust step. The defaults give the ordinary Kalman filter."""

    tau: float = 0.0
    """Which divergence, in [0, 1]; 0 is twice Kullback-Leibler, and the most conservative."""
    tolerance: float = 0.0
    """The paper's c: how far each step's true density may diverge from the nominal one."""
    theta: float = 0.0
    """If positive, the fixed sensitivity of the tau-risk-sensitive filter, instead of c."""
    scope: str = "state"
    """Guard the error in the `state`, or in the `measured` values relative to their noise."""
    weights: Sequence[float] | None = None
    """For scope `state`, a factor on each state's error; 1 by default."""
    period: float = 0.0
    """If positive, a step after dt seconds gets c (dt / period)^2, up to c."""

    def __post_init__(self) -> None:
        require_in_range("tau", self.tau, 1.0)
        for name in ("tolerance", "theta", "period"):
            require_in_range(name, getattr(self, name))
        if self.theta and self.tolerance:
            raise InputError("theta replaces the tolerance; give only one of them")
        if self.scope not in SCOPES:
            raise InputError(f"scope '{self.scope}' is unknown; {suggest(self.scope, SCOPES)}")
        if self.weights is not None:
            if self.scope != "state":
                raise InputError("weights need scope 'state'; remove them or change the scope")
            if (as_vector(self.weights, "weights") < 0).any():
                raise InputError("a weight is negative; use 0 to leave a state out")


def require_in_range(name: str, value: object, highest: float = math.inf) -> None:
    """Raise `InputError` unless the value is a finite number in [0, highest]."""
    if not (isinstance(value, Real) and math.isfinite(value) and 0 <= float(value) <= highest):
        wanted = f"from 0 to {highest:g}" if math.isfinite(highest) else "that is finite and >= 0"
        raise InputError(f"{name} is {value!r}; give a number {wanted}")
