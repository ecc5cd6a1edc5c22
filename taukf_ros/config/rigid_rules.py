"""What the planar and spatial models ask of their parameters taken together."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from typing import Any

from taukf_ros.axes import (
    ACCELERATION,
    AXES,
    INERTIAL,
    ORIENTATION,
    PLANAR,
    POSE,
    POSITION,
    RANGE,
    RATE_OF,
    TWIST,
    VELOCITY,
)
from taukf_ros.config.declaration import declared, refuse
from taukf_ros.config.schema import ModelSettings, Schema, SensorSettings
from taukf_ros.errors import InputError, suggest
from taukf_ros.wire.types import RANGE_TYPE, RIGID_TYPES, full_name

MAX_CALIBRATED_AXES = 24

Refusal = Callable[[str, str], InputError]
"""Makes the error for one of a sensor's keys, given the fix."""


def resolve(
    settings: Schema, sensors: dict[str, SensorSettings], given: Mapping[str, Any]
) -> dict[str, Any]:
    """Check the settings, and return the groups that have a canonical form, in that form."""
    model, robust, initial = settings.model, settings.robust, settings.initial
    datum = settings.gnss.datum
    if (datum.latitude is None) != (datum.longitude is None):
        missing = "latitude" if datum.latitude is None else "longitude"
        raise InputError(f"parameter gnss.datum.{missing} is missing: give both, or neither")

    # `ros2 param dump` writes the default too.
    usual_sideslip = dict(declared(ModelSettings, ""))["sideslip"].default
    if not model.wheeled and model.sideslip != usual_sideslip:
        raise refuse("model.sideslip", model.sideslip, "it needs model.wheeled: true")

    def by_axis(key: str, values: dict[str, float]) -> dict[str, float]:
        for axis, value in values.items():
            _check_axis(f"{key}.{axis}", value, axis.lower(), model.type)
        return {axis.lower(): value for axis, value in values.items()}

    checked = [_sensor(each, model.type, given) for each in sensors.values()]
    resolved = _calibrated(checked, model.type)
    for name, sensor in resolved.items():
        for axis, drift in sensor.bias_drift.items():
            if axis.lower() not in (sensor.bias or ()):
                fix = f"'{axis}' has no bias; add it to sensors.{name}.bias"
                raise refuse(f"sensors.{name}.bias_drift.{axis}", drift, fix)

    return {
        "model": replace(model, process_noise=by_axis("model.process_noise", model.process_noise)),
        "robust": replace(robust, weights=by_axis("robust.weights", robust.weights)),
        "initial": replace(
            initial,
            state=by_axis("initial.state", initial.state),
            stddev=by_axis("initial.stddev", initial.stddev),
        ),
        "sensors": resolved,
    }


def _calibrated(sensors: list[SensorSettings], model_type: str) -> dict[str, SensorSettings]:
    """Fill in `bias` and `scale`: by default, the errors of dead reckoning that fixes reveal."""
    room = MAX_CALIBRATED_AXES - sum(len((s.bias or ()) + (s.scale or ())) for s in sensors)
    if room < 0:
        raise InputError(f"sensors.*.bias and scale may name {MAX_CALIBRATED_AXES} axes in all")
    fixes = [sensor for sensor in sensors if gives_position(sensor)]
    odometers = [sensor for sensor in sensors if is_odometer(sensor)]
    revealed = bool(fixes) and any(odometer not in fixes for odometer in odometers)
    is_inertial = navigates(sensors)
    feels_slopes = model_type == "planar" and bool(fixes or odometers)

    resolved = {}
    for sensor in sensors:
        bias = scale = []
        if sensor.beacons and room >= 2:
            bias = scale = [RANGE]
            room -= 2
        elif is_inertial and _is_imu(sensor) and room > len(INERTIAL):
            bias = [axis for axis in sensor.fuse if axis in INERTIAL]
            if sensor.mode == "relative" and "yaw" in sensor.fuse:
                bias.append("yaw")
            room -= len(bias)
        elif revealed and sensor not in fixes and sensor.fuse_frame == "base" and room >= 4:
            rates = dict(zip(sensor.fuse, fused_axes(sensor, sensor.fuse), strict=True))
            bias = [axis for axis, rate in rates.items() if rate == "wz"]
            if sensor.mode == "relative" and "yaw" in sensor.fuse:  # it counts from anywhere
                bias.append("yaw")
            if odometers == [sensor]:  # the scales of two would sink together between fixes
                scale = [axis for axis, rate in rates.items() if rate in ("vx", "wz")]
            room -= len(bias + scale)
        if feels_slopes and _is_imu(sensor) and room >= 2:
            slopes = [axis for axis in sensor.fuse if axis in ACCELERATION]
            bias, room = bias + slopes, room - len(slopes)
        resolved[sensor.name] = replace(
            sensor,
            bias=tuple(bias) if sensor.bias is None else sensor.bias,
            scale=tuple(scale) if sensor.scale is None else sensor.scale,
        )
    return resolved


def _sensor(sensor: SensorSettings, model_type: str, given: Mapping[str, Any]) -> SensorSettings:
    prefix = f"sensors.{sensor.name}."

    def bad(key: str, fix: str) -> InputError:
        return refuse(prefix + key, given[prefix + key], fix)

    if sensor.mount is not None and sensor.mount.size != 6:
        raise bad("mount", 'give six numbers, "x y z roll pitch yaw"')
    message_type = full_name(sensor.type)
    if message_type not in RIGID_TYPES:
        short = [name.rpartition("/")[2] for name in RIGID_TYPES]
        nearest = suggest(sensor.type.rpartition("/")[2], short)
        raise bad("type", f"the {model_type} model cannot fuse that type; {nearest}")
    if message_type == RANGE_TYPE:
        return _range_sensor(sensor, bad)
    if sensor.beacons:
        raise bad(f"beacons.{min(sensor.beacons)}", "only a sensor of type Range has beacons")
    carried = RIGID_TYPES[message_type]
    if not sensor.fuse:
        usable = [axis for axis in carried if model_type == "spatial" or axis in PLANAR]
        raise InputError(f"parameter {prefix}fuse is missing: name axes from {' '.join(usable)}")

    for axis in sensor.fuse:
        # Which of a tilted sensor's axes lie in the plane is known only with its mount.
        any_axis = sensor.fuse_frame == "sensor" and axis not in POSE
        _check_axis(
            prefix + "fuse", given[prefix + "fuse"], axis, "spatial" if any_axis else model_type
        )
        if axis not in carried:
            raise bad("fuse", f"{message_type} has no '{axis}'; it has {' '.join(carried)}")
    for axis in sensor.stddev:
        if axis.lower() not in carried:
            raise bad(f"stddev.{axis}", f"{message_type} has no '{axis}'; {suggest(axis, carried)}")
    for key, axes in (("bias", sensor.bias or ()), ("scale", sensor.scale or ())):
        for axis in axes:
            if axis not in sensor.fuse:
                raise bad(key, f"'{axis}' is not in fuse; {suggest(axis, sensor.fuse)}")
        if axes and sensor.fuse_frame != "base":
            raise bad(key, "it needs fuse_frame: base")
    if any(axis not in TWIST for axis in fused_axes(sensor, sensor.scale or ())):
        raise bad("scale", f"only twist axes have a scale; choose from {' '.join(TWIST)}")

    if sensor.fuse_frame == "world" and not set(sensor.fuse) <= set(VELOCITY):
        raise bad(
            "fuse",
            "fuse_frame: world is for vx vy vz alone; give the rest to a second sensor",
        )
    if sensor.mode != "absolute" and message_type.endswith("NavSatFix"):
        raise bad("mode", "fixes are absolute; remove it, and place the origin with gnss.datum")
    if sensor.mode == "differential":
        for triple in (POSITION, ORIENTATION):
            rates = [RATE_OF[axis] for axis in triple]
            if _any_in(triple, sensor.fuse) and _any_in(rates, sensor.fuse):
                raise bad(
                    "fuse",
                    f"in differential mode {' '.join(triple)} become {' '.join(rates)}, "
                    "which would be fused twice; keep one of the two",
                )

    return replace(
        sensor,
        type=message_type,
        fuse=tuple(axis for axis in AXES if axis in sensor.fuse),
        stddev={axis.lower(): value for axis, value in sensor.stddev.items()},
    )


def _range_sensor(sensor: SensorSettings, bad: Refusal) -> SensorSettings:
    if not sensor.beacons:
        raise InputError(
            f"parameter sensors.{sensor.name}.beacons is missing: give each beacon's frame_id and "
            'its place in the world frame, as in beacons: {anchor_1: "0 0 2.5"}'
        )
    beacons: dict[str, tuple[float, ...]] = {}
    for name, place in sorted(sensor.beacons.items()):
        frame = name.lstrip("/")  # as messages' frame ids are read
        if not frame or frame in beacons:
            raise bad(f"beacons.{name}", "name each beacon once, by its messages' frame_id")
        if sensor.enabled and place in beacons.values():
            raise bad(f"beacons.{name}", "another beacon has that place; fill in where each one is")
        beacons[frame] = place
    named = {"fuse": sensor.fuse, "bias": sensor.bias or (), "scale": sensor.scale or ()}
    for key, axes in (named | {f"stddev.{a}": (a.lower(),) for a in sensor.stddev}).items():
        if set(axes) - {RANGE}:
            raise bad(key, f"the only axis of a Range is '{RANGE}'")
    for key, usual in (("mode", "absolute"), ("fuse_frame", "base"), ("ned", False)):
        if getattr(sensor, key) != usual:
            raise bad(key, "it has no meaning for a Range; remove it")
    stddev = {axis.lower(): value for axis, value in sensor.stddev.items()}
    return replace(sensor, type=RANGE_TYPE, fuse=(RANGE,), beacons=beacons, stddev=stddev)


def fused_axes(sensor: SensorSettings, axes: tuple[str, ...]) -> tuple[str, ...]:
    """Return the model's axes that some of a sensor's act on: differenced poses act on twist."""
    if sensor.mode != "differential":
        return axes
    return tuple(RATE_OF.get(axis, axis) for axis in axes)


def is_odometer(sensor: SensorSettings) -> bool:
    """Say whether a sensor measures forward speed, as wheels do."""
    return "vx" in fused_axes(sensor, sensor.fuse) and sensor.fuse_frame != "world"


def gives_position(sensor: SensorSettings) -> bool:
    """Say whether a sensor ties the robot to a place in the world, by fixes or by ranges."""
    return bool(sensor.beacons) or {"x", "y"} <= set(fused_axes(sensor, sensor.fuse))


def gives_course(sensor: SensorSettings) -> bool:
    """Say whether a sensor shows which way the robot travels through the world."""
    is_level_velocity = sensor.fuse_frame == "world" and {"vx", "vy"} <= set(sensor.fuse)
    return is_level_velocity or gives_position(sensor)


def navigates(sensors: Collection[SensorSettings]) -> bool:
    """Say whether all six axes of an IMU are fused, with something to correct their drift."""
    inertial = {axis for imu in filter(_is_imu, sensors) for axis in imu.fuse}
    return inertial >= set(INERTIAL) and any(map(gives_course, sensors))


def _is_imu(sensor: SensorSettings) -> bool:
    return sensor.type.endswith("Imu") and sensor.fuse_frame == "base"


def _check_axis(key: str, value: object, axis: str, model_type: str) -> None:
    if axis not in AXES:
        raise refuse(key, value, f"'{axis}' is not an axis; {suggest(axis, AXES)}")
    if model_type == "planar" and axis not in PLANAR:
        raise refuse(
            key,
            value,
            f"the planar model has no '{axis}'; "
            f"choose from {' '.join(PLANAR)}, or set model.type: spatial",
        )


def _any_in(axes: Collection[str], others: Collection[str]) -> bool:
    return any(axis in others for axis in axes)
