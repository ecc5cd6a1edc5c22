"""Telling a dead-reckoned pose from one in the world frame, with only the file to go by.

Wheel odometry counts from wherever the robot started. robot_localization got away with fusing
that beside a map or fixes: it moved the pose through its own map → odom, or turned the fixes to
suit it. Fused as it is, it would be a compass that points the wrong way.
"""

import re

from taukf_ros.config.rl.inputs import Input
from taukf_ros.config.rl.source import Section

_WORLD_TOPIC = re.compile(r"gps|gnss|navsat|rtk|utm|map|slam|amcl|global|mocap|(\b|_)ins(\b|_)")
_WHEEL_TOPIC = re.compile(
    r"wheel|encoder|drive|controller|(^|/)odom(etry)?([_/](raw|unfiltered))?$"
)


def difference_wheel_poses(inputs: list[Input], navsat: Section | None, in_map: bool) -> None:
    """Where something else gives the place in the world, take only the motion from such poses."""
    has_fixes = any(found.type == "NavSatFix" for found in inputs)
    wheels = [found for found in inputs if _is_dead_reckoned(found)]
    others = [found for found in inputs if found not in wheels and found.mode != "differential"]
    if not (in_map or has_fixes) or not any(found.fuses("x", "y") for found in others):
        return
    # With this, and no other heading, the file says that the odometry's yaw is a compass's.
    claims_compass = bool(has_fixes and navsat and navsat.flag("use_odometry_yaw"))
    claims_compass &= not any(found.fuses("yaw") for found in others)
    for found in wheels:
        if claims_compass and found.mode == "absolute" and not found.fuses("x", "y"):
            found.source.warnings.append(
                f"{found.name}'s yaw is taken for a compass, because of use_odometry_yaw. If it "
                f"starts at zero wherever the robot faces, set sensors.{found.name}.mode: "
                "differential."
            )
            continue
        found.mode = "differential"
        found.source.differences.append(
            f"{found.name} looks like odometry that counts from where the robot started, so only "
            "its motion is fused. If its pose is in the world frame, fuse that with "
            "`mode: absolute`."
        )


def _is_dead_reckoned(found: Input) -> bool:
    if found.type != "Odometry" or found.mode == "differential" or not found.fuses("x", "y", "yaw"):
        return False
    topic = found.topic.lower()
    if _WORLD_TOPIC.search(topic):
        return False
    return found.fuses("vx") or not found.fuses("x", "y") or bool(_WHEEL_TOPIC.search(topic))
