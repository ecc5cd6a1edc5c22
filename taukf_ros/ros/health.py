"""/diagnostics and the log: the estimator's health, and what only the node can know."""

import time
from collections import defaultdict

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.node import Node

from taukf_ros.estimator.estimator import Estimator
from taukf_ros.estimator.records import SECOND
from taukf_ros.estimator.trust.memory import DISPUTED, SILENT, TRUSTED
from taukf_ros.ros import internals
from taukf_ros.ros.clock import NodeClock
from taukf_ros.ros.inbox import Inbox
from taukf_ros.ros.outputs import Outlet, PoseOutputs
from taukf_ros.ros.topics import SensorTopic
from taukf_ros.wire.encode import ERROR, OK, STALE, WARN, Status, diagnostic_array

_DISCOVERY = 2.0  # s after start in which an absent topic or clock is no news
_LOG_PERIOD = 10.0
_REMINDER_PERIOD = 60.0
_UNHEARD_SINCE_STALL = "not heard since the node stalled; see the node's status"
_LOST_IN_STALL = "messages were lost while the node was stalled; see the node's status"
_LEVEL_OF_CHANGE = {TRUSTED: OK, DISPUTED: WARN, SILENT: WARN}  # the rest shut a sensor out


class HealthReporter:
    """Publishes a status for the node, the filter and each sensor, and logs the bad ones."""

    def __init__(
        self,
        node: Node,
        estimator: Estimator,
        clock: NodeClock,
        inbox: Inbox,
        poses: PoseOutputs | None,
        executor_name: str,
    ) -> None:
        self._estimator, self._clock, self._inbox, self._poses = estimator, clock, inbox, poses
        self._executor_name = executor_name
        self._name = node.get_fully_qualified_name()
        self._outlet = Outlet(node, DiagnosticArray, "/diagnostics", 10)
        self._log = ThrottledLog(node)
        self._note = ""
        self._unreported: dict[str, list[str]] = defaultdict(list)
        self._last_changes: dict[str, str] = {}
        self.services_off: list[str] = []

    def note(self, text: str) -> None:
        """Show a warning in the next report, and so in the log."""
        self._note = text

    def announce_changes(self) -> None:
        """Log each change of a sensor's state now, and keep it for the next report."""
        for change in self._estimator.take_changes():
            if change.state == SILENT and self._inbox.is_recovering:
                change = change._replace(evidence=_LOST_IN_STALL)
            self._log.announce(_LEVEL_OF_CHANGE.get(change.state, ERROR), str(change))
            self._unreported[change.sensor].append(str(change))

    def report(self, state: str, is_fusing: bool, topics: list[SensorTopic]) -> None:
        now, is_heard = self._clock.now(), self._outlet.subscribers() > 0
        statuses = [self._node_status(state, is_fusing)]
        if self._inbox.is_recovering:
            self._estimator.events.explain(("silence",), _LOST_IN_STALL)
        if state == "active" and is_fusing:
            filter_status, *sensors = self._estimator.health(now, with_values=is_heard)
            no_clock = "" if now else "its messages cannot be fused until /clock starts"
            problems = {topic: topic.check() or no_clock for topic in topics}
            topic_of = {sensor: topic for topic in topics for sensor in topic.sensors}
            statuses.append(filter_status)
            for status in sensors:
                topic = topic_of[status.name]
                dropped = topic.feed.dropped if topic.feed else 0
                statuses.append(
                    self._with_topic(self._with_changes(status), problems[topic], dropped)
                )
        for status in statuses:
            self._log.show(status)
        if is_heard:
            prefix = self._name.lstrip("/")
            named = [
                status._replace(name=f"{prefix}: {status.name}", hardware_id=self._name)
                for status in statuses
            ]
            self._outlet.publish(diagnostic_array(now, named))

    def _with_changes(self, status: Status) -> Status:
        """A state may come and go between two reports, so all its changes are listed."""
        if changes := self._unreported.pop(status.name, None):
            self._last_changes[status.name] = " | ".join(changes)
        listed = ("last_changes", self._last_changes.get(status.name, ""))
        return status._replace(values=[*status.values, listed])

    def _with_topic(self, status: Status, problem: str, dropped: int) -> Status:
        status = status._replace(values=[*status.values, ("dropped_in_overload", str(dropped))])
        if status.level == STALE and self._inbox.is_recovering:
            return status._replace(level=WARN, message=problem or _UNHEARD_SINCE_STALL)
        if problem and self._estimator.settings.sensors[status.name].enabled:
            return status._replace(level=max(status.level, WARN), message=problem)
        return status

    def _node_status(self, state: str, is_fusing: bool) -> Status:
        problems = [self._note, self._clock.check()]
        self._note = ""
        if self._inbox.is_recovering:
            problems.append(
                f"stalled: this process did not run for {self._inbox.last_stall / SECOND:.1f} s, "
                "and may have missed messages; check for swapping, a debugger or a lack of CPU"
            )
        if not is_fusing:
            problems.append("toggled off, so the estimate is frozen; call toggle with `on: true`")
        if state != "active":
            problems.insert(0, self._why_inactive(state))
        elif self._poses:
            problems.append(self._poses.tf_problem)
        message = "; ".join(filter(None, problems))
        values = [
            ("state", state),
            ("executor", self._executor_name),
            ("estimates", str(self._poses.published if self._poses else 0)),
            ("stalls", str(self._inbox.stalls)),
            ("rclpy", internals.ACCESS),
            ("services_off", " ".join(self.services_off)),
        ]
        return Status(WARN if message else OK, "node", message or "active", "", values)

    def _why_inactive(self, state: str) -> str:
        if state == "finalized":
            return "not active: it has been shut down; restart it"
        step = "configure" if state == "unconfigured" else "activate"
        return f"inactive, in state {state}; run `ros2 lifecycle set {self._name} {step}`"


class ThrottledLog:
    """Logs a status when it goes bad and when it recovers, and now and then in between."""

    def __init__(self, node: Node) -> None:
        self._logger = node.get_logger()
        self._quiet_until = time.monotonic() + _DISCOVERY
        self._shown: dict[str, tuple[float, Status]] = {}
        self._announced = ""

    def announce(self, level: int, text: str) -> None:
        """Log it whatever came before. A status that only repeats it is then left out."""
        self._announced = text
        self._write(level, text)

    def show(self, status: Status) -> None:
        now = time.monotonic()
        if not self._is_news(status, now):
            return
        self._shown[status.name] = (now, status)
        if status.message == self._announced:
            self._announced = ""
        else:
            self._write(status.level, f"{status.name}: {status.message}")

    def _write(self, level: int, text: str) -> None:
        if level == OK:
            self._logger.info(text)
        elif level == ERROR:
            self._logger.error(text)
        else:
            self._logger.warning(text)

    def _is_news(self, status: Status, now: float) -> bool:
        if status.name not in self._shown:
            return status.level != OK and now > self._quiet_until
        then, last = self._shown[status.name]
        if status.level == last.level == OK:
            return False
        if last.level == OK or (status.level == ERROR and last.level != ERROR):
            return True
        return now - then > (_REMINDER_PERIOD if status.message == last.message else _LOG_PERIOD)
