"""What ROS's conventions say about a frame (REP 103, REP 105)."""

import re

OWN_OUTPUT = "odometry/filtered"


def is_map_frame(frame: str) -> bool:
    """Whether positions in this frame are not meant to drift."""
    words = set(re.findall(r"[a-z]+", frame.lower()))
    is_fixed = words & {"map", "world", "earth", "utm", "enu", "ned", "global"}
    return bool(is_fixed) and not is_odom_frame(frame)


def is_odom_frame(frame: str) -> bool:
    return "odom" in frame.lower()


def is_base_frame(frame: str) -> bool:
    return bool(re.search(r"(^|/|_)base(_?link|_footprint)?$", frame))


def is_optical_frame(frame: str) -> bool:
    return "optical" in frame
