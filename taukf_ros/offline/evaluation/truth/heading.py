"""The unit and the direction of a truth's yaw, found by holding it against the truth's track."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from taukf_ros.arrays import Array
from taukf_ros.axes import ORIENTATION
from taukf_ros.errors import InputError
from taukf_ros.estimator.records import SECOND
from taukf_ros.offline.evaluation.series import Series, Stamps, wrap

_FOLLOWS = math.radians(20)
_SHORTEST_CHORD = 0.15  # m in about a second: any shorter, and noise sets its direction
_FEWEST_CHORDS = 5


class _Convention(NamedTuple):
    in_degrees: bool
    is_compass: bool

    def yaw(self, given: Array) -> Array:
        angles = np.radians(given) if self.in_degrees else given
        return math.pi / 2 - angles if self.is_compass else angles


_ROS = _Convention(in_degrees=False, is_compass=False)


def with_ros_angles(series: Series, track: Array, has_unit: bool, warnings: list[str]) -> Series:
    """Return the series with angles in radians, and yaw anticlockwise from x or east.

    `track` has x and y in metres for each row. Without a unit, the angles may be in degrees.
    """
    if "yaw" not in series.names:
        return series
    given = series.columns(["yaw"])[:, 0]
    units = (False,) if has_unit else (False, True)
    rows, courses = _courses(series.stamps, track)
    best = _ROS
    if len(rows) >= _FEWEST_CHORDS:
        misfits = {
            each: float(np.median(abs(wrap(each.yaw(given[rows]) - courses))))
            for each in (_Convention(unit, compass) for unit in units for compass in (False, True))
        }
        best = min(misfits, key=misfits.__getitem__)
        if misfits[best] > min(_FOLLOWS, misfits[_ROS] / 3):
            best = _ROS
    if best == _ROS:
        if not has_unit and (abs(np.diff(given)) > 2.1 * math.pi).any():
            raise InputError("yaw seems to be in degrees; call the column `yaw (deg)`")
        if len(rows) >= _FEWEST_CHORDS and _is_mirrored(given[rows], courses):
            warnings.append(
                "the truth's yaw turns opposite to its own track, as a compass heading (clockwise "
                "from north) does; give it anticlockwise from x, or the heading error is wrong"
            )
        return series

    found = ["in degrees"] * best.in_degrees + ["clockwise from north"] * best.is_compass
    warnings.append(
        f"the truth's yaw is {' and '.join(found)}, as its own track shows; it was converted to "
        "radians anticlockwise from east"
    )
    values = series.values.copy()
    for name in set(ORIENTATION) & set(series.names):
        column = values[:, series.names.index(name)]
        if name == "yaw":
            column[:] = wrap(best.yaw(column))
        else:  # beside a compass heading pitch counts nose up, and ROS's nose down
            column *= math.radians(1) if best.in_degrees else 1
            column *= -1 if best.is_compass and name == "pitch" else 1
    return replace(series, values=values)


def _courses(stamps: Stamps, track: Array) -> tuple[Stamps, Array]:
    """Return about one row a second where the robot moves, and its direction of travel there."""
    _, rows = np.unique(stamps // (SECOND // 2), return_index=True)
    chords = track[rows[2:]] - track[rows[:-2]]
    moves = np.hypot(*chords.T) > _SHORTEST_CHORD
    return rows[1:-1][moves], np.arctan2(chords[moves, 1], chords[moves, 0])


def _is_mirrored(yaws: Array, courses: Array) -> bool:
    """Whether yaw plus course is steady, where for ROS's yaw their difference would be."""
    same, opposite = (1 - abs(np.exp(2j * (yaws + sign * courses)).mean()) for sign in (-1, 1))
    return bool(same > 0.1 and opposite < same / 5)
