"""The launch files, run by `ros2 launch`'s own code where that is installed."""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
import rclpy
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import GetParameters
from sensor_msgs.msg import Imu, NavSatFix

from bench.node_messages import wheels
from taukf_ros.models.transform import from_euler
from taukf_ros.ros.interfaces import TF_MESSAGE, message_class
from taukf_ros.wire import encode

pytest.importorskip("launch_ros", reason="launch_ros is not on PyPI; source a ROS 2 installation")

ROOT = Path(__file__).parents[2]
EXECUTABLES = {"taukf": "taukf_ros", "taukf_node": "taukf_ros.ros.main"}


@pytest.fixture
def launch(tmp_path):
    """Launches this checkout's files, from an ament prefix that stands for its installation."""
    index, programs = tmp_path / "share/ament_index/resource_index/packages", tmp_path / "lib"
    index.mkdir(parents=True)
    (index / "taukf_ros").touch()
    (programs / "taukf_ros").mkdir(parents=True)
    for name, module in EXECUTABLES.items():
        script = programs / "taukf_ros" / name
        script.write_text(f'#!/bin/sh\nexec "{sys.executable}" -m {module} "$@"\n')
        script.chmod(0o755)
    prefixes = os.pathsep.join([str(tmp_path), os.environ.get("AMENT_PREFIX_PATH", sys.prefix)])
    environment = os.environ | {"AMENT_PREFIX_PATH": prefixes, "ROS_LOG_DIR": str(tmp_path)}
    started = []

    def start(name, **arguments):
        command = ["ros2", "launch", ROOT / "launch" / name]
        command += [f"{key}:={value}" for key, value in arguments.items()]
        output = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        started.append(
            subprocess.Popen(command, cwd=ROOT, env=environment, start_new_session=True, **output)
        )
        return started[-1]

    yield start
    for process in started:
        with process, suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)


def parameters(rig, node, *names):
    answer = rig.call(GetParameters, f"{node}/get_parameters", names=names)
    return [value.string_value or value.bool_value for value in answer.values]


@pytest.mark.parametrize(
    ("in_file", "argument", "expected"),
    [("false", {"use_sim_time": "True"}, True), ("true", {}, True), ("false", {}, False)],
)
def test_one_filter(launch, rig, tmp_path, in_file, argument, expected):
    path = tmp_path / "my robot.yaml"
    path.write_text(f"{(ROOT / 'config/paper.yaml').read_text()}    use_sim_time: {in_file}\n")
    process = launch("taukf.launch.py", params_file=path, namespace=rig.namespace, **argument)
    assert parameters(rig, "taukf", "model.type", "use_sim_time") == ["linear", expected]
    os.killpg(process.pid, signal.SIGINT)
    assert "finished cleanly" in process.communicate(timeout=60)[0]


def test_a_missing_file_is_named(launch):
    printed, _ = launch("taukf.launch.py", params_file="absent.yaml").communicate(timeout=60)
    assert [line for line in printed.splitlines() if "taukf_node: " in line and "absent" in line]
    assert "Traceback" not in printed


def test_the_pair_joins_map_odom_and_base(launch, rig):
    launch("odom_and_map.launch.py", namespace=rig.namespace)
    links = set()
    # The rig's own node would look for /tf in its namespace.
    listener = rclpy.create_node(
        "listener", context=rig.node.context, namespace=rig.namespace, use_global_arguments=False
    )
    rig.node.executor.add_node(listener)

    def hear(kind, topic, parts=lambda message: [message]):
        def note(message):
            links.update((topic, p.header.frame_id, p.child_frame_id) for p in parts(message))

        listener.create_subscription(kind, topic, note, 10)

    hear(Odometry, "odometry/local")
    hear(Odometry, "odometry/global")
    expected = {("odometry/local", "odom", "base_link"), ("odometry/global", "map", "base_link")}
    if transforms := message_class(TF_MESSAGE):
        hear(transforms, "/tf", lambda message: message.transforms)
        expected |= {("/tf", "odom", "base_link"), ("/tf", "map", "odom")}
    odom = rig.node.create_publisher(Odometry, "odom", 10)
    fix = rig.node.create_publisher(NavSatFix, "fix", 10)

    def drive():
        odom.publish(wheels(time.time_ns(), speed=0.0))
        fix.publish(encode.nav_sat_fix(time.time_ns(), "base_link", (48, 11, 500), np.eye(3)))
        rig.spin(0.05)
        return links >= expected

    rig.until(drive)
    listener.destroy_node()
    assert links == expected

    def names(node):
        offered = rig.node.get_service_names_and_types_by_node(node, rig.namespace)
        offered += rig.node.get_publisher_names_and_types_by_node(node, rig.namespace)
        return {name for name, _ in offered if name.startswith(rig.namespace)}

    assert {f"{rig.namespace}/reset", f"{rig.namespace}/odometry/gps"} <= names("taukf_map")
    assert f"{rig.namespace}/local/reset" in names("taukf_odom")
    assert not names("taukf_map") & names("taukf_odom")


def test_the_nav2_example_localises_the_tutorials_robot(launch, rig):
    from_ll = pytest.importorskip("robot_localization.srv").FromLL
    launch("nav2_gps.launch.py", namespace=rig.namespace)
    publishers = [
        rig.node.create_publisher(kind, topic, 10)
        for kind, topic in ((Odometry, "odom"), (Imu, "imu"), (NavSatFix, "gps/fix"))
    ]
    heard = {"local": [], "global": []}
    for name, messages in heard.items():
        rig.node.create_subscription(Odometry, f"odometry/{name}", messages.append, 10)
    still, north, base = (0,) * 6, from_euler(0, 0, np.pi / 2), "base_footprint"

    def stand_facing_north():
        now, noise = time.time_ns(), 1e-4 * np.eye(6)
        payloads = (
            encode.odometry(now, "odom", base, (0, 0, 0, 0, 0, 0, 1), noise, still, noise),
            encode.imu(now, base, north, noise[:3, :3], *(still[:3], noise[:3, :3]) * 2),
            encode.nav_sat_fix(now, base, (0, 10, 0), noise[:3, :3]),
        )
        for publisher, payload in zip(publishers, payloads, strict=True):
            publisher.publish(payload)
        rig.spin(0.05)
        return all(len(messages) > 30 for messages in heard.values())

    rig.until(stand_facing_north)
    for name, world, half_turn_sine in (("local", "odom", 0), ("global", "map", north[2])):
        estimate = heard[name][-1]
        assert (estimate.header.frame_id, estimate.child_frame_id) == (world, base)
        assert estimate.pose.pose.orientation.z == pytest.approx(half_turn_sine, abs=0.01)
    waypoint = from_ll.Request().ll_point
    waypoint.latitude, waypoint.longitude = 0.001, 10.0
    client = rig.node.create_client(from_ll, "fromLL")
    rig.until(client.service_is_ready)
    rig.spin(0.5)
    answer = client.call_async(from_ll.Request(ll_point=waypoint))
    rig.until(answer.done)
    point = answer.result().map_point
    assert (point.x, point.y) == pytest.approx((0, 110.574), abs=0.01)


def test_the_demo(launch, tmp_path):
    printed, _ = launch("demo.launch.py", output=tmp_path / "out").communicate(timeout=120)
    assert "over DDS" in printed
    assert "finished cleanly" in printed
    assert (tmp_path / "out/demo.png").exists()
