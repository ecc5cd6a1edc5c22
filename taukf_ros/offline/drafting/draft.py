"""A commented parameter file for a bag."""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator

from taukf_ros.config.render import Draft
from taukf_ros.config.settings import Settings
from taukf_ros.errors import InputError
from taukf_ros.models.transform import Transform, to_euler
from taukf_ros.offline.bags import Bag
from taukf_ros.offline.drafting import axes
from taukf_ros.offline.drafting.candidates import Candidate
from taukf_ros.offline.drafting.clocks import ClockFix, clock_fixes, hidden_delay, lateness
from taukf_ros.offline.drafting.conventions import is_odom_frame
from taukf_ros.offline.drafting.fleet import strangers
from taukf_ros.offline.drafting.robot import Robot
from taukf_ros.offline.drafting.screening import is_nameable
from taukf_ros.offline.drafting.survey import survey_bag
from taukf_ros.wire.types import RIGID_TYPES


def draft_parameters(bag: Bag, namespace: str | None = None, ignore: Collection[str] = ()) -> Draft:
    """Return a valid file, or raise `InputError` if the bag has nothing to fuse."""
    ignored = {bag.resolve(topic, list(RIGID_TYPES)) for topic in ignore}
    survey = survey_bag(bag, set(bag.topics) - ignored)
    surveyed = {*survey.streams, *(each.topic for each in survey.ranges)}
    left_out = {
        name: "none of its messages can be read" if topic.count else "it is empty: no messages"
        for name, topic in bag.topics.items()
        if topic.type in RIGID_TYPES and name not in surveyed
    }
    left_out |= dict.fromkeys(ignored, "as --ignore asks")
    left_out |= dict.fromkeys(
        strangers(survey, namespace), "another robot's; choose the robot with --namespace"
    )
    robot = Robot(survey, surveyed - set(left_out))
    reasons = _left_out(left_out | robot.left_out)
    if not (robot.chosen.fused or robot.radios):
        types = ", ".join(name.rpartition("/")[2] for name in RIGID_TYPES)
        problem = f"there is nothing to fuse; record a sensor's {types}"
        raise InputError("\n".join([problem, *reasons, bag.listing()]))

    draft = Draft()
    draft.header = "\n".join(
        [
            f"Drafted from {bag.path.resolve().name} by `taukf init`. The comments give the "
            "evidence for each choice, and say what was assumed: check them against the robot.",
            *reasons,
        ]
    )
    model = "spatial" if robot.why_spatial else "planar"
    draft.set("model.type", model, robot.why_spatial or "use spatial for height, roll and pitch")
    if robot.why_wheeled:
        draft.set("model.wheeled", True, f"it goes where it points: {robot.why_wheeled}")
    world = _add_frames(robot, draft)
    sensors = [
        *_sensors(robot, draft, world),
        *(("ranges", each) for each in robot.radios.values()),
    ]
    taken: Counter[str] = Counter()
    for kind, sensor in sensors:
        taken[kind] += 1
        name = f"{kind}{taken[kind]}" if taken[kind] > 1 else kind
        draft.include(sensor, f"sensors.{name}.")
        count = bag.topics[str(sensor.values["topic"])].count
        draft.comments[f"sensors.{name}"] = f"{count:,} messages"
    Settings.from_parameters(draft.values)
    return draft


def mount_text(mount: Transform) -> str:
    """Return the value of a `mount` parameter."""
    return " ".join(f"{round(n, 4) + 0.0:g}" for n in mount.translation + to_euler(mount.rotation))


def _left_out(reasons: dict[str, str]) -> list[str]:
    by_reason = defaultdict(list)
    for topic, reason in sorted(reasons.items()):
        by_reason[reason].append(topic)
    lines = [f"- {', '.join(topics)}: {reason}." for reason, topics in by_reason.items()]
    return ["Not fused:", *lines] if lines else []


def _add_frames(robot: Robot, draft: Draft) -> str:
    """Return the world frame."""
    if robot.positions:
        first = robot.positions[0].stream
        world = "map" if first.type == "NavSatFix" else first.frame or "map"
    elif robot.radios:
        world = "map"
    else:
        frames = (each.stream.frame for each in robot.chosen.fused)
        world = next(filter(is_odom_frame, frames), "odom")
    world = world if world != robot.base and is_nameable("topic", world) else "map"
    draft.set("frames.base", robot.base)
    draft.set("frames.world", world)
    if any(each.stream.type == "NavSatFix" for each in robot.positions):
        draft.comments["frames.world"] = "east, north and up from the first fix; see gnss.datum"

    link = robot.survey.links.get(robot.base)
    if link and robot.is_placed and is_odom_frame(link.parent) and link.parent != world:
        draft.set("frames.odom", link.parent, f"another node gives {link.parent} → {robot.base}")
    elif link:
        why = f"another node gives {link.parent} → {robot.base}; stop that, then make this true"
        draft.set("output.tf", False, why)
    return world


def _add_timing(robot: Robot, draft: Draft) -> dict[str, ClockFix]:
    """Set the history, and return the repairs to stamps by topic."""
    streams = [each.stream for each in robot.chosen.fused]
    clocks = clock_fixes(streams)
    late = lateness([stream for stream in streams if stream.topic not in clocks])
    if late > 0.8:
        draft.set("time.history", math.ceil(1.25 * late), f"messages come up to {late:.1f} s late")

    if robot.motions and (wheels := robot.motions[0].stream).topic not in clocks:
        for fixes in robot.positions:
            if fixes.topic not in clocks and (fix := hidden_delay(fixes.stream, wheels)):
                clocks[fixes.topic] = fix
    return clocks


def _sensors(robot: Robot, draft: Draft, world: str) -> Iterator[tuple[str, Draft]]:
    """Yield the kind and the settings of each chosen sensor."""
    clocks = _add_timing(robot, draft)
    for candidate in robot.chosen.fused:
        kind, fusing = _job(candidate, robot, world)
        sensor = Draft()
        sensor.set("topic", candidate.topic)
        sensor.set("type", candidate.stream.type)
        sensor.include(fusing)
        _add_mount(candidate, robot, sensor)
        if candidate.topic in clocks:
            sensor.set(*clocks[candidate.topic])
        yield kind, sensor


def _job(candidate: Candidate, robot: Robot, world: str) -> tuple[str, Draft]:
    chosen, stream = robot.chosen, candidate.stream
    if candidate in chosen.motions:
        is_first_twist = candidate is chosen.motions[0] and not stream.type.startswith("Pose")
        kind = "wheels" if is_first_twist and not stream.fills("vz") else "odometry"
        return kind, axes.motion_axes(candidate, robot)
    if candidate in chosen.imus:
        return "imu", axes.imu_axes(candidate, robot)
    if candidate in chosen.turners:
        return "heading", axes.turner_axes(candidate, robot)
    if candidate in chosen.heights:
        return "height", axes.height_axes(candidate, robot, world)
    if candidate in chosen.receivers:
        return "velocity", axes.receiver_axes(candidate, robot)
    return "gnss" if stream.type == "NavSatFix" else "pose", axes.position_axes(candidate, robot)


def _add_mount(candidate: Candidate, robot: Robot, sensor: Draft) -> None:
    survey, frame = robot.survey, candidate.stream.body_frame or robot.base
    is_given = survey.mount_of(candidate.stream, robot.base) is not None
    if not is_given and survey.is_on_board(frame, robot.base):
        return  # on a joint, which the node follows on /tf
    missing = f"no transform joins {frame} to {robot.base}"
    if candidate.remounted:
        problem = f"it is not turned as the frame {frame} is" if is_given else missing
        why = f"{problem}: {candidate.remounted}"
    elif not is_given:
        why = f"assumed, since {missing}: measure it"
    elif survey.static.lookup(robot.base, frame) is None:
        why = "as recorded, but not on /tf_static"
    else:
        return
    sensor.set("mount", mount_text(candidate.mount), why)
