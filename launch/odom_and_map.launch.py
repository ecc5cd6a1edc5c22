"""Two filters for the two frames of REP 105.

taukf_odom publishes odom -> base_link and odometry/local, which are smooth but drift.
taukf_map publishes map -> odom and odometry/global, which do not drift but move with each fix.

robot_localization's names, such as fromLL and set_pose, lead to taukf_map. taukf_odom has them
under local/.
"""

from pathlib import Path

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, GroupAction, IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import SetRemap

SHARE = Path(__file__).parents[1]
SHARED_NAMES = [
    *("set_pose", "toggle", "enable", "reset", "accel/filtered"),
    *("fromLL", "fromLLArray", "toLL", "datum", "odometry/gps"),
]


def generate_launch_description():
    """`namespace` and `use_sim_time` reach both filters through taukf.launch.py."""
    local = {name: f"local/{name}" for name in SHARED_NAMES}
    return LaunchDescription(
        [
            *half("odom", "wheels_imu.yaml", {"odometry/filtered": "odometry/local", **local}),
            *half("map", "map_to_odom.yaml", {"odometry/filtered": "odometry/global"}),
        ]
    )


def half(frame, example, remappings):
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
    remaps = [SetRemap(name, target) for name, target in remappings.items()]
    return [params_file, GroupAction([*remaps, node])]
