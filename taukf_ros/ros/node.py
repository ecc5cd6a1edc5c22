"""The lifecycle node: hands each message's bytes to the estimator, and publishes the result."""

import time
from collections import deque
from collections.abc import Iterator
from typing import Any

from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.lifecycle import LifecycleNode, LifecycleState, TransitionCallbackReturn
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.subscription import Subscription
from std_srvs.srv import Trigger

from taukf_ros.config.file import NODE_NAME
from taukf_ros.config.settings import Settings
from taukf_ros.errors import InputError
from taukf_ros.estimator.estimator import Estimator
from taukf_ros.estimator.records import SECOND
from taukf_ros.outcomes import USED
from taukf_ros.ros import arguments
from taukf_ros.ros.clock import NodeClock
from taukf_ros.ros.health import HealthReporter
from taukf_ros.ros.inbox import MAX_WAIT, Feed, catch_up
from taukf_ros.ros.interfaces import TF_MESSAGE, deserialize, message_class
from taukf_ros.ros.outputs import PoseOutputs, StepOutputs
from taukf_ros.ros.pace import Pace
from taukf_ros.ros.parameters import LiveSettings, given_parameters
from taukf_ros.ros.topics import sensor_topics

_CATCH_UP_RATE = 4.0
_HEALTH_RATE = 1.0
_LATCHED = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_ANY_PUBLISHER = QoSProfile(depth=1000, reliability=ReliabilityPolicy.BEST_EFFORT)


class FilterNode(LifecycleNode):  # type: ignore[misc]
    """Everything is built at once, so that a bad file stops it at start-up. Only an active node
    listens to its sensors. It has no timers: whoever spins it calls `do_due_work`."""

    def __init__(self, command_line: list[str], executor_name: str) -> None:
        self._feeds: list[Feed] = []
        super().__init__(NODE_NAME, allow_undeclared_parameters=True)
        settings = self._read_settings(command_line)
        self._estimator = estimator = Estimator(settings, deserialize)
        self._time = NodeClock(self)
        self._steps = StepOutputs(self, settings, estimator)
        self._poses = PoseOutputs(self, settings, estimator) if estimator.model.axes else None
        self._health = HealthReporter(self, estimator, self._time, self._poses, executor_name)
        self._topics = sensor_topics(self, settings.sensors.values())
        self._early: deque[tuple[int, tuple[str, ...], bytes]] = deque(maxlen=1000)
        LiveSettings(self, settings, estimator.reconfigure)

        rate = settings.output.rate if self._poses else 0
        self._output_pace = Pace(rate, self._time.ticks) if rate else None
        self._catch_up_pace = Pace(_CATCH_UP_RATE, time.monotonic_ns)
        self._health_pace = Pace(_HEALTH_RATE, time.monotonic_ns)
        self._coast = round(settings.time.coast * SECOND)
        self._used_at: int | None = None

        self._listen_to_tf(settings)
        self.create_subscription(
            PoseWithCovarianceStamped, "~/set_pose", self._set_pose, 10, raw=True
        )
        self.create_service(Trigger, "~/reset", self._reset)
        self._survive_wrong_transitions()
        for warning in estimator.model.warnings:
            self.get_logger().warning(warning)
        if settings.autostart:
            self.trigger_configure()
            self.trigger_activate()

    @property
    def subscriptions(self) -> Iterator[Subscription]:
        """Those that the executor is to serve."""
        hidden = [feed.subscription for feed in self._feeds if feed.respite]
        return (one for one in super().subscriptions if one not in hidden)

    def do_due_work(self) -> float:
        """Do the regular work that has come due, and return the seconds until there is more."""
        if self._early and self._time.now():
            self._fuse_early()
        if self._catch_up_pace.is_due():
            catch_up(self._feeds)
        if is_reporting := self._health_pace.is_due():
            self._health.report(self._state_machine.current_state[1], self._topics)
        seconds = self._catch_up_pace.seconds_left()  # the health report shares its ticks
        if self._poses and self._output_pace and self._used_at is not None:
            now, pace = self._time.now(), self._output_pace
            is_held = now - self._used_at > self._coast
            # A held estimate is not worth waking up for. Sensors with a clock of their own may
            # have paused with it, as a bag does, and then nobody knows what to stamp it with.
            is_wanted = not is_held or (is_reporting and not self._estimator.clock.offset)
            if is_wanted and pace.is_due():
                self._poses.publish_prediction(now)
            if not (is_held or self._time.is_simulated):  # /clock wakes the executor by itself
                seconds = min(seconds, pace.seconds_left())
        return seconds

    def on_activate(self, _state: LifecycleState) -> TransitionCallbackReturn:
        self._feeds += [topic.open(self._fuse) for topic in self._topics]
        names = ", ".join(topic.name for topic in self._topics)
        self.get_logger().info(f"active, and listening to {names}")
        return TransitionCallbackReturn.SUCCESS

    def on_deactivate(self, _state: LifecycleState) -> TransitionCallbackReturn:
        for topic in self._topics:
            if feed := topic.close():
                self._feeds.remove(feed)
        self._used_at = None
        self._early.clear()
        return TransitionCallbackReturn.SUCCESS

    on_shutdown = on_deactivate

    def on_cleanup(self, _state: LifecycleState) -> TransitionCallbackReturn:
        self._estimator.reset()
        return TransitionCallbackReturn.SUCCESS

    def _fuse(self, sensors: tuple[str, ...], payload: bytes) -> None:
        now = self._time.now()
        if not now:
            self._early.append((time.monotonic_ns(), sensors, payload))
            return
        for sensor in sensors:
            step = self._estimator.process(sensor, payload, now)
            if step.outcome in USED:
                self._used_at = now
                if self._poses and not self._output_pace:
                    self._poses.publish_update(step.estimate)
            self._steps.publish(step)

    def _fuse_early(self) -> None:
        """Fuse the messages that came just ahead of the first /clock, as a bag's first ones do."""
        early, oldest = list(self._early), time.monotonic_ns() - MAX_WAIT
        self._early.clear()
        for arrival, sensors, payload in early:
            if arrival > oldest:
                self._fuse(sensors, payload)

    def _set_pose(self, payload: bytes) -> None:
        try:
            self._estimator.set_pose(payload)
        except InputError as error:
            self._health.note(f"set_pose was refused: {error}")

    def _reset(self, _request: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._estimator.reset()
        response.success, response.message = True, "back at the initial state"
        return response

    def _read_settings(self, command_line: list[str]) -> Settings:
        given = given_parameters(self)
        if not any(key.startswith("sensors") for key in given):
            raise arguments.why_no_sensors(command_line, self.get_fully_qualified_name())
        settings = Settings.from_parameters(given)
        for misreading in arguments.misreadings(command_line):
            self.get_logger().warning(misreading)
        return settings

    def _listen_to_tf(self, settings: Settings) -> None:
        kind = message_class(TF_MESSAGE)
        if kind is None:
            return
        self.create_subscription(
            kind, "/tf_static", self._estimator.add_static_transforms, _LATCHED, raw=True
        )
        if self._poses and self._poses.correction:
            self._feeds.append(
                Feed(self, kind, "/tf", _ANY_PUBLISHER, self._poses.correction.listen)
            )

    def _survive_wrong_transitions(self) -> None:
        """rclpy raises out of the executor when, say, a manager configures an active node."""
        change_state = self._service_change_state.callback

        def guarded(request: Any, response: Any) -> Any:
            try:
                return change_state(request, response)
            except RuntimeError:
                response.success = False
                return response

        self._service_change_state.callback = guarded
