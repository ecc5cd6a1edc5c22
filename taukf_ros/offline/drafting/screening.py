"""Topics that must not be fused: not measurements at all, or of no use."""

import numpy as np

from taukf_ros.axes import ORIENTATION, ROTATION_RATE
from taukf_ros.config.declaration import declared
from taukf_ros.config.kinds import Frame, UnfitError
from taukf_ros.config.schema import SensorSettings
from taukf_ros.offline.drafting import names
from taukf_ros.offline.drafting.fleet import our_robot
from taukf_ros.offline.drafting.stream import Stream, finite, size_of
from taukf_ros.offline.drafting.survey import Survey

_DRIVING = 0.1  # m/s
_TIGHTEST_CIRCLE = 0.3  # s: its radius over its speed
_STRANGER = "another robot's; choose the robot with --namespace"


def screen(survey: Survey, namespace: str | None) -> dict[str, str]:
    """Return the reason against each such topic. `namespace` picks one of several robots."""
    robot, strangers = our_robot(survey, namespace)
    reasons = dict.fromkeys(strangers, _STRANGER)
    streams = [each for each in survey.streams.values() if each.topic not in strangers]
    for each in streams:
        if why := names.not_a_measurement(each.topic, each.type, robot) or _unusable(each, survey):
            reasons[each.topic] = why
    others = [each for each in streams if each.topic not in reasons and each.type != "Imu"]
    doubts = {each.topic: reason for each in others if (reason := _suspect(each))}
    # A likeness is no proof, so it counts only where there is something else to fuse.
    return reasons | doubts if len(doubts) < len(others) else reasons


def stands_still(position: Stream, motion: Stream) -> bool:
    """Whether a position stays where it is while the robot drives, as a base station's does."""
    speeds = motion.sampled(motion.column("vx"), position)
    rows = finite(np.column_stack([speeds, position.columns(("x", "y"))]))
    if (speed := size_of(rows[:, 0])) < _DRIVING:
        return False
    offsets = rows[:, 1:] - np.median(rows[:, 1:], axis=0)
    return size_of(np.hypot(*offsets.T), 99) < _TIGHTEST_CIRCLE * speed


def _suspect(stream: Stream) -> str | None:
    """A whole state in a fixed frame is more than one sensor can know."""
    if (
        not (names.is_map_frame(stream.frame) and all(map(stream.measures, ("x", "yaw", "vx"))))
        or names.is_plain_odometry(stream.topic)
        or names.is_gnss(stream.topic)
    ):
        return None
    if not stream.variances.any():
        return "exact pose and twist, as ground truth has"
    return "its covariance changes as a filter's does" if stream.seems_filtered else None


def _unusable(stream: Stream, survey: Survey) -> str | None:
    if not _can_be_named(stream):
        return "its topic or a frame has a name that ROS 2 does not allow"
    if stream.count < 3:
        return "too few messages"
    if stream.type == "Imu":
        return None if any(map(stream.fills, ROTATION_RATE + ORIENTATION)) else "it has no gyro"
    if stream.type.startswith("Twist"):
        if not np.isfinite(stream.column("vx")).any():
            return "it holds no numbers"
        return "a velocity in the world frame" if _is_course(stream, survey) else None
    if not len(finite(stream.columns(("x", "y")))) and not stream.fills("vx"):
        return "it never has a fix"
    if stream.type.startswith("Pose") and (
        names.is_base_frame(stream.frame) or "optical" in stream.frame
    ):
        return "the pose of something seen from the robot"
    if stream.type == "Odometry" and stream.topic.endswith("/odometry/gps"):
        fixes = (other.type == "NavSatFix" for other in survey.streams.values())
        return "navsat_transform_node's output" if any(fixes) else None
    return None


def _can_be_named(stream: Stream) -> bool:
    try:
        dict(declared(SensorSettings, ""))["topic"].kind.parse(stream.topic)
        if stream.type not in ("Imu", "NavSatFix"):  # others may name the world and the base
            Frame().parse(stream.frame + stream.child_frame)
    except UnfitError:
        return False
    return True


def _is_course(twist: Stream, survey: Survey) -> bool:
    """Whether a twist is east and north, as GNSS receivers give it."""
    antennas = {other.frame for other in survey.streams.values() if other.type == "NavSatFix"}
    is_fixed = names.is_map_frame(twist.frame) or "odom" in twist.frame
    is_antenna = twist.frame in antennas and not names.is_base_frame(twist.frame or "base")
    return twist.fills("vy") and (names.is_gnss(twist.topic) or is_fixed or is_antenna)
