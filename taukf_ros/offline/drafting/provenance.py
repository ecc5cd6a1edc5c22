"""Telling a sensor from a command, the truth, a filter's output or a copy, by how each behaves.

All of those agree with the sensors, so no vote finds them. But a sensor has noise, knows only part
of the state, and reports a motion after it has begun.
"""

import numpy as np

from taukf_ros.arrays import Array
from taukf_ros.axes import INDEX, TWIST
from taukf_ros.offline.drafting.conventions import is_map_frame, is_odom_frame
from taukf_ros.offline.drafting.noise import residuals, scatter, white_noise
from taukf_ros.offline.drafting.stream import Stream, finite, size_of

_EXACT_POSITION, _SURVEYED_POSITION = 1e-3, 5e-3  # m; the second is motion capture's
_EXACT_SPEED = 2e-4  # m/s
_UTM_SIZED = 1e5  # m: no robot dead-reckons this far from its origin
_LEAD = 0.1  # s: more than a gyro is ever late, and less than a robot takes to obey
_SHARED = 0.3  # correlation


def is_anchored(stream: Stream) -> bool:
    """Whether its positions are free of drift. Otherwise they are dead reckoning."""
    if stream.type == "NavSatFix" or size_of(stream.column("x")) > _UTM_SIZED:
        return True
    if not (stream.fills("x") or stream.fills("y")):
        return False
    has_twist = any(map(stream.fills, TWIST))
    # A sum of small steps is smooth, whereas each fix has an error of its own.
    step = size_of(np.diff(finite(stream.places)), 50)
    noise = min(white_noise(stream, "x"), white_noise(stream, "y"))
    if noise > max(0.1 if has_twist else 0.03, 0.3 * step):
        return True
    if not (has_twist or stream.measures("yaw")):
        return True
    if is_map_frame(stream.frame):
        return not (rolls(stream) and _dithers(stream) and not stream.seems_filtered)
    is_odometry = stream.type == "Odometry" or is_odom_frame(stream.frame)
    return not is_odometry and noise > _SURVEYED_POSITION


def rolls(stream: Stream) -> bool:
    """Whether the twist is that of wheels: forwards, and by construction never sideways or up."""
    return stream.fills("vx") and not (stream.fills("vy") or stream.fills("vz"))


def why_no_sensor(stream: Stream) -> str:
    """Return what makes the topic look like the truth or a filter's output, if anything does."""
    if stream.type == "Imu":
        return ""
    has_twist = stream.fills("vx")
    if is_corrected(stream):
        return "another filter's output: its covariance grows, then shrinks as at a correction"
    if has_twist and stream.type == "Odometry" and stream.seems_filtered:
        return "another filter's output: its twist's covariance changes with every message"
    if not is_anchored(stream):
        if has_twist and not _dithers(stream) and scatter(stream, "vx", 4) < _EXACT_SPEED:
            return "the truth or a command: its speed has no noise"
        if stream.type.startswith("Pose") and stream.measures("x") and not stream.variances.any():
            return "the truth or a filter's output: a smooth pose with no covariance"
        return ""
    if not stream.measures("x"):
        return ""
    noise = max(scatter(stream, "x", 4), scatter(stream, "y", 4))
    is_stated = stream.stated_stddev("x") > 0 or stream.type == "NavSatFix"
    if noise < (_EXACT_POSITION if is_stated else _SURVEYED_POSITION):
        return f"the truth or a filter's output: its positions have {noise * 1e3:.1f} mm of noise"
    is_whole = has_twist and stream.measures("yaw") and size_of(stream.column("x")) < _UTM_SIZED
    if is_whole and white_noise(stream, "x") < 0.05:
        return "the truth or a filter's output: no sensor knows position, heading and speed at once"
    return ""


def why_a_command(stream: Stream, gyro: Stream | None) -> str:
    """Return the evidence that a twist was asked for and not measured, if there is any."""
    if not stream.type.startswith("Twist") or stream.variances.any():
        return ""
    if gyro is not None and (lead := _lead(stream, gyro)) > _LEAD:
        return f"a command: it turns {lead:.2f} s before {gyro.topic} does"
    if _dithers(stream):
        return ""
    if stream.type == "Twist":
        return "a command: it has neither a stamp nor noise"
    speeds = finite(stream.column("vx"))
    steps = np.abs(np.diff(speeds))
    is_held = np.mean(steps == 0) > 0.5 if len(steps) else False
    if is_held and size_of(steps[steps > 0], 50) > 0.05 * size_of(speeds):
        return "a command: it holds each value exactly, then steps to the next"
    return ""


def repeats(stream: Stream, other: Stream) -> bool:
    """Whether the two hold the very same numbers, which separate sensors never do."""
    for axis in ("x", "vx", "wz"):
        ours, theirs = (np.unique(finite(s.column(axis)).astype("f4")) for s in (stream, other))
        if len(np.intersect1d(ours, theirs)) > max(5, min(len(ours), len(theirs)) / 2):
            return True
    return False


def has_own_noise(stream: Stream, other: Stream) -> bool:
    """Whether its speed has noise, and none of it is the other's passed on."""
    ours, theirs = _speed_noise(stream), _speed_noise(other)
    if size_of(ours) < _EXACT_SPEED:
        return False
    for shift in np.arange(-1, 4) * other.period / 2:  # a filter answers a little later
        theirs_then = np.interp(stream.clock - shift, other.clock, theirs)
        if np.mean(np.sign(ours) * np.sign(theirs_then)) > _SHARED * np.mean(ours != 0):
            return False
    return True


def _speed_noise(stream: Stream) -> Array:
    speeds = stream.column("vx")
    if not stream.fills("vx"):
        speeds = np.abs(np.diff(stream.places, prepend=np.nan)) / stream.period
    return np.nan_to_num(np.pad(residuals(stream.times, speeds, 2), 1))


def _dithers(stream: Stream) -> bool:
    """Whether the speed keeps changing direction, as one with noise or coarse ticks does."""
    speeds = finite(np.abs(stream.velocities))
    steps = np.diff(speeds)
    signs = np.sign(steps[np.abs(steps) > _EXACT_SPEED / 10])
    reversals = np.count_nonzero(np.diff(signs))
    seconds = np.count_nonzero(speeds) * stream.period
    return bool(reversals > max(5, min(seconds, 0.3 * np.count_nonzero(speeds))))


def is_corrected(stream: Stream) -> bool:
    """Whether the position's variance is a sawtooth: predicted often, and corrected seldom."""
    steps = np.diff(finite(stream.variances[:, INDEX["x"]]))
    rises, falls = len(steps[steps > 0]), len(steps[steps < 0])
    return rises > max(0.6 * len(steps), 1.8 * falls) and falls > max(5, 0.005 * len(steps))


def _lead(stream: Stream, gyro: Stream) -> float:
    """Return by how long a twist's turns come before a gyro's; 0 unless they plainly match."""
    turns = np.nan_to_num(stream.column("wz"))
    felt = np.nan_to_num(gyro.smooth(gyro.column("wz")))
    if len(turns) < 20 or np.std(turns) < 0.02 or np.std(felt) < 0.02:
        return 0.0
    leads = np.arange(-0.5, 1.5, 0.02)
    series = [np.interp(stream.clock + lead, gyro.clock, felt) for lead in leads]
    matches = [abs(np.corrcoef(turns, each)[0, 1]) if np.ptp(each) else 0 for each in series]
    return float(leads[np.argmax(matches)]) if max(matches) > 0.8 else 0.0
