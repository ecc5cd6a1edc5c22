"""What would go wrong with a parameter file on its own."""

from dataclasses import dataclass, field
from itertools import combinations
from pathlib import Path

from taukf_ros.axes import RATE_OF
from taukf_ros.config.file import NODE_NAME, rcl_objections, read_parameters
from taukf_ros.config.schema import SensorSettings
from taukf_ros.config.settings import Settings
from taukf_ros.errors import InputError
from taukf_ros.offline.drafting.conventions import OWN_OUTPUT


@dataclass
class Findings:
    errors: list[str] = field(default_factory=list)
    """The node would not start, or a sensor would never be used."""
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def check_file(params: Path) -> tuple[Settings, Findings]:
    """Raise `InputError` if the file does not load."""
    findings = Findings(errors=rcl_objections(params))
    settings = Settings.from_parameters(read_parameters(params))
    try:
        read_parameters(params, f"/{NODE_NAME}")
    except InputError as error:
        findings.warnings.append(f"unless you launch it under that name: {error}")
    if not isinstance(settings.parameters.get("use_sim_time", False), bool):
        findings.errors.append("ROS refuses this use_sim_time; write true or false, with no quotes")
    sensors = [sensor for sensor in settings.sensors.values() if sensor.enabled]
    if not sensors:
        findings.warnings.append(
            "every sensor is disabled, so nothing is published until one is on"
        )
    findings.errors += _topic_conflicts(list(settings.sensors.values()))
    if settings.model.type != "linear":
        findings.warnings += _doubtful_sources(sensors)
    return settings, findings


def _topic_conflicts(sensors: list[SensorSettings]) -> list[str]:
    conflicts = [
        f"{sensor.name}: the node itself publishes {sensor.topic}; give the sensor's own topic"
        for sensor in sensors
        if sensor.topic.lstrip("/") == OWN_OUTPUT
    ]
    return conflicts + [
        f"{first.name} and {second.name} give {first.topic} two types; correct one"
        for first, second in combinations(sensors, 2)
        if first.topic == second.topic and first.type != second.type
    ]


def _doubtful_sources(sensors: list[SensorSettings]) -> list[str]:
    doubts = []
    for sensor in sensors:
        if sensor.type.endswith("Odometry") and (
            twice := [axis for axis in sensor.fuse if RATE_OF.get(axis) in sensor.fuse]
        ):
            doubts.append(
                f"{sensor.name}: if {' '.join(twice)} is only the sum of its twist, the same "
                "motion counts twice; fuse the twist alone"
            )
    for first, second in combinations(sensors, 2):
        shared = [axis for axis in first.fuse if axis in second.fuse]
        if shared and first.topic.lstrip("/") == second.topic.lstrip("/"):
            doubts.append(
                f"{first.name} and {second.name} both fuse {' '.join(shared)} of {first.topic}, "
                "which counts twice; keep one"
            )
    return doubts + _drifting_positions(sensors)


def _drifting_positions(sensors: list[SensorSettings]) -> list[str]:
    placed = [sensor for sensor in sensors if "x" in sensor.fuse]
    return [
        f"{sensor.name}: a relative position will drift away from {other.name}'s, and one of them "
        f"will be ignored; set sensors.{sensor.name}.mode: differential"
        for sensor in placed
        for other in placed
        if (sensor.mode, other.mode) == ("relative", "absolute")
    ]
