"""robot_localization's services and topics, called by real clients with its types."""

import math
import time

import numpy as np
import pymap3d
import pytest
from geometry_msgs.msg import (
    AccelWithCovarianceStamped,
    Point,
    PoseWithCovarianceStamped,
    Quaternion,
)
from live import ROVER, SECOND, START, Health, Steps, needs, stamp_of
from nav_msgs.msg import Odometry
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import NavSatFix
from std_srvs.srv import Empty

from bench.node_messages import position, wheels
from taukf_ros.wire import encode

geo, srv = needs("geographic_msgs.msg"), needs("robot_localization.srv")

HOME = (48.0, 11.0, 500.0)
RECEIVER = """
output: {rate: 0}
initial: {state: {yaw: 0.0}, stddev: {yaw: 1e-6}}
sensors: {gnss: {topic: fix, type: NavSatFix, fuse: x y, mount: "0.5 0 0 0 0 0"}}
"""


def geo_point(place):
    return geo.GeoPoint(**dict(zip(("latitude", "longitude", "altitude"), place, strict=True)))


def xyz(point):
    return point.x, point.y, point.z


def test_conversions_before_and_after_a_datum(rig):
    rig.start(RECEIVER)
    health, steps, fixes = Health(rig), Steps(rig), rig.talk(NavSatFix, "fix")
    in_world = rig.listen(Odometry, "odometry/gps")

    def from_ll(place):
        return xyz(rig.call(srv.FromLL, "fromLL", ll_point=geo_point(place)).map_point)

    def to_ll(x, y, z):
        place = rig.call(srv.ToLL, "toLL", map_point=Point(x=x, y=y, z=z)).ll_point
        return place.latitude, place.longitude, place.altitude

    def from_ll_array(places):
        answer = rig.call(srv.FromLLArray, "fromLLArray", ll_points=list(map(geo_point, places)))
        return np.array([xyz(point) for point in answer.map_points])

    def set_datum(place, yaw):
        turn = Quaternion(z=math.sin(yaw / 2), w=math.cos(yaw / 2))
        pose = geo.GeoPose(position=geo_point(place), orientation=turn)
        rig.call(srv.SetDatum, "datum", geo_pose=pose)

    def send_fix(seconds, place):
        fix = encode.nav_sat_fix(START + seconds * SECOND, "", place, np.diag([1.0, 4.0, 9.0]))
        assert steps.send(fixes, fix)["outcome"] == "fused"
        return rig.until(lambda: len(in_world) > seconds and in_world[seconds]).pose

    assert np.isnan([from_ll((1.0, 2.0, 3.0)), to_ll(1.0, 2.0, 3.0), *from_ll_array([HOME])]).all()
    health.says("node", "no datum yet")

    assert xyz(send_fix(0, HOME).pose.position) == pytest.approx((-0.5, 0, 0), abs=1e-4)
    ring = [(1e4 * math.cos(angle), 1e4 * math.sin(angle), -30.0) for angle in range(7)]
    places = [tuple(map(float, pymap3d.enu2geodetic(*point, *HOME))) for point in ring]
    assert from_ll_array(places) == pytest.approx(np.array(ring), abs=1e-3)
    assert from_ll(places[1]) == pytest.approx(ring[1], abs=1e-3)
    assert pymap3d.geodetic2enu(*to_ll(*ring[2]), *HOME) == pytest.approx(ring[2], abs=1e-3)
    for unset in (math.nan, 0.0):
        assert from_ll((*HOME[:2], unset)) == pytest.approx((0, 0, 0), abs=1e-3)
    assert np.isnan([from_ll((91.0, 0.0, 0.0)), to_ll(math.inf, 0.0, 0.0)]).all()

    set_datum((math.nan, 0.0, 0.0), 0.0)
    assert from_ll(HOME) == pytest.approx((0, 0, 0), abs=1e-3)
    set_datum(places[0], math.pi / 2)
    east, north, up = pymap3d.geodetic2enu(*HOME, *places[0])
    assert from_ll(HOME) == pytest.approx((north, -east, up), abs=1e-3)
    turned = send_fix(1, HOME)  # it would be an outlier in the old frame
    assert xyz(turned.pose.position)[:2] == pytest.approx((north - 0.5, -east), abs=0.01)
    assert turned.covariance[[0, 7]] == pytest.approx((4, 1))


def test_enable_set_pose_toggle_and_reset(rig):
    rig.start(ROVER, "autostart:=false")
    estimates, steps = rig.listen(Odometry, "odometry/filtered"), Steps(rig)
    for _ in range(2):
        rig.call(Empty, "enable")
    odometry = rig.talk(Odometry, "odom")
    assert "fromLL" not in str(rig.node.get_service_names_and_types_by_node("taukf", rig.namespace))

    def next_x(speed):
        odometry.publish(wheels(time.time_ns(), speed))
        rig.spin(0.05)
        now = time.time_ns()
        rig.until(lambda: estimates and stamp_of(estimates[-1]) > now)
        return estimates[-1].pose.pose.position.x

    def toggle(on):
        return rig.call(srv.ToggleFilterProcessing, "toggle", on=on).status

    assert next_x(0.0) == pytest.approx(0)
    pose = deserialize_message(position(0, 5.0, 0.0), PoseWithCovarianceStamped)
    rig.call(srv.SetPose, "set_pose", pose=pose)
    assert next_x(0.0) == pytest.approx(5)
    rig.talk(PoseWithCovarianceStamped, "set_pose").publish(position(0, 7.0, 0.0))
    rig.until(lambda: next_x(0.0) == pytest.approx(7))

    rig.call(Empty, "reset")
    steps.send(odometry, wheels(time.time_ns(), 1.0))
    assert 0 < next_x(1.0) < 5
    assert [toggle(True), toggle(False), toggle(False)] == [False, True, False]
    frozen = next_x(1.0)
    rig.spin(0.5)
    assert next_x(1.0) == frozen
    assert toggle(True)
    resumed = time.time_ns()
    assert 0 < next_x(1.0) - frozen < (stamp_of(estimates[-1]) - resumed) / SECOND + 0.05


def test_acceleration_beside_a_navsat_transform_node(rig):
    """Its odometry/gps is then an input, so we must not publish there."""
    rig.start(
        ROVER.replace("fix, type: PoseWithCovarianceStamped", "odometry/gps, type: Odometry"),
        *("output.rate:=0", "gnss.datum.latitude:=48.0", "gnss.datum.longitude:=11.0"),
    )
    heard = rig.listen(AccelWithCovarianceStamped, "accel/filtered")
    odometry = rig.talk(Odometry, "odom")
    assert not rig.node.count_publishers(f"{rig.namespace}/odometry/gps")
    for tick in range(41):
        odometry.publish(wheels(START + tick * SECOND // 10, 1 + tick / 20, tick / 100))
    rig.until(lambda: len(heard) == 40)
    accel = heard[-1].accel
    assert xyz(accel.accel.linear) == pytest.approx((0.5, 3 * 0.4, 0), abs=0.05)
    assert xyz(accel.accel.angular) == pytest.approx((0, 0, 0.1), abs=0.01)
    assert (accel.covariance[[0, 7, 35]] > 0).all()
