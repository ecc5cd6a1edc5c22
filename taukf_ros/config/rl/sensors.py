"""robot_localization's inputs as our sensors."""

from dataclasses import replace

from taukf_ros.axes import (
    ACCELERATION,
    AXES,
    ORIENTATION,
    PLANAR,
    POSE,
    POSITION,
    RATE_OF,
    ROTATION_RATE,
    TRIPLE_OF,
)
from taukf_ros.config.render import Draft
from taukf_ros.config.rl.gates import import_gates
from taukf_ros.config.rl.inputs import Input


def import_sensors(inputs: list[Input], planar: bool, draft: Draft) -> None:
    for found in inputs:
        for name, part in _parts(found).items():
            draft.include(_sensor(part, planar), f"sensors.{name}.")


def _parts(found: Input) -> dict[str, Input]:
    """Return the sensors for an input. One sensor cannot both fuse a rate and derive it."""
    if found.mode != "differential":
        return {found.name: found}
    if found.type == "Odometry":  # an IMU's orientation knows more than its gyro does
        found.keep(
            [axis for axis in AXES if RATE_OF.get(axis) not in found.axes],
            "its differences would only repeat the same message's twist, which is fused",
        )
    clashing = [
        axis
        for triple in (POSITION, ORIENTATION)
        for axis in triple
        if axis in found.axes and found.fuses(*TRIPLE_OF[RATE_OF[axis]])
    ]
    rest = [axis for axis in found.axes if axis not in clashing]
    mode = "absolute" if set(POSE).isdisjoint(rest) else found.mode
    parts = {found.name: replace(found, axes=rest, mode=mode)}
    return parts | ({f"{found.name}_pose": replace(found, axes=clashing)} if clashing else {})


def _sensor(found: Input, planar: bool) -> Draft:
    sensor = Draft({"topic": found.topic, "type": found.type, "fuse": " ".join(found.axes)})
    if found.mode != "absolute":
        sensor.set("mode", found.mode)
    if found.mode == "differential":
        sensor.set("differencing", "robot_localization", "the weight that it had there")
    if found.type == "Imu":
        _import_imu(found, planar, sensor)
    elif found.type == "Odometry":
        _import_child_frame(found, sensor)
    import_gates(found, sensor)
    return sensor


def _import_imu(found: Input, planar: bool, sensor: Draft) -> None:
    axes = set(found.axes)
    if any(0 < len(axes & {*triple}) < 3 for triple in (ROTATION_RATE, ACCELERATION)):
        if planar and axes <= set(PLANAR):
            sensor.comments["fuse"] = "the base's axes; robot_localization named the IMU's"
        else:
            sensor.set("fuse_frame", "sensor", "fuse names the IMU's own axes")
    has_gravity = found.source.flag(f"{found.name}_remove_gravitational_acceleration")
    if found.fuses(*ACCELERATION) and not has_gravity:
        sensor.set("gravity", False, "it was not removed; true if the IMU reads g at rest")


def _import_child_frame(found: Input, sensor: Draft) -> None:
    """robot_localization takes a pose for the base's own unless told otherwise, and we never do."""
    key = f"{found.name}_pose_use_child_frame"
    if found.source.flag(key) or not found.fuses(*POSE):
        return
    if set(found.axes) <= set(POSE):
        why = f"as without {key}; remove it to look up child_frame_id"
        sensor.set("mount", "0 0 0 0 0 0", why)
    else:
        found.source.differences.append(
            f"{found.name}'s pose is taken to be that of its child_frame_id, as if {key} were "
            "true. That matters only if this is not the base frame."
        )
