"""robot_localization's inputs, and the axes that each one really fuses."""

from collections.abc import Collection
from dataclasses import dataclass

from taukf_ros.axes import ACCELERATION, AXES, PLANAR, POSE, ROTATION_RATE
from taukf_ros.config.rl.source import SENSOR_KEY, Section
from taukf_ros.wire.types import FUSED_TYPES, full_name

_TYPES = {
    "odom": "Odometry",
    "pose": "PoseWithCovarianceStamped",
    "twist": "TwistWithCovarianceStamped",
    "imu": "Imu",
}


@dataclass
class Input:
    """An odom0, imu0 or the like, on its way to becoming a sensor."""

    source: Section
    name: str
    topic: str
    type: str
    axes: list[str]
    mode: str = "absolute"

    def fuses(self, *axes: str) -> bool:
        return any(axis in self.axes for axis in axes)

    def keep(self, usable: Collection[str], reason: str) -> None:
        """Drop the other axes, and list them."""
        if dropped := [axis for axis in self.axes if axis not in usable]:
            self.source.left_out[f"{' '.join(dropped)} of {self.name}_config"] = reason
        self.axes = [axis for axis in self.axes if axis in usable]


def read_inputs(source: Section, planar: bool) -> list[Input]:
    inputs = []
    for name in source.entries:
        if not (match := SENSOR_KEY.fullmatch(name)):
            continue
        kind, index = match[1], int(match[2])
        if any(f"{kind}{earlier}" not in source.entries for earlier in range(index)):
            reason = "robot_localization never read it either: it stops at a gap in the numbering"
            _leave_out(source, name, reason)
            continue
        found = Input(source, name, source.text(name, ""), _TYPES[kind], _selected(source, name))
        _keep_usable_axes(found, planar)
        if found.axes:
            _read_mode(found)
            inputs.append(found)
        else:
            _leave_out(source, name, "it selects no axis that its message and the model have")
    return inputs


def _leave_out(source: Section, name: str, reason: str) -> None:
    for key in source.entries:
        if key.partition("_")[0] == name:
            source.leave_out(key, reason)


def _selected(source: Section, name: str) -> list[str]:
    key = f"{name}_config"
    mask = source.flags(key)
    if len(mask) > len(AXES):
        raise source.error(key, f"has {len(mask)} values; give 15, for {' '.join(AXES)}")
    if 0 < len(mask) < len(AXES):
        source.warnings.append(
            f"{key} has {len(mask)} values of 15. The rest are taken as false; check its axes."
        )
    return [axis for axis, is_on in zip(AXES, mask, strict=False) if is_on]


def _keep_usable_axes(found: Input, planar: bool) -> None:
    found.keep(FUSED_TYPES[full_name(found.type)], "its message has no such axis")
    if not planar:
        return
    # A gyro that is fused without its z axis must be lying on its side.
    rates = set(ROTATION_RATE).intersection(found.axes)
    on_its_side = found.type == "Imu" and rates in ({"wx"}, {"wy"})
    found.keep(
        PLANAR + ROTATION_RATE + ACCELERATION if on_its_side else PLANAR,
        "out of the plane, where two_d_mode ignored them too unless the sensor is tilted",
    )


def _read_mode(found: Input) -> None:
    source, name = found.source, found.name
    chosen = [mode for mode in ("differential", "relative") if source.flag(f"{name}_{mode}")]
    if len(chosen) == 2:
        source.leave_out(f"{name}_relative", "differential mode takes precedence, as it did before")
    if chosen and found.fuses(*POSE):
        found.mode = chosen[0]
