"""Latitude and longitude as metres in the plane that touches the WGS 84 ellipsoid at the datum.

Unlike UTM, the plane has no zone edges, no scale factor and no convergence angle.
"""

import math

from taukf_ros import outcomes
from taukf_ros.config.schema import GnssSettings
from taukf_ros.models.transform import Transform, Vector, from_euler, rotate
from taukf_ros.outcomes import UnusableError

UNKNOWN_VARIANCE = 1e6  # m²

_EQUATORIAL_RADIUS = 6_378_137.0
_ECCENTRICITY_SQUARED = 6.694_379_990_141_316e-3


class TangentPlane:
    """The world frame's place on the Earth, which all GNSS sensors share."""

    def __init__(self, settings: GnssSettings) -> None:
        self.datum: Vector | None = None
        self.height, self.height_variance = 0.0, UNKNOWN_VARIANCE
        """The last fix's z, for a model that has none. The ground curves away from the plane."""
        datum = settings.datum
        self.move(datum.latitude, datum.longitude, datum.altitude, settings.yaw_offset)

    def move(
        self, latitude: float | None, longitude: float | None, altitude: float | None, yaw: float
    ) -> None:
        """Put the world's origin there, and its x axis at `yaw` from east. Fixes fill in None."""
        self.from_enu, self.yaw_offset = from_euler(0, 0, -yaw), yaw
        self._datum_altitude = self._altitude = altitude
        if latitude is not None and longitude is not None:
            self._set_datum(latitude, longitude)

    def check(self, latitude: float, longitude: float) -> None:
        """Raise `UnusableError` unless these are a place."""
        # Receivers send exact zeros while they search. Only simulators start there.
        near_zero = self.datum is not None and math.hypot(*self.datum[:2]) < 1
        if math.isnan(latitude + longitude) or (latitude == longitude == 0 and not near_zero):
            raise UnusableError(
                outcomes.NO_FIX,
                "the receiver has no fix; check its view of the sky, and that its driver sets "
                "status.status to 0 or more",
            )
        if not (abs(latitude) <= 90 and abs(longitude) <= 360):
            raise UnusableError(
                outcomes.INVALID, f"latitude {latitude:g}, longitude {longitude:g} are not degrees"
            )

    def to_world(self, latitude: float, longitude: float, altitude: float | None) -> Vector:
        """Return a fix's position. The first one supplies what the datum lacks."""
        if altitude is not None:
            self._altitude = altitude
            if self._datum_altitude is None:
                self._datum_altitude = altitude
                self._set_datum(*(self.datum or (latitude, longitude))[:2])
        if self.datum is None:
            self._set_datum(latitude, longitude)
        position = self.project(latitude, longitude, altitude)
        self.height = position[2]
        return position

    def project(self, latitude: float, longitude: float, altitude: float | None) -> Vector:
        """Return a place's position, once there is a datum. No altitude means the last fix's."""
        altitude = self._altitude if altitude is None else altitude
        x, y, z = _to_ecef(latitude, longitude, altitude or 0.0)
        x0, y0, z0 = self._pose.translation
        return rotate(self._from_ecef, (x - x0, y - y0, z - z0))

    def to_geodetic(self, position: Vector) -> Vector:
        """Return latitude, longitude and altitude."""
        return from_ecef(*(self._pose @ Transform(position)).translation)

    def _set_datum(self, latitude: float, longitude: float) -> None:
        self.datum = latitude, longitude, self._datum_altitude or 0.0
        enu = from_euler(math.radians(90 - latitude), 0, math.radians(90 + longitude))
        turn = Transform(rotation=from_euler(0, 0, self.yaw_offset))
        self._pose = Transform(_to_ecef(*self.datum), enu) @ turn
        self._from_ecef = self._pose.inverse().rotation


def from_ecef(x: float, y: float, z: float) -> Vector:
    """Return the latitude, longitude and altitude of an Earth-centred position."""
    axial = math.hypot(x, y)
    latitude = math.atan2(z, axial * (1 - _ECCENTRICITY_SQUARED))
    for _ in range(5):  # each round gains two digits
        normal = _normal_radius(latitude)
        latitude = math.atan2(z + _ECCENTRICITY_SQUARED * normal * math.sin(latitude), axial)
    along_normal = axial * math.cos(latitude) + z * math.sin(latitude)
    altitude = along_normal - _EQUATORIAL_RADIUS**2 / _normal_radius(latitude)
    return math.degrees(latitude), math.degrees(math.atan2(y, x)), altitude


def _to_ecef(latitude: float, longitude: float, altitude: float) -> Vector:
    latitude, longitude = math.radians(latitude), math.radians(longitude)
    normal = _normal_radius(latitude)
    axial = (normal + altitude) * math.cos(latitude)
    polar = (normal * (1 - _ECCENTRICITY_SQUARED) + altitude) * math.sin(latitude)
    return axial * math.cos(longitude), axial * math.sin(longitude), polar


def _normal_radius(latitude: float) -> float:
    return _EQUATORIAL_RADIUS / math.sqrt(1 - _ECCENTRICITY_SQUARED * math.sin(latitude) ** 2)
