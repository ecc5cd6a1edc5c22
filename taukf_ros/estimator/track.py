"""The turn that best lays a dead-reckoned track over the fixes taken along it.

Points in the plane are complex numbers, so that the least-squares turn is the phase of a sum.
"""

import cmath
import math
from typing import NamedTuple

SIZES = 2.5  # no wheels are wrong by a larger factor


class Track(NamedTuple):
    """Weighted sums over pairs of a reckoned point and a fix, each relative to the first pair."""

    corrected: complex
    """Where the last fix left the base."""
    first_fix: complex
    reckoned: complex
    """Where the base would be without the fixes, in the heading that the track began with."""
    turned: float = 0.0
    """How far the estimate has been turned since then."""
    last_point: complex = math.inf
    weight: float = 0.0
    points: complex = 0j
    fixes: complex = 0j
    products: complex = 0j
    point_squares: float = 0.0
    fix_squares: float = 0.0

    def extended(self, base: complex, antenna: complex, fix: complex, stddev: float) -> "Track":
        """Add a fix, given the positions of base and antenna that were predicted for it."""
        unturn = cmath.rect(1, -self.turned)
        reckoned = self.reckoned + (base - self.corrected) * unturn
        point, fix = reckoned + (antenna - base) * unturn, fix - self.first_fix
        # Fixes from one spot share their error, so more of them are no more evidence.
        if abs(point - self.last_point) < stddev / 2:
            return self._replace(reckoned=reckoned)
        weight = stddev**-2
        return Track(
            self.corrected,
            self.first_fix,
            reckoned,
            self.turned,
            point,
            self.weight + weight,
            self.points + weight * point,
            self.fixes + weight * fix,
            self.products + weight * fix * point.conjugate(),
            self.point_squares + weight * abs(point) ** 2,
            self.fix_squares + weight * abs(fix) ** 2,
        )

    def passed(self, base: complex, corrected: complex) -> "Track":
        """Go past a fix that tells nothing, given the base's position before and after it."""
        reckoned = self.reckoned + (base - self.corrected) * cmath.rect(1, -self.turned)
        return self._replace(corrected=corrected, reckoned=reckoned)

    def fit(self) -> tuple[float, float, float]:
        """Return the turn still to make, its variance, and how alike the shapes are (up to 1)."""
        point_spread = self.point_squares - abs(self.points) ** 2 / self.weight
        fix_spread = self.fix_squares - abs(self.fixes) ** 2 / self.weight
        overlap = self.products - self.fixes * self.points.conjugate() / self.weight
        if min(point_spread, fix_spread, abs(overlap)) < 1e-6:
            return 0.0, math.inf, 0.0
        turn = math.remainder(cmath.phase(overlap) - self.turned, math.tau)
        variance = 1 / min(point_spread, abs(overlap))
        is_to_scale = SIZES**-2 < fix_spread / point_spread < SIZES**2
        return turn, variance, is_to_scale * abs(overlap) / math.sqrt(point_spread * fix_spread)
