"""Topics that hold no measurement of the robot, and so take no part in the cross-check."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from taukf_ros.axes import AXES, ORIENTATION, POSITION, ROTATION_RATE
from taukf_ros.config.declaration import declared
from taukf_ros.config.kinds import Frame, UnfitError
from taukf_ros.config.schema import SensorSettings
from taukf_ros.offline.drafting import conventions
from taukf_ros.offline.drafting.noise import stddev_of
from taukf_ros.offline.drafting.provenance import why_a_command
from taukf_ros.offline.drafting.stream import Stream, finite, size_of

_SELDOM = 5.0  # s between poses


class Screened(NamedTuple):
    streams: list[Stream]
    left_out: dict[str, str]
    """Why, by topic."""


def screen(streams: Sequence[Stream]) -> Screened:
    gyros = [each for each in streams if each.type == "Imu" and each.fills("wz")]
    gyro = max(gyros, key=lambda each: size_of(each.column("wz")), default=None)
    reasons = {s.topic: why for s in streams if (why := _unusable(s) or why_a_command(s, gyro))}
    kept = [each for each in streams if each.topic not in reasons]
    is_parked = not any(map(_moves, kept))
    for each in kept:
        # Wheels that never turn say just that, unless something else shows that they did.
        if _is_blank(each) and not (is_parked and each.type == "Odometry"):
            reasons[each.topic] = "it is empty: every value is zero or not a number"
    return Screened([each for each in kept if each.topic not in reasons], reasons)


def is_nameable(topic: str, frames: str = "") -> bool:
    """Whether a parameter file can hold these names."""
    try:
        dict(declared(SensorSettings, ""))["topic"].kind.parse(topic)
        Frame().parse(frames)
    except UnfitError:
        return False
    return True


def _unusable(stream: Stream) -> str:
    is_pose = stream.type.startswith("Pose")
    # Any but an IMU or a receiver may give its frames' names to the world and the base.
    frames = "" if stream.type in ("Imu", "NavSatFix") else stream.frame + stream.child_frame
    if not is_nameable(stream.topic, frames):
        return "its topic or a frame has a name that ROS 2 does not allow"
    if stream.topic.endswith("/" + conventions.OWN_OUTPUT):
        return "a filter's output: the node itself publishes on this topic"
    if len(stream.values) < 3:
        return "too few messages"
    if is_pose and stream.period > _SELDOM and (stream.count < 10 or not stream.variances.any()):
        return f"a goal or a starting pose: it comes only every {stream.period:.0f} s"
    if stream.type == "NavSatFix" and not len(finite(stream.places)):
        return "it never has a fix"
    if stream.type == "Imu" and not _is_blank(stream):
        return "" if any(map(stream.fills, ROTATION_RATE + ORIENTATION)) else "it has no gyro"
    if is_pose and (
        conventions.is_base_frame(stream.frame) or conventions.is_optical_frame(stream.frame)
    ):
        return f"the pose of something seen from the robot, in the frame {stream.frame}"
    return ""


def _is_blank(stream: Stream) -> bool:
    return stream.type != "NavSatFix" and not any(map(stream.fills, AXES))


def _moves(stream: Stream) -> bool:
    if size_of(stream.smooth(stream.columns(("vx", "vy", "wz"))), 98) > 0.1:
        return True
    return any(
        np.ptp(np.percentile(finite(stream.column(axis)), [2, 98])) > 8 * stddev_of(stream, axis)
        for axis in POSITION[:2]
        if stream.measures(axis)
    )
