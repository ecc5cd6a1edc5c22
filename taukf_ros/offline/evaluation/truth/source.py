"""The truth as a series, whichever file or topic it comes from."""

import math
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from taukf_ros.arrays import Array
from taukf_ros.axes import ORIENTATION, POSITION
from taukf_ros.config.schema import Datum, GnssSettings
from taukf_ros.errors import InputError
from taukf_ros.models.transform import rotate, to_euler
from taukf_ros.offline.bags import Bag
from taukf_ros.offline.evaluation.series import Series, columns, standing, wrap
from taukf_ros.offline.evaluation.truth.columns import GEODETIC, QUATERNION
from taukf_ros.offline.evaluation.truth.heading import with_ros_angles
from taukf_ros.offline.evaluation.truth.table import Table, read_table
from taukf_ros.sensors.gnss import TangentPlane
from taukf_ros.wire.decode import DecodeError, Decoder
from taukf_ros.wire.fields import FieldReader
from taukf_ros.wire.types import FUSED_TYPES

_Reader = Callable[[bytes], tuple[int | None, Array | Sequence[float]]]

_FIX = "sensor_msgs/msg/NavSatFix"
_POSE_TYPES = [name for name, axes in FUSED_TYPES.items() if "x" in axes]
_FIELDS = {
    "geometry_msgs/msg/PointStamped": "point.x point.y point.z",
    "geometry_msgs/msg/TransformStamped": " ".join(
        [f"transform.translation.{axis}" for axis in "xyz"]
        + [f"transform.rotation.{axis}" for axis in "xyzw"]
    ),
}
_STATE_FIELDS = {
    f"std_msgs/msg/Float{bits}{form}": "data" for bits in (64, 32) for form in ("MultiArray", "")
}
_LARGEST = 1e100  # its square must not overflow


@dataclass
class Truth:
    source: str
    series: Series
    """Named as the model's states are, or by latitude, longitude and altitude."""
    warnings: list[str] = field(default_factory=list)
    is_enu: bool = False
    """Whether x and y are east and north, and so turn with `gnss.yaw_offset`."""

    @property
    def names(self) -> tuple[str, ...]:
        """The series' names once it is in the world frame."""
        renamed = dict(zip(GEODETIC, POSITION, strict=True)) if self._is_geodetic else {}
        return tuple(renamed.get(name, name) for name in self.series.names)

    def in_world(self, plane: TangentPlane) -> Series:
        """Place fixes as the filter does. If it has no datum, the first of them is the origin."""
        if not (self._is_geodetic or self.is_enu):
            return self.series
        plane, names, values = copy(plane), self.names, self.series.values.copy()
        axes = GEODETIC if self._is_geodetic else POSITION
        present = [self.series.names.index(name) for name in axes if name in self.series.names]
        if self._is_geodetic:
            positions = [
                plane.to_world(fix[0], fix[1], fix[2] if len(fix) > 2 else None)
                for fix in values[:, present].tolist()
            ]
        else:
            positions = [rotate(plane.from_enu, p) for p in self.series.columns(POSITION).tolist()]
        values[:, present] = np.array(positions)[:, : len(present)]
        if "yaw" in names:
            values[:, names.index("yaw")] = wrap(values[:, names.index("yaw")] - plane.yaw_offset)
        return Series(self.series.stamps, names, values)

    @property
    def _is_geodetic(self) -> bool:
        names = set(self.series.names)
        return names >= set(GEODETIC[:2]) and not names & set(POSITION[:2])


def load_truth(source: str, bag: Bag, states: Sequence[str]) -> Truth:
    """Read a file, or else the bag's topic of that name. Raises `InputError`."""
    path = Path(source)
    warnings: list[str] = []
    if path.exists() and not path.is_dir():
        table = read_table(path, states, warnings)
    elif bag.matches(source):
        table = _read_topic(bag, source, states)
    else:
        raise InputError(f"the truth '{source}' is neither a file nor a topic. {bag.listing()}")

    names, values = _with_angles(table.names, table.values)
    known = abs(values) < _LARGEST
    if "latitude" in names:  # receivers send zeros while they search
        places = columns(values, names, GEODETIC[:2])
        known &= (places.any(axis=1) & (abs(places[:, 0]) <= 90))[:, None]
    # A column that is mostly blank, such as a 2D receiver's altitude, must not cost us its rows.
    filled = known.sum(axis=0) > known.sum(axis=0).max() / 2
    whole = known[:, filled].all(axis=1)
    if not (filled.any() and whole.any()):
        raise InputError(f"the truth {source} holds no usable row; is it the right one?")
    stamps = np.array(table.stamps, np.int64)[whole]
    order = np.argsort(stamps, kind="stable")
    names = tuple(name for name, kept in zip(names, filled, strict=True) if kept)
    series = Series(stamps[order], names, values[whole][order][:, filled])
    truth = Truth(source, series.select(standing(series.stamps)), warnings, table.is_enu)
    track = truth.in_world(TangentPlane(GnssSettings(Datum(None, None, None), 0.0))).columns("xy")
    try:
        truth.series = with_ros_angles(truth.series, track, table.has_angle_unit, warnings)
    except InputError as error:
        raise InputError(f"the truth file {source}: {error}") from None
    if {"x", "y"} <= set(states) and not {"x", "y"} <= set(truth.names):
        truth.warnings.append(
            f"the truth gives only {' '.join(truth.names)}, so the position is not scored; "
            "if it has one, call those columns x and y"
        )
    if blank := np.count_nonzero(~whole):
        truth.warnings.append(f"rows of the truth that lack a value are left out: {blank:,}")
    if repeated := len(stamps) - len(truth.series.stamps):
        truth.warnings.append(f"the truth has repeated stamps, whose last row counts: {repeated:,}")
    return truth


def _with_angles(names: tuple[str, ...], values: Array) -> tuple[tuple[str, ...], Array]:
    """Replace a quaternion by roll, pitch and yaw. One that is only a placeholder is dropped."""
    if not {"qz", "qw"} <= set(names):
        return names, values
    quaternions = columns(values, names, QUATERNION)
    others = tuple(name for name in names if name not in QUATERNION + ORIENTATION)
    kept = columns(values, names, others)
    if not (abs(quaternions[:, :3]) > 0).any():
        return others, kept
    angles = [to_euler(q) if any(q) else (math.nan,) * 3 for q in quaternions.tolist()]
    return others + ORIENTATION, np.hstack([kept, angles])


def _read_topic(bag: Bag, name: str, states: Sequence[str]) -> Table:
    topic = bag.resolve(name, [*_POSE_TYPES, *_FIELDS, *_STATE_FIELDS])
    names, read = _reader(bag, bag.topics[topic].type, states)
    stamps, rows = [], []
    for _, received, payload in bag.messages([topic]):
        try:
            stamp, values = read(payload)
        except DecodeError:
            stamp, values = None, [math.nan] * len(names)
        if len(values) != len(names):
            raise InputError(
                f"the truth {topic} has {len(values)} values, but the model's states are "
                f"{' '.join(states)}; give a CSV file that names its columns"
            )
        stamps.append(stamp or received)
        rows.append(values)
    return Table(stamps, names, np.array(rows).reshape(len(rows), len(names)))


def _reader(bag: Bag, type_name: str, states: Sequence[str]) -> tuple[tuple[str, ...], _Reader]:
    pose = POSITION + QUATERNION
    if type_name in _POSE_TYPES:
        names, decoder = GEODETIC if type_name == _FIX else pose, Decoder(type_name)

        def decode(payload: bytes) -> tuple[int | None, Sequence[float]]:
            stamp, _, _, values, _ = decoder.decode(payload)
            return stamp, values[: len(names)]

        return names, decode
    paths = tuple((_FIELDS | _STATE_FIELDS)[type_name].split())
    reader = FieldReader(type_name, paths, bag.deserialize)
    return pose[: len(paths)] if type_name in _FIELDS else tuple(states), reader.read
