"""Two filters for the two frames of REP 105.

taukf_odom publishes odom -> base_link and odometry/local, which are smooth but drift.
taukf_map publishes map -> odom and odometry/global, which do not drift but move with each fix.
"""

from pathlib import Path

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, GroupAction, IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import SetRemap

SHARE = Path(__file__).parents[1]


def generate_launch_description():
    """`namespace` and `use_sim_time` reach both filters through taukf.launch.py."""
    return LaunchDescription(
        [
            *half("odom", "wheels_imu.yaml", "odometry/local"),
            *half("map", "map_to_odom.yaml", "odometry/global"),
        ]
    )


def half(frame, example, topic):
    params_file = DeclareLaunchArgument(
        f"{frame}_params_file",
        default_value=str(SHARE / "config" / example),
        description=f"The parameter file of the filter in the {frame} frame.",
    )
    node = IncludeLaunchDescription(
        PythonLaunchDescriptionSource(str(SHARE / "launch" / "taukf.launch.py")),
        launch_arguments=[
            ("params_file", LaunchConfiguration(params_file.name)),
            ("node_name", f"taukf_{frame}"),
        ],
    )
    return [params_file, GroupAction([SetRemap("odometry/filtered", topic), node])]
