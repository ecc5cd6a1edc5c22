"""How much mismodelling one step may assume."""

CEILING = 1e12
"""The tr P past which scope `state` stops inflating, so that unobserved states never overflow."""


def step_tolerance(tolerance: float, dt: float, period: float) -> float:
    """Return c (dt / period)^2, and never more than c, for a step after dt >= 0 seconds.

    A step inflates by about sqrt(2 c), so the square makes the growth per second independent of
    the message rate. A period of 0 gives every step the whole tolerance.
    """
    if dt >= period:
        return tolerance
    fraction = dt / period
    return tolerance * fraction * fraction
