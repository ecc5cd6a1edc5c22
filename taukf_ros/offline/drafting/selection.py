"""Which of a bag's topics to fuse, so that each physical sensor counts once."""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import filterfalse

import numpy as np

from taukf_ros.axes import TWIST
from taukf_ros.offline.drafting import names
from taukf_ros.offline.drafting.screening import screen, stands_still
from taukf_ros.offline.drafting.stream import Stream, finite, size_of
from taukf_ros.offline.drafting.survey import Survey

MAX_OF_A_KIND = 4

_PLANE = ("x", "y")
_UTM_SIZED = 1e5  # m: no robot dead-reckons this far from its origin


@dataclass
class Selection:
    """The best stream of each kind comes first."""

    base: str = "base_link"
    motions: list[Stream] = field(default_factory=list)
    imus: list[Stream] = field(default_factory=list)
    positions: list[Stream] = field(default_factory=list)
    left_out: dict[str, str] = field(default_factory=dict)
    """Why, by topic."""

    @property
    def streams(self) -> list[Stream]:
        return [*self.motions, *self.imus, *self.positions]


def select(survey: Survey, namespace: str | None) -> Selection:
    selection = Selection(left_out=screen(survey, namespace))
    candidates = [each for each in survey.streams.values() if each.topic not in selection.left_out]

    def best(
        streams: list[Stream],
        rank: Callable[[Stream], tuple[float, ...]],
        redundancy: Callable[[Stream, Stream], str | None],
    ) -> list[Stream]:
        kept: list[Stream] = []
        for stream in sorted(streams, key=rank):
            reasons = [reason for other in kept if (reason := redundancy(stream, other))]
            if reasons or len(kept) == MAX_OF_A_KIND:
                selection.left_out[stream.topic] = [*reasons, "enough of its kind are fused"][0]
            else:
                kept.append(stream)
        return kept

    imus = [stream for stream in candidates if stream.type == "Imu"]
    positions = [stream for stream in candidates if _is_position(stream)]
    motions = [stream for stream in candidates if stream not in imus + positions]
    selection.motions = best(motions, _motion_rank, _redundant_motion)
    if selection.motions:
        motion = selection.motions[0]
        still = [each.topic for each in positions if stands_still(each, motion)]
        reason = f"it stays in one place while {motion.topic} drives"
        selection.left_out |= dict.fromkeys(still, reason)
        positions = [each for each in positions if each.topic not in still]
    selection.positions = best(positions, _position_rank, _redundant_position)
    selection.base = base = _base_frame(selection, survey)
    selection.imus = best(
        imus,
        lambda imu: (
            not imu.fills("wz"),
            not survey.fixed.lookup(base, imu.frame or base),
            not imu.measures("yaw"),
            -imu.count,
        ),
        lambda _, other: f"it may be the same device as {other.topic}",
    )
    return selection


def _is_position(stream: Stream) -> bool:
    """Whether its positions are free of drift."""
    if stream.type != "Odometry":
        is_dead_reckoned = "odom" in stream.frame and stream.measures("yaw")
        return stream.type == "NavSatFix" or (
            stream.type.startswith("Pose") and not is_dead_reckoned
        )
    if names.is_gnss(stream.topic) or size_of(stream.column("x")) > _UTM_SIZED:
        return True
    has_twist = any(map(stream.fills, TWIST))
    if not has_twist and stream.measures("x") and not stream.measures("yaw"):
        return True
    is_mislabelled = has_twist and names.is_plain_odometry(stream.topic)
    return names.is_map_frame(stream.frame) and not is_mislabelled


def _motion_rank(stream: Stream) -> tuple[float, ...]:
    return (
        names.is_own_motion_sensor(stream.topic),
        not stream.fills("vx"),
        not names.is_wheels(stream.topic),
        stream.seems_filtered,
        stream.type != "Odometry",
        len(stream.topic),
    )


def _redundant_motion(stream: Stream, kept: Stream) -> str | None:
    if _repeats(stream, kept, "vx") or _repeats(stream, kept, "x"):
        return f"it repeats {kept.topic}"
    if not names.is_own_motion_sensor(stream.topic) or names.is_own_motion_sensor(kept.topic):
        return f"it may come from the same sensor as {kept.topic}"
    return None


def _position_rank(stream: Stream) -> tuple[float, ...]:
    is_patchy = len(finite(stream.columns(_PLANE))) < len(stream.values) / 10
    stddev = np.nan_to_num(stream.stated_stddev("x"), nan=np.inf)
    has_twist = stream.fills("vx")  # then something has probably filtered it
    return is_patchy, stream.type != "NavSatFix", has_twist, stddev, -stream.count


def _redundant_position(stream: Stream, kept: Stream) -> str | None:
    if "NavSatFix" in (stream.type, kept.type):
        return f"it may come from {kept.topic}, or have another origin"
    if stream.frame != kept.frame:
        return f"its frame '{stream.frame}' is not that of {kept.topic}"
    if _repeats(stream, kept, "x"):
        return f"it repeats {kept.topic}"
    if stream.fills("vx"):
        return f"it may be a filter's output, made from {kept.topic}"
    apart = np.hypot(*(kept.sampled(kept.column(a), stream) - stream.column(a) for a in _PLANE))
    allowed = 0.5 + 3 * np.nansum([each.stated_stddev("x") for each in (stream, kept)])
    if (distance := size_of(apart, 50)) > allowed:
        return f"it is {distance:.1f} m from {kept.topic}"
    return None


def _repeats(stream: Stream, other: Stream, axis: str) -> bool:
    """Whether the two hold the very same numbers, which separate sensors never do."""
    ours, theirs = ({*finite(each.column(axis)).astype(np.float32)} for each in (stream, other))
    return len(ours & theirs) > max(5, min(len(ours), len(theirs)) / 2)


def _base_frame(selection: Selection, survey: Survey) -> str:
    """Prefer the frame that odometry describes, as the robot's other nodes expect it."""
    odometries = [each.child_frame for each in selection.streams if each.child_frame]
    in_tree = [frame for child, link in survey.links.items() for frame in (link.parent, child)]
    # The root comes first: the transform that we publish must not give a frame a second parent.
    in_tree.sort(key=lambda frame: frame in survey.links and not survey.links[frame].moves)
    others = [each.body_frame for each in survey.streams.values()]
    named = filter(names.is_base_frame, [*odometries, *in_tree, *others])
    return [*named, *filterfalse(names.is_map_frame, odometries), "base_link"][0]
