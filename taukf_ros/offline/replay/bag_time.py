"""Seconds since the start of a bag: the one time axis of the report and the verdict."""

import numpy as np

from taukf_ros.arrays import Array
from taukf_ros.estimator.records import SECOND
from taukf_ros.offline.evaluation.series import Mask, Stamps

_LEAP = 10 * SECOND  # stamps that gain this much on the receive clock at once have jumped


class BagTime:
    """Follows the stamps, so that a late message is shown where it belongs.

    Where they jump, and for messages that were not used, the receive clock stands in.
    """

    def __init__(self) -> None:
        self._last: tuple[int, int, int] | None = None
        """The filter's stamp, the receive time and the bag time, at the last used message."""
        self._start: int | None = None

    def of(self, received: Stamps, stamps: Stamps, newest: Stamps, used: Mask) -> Array:
        """Return the times of the next steps. `newest` is the filter's stamp after each."""
        if not len(received):
            return np.zeros(0)
        if self._start is None:
            self._start = int(received[0])
        lead = -self._start if self._last is None else self._last[2] - self._last[1]
        if not used.any():
            return (received + lead) / SECOND

        heard, filtered = received[used], newest[used]
        last = self._last or (filtered[0], heard[0], heard[0] + lead)
        passed, waited = np.diff(filtered, prepend=last[0]), np.diff(heard, prepend=last[1])
        jumped = (passed < 0) | (passed - waited > _LEAP)
        elapsed = last[2] + np.where(jumped, waited.clip(0), passed).cumsum()
        self._last = int(filtered[-1]), int(heard[-1]), int(elapsed[-1])

        times = received + np.append(lead, elapsed - heard)[used.cumsum()]
        times[used] = elapsed + (stamps[used] - filtered)
        return np.asarray(times / SECOND)
