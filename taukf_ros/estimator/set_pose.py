"""Putting the robot where an operator or another localiser says that it is."""

import numpy as np

from taukf_ros.axes import POSE
from taukf_ros.config.schema import FrameSettings
from taukf_ros.errors import InputError
from taukf_ros.estimator.records import Belief, Contest
from taukf_ros.models.model import UNALIGNED, Model
from taukf_ros.models.transform import Transform, to_euler
from taukf_ros.outcomes import UnusableError
from taukf_ros.sensors.frames import FrameTree
from taukf_ros.sensors.noise import DEFAULT_STDDEV, repaired
from taukf_ros.sensors.placement import turning
from taukf_ros.wire.decode import Decoder

_LARGEST_VARIANCE = 1e6


def with_pose(
    belief: Belief, payload: bytes, model: Model, frames: FrameSettings, tree: FrameTree
) -> Belief:
    """Return the belief with a PoseWithCovarianceStamped's pose. Twist and calibration stay."""
    axes = [axis for axis in POSE if axis in model.axes]
    if not axes:
        raise InputError(f"the pose cannot be set: no state is named {', '.join(POSE)}")
    decoder = Decoder("PoseWithCovarianceStamped")
    try:
        _, frame, _, values, blocks = decoder.decode(payload)
        pose = Transform.from_pose(values)
    except ValueError as error:
        raise InputError(f"the pose to set is refused: {error}") from error
    reference = tree.lookup(frames.world, frame or frames.world)
    if reference is None:
        raise InputError(
            f"the pose to set is in '{frame}', which no static transform connects to the world "
            f"frame '{frames.world}'; send it in '{frames.world}'"
        )

    claimed = decoder.covariance(blocks)[:6, :6]
    for row, axis in enumerate(POSE):
        claimed[row, row] = min(claimed[row, row], _LARGEST_VARIANCE) or DEFAULT_STDDEV[axis] ** 2
    try:
        claimed = repaired(claimed, list(POSE))
    except UnusableError as error:
        raise InputError(f"the pose to set is refused: {error.detail.partition(';')[0]}") from None
    rows = [POSE.index(axis) for axis in axes]
    turn = turning(*[reference.rotation] * 3)[rows, :6]
    pose = reference @ pose

    moved = belief.copy(belief.stamp)
    moved.unseeded, moved.track = belief.unseeded - {*axes, UNALIGNED}, None
    moved.contest = Contest()
    runs, comparisons = (
        (None,) * len(each) for each in (belief.trust.runs, belief.trust.comparisons)
    )
    moved.trust = belief.trust._replace(runs=runs, comparisons=comparisons)
    states = [model.names.index(axis) for axis in axes]
    moved.mean[states] = np.array(pose.translation + to_euler(pose.rotation))[rows]
    moved.covariance[states] = 0
    moved.covariance[:, states] = 0
    covariance = turn @ claimed @ turn.T
    moved.covariance[np.ix_(states, states)] = (covariance + covariance.T) / 2
    return moved
