"""Publishes steps and estimates as ready bytes. Optional ones are built only while subscribed."""

from collections.abc import Callable

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from std_msgs.msg import Float64MultiArray

from taukf_ros.config.settings import Settings
from taukf_ros.estimator.estimator import Estimator
from taukf_ros.estimator.messages import BeliefMessages, step_diagnostics
from taukf_ros.estimator.records import SECOND, Belief, Step
from taukf_ros.outcomes import USED
from taukf_ros.ros.correction import OdomCorrection
from taukf_ros.ros.interfaces import TF_MESSAGE, message_class
from taukf_ros.wire import encode

_FIX = "sensor_msgs/msg/NavSatFix"
_ESTIMATE_DEPTH = 100
_RECORD_DEPTH = 5000  # one for each input message: a burst must not overwrite any


class Outlet:
    """A reliable publisher."""

    def __init__(self, node: Node, kind: type | None, topic: str, depth: int) -> None:
        handle = node.create_publisher(kind, topic, depth).handle
        self.publish = handle.publish_raw
        # DDS keeps this count as it matches, so reading it is cheap and never out of date.
        self.subscribers = handle.get_subscription_count


class StepOutputs:
    """What goes out for each input message, whatever the output rate."""

    def __init__(self, node: Node, settings: Settings, estimator: Estimator) -> None:
        self._name = node.get_fully_qualified_name()
        self._diagnostics = Outlet(node, DiagnosticArray, "~/diagnostics", _RECORD_DEPTH)
        messages = BeliefMessages(estimator.model, settings.frames)
        builders: dict[str, Callable[[Belief], bytes | None]] = {
            "~/state": messages.state,
            "~/covariance": messages.covariance,
        }
        if settings.model.type == "linear" and settings.model.time == "discrete":
            builders["~/prediction"] = messages.prediction
        self._arrays = [
            (Outlet(node, Float64MultiArray, topic, _RECORD_DEPTH), build)
            for topic, build in builders.items()
        ]

    def publish(self, step: Step) -> None:
        if step.outcome in USED:
            for outlet, build in self._arrays:
                if outlet.subscribers() and (payload := build(step.estimate)):
                    outlet.publish(payload)
        if self._diagnostics.subscribers():
            self._diagnostics.publish(step_diagnostics(step, self._name))


class PoseOutputs:
    """Odometry, pose, fix and TF, with stamps that strictly increase within an epoch."""

    def __init__(self, node: Node, settings: Settings, estimator: Estimator) -> None:
        self.published = 0
        self.correction: OdomCorrection | None = None
        self._estimator, self._frames = estimator, settings.frames
        self._messages = BeliefMessages(estimator.model, settings.frames)
        self._tf_offset = round(settings.output.tf_offset * SECOND)
        self._longest_wait = round((settings.time.coast + 1) * SECOND)
        self._last = (-1, 0)  # epoch and stamp
        self._odometry = Outlet(node, Odometry, "odometry/filtered", _ESTIMATE_DEPTH)
        self._pose = Outlet(node, PoseWithCovarianceStamped, "~/pose", _ESTIMATE_DEPTH)
        self._fix = self._tf = None
        has_fixes = any(sensor.type == _FIX for sensor in settings.sensors.values())
        if has_fixes or settings.gnss.datum.latitude is not None:
            self._fix = Outlet(node, message_class(_FIX), "gps/filtered", _ESTIMATE_DEPTH)
        if settings.output.tf and message_class(TF_MESSAGE):
            self._tf = Outlet(node, message_class(TF_MESSAGE), "/tf", _ESTIMATE_DEPTH)
            if settings.frames.odom:
                self.correction = OdomCorrection(settings.frames, estimator.frames.lookup)

    @property
    def tf_problem(self) -> str:
        if message_class(TF_MESSAGE) is None:
            return "TF is off, as tf2_msgs is not installed; install it to read and publish TF"
        return self.correction.problem if self.correction else ""

    def publish_prediction(self, now: int) -> None:
        """Publish the estimate for the present, unless its stamp is not new."""
        belief = self._estimator.predict(now)
        if belief is None or belief.stamp is None:
            return
        epoch, last = self._last
        # After a stamp from a wild clock, waiting for time to catch up could take for ever.
        if epoch != self._estimator.epoch or not last - self._longest_wait <= belief.stamp <= last:
            self._publish(belief, belief.stamp)

    def publish_update(self, belief: Belief) -> None:
        """Publish it, a nanosecond after the last one if a message was late or shared its stamp."""
        if belief.stamp is not None:
            epoch, last = self._last
            is_new = epoch != self._estimator.epoch or belief.stamp > last
            self._publish(belief, belief.stamp if is_new else last + 1)

    def _publish(self, belief: Belief, stamp: int) -> None:
        if self._odometry.subscribers():
            self._odometry.publish(self._messages.odometry(belief, stamp))
        if self._tf:
            self._publish_transform(self._tf, belief, stamp)
        if self._pose.subscribers():
            self._pose.publish(self._messages.pose(belief, stamp))
        if self._fix and self._fix.subscribers() and (fix := self._estimator.geodetic(belief)):
            self._fix.publish(encode.nav_sat_fix(stamp, self._frames.base, *fix))
        self._last = (self._estimator.epoch, stamp)
        self.published += 1

    def _publish_transform(self, outlet: Outlet, belief: Belief, stamp: int) -> None:
        dated = stamp + self._tf_offset
        if self.correction is None:
            if outlet.subscribers():
                outlet.publish(self._messages.transform(belief, dated))
            return
        pose, twist = self._estimator.model.pose_and_twist(belief.mean)
        if transform := self.correction.world_to_odom(stamp, pose, twist):
            world, odom = self._frames.world, self._frames.odom
            outlet.publish(encode.transform(dated, world, odom, transform.pose))
