"""Converting a robot_localization parameter file into ours."""

import math
import re
from collections import defaultdict
from pathlib import Path

from taukf_ros.axes import ACCELERATION, AXES, PLANAR, POSITION
from taukf_ros.config.render import Draft
from taukf_ros.config.rl.sensors import import_sensors
from taukf_ros.config.rl.source import Section, read_nodes
from taukf_ros.config.settings import Settings
from taukf_ros.errors import InputError

# Settings that differ from ours only in name.
_FLAGS = {
    "publish_tf": "output.tf",
    "reset_on_time_jump": "time.reset_on_jump",
    "use_sim_time": "use_sim_time",
}
# Where the values that validation may refuse came from.
_ORIGINS = {
    "output.rate": "frequency",
    "output.tf_offset": "transform_time_offset",
    "time.history": "history_length",
    "model.process_noise": "process_noise_covariance",
    "initial.state": "initial_state",
    "initial.stddev": "initial_estimate_covariance",
    "frames.base": "base_link_frame",
    "frames.world": "world_frame",
    "frames.odom": "odom_frame",
}

_OFF = "switched off, so nothing is lost"
# Why a setting that nothing read has no counterpart, by a pattern for its name.
_REASONS = {
    r"\w+_queue_size": "queues are deep by default; see qos.depth",
    r"\w*control\w*|(ac|de)celeration_(limits|gains)": "velocity commands are not fused",
    r"sensor_timeout|predict_to_current_time": "the output is always predicted to the present",
    r"print_diagnostics|debug\w*": "diagnostics are always published",
    r"filter_type|alpha|kappa|beta": "there is one filter, the τ-robust EKF",
    r"dynamic_process_noise_covariance": "model.drift makes the noise grow with motion",
    r"publish_acceleration": "the acceleration is in ~/state",
    r"publish_filtered_gps": "the filtered fix is published while it has a subscriber",
    r"broadcast_(utm|cartesian)\w*|use_local_cartesian": "the world is a tangent plane, not UTM",
    r"zero_altitude": "remove z from the fixes' fuse to ignore their altitude",
    r"gravitational_acceleration": "standard gravity is used",
    r"base_link_frame_output": "the estimate is of frames.base",
    r"frequency|delay|use_odometry_yaw|transform_timeout|clear_params|\w+_nodelay": "not needed",
}


def import_rl(path: str | Path, node: str | None = None) -> Draft:
    """Return a valid parameter file whose header lists all that was not carried over."""
    source, navsat = read_nodes(path, node)
    planar = source.flag("two_d_mode")
    sensors = Draft()
    fused = import_sensors(source, navsat, planar, sensors)
    if not fused:
        raise InputError(
            f"{path}: no input of {source.name or 'the filter'} fuses anything; "
            "each needs a list such as odom0_config, and their numbers start at 0"
        )

    accelerates = any(axis in ACCELERATION for axes in fused.values() for axis in axes)
    in_plane = [axis for axis in PLANAR if accelerates or axis not in ACCELERATION]
    draft = Draft(comments=sensors.comments)
    draft.set("model.type", "planar" if planar else "spatial")
    _import_noise_and_start(source, in_plane if planar else list(AXES), draft)
    has_fixes = "NavSatFix" in sensors.values.values()
    if has_fixes and "initial.stddev.x" in draft.values:
        reason = "the start is not known in the fixes' frame"
        source.left_out["x y z yaw of initial_estimate_covariance"] = reason
        for axis in (*POSITION, "yaw"):
            draft.values.pop(f"initial.stddev.{axis}", None)
    _import_frames(source, draft)
    _import_operation(source, draft)
    draft.values |= sensors.values
    _validate(draft, source)

    draft.header = "\n".join(
        [
            f"Converted from {Path(path).name} by `taukf import-rl`.",
            "The robust step is on; `robust: {tolerance: 0}` gives an ordinary EKF. Sensors treat "
            "outliers as they did; remove `outliers` and `gate` for the default, `soft`.",
            *_left_out(source, "Not carried over:"),
            *(_left_out(navsat, f"Nor from {navsat.name}:") if navsat and has_fixes else []),
        ]
    )
    if navsat and not has_fixes:
        draft.header += f"\n\n{navsat.name} is left out: this filter does not fuse odometry/gps."
    return draft


def _import_noise_and_start(source: Section, axes: list[str], draft: Draft) -> None:
    noise = _diagonal(source, "process_noise_covariance")
    if noise:
        draft.values |= {f"model.process_noise.{axis}": noise[axis] for axis in axes}
        draft.comments["model.process_noise"] = (
            "Variance per second. `taukf tune` fits it to a bag."
        )
    else:
        draft.comments["model"] = "no process noise was given, so taukf's defaults apply"

    if state := source.numbers("initial_state"):
        if len(state) != len(AXES):
            raise source.error("initial_state", f"has {len(state)} values; give 15")
        start = dict(zip(AXES, state, strict=True))
        draft.values |= {f"initial.state.{axis}": start[axis] for axis in axes if start[axis]}
    if variance := _diagonal(source, "initial_estimate_covariance"):
        for axis in axes:
            draft.set(f"initial.stddev.{axis}", float(f"{math.sqrt(variance[axis]):.4g}"))


def _diagonal(source: Section, key: str) -> dict[str, float]:
    numbers = source.numbers(key)
    size = len(AXES)
    if len(numbers) == size**2:
        if any(number for index, number in enumerate(numbers) if index % (size + 1)):
            source.left_out[f"the off-diagonal terms of {key}"] = "noise is set per axis"
        numbers = numbers[:: size + 1]
    if len(numbers) not in (0, size):
        raise source.error(key, f"has {len(numbers)} values; give 225, or the 15 of the diagonal")
    if any(number < 0 for number in numbers):
        raise source.error(key, f"has the variance {min(numbers)}; give 0 or more")
    return dict(zip(AXES, numbers, strict=False))


def _import_frames(source: Section, draft: Draft) -> None:
    prefix = source.text("tf_prefix", "").strip("/")

    def frame(key: str, default: str) -> str:
        return f"{prefix}/{source.text(key, default).lstrip('/')}".lstrip("/")

    base, odom = frame("base_link_frame", "base_link"), frame("odom_frame", "odom")
    world = frame("world_frame", source.text("odom_frame", "odom"))
    draft.set("frames.base", base)
    draft.set("frames.world", world)
    if frame("map_frame", "map") == world != odom:
        draft.set(
            "frames.odom", odom, f"TF is {world} → {odom}; another node gives {odom} → {base}"
        )


def _import_operation(source: Section, draft: Draft) -> None:
    draft.set("output.rate", source.number("frequency", 30.0))
    if offset := source.number("transform_time_offset"):
        draft.set("output.tf_offset", offset)
    draft.values |= {
        ours: source.flag(key) for key, ours in _FLAGS.items() if key in source.entries
    }
    if source.flag("smooth_lagged_data") and (history := abs(source.number("history_length"))):
        draft.set("time.history", history)
    else:
        for key in ("smooth_lagged_data", "history_length"):
            source.leave_out(
                key, "late messages are always fused at their stamps; see time.history"
            )
    if source.flag("disabled_at_startup"):
        draft.set("autostart", False, "a lifecycle transition replaces the enable service")


def _validate(draft: Draft, source: Section) -> None:
    """Refuse a result that the node would refuse, naming the line that it came from."""
    try:
        Settings.from_parameters(draft.values)
    except InputError as error:
        origins = _ORIGINS | {f"sensors.{key}.": key for key in source.entries}
        for ours, key in origins.items():
            if key in source.entries and f"parameter {ours}" in str(error):
                raise source.error(key, f"cannot be converted: {error}") from None
        raise InputError(f"{source.document.source} cannot be converted: {error}") from None


def _left_out(section: Section, title: str) -> list[str]:
    by_reason = defaultdict(list)
    for key, reason in section.left_out.items():
        by_reason[reason].append(key)
    for key, value in section.unread.items():
        known = (reason for pattern, reason in _REASONS.items() if re.fullmatch(pattern, key))
        unknown = _OFF if value is False else "no counterpart, or misspelt"
        by_reason[next(known, unknown)].append(key)
    lines = [f"- {', '.join(keys)}: {reason}." for reason, keys in by_reason.items()]
    return ["", title, *lines] if lines else []
