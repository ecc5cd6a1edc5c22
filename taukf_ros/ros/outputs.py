"""Publishes steps and estimates as ready bytes. Optional ones are built only while subscribed."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import AccelWithCovarianceStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from std_msgs.msg import Float64MultiArray

from taukf_ros.config.settings import Settings
from taukf_ros.estimator.estimator import Estimator
from taukf_ros.estimator.messages import BeliefMessages, step_diagnostics
from taukf_ros.estimator.records import SECOND, Belief, Step
from taukf_ros.outcomes import USED
from taukf_ros.ros.acceleration import Acceleration
from taukf_ros.ros.correction import OdomCorrection
from taukf_ros.ros.geodesy import FIX_MESSAGE, fix_as_odometry, is_on_earth
from taukf_ros.ros.interfaces import TF_MESSAGE, message_class
from taukf_ros.ros.internals import publisher_calls
from taukf_ros.wire import encode

_ESTIMATE_DEPTH = 100
_RECORD_DEPTH = 5000  # one for each input message: a burst must not overwrite any


class Outlet:
    """A reliable publisher."""

    def __init__(self, node: Node, kind: type | None, topic: str, depth: int) -> None:
        # DDS keeps the count as it matches, so reading it is cheap and never out of date.
        self.publish, self.subscribers = publisher_calls(node.create_publisher(kind, topic, depth))


def _unless_read(node: Node, settings: Settings, kind: type, topic: str) -> Outlet | None:
    """robot_localization's other nodes may publish the topic, for one of our sensors to read."""
    name = node.resolve_topic_name(topic)
    for sensor in settings.sensors.values():
        with suppress(RuntimeError):  # a bad name is refused later, with its key
            if node.resolve_topic_name(sensor.topic) == name:
                return None
    return Outlet(node, kind, topic, _ESTIMATE_DEPTH)


class StepOutputs:
    """What goes out for each input message, whatever the output rate."""

    def __init__(self, node: Node, estimator: Estimator) -> None:
        settings = estimator.settings
        self.is_wanted = False
        name = node.get_fully_qualified_name()
        messages = BeliefMessages(estimator.model, settings.frames)
        arrays: dict[str, Callable[[Belief], bytes | None]] = {
            "~/state": messages.state,
            "~/covariance": messages.covariance,
        }
        if settings.model.type == "linear" and settings.model.time == "discrete":
            arrays["~/prediction"] = messages.prediction
        self._offered: list[tuple[Outlet, Callable[[Step], bytes | None]]] = [
            (Outlet(node, Float64MultiArray, topic, _RECORD_DEPTH), partial(_if_used, build))
            for topic, build in arrays.items()
        ]
        if is_on_earth(settings) and (
            gps := _unless_read(node, settings, Odometry, "odometry/gps")
        ):
            self._offered.append((gps, partial(fix_as_odometry, estimator)))
        diagnostics = Outlet(node, DiagnosticArray, "~/diagnostics", _RECORD_DEPTH)
        self._offered.append((diagnostics, lambda step: step_diagnostics(step, name)))
        self._wanted = self._offered

    def find_subscribers(self) -> None:
        self._wanted = [offer for offer in self._offered if offer[0].subscribers()]
        self.is_wanted = bool(self._wanted)

    def publish(self, step: Step) -> None:
        for outlet, build in self._wanted:
            if payload := build(step):
                outlet.publish(payload)


def _if_used(build: Callable[[Belief], bytes | None], step: Step) -> bytes | None:
    return build(step.estimate) if step.outcome in USED else None


class PoseOutputs:
    """Odometry, pose, fix and TF, with stamps that strictly increase within an epoch."""

    def __init__(self, node: Node, estimator: Estimator) -> None:
        settings = estimator.settings
        self.published = 0
        self.correction: OdomCorrection | None = None
        self._estimator, self._frames = estimator, settings.frames
        self._messages = BeliefMessages(estimator.model, settings.frames)
        self._tf_offset = round(settings.output.tf_offset * SECOND)
        self._longest_wait = round((settings.time.coast + 1) * SECOND)
        self._last = (-1, 0)  # epoch and stamp
        self._odometry = Outlet(node, Odometry, "odometry/filtered", _ESTIMATE_DEPTH)
        self._acceleration = Acceleration(estimator)
        pose = Outlet(node, PoseWithCovarianceStamped, "~/pose", _ESTIMATE_DEPTH)
        self._offered: list[tuple[Outlet, Callable[[Belief, int], bytes | None]]] = [
            (pose, self._messages.pose)
        ]
        if is_on_earth(settings):
            fix = Outlet(node, message_class(FIX_MESSAGE), "gps/filtered", _ESTIMATE_DEPTH)
            self._offered.append((fix, self._fix))
        if accel := _unless_read(node, settings, AccelWithCovarianceStamped, "accel/filtered"):
            self._offered.append((accel, self._accel))
        self._wanted = self._offered
        self._tf = None
        if settings.output.tf and message_class(TF_MESSAGE):
            self._tf = Outlet(node, message_class(TF_MESSAGE), "/tf", _ESTIMATE_DEPTH)
            if settings.frames.odom:
                self.correction = OdomCorrection(settings.frames, estimator.frames.lookup)

    @property
    def tf_problem(self) -> str:
        if message_class(TF_MESSAGE) is None:
            return "TF is off, as tf2_msgs is not installed; install it to read and publish TF"
        return self.correction.problem if self.correction else ""

    def publish_prediction(self, now: int, is_frozen: bool) -> None:
        """Publish the estimate for the present, unless its stamp is not new."""
        estimator = self._estimator
        if is_frozen:
            belief: Belief | None = estimator.belief.copy(now + estimator.clock.offset)
        else:
            belief = estimator.predict(now)
        if belief is None or belief.stamp is None:
            return
        epoch, last = self._last
        # After a stamp from a wild clock, waiting for time to catch up could take for ever.
        if epoch != estimator.epoch or not last - self._longest_wait <= belief.stamp <= last:
            self._publish(belief, belief.stamp)

    def publish_update(self, belief: Belief) -> None:
        """Publish it, a nanosecond after the last one if a message was late or shared its stamp."""
        if belief.stamp is not None:
            epoch, last = self._last
            is_new = epoch != self._estimator.epoch or belief.stamp > last
            self._publish(belief, belief.stamp if is_new else last + 1)

    def find_subscribers(self) -> None:
        self._wanted = [offer for offer in self._offered if offer[0].subscribers()]

    def _publish(self, belief: Belief, stamp: int) -> None:
        self._last = (self._estimator.epoch, stamp)
        self.published += 1
        # Both are built first: a subscriber that wakes may take the core, and empty its caches.
        odometry = self._messages.odometry(belief, stamp)
        transform = self._tf and self._transform(belief, stamp)
        self._odometry.publish(odometry)
        if self._tf and transform:
            self._tf.publish(transform)
        for outlet, build in self._wanted:
            if payload := build(belief, stamp):
                outlet.publish(payload)

    def _transform(self, belief: Belief, stamp: int) -> bytes | None:
        dated = stamp + self._tf_offset
        if self.correction is None:
            return self._messages.transform(belief, dated)
        pose, twist = self._estimator.model.pose_and_twist(belief.mean)
        transform = self.correction.world_to_odom(stamp, pose, twist)
        world, odom = self._frames.world, self._frames.odom
        return encode.transform(dated, world, odom, transform.pose) if transform else None

    def _fix(self, belief: Belief, stamp: int) -> bytes | None:
        fix = self._estimator.geodetic(belief)
        return encode.nav_sat_fix(stamp, self._frames.base, *fix) if fix else None

    def _accel(self, belief: Belief, stamp: int) -> bytes | None:
        accel = self._acceleration.at(belief)
        return encode.accel_with_covariance(stamp, self._frames.base, *accel) if accel else None
