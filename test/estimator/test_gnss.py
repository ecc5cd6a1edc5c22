"""Fixes in latitude and longitude, and a heading that nothing measures."""

import math

import numpy as np
import pytest
from driving import *

METRES_PER_DEGREE = 111_319.49  # along the equator


def radii(latitude):
    """Metres per degree of latitude and of longitude, by the usual series."""
    phi = math.radians(latitude)
    north = 111_132.92 - 559.82 * math.cos(2 * phi) + 1.175 * math.cos(4 * phi)
    return north, 111_412.84 * math.cos(phi) - 93.5 * math.cos(3 * phi) + 0.118 * math.cos(5 * phi)


def fixes(arc, origin, start, end, stddev=0.0, hz=5):
    north, east = radii(origin[0])
    noise = np.random.default_rng(2)

    def message(t):
        x, y = arc.at(t)[:2] + noise.normal(size=2) * stddev
        longitude = math.remainder(origin[1] + x / east, 360)
        return fix(t, origin[0] + y / north, longitude, 0.0, variance=max(stddev, 0.1) ** 2)

    return stream("gnss", start, end, hz, message)


def rover(origin=None, **groups):
    if origin:
        groups["gnss"] = {"datum": {"latitude": origin[0], "longitude": origin[1]}}
    return build({"wheels": WHEELS, "gnss": GNSS}, **groups)


@pytest.mark.parametrize(
    "origin", [(48.0, 11.9998), (-0.0002, 30.0), (-16.8, 179.9998), (0.0, 0.0)], ids=str
)
def test_no_jump_at_a_zone_edge_the_equator_or_the_date_line(origin):
    arc, estimator = Arc(2.0, 0.0, 0.8), rover(origin)
    assert outcomes_of(feed(estimator, arc.wheels(0, 30), fixes(arc, origin, 0, 30))) == {"fused"}
    assert miss(estimator, arc) < 0.01


@pytest.mark.parametrize(
    ("bad", "outcome"),
    [
        (fix(0, 10.0, 10.0, status=-1), "no_fix"),
        (fix(0, 10.0, 10.0, status=-2), "no_fix"),
        (fix(0, math.nan, 10.0), "no_fix"),
        (fix(0, 0.0, 0.0), "no_fix"),
        (fix(0, 4807.038, 1131.0), "invalid"),
        (fix(0, 10.0, 10.0, variance=-1.0), "invalid"),
    ],
)
def test_a_bad_first_fix_is_neither_fused_nor_the_datum(bad, outcome):
    estimator = rover()
    assert estimator.process("gnss", bad, ns(0)).outcome == outcome
    assert estimator.geodetic(estimator.belief) is None
    assert estimator.process("gnss", fix(1, 48.0, 11.0), ns(1)).outcome == "fused"
    assert estimator.plane.datum == (48.0, 11.0, 100.0)
    assert state(estimator, "x", "y") == pytest.approx([0, 0], abs=1e-6)


@pytest.mark.parametrize(
    ("held", "variance"),
    [(0.04, 0.04), *((junk, 2.5**2) for junk in (-1, 0, 1e-12, 1e30, math.inf, math.nan))],
)
def test_a_fix_of_unknown_covariance_type_is_used_whatever_its_covariance_holds(held, variance):
    estimator = rover()
    unknown = fix(0, 48.0, 11.0, variance=np.full((3, 3), held))[:-1] + b"\0"
    assert estimator.process("gnss", unknown, ns(0)).outcome == "fused"
    assert estimator.latest["gnss"].observation.noise == pytest.approx(variance * np.eye(2))


@pytest.mark.parametrize(("fuse", "outcome"), [("x y", "fused"), ("x y z", "partial")])
def test_a_fix_without_altitude_is_a_fix(fuse, outcome):
    estimator = build({"gnss": GNSS | {"fuse": fuse}}, model={"type": "spatial"})
    for t in range(10):
        step = estimator.process("gnss", fix(t, 0.0, 1 + t / METRES_PER_DEGREE, math.nan), ns(t))
        assert step.outcome == outcome
    assert state(estimator, "x", "y", "z") == pytest.approx([9, 0, 0], abs=0.01)


@pytest.mark.parametrize("heading", np.linspace(-math.pi, math.pi, 8, endpoint=False))
@pytest.mark.parametrize(("speed", "stddev"), [(1.0, 0.05), (1.0, 2.0), (-15.0, 1.0)])
def test_heading_comes_from_motion_in_any_direction(heading, speed, stddev):
    arc, origin = Arc(speed, 0.02, heading), (48.0, 11.0)
    estimator = rover(origin)
    standing = Arc(0.0)
    feed(estimator, standing.wheels(-5, 0), fixes(standing, origin, -5, 0, stddev))
    assert "not aligned" in status(estimator, "filter", 0).message
    feed(estimator, arc.wheels(0, 30), fixes(arc, origin, 0, 30, stddev))
    assert status(estimator, "filter", 30).message == "ok"
    assert turn_between(state(estimator, "yaw"), arc.at(30)[2]) < 0.15
    assert miss(estimator, arc) < 2 * stddev


@pytest.mark.parametrize("heading", [1.5, 3.0])
def test_heading_is_found_with_an_antenna_off_centre(heading):
    arc, estimator = (
        Arc(1.0, 0.0, heading),
        build({"wheels": WHEELS, "fix": FIX | {"mount": "1 0 0 0 0 0"}}),
    )
    arm = (math.cos(heading), math.sin(heading), 0)
    feed(estimator, Arc(0.0).wheels(-5, 0), Arc(0.0).fixes(-5, 0, stddev=0.02, offset=arm))
    assert variance_of(estimator, "yaw") > 1
    steps = feed(estimator, arc.wheels(0, 10), arc.fixes(0, 10, stddev=0.02, offset=arm))
    assert sum(step.outcome != "fused" for step in steps) <= 1  # the noise holds one at 4 σ
    assert miss(estimator, arc) < 0.05


@pytest.mark.parametrize("heading", [1.0, 3.0])
def test_a_relative_yaw_is_no_compass(heading):
    arc = Arc(1.0, 0.05, heading)
    estimator = build(
        {"wheels": WHEELS, "fix": FIX, "imu": GYRO | {"fuse": "yaw", "mode": "relative"}}
    )
    yaws = stream("imu", 0, 30, 20, lambda t: imu(t, angles=(0, 0, arc.rate * t)))
    feed(estimator, arc.wheels(0, 30), arc.fixes(0, 30, stddev=0.5), yaws)
    assert turn_between(state(estimator, "yaw"), arc.at(30)[2]) < 0.05
    assert status(estimator, "filter", 30).message == "ok"


@pytest.mark.parametrize("model", ["planar", "spatial"])
@pytest.mark.parametrize("with_gyro", [False, True])
@pytest.mark.parametrize("heading", [1.5, 3.0])
def test_with_no_speed_either_the_heading_is_the_course(model, with_gyro, heading):
    arc, sensors = Arc(3.0, 0.05, heading), {"fix": FIX} | ({"imu": GYRO} if with_gyro else {})
    estimator = build(sensors, model={"type": model})
    feed(estimator, Arc(0.0).fixes(-5, 0, stddev=0.3))
    assert "not aligned" in status(estimator, "filter", 0).message
    assert variance_of(estimator, "yaw") > 1
    rates = stream("imu", 0, 30, 50, lambda t: imu(t, (0, 0, arc.rate))) if with_gyro else []
    feed(estimator, arc.fixes(0, 30, stddev=0.3), rates)
    assert "not aligned" not in status(estimator, "filter", 30).message
    error = turn_between(state(estimator, "yaw"), arc.at(30)[2])
    assert error < min(3 * variance_of(estimator, "yaw") ** 0.5, 0.1 if with_gyro else 0.3)
    assert miss(estimator, arc) < 0.6


@pytest.mark.parametrize("error", [1.5, math.pi])
def test_a_wrong_initial_heading_is_mended(error):
    arc, origin = Arc(2.0, 0.0, error), (48.0, 11.0)
    estimator = rover(origin, initial=AT_ORIGIN | {"stddev": {"yaw": 0.01}})
    feed(estimator, arc.wheels(0, 30), fixes(arc, origin, 0, 30, 0.5))
    stddev = variance_of(estimator, "yaw") ** 0.5
    assert turn_between(state(estimator, "yaw"), error) < min(3 * stddev, 0.15)
    assert miss(estimator, arc) < 1


@pytest.mark.parametrize("yaw_offset", [0.0, 1.0])
def test_the_estimate_goes_back_to_latitude_and_longitude(yaw_offset):
    datum = {"latitude": 48.0, "longitude": 11.0, "altitude": 500.0}
    estimator = build({"gnss": GNSS}, gnss={"datum": datum, "yaw_offset": yaw_offset})
    estimator.process("gnss", fix(0, 48.5, 11.0, 700.0, variance=(1.0, 4.0, 9.0)), ns(0))
    x, y = state(estimator, "x", "y")
    assert math.atan2(y, x) == pytest.approx(math.pi / 2 - yaw_offset)
    assert math.hypot(x, y) == pytest.approx(0.5 * radii(48.25)[0], rel=2e-4)
    geodetic, covariance = estimator.geodetic(estimator.belief)
    assert geodetic == pytest.approx((48.5, 11.0, 700.0), abs=1e-7)
    assert covariance == pytest.approx(np.diag([1.0, 4.0, 9.0]), abs=1e-3)
    estimator.process("gnss", fix(1, 48.5, 11.0, 700.0, variance=(1.0, 4.0, 0.0)), ns(1))
    assert estimator.geodetic(estimator.belief)[1][2, 2] == pytest.approx(1e6)


def test_a_speed_without_a_gyro_does_not_spin_between_fixes():
    estimator, arc = build({"wheels": WHEELS | {"fuse": "vx"}, "fix": FIX}), Arc(2.0, 0.02, 1.0)
    steps = feed(estimator, arc.wheels(0, 120, hz=5), arc.fixes(0, 120, hz=1, stddev=1.0))[100:]
    turns = [
        turn_between(state(estimator, "yaw", belief=step.estimate), arc.at(seconds)[2])
        for step in steps
        for seconds in [(step.stamp - START) / 1e9]
    ]
    assert math.sqrt(np.mean(np.square(turns))) < 0.4
    assert state(estimator, "wheels.scale.vx") == pytest.approx(1, abs=0.1)
