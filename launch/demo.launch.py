"""`taukf demo`: a simulated robot drives the node, on this machine and in a domain of their own."""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, ExecuteProcess
from launch.substitutions import LaunchConfiguration
from launch_ros.substitutions import ExecutableInPackage


def generate_launch_description():
    output = DeclareLaunchArgument(
        "output", default_value="taukf_demo", description="Folder for the plot and the bag."
    )
    taukf = ExecutableInPackage(executable="taukf", package="taukf_ros")
    demo = ExecuteProcess(
        cmd=[taukf, "demo", "--output", LaunchConfiguration("output")],
        output="screen",
        output_format="{line}",
    )
    return LaunchDescription([output, demo])
