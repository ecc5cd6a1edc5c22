"""Lets each sample of a whole IMU set the rotation rate and the acceleration afresh."""

import math
from contextlib import suppress

import numpy as np

from taukf_ros.arrays import Array
from taukf_ros.axes import ACCELERATION, ROTATION_RATE
from taukf_ros.estimator.records import Belief, Correct, Measurement, Step
from taukf_ros.estimator.trust.channels import Channel
from taukf_ros.models import defaults
from taukf_ros.models.kinematics import ROT, VEL, cross, steer
from taukf_ros.models.ledger import AGREED
from taukf_ros.models.rigid import RigidModel
from taukf_ros.models.transform import from_euler, to_matrix
from taukf_ros.robust import kernel
from taukf_ros.robust.reference import symmetric

if kernel.BACKEND == "c":
    with suppress(ImportError):
        from taukf_ros.models._rigid import steer


class Steering:
    def __init__(self, model: RigidModel, channels: list[Channel]) -> None:
        self._layout = model.layout
        self._imus: dict[str, tuple[float, float, list[int]]] = {}
        """Each IMU's leaps, and the channels that may have set the same axes last."""
        steering = [channel for channel in channels if channel.steers]
        for name in {channel.name for channel in steering}:
            own = [channel.triple for channel in steering if channel.name == name]
            turn, push = defaults.LEAPS
            rows = [channel.row for channel in steering if channel.triple == own[0]]
            self._imus[name] = turn * (ROTATION_RATE in own), push * (ACCELERATION in own), rows

    def admit(self, belief: Belief, measurement: Measurement) -> None:
        """Complete the prediction for a message, if it is an IMU's."""
        if imu := self._imus.get(measurement.sensor):
            turn, push, rows = imu
            last = -math.inf
            for row in rows:
                last = max(last, belief.ledger.item(row, AGREED))
            dt, mount = belief.age - last, measurement.observation.mount
            root = math.sqrt(dt)
            steer(belief.mean, belief.covariance, self._layout, mount, turn * root, push * root, dt)


def in_world_terms(correct: Correct) -> Correct:
    """Wrap a correction, so that the error of the velocity in the world stays what it found.

    The state's velocity is in the base frame. Unless its covariance follows the corrected mean,
    the jitter of the corrections passes for manoeuvres, and a slow robot learns a false heading.
    """

    def corrected(belief: Belief, measurement: Measurement, previous: int | None) -> Step:
        if not belief.trust.conditions.driven:
            return correct(belief, measurement, previous)
        before, velocity = motion_of(belief.mean)
        step = correct(belief, measurement, previous)
        after, new_velocity = motion_of(belief.mean)
        change = np.eye(len(belief.mean))
        change[VEL, ROT] = after.T @ cross(new_velocity - velocity)
        change[VEL, VEL] = after.T @ before
        belief.covariance[:] = symmetric(change @ belief.covariance @ change.T)
        return step

    return corrected


def motion_of(mean: Array) -> tuple[Array, Array]:
    """Return a spatial state's rotation matrix, and its velocity in the world."""
    to_world = np.array(to_matrix(from_euler(*mean[ROT].tolist())))
    return to_world, to_world @ mean[VEL]
