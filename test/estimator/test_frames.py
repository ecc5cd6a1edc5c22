"""Sensors that are turned, offset, or in frames of their own."""

import math

import numpy as np
import pytest
from driving import *

from taukf_ros.models.transform import Transform, conjugate, from_euler, multiply, rotate, to_euler

ARC = Arc(1.0, 0.4)
SPATIAL = {"type": "spatial"}
FULL_IMU = GYRO | {"fuse": "roll pitch yaw wx wy wz ax ay az"}
TURNS = [(math.pi, 0, 0), (math.pi / 2, 0, -math.pi / 2), (0, math.pi / 2, 0), (0.3, -0.5, 2.0)]


def words(mount):
    return " ".join(map(str, mount))


def sensor_pose(t, mount):
    x, y, yaw = ARC.at(t)
    return Transform.from_axes((x, y, 0, 0, 0, yaw)) @ Transform.from_axes(mount)


def mounted_imu(mount, to_reference=(0, 0, 0, 1), frame="imu"):
    """What an IMU reads on the arc, the centripetal force of its own circle included."""
    back = conjugate(from_euler(*mount[3:]))
    force = (-(ARC.rate**2) * mount[0], ARC.rate * (ARC.speed - ARC.rate * mount[1]), G)

    def message(t):
        orientation = multiply(to_reference, sensor_pose(t, mount).rotation)
        rate = rotate(back, (0, 0, ARC.rate))
        return imu(t, rate, quaternion=orientation, force=rotate(back, force), frame=frame)

    return stream("imu", 0, 10, 50, message)


@pytest.mark.parametrize("turn", TURNS)
@pytest.mark.parametrize("source", ["tf", "parameter"])
def test_an_imu_may_be_mounted_any_way(turn, source):
    mount = (0.4, -0.3, 0.5, *turn)
    given = {"mount": words(mount)} if source == "parameter" else {}
    estimator = build(
        {"wheels": WHEELS | {"fuse": "vx vy vz"}, "imu": FULL_IMU | given}, model=SPATIAL
    )
    if not given:
        estimator.add_static_transforms(static("base_link", "imu", mount))
    assert outcomes_of(feed(estimator, ARC.wheels(0, 10), mounted_imu(mount))) == {"fused"}
    assert miss(estimator, ARC) < 0.02
    assert state(estimator, "z", "roll", "pitch", "ax", "ay", "az") == pytest.approx(
        [0, 0, 0, 0, 0.4, 0], abs=0.01
    )
    assert status(estimator, "imu", 10).message == "ok"


def test_an_imu_may_report_north_east_down():
    mount, enu_in_ned = (0, 0, 0, math.pi, 0, 0), (math.sqrt(0.5), math.sqrt(0.5), 0, 0)
    sensors = {"wheels": WHEELS, "imu": FULL_IMU | {"mount": words(mount), "ned": True}}
    estimator = build(sensors, model=SPATIAL)
    feed(estimator, ARC.wheels(0, 10), mounted_imu(mount, enu_in_ned))
    assert miss(estimator, ARC) < 0.02


@pytest.mark.parametrize("outliers", ["soft", "none"])
@pytest.mark.parametrize("fuse", ["roll pitch yaw wx wy wz ax ay az", "wz"])
def test_gravity_the_wrong_way_up_is_reported_and_not_integrated(fuse, outliers):
    estimator = build({"imu": GYRO | {"fuse": fuse, "outliers": outliers}}, model=SPATIAL)
    feed(estimator, stream("imu", 0, 10, 50, lambda t: imu(t, force=(0, 0, -G))))
    message = status(estimator, "imu", 10).message
    assert "2 g" in message and "sensors.imu.mount" in message
    assert state(estimator, "z") == pytest.approx(0, abs=1e-6)


def test_a_driver_may_have_removed_gravity():
    estimator = build({"imu": FULL_IMU | {"gravity": False}}, model=SPATIAL)
    feed(estimator, stream("imu", 0, 2.02, 50, lambda t: imu(t, force=(1, 0, 0))))
    assert state(estimator, "x", "vx", "z") == pytest.approx([2, 2, 0], abs=0.03)


def test_lever_arms_apply_to_twist_and_pose():
    mount = (1.0, 0.5, 0.2, 0, 0, 0.7)
    velocity = rotate(from_euler(0, 0, -0.7), (ARC.speed - ARC.rate * 0.5, ARC.rate * 1.0, 0))
    twist = (*velocity, 0, 0, ARC.rate)
    for fuse in ("vx vy wz", "x y yaw"):
        estimator = build({"camera": WHEELS | {"fuse": fuse}})
        estimator.add_static_transforms(static("base_link", "camera", mount))
        feed(
            estimator,
            stream(
                "camera",
                0,
                10,
                20,
                lambda t: odometry(t, twist=twist, pose=sensor_pose(t, mount).pose, child="camera"),
            ),
        )
        assert miss(estimator, ARC) < 0.02
        assert state(estimator, "vx", "vy", "wz") == pytest.approx([1, 0, 0.4], abs=0.01)


def test_an_antenna_circles_while_the_base_turns_on_the_spot():
    datum = {"latitude": 0.0, "longitude": 30.0}
    estimator = build({"wheels": WHEELS, "gnss": GNSS}, initial=AT_ORIGIN, gnss={"datum": datum})
    estimator.add_static_transforms(static("base_link", "gps", (2, 0, 1, 0, 0, 0)))
    fixes = stream(
        "gnss",
        0,
        10,
        5,
        lambda t: fix(
            t, 2 * math.sin(t) / 110_574.3, 30 + 2 * math.cos(t) / 111_319.5, frame="/gps"
        ),
    )
    assert outcomes_of(feed(estimator, Arc(0.0, 1.0).wheels(0, 10), fixes)) == {"fused"}
    assert state(estimator, "x", "y") == pytest.approx([0, 0], abs=0.01)


def test_covariances_turn_with_their_measurements():
    sideways = WHEELS | {"mount": f"0 0 0 0 0 {math.pi / 2}"}
    estimator = build({"wheels": sideways, "fix": FIX}, robust={"tolerance": 0})
    estimator.add_static_transforms(static("odom", "beacons", (5, 0, math.pi / 2)))
    estimator.process("fix", pose(0, (1, 0, 0), (1, 4, 1, 1, 1, 1), "beacons"), ns(0))
    estimator.process(
        "wheels", odometry(0, twist=(0, -2, 0, 0, 0, 0), variance=(1, 4, 1, 1, 1, 1)), ns(0)
    )
    assert state(estimator, "x", "y", "vx", "vy") == pytest.approx([5, 1, 2, 0])
    variances = [variance_of(estimator, axis) for axis in ("x", "y", "vx", "vy")]
    assert variances == pytest.approx([4, 1, 4, 1], rel=0.02)


def test_axes_may_be_named_in_the_sensors_own_frame():
    upright = {
        "fuse": "wy",
        "fuse_frame": "sensor",
        "stddev": {"wy": 0.5},
        "mount": f"0 0 0 {math.pi / 2} 0 0",
    }
    estimator = build({"imu": GYRO | upright})
    estimator.process("imu", imu(0, (7, 0.3, 7)), ns(0))
    assert state(estimator, "wz") == pytest.approx(0.3)
    assert variance_of(estimator, "wz") == pytest.approx(0.25, rel=1e-3)


@pytest.mark.parametrize(
    ("sensor", "message", "other"),
    [
        ("imu", lambda t: imu(t, frame="far"), "base_link"),
        ("fix", lambda t: pose(t, (0, 0, 0), frame="far"), "odom"),
    ],
)
def test_a_missing_frame_is_named_and_fused_once_it_comes(sensor, message, other):
    estimator = build({"imu": GYRO, "fix": FIX})
    step = estimator.process(sensor, message(0), ns(0))
    assert step.outcome == "no_transform"
    assert all(word in step.detail for word in ("'far'", f"'{other}'", "/tf_static"))
    estimator.add_static_transforms(static("hub", "far", (1, 0, 0)))
    assert estimator.process(sensor, message(0.1), ns(0.1)).outcome == "no_transform"
    estimator.add_static_transforms(static("hub", other, (0, 1, 0)))
    assert estimator.process(sensor, message(0.2), ns(0.2)).outcome == "fused"


def test_a_pose_in_an_unknown_frame_does_not_cost_its_message_the_twist():
    estimator = build({"wheels": WHEELS | {"fuse": "x y yaw vx vy wz"}}, frames={"world": "map"})
    steps = feed(estimator, ARC.wheels(0, 2, pose=(50, 60, 2)))
    assert outcomes_of(steps) == {"partial"}
    assert "'odom' to the world frame 'map'" in steps[-1].detail
    assert miss(estimator, ARC) < 0.02


@pytest.mark.parametrize(("rule", "variance"), [("independent", 20), ("robot_localization", 2e-5)])
def test_the_variance_of_a_differenced_pose(rule, variance):
    estimator = build({"imu": GYRO | {"fuse": "yaw", "mode": "differential", "differencing": rule}})
    feed(estimator, stream("imu", 0, 0.02, 100, lambda t: imu(t, variance=1e-3)))
    assert estimator.latest["imu"].observation.noise.item() == pytest.approx(variance)


def test_bad_static_transforms_do_no_harm():
    estimator = build({"imu": GYRO})
    for parent, child in (("a", "b"), ("b", "a")):
        estimator.add_static_transforms(static(parent, child, (1, 0, 0)))
    estimator.add_static_transforms(static("base_link", "a", (0,) * 7))
    estimator.add_static_transforms(b"nonsense")
    assert estimator.events.reports["bad_transform"].count == 2
    assert estimator.process("imu", imu(0, frame="a"), ns(0)).outcome == "no_transform"


@pytest.mark.parametrize("frame", ["", "/base_link"])
def test_an_empty_or_slashed_frame_is_the_expected_one(frame):
    estimator = build({"imu": GYRO, "fix": FIX})
    assert estimator.process("imu", imu(0, frame=frame), ns(0)).outcome == "fused"
    where = pose(0, (1, 2, 0), frame=frame.replace("base_link", "odom"))
    assert estimator.process("fix", where, ns(0)).outcome == "fused"


@pytest.mark.parametrize("turn", TURNS)
@pytest.mark.parametrize("mode", ["relative", "differential"])
def test_a_turned_sensor_with_its_own_origin_keeps_the_sign_of_turns(turn, mode):
    mount, origin = (0.3, 0.2, 0.1, *turn), Transform.from_axes((40, -7, 2, 0.2, 1.0, 2.5))
    estimator = build({"slam": FIX | {"fuse": "x y yaw", "mode": mode, "mount": words(mount)}})
    poses = stream(
        "slam", 0, 5, 20, lambda t: pose(t, (origin @ sensor_pose(t, mount)).pose, 1e-6, "slam")
    )
    assert outcomes_of(feed(estimator, poses)[1:]) == {"fused"}
    assert state(estimator, "wz") == pytest.approx(ARC.rate, abs=0.01)
    assert state(estimator, "yaw") == pytest.approx(ARC.at(4.95)[2], abs=0.03)
    assert miss(estimator, ARC) < 0.1


def test_a_relative_sensor_that_starts_late_starts_where_the_robot_is():
    estimator = build({"wheels": WHEELS, "slam": FIX | {"fuse": "x y yaw", "mode": "relative"}})
    poses = stream("slam", 10, 15, 10, lambda t: pose(t, ARC.at(t - 10), frame="slam"))
    assert outcomes_of(feed(estimator, ARC.wheels(0, 15), poses)) == {"fused"}
    assert miss(estimator, ARC) < 0.01


def test_an_accelerometer_does_not_lift_a_robot_on_wheels():
    estimator = build({"wheels": WHEELS, "imu": FULL_IMU}, model=SPATIAL)
    feed(
        estimator,
        Arc().wheels(0, 20),
        stream("imu", 0, 20, 50, lambda t: imu(t, force=(0, 0, G + 0.1))),
    )
    assert abs(state(estimator, "z")) < 0.01


def test_roll_and_pitch_are_fused_without_yaw():
    estimator = build(
        {"imu": GYRO | {"fuse": "roll pitch"}}, model=SPATIAL, initial={"state": {"yaw": 1.0}}
    )
    feed(estimator, stream("imu", 0, 2, 50, lambda t: imu(t, angles=(0.3, -0.2, 5 * t))))
    assert state(estimator, "roll", "pitch", "yaw") == pytest.approx([0.3, -0.2, 1.0], abs=0.04)


@pytest.mark.parametrize("fuse", ["roll pitch yaw wx wy wz", "roll pitch wx wy wz"])
def test_a_loop_through_the_vertical(fuse):
    estimator = build(
        {"imu": GYRO | {"fuse": fuse}, "wheels": WHEELS | {"fuse": "vx"}}, model=SPATIAL
    )
    turning = stream(
        "imu",
        0,
        8.02,
        50,
        lambda t: imu(t, (0, math.pi / 4, 0), angles=to_euler(from_euler(0, t * math.pi / 4, 0))),
    )
    steps = feed(estimator, turning, Arc().wheels(0, 8))
    assert outcomes_of(steps) == {"fused"}
    assert max(step.nis for step in steps) < 0.01
    assert min(step.estimate.mean[2] for step in steps) == pytest.approx(-8 / math.pi, abs=0.01)
    assert np.allclose(state(estimator, "x", "y", "z", "roll", "pitch", "yaw"), 0, atol=0.01)
