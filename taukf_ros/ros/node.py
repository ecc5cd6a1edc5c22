"""The lifecycle node: its settings, its transitions and its services. `Cycle` does the work."""

from collections.abc import Callable
from functools import partial
from typing import Any

from geometry_msgs.msg import PoseWithCovarianceStamped
from lifecycle_msgs.srv import ChangeState
from rclpy.lifecycle import LifecycleNode, LifecycleState, TransitionCallbackReturn
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.serialization import serialize_message

from taukf_ros.config.file import NODE_NAME
from taukf_ros.config.settings import Settings
from taukf_ros.errors import InputError
from taukf_ros.estimator.estimator import Estimator
from taukf_ros.ros import arguments
from taukf_ros.ros.cycle import Cycle
from taukf_ros.ros.geodesy import Geodesy, is_on_earth
from taukf_ros.ros.interfaces import TF_MESSAGE, deserialize, interface, message_class
from taukf_ros.ros.parameters import LiveSettings, given_parameters

_LATCHED = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)

Handler = Callable[[Any, Any], None]
"""Takes a request, and fills in the response."""


class FilterNode(LifecycleNode):  # type: ignore[misc]
    """Everything is built at once, so that a bad file stops it at start-up. Only an active node
    listens to its sensors. It has no timers: whoever spins it runs its `cycle`."""

    def __init__(self, command_line: list[str], executor_name: str) -> None:
        super().__init__(NODE_NAME, allow_undeclared_parameters=True)
        settings = self._read_settings(command_line)
        self._estimator = estimator = Estimator(settings, deserialize)
        self.cycle = Cycle(self, estimator, executor_name)
        LiveSettings(self, settings, estimator.reconfigure)

        if kind := message_class(TF_MESSAGE):
            add = estimator.add_static_transforms
            self.create_subscription(kind, "/tf_static", add, _LATCHED, raw=True)
        for topic in ("~/set_pose", "set_pose"):
            self.create_subscription(PoseWithCovarianceStamped, topic, self._set_pose, 10, raw=True)
        self._offer_services(settings)
        self._survive_wrong_transitions()
        for warning in estimator.model.warnings:
            self.get_logger().warning(warning)
        if settings.autostart:
            self._enable()

    def on_configure(self, _state: LifecycleState) -> TransitionCallbackReturn:
        return self._enter("inactive")

    def on_activate(self, _state: LifecycleState) -> TransitionCallbackReturn:
        self.cycle.listen()
        names = ", ".join(topic.name for topic in self.cycle.topics)
        self.get_logger().info(f"active, and listening to {names}")
        return self._enter("active")

    def on_deactivate(self, _state: LifecycleState) -> TransitionCallbackReturn:
        self.cycle.stop_listening()
        return self._enter("inactive")

    def on_cleanup(self, _state: LifecycleState) -> TransitionCallbackReturn:
        self._estimator.reset()
        return self._enter("unconfigured")

    def on_shutdown(self, _state: LifecycleState) -> TransitionCallbackReturn:
        self.cycle.stop_listening()
        return self._enter("finalized")

    def _enter(self, state: str) -> TransitionCallbackReturn:
        self.cycle.state = state
        return TransitionCallbackReturn.SUCCESS

    def _offer_services(self, settings: Settings) -> None:
        """Ours, and robot_localization's under its names and types."""
        theirs = "robot_localization/srv/"
        services: list[tuple[str, str, Handler]] = [
            ("~/reset", "std_srvs/srv/Trigger", self._reset),
            ("reset", "std_srvs/srv/Empty", lambda *_: self._estimator.reset()),
            ("enable", "std_srvs/srv/Empty", lambda *_: self._enable()),
            ("set_pose", theirs + "SetPose", self._set_pose_on_request),
            ("toggle", theirs + "ToggleFilterProcessing", self._toggle),
        ]
        if is_on_earth(settings):
            geodesy = Geodesy(self._estimator, self.cycle.health.note)
            services += [
                ("fromLL", theirs + "FromLL", geodesy.from_ll),
                ("fromLLArray", theirs + "FromLLArray", geodesy.from_ll_array),
                ("toLL", theirs + "ToLL", geodesy.to_ll),
                ("datum", theirs + "SetDatum", geodesy.set_datum),
            ]
        taken = set()
        for name, type_name, handler in services:
            kind, full_name = interface(type_name), self.resolve_service_name(name)
            if kind is None:
                self.cycle.health.services_off.append(name)
            elif full_name not in taken:  # ~/reset may have been remapped to reset
                self.create_service(kind, name, partial(_answer, handler))
                taken.add(full_name)
        if off := self.cycle.health.services_off:
            self.get_logger().info(
                f"these services are off: {', '.join(off)}; their types come with the "
                "robot_localization package, so install or update it to use them"
            )

    def _enable(self) -> None:
        if self.cycle.state == "unconfigured":
            self.trigger_configure()
        if self.cycle.state == "inactive":
            self.trigger_activate()

    def _toggle(self, request: Any, response: Any) -> None:
        response.status = request.on != self.cycle.is_fusing
        if response.status:
            self.cycle.toggle(request.on)

    def _set_pose_on_request(self, request: Any, _response: Any) -> None:
        self._set_pose(serialize_message(request.pose))

    def _set_pose(self, payload: bytes) -> None:
        try:
            self._estimator.set_pose(payload)
        except InputError as error:
            self.cycle.health.note(f"set_pose was refused: {error}")

    def _reset(self, _request: Any, response: Any) -> None:
        self._estimator.reset()
        response.success, response.message = True, "back at the initial state"

    def _read_settings(self, command_line: list[str]) -> Settings:
        given = given_parameters(self)
        if not any(key.startswith("sensors") for key in given):
            raise arguments.why_no_sensors(command_line, self.get_fully_qualified_name())
        settings = Settings.from_parameters(given)
        for misreading in arguments.misreadings(command_line):
            self.get_logger().warning(misreading)
        return settings

    def _survive_wrong_transitions(self) -> None:
        """rclpy raises out of the executor when, say, a manager configures an active node."""
        (service,) = (one for one in self.services if one.srv_type is ChangeState)
        change_state = service.callback

        def guarded(request: Any, response: Any) -> Any:
            try:
                return change_state(request, response)
            except RuntimeError:
                response.success = False
                return response

        service.callback = guarded


def _answer(handler: Handler, request: Any, response: Any) -> Any:
    handler(request, response)
    return response
