"""Regular work that is timed by the spin loop, on any clock."""

from taukf_ros.estimator.records import SECOND


class Pace:
    """Comes due `rate` times a second. Ticks that were missed are skipped, not made up for."""

    def __init__(self, rate: float) -> None:
        self.period = round(SECOND / max(rate, 1e-9))
        self.next = 0

    def is_due(self, now: int) -> bool:
        # The tick also comes when a simulated clock has jumped back.
        if now < self.next <= now + self.period:
            return False
        self.next = now + self.period - (now - self.next) % self.period
        return True
