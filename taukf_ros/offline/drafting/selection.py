"""Which topic to fuse for each job, so that each physical sensor counts once."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from taukf_ros.axes import ORIENTATION, TWIST
from taukf_ros.offline.drafting import provenance
from taukf_ros.offline.drafting.candidates import Candidate
from taukf_ros.offline.drafting.conventions import is_map_frame, is_odom_frame
from taukf_ros.offline.drafting.noise import scatter
from taukf_ros.offline.drafting.stream import finite, size_of
from taukf_ros.offline.drafting.velocity import WorldVelocity, world_velocity

MAX_OF_A_KIND = 4
SAME_GAIN = 0.05
"""Two sensors of one rate are fused together only if their gain is this near to 1."""

VAGUE = 1.0
"""A heading that claims more than this many radians of error is a placeholder."""

_DISPUTED = 0.1  # of the motion

Rank = Callable[[Candidate], tuple[float, ...]]
Redundancy = Callable[[Candidate, Candidate], str]


@dataclass
class Selection:
    """Each list has at most one entry, but for `motions` and `positions`: their best is first."""

    motions: list[Candidate] = field(default_factory=list)
    imus: list[Candidate] = field(default_factory=list)
    turners: list[Candidate] = field(default_factory=list)
    """Fused for its turns alone, when nothing else gives them."""
    positions: list[Candidate] = field(default_factory=list)
    heights: list[Candidate] = field(default_factory=list)
    receivers: list[Candidate] = field(default_factory=list)
    in_world: dict[Candidate, WorldVelocity] = field(default_factory=dict)
    """The twists that are not along the body's axes."""
    left_out: dict[str, str] = field(default_factory=dict)
    """Why, by topic."""

    @property
    def fused(self) -> list[Candidate]:
        others = self.imus, self.turners, self.positions, self.heights, self.receivers
        return [*self.motions, *(each for kind in others for each in kind)]

    def uses_twist(self, candidate: Candidate) -> bool:
        """Whether a motion comes from the twist. Otherwise the pose is differenced."""
        if "vx" not in candidate.witnesses:  # it stands, or turns on the spot
            stream = candidate.stream
            has_speed = stream.type == "Odometry" and len(finite(stream.column("vx"))) > 0
            return has_speed and not (stream.measures("x") or stream.measures("y"))
        return candidate.is_sound("vx") and candidate not in self.in_world

    def best(self, found: Iterable[Candidate], rank: Rank, why_not: Redundancy) -> list[Candidate]:
        kept: list[Candidate] = []
        for each in sorted(found, key=lambda each: (rank(each), len(each.topic), each.topic)):
            reasons = [reason for other in kept if (reason := why_not(each, other))]
            if reasons or len(kept) == MAX_OF_A_KIND:
                self.left_out[each.topic] = [*reasons, "enough of its kind are fused"][0]
            else:
                kept.append(each)
        return kept


def select(candidates: Sequence[Candidate]) -> Selection:
    selection = Selection()
    sensors = [each for each in candidates if not each.doubt]
    selection.positions = selection.best(filter(_places, sensors), _place_rank, _redundant_place)
    for each in candidates:
        fixes = [each] if "x" in each.witnesses else selection.positions[:1]
        if found := world_velocity(each, next(iter(fixes), None)):
            selection.in_world[each] = found

    def motions(among: Iterable[Candidate]) -> list[Candidate]:
        found = [each for each in among if _dead_reckons(each, selection)]
        return selection.best(found, lambda c: _motion_rank(c, selection), _redundant_motion)

    # A likeness to the truth or to a filter is no proof. It counts only if the job is done without.
    doubted = [each for each in candidates if each.doubt]
    selection.motions = motions(sensors) or motions(filter(_may_be_odometry, doubted))
    if not (selection.motions or selection.positions):
        selection.positions = selection.best(filter(_places, doubted), _place_rank, _one_is_enough)
        selection.motions = [] if selection.positions else motions(doubted)

    imus = [c for c in sensors if c.imu and (c.turns_right("wz") or c.has_attitude or _is_idle(c))]
    selection.imus = selection.best(imus, _imu_rank, _one_is_enough)
    selection.heights = selection.best(filter(_is_gauge, sensors), _by_count, _one_is_enough)
    if selection.positions:
        fixes_period = selection.positions[0].stream.period
        selection.receivers = selection.best(
            (c for c in sensors if c in selection.in_world and c.stream.type.startswith("Twist")),
            lambda each: (abs(np.log(each.stream.period / fixes_period)),),
            _one_is_enough,
        )
    if not any(map(_turns, selection.fused)):
        turners = [c for c in sensors if _turns(c) and c not in selection.fused]
        turners = [each for each in turners if not each.stream.stated_stddev("yaw") > VAGUE]
        selection.turners = sorted(turners, key=lambda each: not each.turns_right("wz"))[:1]

    for each in candidates:
        if each in selection.fused:
            selection.left_out.pop(each.topic, None)
        elif each.doubt or each.topic not in selection.left_out:
            selection.left_out[each.topic] = _why_unused(each, selection)
    return selection


def confirms(candidate: Candidate, other: Candidate, *keys: str) -> bool:
    """Whether two topics give a rate closely enough alike to be fused together."""
    ours, theirs = (
        next((c.witnesses[k] for k in keys if k in c.witnesses), None) for c in (candidate, other)
    )
    if ours is None or theirs is None:
        return False
    comparison = ours.comparisons[theirs]
    return abs(abs(comparison.gain) - 1) < SAME_GAIN and not ours.fault


def _places(candidate: Candidate) -> bool:
    is_still_fix = candidate.stream.type == "NavSatFix" and "x" not in candidate.witnesses
    return candidate.is_anchored and (candidate.is_sound("x") or is_still_fix)


def _dead_reckons(candidate: Candidate, selection: Selection) -> bool:
    if candidate.is_anchored or _is_gauge(candidate):
        return False
    return selection.uses_twist(candidate) or (candidate.is_sound("x") and candidate.is_whole_pose)


def _may_be_odometry(candidate: Candidate) -> bool:
    """A simulator's wheels have no noise, and visual odometry has a filter's covariance."""
    stream = candidate.stream
    is_declared = is_odom_frame(stream.frame) or bool(stream.variances.any())
    return is_declared and not provenance.is_corrected(stream)


def _is_gauge(candidate: Candidate) -> bool:
    stream = candidate.stream
    return stream.measures("z") and not any(map(stream.fills, ("x", "y", *TWIST)))


def _is_idle(candidate: Candidate) -> bool:
    """Whether an IMU has nothing against it only because it never turns about the vertical."""
    return not candidate.witnesses and not any(map(candidate.stream.fills, ORIENTATION))


def _turns(candidate: Candidate) -> bool:
    return candidate.turns_right("wz") or candidate.turns_right("yaw")


def _why_unused(candidate: Candidate, selection: Selection) -> str:
    faults = [why for key in ("x", "vx", "wz", "yaw") if (why := candidate.why_not(key))]
    if candidate.doubt or faults:
        return candidate.doubt or "; ".join(faults[: 1 + bool(candidate.imu)])
    if candidate in selection.in_world and candidate.stream.type != "Odometry":
        return "a velocity in the world frame, and there are no fixes to go with it"
    if "x" in candidate.witnesses:
        return "its positions drift, and its orientation does not say which way they go"
    return "it adds nothing to the topics that are fused"


def _by_count(candidate: Candidate) -> tuple[float, ...]:
    return (-candidate.stream.count,)


def _one_is_enough(_: Candidate, kept: Candidate) -> str:
    return f"it may come from the same device as {kept.topic}"


def _imu_rank(imu: Candidate) -> tuple[float, ...]:
    return not imu.turns_right("wz"), bool(imu.remounted), not imu.has_attitude, -imu.stream.count


def _motion_rank(candidate: Candidate, selection: Selection) -> tuple[float, ...]:
    """Wheels come first. Of two that are alike, whatever was made from the other is smoother."""
    stream = candidate.stream
    uses_twist = selection.uses_twist(candidate)
    witness = candidate.witnesses.get("vx" if uses_twist else "x")
    return (
        witness is None,
        witness is not None and witness.discord > _DISPUTED,
        not uses_twist,
        is_map_frame(stream.frame),
        not provenance.rolls(stream),
        stream.type != "Odometry",
        -round(2 * np.log(scatter(stream, "vx") + 1e-9)),
    )


def _redundant_motion(candidate: Candidate, kept: Candidate) -> str:
    stream, other = candidate.stream, kept.stream
    if provenance.repeats(stream, other):
        return f"it repeats {kept.topic}"
    if kept.doubt or not provenance.has_own_noise(stream, other):
        return f"it has no noise of its own, so it may be made from {kept.topic}"
    has_pose = not stream.type.startswith("Twist")
    if has_pose and (stream.frame == other.frame or is_map_frame(stream.frame)):
        return f"it may be made from {kept.topic}: it has no odometry frame of its own"
    if not stream.variances.any():
        return f"it states no covariance by which to weigh it against {kept.topic}"
    if not confirms(candidate, kept, "vx", "x"):
        return f"its speed is not seen to be within {SAME_GAIN:.0%} of that of {kept.topic}"
    return ""


def _place_rank(candidate: Candidate) -> tuple[float, ...]:
    stream = candidate.stream
    is_patchy = len(finite(stream.places)) < len(stream.values) / 10
    stddev = np.nan_to_num(stream.stated_stddev("x"), nan=np.inf)
    has_twist = stream.fills("vx")  # then something has probably filtered it
    is_disputed = "x" in candidate.witnesses and candidate.witnesses["x"].discord > _DISPUTED
    return is_patchy, stream.type != "NavSatFix", is_disputed, has_twist, stddev, -stream.count


def _redundant_place(candidate: Candidate, kept: Candidate) -> str:
    stream, other = candidate.stream, kept.stream
    if "NavSatFix" in (stream.type, other.type):
        return f"it may come from {kept.topic}, or have another origin"
    if stream.frame != other.frame:
        return f"its frame '{stream.frame}' is not that of {kept.topic}"
    if provenance.repeats(stream, other):
        return f"it repeats {kept.topic}"
    if stream.fills("vx"):
        return f"it may be a filter's output, made from {kept.topic}"
    apart = np.abs(other.sampled(other.places, stream) - stream.places)
    allowed = 0.5 + 3 * np.nansum([each.stated_stddev("x") for each in (stream, other)])
    if (distance := size_of(apart, 50)) > allowed:
        return f"it is {distance:.1f} m from {kept.topic}"
    if (distance := size_of(apart[-len(apart) // 10 :], 50)) > allowed:
        return f"it ends {distance:.1f} m from {kept.topic}"
    return ""
