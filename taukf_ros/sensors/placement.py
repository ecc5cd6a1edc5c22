"""Where a sensor sits on the robot, and where its poses' origin sits in the world."""

import math
from dataclasses import dataclass

import numpy as np

from taukf_ros import outcomes
from taukf_ros.arrays import Array
from taukf_ros.axes import POSE
from taukf_ros.config.schema import FrameSettings, SensorSettings
from taukf_ros.models.transform import IDENTITY, Quaternion, Transform, to_matrix
from taukf_ros.outcomes import UnusableError
from taukf_ros.sensors.frames import FrameTree
from taukf_ros.sensors.joints import Motion
from taukf_ros.wire.types import is_in_header_frame

GRAVITY = 9.80665
NED_IN_ENU = Transform(rotation=(math.sqrt(0.5), math.sqrt(0.5), 0.0, 0.0))


@dataclass(frozen=True)
class Placement:
    mount: Transform
    """The sensor's pose in the base frame."""
    reference: Transform
    """The pose, in the world frame, of the frame that the sensor's poses are given in."""
    motion: Motion | None = None
    """For a sensor on a joint, whose placement holds for one message only."""
    fault: str = ""
    """Why its poses cannot be placed. Its twist needs no world frame, and is used all the same."""


def body_and_origin(sensor: SensorSettings, frame: str, child: str) -> tuple[str, str]:
    """Return the sensor's own frame and that of its poses. Either is empty if it is not named."""
    return (child, frame) if is_in_header_frame(sensor.type) else (frame, "")


def place(
    sensor: SensorSettings,
    frames: FrameSettings,
    tree: FrameTree,
    frame: str,
    child: str,
    stamp: int,
) -> Placement:
    """Look up a message's frames. Raise `UnusableError` naming the two that do not connect."""
    body, origin = body_and_origin(sensor, frame, child)
    if sensor.fuse_frame == "world" and body in (frames.world, frames.odom, "map"):
        body = ""  # as in MAVROS, the header names the axes and not the antenna
    prefix = f"sensors.{sensor.name}"

    if sensor.mount is None:
        mounted = tree.mount(frames.base, body or frames.base, stamp)
    else:
        mounted = Transform.from_axes(sensor.mount.ravel().tolist()), None
    if mounted is None:
        raise UnusableError(
            outcomes.NO_TRANSFORM,
            f"no transform connects '{body}' to the base frame '{frames.base}'; "
            f"publish one on /tf_static or /tf, set {prefix}.mount, or correct frames.base",
        )

    reference: Transform | None = IDENTITY
    if sensor.mode == "absolute" and not set(POSE).isdisjoint(sensor.fuse):
        reference = NED_IN_ENU if sensor.ned else tree.lookup(frames.world, origin or frames.world)
    mount, motion = mounted
    if reference is not None:
        return Placement(mount, reference, motion)
    fault = (
        f"no static transform connects '{origin}' to the world frame '{frames.world}'; "
        f"publish one on /tf_static, correct frames.world, or set {prefix}.mode: differential"
    )
    if set(sensor.fuse) <= set(POSE):
        raise UnusableError(outcomes.NO_TRANSFORM, fault)
    return Placement(mount, IDENTITY, motion, f"only its twist is used, since {fault}")


def turning(position: Quaternion, orientation: Quaternion, body: Quaternion) -> Array:
    """Return the matrix that turns a message's fifteen axes into the model's."""
    turn = np.zeros((15, 15))
    turn[:3, :3], turn[3:6, 3:6] = to_matrix(position), to_matrix(orientation)
    turn[6:9, 6:9] = turn[9:12, 9:12] = turn[12:, 12:] = to_matrix(body)
    # A right angle written as 1.5708 must not leak an unused axis's huge variance into the others.
    turn[np.abs(turn) < 2e-3] = 0
    return turn
