"""Converting a robot_localization parameter file into ours."""

import math
from collections.abc import Sequence
from pathlib import Path

from taukf_ros.axes import ACCELERATION, AXES, PLANAR, POSITION
from taukf_ros.config.render import Draft
from taukf_ros.config.rl.inputs import read_inputs
from taukf_ros.config.rl.navsat import fuse_fixes, place_world
from taukf_ros.config.rl.notices import notices
from taukf_ros.config.rl.sensors import import_sensors
from taukf_ros.config.rl.source import Section, read_nodes
from taukf_ros.config.rl.wheels import difference_wheel_poses
from taukf_ros.config.settings import Settings
from taukf_ros.errors import InputError

# Settings that differ from ours only in name.
_FLAGS = {"publish_tf": "output.tf", "use_sim_time": "use_sim_time"}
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


def import_rl(path: str | Path, node: str | None = None) -> Draft:
    """Return a valid parameter file whose header lists all that will not be as it was."""
    source, navsat = read_nodes(path, node)
    planar = source.flag("two_d_mode")
    inputs = read_inputs(source, planar)
    if not inputs:
        raise InputError(
            f"{path}: no input of {source.name or 'the filter'} fuses anything; "
            "each needs a list such as odom0_config, and their numbers start at 0"
        )

    draft = Draft()
    fuse_fixes(inputs, navsat, draft)
    has_fixes = any(found.type == "NavSatFix" for found in inputs)
    accelerates = any(found.fuses(*ACCELERATION) for found in inputs)
    in_plane = [axis for axis in PLANAR if accelerates or axis not in ACCELERATION]
    draft.set("model.type", "planar" if planar else "spatial")
    _import_noise(source, in_plane if planar else AXES, draft)
    _import_start(source, in_plane if planar else AXES, has_fixes, draft)
    _import_frames(source, draft)
    _import_operation(source, draft)
    difference_wheel_poses(inputs, navsat, in_map="frames.odom" in draft.values)
    import_sensors(inputs, planar, draft)

    sections = [source]
    if navsat and has_fixes:
        place_world(inputs, navsat, draft)
        sections.append(navsat)
    elif navsat:
        source.left_out[navsat.name] = "this filter does not fuse its odometry/gps"
    _validate(draft, source)
    draft.header = f"Converted from {Path(path).name} by `taukf import-rl`.\n\n{notices(*sections)}"
    return draft


def _import_noise(source: Section, axes: Sequence[str], draft: Draft) -> None:
    noise = _diagonal(source, "process_noise_covariance")
    if noise:
        draft.values |= {f"model.process_noise.{axis}": noise[axis] for axis in axes}
        draft.comments["model.process_noise"] = (
            "Variance per second. `taukf tune` fits it to a bag."
        )
    else:
        source.differences.append(
            "The file gives no process noise, so taukf's defaults apply, and not "
            "robot_localization's."
        )
    if source.flag("dynamic_process_noise_covariance"):
        source.differences.append(
            "dynamic_process_noise_covariance scaled the pose's process noise by the square of "
            "the speed. Here it is constant, and model.drift adds noise for each metre driven."
        )


def _import_start(source: Section, axes: Sequence[str], has_fixes: bool, draft: Draft) -> None:
    if state := source.numbers("initial_state"):
        if len(state) != len(AXES):
            raise source.error("initial_state", f"has {len(state)} values; give 15")
        start = dict(zip(AXES, state, strict=True))
        draft.values |= {f"initial.state.{axis}": start[axis] for axis in axes if start[axis]}
    if variance := _diagonal(source, "initial_estimate_covariance"):
        if has_fixes:
            reason = "the start is not known in the fixes' frame"
            source.left_out["x y z yaw of initial_estimate_covariance"] = reason
            axes = [axis for axis in axes if axis not in (*POSITION, "yaw")]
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
    if prefix and source.is_ros2:
        source.leave_out("tf_prefix", "robot_localization ignores it too on ROS 2")
        prefix = ""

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
    draft.set(
        "time.reset_on_jump",
        source.flag("reset_on_time_jump"),
        "true starts afresh when time jumps back, as when a bag loops",
    )
    if source.flag("smooth_lagged_data") and (history := abs(source.number("history_length"))):
        draft.set("time.history", history)
    else:
        for key in ("smooth_lagged_data", "history_length"):
            source.leave_out(
                key, "late messages are always fused at their stamps; see time.history"
            )
    if source.flag("disabled_at_startup"):
        draft.set("autostart", False, "the enable service starts it")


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
