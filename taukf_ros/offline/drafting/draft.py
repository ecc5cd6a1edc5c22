"""A commented parameter file for a bag."""

import math
from collections import defaultdict
from collections.abc import Collection

from taukf_ros.config.render import Draft
from taukf_ros.config.settings import Settings
from taukf_ros.errors import InputError
from taukf_ros.models.transform import Transform, to_euler
from taukf_ros.offline.bags import Bag
from taukf_ros.offline.drafting import names
from taukf_ros.offline.drafting.axes import imu_axes, motion_axes, position_axes
from taukf_ros.offline.drafting.clocks import ClockFix, clock_fixes, hidden_delay, lateness
from taukf_ros.offline.drafting.robot import Robot
from taukf_ros.offline.drafting.selection import select
from taukf_ros.offline.drafting.stream import Stream
from taukf_ros.offline.drafting.survey import survey_bag
from taukf_ros.wire.types import FUSED_TYPES


def draft_parameters(bag: Bag, namespace: str | None = None) -> Draft:
    """Return a valid file, or raise `InputError` if the bag has nothing to fuse."""
    survey = survey_bag(bag)
    robot = Robot(survey, select(survey, namespace))
    for name, topic in bag.topics.items():
        if topic.type in FUSED_TYPES and name not in survey.streams:
            robot.left_out[name] = "no readable message"
    if not robot.streams:
        types = ", ".join(name.rpartition("/")[2] for name in FUSED_TYPES)
        problem = f"there is nothing to fuse; record a sensor's {types}"
        raise InputError("\n".join([problem, *_left_out(robot), bag.listing()]))

    draft = Draft()
    draft.header = "\n".join(
        [
            f"Drafted from {bag.path.resolve().name} by `taukf init`. The comments say what was "
            "assumed: check them against the robot.",
            *_left_out(robot),
        ]
    )
    model = "spatial" if robot.why_spatial else "planar"
    draft.set("model.type", model, robot.why_spatial or "use spatial for height, roll and pitch")
    _add_frames(robot, draft)
    _add_sensors(robot, draft)
    Settings.from_parameters(draft.values)
    return draft


def _left_out(robot: Robot) -> list[str]:
    by_reason = defaultdict(list)
    for topic, reason in sorted(robot.left_out.items()):
        by_reason[reason].append(topic)
    lines = [f"- {', '.join(topics)}: {reason}." for reason, topics in by_reason.items()]
    return ["Not fused:", *lines] if lines else []


def _add_frames(robot: Robot, draft: Draft) -> None:
    if robot.positions:
        first = robot.positions[0]
        world = "map" if first.type == "NavSatFix" else first.frame or "map"
    else:
        world = next((m.frame for m in robot.motions if "odom" in m.frame), "odom")
    draft.set("frames.base", robot.base)
    draft.set("frames.world", world if world != robot.base else "map")
    if any(stream.type == "NavSatFix" for stream in robot.positions):
        draft.comments["frames.world"] = "east, north and up from the first fix; see gnss.datum"

    link = robot.survey.links.get(robot.base)
    if link and robot.positions and "odom" in link.parent and link.parent != world:
        draft.set("frames.odom", link.parent, f"another node gives {link.parent} → {robot.base}")
    elif link:
        why = f"another node gives {link.parent} → {robot.base}; stop that, then make this true"
        draft.set("output.tf", False, why)


def _add_timing(robot: Robot, draft: Draft) -> dict[str, ClockFix]:
    """Set the history, and return the repairs to stamps by topic."""
    clocks = clock_fixes(robot.streams)
    late = lateness([stream for stream in robot.streams if stream.topic not in clocks])
    if late > 0.8:
        draft.set("time.history", math.ceil(1.25 * late), f"messages come up to {late:.1f} s late")

    if robot.motions and robot.motions[0].topic not in clocks:
        for stream in robot.positions:
            if stream.topic not in clocks and (fix := hidden_delay(stream, robot.motions[0])):
                clocks[stream.topic] = fix
    return clocks


def _add_sensors(robot: Robot, draft: Draft) -> None:
    clocks = _add_timing(robot, draft)
    taken: set[str] = set()
    for stream in robot.streams:
        sensor = Draft()
        sensor.set("topic", stream.topic)
        sensor.set("type", stream.type)
        if stream is robot.imu and robot.findings:
            sensor.include(imu_axes(stream, robot.findings, robot))
        else:
            sensor.include(
                (motion_axes if stream in robot.motions else position_axes)(stream, robot)
            )
        _add_mount(stream, robot, sensor)
        if stream.topic in clocks:
            sensor.set(*clocks[stream.topic])
        taken.add(name := _name(stream, robot, taken))
        draft.include(sensor, f"sensors.{name}.")
        draft.comments[f"sensors.{name}"] = f"{stream.count:,} messages"


def _name(stream: Stream, robot: Robot, taken: Collection[str]) -> str:
    if stream in robot.motions:
        name = "odometry" if names.is_own_motion_sensor(stream.topic) else "wheels"
    else:
        name = {"Imu": "imu", "NavSatFix": "gnss"}.get(stream.type, "pose")
    numbered = (f"{name}{number}" for number in range(2, len(taken) + 2))
    return next(each for each in (name, *numbered) if each not in taken)


def _add_mount(stream: Stream, robot: Robot, sensor: Draft) -> None:
    frame = stream.body_frame or robot.base
    mount = robot.mount_of(stream)
    missing = f"no fixed transform joins {frame} to {robot.base}"
    if stream is robot.imu and robot.findings and robot.findings.assumption:
        problem = missing if mount is None else f"the IMU is not turned as its frame {frame} is"
        why = f"{problem}: {robot.findings.assumption}"
        sensor.set("mount", mount_text(robot.findings.mount), why)
    elif mount is None:
        sensor.set("mount", mount_text(Transform()), f"assumed, since {missing}: measure it")
    elif robot.survey.static.lookup(robot.base, frame) is None:
        sensor.set("mount", mount_text(mount), "as recorded, but not on /tf_static")


def mount_text(mount: Transform) -> str:
    """Return the value of a `mount` parameter."""
    return " ".join(f"{round(n, 4) + 0.0:g}" for n in mount.translation + to_euler(mount.rotation))
