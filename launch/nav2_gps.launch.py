"""Takes the place of dual_ekf_navsat.launch.py in Nav2's GPS tutorial. See docs/nav2.md."""

from pathlib import Path

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration

SHARE = Path(__file__).parents[1]


def generate_launch_description():
    # Not `params_file`: a launch file that also starts Nav2 has that name for Nav2's own.
    params_file = DeclareLaunchArgument(
        "taukf_params_file",
        default_value=str(SHARE / "config" / "nav2_gps.yaml"),
        description="The parameter file of both filters.",
    )
    filters = IncludeLaunchDescription(
        PythonLaunchDescriptionSource(str(SHARE / "launch" / "odom_and_map.launch.py")),
        launch_arguments=[
            (f"{frame}_params_file", LaunchConfiguration(params_file.name))
            for frame in ("odom", "map")
        ],
    )
    return LaunchDescription([params_file, filters])
