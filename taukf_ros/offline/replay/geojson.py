"""track.geojson: the path in longitude and latitude, for a GIS or a web map (RFC 7946)."""

import math
from typing import Any

import numpy as np
import orjson

from taukf_ros.axes import POSITION
from taukf_ros.estimator.records import SECOND
from taukf_ros.offline.evaluation.series import Series
from taukf_ros.sensors.gnss import TangentPlane

_EARTH_RADIUS = 6_371_000.0
_DEGREE_DIGITS = 9  # a tenth of a millimetre


def geojson(tracks: dict[str, Series], plane: TangentPlane, has_height: bool) -> bytes:
    """Return a feature for each named track. The plane must have a datum."""
    features = [_feature(name, track, plane, has_height) for name, track in tracks.items()]
    return orjson.dumps({"type": "FeatureCollection", "features": features}) + b"\n"


def _feature(name: str, track: Series, plane: TangentPlane, has_height: bool) -> dict[str, Any]:
    points = []
    for x, y, z in track.columns(POSITION).tolist():
        ground = -(math.hypot(x, y) ** 2) / (2 * _EARTH_RADIUS)  # it curves away from the plane
        latitude, longitude, altitude = plane.to_geodetic((x, y, z if has_height else ground))
        place = [round(longitude, _DEGREE_DIGITS), round(latitude, _DEGREE_DIGITS)]
        points.append([*place, round(altitude, 4)] if has_height else place)

    # A map would draw a step over the 180th meridian the long way round the Earth.
    cuts = np.flatnonzero(abs(np.diff([point[0] for point in points])) > 180) + 1
    parts = [points[start:end] for start, end in zip([0, *cuts], [*cuts, None], strict=True)]
    lines = [part if len(part) > 1 else part * 2 for part in parts]
    kind, coordinates = ("LineString", lines[0]) if len(lines) == 1 else ("MultiLineString", lines)
    geometry = {"type": kind, "coordinates": coordinates}
    start, end = (track.stamps[[0, -1]] / SECOND).tolist()
    properties = {"name": name, "start": start, "end": end}
    return {"type": "Feature", "properties": properties, "geometry": geometry}
