"""What the estimator needs of a sensor."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

from taukf_ros.models.model import Observation
from taukf_ros.models.transform import Transform
from taukf_ros.wire.decode import Pattern

Locate = Callable[[int], Transform]
"""Gives the estimated pose at a stamp."""


class Sensor(ABC):
    decode: Callable[[bytes], tuple[Any, ...]]
    """Turns bytes into a reading that starts with the stamp, or None; raises `DecodeError`."""

    @abstractmethod
    def measure(self, reading: Any, stamp: int) -> tuple[Observation, Any, bool | None]:
        """Return the observation, its values, and whether wheels stand still, if it can tell.

        Raise `UnusableError` if there is nothing to fuse.
        """

    def routine(self, payload: bytes) -> tuple[Pattern, float | None] | None:
        """Say how to measure messages like the last one unaided: see `estimator.routine`."""
        return None

    def restart(self, locate: Locate) -> None:  # noqa: B027
        """Forget earlier messages, after time jumped or the pose was set."""
