"""A position from ranges alone, for when the estimate is too vague to linearise about.

Ranges to beacons in one line, or in one plane, fit a place and its mirror image alike. So the fit
starts once from each side of the line or plane that lies nearest to the beacons.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from taukf_ros.arrays import Array

_DISTINCT = 3.0**2  # a squared number of standard deviations that tells two things apart
_BLOCKED = 4.0**2  # likewise; a range that is longer by more than this has no say
_ROUNDS = 30


class Fit(NamedTuple):
    position: Array
    covariance: Array
    misses: Array
    """Each range minus the distance from `position`, in standard deviations."""
    mirror: Array | None = None
    """Another place that the ranges fit about as well."""

    @property
    def cost(self) -> float:
        """Twice the negative log likelihood. A radio's path can be longer, but never shorter."""
        long, short = np.maximum(self.misses, 0), np.minimum(self.misses, 0)
        return float(np.minimum(long**2, _BLOCKED).sum() + short @ short)


def multilaterate(
    beacons: Array, ranges: Array, stddevs: Array, guess: Array, axes: int
) -> Fit | None:
    """Fit the first two or all three `axes` of a position, or return None if too few beacons can.

    `guess` gives the height when that is not fitted, and chooses between mirror images.
    """
    places, heights = beacons[:, :axes], (beacons[:, 2] - guess[2]) * (axes == 2)
    squares, blur = ranges**2 - heights**2, float(stddevs.max())

    def fits_from(used: NDArray[np.bool_]) -> list[Fit]:
        starts = _mirror_images(places[used], squares[used], blur)
        return [_refine(start, places, heights, ranges, stddevs) for start in starts]

    fits = fits_from(np.full(len(ranges), True))
    if not fits:
        return None
    if min(np.abs(fit.misses).max() for fit in fits) ** 2 > _DISTINCT:  # is one of them blocked?
        fits += [fit for used in np.eye(len(ranges)) == 0 for fit in fits_from(used)]
    fits.sort(key=lambda fit: fit.cost)
    best = fits[0]
    for other in fits[1:]:
        gap = other.position - best.position
        if other.cost - best.cost < _DISTINCT < gap @ np.linalg.solve(best.covariance, gap):
            near, far = sorted((best, other), key=lambda fit: math.dist(fit.position, guess[:axes]))
            return near._replace(mirror=far.position)
    return best


def _mirror_images(places: Array, squares: Array, blur: float) -> list[Array]:
    """Solve as if the beacons lay in one plane, where squared ranges differ linearly."""
    if len(places) < places.shape[1]:
        return []
    centre = places.mean(0)
    _, spreads, directions = np.linalg.svd(places - centre)
    if spreads[-2] < blur:  # a whole circle of places fits
        return []
    along, normal = directions[:-1], directions[-1]
    flat = (places - centre) @ along.T
    foot = ((flat**2).sum(1) - squares) @ flat / (2 * spreads[:-1] ** 2)
    lift = math.sqrt(max(np.mean(squares - ((flat - foot) ** 2).sum(1)), blur**2))
    return [centre + foot @ along + side * normal for side in (lift, -lift)]


def _refine(position: Array, places: Array, heights: Array, ranges: Array, stddevs: Array) -> Fit:
    """Take reweighted Gauss-Newton steps to the nearest best fit."""
    for _ in range(_ROUNDS):
        offsets = position - places
        distances = np.maximum(np.hypot(np.linalg.norm(offsets, axis=1), heights), stddevs)
        misses, slopes = (ranges - distances) / stddevs, offsets / (distances * stddevs)[:, None]
        weights = np.where(misses > math.sqrt(_BLOCKED), 0.0, 1.0)
        # Across the beacons' plane a range has no slope, and only its curvature bounds the fit.
        bend = np.mean((1 + weights * np.abs(misses)) / (distances * stddevs))
        information = (slopes.T * weights) @ slopes + bend * np.eye(len(position))
        step = np.linalg.solve(information, slopes.T @ (weights * misses))
        if step @ information @ step < 1e-3:
            break
        position = position + step
    return Fit(position, np.linalg.inv(information), misses)
