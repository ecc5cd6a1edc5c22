"""navsat_transform_node, as a NavSatFix sensor and the world frame's place on the Earth."""

import math
import re

from taukf_ros.axes import POSITION
from taukf_ros.config.render import Draft
from taukf_ros.config.rl.inputs import Input
from taukf_ros.config.rl.source import Section

_OUTPUT = re.compile(r"(.*?)(odom\w*/)?\w*(gps|gnss|navsat)[\w/]*", re.I)
# navsat_transform_node adds both to the heading, to make it zero at east.
_ANGLES = ("magnetic_declination_radians", "yaw_offset")


def fuse_fixes(inputs: list[Input], navsat: Section | None, draft: Draft) -> None:
    """Fuse the fixes themselves in place of the odometry that was made from them."""
    for found, namespace in _outputs(inputs):
        prefix = f"sensors.{found.name}."
        if navsat is None:
            draft.comments[prefix + "topic"] = (
                "If this is navsat_transform_node's output, drop that node: give the "
                "receiver's topic here, with type NavSatFix."
            )
            continue
        found.keep(POSITION, "navsat_transform_node's output holds only a position")
        if navsat.flag("zero_altitude") and found.fuses("x", "y"):
            found.keep(("x", "y"), "zero_altitude held z at 0; now the fixes leave z alone")
        if found.mode != "absolute":
            found.source.leave_out(f"{found.name}_{found.mode}", "fixes are absolute positions")
        found.topic, found.type, found.mode = f"{namespace}gps/fix", "NavSatFix", "absolute"
        draft.comments[prefix + "topic"] = "or what your launch file remaps it to"
        draft.comments[prefix + "type"] = "replaces navsat_transform_node"


def _outputs(inputs: list[Input]) -> list[tuple[Input, str]]:
    """Return each such input and its namespace: by the usual name, or else by one like it."""
    usual, alike = [], []
    for found in inputs:
        topic = _OUTPUT.fullmatch(found.topic)
        if topic and found.type == "Odometry" and found.fuses(*POSITION):
            if found.topic.endswith("odometry/gps"):
                usual.append((found, found.topic.removesuffix("odometry/gps")))
            elif set(found.axes) <= set(POSITION):
                alike.append((found, topic[1]))
    return usual or alike


def place_world(inputs: list[Input], navsat: Section, draft: Draft) -> None:
    """Set the datum, and the direction of the world's x axis."""
    yaw = sum(navsat.number(key) for key in _ANGLES)
    absolute = [found for found in inputs if found.mode == "absolute" and found.type != "NavSatFix"]
    if navsat.flag("wait_for_datum") and "datum" in navsat.entries:
        datum = navsat.numbers("datum", 3)  # ROS 1 once listed two frames after these
        if len(datum) < 3:
            raise navsat.error("datum", "is too short; give [latitude, longitude, heading]")
        draft.set("gnss.datum.latitude", datum[0])
        draft.set("gnss.datum.longitude", datum[1])
        draft.set("gnss.datum.altitude", 0.0)
        yaw += datum[2]
    else:
        _say_where_the_origin_is(absolute, navsat)
        if not any(found.fuses("yaw") for found in absolute):
            navsat.differences.append(
                "This filter fuses no compass, so the world's x axis points east, and not where "
                "the robot first faced. The heading is found in the first metres of driving."
            )
            for key in _ANGLES:
                navsat.leave_out(key, "it corrects a compass, and none is fused")
            return
    if yaw:
        angle = round((yaw + math.pi) % math.tau - math.pi, 9)
        draft.set("gnss.yaw_offset", angle, "the world's x axis from east, declination included")


def _say_where_the_origin_is(absolute: list[Input], navsat: Section) -> None:
    if navsat.flag("wait_for_datum"):
        navsat.leave_out("wait_for_datum", "the first fix is the origin until `datum` is called")
    else:
        navsat.leave_out("datum", "it had no effect without wait_for_datum")
        navsat.differences.append(
            "The world's origin is the first good fix, and not where the filter started. "
            "Set gnss.datum to have the same world on every run."
        )
    for found in absolute:
        if found.fuses("x", "y"):
            navsat.warnings.append(
                f"{found.name} gives positions beside the fixes, and nothing lines its frame up "
                "with the Earth. Set gnss.datum and gnss.yaw_offset to that frame's place."
            )
