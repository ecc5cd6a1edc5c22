"""One filter: `ros2 launch taukf_ros taukf.launch.py params_file:=robot.yaml`."""

from os.path import expanduser
from pathlib import Path

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch_ros.actions import Node

EXAMPLE = Path(__file__).parents[1] / "config" / "wheels_imu.yaml"

ARGUMENTS = [
    ("params_file", str(EXAMPLE), "The parameter file."),
    ("namespace", "", "Of the node, and of its relative topics."),
    ("node_name", "taukf", "The node's name."),
    ("use_sim_time", "", "true to follow /clock, or false. By default the file decides."),
]


def generate_launch_description():
    declarations = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, default, description in ARGUMENTS
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=filter_node)])


def filter_node(context):
    given = context.launch_configurations
    # Not through `parameters`: launch_ros would pass over a missing file with only a warning.
    ros_arguments = ["--params-file", expanduser(given["params_file"])]
    if given["use_sim_time"]:
        ros_arguments += ["-p", f"use_sim_time:={given['use_sim_time']}"]
    node = Node(
        package="taukf_ros",
        executable="taukf_node",
        name=given["node_name"],
        namespace=given["namespace"] or None,
        ros_arguments=ros_arguments,
        output="screen",
    )
    return [node]
