"""Shows the settings as ROS parameters, and takes changes to the live ones."""

from array import array
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from rcl_interfaces.msg import FloatingPointRange, ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter as RosParameter

from taukf_ros.axes import PLANAR, POSE, TWIST
from taukf_ros.config.declaration import Parameter, refuse
from taukf_ros.config.kinds import Flag, Number
from taukf_ros.config.schema import ModelSettings
from taukf_ros.config.settings import Settings
from taukf_ros.errors import InputError
from taukf_ros.models.defaults import PROCESS_NOISE
from taukf_ros.ros.internals import parameter_overrides


def given_parameters(node: Node) -> dict[str, Any]:
    """Return what the files and the command line set, misspelt keys included."""
    values = {key: parameter.value for key, parameter in parameter_overrides(node).items()}
    return {key: [] if value is None else value for key, value in values.items()}  # [] has no type


class LiveSettings:
    """Declares each parameter that has a value. The node must allow undeclared ones for the rest.

    An unset parameter would come back from `ros2 param dump` as the string "null".
    """

    def __init__(self, node: Node, settings: Settings, apply: Callable[[Settings], None]) -> None:
        self._node, self._settings, self._apply = node, settings, apply
        self._declarations = list(settings.declarations())
        self._mirroring = False
        self._tolerance = settings.robust.tolerance
        """The one to go back to when a fixed theta is switched off."""
        declarations = [
            (key, value, _descriptor(parameter)) for key, value, parameter in self._values()
        ]
        node.declare_parameters("", declarations, ignore_override=True)
        node.add_on_set_parameters_callback(self._on_set)

    def _values(self) -> Iterator[tuple[str, Any, Parameter]]:
        settings = self._settings
        given = settings.parameters
        for key, parameter in self._declarations:
            if parameter.per_axis:
                values = _default_noise(settings.model) if key == "model.process_noise" else {}
                values |= {name: given[name] for name in given if name.startswith(key + ".")}
            elif key == "robust.tolerance" and settings.robust.theta:
                values = {key: 0.0}
            else:
                values = {key: given.get(key, parameter.default_for(settings.model.type))}
            for name, value in values.items():
                if isinstance(value, tuple):
                    value = " ".join(value) or None
                if value is not None:
                    is_scalar = isinstance(parameter.kind, Number | Flag)
                    yield name, parameter.kind.parse(value) if is_scalar else value, parameter

    def _on_set(self, parameters: list[RosParameter]) -> SetParametersResult:
        if self._mirroring:
            return SetParametersResult(successful=True)
        changes = {
            parameter.name: _plain(parameter)
            for parameter in parameters
            if not self._is_unchanged(parameter)
        }
        try:
            settings = self._settings.updated(changes)
            ends_theta = self._settings.robust.theta and not settings.robust.theta
            if ends_theta and "robust.tolerance" not in settings.parameters:
                settings = settings.updated({"robust.tolerance": self._tolerance})
            for key, value in changes.items():
                if not self._is_live(key):
                    raise refuse(
                        key, value, "it is fixed at start-up; set it in the file, and restart"
                    )
            self._apply(settings)
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        self._settings = settings
        if not settings.robust.theta:
            self._tolerance = settings.robust.tolerance
        self._mirror(besides=changes)
        return SetParametersResult(successful=True)

    def _is_unchanged(self, parameter: RosParameter) -> bool:
        """`ros2 param load` sets every key of a file, most of them to what they are."""
        known = _plain(self._node.get_parameter_or(parameter.name))
        return known is not None and repr(known) == repr(_plain(parameter))

    def _is_live(self, key: str) -> bool:
        return any(
            parameter.live and (key.startswith(name + ".") if parameter.per_axis else key == name)
            for name, parameter in self._declarations
        )

    def _mirror(self, besides: Mapping[str, Any]) -> None:
        """Show what a change did to other parameters: a tolerance switches theta off."""
        values = {key: value for key, value, _ in self._values()}
        shown = self._node.get_parameters_by_prefix("")
        others = [
            RosParameter(key, value=values.get(key))
            for key in shown
            if key not in besides and self._is_live(key) and shown[key].value != values.get(key)
        ]
        if others:
            self._mirroring = True
            self._node.set_parameters_atomically(others)
            self._mirroring = False


def _plain(parameter: RosParameter) -> Any:
    """A list from a service call is an `array`, where one from a file is a `list`."""
    value = parameter.value
    return value.tolist() if isinstance(value, array) else value


def _default_noise(model: ModelSettings) -> dict[str, Any]:
    """Accelerations are left out: giving their noise at all changes how they are modelled."""
    return {
        f"model.process_noise.{axis}": PROCESS_NOISE[axis]
        for axis in POSE + TWIST
        if axis not in model.process_noise and (model.type == "spatial" or axis in PLANAR)
    }


def _descriptor(parameter: Parameter) -> ParameterDescriptor:
    kind, unit = parameter.kind, f", in {parameter.unit}" if parameter.unit else ""
    descriptor = ParameterDescriptor(
        description=parameter.description,
        additional_constraints=f"{kind}{unit}",
        read_only=not parameter.live,
        dynamic_typing=True,  # or 1 would be refused where 1.0 is meant
    )
    if isinstance(kind, Number) and not kind.whole and kind.high < Number.high:
        bounds = FloatingPointRange(from_value=float(kind.low), to_value=float(kind.high))
        descriptor.floating_point_range = [bounds]
    return descriptor
