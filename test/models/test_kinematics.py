"""The rigid body's Jacobians against finite differences, and its compiled twin against it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from taukf_ros.models import kinematics, transform
from taukf_ros.models.kinematics import ABSENT

seeds = st.integers(0, 2**32)
LAYOUTS = {
    "spatial": bytes(range(15)),
    "spatial without az": bytes([*range(14), ABSENT]),
    "planar": bytes([0, 1, *[ABSENT] * 3, 2, 3, 4, *[ABSENT] * 3, 5, *[ABSENT] * 3]),
}
layouts = pytest.mark.parametrize("layout", LAYOUTS.values(), ids=LAYOUTS)
STEP = 1e-6


@pytest.fixture(scope="module")
def compiled():
    return pytest.importorskip("taukf_ros.models._rigid")


def scene(seed, layout):
    """Return a generator, a mean that ends with a bias and a scale, and rows that use both."""
    random = np.random.default_rng(seed)
    size = sum(index != ABSENT for index in layout) + 2
    mean = random.uniform(-1.2, 1.2, size)
    mean[-1] = 1.1
    axes = [axis for axis in range(15) if layout[axis] != ABSENT]
    terms = {11: (size - 2, size - 1), 6: (ABSENT, size - 1), 0: (size - 2, ABSENT)}
    return random, mean, bytes(n for axis in axes for n in (axis, *terms.get(axis, [ABSENT] * 2)))


def moved(mean, layout, change):
    mean = mean.copy()
    kinematics.retract(mean, layout, change)
    return mean


def orientation(mean, layout):
    return Rotation.from_euler("xyz", [0 if i == ABSENT else mean[i] for i in layout[3:6]])


def difference(after, before, layout):
    change = after - before
    turn = (orientation(after, layout) * orientation(before, layout).inv()).as_rotvec()
    for index, angle in zip(layout[3:6], turn, strict=True):
        if index != ABSENT:
            change[index] = angle
    return change


def observed(module, mean, layout, rows, mount, values):
    residual, jacobian = np.empty(len(rows) // 3), np.empty((len(rows) // 3, len(mean)))
    module.observe(mean, layout, rows, mount, values, residual, jacobian)
    return residual, jacobian


def random_mount(random):
    return np.array([*transform.Transform.from_axes(random.normal(size=6)).pose, 9.8])


@layouts
@pytest.mark.parametrize("pitch", [0.4, np.pi / 2])
def test_the_motion_jacobian_matches_finite_differences(layout, pitch):
    random, mean, _ = scene(1, layout)
    size = len(mean)
    if layout[4] != ABSENT:
        mean[layout[4]] = pitch
    dynamics = np.zeros((4, size))
    dynamics[3, -3] = 0.7

    def advanced(start, covariance=None):
        end, covariance = start.copy(), np.eye(size) if covariance is None else covariance
        kinematics.advance(end, covariance, layout, dynamics, 0.25, True)
        return end

    steps = np.eye(size) * STEP
    ends = [[advanced(moved(mean, layout, sign * step)) for sign in (1, -1)] for step in steps]
    jacobian = np.transpose([difference(*pair, layout) / (2 * STEP) for pair in ends])
    root = random.normal(size=(size, size))
    covariance = root @ root.T
    advanced(mean, covariance)
    assert covariance == pytest.approx(jacobian @ root @ root.T @ jacobian.T, abs=1e-6)


@layouts
@pytest.mark.parametrize("without", [(), (3, 4), (5,)], ids=["whole", "yaw", "tilt"])
def test_the_measurement_jacobian_matches_finite_differences(layout, without):
    random, mean, rows = scene(2, layout)
    rows = b"".join(rows[i : i + 3] for i in range(0, len(rows), 3) if rows[i] not in without)
    mount = random_mount(random)
    # An angle's residual is linear in the error only where it is small.
    seen = orientation(mean, layout) * Rotation.from_quat(mount[3:7])
    values = (*random.normal(size=3), *seen.as_quat(), *random.normal(size=9))

    def residual(change):
        return observed(kinematics, moved(mean, layout, change), layout, rows, mount, values)[0]

    columns = [(residual(-step) - residual(step)) / (2 * STEP) for step in np.eye(len(mean)) * STEP]
    jacobian = observed(kinematics, mean, layout, rows, mount, values)[1]
    assert jacobian == pytest.approx(np.transpose(columns), abs=1e-6)


@layouts
@pytest.mark.parametrize("with_terms", [True, False])
def test_world_velocity_range_and_slide_match_finite_differences_and_the_twin(
    compiled, layout, with_terms
):
    random, mean, _ = scene(3, layout)
    terms = (len(mean) - 2, len(mean) - 1) if with_terms else (ABSENT, ABSENT)
    rows = bytes(n for axis in range(15, kinematics.ROWS) for n in (axis, *terms))
    arguments = layout, rows, random_mount(random), tuple(random.normal(size=16))

    def residual(change):
        return observed(kinematics, moved(mean, layout, change), *arguments)[0]

    columns = [(residual(-step) - residual(step)) / (2 * STEP) for step in np.eye(len(mean)) * STEP]
    expected = observed(kinematics, mean, *arguments)
    assert expected[1] == pytest.approx(np.transpose(columns), abs=1e-6)
    assert np.c_[observed(compiled, mean, *arguments)] == pytest.approx(np.c_[expected], abs=1e-12)


@pytest.mark.parametrize("arm", [0, 1])
def test_steering_matches_finite_differences_of_a_ramp_and_the_twin(compiled, arm):
    layout, dt, parts = LAYOUTS["spatial"], 0.005, 40
    random, mean, _ = scene(4, layout)
    size, mount = len(mean), random_mount(random)
    mount[:3] *= arm

    def ramped(change):
        state, still = mean.copy(), np.zeros((4, size))
        half = np.append(np.cross(mount[:3], change[:3]), change) / (2 * parts)
        for _ in range(parts):
            state[6:15] += half
            compiled.advance(state, np.eye(size), layout, still, dt / parts, True)
            state[6:15] += half
        return state

    steps = np.diag([2, 2, 2, 3, 3, 3]) * 1e-4
    effect = np.transpose([difference(ramped(s), ramped(-s), layout) / 2e-4 for s in steps])
    added, twin = np.zeros((2, size, size))
    kinematics.steer(mean, added, layout, mount, 2.0, 3.0, dt)
    compiled.steer(mean, twin, layout, mount, 2.0, 3.0, dt)
    assert twin == pytest.approx(added, abs=1e-12)
    # What `steer` leaves out is smaller than what it keeps by the turn within dt.
    assert added[:, 9:15] / [2, 2, 2, 3, 3, 3] == pytest.approx(effect, abs=5 * dt * (arm or dt))


@layouts
@given(seed=seeds, dt=st.sampled_from([0.0, 1e-6, 0.005, 0.25]), moving=st.booleans())
def test_the_compiled_twin_agrees(compiled, layout, seed, dt, moving):
    random, mean, rows = scene(seed, layout)
    size = len(mean)
    rows = b"".join(
        rows[i : i + 3] for i in range(0, len(rows), 3) if i == 0 or random.random() < 0.7
    )
    root, dynamics = random.normal(size=(size, size)), random.random((4, size))
    mount, values, change = (
        random_mount(random),
        tuple(random.normal(size=16)),
        random.normal(size=size) / 9,
    )

    def run(module):
        state, covariance = mean.copy(), root @ root.T
        module.advance(state, covariance, layout, dynamics, dt, moving)
        seen = observed(module, state, layout, rows, mount, values)
        assert module.retract(state, layout, change)
        module.tie(state, covariance, bytes([layout[6], size - 1]))
        return np.concatenate([np.ravel(part) for part in (state, covariance, *seen)])

    assert run(compiled) == pytest.approx(run(kinematics), rel=1e-10, abs=1e-10)


@pytest.mark.parametrize(
    ("position", "bad"),
    [
        (0, np.zeros(65)),
        (0, np.zeros(6, "f4")),
        (1, bytes(range(15))),
        (2, bytes([kinematics.ROWS, ABSENT, ABSENT])),
        (2, bytes([0, 6, ABSENT])),
        (3, np.zeros(7)),
        (4, (0.0,) * 15),
        (5, np.zeros(2)),
        (6, np.zeros((1, 5))),
    ],
)
def test_the_compiled_twin_checks_its_arguments(compiled, position, bad):
    rows, ones = bytes([0, ABSENT, ABSENT]), (1.0,) * 16
    arguments = [
        np.zeros(6),
        LAYOUTS["planar"],
        rows,
        np.ones(8),
        ones,
        np.zeros(1),
        np.zeros((1, 6)),
    ]
    compiled.observe(*arguments)
    arguments[position] = bad
    with pytest.raises((TypeError, ValueError)):
        compiled.observe(*arguments)


@pytest.mark.parametrize("ties", [bytes([0]), bytes([0, 2]), [0, 1]], ids=str)
def test_the_compiled_twin_checks_its_ties(compiled, ties):
    with pytest.raises(ValueError, match="ties"):
        compiled.tie(np.ones(2), np.eye(2), ties)


@given(seed=seeds, pitch=st.sampled_from([0.3, np.pi / 2, -np.pi / 2, np.pi / 2 - 1e-9]))
def test_euler_angles_keep_the_rotation_at_the_poles(seed, pitch):
    roll, yaw = np.random.default_rng(seed).uniform(-3, 3, 2)
    again = transform.to_euler(transform.from_euler(roll, pitch, yaw))
    turn = Rotation.from_euler("xyz", again) * Rotation.from_euler("xyz", [roll, pitch, yaw]).inv()
    assert turn.magnitude() < 1e-12
