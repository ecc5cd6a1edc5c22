"""robot_localization's inputs, and navsat_transform_node, as our sensors."""

import math
import re

from taukf_ros.axes import (
    ACCELERATION,
    AXES,
    ORIENTATION,
    PLANAR,
    POSE,
    POSITION,
    RATE_OF,
    ROTATION_RATE,
    TWIST,
)
from taukf_ros.config.render import Draft
from taukf_ros.config.rl.source import SENSOR_KEY, Section
from taukf_ros.wire.types import FUSED_TYPES, full_name

_TYPES = {
    "odom": "Odometry",
    "pose": "PoseWithCovarianceStamped",
    "twist": "TwistWithCovarianceStamped",
    "imu": "Imu",
}
# Our gate, the axes behind it, and its threshold's name on an input with several parts.
_GATES = (
    ("pose", POSE, "pose_rejection_threshold"),
    ("twist", TWIST, "twist_rejection_threshold"),
    ("acceleration", ACCELERATION, "linear_acceleration_rejection_threshold"),
)
_WIDE_OPEN = 1e9  # people write a huge threshold for no gate
_NAVSAT_OUTPUT = re.compile(r"(.*?)(odom\w*/)?\w*(gps|gnss|navsat)[\w/]*", re.I)


def import_sensors(
    source: Section, navsat: Section | None, planar: bool, draft: Draft
) -> dict[str, list[str]]:
    """Add the sensors to the draft, and return the axes that each one fuses."""
    fused = {}
    for name in source.entries:
        if not (match := SENSOR_KEY.fullmatch(name)):
            continue
        kind, index = match[1], int(match[2])
        if any(f"{kind}{earlier}" not in source.entries for earlier in range(index)):
            _leave_out(source, name, "robot_localization stops reading at a gap in the numbering")
        elif axes := _axes(source, name, _TYPES[kind], planar):
            fused[name] = _import_sensor(source, name, _TYPES[kind], axes, planar, draft)
        else:
            _leave_out(source, name, "it selects no axis that its message and the model have")

    for name, namespace in _navsat_outputs(source, fused).items():
        if navsat:
            reason = "navsat_transform_node's output holds only a position"
            fused[name] = _keep(source, name, fused[name], POSITION, reason)
            _import_fix(source, name, namespace, fused[name], draft)
        else:
            draft.comments[f"sensors.{name}.topic"] = (
                "If this is navsat_transform_node's output, drop that node: give the "
                "receiver's topic here, with type NavSatFix."
            )
    if navsat and "NavSatFix" in draft.values.values():
        _import_datum(navsat, fused, draft)
    return fused


def _navsat_outputs(source: Section, fused: dict[str, list[str]]) -> dict[str, str]:
    """Return each such input's namespace: by the usual name, or else by one that is like it."""
    usual, alike = {}, {}
    for name, axes in fused.items():
        topic = _NAVSAT_OUTPUT.fullmatch(source.text(name, ""))
        if topic and name.startswith("odom") and set(axes) & set(POSITION):
            if topic[0].endswith("odometry/gps"):
                usual[name] = topic[0].removesuffix("odometry/gps")
            elif set(axes) <= set(POSITION):
                alike[name] = topic[1]
    return usual or alike


def _leave_out(source: Section, name: str, reason: str) -> None:
    for key in source.entries:
        if key.partition("_")[0] == name:
            source.leave_out(key, reason)


def _axes(source: Section, name: str, message_type: str, planar: bool) -> list[str]:
    key = f"{name}_config"
    mask = source.flags(key)
    if len(mask) > len(AXES):
        raise source.error(key, f"has {len(mask)} values; give 15, for {' '.join(AXES)}")
    if 0 < len(mask) < len(AXES):
        source.left_out[f"the end of {key}"] = (
            f"it has {len(mask)} values of 15, and the rest count as false; check {name}'s axes"
        )
    selected = [axis for axis, is_on in zip(AXES, mask, strict=False) if is_on]
    axes = _keep(source, name, selected, FUSED_TYPES[full_name(message_type)], "not in the message")
    if not planar:
        return axes
    # A gyro that is fused without its z axis must be lying on its side.
    on_its_side = message_type == "Imu" and "wz" not in axes and len({"wx", "wy"} & {*axes}) == 1
    usable = PLANAR + ROTATION_RATE + ACCELERATION if on_its_side else PLANAR
    return _keep(source, name, axes, usable, "out of the plane, so two_d_mode ignored them too")


def _keep(
    source: Section, name: str, axes: list[str], usable: tuple[str, ...], reason: str
) -> list[str]:
    if dropped := [axis for axis in axes if axis not in usable]:
        source.left_out[f"{' '.join(dropped)} of {name}_config"] = reason
    return [axis for axis in axes if axis in usable]


def _import_sensor(
    source: Section, name: str, message_type: str, axes: list[str], planar: bool, draft: Draft
) -> list[str]:
    prefix = f"sensors.{name}."
    relative, differential = source.flag(f"{name}_relative"), source.flag(f"{name}_differential")
    if differential:
        if relative:
            source.leave_out(f"{name}_relative", "differential mode takes precedence")
        for triple in (POSITION, ORIENTATION):
            if any(RATE_OF[axis] in axes for axis in triple):
                others = tuple(axis for axis in AXES if axis not in triple)
                reason = "differencing the pose would count the message's own twist twice"
                axes = _keep(source, name, axes, others, reason)

    draft.set(prefix + "topic", source.text(name, ""))
    draft.set(prefix + "type", message_type)
    draft.set(prefix + "fuse", " ".join(axes))
    if (relative or differential) and set(axes) & set(POSE):
        draft.set(prefix + "mode", "differential" if differential else "relative")
    if message_type == "Imu":
        _import_imu(source, name, axes, planar, draft)
    _import_gates(source, name, axes, draft)
    return axes


def _import_imu(source: Section, name: str, axes: list[str], planar: bool, draft: Draft) -> None:
    prefix = f"sensors.{name}."
    if any(0 < len({*axes} & {*triple}) < 3 for triple in (ROTATION_RATE, ACCELERATION)):
        if planar and set(axes) <= set(PLANAR):
            draft.comments[prefix + "fuse"] = "the base's axes; robot_localization named the IMU's"
        else:
            draft.set(prefix + "fuse_frame", "sensor", "fuse names the IMU's own axes")
    has_gravity = source.flag(f"{name}_remove_gravitational_acceleration")
    if set(axes) & set(ACCELERATION) and not has_gravity:
        draft.set(prefix + "gravity", False, "it was not removed; true if the IMU reads g at rest")


def _import_gates(source: Section, name: str, axes: list[str], draft: Draft) -> None:
    gates = {}
    for part, part_axes, threshold in _GATES:
        has_parts = name.startswith(("odom", "imu"))
        key = f"{name}_{threshold if has_parts else 'rejection_threshold'}"
        if set(axes) & set(part_axes):
            distance = abs(source.number(key, math.inf))
            if distance == 0:
                source.leave_out(key, "a threshold of 0 rejects every message")
            gates[part] = distance if distance < _WIDE_OPEN else 0.0
        elif has_parts:
            source.leave_out(key, "none of the axes behind that gate is fused")

    prefix = f"sensors.{name}."
    draft.set(prefix + "outliers", "reject" if any(gates.values()) else "none")
    if any(gates.values()):
        draft.values |= {f"{prefix}gate.{part}": distance for part, distance in gates.items()}
        draft.comments[prefix + "gate"] = "Mahalanobis distances; 0 is no gate"


def _import_fix(source: Section, name: str, namespace: str, axes: list[str], draft: Draft) -> None:
    """Fuse the fixes themselves in place of the odometry that was made from them."""
    prefix = f"sensors.{name}."
    draft.set(prefix + "topic", f"{namespace}gps/fix", "or what your launch file remaps it to")
    draft.set(prefix + "type", "NavSatFix", "replaces navsat_transform_node")
    draft.set(prefix + "fuse", " ".join(axes))
    if mode := draft.values.pop(prefix + "mode", None):
        source.leave_out(f"{name}_{mode}", "fixes are fused as absolute positions")


def _import_datum(navsat: Section, fused: dict[str, list[str]], draft: Draft) -> None:
    # navsat_transform_node adds both angles to the heading to make it zero at east.
    angles = ("magnetic_declination_radians", "yaw_offset")
    yaw = sum(navsat.number(key) for key in angles)
    has_heading = any(
        "yaw" in axes and f"sensors.{name}.mode" not in draft.values for name, axes in fused.items()
    )
    if navsat.flag("wait_for_datum") and "datum" in navsat.entries:
        datum = navsat.numbers("datum", 3)  # ROS 1 once listed two frames after these
        if len(datum) < 3:
            raise navsat.error("datum", "is too short; give [latitude, longitude, heading]")
        draft.set("gnss.datum.latitude", datum[0])
        draft.set("gnss.datum.longitude", datum[1])
        draft.set("gnss.datum.altitude", 0.0)
        yaw += datum[2]
    else:
        navsat.leave_out("datum", "without wait_for_datum the first fix is the origin")
        if navsat.flag("wait_for_datum"):
            navsat.leave_out("wait_for_datum", "there is no datum service; set gnss.datum")
        if not has_heading:
            for key in angles:
                navsat.leave_out(key, "with no compass fused, x is east and motion gives the yaw")
            return
    if yaw:
        angle = round((yaw + math.pi) % math.tau - math.pi, 9)
        draft.set("gnss.yaw_offset", angle, "the world's x axis from east, declination included")
