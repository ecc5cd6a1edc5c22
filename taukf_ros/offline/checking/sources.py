"""The sensors of a parameter file, cross-checked against each other and the rest of the bag."""

from collections.abc import Iterator

from taukf_ros.axes import ACCELERATION, ORIENTATION
from taukf_ros.config.schema import SensorSettings
from taukf_ros.config.settings import Settings
from taukf_ros.models.transform import Transform
from taukf_ros.offline.drafting.candidates import Candidate, examine
from taukf_ros.offline.drafting.draft import mount_text
from taukf_ros.offline.drafting.fleet import fleet
from taukf_ros.offline.drafting.robot import align
from taukf_ros.offline.drafting.screening import screen
from taukf_ros.offline.drafting.selection import select
from taukf_ros.offline.drafting.survey import Survey


def source_faults(survey: Survey, settings: Settings, topics: dict[str, str]) -> list[str]:
    """`topics` has the bag's topic for each enabled sensor."""
    others = tuple(
        namespace
        for namespace in fleet(survey)
        if not any(topic.startswith(namespace) for topic in topics.values())
    )
    streams, unfit = screen([s for s in survey.streams.values() if not s.topic.startswith(others)])
    mounts = {each.topic: survey.mount_of(each, settings.frames.base) for each in streams}
    for name, topic in topics.items():
        if (mount := settings.sensors[name].mount) is not None:
            mounts[topic] = Transform.from_axes(mount.ravel().tolist())
    candidates = {each.topic: each for each in examine(streams, mounts)}
    chosen = select(list(candidates.values()))

    faults = []
    for name, topic in topics.items():
        sensor, candidate = settings.sensors[name], candidates.get(topic)
        if topic in unfit and topic in survey.streams:
            faults.append(f"{name}: {topic} is not fit to fuse ({unfit[topic]})")
        if candidate is None or not sensor.fuse:
            continue
        if candidate.imu:
            align(candidate, chosen.motions, chosen.positions)
        if candidate.doubt and candidate not in chosen.fused:
            faults.append(f"{name}: {topic} looks like {candidate.doubt}; fuse a sensor")
        is_on_joint = mounts[topic] is None and survey.is_on_board(
            candidate.stream.body_frame, settings.frames.base
        )
        if candidate.remounted and not is_on_joint:
            advice = f'try sensors.{name}.mount: "{mount_text(candidate.mount)}"'
            faults.append(f"{name}: its mount is missing or wrong: {candidate.remounted}; {advice}")
        velocity = chosen.in_world.get(candidate)
        if velocity and "vx" in sensor.fuse and sensor.fuse_frame != "world":
            faults.append(f"{name}: {velocity.evidence}; set sensors.{name}.fuse_frame: world")
        faults += [f"{name}: {fault}" for fault in _axis_faults(candidate, sensor)]
        faults += [f"{name}: {fault}" for fault in _convention_faults(candidate, sensor)]
    return faults


def _axis_faults(candidate: Candidate, sensor: SensorSettings) -> Iterator[str]:
    for key, axes in (("wz", ("wz",)), ("yaw", ORIENTATION), ("vx", ("vx",)), ("x", ("x", "y"))):
        fused = " ".join(axis for axis in axes if axis in sensor.fuse)
        advice = f"mend the driver, or take {fused} out of sensors.{sensor.name}.fuse"
        if fused and (fault := candidate.why_not(key)):
            yield f"{fault}; {advice}"
    if "x" in sensor.fuse and "x" not in candidate.witnesses and candidate.stream.measures("z"):
        yield f"its x and y are always 0; set sensors.{sensor.name}.fuse: z"
    if "wz" in sensor.fuse and "wz" not in candidate.witnesses and candidate.turns_right("yaw"):
        yield "its wz is always 0, though its heading changes; fuse yaw in place of wz"


def _convention_faults(candidate: Candidate, sensor: SensorSettings) -> Iterator[str]:
    fused, prefix = set(sensor.fuse), f"set sensors.{sensor.name}"
    if candidate.imu and fused & set(ACCELERATION) and candidate.imu.has_gravity != sensor.gravity:
        verb, value = ("lacks", "false") if sensor.gravity else ("includes", "true")
        yield f"its acceleration {verb} gravity; {prefix}.gravity: {value}"
    if sensor.mode != "absolute":
        return
    other = f"{prefix}.ned: {str(not sensor.ned).lower()}"
    if "x" in fused and candidate.is_mirrored("course"):
        if not sensor.ned:
            yield f"{candidate.fault('course')}, as one in north-east-down does; {other}"
    elif fused & set(ORIENTATION) and candidate.has_attitude and candidate.is_z_down != sensor.ned:
        yield f"its orientation has z pointing {'up' if sensor.ned else 'down'}; {other}"
