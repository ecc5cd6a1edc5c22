"""What a run is judged by."""

import math
from typing import NamedTuple, Protocol

from taukf_ros.arrays import Array
from taukf_ros.config.settings import Settings
from taukf_ros.estimator.estimator import Estimator
from taukf_ros.offline.tuning.recording import Recording
from taukf_ros.outcomes import FAILED

_MOST_SAMPLES = 20_000  # neighbours share their errors, so more would only cost memory


class Kind(NamedTuple):
    """One kind of error, which is scored on its own."""

    name: str
    sensor: str = ""


class Errors(NamedTuple):
    """One run over one recording."""

    samples: dict[Kind, Array]
    """For each sample a row: the error, and last its mean square in the filter's own standard
    deviations. Every run has the same rows, with NaN where it has no value."""
    is_sound: bool
    if_aligned: float = math.inf
    """The RMS error that a shift and a turn of the truth would leave."""


class Evidence(Protocol):
    def measure(self, settings: Settings, recording: Recording) -> Errors:
        """Run the filter."""


def stride(count: int) -> int:
    """Return how far apart to take samples."""
    return max(math.ceil(count / _MOST_SAMPLES), 1)


def is_sound(estimator: Estimator) -> bool:
    """Say whether a run was free of the numerical faults that the node reports as errors."""
    failed = any(FAILED in tally.reports for tally in estimator.tallies.values())
    return not failed and "theta_limited" not in estimator.events.reports
