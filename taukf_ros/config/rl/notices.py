"""What the user is told: what to check, what behaves differently, and what was left out."""

import re
from collections import defaultdict

from taukf_ros.config.rl.source import Section

_ALWAYS = (
    "The robust step is on. For an ordinary EKF to compare with, set `robust: {tolerance: 0}`.",
    "Each sensor keeps its rejection threshold, or its lack of one. Remove `outliers` and `gate` "
    "to get the default, which gives an outlier less weight.",
    "A variance of zero in a message means unknown, and not perfect. Give such a sensor a "
    "`stddev`.",
)

# Why a setting that nothing read has no counterpart, by a pattern for its name.
_REASONS = {
    r"\w+_queue_size": "queues are deep by default; see qos.depth",
    r"\w+_nodelay|clear_params": "only ROS 1 has a use for it",
    r"\w+_rejection_threshold": "no fused axis is behind that threshold",
    r"(use|stamped)_control|control_\w+|(ac|de)celeration_(limits|gains)": (
        "velocity commands are not fused"
    ),
    r"sensor_timeout|predict_to_current_time": "the output is always predicted to the present",
    r"permit_corrected_publication": "a late message corrects the next output, and no past one",
    r"transform_timeout": "the filter never waits for a transform",
    r"print_diagnostics": "diagnostics are always published",
    r"debug(_out_file)?": "`taukf replay` writes what became of each message",
    r"filter_type|alpha|kappa|beta": "there is one filter, the τ-robust EKF",
    r"publish_acceleration": "accel/filtered is published while it has a subscriber",
    r"publish_filtered_gps": "gps/filtered is published while it has a subscriber",
    r"broadcast_(utm|cartesian)\w*": "no utm or local_enu frame is published; use fromLL and toLL",
    r"use_local_cartesian": "fixes are always placed in a plane tangent at the datum",
    r"gravitational_acceleration": "gravity is 9.80665 m/s²",
    r"base_link_frame_output": "the output's child frame is frames.base",
    r"frequency|delay": "each fix is fused as it comes",
    r"use_odometry_yaw": "the heading comes from the sensors that this filter fuses",
}


def notices(*sections: Section) -> str:
    """Return the lists for the filter's section, and navsat_transform_node's if it is used."""
    lists = {
        "Check these:": [line for each in sections for line in each.warnings],
        "Differs from robot_localization:": [
            *(line for each in sections for line in each.differences),
            *_ALWAYS,
        ],
        "Not carried over:": _left_out(sections[0]),
        **{f"Not carried over from {each.name}:": _left_out(each) for each in sections[1:]},
    }
    return "\n\n".join(
        "\n- ".join([title, *dict.fromkeys(lines)]) for title, lines in lists.items() if lines
    )


def _left_out(section: Section) -> list[str]:
    by_reason = defaultdict(list)
    for key, reason in section.left_out.items():
        by_reason[reason].append(key)
    for key in section.unread:
        known = (reason for pattern, reason in _REASONS.items() if re.fullmatch(pattern, key))
        by_reason[next(known, "no counterpart, or misspelt")].append(key)
    return [f"{', '.join(keys)}: {reason}." for reason, keys in by_reason.items()]
