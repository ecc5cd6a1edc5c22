"""Bytes in, one record out: the loop that the node and the bag replay share."""

from collections import deque
from dataclasses import replace

import numpy as np

from taukf_ros import outcomes
from taukf_ros.arrays import Array
from taukf_ros.config.settings import Settings
from taukf_ros.errors import InputError
from taukf_ros.estimator import health, routine
from taukf_ros.estimator.clock import Clock, Jump
from taukf_ros.estimator.contest import ContestFilter
from taukf_ros.estimator.filters import BREAKDOWNS, DiscreteFilter, Filter, TimedFilter
from taukf_ros.estimator.history import Arrivals, History
from taukf_ros.estimator.records import SECOND, Belief, Measurement, Step
from taukf_ros.estimator.rigid_filter import RigidFilter
from taukf_ros.estimator.set_pose import with_pose
from taukf_ros.estimator.tally import Tally
from taukf_ros.estimator.trust.memory import Change, Standing
from taukf_ros.estimator.trust.tuples import replaced
from taukf_ros.models.linear import LinearModel
from taukf_ros.models.rigid import RigidModel
from taukf_ros.models.transform import Transform, Vector, to_matrix
from taukf_ros.outcomes import UnusableError
from taukf_ros.robust import kernel
from taukf_ros.sensors.build import build_sensors
from taukf_ros.sensors.frames import FrameTree
from taukf_ros.sensors.gnss import TangentPlane
from taukf_ros.wire.decode import DecodeError
from taukf_ros.wire.encode import Status
from taukf_ros.wire.fields import Deserialize

_HOPELESS = 50  # failed steps in a row; by then it is the state that is broken
_UNTAKEN_CHANGES = 10_000
_LAST_STAMP = 2**31 * SECOND  # what a ROS header can hold

_ZERO_STAMP = "its stamp is 0, so the receive time is used; have the driver stamp its messages"
_BEFORE_JUMP = "it was dropped before the filter followed a jump in time"
_ROLLED_BACK = (
    "the step overflowed and was rolled back; check the size of this sensor's values and "
    "variances, and of robust.tolerance"
)


class Estimator:
    """Fuses serialised messages. It never logs, reads a clock, or raises over a message.

    `deserialize(type_name, payload)` is needed only for linear sensors that read `fields`.
    """

    # These are where `routine` finds them.
    __slots__ = "__dict__", "_announced", "_failures", "_received", "last_used", "latest"

    def __init__(self, settings: Settings, deserialize: Deserialize | None = None) -> None:
        self._is_linear = is_linear = settings.model.type == "linear"
        self.model: LinearModel | RigidModel = (LinearModel if is_linear else RigidModel)(settings)
        self.plane = TangentPlane(settings.gnss)
        self.clock = Clock(settings.sensors, round(settings.time.history * SECOND))
        self.tallies = {name: Tally() for name in settings.sensors}
        self.events = Tally()
        self.epoch = 0
        """Grows whenever the filter's time may have gone back."""
        self.latest: dict[str, Measurement] = {}
        self.last_used: Step | None = None
        self._is_discrete = is_linear and settings.model.time == "discrete"
        worlds = settings.frames.world, settings.frames.odom
        self.frames = FrameTree(worlds, round(settings.time.history * SECOND))
        self._sensors = build_sensors(settings, self.model, self.frames, self.plane, deserialize)
        self._coast = round(settings.time.coast * SECOND)
        self._received = self._failures = 0
        self._routines: dict[str, routine.Routine] = {}
        self.reconfigure(settings)
        self._start()
        self.changes: deque[Change] = deque(maxlen=_UNTAKEN_CHANGES)
        self._announced = self.belief.trust.standings

    @property
    def belief(self) -> Belief:
        """The newest estimate."""
        return self._history.belief

    def process(self, sensor: str, payload: bytes, received: int) -> Step:
        """Fuse a CDR message that came at `received` nanoseconds, and say what became of it."""
        usual = self._routines.get(sensor)
        if usual is not None and (step := routine.process(usual, payload, received)) is not None:
            return step
        reader, tally, is_enabled, reads_header, delay = self._inputs[sensor]
        stamp = received + self.clock.offset
        self._received = received
        try:
            if not is_enabled:
                raise UnusableError(outcomes.DISABLED, "")
            reading = reader.decode(payload)
            header = reading[0] if reads_header else None
            if header == 0:
                tally.report("zero_stamp", _ZERO_STAMP, received)
            stamp, has_header = (header or stamp) - delay, bool(header)
            if self._is_discrete:
                self.clock.observe(sensor, stamp, received, has_header)
            elif jump := self.clock.admit(sensor, stamp, received, has_header):
                self._follow(jump, sensor)

            observation, values, at_rest = reader.measure(reading, stamp)
            for reason in observation.notes:
                tally.report(reason, observation.notes[reason], received)
            identity = payload if has_header else None
            measurement = Measurement(stamp, sensor, observation, values, at_rest, identity)
            last, self.latest[sensor] = self.latest.get(sensor), measurement
            step = self._fuse(measurement)
            if last and last.observation is observation and has_header:
                self._learn_routine(measurement, payload, delay)
        except DecodeError as error:
            detail = f"{error}; check sensors.{sensor}.type"
            step = Step(stamp, sensor, outcomes.MALFORMED, self.belief, detail)
        except UnusableError as error:
            step = Step(stamp, sensor, error.outcome, self.belief, error.detail)
        tally.count(step, received)
        return step

    def predict(self, now: int) -> Belief | None:
        """Return the estimate for the present, which the receive clock calls `now`."""
        belief = self._history.belief
        if belief.stamp is None:
            return None
        if (stamp := now + self.clock.offset) >= _LAST_STAMP:
            stamp = _LAST_STAMP - 1
        if stamp <= belief.stamp or self._is_discrete:
            return belief
        # A rigid body stops by itself.
        horizon = min(stamp, belief.stamp + self._coast) if self._is_linear else stamp
        predicted = self.filter.predict(belief, horizon)
        predicted.stamp = stamp
        return predicted if kernel.is_sound(predicted.mean, predicted.covariance) else belief

    def add_static_transforms(self, payload: bytes) -> None:
        """Take in a TFMessage from /tf_static."""
        try:
            self.frames.add(payload)
        except DecodeError as error:
            self.events.report("bad_transform", f"on /tf_static, {error}", self._received)

    def add_transforms(self, payload: bytes) -> None:
        """Take in a TFMessage from /tf, which is of use only while `frames.needs_tf`."""
        try:
            self.frames.add_moving(payload)
        except DecodeError as error:
            self.events.report("bad_transform", f"on /tf, {error}", self._received)

    def set_pose(self, payload: bytes) -> None:
        """Move to a PoseWithCovarianceStamped, or raise `InputError` and change nothing."""
        try:
            belief = with_pose(self.belief, payload, self.model, self.settings.frames, self.frames)
        except InputError as error:
            self.events.report("bad_pose", str(error), self._received)
            raise
        self._resume(belief)

    def reset(self) -> None:
        """Go back to the initial state. The GNSS datum and the static transforms stay."""
        self.clock = Clock(self.settings.sensors, round(self.settings.time.history * SECOND))
        self.events.report("reset", "the filter was reset on request", self._received)
        self.epoch += 1
        self._start()

    def hold(self, now: int) -> None:
        """Stop the estimate at `now`. The next message goes on from it as if no time had passed."""
        self._resume(replace(self.predict(now) or self.belief, stamp=None))

    def set_datum(
        self, latitude: float, longitude: float, altitude: float | None, yaw: float
    ) -> None:
        """Move the world frame on the Earth. What fixes taught in the old one needs a reset."""
        before = self.plane.datum, self.plane.yaw_offset
        self.plane.move(latitude, longitude, altitude, yaw)
        if (self.plane.datum, self.plane.yaw_offset) != before:
            self.frames.version += 1  # a fix's covariance turns with the plane
            if any(self.settings.sensors[name].type.endswith("NavSatFix") for name in self.latest):
                self.reset()

    def reconfigure(self, settings: Settings) -> None:
        """Take up changed values of the parameters that are declared live."""
        self.settings = settings
        self.model.configure(settings)
        self.filter = build_filter(settings, self.model)
        self._routines.clear()
        self._inputs = {  # all that `process` needs of a sensor, in one look-up
            name: (
                self._sensors[name],
                self.tallies[name],
                sensor.enabled,
                sensor.stamp == "header",
                round(sensor.delay * SECOND),
            )
            for name, sensor in settings.sensors.items()
        }

    def geodetic(self, belief: Belief) -> tuple[Vector, Array] | None:
        """Return the base's latitude, longitude and altitude, and its east-north-up covariance."""
        if self.plane.datum is None or not isinstance(self.model, RigidModel):
            return None
        x, y, z = self.model.pose_and_twist(belief.mean)[0][:3]
        to_enu = np.transpose(to_matrix(self.plane.from_enu))
        covariance = self.model.pose_and_twist_covariance(belief.covariance)[0, :3, :3]
        if "z" not in self.model.coverage.measured:  # then the altitude is the last fix's
            z, covariance = self.plane.height, covariance * (1, 1, 0)
            covariance[2] = 0, 0, self.plane.height_variance
        return self.plane.to_geodetic((x, y, z)), to_enu @ covariance @ to_enu.T

    def health(self, now: int, with_values: bool = True) -> list[Status]:
        """Return the filter's status and then each sensor's, at `now` on the receive clock."""
        return health.assess(self, now, with_values)

    def take_changes(self) -> list[Change]:
        """Return the changes of the sensors' states since the last call."""
        changes = list(self.changes)
        self.changes.clear()
        return changes

    def _announce(self, standings: tuple[Standing, ...], now: int) -> None:
        before, self._announced = self._announced, standings
        for channel, old, new in zip(self.filter.channels, before, standings, strict=True):
            if new.state == old.state:
                continue
            is_undone = new.stamp < old.stamp
            if is_undone and 0 <= now - old.stamp < self.settings.time.history * SECOND:
                # A late message has only put the change off, as a rule. Wait and see.
                self._announced = replaced(self._announced, channel.row, old)
                continue
            evidence, stamp = new.evidence or "it starts afresh", now if is_undone else new.stamp
            self.changes.append(Change(stamp, channel.name, channel.axes, new.state, evidence))

    def _follow(self, jump: Jump, sensor: str) -> None:
        self.epoch += 1
        detail = f"time jumped by {jump.size / SECOND:+.3f} s to follow the stamps of {sensor}"
        for tally in self.tallies.values():  # the advice to correct their clocks no longer holds
            tally.explain((outcomes.LATE, outcomes.AHEAD), _BEFORE_JUMP)
        if jump.is_restart and self.settings.time.reset_on_jump:
            self.events.report("reset", f"{detail}, so the filter was reset", self._received)
            self._start()
        else:
            self.events.report("time_jump", f"{detail}; the state was kept", self._received)
            stamp = None if self.belief.stamp is None else jump.resume
            self._resume(replace(self.belief, stamp=stamp))

    def _fuse(self, measurement: Measurement) -> Step:
        previous = self._history.belief.stamp
        try:
            step = self._history.insert(measurement, self.filter)
        except BREAKDOWNS:
            self._failures += 1
            if self._failures >= _HOPELESS:
                detail = f"{_HOPELESS} steps in a row failed, so the filter was reset"
                self.events.report("diverged", detail, self._received)
                self._start()
            raise UnusableError(outcomes.FAILED, _ROLLED_BACK) from None
        self._failures, self.last_used = 0, step
        if (standings := step.estimate.trust.standings) is not self._announced:
            self._announce(standings, step.estimate.stamp or step.stamp)
        if step.theta_limited:
            self.events.report("theta_limited", _limited(self.settings, step), self._received)
        if previous is not None and step.stamp - previous > self._coast and not self._is_discrete:
            gap = (step.stamp - previous) / SECOND
            detail = f"no sensor was heard for {gap:.1f} s; if that is normal, raise time.coast"
            self.events.report("silence", detail, self._received)
        return step

    def _learn_routine(self, sample: Measurement, payload: bytes, delay: int) -> None:
        """Expect more messages like this one, which was like its sensor's last."""
        sensor, known = sample.sensor, self._routines.get(sample.sensor)
        if known and known.sample.observation is sample.observation:
            return
        if (
            isinstance(self.filter, RigidFilter)
            and (reading := self._sensors[sensor].routine(payload))
            and (route := self.filter.plain_route(sample))
        ):
            self._routines[sensor] = routine.Routine(
                *reading, sample, delay, self.filter.stepper, route,
                self, self.frames, self.frames.version,
                self.clock, self.clock.sources[sensor], self._history, self.tallies[sensor],
            )  # fmt: skip

    def _start(self) -> None:
        self._resume(self.filter.initial())

    def _resume(self, belief: Belief) -> None:
        """Go on from a belief that no earlier message may change any more."""
        span = round(self.settings.time.history * SECOND)
        self._history = Arrivals(belief) if self._is_discrete else History(belief, span)
        self._failures = 0
        self._routines.clear()
        for sensor in self._sensors.values():
            sensor.restart(self._locate)

    def _locate(self, stamp: int) -> Transform:
        belief = self.predict(stamp - self.clock.offset) or self.belief
        x, y, z, qx, qy, qz, qw = self.model.pose_and_twist(belief.mean)[0]
        return Transform((x, y, z), (qx, qy, qz, qw))


routine.bind(Estimator)


def build_filter(settings: Settings, model: LinearModel | RigidModel) -> Filter:
    if isinstance(model, RigidModel):
        return (ContestFilter if model.coverage.heading_from_force else RigidFilter)(
            settings, model
        )
    return (DiscreteFilter if settings.model.time == "discrete" else TimedFilter)(settings, model)


def _limited(settings: Settings, step: Step) -> str:
    return (
        f"robust.theta = {settings.robust.theta:g} is infeasible for this covariance, so θ was "
        f"limited to {step.theta:.3g}; lower it, or set robust.tolerance instead"
    )
