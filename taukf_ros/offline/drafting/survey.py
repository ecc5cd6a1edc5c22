"""One pass over a bag, in bounded memory: its navigation topics and its transforms."""

import math
from array import array
from collections import Counter, defaultdict
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
from tqdm import tqdm

from taukf_ros.arrays import Array
from taukf_ros.axes import AXES
from taukf_ros.config.schema import Datum, GnssSettings
from taukf_ros.estimator.records import SECOND
from taukf_ros.models.transform import Transform, to_euler
from taukf_ros.offline.bags import Bag
from taukf_ros.offline.drafting.conventions import is_map_frame, is_odom_frame
from taukf_ros.offline.drafting.stream import Stream
from taukf_ros.offline.replay.feed import TF_TYPE
from taukf_ros.outcomes import UnusableError
from taukf_ros.sensors.frames import FrameTree
from taukf_ros.sensors.gnss import TangentPlane
from taukf_ros.wire import encode
from taukf_ros.wire.decode import DecodeError, Decoder, Range, Values, decode_range, transforms
from taukf_ros.wire.types import FUSED_TYPES, RANGE_TYPE

MAX_ROWS = 50_000
_MOST_BEACONS, _MOST_RANGES = 256, 2000


@dataclass
class Link:
    """A frame's place in its parent, as last recorded."""

    parent: str
    pose: Values
    moves: bool


@dataclass(frozen=True, eq=False)
class Ranges:
    """The first messages of a Range topic that have one frame_id. Out of bounds is NaN."""

    topic: str
    frame: str
    field_of_view: float
    max_range: float
    times: Array
    distances: Array


@dataclass
class Survey:
    streams: dict[str, Stream] = field(default_factory=dict)
    ranges: list[Ranges] = field(default_factory=list)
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

    def mount_of(self, stream: Stream, base: str) -> Transform | None:
        """Return where the sensor sits, if transforms that never change say so."""
        return self.fixed.lookup(base, stream.body_frame or base)

    def is_on_board(self, frame: str, base: str) -> bool:
        """Whether links join a frame to the base, fixed or not, without passing the world."""
        return self._root(frame) == self._root(base)

    def _root(self, frame: str) -> str:
        for _ in self.links:  # a loop must end
            link = self.links.get(frame)
            if link is None or is_map_frame(link.parent) or is_odom_frame(link.parent):
                break
            frame = link.parent
        return frame


def survey_bag(bag: Bag, topics: Collection[str] | None = None) -> Survey:
    """Read the transforms, and these topics or else all that a rigid model can fuse."""
    chosen = {name: each for name, each in bag.topics.items() if topics is None or name in topics}
    bodies = {n: _Recorder(n, t.type, t.count) for n, t in chosen.items() if t.type in FUSED_TYPES}
    radios = {name: _RangeRecorder(name) for name, t in chosen.items() if t.type == RANGE_TYPE}
    recorders: dict[str, _Recorder | _RangeRecorder] = {**bodies, **radios}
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
    survey.streams = {name: each.stream() for name, each in bodies.items() if each.rows}
    survey.ranges = [series for each in radios.values() for series in each.series()]
    return survey


class _RangeRecorder:
    def __init__(self, topic: str) -> None:
        self._topic = topic
        self._rows: dict[str, array[float]] = defaultdict(lambda: array("d"))
        self._last: dict[str, Range] = {}

    def add(self, received: int, start: int, payload: bytes) -> None:
        message = decode_range(payload)
        if message.frame not in self._rows and len(self._rows) == _MOST_BEACONS:
            return
        if len(rows := self._rows[message.frame]) < 2 * _MOST_RANGES:
            self._last[message.frame] = message
            is_unbounded = not message.min_range < message.max_range
            is_valid = is_unbounded or message.min_range <= message.range < message.max_range
            distance = message.range if is_valid and 0 < message.range < 1e9 else math.nan
            rows.extend(((received - start) / SECOND, distance))

    def series(self) -> list[Ranges]:
        return [
            Ranges(
                self._topic,
                frame,
                last.field_of_view,
                last.max_range,
                *np.reshape(self._rows[frame], (-1, 2)).T,
            )
            for frame, last in self._last.items()
        ]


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
