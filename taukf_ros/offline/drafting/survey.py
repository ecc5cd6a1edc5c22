"""One pass over a bag, in bounded memory: its navigation topics and its transforms."""

import math
from array import array
from collections import Counter
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
from tqdm import tqdm

from taukf_ros.axes import AXES
from taukf_ros.config.schema import Datum, GnssSettings
from taukf_ros.estimator.records import SECOND
from taukf_ros.models.transform import Transform, to_euler
from taukf_ros.offline.bags import Bag
from taukf_ros.offline.drafting.stream import Stream
from taukf_ros.offline.replay.feed import TF_TYPE
from taukf_ros.outcomes import UnusableError
from taukf_ros.sensors.frames import FrameTree
from taukf_ros.sensors.gnss import TangentPlane
from taukf_ros.wire import encode
from taukf_ros.wire.decode import DecodeError, Decoder, Values, transforms
from taukf_ros.wire.types import FUSED_TYPES

MAX_ROWS = 50_000


@dataclass
class Link:
    """A frame's place in its parent, as last recorded."""

    parent: str
    pose: Values
    moves: bool


@dataclass
class Survey:
    streams: dict[str, Stream] = field(default_factory=dict)
    links: dict[str, Link] = field(default_factory=dict)
    """By child frame."""
    static: FrameTree = field(default_factory=FrameTree)
    """What the node would hear on /tf_static."""
    fixed: FrameTree = field(default_factory=FrameTree)
    """Every transform that never changed, on whichever topic."""

    def add_transforms(self, topic: str, payload: bytes) -> None:
        for _, parent, child, pose in transforms(payload):
            known = None if topic.endswith("tf_static") else self.links.get(child)
            moves = known is not None and (known.moves or math.dist(pose, known.pose) > 1e-6)
            self.links[child] = Link(parent, pose, moves)
        if topic == "/tf_static":
            self.static.add(payload)


def survey_bag(bag: Bag, topics: Collection[str] | None = None) -> Survey:
    """Read the transforms, and these topics or else all that have a fused type."""
    recorders = {
        name: _Recorder(name, topic.type, topic.count)
        for name, topic in bag.topics.items()
        if topic.type in FUSED_TYPES and (topics is None or name in topics)
    }
    wanted = [*recorders, *(name for name, topic in bag.topics.items() if topic.type == TF_TYPE)]
    total = sum(bag.topics[name].count for name in wanted)
    survey, start = Survey(), None
    for topic, received, payload in tqdm(
        bag.messages(wanted), total=total, unit=" messages", delay=1, leave=False, disable=None
    ):
        start = received if start is None else start
        with suppress(DecodeError):
            if topic in recorders:
                recorders[topic].add(received, start, payload)
            else:
                survey.add_transforms(topic, payload)
    for child, link in survey.links.items():
        if not link.moves:
            with suppress(DecodeError):
                survey.fixed.add(encode.transform(0, link.parent, child, link.pose))
    survey.streams = {name: each.stream() for name, each in recorders.items() if each.rows}
    return survey


class _Recorder:
    """Keeps evenly spaced messages of one topic."""

    def __init__(self, topic: str, message_type: str, count: int) -> None:
        self.rows = array("d")
        self._topic, self._count = topic, count
        self._type = message_type.rpartition("/")[2]
        self._decoder = Decoder(message_type)
        self._stride, self._seen = max(1, math.ceil(count / MAX_ROWS)), -1
        self._frames: Counter[tuple[str, str]] = Counter()

    def add(self, received: int, start: int, payload: bytes) -> None:
        self._seen += 1
        if self._seen % self._stride:
            return
        stamp, frame, child_frame, values, blocks = self._decoder.decode(payload)
        self._frames[frame, child_frame] += 1
        try:
            angles = to_euler(Transform.from_pose((0, 0, 0, *values[3:7])).rotation)
        except ValueError:
            angles = (math.nan,) * 3
        lag = (received - stamp) / SECOND if stamp else math.nan
        self.rows.extend(((received - start) / SECOND, lag, *values[:3], *angles, *values[7:]))
        self.rows.frombytes(self._decoder.covariance(blocks).diagonal().tobytes())

    def stream(self) -> Stream:
        table = np.array(self.rows).reshape(-1, 2 + 2 * len(AXES))
        values, variances = np.hsplit(table[:, 2:], 2)
        values[~(np.abs(values) < 1e9)] = np.nan
        variances[variances > 1e18] = 1e18
        if self._type == "Imu":  # a first variance of -1 says that the triple is absent
            values[np.repeat(variances[:, ::3] == -1, 3, axis=1)] = np.nan
        if self._type == "NavSatFix":
            plane = TangentPlane(GnssSettings(Datum(None, None, None), yaw_offset=0.0))
            values[:, :2] = [_in_plane(plane, *degrees) for degrees in values[:, :2].tolist()]
        frame, child_frame = self._frames.most_common(1)[0][0]
        arrays = table[:, 0], table[:, 1], values, variances
        return Stream(self._topic, self._type, self._count, frame, child_frame, *arrays)


def _in_plane(plane: TangentPlane, latitude: float, longitude: float) -> tuple[float, float]:
    try:
        plane.check(latitude, longitude)
    except UnusableError:
        return math.nan, math.nan
    return plane.to_world(latitude, longitude, None)[:2]
