"""A robot's topics, each placed on the base, cross-checked, and mended where a mount can do it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from taukf_ros.arrays import Array
from taukf_ros.axes import ORIENTATION
from taukf_ros.models.transform import IDENTITY, Transform, from_euler, multiply, rotate
from taukf_ros.offline.drafting import provenance
from taukf_ros.offline.drafting.crosscheck import Source, cross_check
from taukf_ros.offline.drafting.imu import ImuFindings, direction, inspect_imu, up_in, ups_of
from taukf_ros.offline.drafting.stream import Stream


@dataclass(eq=False)
class Candidate(Source):
    recorded: Stream = field(kw_only=True)
    """Along the sensor's own axes."""
    mount: Transform = IDENTITY
    remounted: str = ""
    """What the mount's rotation rests on, where it is not the one that was given."""
    is_flipped: bool = False
    """It was turned upside down, so that its turns have the others' sign."""
    imu: ImuFindings | None = None
    doubt: str = ""
    """Why it seems to be no sensor."""

    @property
    def topic(self) -> str:
        return self.stream.topic

    def turns_right(self, key: str) -> bool:
        """Whether its wz or yaw can be fused with the mount as it now is."""
        if key == "yaw" and self.imu and self.imu.tilt_fault:
            return False
        return self.is_mirrored(key) if self.is_flipped else self.is_sound(key)

    def why_not(self, key: str) -> str:
        """Return what speaks against a signal that it has."""
        if key == "yaw" and self.imu and self.imu.tilt_fault:
            return self.imu.tilt_fault
        if self.is_flipped and key in ("wz", "yaw") and self.is_sound(key):
            return "its heading and its turn rate have opposite signs"
        return "" if self.is_flipped and self.is_mirrored(key) else self.fault(key)

    @property
    def has_attitude(self) -> bool:
        """Whether it gives an orientation that nothing speaks against."""
        return any(map(self.stream.fills, ORIENTATION)) and not self.why_not("yaw")

    @property
    def is_z_down(self) -> bool:
        """Whether the frame of its orientations has z pointing down, as north-east-down does."""
        up = direction(ups_of(self.stream))
        return up is not None and bool(up @ self.up < -0.7)

    @property
    def is_whole_pose(self) -> bool:
        """Whether its positions and its orientation are in one frame."""
        course = self.witnesses.get("course")
        is_checked = course and any(c.agree or c.conflict for c in course.comparisons.values())
        return self.has_attitude and (
            not is_checked or self.is_mirrored("course") == self.is_z_down
        )

    @property
    def ahead(self) -> Array:
        """The base's x axis in the sensor's frame."""
        return np.array(rotate(self.mount.inverse().rotation, (1, 0, 0)))

    def remount(self, roll: float, yaw: float, why: str) -> None:
        """Turn it further, about the base's axes."""
        rotation = multiply(from_euler(roll, 0, yaw), self.mount.rotation)
        self.mount, self.remounted = self.mount._replace(rotation=rotation), why
        self.stream, self.up = self.recorded.turned(self.mount), up_in(self.mount)

    def flip(self, why: str) -> None:
        self.remount(math.pi, 0, why)
        self.is_flipped = True


def examine(streams: Sequence[Stream], mounts: Mapping[str, Transform | None]) -> list[Candidate]:
    """`mounts` are by topic, and None where nothing gives one."""
    candidates: list[Candidate] = []
    for stream in streams:
        candidate = _placed(stream, mounts[stream.topic])
        twins = (each.device for each in candidates if _is_twin(stream, each.recorded))
        candidate.device = "" if candidate.doubt else next(filter(None, twins), stream.topic)
        candidates.append(candidate)
    if all(each.doubt for each in candidates if each.stream.type != "Imu"):
        for each in candidates:  # a simulator's, perhaps: there is no better witness
            each.device = each.device or each.topic
    cross_check(candidates)
    for each in candidates:
        mirrored = [key for key in ("wz", "yaw") if each.is_mirrored(key)]
        if mirrored and not (each.is_sound("wz") or each.turns_right("yaw")):
            each.flip(f"{each.fault(mirrored[0])}, so its z axis points down")
    return candidates


def _placed(stream: Stream, given: Transform | None) -> Candidate:
    mount, remounted, findings = given or IDENTITY, "", None
    if stream.type == "Imu" and (findings := inspect_imu(stream, given)).levelled:
        mount = mount._replace(rotation=findings.levelled)
        shown = findings.evidence and f"{findings.evidence} shows which way is up"
        remounted = shown or "it is assumed to be level"
    return Candidate(
        stream.turned(mount),
        provenance.is_anchored(stream),
        stream.topic,
        up_in(mount),
        recorded=stream,
        mount=mount,
        remounted=remounted,
        imu=findings,
        doubt=provenance.why_no_sensor(stream),
    )


def _is_twin(stream: Stream, other: Stream) -> bool:
    """An IMU's raw and filtered topics are one device, as are any two with the same numbers."""
    is_one_imu = stream.type == other.type == "Imu" and stream.frame == other.frame
    return is_one_imu or provenance.repeats(stream, other)
