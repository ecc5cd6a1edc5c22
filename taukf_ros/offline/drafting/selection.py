"""Which of a bag's topics to fuse, so that each physical sensor counts once."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from taukf_ros.axes import ORIENTATION, ROTATION_RATE, TWIST
from taukf_ros.offline.drafting import names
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


def select(survey: Survey) -> Selection:
    selection = Selection()
    candidates = []
    for stream in survey.streams.values():
        if reason := _unusable(stream, survey):
            selection.left_out[stream.topic] = reason
        else:
            candidates.append(stream)
    for stream in [stream for stream in candidates if _looks_simulated(stream)]:
        if any(other.type != "Imu" and other is not stream for other in candidates):
            selection.left_out[stream.topic] = "exact pose and twist, as ground truth has"
            candidates.remove(stream)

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
    selection.positions = best(positions, _position_rank, _redundant_position)
    selection.base = base = _base_frame(selection, survey)
    selection.imus = best(
        imus,
        lambda imu: (
            not imu.fills("wz"),
            not survey.fixed.lookup(base, imu.frame or base),
            *_richness(imu),
        ),
        lambda _, other: f"it may be the same device as {other.topic}",
    )
    return selection


def _unusable(stream: Stream, survey: Survey) -> str | None:
    if role := names.not_a_measurement(stream.topic, stream.type):
        return role
    if stream.count < 3:
        return "too few messages"
    if stream.type == "Imu":
        return None if any(map(stream.fills, ROTATION_RATE + ORIENTATION)) else "it has no gyro"
    if stream.type.startswith("Twist"):
        if not np.isfinite(stream.column("vx")).any():
            return "it holds no numbers"
        return (
            "a velocity over the map, not the robot's own" if _is_course(stream, survey) else None
        )
    if not len(finite(stream.columns(_PLANE))) and not stream.fills("vx"):
        return "it never has a fix"
    if stream.type.startswith("Pose") and (
        names.is_base_frame(stream.frame) or "optical" in stream.frame
    ):
        return "the pose of something seen from the robot"
    if stream.type == "Odometry" and stream.topic.endswith("/odometry/gps"):
        fixes = (other.type == "NavSatFix" for other in survey.streams.values())
        return "navsat_transform_node's output" if any(fixes) else None
    return None


def _is_course(twist: Stream, survey: Survey) -> bool:
    """Whether a twist is east and north, as GNSS receivers give it."""
    antennas = {other.frame for other in survey.streams.values() if other.type == "NavSatFix"}
    is_fixed = names.is_map_frame(twist.frame) or "odom" in twist.frame
    is_antenna = twist.frame in antennas and not names.is_base_frame(twist.frame or "base")
    return twist.fills("vy") and (names.is_gnss(twist.topic) or is_fixed or is_antenna)


def _looks_simulated(stream: Stream) -> bool:
    """Whether it is a whole state in a fixed frame that claims no error at all."""
    return (
        stream.type == "Odometry"
        and names.is_map_frame(stream.frame)
        and not names.is_wheels(stream.topic)
        and not names.is_gnss(stream.topic)
        and names.words(stream.topic) != ["odom"]
        and all(map(stream.measures, ("x", "yaw", "vx")))
        and not stream.variances.any()
    )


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
    return names.is_map_frame(stream.frame) and not (has_twist and names.is_wheels(stream.topic))


def _richness(stream: Stream) -> tuple[float, ...]:
    return -float(stream.measures("yaw")), -stream.count


def _motion_rank(stream: Stream) -> tuple[float, ...]:
    # A filter's twist covariance changes with every message, and a driver's seldom does.
    is_filtered = len(np.unique(stream.variances[:, 6])) > len(stream.variances) / 2
    return (
        names.is_own_motion_sensor(stream.topic),
        not stream.fills("vx"),
        not names.is_wheels(stream.topic),
        is_filtered,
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
    return [*named, *odometries, "base_link"][0]
