"""Starting, stopping and adjusting the live node, and how it explains a silence."""

import signal
import sys
import time

import pytest
from geometry_msgs.msg import PoseWithCovarianceStamped, TwistStamped
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState
from live import PAPER, ROVER, Health, Steps, get_parameter, set_parameter, values_of
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import DescribeParameters, ListParameters
from rclpy.qos import qos_profile_sensor_data
from std_msgs.msg import Float64MultiArray
from std_srvs.srv import Trigger

from bench.node_messages import position, wheels
from bench.node_rig import NODE
from taukf_ros.config.settings import Settings

SENSOR = "sensors: {wheels: {topic: odom, type: Odometry, fuse: vx}}"
TOP = "/**:\n  ros__parameters:\n    "
BAD_FILES = {
    "value": (f"{TOP}{SENSOR}\n    robust: {{tau: 1.5}}", "robust.tau = 1.5: give a number from 0"),
    "top key": (f"ekf:\n  ros__parameters:\n    {SENSOR}", "full name is NAMESPACE/taukf"),
    "rcl refuses": (f"{TOP}{SENSOR}\n    initial: {{state: [1, 0.5]}}", "line 4"),
    "own output": (TOP + SENSOR.replace("odom", "odometry/filtered"), "publishes that topic"),
    "unknown type": (
        TOP + PAPER.replace("\n", "\n    ").replace("Float64MultiArray", "no_msgs/msg/Such"),
        "no such message type is installed",
    ),
}


@pytest.mark.parametrize(("text", "expected"), BAD_FILES.values(), ids=BAD_FILES)
def test_a_bad_file_gets_one_message_and_status_2(rig, tmp_path, text, expected):
    path = tmp_path / "bad.yaml"
    path.write_text(text)
    node = rig.run(*NODE, ros=["--params-file", str(path)])
    assert node.wait() == 2
    (line,) = node.log.splitlines()
    assert expected.replace("NAMESPACE", rig.namespace) in line


def test_live_parameters(rig):
    node = rig.start(ROVER, "robust.period:=0")
    steps, odometry = Steps(rig), rig.talk(Odometry, "odom")

    def step():
        return steps.send(odometry, wheels(time.time_ns()))

    step()
    assert set_parameter(rig, "sensors.wheels.enabled", False).successful
    assert step()["outcome"] == "disabled"
    assert set_parameter(rig, "sensors.wheels.enabled", True).successful
    assert set_parameter(rig, "sensors.wheels.tolerance", 1).successful
    calm = step()
    assert float(calm["tolerance"]) == 1
    assert set_parameter(rig, "model.process_noise.vx", 10**12).successful
    assert float(step()["trace_p"]) > 100 * float(calm["trace_p"])

    for key, value, reason in [
        ("robust.tau", 1.5, "1.5"),
        ("robust.tau", 2, "from 0 to 1"),
        ("robust.scope", "stat", "did you mean 'state'"),
        ("robust.tolerence", 0.1, "did you mean 'robust.tolerance'"),
        ("model.process_noise.vz", 1.0, "planar model has no 'vz'"),
        ("frames.base", "chassis", "read-only"),
        ("sensors.wheels.stddev.vx", 0.5, "restart"),
        ("use_sim_time", True, "restart"),
    ]:
        before = get_parameter(rig, key)
        result = set_parameter(rig, key, value)
        assert not result.successful
        assert reason in result.reason
        assert get_parameter(rig, key) == before

    # What `ros2 param dump` would save stays a valid file when one key withdraws another.
    assert set_parameter(rig, "robust.theta", 1e-3).successful
    names = rig.call(ListParameters, "taukf/list_parameters").result.names
    dumped = Settings.from_parameters({name: get_parameter(rig, name) for name in names})
    assert (dumped.robust.theta, dumped.model.process_noise["vx"]) == (1e-3, 1e12)
    assert set_parameter(rig, "robust.tolerance", 0.5).successful
    assert get_parameter(rig, "robust.theta") == 0
    assert all(set_parameter(rig, "robust.theta", theta).successful for theta in (1e-3, 0.0))
    assert get_parameter(rig, "robust.tolerance") == 0.5

    (tau,) = rig.call(
        DescribeParameters, "taukf/describe_parameters", names=["robust.tau"]
    ).descriptors
    assert "divergence" in tau.description
    assert tau.floating_point_range[0].to_value == 1
    assert node.stop(signal.SIGTERM) == 0


def test_lifecycle_set_pose_and_reset(rig):
    rig.start(ROVER, "autostart:=false", "output.rate:=0")
    health, steps = Health(rig), Steps(rig)
    estimates = rig.listen(Odometry, "odometry/filtered")

    def change(transition):
        request = Transition(id=getattr(Transition, f"TRANSITION_{transition}"))
        return rig.call(ChangeState, "taukf/change_state", transition=request).success

    def x_after_a_message():
        estimates.clear()
        steps.send(odometry, wheels(time.time_ns(), speed=0.0))
        return rig.until(lambda: estimates)[-1].pose.pose.position.x

    health.says("node", f"ros2 lifecycle set {rig.namespace}/taukf configure")
    assert not change("ACTIVATE")
    assert change("CONFIGURE") and change("ACTIVATE")
    odometry = rig.talk(Odometry, "odom")
    assert x_after_a_message() == pytest.approx(0)

    set_pose = rig.talk(PoseWithCovarianceStamped, "taukf/set_pose")
    set_pose.publish(position(0, 9.0, 0.0, frame="nowhere"))
    health.says("node", "nowhere")
    set_pose.publish(position(0, 5.0, 0.0))
    rig.until(lambda: x_after_a_message() == pytest.approx(5))

    assert change("DEACTIVATE")
    rig.until(lambda: not odometry.get_subscription_count())
    assert change("ACTIVATE")
    odometry = rig.talk(Odometry, "odom")
    assert x_after_a_message() == pytest.approx(5)
    assert rig.call(Trigger, "taukf/reset").success
    assert x_after_a_message() == pytest.approx(0)


def test_it_says_why_a_topic_is_silent(rig):
    publishers = [
        rig.node.create_publisher(TwistStamped, "other", 1),
        rig.node.create_publisher(Odometry, "hasty", qos_profile_sensor_data),
    ]
    node = rig.start("""
sensors:
  absent: {topic: absent, type: Odometry, fuse: vx}
  other: {topic: other, type: Odometry, fuse: vy}
  hasty: {topic: hasty, type: Odometry, fuse: wz, qos: {reliability: reliable}}
""")
    health = Health(rig)
    for sensor, words in [
        ("absent", f"{rig.namespace}/absent has no publisher"),
        ("other", "has type geometry_msgs/msg/TwistStamped, not nav_msgs/msg/Odometry"),
        ("hasty", "set sensors.hasty.qos.reliability: best_effort"),
    ]:
        assert health.says(sensor, words).level != b"\0"
        rig.until(lambda words=words: words in node.log)
    assert not any(publisher.get_subscription_count() for publisher in publishers)


def test_it_runs_without_optional_packages_and_without_rclpys_private_names(rig):
    script = (
        "import sys; sys.modules.update({'tf2_msgs': None, 'robot_localization': None})\n"
        "from taukf_ros.ros.main import main; main()"
    )
    node = rig.start(SENSOR, command=[sys.executable, "-c", script], TAUKF_RCLPY="public")
    health, estimates = Health(rig), rig.listen(Odometry, "odometry/filtered")
    rig.talk(Odometry, "odom").publish(wheels(time.time_ns()))
    rig.until(lambda: len(estimates) > 3)
    values = values_of(health.says("node", "TF is off"))
    assert (values["executor"], values["rclpy"]) == ("SingleThreadedExecutor", "public")
    assert values["services_off"] == "set_pose toggle"
    assert "these services are off: set_pose, toggle" in node.log


def test_an_empty_list_means_no_axes(rig):
    speed = "wheels: {topic: odom, type: Odometry, fuse: vx, scale: []}"
    rig.start(f"sensors: {{{speed}, fix: {{topic: fix, type: PoseStamped, fuse: x y}}}}")
    states = rig.listen(Float64MultiArray, "taukf/state")
    rig.talk(Odometry, "odom").publish(wheels(time.time_ns()))
    label = rig.until(lambda: states)[0].layout.dim[0].label
    assert label.startswith("x y yaw vx vy wz")
    assert "scale" not in label
