"""An axis takes its first measurement as it is, if a robot could give it."""

import math

from taukf_ros.axes import ACCELERATION, POSITION
from taukf_ros.estimator.records import Belief, Measurement
from taukf_ros.estimator.trust.channels import Channel
from taukf_ros.models import ledger
from taukf_ros.models.model import UNALIGNED
from taukf_ros.models.rigid import RigidModel
from taukf_ros.sensors.placement import GRAVITY


def seed(
    model: RigidModel, belief: Belief, measurement: Measurement, channels: list[Channel]
) -> tuple[dict[int, str], bool]:
    """Seed the belief in place. Return why any channel is refused, and whether the belief moved.

    A refused channel is left without its say, for the caller to give back after this message.
    """
    observation, values = measurement.observation, measurement.values
    refused, moved = {}, False
    groups = zip(observation.groups, channels, strict=True)
    # Position comes last, because a lever arm turns with the orientation.
    for (span, _), channel in sorted(groups, key=lambda each: each[1].triple == POSITION):
        axes = observation.axes[span]
        if belief.unseeded.isdisjoint(axes):
            continue
        miss = model.observe(belief.mean, observation, values)[span]
        if not model.is_possible(channel.triple, miss):
            refused[channel.row] = _impossible(channel, math.hypot(*miss))
            belief.ledger[channel.row, ledger.SAY] = ledger.IGNORED
            continue
        if channel.triple != ACCELERATION:
            rows = [row for row, axis in enumerate(axes, span.start) if axis in belief.unseeded]
            model.seed(belief.mean, belief.covariance, observation, values, rows)
            moved = True
        if channel.motion is not None and not channel.is_pose:
            model.begin_reckoning(belief.covariance, channel.motion)
            belief.ledger[channel.row, ledger.FIRST] = belief.age
        belief.unseeded = belief.unseeded.difference(axes)
        if "yaw" in axes and measurement.sensor not in model.yaw_offsets:
            belief.unseeded -= {UNALIGNED}
    return refused, moved


def _impossible(channel: Channel, size: float) -> str:
    prefix = f"sensors.{channel.name}"
    if channel.triple == ACCELERATION:
        return (
            f"its acceleration is {size / GRAVITY:.1f} g from a resting robot's; "
            f"check {prefix}.mount and .ned, and .gravity if the driver removes gravity"
        )
    return (
        f"its first {' '.join(channel.axes)} of {size:.3g} is more than a robot does; if it is "
        "true, give it in initial.state, and otherwise check the driver's units and start-up"
    )
