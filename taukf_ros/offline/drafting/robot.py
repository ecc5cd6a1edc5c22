"""The selected sensors in the base frame, and what they say about the robot as a whole."""

import math

import numpy as np

from taukf_ros.axes import VELOCITY
from taukf_ros.models.transform import IDENTITY, Transform
from taukf_ros.offline.drafting.imu import ImuFindings, inspect_imu
from taukf_ros.offline.drafting.noise import scatter
from taukf_ros.offline.drafting.selection import Selection
from taukf_ros.offline.drafting.stream import Stream, finite, size_of
from taukf_ros.offline.drafting.survey import Survey

_STEEP = math.radians(25)  # no road is; a plane then shortens distances by a tenth


class Robot:
    def __init__(self, survey: Survey, selection: Selection) -> None:
        self.survey, self.base = survey, selection.base
        self.left_out = dict(selection.left_out)
        self.positions = selection.positions
        self.motions = [each.turned(self.mount_of(each) or IDENTITY) for each in selection.motions]
        self.imu: Stream | None = None
        self.findings: ImuFindings | None = None
        for imu in selection.imus:
            findings = inspect_imu(imu, self.mount_of(imu), next(iter(self.motions), None))
            if findings.is_in_degrees:
                self.left_out[imu.topic] = "its rates are in degrees; make the driver give radians"
            else:
                self.imu, self.findings = imu.turned(findings.mount), findings
        self.has_gyro = bool(self.imu and self.imu.fills("wz"))
        self.why_spatial = self._why_spatial()

    @property
    def streams(self) -> list[Stream]:
        return [*self.motions, *([self.imu] if self.imu else []), *self.positions]

    def mount_of(self, stream: Stream) -> Transform | None:
        return self.survey.fixed.lookup(self.base, stream.body_frame or self.base)

    def _why_spatial(self) -> str:
        """Return the evidence that the robot leaves the plane, if there is any."""
        if self.imu and self.findings and self.findings.tilt > _STEEP:
            return f"{self.imu.topic} tilts by {math.degrees(self.findings.tilt):.0f}°"
        if self.imu and not (self.motions or self.positions):
            return "an IMU alone gives orientation, and no position"
        for stream in self.motions:
            forward, _, up = (size_of(stream.smooth(stream.column(axis))) for axis in VELOCITY)
            if stream.measures("vz") and up > max(0.1, 0.2 * forward):
                return f"{stream.topic} climbs and sinks"
        # Wheels keep a robot on the ground, however the height of its fixes wanders.
        if all(stream.measures("vz") or stream.measures("z") for stream in self.motions):
            for stream in filter(_changes_height, [*self.positions, *self.motions]):
                return f"{stream.topic} changes height steeply"
        return ""


def _changes_height(stream: Stream) -> bool:
    points = finite(stream.columns(("x", "y", "z")))
    if not stream.measures("z") or len(points) < 10:
        return False
    east, north, up = np.ptp(np.percentile(points, [2, 98], axis=0), axis=0)
    error = np.nanmax([stream.stated_stddev("z"), scatter(stream, "z"), 0.05])
    if stream.type == "NavSatFix" and np.isnan(stream.stated_stddev("z")):
        error = 3.0
    return bool(up > 6 * error and up > 0.1 * math.hypot(east, north))
