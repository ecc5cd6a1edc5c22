"""A rigid body's motion, and what a sensor on it reads: the reference for kinematics.c.

The state holds any subset of the fifteen axes, then calibration terms. An absent axis is zero, so
the planar model is the spatial one with fewer axes. Orientation is stored as roll, pitch and yaw,
but its error, which the covariance describes, is a small rotation about the world's axes. That is
the convention of ROS, and it has no singularity.

layout   15 bytes: each axis's index in the state, or ABSENT
rows     3 bytes for each measured row: its axis, and the indices of its bias and its scale

Past the fifteen axes, a row's axis may be one of these:

WORLD_VEL  three: the sensor's velocity along the world's axes
DISTANCE   from the sensor to a beacon. The values hold the range as x, the beacon as velocity
SLIDE      two: the sideways and the vertical speed of the axle that does not steer. In place of a
           bias and a scale they name the angle from the base's x axis to the way that the wheels
           roll, and how far the base is ahead of that axle
"""

import math

import numpy as np

from taukf_ros.arrays import Array
from taukf_ros.models.transform import (
    Quaternion,
    Transform,
    conjugate,
    from_euler,
    from_rotation_vector,
    multiply,
    rotate,
    to_euler,
    to_matrix,
    to_rotation_vector,
    wrap,
)

ABSENT = 255
LARGEST = 1e9  # no robot is this far away or this fast
POS, ROT, VEL, RATE, ACC = (slice(start, start + 3) for start in range(0, 15, 3))
WORLD_VEL, DISTANCE, SLIDE, ROWS = slice(15, 18), 18, slice(19, 21), 21

# Two-point Gauss quadrature: good to 1 part in 4000 over a turn of a whole radian.
_NODES = (0.5 - 0.5 / math.sqrt(3), 0.5 + 0.5 / math.sqrt(3))
_UP = np.array([0.0, 0.0, 1.0])
_EYE = np.eye(3)


def advance(
    mean: Array, covariance: Array, layout: bytes, dynamics: Array, dt: float, moving: bool
) -> None:
    """Move on by dt at constant rotation rate and acceleration; hold the pose if not `moving`.

    `dynamics` has a column for each state and four rows: the variance gained per second, per metre
    and per radian; and the rate at which the state relaxes to zero.
    """
    body = _gather(mean, layout)
    jacobian = np.eye(15)
    gain, gain_slope = _velocity_gain(body, layout)
    metres = radians = 0.0
    if moving:
        metres, radians = _move(body, gain, jacobian, dt)
    body[VEL] += gain * dt
    # So far the columns of acceleration are those of the gain, which depends on the twist too.
    jacobian[VEL, ACC] = _EYE * dt
    jacobian[: RATE.start, VEL.start : RATE.stop] += jacobian[: RATE.start, ACC] @ gain_slope

    axes, states = _present(layout)
    transition = np.eye(len(mean))
    transition[np.ix_(states, states)] = jacobian[np.ix_(axes, axes)]
    mean[states] = body[axes]
    per_second, per_metre, per_radian, relaxation = dynamics
    kept = np.exp(-relaxation * dt)
    mean *= kept
    transition *= kept[:, None]

    # Half before and half after: a change of speed then counts for half of the interval.
    half_noise = np.diag(per_second * dt + per_metre * metres + per_radian * radians) / 2
    moved = transition @ (covariance + half_noise) @ transition.T + half_noise
    covariance[:] = (moved + moved.T) / 2


def steer(
    mean: Array, covariance: Array, layout: bytes, mount: Array, turn: float, push: float, dt: float
) -> None:
    """Allow that the rotation rate and the acceleration have changed evenly over the last dt.

    `turn` and `push` are the standard deviations of the two changes. `advance` gives them no other
    noise between an IMU's samples, so the next sample settles all that this adds, and correcting
    with it integrates the IMU by the trapezoid rule, as a strapdown navigator would. The IMU is at
    `mount`, where it feels a change of rate that does not speed the base up.
    """
    body, arm, effect = _gather(mean, layout), mount[:3], np.zeros((15, 6))
    to_world = np.array(to_matrix(from_euler(*body[ROT])))
    effect[RATE, :3] = effect[ACC, 3:] = _EYE
    effect[ROT, :3] = to_world * dt / 2
    effect[VEL] = np.hstack([cross(body[VEL] * dt / 2 + arm), _EYE * dt / 2])
    effect[POS] = to_world @ np.hstack([cross(arm) * dt / 2, _EYE * dt**2 / 6])
    axes, states = _present(layout)
    root = effect[axes] * np.repeat((turn, push), 3)
    covariance[np.ix_(states, states)] += root @ root.T


def observe(
    mean: Array,
    layout: bytes,
    rows: bytes,
    mount: Array,
    values: tuple[float, ...],
    residual: Array,
    jacobian: Array,
) -> None:
    """Fill in reading minus prediction, and the prediction's Jacobian.

    `mount` is the sensor's position and quaternion in the base frame, then the gravity that it
    feels. `values` are those of `wire.decode`, with the pose already in the world frame.
    """
    body = _gather(mean, layout)
    velocity, rate = body[VEL], body[RATE]
    arm, gravity = mount[:3], mount[7]
    to_base = Transform.from_pose(mount.tolist()).rotation
    orientation = from_euler(*body[ROT])
    to_world = np.array(to_matrix(orientation))
    reading, predicted, slope = np.zeros(ROWS), np.zeros(ROWS), np.eye(ROWS, 15)

    reading[POS] = values[:3]
    predicted[POS] = body[POS] + to_world @ arm
    slope[POS, ROT] = -cross(to_world @ arm)

    fused = [axis in rows[::3] for axis in range(3, 6)]
    if any(fused):
        measured = multiply(Transform.from_pose(values).rotation, conjugate(to_base))
        reading[ROT], slope[ROT, ROT] = _orientation_error(measured, body[ROT], all(fused))

    reading[VEL] = rotate(to_base, values[7:10])
    predicted[VEL] = velocity + cross(rate) @ arm
    slope[VEL, RATE] = -cross(arm)

    reading[RATE] = rotate(to_base, values[10:13])
    predicted[RATE] = rate

    reading[ACC] = rotate(to_base, values[13:16])
    predicted[ACC] = body[ACC] + cross(rate) @ cross(rate) @ arm + gravity * to_world[2]
    slope[ACC, ROT] = gravity * to_world.T @ cross(_UP)
    slope[ACC, RATE] = -cross(cross(rate) @ arm) - cross(rate) @ cross(arm)

    reading[WORLD_VEL] = values[7:10]
    predicted[WORLD_VEL] = to_world @ predicted[VEL]
    slope[WORLD_VEL] = to_world @ slope[VEL]
    slope[WORLD_VEL, ROT] = -cross(predicted[WORLD_VEL])

    from_beacon = predicted[POS] - values[7:10]
    reading[DISTANCE], predicted[DISTANCE] = values[0], math.hypot(*from_beacon)
    slope[DISTANCE] = from_beacon / (predicted[DISTANCE] or 1.0) @ slope[POS]

    axes, states = _present(layout)
    jacobian[:] = 0
    for row, (axis, bias, scale) in enumerate(zip(rows[::3], rows[1::3], rows[2::3], strict=True)):
        if axis >= SLIDE.start:
            residual[row] = -_slide(mean, layout, axis, bias, scale, jacobian[row])
            continue
        factor = 1.0 if scale == ABSENT else mean[scale]
        residual[row] = reading[axis] - factor * predicted[axis]
        jacobian[row, states] = factor * slope[axis, axes]
        if scale != ABSENT:
            jacobian[row, scale] = predicted[axis]
        if bias != ABSENT:
            residual[row] -= mean[bias]
            jacobian[row, bias] = 1
        if 3 <= axis < 6 and bias != ABSENT:
            residual[row] = wrap(residual[row])


def retract(mean: Array, layout: bytes, change: Array) -> bool:
    """Apply a correction, and say whether a robot could be in the resulting state."""
    turn = from_rotation_vector(_gather(change, layout)[ROT].tolist())
    angles = to_euler(multiply(turn, from_euler(*_gather(mean, layout)[ROT])))
    mean += change
    for state, angle in zip(layout[ROT], angles, strict=True):
        if state != ABSENT:
            mean[state] = angle
    return bool(mean @ mean < LARGEST**2)


def tie(mean: Array, covariance: Array, ties: bytes) -> None:
    """Make the product of each pair of a speed and a scale independent of that scale.

    An odometer reads only the product. Without this, linearising about a changing speed would
    let its readings pass for evidence on the scale, which then collapses.
    """
    for speed, scale in zip(ties[::2], ties[1::2], strict=True):
        shear = covariance[speed, scale] / covariance[scale, scale] + mean[speed] / mean[scale]
        covariance[speed] -= shear * covariance[scale]
        covariance[:, speed] -= shear * covariance[:, scale]


def _slide(mean: Array, layout: bytes, axis: int, angle: int, lead: int, slope: Array) -> float:
    """Return vy - angle vx - lead wz, or vz - angle vx + lead wy, and fill in its slope."""
    across, turn, sign = (7, 11, -1) if axis == SLIDE.start else (8, 10, 1)
    slide = 0.0
    if layout[across] != ABSENT:
        slide, slope[layout[across]] = mean[layout[across]], 1
    for term, state, weight in ((angle, layout[VEL.start], -1), (lead, layout[turn], sign)):
        if ABSENT not in (term, state):
            slide += weight * mean[term] * mean[state]
            slope[term], slope[state] = weight * mean[state], weight * mean[term]
    return slide


def _velocity_gain(body: Array, layout: bytes) -> tuple[Array, Array]:
    """Return how fast the velocity changes in the turning base frame, and its slope by the twist.

    Without an acceleration state it does not change: the velocity turns with the robot.
    """
    felt = np.array([[index != ABSENT] for index in layout[ACC]])
    turning = felt * cross(body[RATE])
    return body[ACC] - turning @ body[VEL], np.hstack([-turning, felt * cross(body[VEL])])


def _move(body: Array, gain: Array, jacobian: Array, dt: float) -> tuple[float, float]:
    """Integrate the pose, and return the distance driven and the angle turned."""
    orientation = from_euler(*body[ROT])
    start = np.array(to_matrix(orientation))
    turn = body[RATE] * dt
    shift = np.zeros(3)
    for node in _NODES:
        to_world = start @ to_matrix(from_rotation_vector((turn * node).tolist()))
        part = to_world @ (body[VEL] + gain * node * dt) * dt / 2
        shift += part
        jacobian[POS, VEL] += to_world * dt / 2
        jacobian[POS, ACC] += to_world * node * dt**2 / 2
        jacobian[POS, RATE] -= cross(part) @ start @ _turn_jacobian(turn * node) * node * dt
    jacobian[POS, ROT] = -cross(shift)
    jacobian[ROT, RATE] = start @ _turn_jacobian(turn) * dt
    body[POS] += shift
    body[ROT] = to_euler(multiply(orientation, from_rotation_vector(turn.tolist())))
    return math.hypot(*shift), math.hypot(*turn)


def _orientation_error(measured: Quaternion, angles: Array, whole: bool) -> tuple[Array, Array]:
    """Return the turn from `angles` to `measured` about forward, left and up, and its Jacobian."""
    _, pitch, yaw = angles
    to_heading = np.array(to_matrix(from_euler(0, 0, -yaw)))
    turn = multiply(measured, conjugate(from_euler(*angles)))
    if whole:
        return to_heading @ to_rotation_vector(turn), to_heading

    # Tilt comes from where the sensor thinks that up is, so its yaw plays no part.
    x, y, z = rotate(conjugate(turn), (0.0, 0.0, 1.0))
    lean = math.hypot(x, y)
    per_lean = math.atan2(lean, z) / lean if lean else 0.0
    error = to_heading @ (per_lean * y, -per_lean * x, 0.0)
    _, measured_pitch, measured_yaw = to_euler(measured)
    if min(math.cos(pitch), math.cos(measured_pitch)) > 0.2:
        error[2] = wrap(measured_yaw - yaw)
        to_heading[2] += math.tan(pitch) * to_heading[0]
    else:  # nose up or down there is no heading, only a turn about the vertical
        error[2] = wrap(2 * math.atan2(turn[2], turn[3]))
    return error, to_heading


def _turn_jacobian(turn: Array) -> Array:
    """Return the left Jacobian of SO(3): exp(turn + d) = exp(J d) exp(turn)."""
    angle, skew = math.hypot(*turn), cross(turn)
    if angle < 1e-4:
        return _EYE + skew / 2 + skew @ skew / 6
    first, second = 2 * (math.sin(angle / 2) / angle) ** 2, (angle - math.sin(angle)) / angle**3
    return _EYE + first * skew + second * skew @ skew


def cross(vector: Array) -> Array:
    x, y, z = vector
    return np.array([[0.0, -z, y], [z, 0.0, -x], [-y, x, 0.0]])


def _gather(state: Array, layout: bytes) -> Array:
    return np.array([0.0 if index == ABSENT else state[index] for index in layout])


def _present(layout: bytes) -> tuple[list[int], list[int]]:
    axes = [axis for axis, index in enumerate(layout) if index != ABSENT]
    return axes, [layout[axis] for axis in axes]
