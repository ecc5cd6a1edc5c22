"""Twists that are along the world's axes, as a GNSS receiver's is, and not along the body's."""

from typing import NamedTuple

import numpy as np

from taukf_ros.offline.drafting.candidates import Candidate
from taukf_ros.offline.drafting.conventions import is_base_frame, is_map_frame, is_odom_frame
from taukf_ros.offline.drafting.signals import swapped
from taukf_ros.offline.drafting.stream import finite, size_of

_SPAN = 4.0  # s
_ALIKE = 0.35  # of the speed


class WorldVelocity(NamedTuple):
    is_ned: bool
    evidence: str


def world_velocity(twist: Candidate, fixes: Candidate | None) -> WorldVelocity | None:
    """`fixes` is a track to hold the twist against. It may be the same topic's pose."""
    stream = twist.recorded
    if not stream.fills("vy"):
        return None
    if fixes is not None and "x" in fixes.witnesses:
        track = fixes.witnesses["x"].signal
        span = max(_SPAN, fixes.stream.period)
        moved = track.change(stream.clock - span / 2, span) / span
        if fixes is not twist and fixes.is_mirrored("course"):
            moved = swapped(moved)
        rows = finite(np.column_stack([stream.smooth(stream.velocities, span), moved]))
        given, moved = rows[np.abs(rows[:, 0]) > max(0.1, 3 * track.noise / span)].T
        if len(given) >= 10:
            speed = size_of(given, 50)
            # A robot that only ever drives east has the same twist either way.
            is_sideways = size_of(given.imag) > _ALIKE * speed
            for is_ned, velocity in enumerate((given, swapped(given))):
                if is_sideways and size_of(velocity - moved, 75) < _ALIKE * speed:
                    axes = "north and east" if is_ned else "east and north"
                    why = f"its vx and vy are the speeds of {fixes.topic} to the {axes}"
                    return None if is_ned and fixes is twist else WorldVelocity(bool(is_ned), why)
            if is_sideways:
                return None
    if not stream.type.startswith("Twist") or is_base_frame(stream.frame or "base"):
        return None
    is_antenna = fixes and fixes.stream.type == "NavSatFix" and stream.frame == fixes.stream.frame
    if is_antenna or is_map_frame(stream.frame) or is_odom_frame(stream.frame):
        return WorldVelocity(False, f"assumed to be east and north, from its frame {stream.frame}")
    return None
