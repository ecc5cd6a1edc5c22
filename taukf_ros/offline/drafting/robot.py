"""The selected sensors, and what they say about the robot as a whole."""

import math
from collections.abc import Collection, Sequence

import numpy as np

from taukf_ros.axes import ACCELERATION, ROTATION_RATE, VELOCITY
from taukf_ros.offline.drafting import conventions, signals
from taukf_ros.offline.drafting.beacons import draft_beacons
from taukf_ros.offline.drafting.candidates import Candidate, examine
from taukf_ros.offline.drafting.comparison import compare
from taukf_ros.offline.drafting.imu import SQUARE, forward
from taukf_ros.offline.drafting.noise import scatter
from taukf_ros.offline.drafting.provenance import rolls
from taukf_ros.offline.drafting.screening import is_nameable, screen
from taukf_ros.offline.drafting.selection import select
from taukf_ros.offline.drafting.stream import Stream, finite, size_of
from taukf_ros.offline.drafting.survey import Survey

_STEEP = math.radians(25)  # no road is; a plane then shortens distances by a tenth
_SIDESLIP = math.radians(5)
_CORRELATED = 0.3
_SLOWEST_INERTIAL = 0.125  # s between an IMU's messages


class Robot:
    def __init__(self, survey: Survey, topics: Collection[str]) -> None:
        self.survey = survey
        streams, self.left_out = screen([s for s in survey.streams.values() if s.topic in topics])
        self.base = _base_frame(streams, survey)
        mounts = {each.topic: survey.mount_of(each, self.base) for each in streams}
        self.chosen = select(examine(streams, mounts))
        ranges = [r for r in survey.ranges if r.topic in topics and is_nameable(r.topic)]
        self.radios, sonars = draft_beacons(
            ranges, self.chosen, lambda frame: survey.is_on_board(frame, self.base)
        )
        self.left_out |= self.chosen.left_out | sonars
        self.motions, self.positions = self.chosen.motions, self.chosen.positions
        self.imu = next(iter(self.chosen.imus), None)
        self.has_gyro = bool(self.imu and self.imu.turns_right("wz"))
        self.forward = align(self.imu, self.motions, self.positions) if self.imu else None
        """The IMU's yaw from the direction of travel, if its accelerometer shows it."""
        self.why_inertial = self._why_inertial()
        self.why_spatial = self._why_spatial()
        self.why_wheeled = self._why_wheeled()

    @property
    def is_placed(self) -> bool:
        """Whether fixes or ranges tie it to the world."""
        return bool(self.positions or self.radios)

    @property
    def feels_gravity(self) -> bool:
        """Whether the accelerometer has all its axes, and reads +g upwards as it is mounted."""
        imu = self.imu
        return bool(
            imu
            and all(map(imu.stream.fills, ACCELERATION))
            and np.nanmedian(imu.stream.column("az")) > 5
        )

    def sinks_upwards(self, gauge: Candidate) -> str:
        """Return the evidence that a height counts downwards, if there is any."""
        height = signals.climb(gauge.stream, "z")
        if np.nanmedian(gauge.stream.column("z")) < 0:  # under water, so rightly negative
            return ""
        for each, axis in [(m, "vz") for m in self.motions] + [(p, "z") for p in self.positions]:
            if each.stream.measures(axis):
                other = signals.climb(each.stream, axis)
                if compare(height, other, float(gauge.stream.clock.max())).is_mirrored:
                    return f"its z grows when {each.topic} sinks"
        return ""

    def _why_inertial(self) -> str:
        """With no speed, only the accelerometer can carry the estimate from one fix to the next."""
        imu, fixes = self.imu, next(iter(self.positions), None)
        if self.motions or not (imu and self.is_placed and self.has_gyro and self.feels_gravity):
            return ""
        if imu.stream.period > _SLOWEST_INERTIAL or not all(map(imu.stream.fills, ROTATION_RATE)):
            return ""
        if fixes:
            has_heading = imu.turns_right("yaw") or fixes.turns_right("yaw")
            if not fixes.stream.measures("z") or (self.forward is None and not has_heading):
                return ""
        anchor = fixes.topic if fixes else min(self.radios)
        return f"nothing gives the speed, so {imu.topic} bridges the gaps in {anchor}"

    def _why_spatial(self) -> str:
        """Return the evidence that the plane will not do, if there is any."""
        if self.chosen.heights:
            return f"{self.chosen.heights[0].topic} measures height"
        if self.imu and self.imu.imu and self.imu.imu.tilt > _STEEP:
            return f"{self.imu.topic} tilts by {math.degrees(self.imu.imu.tilt):.0f}°"
        if self.imu and not (self.motions or self.is_placed):
            return "an IMU alone gives orientation, and no position"
        for stream in (each.stream for each in self.motions):
            ahead, _, up = (size_of(stream.smooth(stream.column(axis))) for axis in VELOCITY)
            if stream.measures("vz") and up > max(0.1, 0.2 * ahead):
                return f"{stream.topic} climbs and sinks"
        # Wheels keep a robot on the ground, however the height of its fixes wanders.
        if all(each.stream.measures("vz") or each.stream.measures("z") for each in self.motions):
            for each in filter(_changes_height, [*self.positions, *self.motions]):
                return f"{each.topic} changes height steeply"
        return self.why_inertial

    def _why_wheeled(self) -> str:
        """Wheels go where they point. An odometer says so itself, with its vy."""
        imu, fixes = self.imu, next(iter(self.positions), None)
        if self.motions or not (imu and fixes and self.has_gyro) or _changes_height(fixes):
            return ""
        if self.chosen.heights or self.forward is None or abs(self.forward) > SQUARE:
            return ""
        course = fixes.witnesses.get("course")
        slip = imu.witnesses["wz"].comparisons[course].misfit if course else math.inf
        if slip > _SIDESLIP:
            return ""
        return f"the course of {fixes.topic} follows the gyro to {math.degrees(slip):.1f}°"


def align(imu: Candidate, motions: Sequence[Candidate], fixes: Sequence[Candidate]) -> float | None:
    """Return the IMU's yaw from the direction of travel, and settle a mount that was guessed."""
    found: complex = 0
    if wheels := next((m.stream for m in motions if m.is_sound("vx")), None):
        found = forward(imu.stream, wheels.clock, wheels.smooth(wheels.column("vx")))
    elif tracks := [
        each.witnesses["x"].signal for each in (*fixes, *motions) if each.is_sound("x")
    ]:
        times = tracks[0].times
        for span in (1.0, 2.0, 4.0):  # the noisier the track, the longer
            speed = np.abs(tracks[0].change(times - span / 2, span)) / span
            found = max(found, forward(imu.stream, times, speed, span), key=abs)
    yaw = float(np.angle(found)) if abs(found) > _CORRELATED and not imu.why_not("wz") else None
    if not imu.remounted:
        return yaw
    if yaw is None:
        imu.remounted += "; its yaw is assumed"
        return None
    square = round(yaw / (math.pi / 2)) * math.pi / 2
    turn = square if abs(yaw - square) < SQUARE else yaw
    imu.remount(0, turn, f"{imu.remounted}, and speed changes which is forward")
    return yaw - turn


def _changes_height(candidate: Candidate) -> bool:
    stream = candidate.stream
    points = finite(stream.columns(("x", "y", "z")))
    if not stream.measures("z") or len(points) < 10:
        return False
    east, north, up = np.ptp(np.percentile(points, [2, 98], axis=0), axis=0)
    error = np.nanmax([stream.stated_stddev("z"), scatter(stream, "z"), 0.05])
    if stream.type == "NavSatFix" and np.isnan(stream.stated_stddev("z")):
        error = 3.0
    return bool(up > 6 * error and up > 0.1 * math.hypot(east, north))


def _base_frame(streams: Sequence[Stream], survey: Survey) -> str:
    """Prefer the frame that the wheels describe, as the robot's other nodes expect it."""
    ranked = sorted(streams, key=lambda each: (each.seems_filtered, not rolls(each)))
    odometries = [each.child_frame for each in ranked if each.child_frame]
    in_tree = [frame for child, link in survey.links.items() for frame in (link.parent, child)]
    # The root comes first: the transform that we publish must not give a frame a second parent.
    in_tree.sort(key=lambda frame: frame in survey.links and not survey.links[frame].moves)
    others = [each.body_frame for each in streams]
    named = filter(conventions.is_base_frame, [*odometries, *in_tree, *others])
    bodies = [
        frame
        for frame in odometries
        if not (conventions.is_map_frame(frame) or conventions.is_odom_frame(frame))
    ]
    return [*named, *bodies, "base_link"][0]
