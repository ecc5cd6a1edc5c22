"""The axes to fuse from each sensor, with the settings that go with them and the evidence."""

import math
from collections.abc import Iterable

import numpy as np

from taukf_ros.axes import ACCELERATION, INDEX, ORIENTATION, POSITION, ROTATION_RATE, VELOCITY
from taukf_ros.config.render import Draft
from taukf_ros.offline.drafting.candidates import Candidate
from taukf_ros.offline.drafting.noise import missing_stddevs, step_stddevs, white_noise
from taukf_ros.offline.drafting.robot import Robot
from taukf_ros.offline.drafting.selection import SAME_GAIN, VAGUE, confirms
from taukf_ros.offline.drafting.signals import swapped
from taukf_ros.offline.drafting.stream import finite

_CRABBING = math.radians(20)
_COMPASS_NOISE = 0.002  # rad


def motion_axes(motion: Candidate, robot: Robot) -> Draft:
    """Wheels and other odometry: the twist, since their pose is only its sum, and drifts."""
    if not robot.chosen.uses_twist(motion):
        return _differenced(motion, robot)
    stream, why = motion.stream, _evidence(motion, "vx")
    # Beside a depth gauge, a vz that is always 0 is a blank and no constraint.
    has_vz = robot.why_spatial and (stream.fills("vz") or not robot.chosen.heights)
    axes = [axis for axis in VELOCITY[: 3 if has_vz else 2] if len(finite(stream.column(axis)))]
    if not stream.fills("vy"):
        why.append("vy is 0: the robot does not slide sideways")
    is_parked = not motion.witnesses
    if robot.imu and robot.has_gyro and motion.turns_right("wz"):
        is_confirmed = confirms(motion, robot.imu, "wz")
        axes += ["wz"] * is_confirmed
        near = f"within {SAME_GAIN:.0%} of the gyro's"
        why.append(f"wz is {near}" if is_confirmed else f"no wz, as it is not seen to be {near}")
    elif motion.turns_right("wz") or (is_parked and not robot.has_gyro):
        axes += ["wz", *filter(stream.fills, ("wx", "wy") if robot.why_spatial else ())]
        why += _evidence(motion, "wz")
    elif fault := motion.why_not("wz"):
        why.append(f"no wz: {fault}")

    if "wz" in axes or robot.has_gyro or not motion.turns_right("yaw") or _has_compass(robot):
        return _fusing(motion, axes, why)
    why += ["its heading is the only one, so that gives the turns", *_evidence(motion, "yaw")]
    return _counted_from_the_start(motion, _fusing(motion, [*axes, "yaw"], why), robot)


def turner_axes(turner: Candidate, robot: Robot) -> Draft:
    axis = "wz" if turner.turns_right("wz") else "yaw"
    draft = _fusing(turner, [axis], ["nothing else gives the turns", *_evidence(turner, axis)])
    return draft if axis == "wz" else _counted_from_the_start(turner, draft, robot)


def imu_axes(imu: Candidate, robot: Robot) -> Draft:
    assert imu.imu
    stream, why = imu.stream, []
    axes: list[str] = []
    if fault := imu.why_not("wz"):
        why.append(f"no rates: {fault}")
    else:
        axes += filter(stream.fills, ROTATION_RATE if robot.why_spatial else ("wz",))
        why += _evidence(imu, "wz")
    if robot.why_spatial and imu.has_attitude:
        axes += ["roll", "pitch"]
    if robot.why_inertial or (robot.why_spatial and robot.feels_gravity and not imu.has_attitude):
        axes += ACCELERATION
        why.append("the accelerometer gives the tilt" + " and the speed" * bool(robot.why_inertial))

    is_found = _is_heading_found(robot)
    why_not = imu.why_not("yaw")
    if robot.has_gyro and imu.turns_right("yaw"):
        why_not = _why_no_compass(imu, robot)
    uses_yaw = imu.turns_right("yaw") and not why_not
    if uses_yaw:
        axes.append("yaw")
        why += _evidence(imu, "yaw")
    elif why_not:
        why.append(f"no {'yaw' if imu.has_attitude else 'orientation'}: {why_not}")
    draft = _fusing(imu, axes or (["yaw"] if fault else ["wz"]), why)

    if uses_yaw and (is_found or _crab(imu, robot)):
        _counted_from_the_start(imu, draft, robot)
    elif uses_yaw and not (robot.why_spatial or robot.is_placed):
        draft.set("mode", "relative", "yaw counts from the start")
    is_checked = any(_rests(each) or confirms(each, imu, "wz") for each in robot.motions)
    if robot.is_placed and "ax" in axes:
        biased = " ".join(axis for axis in ROTATION_RATE + ACCELERATION if axis in axes)
        draft.set("bias", biased, "estimated, so that they do not add up between fixes")
    elif "wz" in axes and (is_checked or is_found or uses_yaw):
        draft.set("bias", "wz", "the gyro's offset is estimated")
    if imu.has_attitude and imu.is_z_down:
        draft.set("ned", True, "its orientation has z pointing down")
    if not imu.imu.has_gravity:
        draft.set("gravity", False, "its acceleration does not include 9.8 m/s² of gravity")
    return draft


def position_axes(fixes: Candidate, robot: Robot) -> Draft:
    axes, why = ["x", "y"], _evidence(fixes, "x")
    if robot.why_spatial and not robot.chosen.heights:
        axes += filter(fixes.stream.fills, ["z"])
    if robot.why_spatial and fixes.is_whole_pose:
        axes += filter(fixes.stream.fills, ("roll", "pitch"))
    if _has_heading(fixes, robot):
        axes.append("yaw")
        why += _evidence(fixes, "yaw")
    elif "yaw" in fixes.witnesses:
        why.append(f"no yaw: {fixes.why_not('yaw') or 'it is vague, or not along the track'}")
    if fixes.doubt:
        why.append(f"it is all that there is, though it looks like {fixes.doubt}")
    draft = _fusing(fixes, axes, why)
    if fixes.is_mirrored("course") and fixes.stream.type != "NavSatFix":
        draft.set("ned", True, f"{fixes.fault('course')}, as one in north-east-down does")
    elif fixes.is_whole_pose and fixes.is_z_down:
        draft.set("ned", True, "its orientation has z pointing down")
    return draft


def height_axes(gauge: Candidate, robot: Robot, world: str) -> Draft:
    draft = _fusing(gauge, ["z"], ["it fills z alone, as a depth gauge or a barometer does"])
    if why := robot.sinks_upwards(gauge):
        draft.set("ned", True, why)
    elif gauge.stream.frame not in ("", world):
        draft.set("mode", "relative", f"its frame is not {world}, so z counts from the start")
    return draft


def receiver_axes(receiver: Candidate, robot: Robot) -> Draft:
    has_vz = robot.why_spatial and receiver.recorded.fills("vz")
    draft = _fusing(receiver, list(VELOCITY[: 3 if has_vz else 2]), [])
    velocity = robot.chosen.in_world[receiver]
    draft.set("fuse_frame", "world", velocity.evidence)
    if velocity.is_ned:
        draft.set("ned", True)
    return draft


def _fusing(candidate: Candidate, axes: list[str], why: Iterable[str]) -> Draft:
    draft = Draft()
    axes = sorted(axes, key=INDEX.__getitem__)
    draft.set("fuse", " ".join(axes), "; ".join(why))
    draft.values |= _prefixed(missing_stddevs(candidate.stream, axes))
    draft.comments["stddev"] = "estimated: the messages state no believable variance"
    return draft


def _differenced(motion: Candidate, robot: Robot) -> Draft:
    stream, why = motion.stream, _evidence(motion, "x")
    axes = list(POSITION[: 3 if robot.why_spatial and stream.fills("z") else 2])
    if not robot.has_gyro:
        axes += filter(stream.measures, ORIENTATION if robot.why_spatial else ("yaw",))
        why += _evidence(motion, "yaw")
    if stream.type != "Odometry":
        fault = "the pose drifts"
    elif motion in robot.chosen.in_world:
        fault = "its twist is in the world frame"
    else:
        fault = motion.fault("vx") or "its twist is empty"
    draft = Draft()
    draft.set("fuse", " ".join(axes), "; ".join(why))
    draft.set("mode", "differential", f"{fault}, so the changes of the pose are fused")
    draft.values |= _prefixed(step_stddevs(stream, axes))
    draft.comments["stddev"] = "estimated, for one step"
    return draft


def _counted_from_the_start(candidate: Candidate, draft: Draft, robot: Robot) -> Draft:
    """Fuse a heading whose zero is anywhere."""
    # A heading that is summed from turns is smooth, and drifts. A measured one has white noise.
    is_measured = white_noise(candidate.stream, "yaw") > _COMPASS_NOISE
    if is_measured or not robot.is_placed:
        draft.set("mode", "relative", "yaw counts from the start")
        return draft
    draft.set("mode", "differential", "it may drift, so only its changes are fused")
    angles = [axis for axis in str(draft.values["fuse"]).split() if axis in ORIENTATION]
    draft.values |= _prefixed(step_stddevs(candidate.stream, angles))
    return draft


def _evidence(candidate: Candidate, key: str) -> list[str]:
    witness = candidate.witnesses.get(key)
    return [witness.evidence] if witness and not witness.fault else []


def _why_no_compass(imu: Candidate, robot: Robot) -> str:
    """Return why an IMU's yaw is better left out beside its gyro, if it is."""
    if imu.imu and not imu.imu.has_steady_yaw:
        return "it strays from the gyro, as a disturbed compass does"
    if _is_heading_found(robot):
        return "the positions give it without a compass"
    if crab := _crab(imu, robot):
        return f"it stays {math.degrees(crab):.0f}° off the course of {robot.positions[0].topic}"
    return ""


def _is_heading_found(robot: Robot) -> bool:
    """Nothing says that an IMU's yaw counts from the x axis of the fixes, or from anywhere."""
    is_posed = any(_has_heading(each, robot) for each in robot.positions)
    return is_posed or bool(robot.is_placed and robot.motions)


def _has_compass(robot: Robot) -> bool:
    others = [*robot.chosen.imus, *robot.positions]
    return any(each.turns_right("yaw") for each in others)


def _has_heading(fixes: Candidate, robot: Robot) -> bool:
    if not (fixes.turns_right("yaw") and fixes.is_whole_pose):
        return False
    is_vague = fixes.stream.stated_stddev("yaw") > VAGUE
    return not (is_vague or (robot.motions and _crab(fixes, robot, fixes)))


def _crab(posed: Candidate, robot: Robot, fixes: Candidate | None = None) -> float:
    """Return the angle between heading and course, if it is steady and large; else 0."""
    fixes = fixes or next(iter(robot.positions), None)
    if fixes is None or "x" not in fixes.witnesses:
        return 0.0
    track, (rows, attitudes) = fixes.witnesses["x"].signal, posed.stream.attitudes
    span = max(2.0, fixes.stream.period)
    chords = track.change(posed.stream.clock[rows] - span / 2, span)
    headings = attitudes.apply(posed.ahead)[:, :2] @ [1, 1j]
    if fixes.is_mirrored("course"):
        chords = swapped(chords)
    if posed.is_z_down:
        headings = swapped(headings)
    angles = np.angle(headings * np.conj(chords))[np.abs(chords) > max(0.2, 5 * track.noise)]
    mean = np.mean(np.exp(1j * angles)) if len(angles) >= 10 else 0
    return float(np.angle(mean)) if abs(mean) > 0.8 and abs(np.angle(mean)) > _CRABBING else 0.0


def _rests(motion: Candidate) -> bool:
    return bool(np.sum(motion.stream.column("vx") == 0) * motion.stream.period > 1)


def _prefixed(stddevs: dict[str, float]) -> dict[str, float]:
    return {f"stddev.{axis}": stddev for axis, stddev in stddevs.items()}
