"""One run of the least favourable model as a bag, with its truth."""

import csv
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from rosbags.interfaces import Nodetype

from taukf_ros.arrays import Array
from taukf_ros.config.schema import SensorSettings
from taukf_ros.offline.analysis.schedule import Schedule
from taukf_ros.offline.bags import BagWriter, standard_types
from taukf_ros.robust.least_favorable import LeastFavorableModel
from taukf_ros.wire import encode

BAG, TRUTH_FILE, TRUTH_TOPIC = "least_favorable", "truth.csv", "/truth"
ARRAY_TYPE = "std_msgs/msg/Float64MultiArray"
SECOND = 1_000_000_000
START = 1000 * SECOND  # a stamp of 0 means "unset", and a sensor's delay may be negative
HEADROOM = 1e10  # a measurement this many times its noise still holds six digits of that noise


class Recording(NamedTuple):
    steps: int
    overrides: list[str]
    """KEY=VALUE settings that a replay needs, for sensors written in a stand-in form."""


class _Channel(NamedTuple):
    topic: str
    type: str
    delay: int
    serialize: Callable[[int, Array], bytes]


def write_bag(folder: Path, schedule: Schedule, model: LeastFavorableModel, seed: int) -> Recording:
    """Write the bag and the truth file. An unstable run ends before rounding swamps its noise."""
    settings = schedule.settings
    assert settings.initial.vector is not None
    with np.errstate(over="ignore", invalid="ignore"):
        states, measurements = model.sample(settings.initial.vector, np.random.default_rng(seed))
    channels, overrides = _channels(schedule.sensors)
    rows = []
    with BagWriter(folder / BAG) as bag:
        for step, nominal in enumerate(model.sweep.models):
            state, values = states[step, 0], measurements[step][0]
            if not (abs(nominal.C) @ abs(state) < HEADROOM * nominal.R.diagonal() ** 0.5).all():
                break
            time, channel = (
                START + round(step * schedule.interval * SECOND),
                channels[step % len(channels)],
            )
            stamp = time + channel.delay
            bag.write(channel.topic, channel.type, stamp, channel.serialize(stamp, values))
            truth = encode.multi_array(state, [" ".join(settings.model.states)])
            bag.write(TRUTH_TOPIC, ARRAY_TYPE, time, truth)
            rows.append([f"{time // SECOND}.{time % SECOND:09d}", *state.tolist()])
    with (folder / TRUTH_FILE).open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([["stamp", *settings.model.states], *rows])
    return Recording(len(rows), overrides)


def _channels(sensors: list[SensorSettings]) -> tuple[list[_Channel], list[str]]:
    """Use each sensor's own topic and type where that can carry its values; else a plain array."""
    topics = ["/" + sensor.topic.lstrip("/") for sensor in sensors]
    channels, overrides = [], []
    for index, (sensor, topic) in enumerate(zip(sensors, topics, strict=True)):
        delay = round(sensor.delay * SECOND)
        alone = [*topics, TRUTH_TOPIC].count(topic) == 1 and "~" not in topic
        if alone and abs(delay) < START and _can_carry(sensor):
            channels.append(_Channel(topic, sensor.type, delay, partial(_serialize, sensor)))
            continue
        topic = f"/{BAG}/sensor_{index}"
        channels.append(
            _Channel(topic, ARRAY_TYPE, 0, lambda _, values: encode.multi_array(values))
        )
        changes = (f"topic={topic}", f"type={ARRAY_TYPE}", "fields=data", "delay=0")
        overrides += [f"sensors.{sensor.name}.{change}" for change in changes]
    return channels, overrides


def _can_carry(sensor: SensorSettings) -> bool:
    assert sensor.observation is not None
    try:
        _serialize(sensor, START, np.zeros(len(sensor.observation)))
    except (AttributeError, LookupError, TypeError, ValueError):
        return False
    return True


def _serialize(sensor: SensorSettings, stamp: int, values: Array) -> bytes:
    """Build the message from which the sensor's `fields` read these values."""
    message = _blank((Nodetype.NAME, sensor.type))
    if hasattr(message, "header"):
        message.header.stamp.sec, message.header.stamp.nanosec = divmod(stamp, SECOND)
    for index, path in enumerate(sensor.fields):
        spare = len(values) - (len(sensor.fields) - index - 1)
        values = values[_fill(message, path, values[:spare]) :]
    if len(values):
        raise ValueError("the fields hold fewer values than the sensor measures")
    return bytes(standard_types().serialize_cdr(message, sensor.type))


def _fill(message: Any, path: str, values: Array) -> int:
    """Set one floating-point field from the start of `values`, and return how many it took."""
    *parents, name = path.split(".")
    for parent in parents:
        message = getattr(message, parent)
    name, *element = re.findall(r"\w+", name)
    field = getattr(message, name)
    if np.asarray(field).dtype.kind != "f":
        raise TypeError(f"{path} does not hold floats")
    if isinstance(field, float):
        setattr(message, name, float(values[0]))
        return 1
    start, count = (int(element[0]), 1) if element else (0, len(field) or len(values))
    field = np.pad(field, (0, max(0, start + count - len(field))))
    field[start : start + count] = values[:count]
    setattr(message, name, field)
    return count


def _blank(description: Any) -> Any:
    """Return the zero value of a field as rosbags describes it."""
    kind, detail = description
    if kind == Nodetype.NAME:
        types = standard_types()
        return types.types[detail](*(_blank(field) for _, field in types.fielddefs[detail][1]))
    if kind == Nodetype.BASE:
        return "" if detail[0] == "string" else 0.0 if detail[0].startswith("float") else 0
    element, length = detail[0], detail[1] if kind == Nodetype.ARRAY else 0
    if element[0] == Nodetype.NAME or element[1][0] == "string":
        return [_blank(element) for _ in range(length)]
    return np.zeros(length, {"byte": "int8", "char": "uint8"}.get(element[1][0], element[1][0]))
