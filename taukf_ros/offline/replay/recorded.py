"""The estimate that the robot's own filter published, if the bag holds it."""

import re
from collections.abc import Collection
from contextlib import suppress
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from taukf_ros.axes import POSE
from taukf_ros.errors import InputError
from taukf_ros.models.kinematics import LARGEST
from taukf_ros.models.transform import to_euler
from taukf_ros.offline.bags import Bag
from taukf_ros.offline.evaluation.metrics import HORIZONTAL, MISPLACED, Comparison
from taukf_ros.offline.evaluation.series import Series, standing
from taukf_ros.wire.decode import DecodeError, Decoder

_ODOMETRY = "nav_msgs/msg/Odometry"
# robot_localization's name, and those that its users give a pair of filters.
_NAME = re.compile(r"(.*)/odometry/(filtered([/_].*)?|global|local)")
_MOST_POSES = 50_000


class Recorded(NamedTuple):
    topic: str
    frame: str
    series: Series


class Rival:
    """A recorded estimate beside ours. Raises `InputError` if they share no time."""

    def __init__(self, recorded: Recorded, ours: Series, shares_frame: bool) -> None:
        self._recorded = recorded
        beside = Comparison(ours, recorded.series)
        self.is_moved = not shares_frame or beside.score > MISPLACED * beside.score_if_aligned
        """Its origin is not ours, so it is shifted and turned to fit, and scored by its shape."""
        self._beside = Comparison(ours, recorded.series, align=True) if self.is_moved else beside
        self.series = self._beside.truth
        self.label = recorded.topic + ", shifted and turned" * self.is_moved

    def against(self, truth: Series, align: bool) -> Comparison | None:
        with suppress(InputError):
            return Comparison(self._recorded.series, truth, align or self.is_moved)
        return None

    def metrics(self, comparison: Comparison | None) -> dict[str, Any]:
        return {
            "topic": self._recorded.topic,
            "frame": self._recorded.frame,
            "moved": self.is_moved,
            "apart_m": self._beside.score,
            "truth": comparison.metrics() if comparison else None,
        }


def find_rival(
    bag: Bag, ours: Series, world: str | None, sensors: Collection[str], truth: str | None
) -> Rival | None:
    """Look in the namespaces of the `sensors`' topics, and prefer an estimate in our `world` frame.

    That is None under dead reckoning, where each filter starts at an origin of its own.
    """
    taken = [*sensors, *(bag.matches(truth) if truth else ())]
    if not set(HORIZONTAL) <= set(ours.names):
        return None
    found = [
        _read(bag, name)
        for name, topic in bag.topics.items()
        if topic.type == _ODOMETRY and name not in taken and (match := _NAME.fullmatch(name))
        if any(sensor.startswith(match[1] + "/") for sensor in sensors)
    ]
    for recorded in sorted(filter(None, found), key=lambda each: each.frame != world):
        with suppress(InputError):
            return Rival(recorded, ours, recorded.frame == world)
    return None


def _read(bag: Bag, topic: str) -> Recorded | None:
    decoder, frame, count = Decoder(_ODOMETRY), "", 0
    stamps = np.zeros(_MOST_POSES, np.int64)
    poses, covariances = np.zeros((_MOST_POSES, 6)), np.zeros((_MOST_POSES, 6, 6))
    stride = bag.topics[topic].count // _MOST_POSES + 1
    for _, received, payload in islice(bag.messages([topic]), 0, stride * _MOST_POSES, stride):
        with suppress(DecodeError):
            stamp, frame, _, values, blocks = decoder.decode(payload)
            x, y, z, qx, qy, qz, qw = values[:7]
            stamps[count], poses[count] = stamp or received, (x, y, z, *to_euler((qx, qy, qz, qw)))
            covariances[count] = decoder.covariance(blocks)[:6, :6]
            count += 1
    series = Series(stamps, POSE, poses, covariances).select(slice(count))
    largest = np.maximum(abs(poses).max(axis=1), abs(covariances).max(axis=(1, 2)) ** 0.5)
    series = series.select(largest[:count] < LARGEST)
    series = series.select(standing(series.stamps))
    return Recorded(topic, frame, series) if len(series.stamps) > 1 else None
