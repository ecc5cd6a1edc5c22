"""Recent measurements in the order of their stamps, so that a late one can take its place."""

from collections import deque
from contextlib import suppress

from taukf_ros import outcomes
from taukf_ros.estimator.filters import BREAKDOWNS, Filter
from taukf_ros.estimator.records import SECOND, Belief, Measurement, Step
from taukf_ros.outcomes import UnusableError

# These bound the memory, and the time that one rewind can take.
MAX_ENTRIES = 25_000
MAX_ENTRIES_PER_SECOND = 2500


class History:
    """The result depends on the stamps alone: ties go by sensor name, never by arrival."""

    __slots__ = "_entries", "_span", "belief"

    def __init__(self, belief: Belief, span: int) -> None:
        self.belief = belief
        """The newest."""
        self._span = span
        length = min(MAX_ENTRIES_PER_SECOND * max(span, SECOND) // SECOND, MAX_ENTRIES)
        self._entries: deque[tuple[Measurement, Belief]] = deque(maxlen=length)

    def insert(self, measurement: Measurement, stepper: Filter) -> Step:
        """Fuse a measurement at its stamp. If that raises, nothing has changed."""
        newest, entries = self.belief.stamp, self._entries
        if newest is not None and measurement.stamp <= newest:
            is_next = entries and measurement.sensor > entries[-1][0].sensor
            if measurement.stamp < newest or not is_next:
                return self._rewind(measurement, stepper, newest)
        step = self._append(measurement, stepper)
        horizon = measurement.stamp - self._span
        while entries[0][0].stamp < horizon:
            entries.popleft()
        return step

    def before(self, measurement: Measurement) -> tuple[Belief, int]:
        """Return the belief that a measurement would start from, and how many follow it."""
        belief, later = self.belief, 0
        place = measurement.stamp, measurement.sensor
        for other, earlier in reversed(self._entries):
            if (other.stamp, other.sensor) <= place:
                break
            belief, later = earlier, later + 1
        return belief, later

    def _rewind(self, measurement: Measurement, stepper: Filter, newest: int) -> Step:
        entries, lateness = self._entries, newest - measurement.stamp
        if lateness > self._span:
            raise _too_late(measurement, lateness)
        belief, later = self.before(measurement)
        if belief.stamp is not None and measurement.stamp < belief.stamp:
            raise _too_late(measurement, lateness)
        if measurement.payload is not None and self._holds(measurement, len(entries) - later):
            raise _duplicate()

        step = stepper.step(belief, measurement)
        undone = [entries.pop()[0] for _ in range(later)]
        entries.append((measurement, belief))
        self.belief = step.estimate
        for other in reversed(undone):
            with suppress(*BREAKDOWNS):
                self._append(other, stepper)
        step.estimate = self.belief
        return step

    def _append(self, measurement: Measurement, stepper: Filter) -> Step:
        step = stepper.step(self.belief, measurement)
        self._entries.append((measurement, self.belief))
        self.belief = step.estimate
        return step

    def _holds(self, measurement: Measurement, end: int) -> bool:
        """Look for the same bytes among the last few entries before `end` with the same stamp."""
        for index in range(end - 1, max(end - 17, -1), -1):
            other = self._entries[index][0]
            if other.stamp != measurement.stamp or other.sensor != measurement.sensor:
                break
            if other.payload == measurement.payload:
                return True
        return False


class Arrivals(History):
    """For the discrete model, whose messages count in the order in which they come."""

    def __init__(self, belief: Belief) -> None:
        super().__init__(belief, 0)
        self._last_payloads: dict[str, bytes | None] = {}

    def insert(self, measurement: Measurement, stepper: Filter) -> Step:
        payload = measurement.payload
        if payload is not None and payload == self._last_payloads.get(measurement.sensor):
            raise _duplicate()
        step = stepper.step(self.belief, measurement)
        self.belief, self._last_payloads[measurement.sensor] = step.estimate, payload
        return step


def _duplicate() -> UnusableError:
    return UnusableError(outcomes.DUPLICATE, "it came twice; check for a second publisher or relay")


def _too_late(measurement: Measurement, lateness: int) -> UnusableError:
    prefix = f"sensors.{measurement.sensor}"
    return UnusableError(
        outcomes.LATE,
        f"it is stamped {lateness / SECOND:.3f} s behind the newest message, past the history; "
        f"raise time.history, or if its clock is off set {prefix}.delay or {prefix}.stamp",
    )
