"""Which Range topics measure the distance to fixed beacons, and which are sonars."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from taukf_ros.arrays import Array
from taukf_ros.config.render import Draft
from taukf_ros.offline.drafting.noise import residuals
from taukf_ros.offline.drafting.selection import Selection
from taukf_ros.offline.drafting.stream import finite, size_of
from taukf_ros.offline.drafting.survey import Ranges

_CONE = 1.6  # rad: a radio hears all round
_SONAR_REACH = 15.0  # m
_FASTEST = 3.0  # m/s, where no sensor gives the speed
_MOST_FITTED = 300


class Beacons(NamedTuple):
    sensors: dict[str, Draft]
    left_out: dict[str, str]
    """Both are by topic."""


def draft_beacons(
    series: Sequence[Ranges], chosen: Selection, is_on_board: Callable[[str], bool]
) -> Beacons:
    """Each series is one frame of one topic. A topic is for beacons if most of its frames are."""
    doubts = {
        each: "its frame is on the robot"
        if is_on_board(each.frame)
        else _why_no_beacon(each, chosen)
        for each in series
    }
    is_alone = sum(not doubt for doubt in doubts.values()) < 2
    found = Beacons({}, {})
    for topic in dict.fromkeys(each.topic for each in series):
        own = [each for each in series if each.topic == topic]
        against = [doubts[each] for each in own if doubts[each]]
        if len(against) > len(own) / 2:
            found.left_out[topic] = f"a sonar or a rangefinder: {against[0]}"
        elif is_alone:
            found.left_out[topic] = "one range does not place the robot: it takes several beacons"
        else:
            found.sensors[topic] = _draft([each for each in own if each.frame], chosen)
    return found


def _draft(series: list[Ranges], chosen: Selection) -> Draft:
    draft = Draft()
    draft.set("topic", series[0].topic)
    draft.set("type", "Range")
    solved = "".join(f"; disable {p.topic} if it is solved from them" for p in chosen.positions[:1])
    draft.set("enabled", False, f"fill in the beacons, then make this true{solved}")
    draft.comments["beacons"] = 'to fill in: each one\'s "x y z" in the world frame, in metres'
    for each in sorted(series, key=lambda each: each.frame):
        why = f"{len(finite(each.distances)):,} ranges"
        if (place := _fitted_place(each, chosen)) is not None:
            why += f"; by {chosen.positions[0].topic} it is near {place[0]:.1f} {place[1]:.1f}"
        draft.set(f"beacons.{each.frame}", "0 0 0", why)
    return draft


def _why_no_beacon(ranges: Ranges, chosen: Selection) -> str:
    if not ranges.frame:
        return "its frame_id names no beacon"
    if 0 < ranges.field_of_view < _CONE and ranges.max_range <= _SONAR_REACH:
        return "it looks along a short, narrow cone"
    times, distances = finite(np.column_stack([ranges.times, ranges.distances])).T
    if len(times) < max(5, len(ranges.times) / 4):
        return "it is mostly out of range"
    # A beacon's range changes no faster than the robot moves. An echo leaps from wall to wall.
    speeds = [size_of(m.stream.velocities, 99) for m in chosen.motions if m.is_sound("vx")]
    noise = size_of(residuals(times, distances, 2), 50) / 0.67
    reach = 1.5 * (speeds[0] if speeds else _FASTEST) * np.diff(times) + 5 * noise + 0.1
    if noise > 2 or np.mean(np.abs(np.diff(distances)) > reach) > 0.2:
        return "it changes faster than the robot moves"
    if (track := _track(ranges, chosen)) is not None and _fitted_place(ranges, chosen) is None:
        is_telling = np.ptp(np.abs(track[:, 0] - track[0, 0])) > 20 * max(noise, 0.1)
        return "it is no distance to any one place" if is_telling else ""
    return ""


def _track(ranges: Ranges, chosen: Selection) -> Array | None:
    """Return rows of the robot's place and the range, as complex numbers."""
    if not chosen.positions or "x" not in chosen.positions[0].witnesses:
        return None
    signal = chosen.positions[0].witnesses["x"].signal
    is_covered = np.isfinite(signal.change(ranges.times, 0.01))
    places = np.interp(ranges.times, signal.times, signal.total)
    rows = finite(np.column_stack([places, ranges.distances])[is_covered])
    return rows[:: len(rows) // _MOST_FITTED + 1] if len(rows) >= 10 else None


def _fitted_place(ranges: Ranges, chosen: Selection) -> Array | None:
    """Return x and y of the place that the ranges point to, if they point to one."""
    if (rows := _track(ranges, chosen)) is None:
        return None
    places, distances = rows[:, 0], rows[:, 1].real
    noise = max(0.1, chosen.positions[0].witnesses["x"].signal.noise)

    def misfit(guess: Array) -> Array:
        x, y, height, scale = guess
        off: Array = scale * np.hypot(np.abs(places - (x + 1j * y)), height) - distances
        return off

    starts = places.mean() + np.median(distances) * 1j ** np.arange(4)
    bounds = [-np.inf, -np.inf, 0, 0.8], [np.inf, np.inf, np.inf, 1.25]
    fits = [
        least_squares(misfit, [s.real, s.imag, 1, 1], bounds=bounds, loss="soft_l1", max_nfev=50)
        for s in starts
    ]
    best = min(fits, key=lambda fit: fit.cost)
    spread = size_of(distances - np.median(distances), 50)
    is_explained = size_of(best.fun, 50) < max(0.3 * spread, min(noise, 0.7 * spread))
    return np.asarray(best.x[:2]) if is_explained else None
