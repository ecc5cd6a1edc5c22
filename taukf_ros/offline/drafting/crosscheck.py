"""Every source of turn and travel, held against all the others."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from taukf_ros.arrays import Array
from taukf_ros.axes import ORIENTATION
from taukf_ros.offline.drafting import signals, vote
from taukf_ros.offline.drafting.noise import scatter, stddev_of
from taukf_ros.offline.drafting.provenance import rolls
from taukf_ros.offline.drafting.signals import TRAVEL, TURN, Signal
from taukf_ros.offline.drafting.stream import UP, Stream, size_of
from taukf_ros.offline.drafting.vote import Witness

_FASTEST_TURN = 15  # rad/s


@dataclass(eq=False)
class Source:
    """A topic, with its twist along the base's axes."""

    stream: Stream
    is_anchored: bool
    """Its positions do not drift."""
    device: str
    """Topics of one device share a vote. One with no device is judged, but judges no other."""
    up: Array = field(default_factory=UP.copy)
    """The base's z axis, in the frame whose orientation the topic gives."""
    witnesses: dict[str, Witness] = field(default_factory=dict)
    """What it says of turns under wz, yaw and course, and of travel under vx and x."""

    def is_sound(self, key: str) -> bool:
        return key in self.witnesses and not self.witnesses[key].fault

    def is_mirrored(self, key: str) -> bool:
        return key in self.witnesses and self.witnesses[key].is_mirrored

    def fault(self, key: str) -> str:
        return self.witnesses[key].fault if key in self.witnesses else ""


def cross_check(sources: Sequence[Source]) -> None:
    """Give each source its `witnesses`. Turns come first, since comparing travel needs them."""
    duration = max((float(source.stream.clock.max()) for source in sources), default=0.0)
    turns = [witness for source in sources for witness in _turns(source)]
    vote.vote(turns, duration)
    headings = [w for w in turns if w.device and not (w.fault or w.signal.is_loose)]
    best = max(headings, key=lambda w: (w.kind == vote.GYRO, len(w.signal.times)), default=None)
    heading = best.signal if best and len(best.signal.times) > 1 else None
    vote.vote([witness for source in sources for witness in _travel(source, heading)], duration)


def _turns(source: Source) -> list[Witness]:
    stream, found = source.stream, {}
    is_imu = stream.type == "Imu"
    if stream.fills("wz"):
        kind, label = (vote.GYRO, "gyro") if is_imu else (_kind(source), "turn rate")
        found["wz"] = rate = Witness(signals.turn_rate(stream), kind, label, source.device)
        if (size := size_of(stream.column("wz"))) > _FASTEST_TURN:
            rate.fault, rate.device = f"its {label} is in degrees: it reads up to {size:.0f}", ""
    if any(map(stream.measures, ORIENTATION)) and stream.fills("yaw"):
        kind = vote.COMPASS if is_imu else _kind(source)
        found["yaw"] = Witness(signals.heading(stream, source.up), kind, "heading", source.device)
    if _has_track(stream):
        course = signals.track(stream, TURN, _position_noise(source))
        found["course"] = Witness(course, _kind(source), "track", source.device)
    source.witnesses |= found
    return list(found.values())


def _travel(source: Source, heading: Signal | None) -> list[Witness]:
    stream, found = source.stream, {}
    if stream.fills("vx") or stream.fills("vy"):
        found["vx"] = Witness(signals.speed(stream, heading), _kind(source), "speed", source.device)
    if _has_track(stream):
        track = signals.track(stream, TRAVEL, _position_noise(source))
        # Dead reckoning on a wrong heading bends its track, so that it is no judge of distance.
        is_bent = not (source.is_anchored or source.is_mirrored("yaw")) and source.fault("yaw")
        found["x"] = Witness(track, _kind(source), "position", "" if is_bent else source.device)
    source.witnesses |= found
    return list(found.values())


def _has_track(stream: Stream) -> bool:
    return (stream.fills("x") or stream.fills("y")) and bool(np.isfinite(stream.places).any())


def _position_noise(source: Source) -> float:
    """Dead reckoning's covariance is that of its whole drift, and says nothing of one step."""
    if source.is_anchored:
        return max(stddev_of(source.stream, axis) for axis in "xy")
    return max(scatter(source.stream, axis, 4) for axis in "xy")


def _kind(source: Source) -> int:
    if source.stream.type == "NavSatFix":
        return vote.GNSS
    if source.is_anchored:
        return vote.POSITIONS
    return vote.WHEELS if rolls(source.stream) else vote.OTHER
