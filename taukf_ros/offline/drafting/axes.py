"""The axes to fuse from each sensor, with the settings that go with them and the reasons."""

import numpy as np

from taukf_ros.axes import ACCELERATION, INDEX, ORIENTATION, POSITION, ROTATION_RATE, VELOCITY
from taukf_ros.config.render import Draft
from taukf_ros.offline.drafting.imu import ImuFindings
from taukf_ros.offline.drafting.noise import missing_stddevs, step_stddevs
from taukf_ros.offline.drafting.robot import Robot
from taukf_ros.offline.drafting.stream import Stream, finite, gain, size_of

_SAME_TURNS = 0.1  # how far from 1 the gain between gyro and wheels may be


def motion_axes(stream: Stream, robot: Robot) -> Draft:
    """Wheels and other odometry: the twist, since their pose is only its sum, and drifts."""
    if fault := _twist_fault(stream):
        return _differenced(stream, robot, fault)
    axes = [axis for axis in VELOCITY[: 3 if robot.why_spatial else 2] if _is_given(stream, axis)]
    why = [] if stream.fills("vy") else ["vy is 0: the robot does not slide sideways"]
    is_parked = stream.type == "Odometry" and not stream.fills("vx")
    if not robot.has_gyro:
        rates = ROTATION_RATE if robot.why_spatial else ("wz",)
        axes += [axis for axis in rates if stream.fills(axis) or (is_parked and axis == "wz")]
    elif stream.fills("wz") and _turns_agree(stream, robot):
        axes.append("wz")
    elif stream.fills("wz"):
        why.append("no wz, as the gyro does not confirm it")
    return _fusing(stream, axes, "; ".join(why))


def imu_axes(imu: Stream, findings: ImuFindings, robot: Robot) -> Draft:
    has_attitude = any(map(imu.fills, ORIENTATION))
    axes = [a for a in (ROTATION_RATE if robot.why_spatial else ("wz",)) if imu.fills(a)]
    if robot.why_spatial and has_attitude:
        axes = ["roll", "pitch", *axes]
    elif robot.why_spatial and findings.has_gravity:
        axes += filter(imu.fills, ACCELERATION)  # for the tilt

    # Nothing says that the IMU's yaw counts from the x axis of the fixes, or from anywhere.
    is_found = bool(robot.positions and robot.motions) or any(map(_has_heading, robot.positions))
    why_not = "no yaw: the positions give it without a compass" if is_found else ""
    if not findings.has_steady_yaw:
        why_not = "no yaw: it strays from the gyro, as a disturbed compass does"
    uses_yaw = imu.measures("yaw") and not (why_not and robot.has_gyro)
    if uses_yaw:
        axes.append("yaw")
    draft = _fusing(imu, axes or ["wz"], why_not if has_attitude and not uses_yaw else "")
    if uses_yaw and is_found:
        draft.set("mode", "differential", "there is no gyro, so turns come from the orientation")
        draft.values |= _prefixed(step_stddevs(imu, [a for a in axes if a in ORIENTATION]))
    elif uses_yaw and not (robot.why_spatial or robot.positions):
        draft.set("mode", "relative", "yaw counts from the start")
    is_checked = any(_rests(each) or _turns_agree(each, robot) for each in robot.motions)
    if "wz" in axes and (is_checked or is_found or uses_yaw):
        draft.set("bias", "wz", "the gyro's offset is estimated")
    if findings.is_ned:
        draft.set("ned", True, "its orientation has z pointing down")
    if not findings.has_gravity:
        draft.set("gravity", False, "its acceleration does not include 9.8 m/s² of gravity")
    return draft


def position_axes(stream: Stream, robot: Robot) -> Draft:
    axes = ["x", "y"]
    if robot.why_spatial:
        axes += filter(stream.fills, ("z", "roll", "pitch"))
    if _has_heading(stream):
        axes.append("yaw")
    return _fusing(stream, axes, "")


def _fusing(stream: Stream, axes: list[str], why: str) -> Draft:
    draft = Draft()
    axes = sorted(axes, key=INDEX.__getitem__)
    draft.set("fuse", " ".join(axes), why)
    draft.values |= _prefixed(missing_stddevs(stream, axes))
    draft.comments["stddev"] = "estimated: the messages state no believable variance"
    return draft


def _differenced(stream: Stream, robot: Robot, fault: str) -> Draft:
    axes = list(POSITION[: 3 if robot.why_spatial else 2])
    if not robot.has_gyro:
        axes += filter(stream.measures, ORIENTATION if robot.why_spatial else ("yaw",))
    draft = Draft()
    draft.set("fuse", " ".join(axes))
    draft.set("mode", "differential", fault)
    draft.values |= _prefixed(step_stddevs(stream, axes))
    draft.comments["stddev"] = "estimated, for one step"
    return draft


def _twist_fault(stream: Stream) -> str:
    """Return why an odometry's twist cannot stand for its pose, if it cannot."""
    if stream.type.startswith("Pose"):
        return "the pose drifts, so its changes are fused"
    if not stream.measures("x"):
        return ""
    if not any(map(stream.fills, VELOCITY)):
        return "its twist is empty, so the changes of its pose are fused"
    over_map = stream.rate_of(stream.column("x")) + 1j * stream.rate_of(stream.column("y"))
    twist = stream.smooth(stream.column("vx") + 1j * stream.column("vy"))
    as_given, turned = twist - over_map, twist * np.exp(1j * stream.column("yaw")) - over_map
    if stream.fills("vy") and size_of(turned) > 0.05 + 3 * size_of(as_given):
        return "its twist is in the world frame, so the changes of its pose are fused"
    return ""


def _turns_agree(stream: Stream, robot: Robot) -> bool:
    if robot.imu is None:
        return False
    gyro = robot.imu.sampled(robot.imu.smooth(robot.imu.column("wz")), stream)
    return abs(gain(gyro, stream.smooth(stream.column("wz"))) - 1) < _SAME_TURNS


def _has_heading(stream: Stream) -> bool:
    return stream.measures("yaw") and not stream.stated_stddev("yaw") > 1


def _rests(stream: Stream) -> bool:
    return bool(np.sum(stream.column("vx") == 0) * stream.period > 1)


def _is_given(stream: Stream, axis: str) -> bool:
    return len(finite(stream.column(axis))) > 0


def _prefixed(stddevs: dict[str, float]) -> dict[str, float]:
    return {f"stddev.{axis}": stddev for axis, stddev in stddevs.items()}
