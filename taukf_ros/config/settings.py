"""A validated parameter set: what the estimator is built from."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from taukf_ros.config import linear_rules, rigid_rules
from taukf_ros.config.declaration import Filler, Parameter, declared, refuse
from taukf_ros.config.kinds import UnfitError
from taukf_ros.config.schema import Schema, SensorSettings
from taukf_ros.errors import InputError

MAX_SENSORS = 64

# Parameters that every ROS node has.
_ROS_OWN = ("use_sim_time", "start_type_description_service", "qos_overrides.")

# Setting one of a pair withdraws the other.
_ALTERNATIVES = (("robust.theta", "robust.tolerance"), ("model.B", "model.Q"))


@dataclass(frozen=True, kw_only=True)
class Settings(Schema):
    """Every parameter's value, checked alone and against the others."""

    sensors: dict[str, SensorSettings]
    parameters: dict[str, Any]
    """The flat keys as they were given."""

    @classmethod
    def from_parameters(cls, parameters: Mapping[str, Any]) -> "Settings":
        """Validate flat dotted keys. Raise `InputError` naming the key, the value and the fix."""
        given = {key: value for key, value in parameters.items() if not key.startswith(_ROS_OWN)}
        filler = Filler(given, _model_type(given))
        sensors = {
            name: filler.fill(SensorSettings, f"sensors.{name}.", name=name)
            for name in _sensor_names(given)
        }
        settings = filler.fill(cls, "", sensors=sensors, parameters=dict(parameters))
        filler.finish()
        settings._check_common()
        rules = linear_rules if settings.model.type == "linear" else rigid_rules
        return replace(settings, **rules.resolve(settings, sensors, given))

    def updated(self, changes: Mapping[str, Any]) -> "Settings":
        """Return these settings with some keys changed, validated again as a whole."""
        parameters = dict(self.parameters)
        for pair in _ALTERNATIVES:
            for key, other in (pair, pair[::-1]):
                # Switching theta off falls back on the tolerance, so that one is kept.
                if key in changes and (key != "robust.theta" or changes[key]):
                    parameters.pop(other, None)
        return Settings.from_parameters({**parameters, **changes})

    def declarations(self) -> Iterator[tuple[str, Parameter]]:
        """Yield the key and declaration of each parameter that applies to this model."""
        groups = [declared(SensorSettings, f"sensors.{name}.") for name in self.sensors]
        for group in (declared(Schema, ""), *groups):
            yield from (entry for entry in group if self.model.type in entry[1].models)

    def _check_common(self) -> None:
        robust, frames = self.robust, self.frames
        if not self.sensors:
            raise InputError(
                "no sensors are set: add one, such as "
                "sensors: {wheels: {topic: odom, type: Odometry, fuse: vx vy wz}}"
            )
        if robust.theta and robust.tolerance and "robust.tolerance" in self.parameters:
            raise refuse("robust.theta", robust.theta, "it replaces robust.tolerance; remove one")
        if robust.weights and robust.scope != "state" and set(robust.weights.values()) != {1.0}:
            raise refuse("robust.weights", robust.weights, "weights need robust.scope: state")
        if not frames.base:
            raise refuse("frames.base", "", "name the robot's frame, such as base_link")
        if frames.world in ("", frames.base):
            raise refuse("frames.world", frames.world, "name a fixed frame, such as odom or map")
        if frames.odom in (frames.base, frames.world):
            raise refuse(
                "frames.odom", frames.odom, "name the frame between world and base, or remove it"
            )


def _model_type(given: Mapping[str, Any]) -> str:
    """Read the one parameter that the others' meanings and defaults depend on."""
    parameter = dict(declared(Schema, ""))["model.type"]
    value = given.get("model.type", parameter.default)
    try:
        return str(parameter.kind.parse(value))
    except UnfitError as error:
        raise refuse("model.type", value, str(error)) from None


def _sensor_names(given: Mapping[str, Any]) -> list[str]:
    """Return the names sorted, so that the order of a file's lines never changes a result."""
    paths = [key.split(".") for key in given if key.startswith("sensors.")]
    for path in paths:
        if len(path) < 3 or not path[1]:
            key = ".".join(path)
            raise refuse(key, given[key], "write sensors.<name>.topic, .type and so on")
    names = sorted({path[1] for path in paths})
    if len(names) > MAX_SENSORS:
        raise InputError(f"{len(names)} sensors are set; the limit is {MAX_SENSORS}")
    return names
