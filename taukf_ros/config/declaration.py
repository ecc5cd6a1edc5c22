"""Declaring a parameter as a dataclass field, and filling such dataclasses from flat keys."""

import reprlib
from collections.abc import Iterator, Mapping
from dataclasses import Field, dataclass, field, fields
from typing import Any, TypeVar

from taukf_ros.config.kinds import Kind, UnfitError
from taukf_ros.errors import InputError, suggest

Group = TypeVar("Group")

RIGID = ("planar", "spatial")
LINEAR = ("linear",)
REQUIRED = object()

_brief = reprlib.Repr()
_brief.maxstring, _brief.maxlist = 80, 12


@dataclass(frozen=True)
class Parameter:
    """All there is to know about one parameter."""

    kind: Kind
    default: Any
    description: str
    unit: str = ""
    linear_default: Any = None
    """Replaces `default` for the linear model."""
    models: tuple[str, ...] = LINEAR + RIGID
    per_axis: bool = False
    """It is written `key.<axis>`, and its value is a dict by axis."""
    member: str = "axis"
    """What follows the key of such a parameter, where that is not an axis."""
    live: bool = False
    """It can be changed on the running node."""
    key: str = ""
    """Its last key, where that is not the field's name."""

    def default_for(self, model_type: str) -> Any:
        if model_type in LINEAR and self.linear_default is not None:
            return self.linear_default
        return self.default


def declare(kind: Kind, default: Any, description: str, **details: Any) -> Any:
    """Declare a dataclass field as a parameter."""
    return field(metadata={"parameter": Parameter(kind, default, description, **details)})


def nest(group: type) -> Any:
    """Declare a dataclass field as a group of parameters."""
    return field(metadata={"group": group})


def declared(group: type, prefix: str) -> Iterator[tuple[str, Parameter]]:
    """Yield the full key and the declaration of each parameter in a group, nested ones too."""
    for member in fields(group):
        if "group" in member.metadata:
            yield from declared(member.metadata["group"], f"{prefix}{member.name}.")
        elif "parameter" in member.metadata:
            yield _key(member, prefix), member.metadata["parameter"]


def refuse(key: str, value: object, fix: str) -> InputError:
    """Return the error for a bad value, in the one form that all of them take."""
    return InputError(f"parameter {key} = {_brief.repr(value)}: {fix}")


class Filler:
    """Fills groups from flat keys for one model type, and notices the keys that nothing took."""

    def __init__(self, given: Mapping[str, object], model_type: str) -> None:
        self._given = given
        self._model_type = model_type
        self._untaken = dict(given)
        self._known: list[str] = []
        self._missing: list[str] = []

    def fill(self, group: type[Group], prefix: str, **others: object) -> Group:
        values = dict(others)
        for member in fields(group):  # type: ignore[arg-type]
            if "group" in member.metadata:
                values[member.name] = self.fill(member.metadata["group"], f"{prefix}{member.name}.")
            elif "parameter" in member.metadata:
                values[member.name] = self._read(_key(member, prefix), member.metadata["parameter"])
        return group(**values)

    def finish(self) -> None:
        """Refuse unknown keys first: a misspelt key is the usual cause of a missing one."""
        for key, value in self._untaken.items():
            raise refuse(key, value, f"no such parameter; {self._nearest(key)}")
        for message in self._missing:
            raise InputError(message)

    def _read(self, key: str, parameter: Parameter) -> object:
        self._known.append(f"{key}.<{parameter.member}>" if parameter.per_axis else key)
        if parameter.per_axis:
            keys = [given for given in self._untaken if given.startswith(key + ".")]
            return {given[len(key) + 1 :]: self._take(given, parameter) for given in keys}
        if key in self._given:
            return self._take(key, parameter)
        if parameter.default is REQUIRED:
            self._missing.append(f"parameter {key} is missing: give {parameter.kind}")
        return parameter.default_for(self._model_type)

    def _take(self, key: str, parameter: Parameter) -> object:
        value = self._untaken.pop(key)
        if self._model_type not in parameter.models:
            models = " or ".join(parameter.models)
            raise refuse(
                key, value, f"it is for model.type {models}, not {self._model_type}; remove it"
            )
        try:
            return parameter.kind.parse(value)
        except UnfitError as error:
            raise refuse(key, value, str(error)) from None

    def _nearest(self, key: str) -> str:
        members = [known for known in self._known if known.startswith(key + ".")]
        if members:
            return f"it is a group; write {', '.join(members[:3])}"
        # Siblings are compared by their last key alone, or the shared prefix would decide.
        prefix, _, leaf = key.rpartition(".")
        siblings = [known for known in self._known if known.startswith(prefix + ".")]
        if not siblings:
            return suggest(key, self._known)
        remedy = suggest(leaf, [known[len(prefix) + 1 :] for known in siblings])
        return remedy.replace("mean '", f"mean '{prefix}.")


def _key(member: Field[Any], prefix: str) -> str:
    return prefix + str(member.metadata["parameter"].key or member.name)
