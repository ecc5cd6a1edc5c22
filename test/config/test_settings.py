import contextlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from taukf_ros.axes import AXES
from taukf_ros.config.declaration import REQUIRED, declared
from taukf_ros.config.file import read_parameters
from taukf_ros.config.kinds import MAX_MATRIX_SIDE, Matrix, UnfitError
from taukf_ros.config.linear_rules import MAX_STATES
from taukf_ros.config.rigid_rules import MAX_CALIBRATED_AXES
from taukf_ros.config.schema import Schema, SensorSettings
from taukf_ros.config.settings import MAX_SENSORS, Settings
from taukf_ros.errors import InputError


def sensor(name, **keys):
    return {f"sensors.{name}.{key}": value for key, value in keys.items()}


PLANAR = sensor("wheels", topic="odom", type="Odometry", fuse="vx vy wz")
LINEAR = {
    "model.type": "linear",
    "model.A": "0.1 1; 0 1.2",
    "model.Q": "1 2",
    **sensor("meter", topic="measurement", type="Float64MultiArray", C="1 -1", R=0.01),
}
EVERY_PARAMETER = [*declared(Schema, ""), *declared(SensorSettings, "sensors.wheels.")]


def refusal(parameters):
    with pytest.raises(InputError) as error:
        Settings.from_parameters({k: v for k, v in parameters.items() if v is not None})
    return str(error.value)


def test_numbers_are_accepted_however_they_are_written(tmp_path):
    path = tmp_path / "params.yaml"
    path.write_text(
        """
        /**:
          ros__parameters:
            use_sim_time: true
            output: {rate: 30, tf: "False"}
            robust: {tolerance: 1e-9, tau: "0.5"}
            sensors: {fix: {topic: fix, type: NavSatFix, fuse: y, qos: {depth: 5.0}}}
        """
    )
    settings = Settings.from_parameters(read_parameters(path))
    assert (settings.output.rate, settings.output.tf) == (30.0, False)
    assert (settings.robust.tolerance, settings.robust.tau) == (1e-9, 0.5)
    assert (settings.sensors["fix"].fuse, settings.sensors["fix"].qos.depth) == (("y",), 5)


@pytest.mark.parametrize("fuse", ["WZ, Vx", " vx\twz ", ["wz", "VX"]])
@pytest.mark.parametrize("kind", ["odometry", "nav_msgs/Odometry", "NAV_MSGS/msg/odometry"])
def test_case_and_separators_do_not_matter(kind, fuse):
    written = sensor("wheels", type=kind, fuse=fuse, outliers="Reject", **{"stddev.VX": 2})
    settings = Settings.from_parameters(
        PLANAR
        | written
        | {"model.type": "Planar", "model.process_noise.Yaw": 1, "frames.base": "/b"}
    )
    wheels = settings.sensors["wheels"]
    assert (wheels.type, wheels.fuse) == ("nav_msgs/msg/Odometry", ("vx", "wz"))
    assert (wheels.outliers, wheels.stddev) == ("reject", {"vx": 2})
    assert (settings.model.process_noise, settings.frames.base) == ({"yaw": 1}, "b")


@pytest.mark.parametrize(
    ("base", "key", "value", "fix"),
    [
        (PLANAR, "robust.tau", 1.5, "from 0 to 1"),
        (PLANAR, "robust.tau", "0,5", "decimal point"),
        (PLANAR, "robust.tau", True, "give a number"),
        (PLANAR, "robust.tolerance", float("nan"), "give a number"),
        (PLANAR, "robust.tolerence", 0.1, "did you mean 'robust.tolerance'"),
        (PLANAR, "robbust.tau", 0.1, "did you mean 'robust.tau'"),
        (PLANAR, "model.type", "planer", "did you mean 'planar'"),
        (PLANAR, "model.A", "1", "it is for model.type linear"),
        (PLANAR, "model.process_noise", 0.1, "model.process_noise.<axis>"),
        (PLANAR, "model.process_noise.yawn", 0.1, "did you mean 'yaw'"),
        (PLANAR, "initial.state.z", 1.5, "the planar model has no 'z'"),
        (PLANAR, "output.tf", "maybe", "true or false"),
        (PLANAR, "frames.world", "base_link", "name a fixed frame"),
        (PLANAR, "frames.odom", "odom", "between world and base"),
        (PLANAR, "sensors.imu", "imu/data", "sensors.<name>.topic"),
        (PLANAR, "sensors.wheels.topic", "wheel odom", "a ROS topic name"),
        (PLANAR, "sensors.wheels.type", "Odometery", "did you mean 'Odometry'"),
        (PLANAR, "sensors.wheels.fuse", "vx wzz", "did you mean 'wz'"),
        (PLANAR, "sensors.wheels.fuse", "vx vx", "each name once"),
        (PLANAR, "sensors.wheels.fuse", "vx ax", "nav_msgs/msg/Odometry has no 'ax'"),
        (PLANAR, "sensors.wheels.fuse", "vx vz", "the planar model has no 'vz'"),
        (PLANAR, "sensors.wheels.stddev.vx", 0, "from 1e-09"),
        (PLANAR, "sensors.wheels.stddev.ax", 1, "has no 'ax'"),
        (PLANAR, "sensors.wheels.bias", "yaw", "not in fuse"),
        (PLANAR, "sensors.wheels.mount", "0 0 1", "six numbers"),
        (PLANAR, "sensors.wheels.qos.depth", 2.5, "a whole number"),
        (LINEAR, "model.A", "1 2; 3", "row 2 has 1 numbers"),
        (LINEAR, "model.A", "1 x; 0 1", "'x' in row 1"),
        (LINEAR, "model.A", "0,1 1; 0 1,2", "decimal points"),
        (LINEAR, "model.Q", "1 0 0; 0 1 0; 0 0 1", "it is 3x3; give 2x2"),
        (LINEAR, "model.Q", "1 0.5; 0 1", "symmetric"),
        (LINEAR, "model.Q", "1 2; 2 1", "negative eigenvalue"),
        (LINEAR, "model.states", "a b c", "model.A is 2x2"),
        (LINEAR, "initial.state", "1 2 3", "give 2 numbers"),
        (LINEAR, "initial.state.x3", 1, "no such state"),
        (LINEAR, "sensors.meter.C", "1 0 0", "give 2 columns"),
        (LINEAR, "sensors.meter.R", 0, "singular"),
        (LINEAR, "sensors.meter.fields", "a..b", "point.x"),
        (LINEAR, "sensors.meter.type", "Mine", "package/msg/Type"),
        (LINEAR, "sensors.meter.fuse", "x", "it is for model.type planar or spatial"),
    ],
)
def test_a_bad_value_is_refused_with_key_value_and_fix(base, key, value, fix):
    message = refusal(base | {key: value})
    assert message.startswith(f"parameter {key} = {value!r}: ")
    assert fix in message


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({}, "no sensors"),
        (PLANAR | sensor("wheels", topic=None), "sensors.wheels.topic is missing"),
        (PLANAR | sensor("wheels", topic=None, topics="odom"), "mean 'sensors.wheels.topic'"),
        (PLANAR | sensor("wheels", fuse=None), "name axes from x y yaw vx vy wz"),
        (PLANAR | sensor("wheels", fuse="x vx", mode="differential"), "fused twice"),
        (PLANAR | sensor("wheels", fuse="x", scale="x"), "only twist axes"),
        (PLANAR | sensor("wheels", type="NavSatFix", fuse="x", mode="relative"), "gnss.datum"),
        (PLANAR | {"gnss.datum.latitude": 48}, "gnss.datum.longitude is missing"),
        (PLANAR | {"robust.theta": 0.2, "robust.tolerance": 0.1}, "remove one"),
        (PLANAR | {"robust.weights.x": 2}, "robust.scope: state"),
        (LINEAR | {"model.A": None}, "model.A is missing"),
        (LINEAR | {"model.Q": None}, "model.B is missing: give it, or model.Q"),
        (LINEAR | {"model.B": "1 1"}, "it replaces model.B"),
        (
            LINEAR | {"model.Q": None, "model.B": "1 1"} | sensor("meter", R=None, D="0 0 1"),
            "model.B, which has 2 columns",
        ),
    ],
)
def test_missing_and_conflicting_parameters(parameters, message):
    assert message in refusal(parameters)


def test_defaults_depend_on_the_model():
    planar, linear = Settings.from_parameters(PLANAR), Settings.from_parameters(LINEAR)
    assert (planar.robust.scope, planar.sensors["wheels"].outliers) == ("measured", "soft")
    assert (linear.robust.scope, linear.sensors["meter"].outliers) == ("state", "none")
    assert linear.robust.period == 0 < planar.robust.period


@pytest.mark.parametrize(
    ("written", "matrix"),
    [
        (2, [[2, 0], [0, 2]]),
        ("2 3", [[2, 0], [0, 3]]),
        ([2.0, 3.0], [[2, 0], [0, 3]]),
        ([2, 1, 1, 3], [[2, 1], [1, 3]]),
        ("2, 1; 1, 3;", [[2, 1], [1, 3]]),
        ("[[2,1], [1,3e0]]", [[2, 1], [1, 3]]),
    ],
)
def test_ways_to_write_a_square_matrix(written, matrix):
    assert Settings.from_parameters(LINEAR | {"model.Q": written}).model.noise.tolist() == matrix


def test_updating_withdraws_the_alternative_and_leaves_the_original():
    original = Settings.from_parameters(LINEAR | {"robust.tolerance": 0.1})
    fixed = original.updated({"robust.theta": 0.2, "model.B": "3 4"})
    assert (fixed.robust.theta, np.diag(fixed.model.noise).tolist()) == (0.2, [9, 16])
    assert fixed.updated({"robust.tolerance": 0.5}).robust.theta == 0
    assert original.updated({"robust.theta": 0}).robust.tolerance == 0.1
    assert original.parameters == LINEAR | {"robust.tolerance": 0.1}


def with_sensors(count):
    keys = {"topic": "odom", "type": "Odometry", "fuse": "vx"}
    return {key: value for i in range(count) for key, value in sensor(f"s{i}", **keys).items()}


def with_states(count):
    return LINEAR | {"model.A": [1] * count, "model.Q": 1, "sensors.meter.C": 1}


def with_biases(count):
    return with_sensors(count) | {f"sensors.s{i}.bias": "vx" for i in range(count)}


@pytest.mark.parametrize(
    ("build", "limit"),
    [
        (with_sensors, MAX_SENSORS),
        (with_states, MAX_STATES),
        (with_biases, MAX_CALIBRATED_AXES),
    ],
)
def test_limits_are_reached_and_named(build, limit):
    assert Settings.from_parameters(build(limit)).sensors
    assert f" {limit}" in refusal(build(limit + 1))


@pytest.mark.parametrize("text", ["1;" * (MAX_MATRIX_SIDE + 1), "1 " * (MAX_MATRIX_SIDE**2 + 1)])
def test_huge_matrices_are_refused(text):
    with pytest.raises(UnfitError, match=f"at most {MAX_MATRIX_SIDE}"):
        Matrix().parse(text)


def test_every_default_is_a_value_of_its_kind():
    for key, parameter in EVERY_PARAMETER:
        for default in (parameter.default, parameter.linear_default):
            if default is not None and default is not REQUIRED:
                assert parameter.kind.parse(default) == default, key


@given(
    arrays(float, array_shapes(min_dims=2, max_dims=2), elements=st.floats(-1e15, 1e15)),
    st.sampled_from([" ", ",", ", ", "\t"]),
    st.sampled_from([";", " ;\n", "], ["]),
)
def test_any_matrix_reads_back_exactly(matrix, comma, semicolon):
    text = semicolon.join(comma.join(map(repr, row)) for row in matrix.tolist())
    assert np.array_equal(Matrix().parse(text), matrix)


MATRIX_LIKE = st.text("0123456789.,;e-+[] \n_nafi٣", max_size=20)


@given(MATRIX_LIKE)
def test_any_text_is_a_finite_matrix_or_refused(text):
    with contextlib.suppress(UnfitError):
        matrix = Matrix().parse(text)
        assert matrix.ndim == 2
        assert np.isfinite(matrix).all()


SCALARS = st.booleans() | st.integers() | st.floats() | MATRIX_LIKE | st.sampled_from(AXES)
KEYS = [f"{key}.x" if parameter.per_axis else key for key, parameter in EVERY_PARAMETER]


@pytest.mark.parametrize(("base", "name"), [(PLANAR, "wheels"), (LINEAR, "meter")])
@given(st.dictionaries(st.sampled_from(KEYS), SCALARS | st.lists(SCALARS), min_size=1, max_size=2))
def test_any_value_is_accepted_or_refused_by_name(base, name, changes):
    changes = {key.replace("wheels", name): value for key, value in changes.items()}
    try:
        Settings.from_parameters(base | changes)
    except InputError as error:
        assert str(error).startswith("parameter ")
