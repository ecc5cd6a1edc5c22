"""What the filter publishes for each of the robot's messages: live, or by replay."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from taukf_ros.config.file import NODE_NAME
from taukf_ros.config.settings import Settings
from taukf_ros.demo.robot import ODOMETRY, Message
from taukf_ros.estimator.estimator import Estimator
from taukf_ros.estimator.messages import BeliefMessages, step_diagnostics
from taukf_ros.outcomes import USED
from taukf_ros.wire.decode import Cursor

_RECORD, _ESTIMATE = f"{NODE_NAME}/diagnostics", "odometry/filtered"
_OUTPUTS = {_RECORD: "diagnostic_msgs/msg/DiagnosticArray", _ESTIMATE: ODOMETRY}


class Answer(NamedTuple):
    stamp: int
    record: bytes
    estimate: bytes | None
    """None if the message was not used."""

    def messages(self) -> list[Message]:
        payloads = {_RECORD: self.record, _ESTIMATE: self.estimate}
        return [
            Message(topic, _OUTPUTS[topic], self.stamp, payload)
            for topic, payload in payloads.items()
            if payload
        ]


def from_node(parameters: Path, readings: Sequence[Message]) -> list[Answer]:
    """Drive the real node. Each message waits for the last one's answer, so that the run goes as
    fast as the machine allows, and is the same on any."""
    from taukf_ros.demo.live import live_node  # needs rclpy

    answers = []
    with live_node(parameters, {each.topic: each.type for each in readings}, _OUTPUTS) as node:
        for topic, _, stamp, payload in readings:
            node.send(topic, stamp, payload)
            record = node.receive(_RECORD)
            is_used = values_of(record)["outcome"] in USED
            answers.append(Answer(stamp, record, node.receive(_ESTIMATE) if is_used else None))
    return answers


def from_replay(settings: Settings, readings: Sequence[Message]) -> list[Answer]:
    estimator = Estimator(settings)
    encoder = BeliefMessages(estimator.model, settings.frames)
    sensors = {sensor.topic: name for name, sensor in settings.sensors.items()}
    answers = []
    for topic, _, stamp, payload in readings:
        step = estimator.process(sensors[topic], payload, stamp)
        estimate = encoder.odometry(step.estimate, stamp) if step.outcome in USED else None
        answers.append(Answer(stamp, step_diagnostics(step, NODE_NAME), estimate))
    return answers


def values_of(record: bytes) -> dict[str, str]:
    """Return the keys and values of a DiagnosticArray's first status."""
    cursor = Cursor(record)
    _header = cursor.stamp(), cursor.frame()
    _count_and_level = cursor.read("I"), cursor.read("B")
    _name_message_and_hardware = cursor.text(), cursor.text(), cursor.text()
    return {cursor.text(): cursor.text() for _ in range(cursor.read("I")[0])}
