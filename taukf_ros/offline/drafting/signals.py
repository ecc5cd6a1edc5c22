"""What a topic says about how the robot turned, travelled and climbed, in a form that compares.

Sensors differ in rate, origin and what they integrate. Averaged over the same few seconds, a gyro,
a compass and the bend in a track of fixes all give one number: the rate of turn.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import cumulative_trapezoid
from scipy.ndimage import median_filter

from taukf_ros.arrays import Array
from taukf_ros.offline.drafting.noise import scatter
from taukf_ros.offline.drafting.stream import Stream

_GAP = 5  # usual intervals between messages, if that is a second or more
_MOST_WINDOWS = 4000
_SHORTEST_CHORD = 5  # standard deviations: a shorter one has no direction to speak of
_GYRO_OFFSET = 0.05  # rad/s: an uncalibrated MEMS gyro's
_BENDING = 0.15  # of what turns take off a chord is in doubt, since the heading is


class Quantity(NamedTuple):
    name: str
    unit: str
    floor: float
    """Anything slower counts as standing still."""


TURN = Quantity("rate of turn", "rad/s", 0.01)
TRAVEL = Quantity("speed", "m/s", 0.03)
CLIMB = Quantity("rate of climb", "m/s", 0.02)


class Windows(NamedTuple):
    """Overlapping stretches of the bag, the same for every signal."""

    duration: float
    span: float

    @property
    def stride(self) -> float:
        return max(self.span / 4, self.duration / _MOST_WINDOWS)

    @property
    def starts(self) -> Array:
        return np.arange(0, self.duration, self.stride)


@dataclass(eq=False)
class Signal:
    """A running total: the angle turned, the height, or the place as a complex number."""

    stream: Stream
    quantity: Quantity
    times: Array
    total: Array
    noise: float = 0.0
    """Of each value of the total."""
    walk: float = 0.0
    """The error that the total gains in one second, where it is a sum of rates."""
    offset: float = 0.0
    """How large a constant error in the rate is still no fault."""
    longest_span: float = np.inf
    is_loose: bool = False
    """Whether it may rightly differ from the others, as a drone's course does from its heading."""
    path: Array | None = None
    """The distance along a place that was dead-reckoned here."""
    _rates: dict[Windows, tuple[Array, Array]] = field(default_factory=dict)

    def rates(self, windows: Windows) -> tuple[Array, Array]:
        """Return the rate in each window and its standard deviation; NaN where it is unknown."""
        if windows not in self._rates:
            self._rates[windows] = self._over(windows.starts, windows.span)
        return self._rates[windows]

    def change(self, starts: Array, span: float, series: Array | None = None) -> Array:
        """Return how much the total, or another series, grows in each window."""
        series = self.total if series is None else series
        if len(series) < 2:
            return np.full(len(starts), np.nan)
        before, after = (self._at(starts + shift, series) for shift in (0, span))
        is_gap = np.diff(self.times, prepend=0) > max(1, _GAP * self.stream.period)
        gaps = np.cumsum(is_gap, dtype=np.float64)
        is_whole = self._at(starts, gaps) == self._at(starts + span, gaps)
        return np.where(is_whole, after - before, np.nan)

    def _at(self, times: Array, series: Array) -> Array:
        return np.interp(times, self.times, series, np.nan, np.nan)

    def _over(self, starts: Array, span: float) -> tuple[Array, Array]:
        stddev = np.full(len(starts), np.sqrt(2 * self.noise**2 + self.walk**2 * span))
        change = self.change(starts, span)
        if self.quantity is TRAVEL:
            change = np.abs(change)
            if self.path is not None:
                stddev += _BENDING * np.abs(self.change(starts, span, self.path) - change)
        elif self.quantity is TURN and np.iscomplexobj(self.total):
            change, stddev = _bend(change, self.change(starts + span, span), self.noise)
        elif self.quantity is TURN:  # from one window's mean heading to the next's, like a bend
            shifts = (np.arange(4) + 0.5) * span / 4
            change = np.mean([self.change(starts + shift, span) for shift in shifts], axis=0)
        return change / span, stddev / span


def _bend(first: Array, second: Array, noise: float) -> tuple[Array, Array]:
    """Return the angle from each chord to the next, and its standard deviation."""
    shorter = np.minimum(np.abs(first), np.abs(second))
    shorter[~(shorter > _SHORTEST_CHORD * max(noise, 0.01))] = np.nan
    angles = np.angle(second * np.conj(first))
    is_reversal = ~(np.abs(angles) < 2)
    return np.where(is_reversal, np.nan, angles), np.sqrt(6) * noise / shorter


def turn_rate(stream: Stream) -> Signal:
    times, total = _summed(stream, _without_spikes(stream.column("wz")))
    return Signal(stream, TURN, times, total, walk=_walk(stream, "wz"), offset=_GYRO_OFFSET)


def heading(stream: Stream, up: Array) -> Signal:
    """Sum the orientation's turns about `up`, the base's z axis in the sensor's frame.

    That is what a gyro would feel, so it holds whichever way the orientation's own frame points.
    """
    rows, attitudes = stream.attitudes
    rows, attitudes = rows[kept := _advancing(stream.clock[rows])], attitudes[kept]
    turns = (attitudes[:-1].inv() * attitudes[1:]).as_rotvec() @ up if len(rows) > 1 else []
    total = np.concatenate([[0], np.cumsum(turns)])
    return Signal(stream, TURN, stream.clock[rows], total, noise=scatter(stream, "yaw"))


def track(stream: Stream, quantity: Quantity, noise: float) -> Signal:
    """Return the speed that the positions imply, or the rate at which their course turns."""
    rows = np.flatnonzero(np.isfinite(stream.places))
    rows = rows[_advancing(stream.clock[rows])]
    x, y = (_without_spikes(stream.column(axis)[rows]) for axis in "xy")
    times = stream.clock[rows]
    return Signal(stream, quantity, times, x + 1j * y, noise, is_loose=quantity is TURN)


def swapped(places: Array) -> Array:
    """Exchange x and y, as between north-east-down and east-north-up."""
    exchanged: Array = places.imag + 1j * places.real
    return exchanged


def speed(stream: Stream, turns: Signal | None) -> Signal:
    """Dead-reckon a twist, so that its chords are as much shorter than its path as a track's."""
    velocity = stream.velocities
    if turns is not None:
        velocity = velocity * np.exp(1j * np.interp(stream.clock, turns.times, turns.total))
    (times, total), (_, path) = _summed(stream, velocity), _summed(stream, np.abs(velocity))
    longest = np.inf if turns else 4.0  # s for which a robot may be taken to go straight
    walk = _walk(stream, "vx")
    return Signal(stream, TRAVEL, times, total, walk=walk, longest_span=longest, path=path)


def climb(stream: Stream, axis: str) -> Signal:
    """`axis` is z or vz. Both are loose, since a body that pitches climbs with no vz."""
    if axis == "vz":
        times, total = _summed(stream, stream.column(axis))
        return Signal(stream, CLIMB, times, total, walk=_walk(stream, axis), is_loose=True)
    rows = np.flatnonzero(np.isfinite(stream.column(axis)))
    rows = rows[_advancing(stream.clock[rows])]
    heights, noise = stream.column(axis)[rows], scatter(stream, axis)
    return Signal(stream, CLIMB, stream.clock[rows], heights, noise, is_loose=True)


def _summed(stream: Stream, rates: Array) -> tuple[Array, Array]:
    rows = np.flatnonzero(np.isfinite(rates))
    rows = rows[_advancing(stream.clock[rows])]
    if len(rows) < 2:
        return stream.clock[rows], rates[rows]
    # Summed by its own stamps, since simulated time may run at any speed.
    return stream.clock[rows], cumulative_trapezoid(rates[rows], stream.times[rows], initial=0)


def _without_spikes(values: Array) -> Array:
    """A median of three takes out lone spikes, and leaves a steady change as it is."""
    known, cleaned = np.isfinite(values), values.copy()
    cleaned[known] = median_filter(values[known], 3, mode="nearest")
    return cleaned


def _walk(stream: Stream, axis: str) -> float:
    return scatter(stream, axis) * float(np.sqrt(stream.period))


def _advancing(times: Array) -> NDArray[np.intp]:
    """Return the rows that are later than all before them."""
    return np.flatnonzero(np.diff(np.maximum.accumulate(times), prepend=-np.inf) > 0)
