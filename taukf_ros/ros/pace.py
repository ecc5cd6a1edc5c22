"""Regular work that is timed by the spin loop, on any clock."""

from collections.abc import Callable

from taukf_ros.estimator.records import SECOND


class Pace:
    """Comes due `rate` times a second. Ticks that were missed are skipped, not made up for."""

    def __init__(self, rate: float, clock: Callable[[], int]) -> None:
        self._period = round(SECOND / max(rate, 1e-9))
        self._clock = clock
        self._next = 0

    def is_due(self) -> bool:
        now = self._clock()
        # The tick also comes when a simulated clock has jumped back.
        if now < self._next <= now + self._period:
            return False
        self._next = now + self._period - (now - self._next) % self._period
        return True

    def seconds_left(self) -> float:
        return max(0, self._next - self._clock()) / SECOND
