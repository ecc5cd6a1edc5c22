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
_VAGUE_HEIGHT = 0.5  # m
_ROUNDS = 30


class Fit(NamedTuple):
    position: Array
    covariance: Array
    misses: Array
    """Each range minus the distance from `position`, in standard deviations."""
    stretch: float
    """By which all the ranges are too long, in its own standard deviations."""
    mirror: Array | None = None
    """Another place that the ranges fit about as well."""

    @property
    def cost(self) -> float:
        """Twice the negative log likelihood. A radio's path can be longer, but never shorter."""
        long, short = np.maximum(self.misses, 0), np.minimum(self.misses, 0)
        return float(np.minimum(long**2, _BLOCKED).sum() + short @ short + self.stretch**2)


def multilaterate(
    beacons: Array, ranges: Array, stddevs: Array, guess: Array, axes: int, scale: float = 0.0
) -> Fit | None:
    """Fit the first two or all three `axes` of a position, or return None if too few beacons can.

    `guess` chooses between mirror images, and gives the height where the ranges do not. `scale` is
    the standard deviation of a factor that all the ranges share.
    """
    places, heights = beacons[:, :axes], (beacons[:, 2] - guess[2]) * (axes == 2)
    squares, blur = ranges**2 - heights**2, float(stddevs.max())

    def fits_from(used: NDArray[np.bool_]) -> list[Fit]:
        starts = _mirror_images(places[used], squares[used], blur)
        return [_refine(start, places, heights, ranges, stddevs, scale) for start in starts]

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
    if axes == 3 and best.covariance[2, 2] > _VAGUE_HEIGHT**2:
        # So near the beacons' plane the ranges hardly tell the height, or even the side.
        level = multilaterate(beacons, ranges, stddevs, guess, 2, scale)
        if level is not None and level.cost - best.cost < _DISTINCT:
            position, covariance = np.append(level.position, guess[2]), best.covariance.copy()
            covariance[2, 2] += (best.position[2] - guess[2]) ** 2 / _DISTINCT
            above = beacons[:, 2] - guess[2]
            is_flat = np.ptp(above) < abs(above.mean()) / 2
            mirror = position + np.array([0, 0, 2 * above.mean()]) if is_flat else None
            return level._replace(position=position, covariance=covariance, mirror=mirror)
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


def _refine(
    position: Array, places: Array, heights: Array, ranges: Array, stddevs: Array, scale: float
) -> Fit:
    """Take reweighted Gauss-Newton steps to the nearest best fit."""
    stretch = 0.0
    for _ in range(_ROUNDS):
        offsets = position - places
        distances = np.maximum(np.hypot(np.linalg.norm(offsets, axis=1), heights), stddevs)
        misses = (ranges - (1 + scale * stretch) * distances) / stddevs
        slopes = np.column_stack([offsets / distances[:, None], scale * distances]).T / stddevs
        weights = np.where(misses > math.sqrt(_BLOCKED), 0.0, 1.0)
        # Across the beacons' plane a range has no slope, and only its curvature bounds the fit.
        bend = np.mean((1 + weights * np.abs(misses)) / (distances * stddevs))
        information = (slopes * weights) @ slopes.T + np.diag([bend] * len(position) + [1])
        pull = slopes @ (weights * misses)
        pull[-1] -= stretch
        step = np.linalg.solve(information, pull)
        if step @ pull < 1e-3:
            break
        position, stretch = position + step[:-1], stretch + step[-1]
    return Fit(position, np.linalg.inv(information)[:-1, :-1], misses, float(stretch))
