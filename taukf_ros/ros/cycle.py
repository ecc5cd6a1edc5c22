"""One round of the node's work: collect the messages, fuse them, and publish what has come due."""

import time
from collections import deque
from functools import partial

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy

from taukf_ros.estimator.estimator import Estimator
from taukf_ros.estimator.records import SECOND
from taukf_ros.outcomes import USED
from taukf_ros.ros.clock import NodeClock
from taukf_ros.ros.health import HealthReporter
from taukf_ros.ros.inbox import LONGEST_SLEEP, Feed, Inbox
from taukf_ros.ros.interfaces import TF_MESSAGE, message_class
from taukf_ros.ros.internals import Queue
from taukf_ros.ros.outputs import PoseOutputs, StepOutputs
from taukf_ros.ros.pace import Pace
from taukf_ros.ros.topics import sensor_topics

_LONGEST_BATCH = SECOND // 10  # however low the output rate
_FASTEST_TOPIC = 5000  # Hz; a queue that cannot hold a batch of it is emptied at once
_EARLY = SECOND // 2  # how long before the first /clock a message may have come
_ANY_PUBLISHER = QoSProfile(depth=1000, reliability=ReliabilityPolicy.BEST_EFFORT)


class Cycle:
    def __init__(self, node: Node, estimator: Estimator, executor_name: str) -> None:
        settings = estimator.settings
        self.state = "unconfigured"
        """Of the lifecycle."""
        self.is_fusing = True
        self.urgent: list[Queue] = []
        """A message on one of these is to end the sleep before the next round."""
        self._estimator = estimator
        self._inbox = inbox = Inbox(node, round(settings.time.history * SECOND))
        self._clock = clock = NodeClock(node, inbox)
        self._steps = StepOutputs(node, estimator)
        self._poses = poses = PoseOutputs(node, estimator) if estimator.model.axes else None
        self.health = HealthReporter(node, estimator, clock, inbox, poses, executor_name)
        self.topics = sensor_topics(node, settings.sensors.values())

        self._output = Pace(settings.output.rate) if poses and settings.output.rate else None
        self._report, self._census = Pace(1.0), Pace(5.0)
        self._is_streaming = False
        self._batch = min(self._output.period, _LONGEST_BATCH) if self._output else _LONGEST_BATCH
        self._coast = round(settings.time.coast * SECOND)
        self._early: deque[tuple[tuple[str, ...], bytes, int]] = deque(maxlen=1000)
        self._used_at: int | None = None
        self._stalls = 0
        self._tf: Feed | None = None
        self._every_queue: list[Queue] = []
        self._urgent_queues: list[Queue] = []
        self._arrange_feeds()

    def run(self) -> float:
        """Do a round, and return the seconds until the next."""
        inbox, clock = self._inbox, self._clock
        steady = inbox.collect()
        # Whoever joins a steady stream misses nothing by joining a moment later.
        if not self._is_streaming or self._census.is_due(steady):
            self._steps.find_subscribers()
            if self._poses:
                self._poses.find_subscribers()
        self._is_streaming = bool(inbox.backlog and self._output)
        if inbox.backlog:
            inbox.deliver(self._batch // 4)  # so that a backlog cannot hold up the output
            if self._early and clock.now():
                self._fuse_early()
            if self._estimator.changes:
                self.health.announce_changes()
        if inbox.stalls != self._stalls:  # let the sensors be heard again before judging them
            self._stalls, self._report.next = inbox.stalls, steady + self._report.period
        is_reporting = self._report.is_due(steady)
        is_flowing = self._output is not None and self._publish(steady, is_reporting)
        if is_reporting:
            self.health.report(self.state, self.is_fusing, self.topics)
        if is_reporting or (self._estimator.frames.needs_tf and not self._tf):
            self._arrange_feeds()

        if inbox.backlog:
            return 0.0
        if is_flowing and self._output and not clock.is_simulated:
            self.urgent = self._urgent_queues
            return max(0, min(self._output.next - time.monotonic_ns(), _LONGEST_BATCH)) / SECOND
        self.urgent = self._every_queue
        return LONGEST_SLEEP

    def listen(self) -> None:
        for topic in self.topics:
            topic.open(self._inbox, partial(self._fuse, topic.sensors))
        self._arrange_feeds()

    def stop_listening(self) -> None:
        for topic in self.topics:
            topic.close(self._inbox)
        self._arrange_feeds()
        self._used_at = None
        self._early.clear()

    def toggle(self, is_fusing: bool) -> None:
        """While it is off, messages are thrown away and the estimate goes out as it last was."""
        self.is_fusing = is_fusing
        if is_fusing:
            self._used_at = None
        else:
            self._estimator.hold(self._clock.now())

    def _fuse(self, sensors: tuple[str, ...], payload: bytes, arrived: int) -> None:
        if not self.is_fusing:
            return
        received = self._clock.now() if self._clock.is_simulated else arrived
        if not received:
            self._early.append((sensors, payload, arrived))
            return
        for sensor in sensors:
            step = self._estimator.process(sensor, payload, received)
            if step.outcome in USED:
                self._used_at = received
                if self._output is None and self._poses:
                    self._poses.publish_update(step.estimate)
            if self._steps.is_wanted:
                self._steps.publish(step)

    def _fuse_early(self) -> None:
        """Fuse the messages that came just ahead of the first /clock, as a bag's first ones do."""
        early, oldest = list(self._early), time.time_ns() - _EARLY
        self._early.clear()
        for sensors, payload, arrived in early:
            if arrived > oldest:
                self._fuse(sensors, payload, arrived)

    def _publish(self, steady: int, is_reporting: bool) -> bool:
        """Publish the estimate if it is due, and say whether it goes out at the full rate."""
        if self._used_at is None or self._output is None or self._poses is None:
            return False
        now = self._clock.now()
        is_flowing = now - self._used_at <= self._coast or bool(self._inbox.backlog)
        is_flowing = is_flowing or not self.is_fusing
        # A held estimate is not worth waking up for. Sensors with a clock of their own may have
        # paused with it, as a bag does, and then nobody knows what to stamp it with.
        is_wanted = is_flowing or (is_reporting and not self._estimator.clock.offset)
        # A step of the system's clock must not disturb the pace.
        if is_wanted and self._output.is_due(now if self._clock.is_simulated else steady):
            self._poses.publish_prediction(now, is_frozen=not self.is_fusing)
        return is_flowing

    def _arrange_feeds(self) -> None:
        """Decide what to wake up for, and whether /tf is worth hearing."""
        feeds = [self._clock.feed] if self._clock.feed else []
        for topic in self.topics:
            if topic.feed:
                topic.feed.is_urgent = self._is_urgent(topic.sensors, topic.feed)
                feeds.append(topic.feed)
        self._every_queue = [feed.queue for feed in feeds]
        self._urgent_queues = [feed.queue for feed in feeds if feed.is_urgent]
        self.urgent = self._every_queue

        kind, is_correcting = message_class(TF_MESSAGE), self._poses and self._poses.correction
        if kind and (self._estimator.frames.needs_tf or is_correcting):
            self._tf = self._tf or self._inbox.open(kind, "/tf", _ANY_PUBLISHER, self._transforms)
            self._tf.is_urgent = False
        elif self._tf:
            self._inbox.close(self._tf)
            self._tf = None

    def _is_urgent(self, sensors: tuple[str, ...], feed: Feed) -> bool:
        """Say whether its messages would overflow in a batch, or be stamped by guesswork."""
        if feed.queue.depth * SECOND < _FASTEST_TOPIC * self._batch:
            return True
        sources = self._estimator.clock.sources
        return not (feed.is_dated or all(sources[sensor].has_header for sensor in sensors))

    def _transforms(self, payload: bytes, _arrived: int) -> None:
        if self._estimator.frames.needs_tf:
            self._estimator.add_transforms(payload)
        if self._poses and self._poses.correction:
            self._poses.correction.listen(payload)
