"""What navsat_transform_node offers: conversions to and from the Earth, the datum, and the fix."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from geometry_msgs.msg import Point

from taukf_ros.axes import POSITION
from taukf_ros.config.settings import Settings
from taukf_ros.estimator.estimator import Estimator
from taukf_ros.estimator.records import Step
from taukf_ros.models.kinematics import LARGEST
from taukf_ros.models.transform import Transform, rotate, to_euler
from taukf_ros.outcomes import DUPLICATE
from taukf_ros.wire import encode

FIX_MESSAGE = "sensor_msgs/msg/NavSatFix"

_NOWHERE = (math.nan,) * 3
_UNKNOWN_VARIANCE = 1e6
_NO_DATUM = "there is no datum yet; wait for the first fix, set gnss.datum, or call datum"


def is_on_earth(settings: Settings) -> bool:
    """Say whether the world frame has a place on the Earth, or will get one from a fix."""
    has_fixes = any(sensor.type == FIX_MESSAGE for sensor in settings.sensors.values())
    return has_fixes or settings.gnss.datum.latitude is not None


def fix_as_odometry(estimator: Estimator, step: Step) -> bytes | None:
    """Return where a fix puts the base, with the noise that the filter took it to have."""
    settings, fix = estimator.settings, estimator.latest.get(step.sensor)
    if settings.sensors[step.sensor].type != FIX_MESSAGE or not fix or fix.stamp != step.stamp:
        return None
    if step.outcome == DUPLICATE:
        return None
    observation = fix.observation
    orientation = Transform.from_pose(
        estimator.model.pose_and_twist(step.estimate.mean)[0]
    ).rotation
    lever_arm = rotate(orientation, observation.mount[:3].tolist())
    position = np.subtract(fix.values[:3], lever_arm).tolist()
    unknown = _UNKNOWN_VARIANCE * np.eye(6)
    covariance, rows = unknown.copy(), [POSITION.index(axis) for axis in observation.axes]
    covariance[np.ix_(rows, rows)] = observation.noise
    world, base, pose = settings.frames.world, settings.frames.base, (*position, 0, 0, 0, 1)
    return encode.odometry(step.stamp, world, base, pose, covariance, (0,) * 6, unknown)


class Geodesy:
    """The callbacks of the services. Their responses cannot say no, so NaN stands for it."""

    def __init__(self, estimator: Estimator, warn: Callable[[str], None]) -> None:
        self._estimator, self._plane, self._warn = estimator, estimator.plane, warn

    def from_ll(self, request: Any, response: Any) -> None:
        response.map_point = self._to_world(request.ll_point)

    def from_ll_array(self, request: Any, response: Any) -> None:
        response.map_points = [self._to_world(place) for place in request.ll_points]

    def to_ll(self, request: Any, response: Any) -> None:
        point, place, answer = request.map_point, response.ll_point, _NOWHERE
        if self._plane.datum is None:
            self._warn(f"toLL answered NaN: {_NO_DATUM}")
        elif not math.hypot(point.x, point.y, point.z) < LARGEST:
            self._warn(f"toLL answered NaN: ({point.x:g}, {point.y:g}, {point.z:g}) is no point")
        else:
            answer = self._plane.to_geodetic((point.x, point.y, point.z))
        place.latitude, place.longitude, place.altitude = answer

    def set_datum(self, request: Any, _response: Any) -> None:
        """The pose is that of the world frame, whose yaw counts from east."""
        place, turn = request.geo_pose.position, request.geo_pose.orientation
        quaternion = (turn.x, turn.y, turn.z, turn.w)
        if not any(quaternion):  # left unset
            quaternion = (0, 0, 0, 1)
        try:
            _check(place)
            yaw = to_euler(Transform.from_pose((0, 0, 0, *quaternion)).rotation)[2]
        except ValueError as error:
            self._warn(f"the datum was refused: {error}")
            return
        self._estimator.set_datum(place.latitude, place.longitude, _altitude(place), yaw)

    def _to_world(self, place: Any) -> Point:
        x, y, z = _NOWHERE
        try:
            _check(place)
            if self._plane.datum is None:
                raise ValueError(_NO_DATUM)
            altitude = _altitude(place)
            if altitude == 0 and self._estimator.settings.model.type == "planar":
                altitude = None  # left unset, as in Nav2's waypoints
            x, y, z = self._plane.project(place.latitude, place.longitude, altitude)
        except ValueError as error:
            self._warn(f"fromLL answered NaN: {error}")
        return Point(x=x, y=y, z=z)


def _check(place: Any) -> None:
    if not (abs(place.latitude) <= 90 and abs(place.longitude) <= 360):
        raise ValueError(f"latitude {place.latitude:g}, longitude {place.longitude:g} are no place")
    if abs(place.altitude) > LARGEST:
        raise ValueError(f"{place.altitude:g} m is no altitude")


def _altitude(place: Any) -> float | None:
    """A GeoPoint leaves its altitude open with NaN."""
    return None if math.isnan(place.altitude) else float(place.altitude)
