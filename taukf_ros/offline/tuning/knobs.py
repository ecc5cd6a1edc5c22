"""The parameters that are tuned, as the coordinates of a point. The origin is the user's file.

A unit is a large change for each knob alike, such as ten times a standard deviation.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import cast

import numpy as np

from taukf_ros.arrays import Array
from taukf_ros.axes import ACCELERATION, POSE, ROTATION_RATE, TRIPLES
from taukf_ros.config.rigid_rules import fused_axes
from taukf_ros.config.schema import SensorSettings
from taukf_ros.config.settings import Settings
from taukf_ros.models.calibration import errors_of, terms_of, wander
from taukf_ros.models.coverage import Coverage
from taukf_ros.models.defaults import PROCESS_NOISE
from taukf_ros.models.rigid import RigidModel

Changes = dict[str, float | str]

_DECADES = 4.0  # either way, of a standard deviation
_MOST_DRIFT = 1.0  # a metre in a metre; past it the filter only copies the fixes
_ADAPTATION = (0.01, 100.0)
_LASTING_TIME = (0.05, 5000.0)  # s
_LASTING_SHARE = (0.04, 0.99)
_BIAS_DRIFT = (1e-8, 1.0)
_DELAY_UNIT = 0.3  # s
_RELUCTANCE = 5
_LONGEST_LATENCY = 1.0  # s; a larger delay is an offset between clocks
_AT_EDGE = 0.97  # of the way to a limit


@dataclass(frozen=True)
class Knob(ABC):
    low: float
    high: float

    @abstractmethod
    def changes(self, position: float) -> Changes:
        """Return the parameters at this position, rounded as they will be written."""


@dataclass(frozen=True)
class Factor(Knob):
    """Multiplies standard deviations (power 1) or variances (power 2)."""

    given: Mapping[str, float | Array]
    power: int

    def changes(self, position: float) -> Changes:
        factor = _rounded(10 ** (self.power * position))
        return {key: _scaled(value, factor) for key, value in self.given.items()}

    @classmethod
    def within(cls, limits: tuple[float, float], given: Mapping[str, float]) -> "Factor":
        """A unit is ten times the values, and none that is within the limits leaves them."""
        low, high = limits[0] / min(given.values()), limits[1] / max(given.values())
        return cls(min(math.log10(low), 0), max(math.log10(high), 0), given, 1)


@dataclass(frozen=True)
class Share(Knob):
    """A unit is ten times the odds."""

    key: str
    given: float

    def changes(self, position: float) -> Changes:
        odds = self.given / (1 - self.given) * 10**position
        return {self.key: round(odds / (1 + odds), 2)}

    @classmethod
    def within(cls, limits: tuple[float, float], key: str, given: float) -> "Share":
        low, high = (math.log10(each / (1 - each) * (1 - given) / given) for each in limits)
        return cls(min(low, 0), max(high, 0), key, given)


@dataclass(frozen=True)
class Offset(Knob):
    key: str
    given: float
    unit: float

    def changes(self, position: float) -> Changes:
        return {self.key: round(self.given + self.unit * position, 3) + 0.0}  # never -0.0


@dataclass(frozen=True)
class Delay(Offset):
    """Stamps are often late and seldom early, so below no latency a unit is a smaller step."""

    no_latency: float
    """The position at which there is none."""

    def changes(self, position: float) -> Changes:
        early = min(position - self.no_latency, 0)
        return super().changes(position - early + early / _RELUCTANCE)


@dataclass(frozen=True)
class Tolerance(Knob):
    """Logarithmic down to `floor`, and then straight on to zero. A unit is a factor of 100."""

    key: str
    given: float
    floor: float

    def changes(self, position: float) -> Changes:
        return {self.key: self.value(position)}

    def value(self, position: float) -> float:
        if not position:
            return self.given
        value = (self.given + self.floor) * 100**position - self.floor
        return _rounded(value) if value > self.floor / 100 else 0.0

    def position(self, value: float) -> float:
        return math.log((value + self.floor) / (self.given + self.floor), 100)


class Knobs:
    """The tolerance comes first. Without truth only differences between delays can be seen."""

    def __init__(self, settings: Settings, has_truth: bool) -> None:
        self.tolerance = _tolerance(settings)
        tau = settings.robust.tau
        noise = _linear_noise if settings.model.type == "linear" else _rigid_noise
        others = [self.tolerance, Offset(-tau, 1 - tau, "robust.tau", tau, 1.0), *noise(settings)]
        delays = list(_delays(settings, has_truth))
        self._knobs = [*others, *delays]
        self._relative = slice(len(self._knobs) if has_truth else len(others), None)
        self.low, self.high = np.array([(knob.low, knob.high) for knob in self._knobs]).T

    def __len__(self) -> int:
        return len(self._knobs)

    @property
    def origin(self) -> Changes:
        """Where each parameter starts, be that the user's value or a default."""
        return {key: value for knob in self._knobs for key, value in knob.changes(0.0).items()}

    def changes(self, point: Array) -> Changes:
        """Return the parameters that differ from the user's."""
        point = point.copy()
        delays, latencies = point[self._relative], -self.low[self._relative]
        if len(delays):  # the promptest sensor keeps the delay that the promptest had
            delays -= (latencies + delays).min() - latencies.min()
        changes: Changes = {}
        for knob, position in zip(self._knobs, point.tolist(), strict=True):
            if position and (moved := knob.changes(position)) != knob.changes(0.0):
                changes |= moved
        return changes

    def edges(self, point: Array) -> dict[str, str]:
        """Say "lower" or "upper" for each changed parameter that can move no further."""
        changed = self.changes(point)
        edges: dict[str, str] = {}
        for knob, position in zip(self._knobs, point.tolist(), strict=True):
            end, limit = ("upper", knob.high) if position > 0 else ("lower", knob.low)
            if position and abs(position) >= _AT_EDGE * abs(limit):
                edges |= {key: end for key in knob.changes(position) if key in changed}
        return edges


def _tolerance(settings: Settings) -> Tolerance:
    robust = settings.robust
    key, given = ("theta", robust.theta) if robust.theta else ("tolerance", robust.tolerance)
    # A budget for each message adds up far faster than one for each period.
    floor, ceiling = 1e-5 if robust.period and not robust.theta else 1e-8, max(10.0, given)
    low, high = (math.log((value + floor) / (given + floor), 100) for value in (0.0, ceiling))
    return Tolerance(low, high, f"robust.{key}", given, floor)


def _rigid_noise(settings: Settings) -> Iterator[Knob]:
    model, given = RigidModel(settings), settings.model.process_noise
    spelling = {key.lower(): key for key in settings.parameters}
    for triple in TRIPLES:
        variances = {}
        for axis in filter(model.axes.__contains__, triple):
            # Naming a held axis would free it, and a pose's noise is that of the drift.
            is_idle = axis in ACCELERATION and axis not in model.coverage.measured
            is_fixed = model.coverage.holds(axis) or model.coverage.navigates  # by the IMU's noise
            if axis in given or not (axis in POSE or is_idle or is_fixed):
                key = f"model.process_noise.{axis}"
                variances[spelling.get(key, key)] = given.get(axis, PROCESS_NOISE[axis])
        if variances:
            yield Factor(-_DECADES, _DECADES, variances, 2)
    for name, variance in vars(settings.model.drift).items():
        if variance:
            high = max(math.log10(_MOST_DRIFT / variance) / 2, 0)
            yield Factor(-_DECADES, high, {f"model.drift.{name}": variance}, 2)
    if settings.robust.adaptation and not settings.robust.theta:
        yield Factor.within(_ADAPTATION, {"robust.adaptation": settings.robust.adaptation})
    for sensor in settings.sensors.values():
        if sensor.enabled:
            yield from _sensor_errors(sensor, model.coverage)


def _sensor_errors(sensor: SensorSettings, coverage: Coverage) -> Iterator[Knob]:
    """How large a sensor's errors are, how long they last, and how fast its biases wander."""
    prefix, limits = f"sensors.{sensor.name}", (10**-_DECADES, 10**_DECADES)
    yield Factor.within(limits, {f"{prefix}.noise_scale": sensor.noise_scale})
    if error := next(errors_of(sensor), None):
        yield Factor.within(_LASTING_TIME, {f"{prefix}.lasting.time": error.seconds})
        yield Share.within(_LASTING_SHARE, f"{prefix}.lasting.share", sensor.lasting.share)

    spelling = {axis.lower(): axis for axis in sensor.bias_drift}
    named = dict(zip(fused_axes(sensor, sensor.bias or ()), sensor.bias or (), strict=True))
    terms = terms_of(sensor, coverage)
    biases = {term.axis: wander(term, sensor) for term in terms if term.kind == "bias"}
    for triple in (ROTATION_RATE, ACCELERATION):
        drifts = {
            f"{prefix}.bias_drift.{spelling.get(named[axis], named[axis])}": math.sqrt(variance)
            for axis, variance in biases.items()
            if axis in triple and variance
        }
        if drifts:
            yield Factor.within(_BIAS_DRIFT, drifts)


def _linear_noise(settings: Settings) -> Iterator[Knob]:
    """Scale B and D where they were given: that keeps the correlation of noise that they share."""
    model = settings.model
    noises = [("model.B", model.noise_input, "model.Q", model.noise)] + [
        (f"sensors.{name}.D", sensor.noise_input, f"sensors.{name}.R", sensor.noise)
        for name, sensor in settings.sensors.items()
        if sensor.enabled
    ]
    for factor_key, factor, covariance_key, covariance in noises:
        if factor is not None:
            yield Factor(-_DECADES, _DECADES, {factor_key: factor}, 1)
        else:
            yield Factor(-_DECADES, _DECADES, {covariance_key: cast(Array, covariance)}, 2)
    # Without this one the search would shrink all the noise, to make the start count for less.
    if not settings.initial.stddev:
        is_given = "initial.covariance" in settings.parameters
        start = cast(Array, settings.initial.covariance) if is_given else 1.0
        yield Factor(-_DECADES, _DECADES, {"initial.covariance": start}, 2)


def _delays(settings: Settings, has_truth: bool) -> Iterator[Knob]:
    if settings.model.type == "linear" and settings.model.time == "discrete":
        return
    reach = min(settings.time.history, _LONGEST_LATENCY) / _DELAY_UNIT
    for name, sensor in settings.sensors.items():
        if sensor.enabled:
            latency = sensor.delay if 0 <= sensor.delay <= _LONGEST_LATENCY else 0.0
            prompt = -latency / _DELAY_UNIT
            low = prompt - _RELUCTANCE * max(reach + prompt, 0) if has_truth else prompt
            yield Delay(low, reach, f"sensors.{name}.delay", sensor.delay, _DELAY_UNIT, prompt)


def _rounded(value: float) -> float:
    return float(f"{value:.2g}")


def _scaled(value: float | Array, factor: float) -> float | str:
    if isinstance(value, np.ndarray):
        return "; ".join(" ".join(f"{entry:.14g}" for entry in row) for row in value * factor)
    return float(f"{value * factor:.3g}")
