"""What the linear model asks of its parameters taken together: mostly that the shapes agree."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from taukf_ros.arrays import Array
from taukf_ros.config.declaration import refuse
from taukf_ros.config.schema import InitialSettings, ModelSettings, Schema, SensorSettings
from taukf_ros.errors import InputError, suggest
from taukf_ros.wire.fields import FIELD_PATH
from taukf_ros.wire.types import SHORT_NAMES, full_name

MAX_STATES = 64


def resolve(
    settings: Schema, sensors: dict[str, SensorSettings], given: Mapping[str, Any]
) -> dict[str, Any]:
    """Check the settings, and return their groups with every matrix at its full size.

    `noise` is then always set, from `noise_input` where that was given.
    """
    shapes = _Shapes(given)
    model = _model(settings, shapes)
    for key, values in (
        ("robust.weights", settings.robust.weights),
        ("initial.state", settings.initial.state),
        ("initial.stddev", settings.initial.stddev),
    ):
        for name in values:
            if name not in model.states:
                raise shapes.bad(f"{key}.{name}", f"no such state; {suggest(name, model.states)}")
    return {
        "model": model,
        "initial": _initial(settings.initial, model.states, shapes),
        "sensors": {name: _sensor(sensor, model, shapes) for name, sensor in sensors.items()},
    }


class _Shapes:
    """Brings matrices to their full size, or refuses them with the value as it was written."""

    def __init__(self, given: Mapping[str, Any]) -> None:
        self._given = given

    def bad(self, key: str, fix: str) -> InputError:
        return refuse(key, self._given.get(key), fix)

    def square(self, key: str, matrix: Array, size: int) -> Array:
        if matrix.size == 1:
            return matrix[0, 0] * np.eye(size)  # type: ignore[no-any-return]
        if matrix.shape == (1, size):
            return np.diag(matrix[0])
        if matrix.shape in ((size, size), (1, size * size)):
            return matrix.reshape(size, size)
        raise self.bad(key, f"it is {_size(matrix)}; give {size}x{size}, or its diagonal")

    def covariance(self, key: str, matrix: Array, size: int) -> Array:
        matrix = self.square(key, matrix, size)
        rounding = 1e-9 * np.abs(matrix).max()
        if np.abs(matrix - matrix.T).max() > rounding:
            raise self.bad(key, "a covariance is symmetric; make entry (i, j) equal entry (j, i)")
        if np.linalg.eigvalsh(matrix)[0] < -rounding:
            raise self.bad(key, "it has a negative eigenvalue; give a positive semidefinite matrix")
        return (matrix + matrix.T) / 2

    def noise(
        self, keys: tuple[str, str], factor: Array | None, covariance: Array | None, size: int
    ) -> tuple[Array | None, Array]:
        """Return a noise's factor (B or D) if it was given, and its covariance (Q or R)."""
        if factor is not None and covariance is not None:
            raise self.bad(keys[1], f"it replaces {keys[0]}; remove one")
        if covariance is not None:
            return None, self.covariance(keys[1], covariance, size)
        if factor is None:
            raise InputError(f"parameter {keys[0]} is missing: give it, or {keys[1]}")
        if factor.shape in ((1, 1), (1, size)):
            factor = self.square(keys[0], factor, size)
        elif len(factor) == 1 and factor.size % size == 0:
            factor = factor.reshape(size, -1)
        if len(factor) != size:
            raise self.bad(keys[0], f"it is {_size(factor)}; give it {size} rows")
        return factor, factor @ factor.T


def _model(settings: Schema, shapes: _Shapes) -> ModelSettings:
    model = settings.model
    if model.transition is None:
        raise InputError("parameter model.A is missing: give it, such as '1 0.1; 0 1'")
    size = len(model.states) or _implied_size(model.transition, settings.initial.vector)
    if size > MAX_STATES:
        raise shapes.bad("model.A", f"that is {size} states; the limit is {MAX_STATES}")
    if len(model.transition) == model.transition.shape[1] > 1 and len(model.transition) != size:
        raise shapes.bad(
            "model.states", f"model.A is {_size(model.transition)}; name that many states"
        )
    factor, noise = shapes.noise(("model.B", "model.Q"), model.noise_input, model.noise, size)
    return replace(
        model,
        states=model.states or tuple(f"x{index + 1}" for index in range(size)),
        transition=shapes.square("model.A", model.transition, size),
        noise_input=factor,
        noise=noise,
    )


def _implied_size(transition: Array, vector: Array | None) -> int:
    """Count unnamed states. A single row is a diagonal, unless the initial state says otherwise."""
    rows, columns = transition.shape
    if rows > 1:
        return int(rows)
    if vector is not None and vector.size in (math.sqrt(columns), max(columns, vector.size)):
        return int(vector.size)
    return int(columns)


def _initial(initial: InitialSettings, states: tuple[str, ...], shapes: _Shapes) -> InitialSettings:
    size = len(states)
    vector = np.zeros(size) if initial.vector is None else initial.vector.ravel().copy()
    if len(vector) != size:
        raise shapes.bad("initial.state", f"give {size} numbers, one for each state")
    for name, value in initial.state.items():
        vector[states.index(name)] = value
    if initial.covariance is None:
        covariance = np.diag([initial.stddev.get(name, 1.0) ** 2 for name in states])
    elif initial.stddev:
        raise shapes.bad("initial.covariance", "it replaces initial.stddev; remove one")
    else:
        covariance = shapes.covariance("initial.covariance", initial.covariance, size)
    return replace(initial, vector=vector, covariance=covariance)


def _sensor(sensor: SensorSettings, model: ModelSettings, shapes: _Shapes) -> SensorSettings:
    prefix, size = f"sensors.{sensor.name}.", len(model.states)
    message_type = full_name(sensor.type)
    if "/" not in message_type:
        nearest = suggest(sensor.type, SHORT_NAMES)
        raise shapes.bad(prefix + "type", f"write it in full, as package/msg/Type, or {nearest}")
    if not sensor.fields or not all(re.fullmatch(FIELD_PATH, path) for path in sensor.fields):
        raise shapes.bad(prefix + "fields", 'write fields such as "point.x position[0]"')

    observation = sensor.observation
    if observation is None:
        raise InputError(f"parameter {prefix}C is missing: give a row of {size} for each value")
    if observation.size == 1:
        observation = shapes.square(prefix + "C", observation, size)
    elif len(observation) == 1 and observation.size % size == 0:
        observation = observation.reshape(-1, size)
    rows = len(observation)
    if observation.shape[1] != size or rows > MAX_STATES:
        raise shapes.bad(
            prefix + "C",
            f"it is {_size(observation)}; give {size} columns and at most {MAX_STATES} rows",
        )
    if len(sensor.fields) > rows:
        raise shapes.bad(prefix + "fields", f"{prefix}C has {rows} rows; name as many values")

    keys = (prefix + "D", prefix + "R")
    factor, noise = shapes.noise(keys, sensor.noise_input, sensor.noise, rows)
    scale = np.sqrt(np.diag(noise).clip(1e-300))
    if np.linalg.eigvalsh(noise / np.outer(scale, scale))[0] < 1e-12:
        raise shapes.bad(keys[factor is None], "it is singular; give every value some noise")
    shared = model.noise_input
    if factor is not None and shared is not None:
        if factor.shape[1] != shared.shape[1]:
            raise shapes.bad(
                keys[0],
                f"it shares its noise with model.B, which has {shared.shape[1]} columns; "
                f"give it as many, or give {keys[1]} for independent noise",
            )
        if model.time == "continuous" and np.any(shared @ factor.T):
            raise shapes.bad(
                keys[0], f"noise shared with model.B needs model.time: discrete; give {keys[1]}"
            )
    return replace(
        sensor, type=message_type, observation=observation, noise_input=factor, noise=noise
    )


def _size(matrix: Array) -> str:
    return f"{matrix.shape[0]}x{matrix.shape[1]}"
