"""Takes messages from the subscriptions in batches, and hands them on in their order of arrival.

Waking up costs more than fusing, so messages are left with the middleware until they are needed.
"""

import time
from collections import deque
from collections.abc import Callable
from operator import itemgetter

from rclpy.node import Node
from rclpy.qos import QoSProfile

from taukf_ros.estimator.records import SECOND
from taukf_ros.ros.internals import Queue

Deliver = Callable[[bytes, int], None]
"""Takes a message and its time of arrival on the system's clock."""

LONGEST_SLEEP = 0.5  # s; it is also how long a signal to end may wait

_STALL = SECOND  # between two collections
_SETTLING = 0.1  # s that the middleware's threads, which stalled too, get to read their sockets
_RECOVERY = 5 * SECOND  # a reliable publisher may take 3 s to repeat what was missed
_TOLERATED_LAG = SECOND // 2  # a burst on a busy machine is no overload
_LAG_PER_SPACING = 10
_BURST = 10  # messages; arrivals are uneven
_SHORT_QUEUE = 10  # one that is shorter is meant to overflow
_ORDER = itemgetter(0, 1)

_Entry = tuple[int, int, int, "Feed", bytes]  # arrived, sent, collected


class Feed:
    """One subscription, and the count of what became of its messages."""

    def __init__(self, queue: Queue, deliver: Deliver) -> None:
        self.queue, self.deliver = queue, deliver
        self.is_urgent = True
        """The node wakes for each of its messages."""
        self.is_dated = False
        """The middleware has been seen to record when they arrive."""
        self.heard = self.waiting = 0
        self.dropped = self.overflows = 0
        """For lack of CPU: messages that were skipped, and times that the queue was found full."""
        self._transit = 0  # from the publisher's clock to ours, any offset between them included
        self._next_turn = 0

    def collect(self, since: int, now: int, collected: int, after_stall: bool) -> list[_Entry]:
        """Empty the queue of messages that came between `since` and `now`, and date them.

        Fast DDS records when a message came, unless it was stalled. Cyclone DDS does not. But both
        say when it was sent, and it is taken to have been under way as long as the one before.
        """
        entries = []
        for payload, times in self.queue.drain():
            sent, seen = times["source_timestamp"], times["received_timestamp"] or now
            arrived = seen
            if after_stall or not (seen < now or self.is_urgent):
                arrived = min(max(sent + self._transit, since), seen)
            self._transit = arrived - sent
            entries.append((arrived, sent, collected, self, payload))
        if count := len(entries):
            self.is_dated = self.is_dated or seen < now
            self.heard += count
            self.waiting += count
            if count == self.queue.depth >= _SHORT_QUEUE and not after_stall:
                self.overflows += 1
        return entries

    def has_turn(self, arrived: int, spacing: int) -> bool:
        """Let through one message for each `spacing` on average, and always the newest."""
        turn = max(self._next_turn, arrived - _BURST * spacing)
        if self.waiting and arrived < turn <= arrived + SECOND:  # further off, the clock was set
            return False
        self._next_turn = min(turn, arrived) + spacing
        return True


class Inbox:
    """In overload every topic gets the same cap on its rate, which falls as the backlog ages.

    So the cap settles where the CPU keeps up, and topics that are slower than it stay whole.
    """

    def __init__(self, node: Node, history: int) -> None:
        """`history` is how far behind the others a message is still of use."""
        self.backlog: deque[_Entry] = deque()
        self.stalls = self.last_stall = 0
        """How often this process has stood still, and for how long the last time."""
        self.is_recovering = False
        """Messages that were sent during a stall may still come."""
        self._node, self._history = node, history
        self._feeds: list[Feed] = []
        self._collected = self._since = self._recovered = self._newest = 0

    def open(self, kind: type, topic: str, qos: QoSProfile, deliver: Deliver) -> Feed:
        self._feeds.append(Feed(Queue(self._node, kind, topic, qos), deliver))
        return self._feeds[-1]

    def close(self, feed: Feed) -> None:
        self._feeds.remove(feed)
        self.backlog = deque(entry for entry in self.backlog if entry[3] is not feed)
        self._node.destroy_subscription(feed.queue.subscription)

    def collect(self) -> int:
        """Add what has come to the backlog, and return the time on the steady clock."""
        steady = time.monotonic_ns()
        if steady - self._collected > _STALL and self._collected:
            self.stalls, self.last_stall = self.stalls + 1, steady - self._collected
            time.sleep(_SETTLING)
            steady = time.monotonic_ns()
            self._recovered = steady + _RECOVERY
        after_stall = self.is_recovering = steady < self._recovered
        now = time.time_ns()
        entries = []
        for feed in self._feeds:
            entries += feed.collect(self._since, now, steady, after_stall)
        entries.sort(key=_ORDER)
        if after_stall:
            entries = self._without_stragglers(entries, now)
        else:
            self._since = self._newest = now
        self.backlog += entries
        self._collected = steady
        return steady

    def deliver(self, budget: int) -> None:
        """Work on the backlog until it is empty, or for `budget` nanoseconds."""
        backlog, now = self.backlog, time.monotonic_ns()
        deadline, due = now + budget, self._collected - _TOLERATED_LAG
        while backlog and now < deadline:
            arrived, _, collected, feed, payload = backlog.popleft()
            feed.waiting -= 1
            if collected < due and not feed.has_turn(
                arrived, (due - collected) // _LAG_PER_SPACING
            ):
                feed.dropped += 1
            else:
                feed.deliver(payload, arrived)
                now = time.monotonic_ns()

    def _without_stragglers(self, entries: list[_Entry], now: int) -> list[_Entry]:
        """What the stall held up for too long would be blamed on its sensor's clock."""
        oldest = min(self._newest, now) - self._history
        for arrived, _, _, feed, _ in entries:
            feed.waiting -= arrived < oldest
            self._newest = max(self._newest, arrived)
        return [entry for entry in entries if entry[0] >= oldest]
