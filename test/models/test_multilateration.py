"""A position from ranges alone: where it is found, where it has a mirror image, where it is not."""

import numpy as np
import pytest

from taukf_ros.models.multilateration import multilaterate

CEILING = np.array([[0, 0, 3], [12, 0, 3], [12, 9, 3], [0, 9, 3], [5, 14, 3]], float)
STAGGERED = CEILING - np.outer([0, 2.5, 0, 2.8, 1], [0, 0, 1])
WALL = np.array([[0, 0, 2], [5, 0, 1], [11, 0, 2]], float)


def fit(beacons, place, axes, guess=None, extra=0.0):
    ranges = np.linalg.norm(beacons - place, axis=1) + extra
    guess = np.array([0, 0, place[2]] if guess is None else guess, float)
    return multilaterate(beacons, ranges, np.full(len(ranges), 0.03), guess, axes)


@pytest.mark.parametrize("origin", [(0, 0, 0), (5e5, 5e6, 300)], ids=["local", "UTM"])
@pytest.mark.parametrize(("beacons", "axes"), [(CEILING[:3], 2), (STAGGERED, 3)])
def test_the_covariance_is_honest(beacons, axes, origin):
    random, squares = np.random.default_rng(0), []
    for place in random.uniform((1, 1, 0), (11, 8, 0.5), (40, 3)) + origin:
        found = fit(beacons + origin, place, axes, extra=random.normal(0, 0.03, len(beacons)))
        miss = found.position - place[:axes]
        squares.append(miss @ np.linalg.solve(found.covariance, miss) / axes)
    assert 0.6 < np.mean(squares) < 1.6


@pytest.mark.parametrize("blocked", range(5))
def test_a_blocked_beacon_is_left_out(blocked):
    found = fit(CEILING, (3, 4, 0.5), 2, extra=4.0 * (np.arange(5) == blocked))
    assert found.position == pytest.approx((3, 4), abs=0.01)


@pytest.mark.parametrize(
    ("beacons", "axes", "place", "image"),
    [(WALL, 2, (4, 3, 0), (4, -3, 0)), (CEILING, 3, (4, 3, 1), (4, 3, 5))],
)
def test_of_two_mirror_images_the_guess_chooses(beacons, axes, place, image):
    for near, far in ((place, image), (image, place)):
        found = fit(beacons, place, axes, guess=np.add(near, (5, 0, 0)))
        assert found.position == pytest.approx(near[:axes], abs=0.01)
        assert found.mirror == pytest.approx(far[:axes], abs=0.01)


@pytest.mark.parametrize(
    ("beacons", "axes"),
    [(WALL[:1], 2), (WALL * [0, 0, 1], 2), (CEILING[:2], 3), (WALL * [1, 0, 0], 3)],
    ids=["one", "on a pole", "two in space", "a line in space"],
)
def test_a_circle_of_places_is_no_fit(beacons, axes):
    assert fit(beacons, (4, 3, 0), axes) is None
