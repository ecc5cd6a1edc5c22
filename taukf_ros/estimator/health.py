"""The state of the filter and of each sensor in words, with the cause and the remedy."""

import math
from typing import Protocol

from taukf_ros import outcomes
from taukf_ros.axes import ACCELERATION, POSITION, ROTATION_RATE
from taukf_ros.config.schema import SensorSettings
from taukf_ros.config.settings import Settings
from taukf_ros.estimator.clock import Clock
from taukf_ros.estimator.filters import Filter
from taukf_ros.estimator.records import SECOND, Belief, Measurement, Step
from taukf_ros.estimator.tally import Tally
from taukf_ros.estimator.trust.memory import DISPUTED, FROZEN, OUTVOTED, SILENT, Standing
from taukf_ros.models import ledger
from taukf_ros.models.calibration import WHEELED
from taukf_ros.models.fusion import SCALE_RANGE
from taukf_ros.models.linear import LinearModel
from taukf_ros.models.model import UNALIGNED
from taukf_ros.models.rigid import RigidModel
from taukf_ros.models.transform import Transform, multiply, rotate
from taukf_ros.robust import kernel
from taukf_ros.sensors.gnss import TangentPlane
from taukf_ros.sensors.placement import GRAVITY
from taukf_ros.wire.encode import ERROR, OK, STALE, WARN, Status

_RECENT = 5 * SECOND
_INCONSISTENT = 4.0  # NIS per axis: errors twice as large as claimed
_STUCK = 10  # messages with one stamp
_GRAVE_EVENTS = ("theta_limited", "diverged")
_STOPPED = (
    "no speed or position was measured for longer than time.coast, so the estimate has stopped "
    "travelling; raise that to coast further, or fuse a speed"
)
_UNTURNED = (
    "no rotation rate or orientation was measured for longer than time.coast, so the estimate has "
    "stopped turning; see the sensors' statuses"
)
_ADVICE = {
    FROZEN: "; check its driver",
    OUTVOTED: "; if that comes with every turn or stop, check the sensors' mount and delay",
    DISPUTED: "; nothing shows which is right, so the covariance covers both. If one is a pose "
    "that drifts, give it `mode: differential`",
}
_LEVELS = {DISPUTED: WARN, FROZEN: ERROR, OUTVOTED: ERROR}

Finding = tuple[int, str]


class Examined(Protocol):
    """What these statuses are read from."""

    settings: Settings
    model: LinearModel | RigidModel
    filter: Filter
    clock: Clock
    plane: TangentPlane
    tallies: dict[str, Tally]
    events: Tally
    latest: dict[str, Measurement]
    last_used: Step | None

    @property
    def belief(self) -> Belief: ...


def assess(estimator: Examined, now: int, with_values: bool) -> list[Status]:
    values = _filter_values(estimator) if with_values else {}
    statuses = [_status("filter", _filter_findings(estimator, now), values)]
    for sensor in estimator.settings.sensors.values():
        values = _sensor_values(estimator, sensor, now) if with_values else {}
        statuses.append(_status(sensor.name, _sensor_findings(estimator, sensor, now), values))
    return statuses


def _status(name: str, findings: list[Finding], values: dict[str, object]) -> Status:
    findings = sorted(findings, key=lambda finding: -finding[0]) or [(OK, "ok")]
    message = " | ".join(text for _, text in findings)
    return Status(findings[0][0], name, message, "", [(k, str(v)) for k, v in values.items()])


def _filter_findings(estimator: Examined, now: int) -> list[Finding]:
    model, belief = estimator.model, estimator.belief
    findings = [(WARN, warning) for warning in model.warnings]
    for reason, text in _recent(estimator.events, now).items():
        findings.append((ERROR if reason in _GRAVE_EVENTS else WARN, text))

    used = [tally.used for tally in estimator.tallies.values() if tally.used is not None]
    if belief.stamp is None or not used:
        topics = ", ".join(s.topic for s in estimator.settings.sensors.values() if s.enabled)
        waiting = f"waiting for a first usable message on {topics}; see the sensors' statuses"
        return [*findings, (WARN, waiting if topics else "every sensor is switched off")]
    if (silence := (now - max(used)) / SECOND) > estimator.settings.time.coast:
        held = f"no message was used for {silence:.1f} s, so the estimate is held"
        findings.append((ERROR, f"{held}; see the sensors' statuses"))
    else:
        lapsed = belief.trust.conditions.lapsed
        findings += [(ERROR, _STOPPED)] * ("vx" in lapsed)
        findings += [(ERROR, _UNTURNED)] * any(axis in ROTATION_RATE for axis in lapsed)
    if UNALIGNED in belief.unseeded:
        findings.append(
            (WARN, "heading not aligned yet; drive on with fixes, or set initial.state.yaw")
        )
    findings += _mirror_findings(estimator)
    for axes, standing, _ in _channels(estimator, WHEELED):
        if standing.state == OUTVOTED:
            slide = f"{WHEELED.name} outvoted ({' '.join(axes)}): {standing.evidence}"
            findings.append((WARN, f"{slide}; if the base is not skidding, raise model.sideslip"))
    return findings


def _mirror_findings(estimator: Examined) -> list[Finding]:
    mirror = dict(zip(POSITION, estimator.belief.solution.mirror, strict=False))
    if not mirror:
        return []
    axis = max(mirror, key=lambda each: abs(mirror[each]))
    if axis in estimator.settings.initial.state:  # the user has chosen the side
        return []
    found = f"the ranges fit a mirror image as well, {mirror[axis]:+.1f} m along {axis}"
    remedy = f"set initial.state.{axis} on the robot's side, or add a beacon out of line with them"
    return [(WARN, f"{found}, across the beacons; {remedy}")]


def _filter_values(estimator: Examined) -> dict[str, object]:
    values: dict[str, object] = {"kernel": kernel.BACKEND, "model": estimator.settings.model.type}
    if (step := estimator.last_used) is not None:
        values |= {"theta": step.theta, "trace_p": step.trace_p, "trace_v": step.trace_v}
        values["c_t"] = step.c_t
    if estimator.clock.offset:
        values["clock_offset"] = f"{estimator.clock.offset / SECOND:.3f}"
    if estimator.plane.datum is not None:
        values["datum"] = " ".join(map(str, estimator.plane.datum))
    for _, standing, _ in _channels(estimator, WHEELED):
        values["wheeled.state"] = standing.state
    for kind, value, stddev in _calibration(estimator, WHEELED):
        values |= {f"wheeled.{kind}": f"{value:.6g}", f"wheeled.{kind}.stddev": f"{stddev:.3g}"}
    return values | {reason: report.count for reason, report in estimator.events.reports.items()}


def _sensor_findings(estimator: Examined, sensor: SensorSettings, now: int) -> list[Finding]:
    tally, source = estimator.tallies[sensor.name], estimator.clock.sources[sensor.name]
    if not sensor.enabled:
        return [(OK, "switched off")]
    if tally.received is None:
        return [(WARN, f"no message yet on {sensor.topic}; check that its driver runs")]
    patience = max(2 * SECOND, 5 * source.period)
    if (age := now - tally.received) > patience:
        return [(STALE, f"silent for {age / SECOND:.1f} s; check the publisher of {sensor.topic}")]

    is_shut_out = tally.used is None or tally.received - tally.used > patience
    findings = [
        (ERROR if is_shut_out and reason != outcomes.WAITING else WARN, text)
        for reason, text in _recent(tally, now).items()
        if reason not in _LEVELS  # the state says it
    ]
    prefix = f"sensors.{sensor.name}"
    for axes, standing, _ in _channels(estimator, sensor):
        if standing.state in _LEVELS:
            text = f"{sensor.name} {standing.state} ({' '.join(axes)}): {standing.evidence}"
            findings.insert(0, (_LEVELS[standing.state], text + _ADVICE.get(standing.state, "")))
    learnt = max((factor for *_, factor in _channels(estimator, sensor)), default=1.0)
    if (inconsistency := max(tally.consistency, learnt)) > _INCONSISTENT:
        excess = f"its errors are {math.sqrt(inconsistency):.1f} times what is expected"
        findings.append((WARN, f"{excess}; raise its noise or the model's, or run taukf tune"))
    if source.repeats >= _STUCK and source.has_header:
        findings.append((ERROR, f"its stamps do not advance; set {prefix}.stamp: received"))
    for kind, value, _ in _calibration(estimator, sensor):
        if kind.startswith("scale") and not 2 * SCALE_RANGE[0] < value < SCALE_RANGE[1] / 2:
            findings.append((WARN, f"its {kind} is {value:.2f}; check its units and signs"))
    if sensor.type.endswith("Imu") and (latest := estimator.latest.get(sensor.name)):
        findings += _gravity_findings(estimator, sensor, latest)
    return findings


def _gravity_findings(
    estimator: Examined, sensor: SensorSettings, latest: Measurement
) -> list[Finding]:
    """An accelerometer shows a wrong mount, even where only the gyro is fused."""
    if not isinstance(estimator.model, RigidModel):
        return []
    x, y, z, w = estimator.model.pose_and_twist(estimator.belief.mean)[0][3:]
    mount = Transform.from_pose(latest.observation.mount.tolist())
    felt = [f / GRAVITY for f in rotate(multiply((x, y, z, w), mount.rotation), latest.values[13:])]
    prefix = f"sensors.{sensor.name}"
    if not 0.7 < math.hypot(*felt) < 1.3:  # a jolt, or no gravity in it
        return []
    if not sensor.gravity and not set(ACCELERATION).isdisjoint(sensor.fuse):
        return [(WARN, f"it reads gravity; set {prefix}.gravity: true")]
    if felt[2] < 0.3:
        residual = math.hypot(felt[0], felt[1], felt[2] - 1)
        side = "upside down" if felt[2] < -0.7 else "on its side"
        finding = f"gravity leaves a residual of {residual:.0f} g, as if it were {side}"
        return [(WARN, f"{finding}; check {prefix}.mount and {prefix}.ned")]
    return []


def _sensor_values(estimator: Examined, sensor: SensorSettings, now: int) -> dict[str, object]:
    tally, source = estimator.tallies[sensor.name], estimator.clock.sources[sensor.name]
    values: dict[str, object] = {"topic": sensor.topic}
    if tally.received is not None:
        values |= {
            "rate": f"{SECOND / source.period if source.period else 0:.2f}",
            "age": f"{(now - tally.received) / SECOND:.3f}",
            "latency": f"{-source.lead / SECOND:.3f}",
            "consistency": f"{tally.consistency:.3f}",
        }
    values |= {reason: report.count for reason, report in tally.reports.items()} | tally.counts
    is_unheard = tally.received is None or (
        now - tally.received > max(estimator.settings.time.coast * SECOND, 5 * source.period)
    )
    for axes, standing, factor in _channels(estimator, sensor):
        values[f"state.{axes[0]}"] = SILENT if is_unheard else standing.state
        values[f"noise_factor.{axes[0]}"] = f"{math.sqrt(factor):.3g}"
    for kind, value, stddev in _calibration(estimator, sensor):
        values |= {kind: f"{value:.6g}", f"{kind}.stddev": f"{stddev:.3g}"}
    return values


def _channels(
    estimator: Examined, sensor: SensorSettings
) -> list[tuple[tuple[str, ...], Standing, float]]:
    """Return each channel's axes, its state, and its learnt variance over the stated one."""
    standings, cell = estimator.belief.trust.standings, estimator.belief.ledger.item
    return [
        (channel.axes, standings[row], max(cell(row, ledger.SCATTER), cell(row, ledger.OVERCLAIM)))
        for row, channel in enumerate(estimator.filter.channels)
        if channel.name == sensor.name
    ]


def _calibration(estimator: Examined, sensor: SensorSettings) -> list[tuple[str, float, float]]:
    model, belief = estimator.model, estimator.belief
    return [
        (f"{term.kind}.{term.axis}", belief.mean[state], math.sqrt(belief.covariance[state, state]))
        for term, state in (model.terms.items() if isinstance(model, RigidModel) else ())
        if term.sensor == sensor.name and term.kind != "error"
    ]


def _recent(tally: Tally, now: int) -> dict[str, str]:
    return {
        reason: f"{reason}: {report.detail}"
        for reason, report in tally.reports.items()
        if abs(now - report.received) < _RECENT
    }
