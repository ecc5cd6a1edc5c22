"""The live node's output under wall and simulated time, and its TF."""

import math
import time
from itertools import pairwise

import pytest
from geometry_msgs.msg import PoseWithCovarianceStamped
from live import ROVER, SECOND, START, Health, Steps, clock, stamp_of
from nav_msgs.msg import Odometry
from rclpy.qos import DurabilityPolicy, QoSProfile
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Imu
from tf2_msgs.msg import TFMessage

from bench.node_messages import imu, position, wheels
from taukf_ros.models.transform import Transform
from taukf_ros.wire import encode

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
TICK = SECOND // 10


def pose_of(stamped):
    position, rotation = stamped.transform.translation, stamped.transform.rotation
    return position.x, position.y, 2 * math.atan2(rotation.z, rotation.w)


def test_wall_time_output_is_predicted_until_the_coast_ends(rig):
    rig.start(ROVER, "time.coast:=1", "output.tf_offset:=0.25")
    health, estimates = Health(rig), rig.listen(Odometry, "odometry/filtered")
    poses = rig.listen(PoseWithCovarianceStamped, "taukf/pose")
    transforms = rig.listen(TFMessage, "/tf")
    odometry = rig.talk(Odometry, "odom")
    start = time.time_ns()
    odometry.publish(wheels(start, speed=2.0))
    health.says("filter", "the estimate is held")
    rig.until(lambda: stamp_of(estimates[-1]) > start + 1.1 * SECOND)

    stamps = [stamp_of(estimate) for estimate in estimates]
    assert all(before < after for before, after in pairwise(stamps))
    assert 2 < sum(stamp < start + SECOND for stamp in stamps) <= 53
    for estimate, pose, message in zip(estimates, poses, transforms, strict=False):
        (transform,) = message.transforms
        x = estimate.pose.pose.position.x
        assert x == pytest.approx(2 * min(1, (stamp_of(estimate) - start) / SECOND), abs=0.01)
        assert (pose.header, pose.pose) == (estimate.header, estimate.pose)
        assert (transform.header.frame_id, transform.child_frame_id) == ("odom", "base_link")
        assert (stamp_of(transform), pose_of(transform)[0]) == (stamp_of(estimate) + SECOND // 4, x)


def test_output_resumes_at_once_after_a_bag_without_clock_was_paused(rig):
    rig.start(ROVER, "time.coast:=0.1")
    health, estimates = Health(rig), rig.listen(Odometry, "odometry/filtered")
    odometry = rig.talk(Odometry, "odom")
    odometry.publish(wheels(START))
    health.says("filter", "the estimate is held")
    rig.round_trip()
    assert all(stamp_of(estimate) <= START + TICK for estimate in estimates)
    odometry.publish(wheels(START + 2 * TICK))
    rig.until(lambda: estimates and START + 2 * TICK <= stamp_of(estimates[-1]) <= START + 3 * TICK)


def test_simulated_time_never_starts_then_runs_pauses_and_loops(rig):
    rig.start(ROVER, "use_sim_time:=true", "output.rate:=10")
    health, steps = Health(rig), Steps(rig)
    estimates = rig.listen(Odometry, "odometry/filtered")
    odometry, ticks = rig.talk(Odometry, "odom"), rig.talk(Clock, "/clock")
    health.says("node", "waiting for /clock, as use_sim_time is true")
    health.says("wheels", "until /clock starts")

    def advance(now):
        ticks.publish(clock(now))
        rig.until(lambda: estimates and stamp_of(estimates[-1]) == now)

    odometry.publish(wheels(START))  # just ahead of the clock, as from a bag
    for tick in range(10):
        advance(START + tick * TICK)
    health.says("node", "paused")
    assert [stamp_of(estimate) for estimate in estimates] == [START + i * TICK for i in range(10)]
    assert estimates[-1].pose.pose.position.x == pytest.approx(0.9, abs=0.01)

    restart = START - 40 * SECOND
    for tick in range(20):
        ticks.publish(clock(restart + tick * TICK))
        steps.send(odometry, wheels(restart + tick * TICK, speed=0.0))
    advance(restart + 20 * TICK)
    assert estimates[-1].pose.pose.position.x == pytest.approx(0, abs=0.01)
    health.says("filter", "jump")


def test_tf_is_heard_only_while_tf_static_lacks_a_mount(rig):
    rig.start("output: {rate: 0}\nsensors: {imu: {topic: imu, type: Imu, fuse: wz}}")
    steps, estimates = Steps(rig), rig.listen(Odometry, "odometry/filtered")
    moving, gyro = rig.node.create_publisher(TFMessage, "/tf", 10), rig.talk(Imu, "imu")
    upside_down = (0, 0, 0, 1, 0, 0, 0)

    def turn():
        now = time.time_ns()
        moving.publish(encode.transform(now, "base_link", "imu_link", upside_down))
        return steps.send(gyro, imu(now, turn=0.5, frame="imu_link"))

    assert not moving.get_subscription_count()
    step = turn()
    assert step["outcome"] == "no_transform"
    assert "imu_link" in step["message"] and "base_link" in step["message"]
    rig.until(lambda: turn()["outcome"] == "fused")
    assert rig.until(lambda: estimates)[0].twist.twist.angular.z == pytest.approx(-0.5, abs=0.01)

    static = rig.talk(TFMessage, "/tf_static", LATCHED)
    static.publish(encode.transform(0, "base_link", "imu_link", upside_down))
    rig.until(lambda: not moving.get_subscription_count())
    assert turn()["outcome"] == "fused"


def test_world_to_odom_uses_odometry_of_the_same_instant(rig):
    rig.start(
        ROVER,
        *("frames.world:=map", "frames.odom:=odom", "output.rate:=0"),
        *("initial.state.x:=10", "initial.state.y:=20", "initial.state.yaw:=0"),
    )
    health, steps, heard = Health(rig), Steps(rig), rig.listen(TFMessage, "/tf")
    odometry, fixes = rig.talk(Odometry, "odom"), rig.talk(PoseWithCovarianceStamped, "fix")
    source, static = rig.talk(TFMessage, "/tf"), rig.talk(TFMessage, "/tf_static", LATCHED)
    start = time.time_ns()
    steps.send(odometry, wheels(start))
    health.says("node", "no odom -> base_link on /tf")

    # In its own frame the odometry drives along y, and it reports a footprint behind the base.
    static.publish(encode.transform(0, "footprint", "base_link", (0.5, 0, 0, 0, 0, 0, 1)))
    rig.round_trip()
    for tick in (0, 4):
        pose = Transform.from_axes((0, tick / 10 - 0.5, 0, 0, 0, math.pi / 2)).pose
        source.publish(encode.transform(start + tick * TICK, "odom", "footprint", pose))
    rig.round_trip()
    for tick in (1, 2, 6):  # between its samples, and past the newest
        steps.send(fixes, position(start + tick * TICK, 10 + tick / 10, 20, frame="map"))

    def corrections():
        return [t for message in heard for t in message.transforms if t.child_frame_id == "odom"]

    rig.until(lambda: corrections() and stamp_of(corrections()[-1]) == start + 6 * TICK)
    assert len(corrections()) > 1
    for correction in corrections():
        assert correction.header.frame_id == "map"
        assert pose_of(correction) == pytest.approx((10, 20, -math.pi / 2), abs=0.01)
