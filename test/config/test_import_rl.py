import subprocess
import sys

import pytest
import yaml
from hypothesis import given
from hypothesis import settings as examples
from hypothesis import strategies as st

from taukf_ros.axes import AXES
from taukf_ros.config.file import rcl_objections, read_parameters
from taukf_ros.config.rl.convert import import_rl
from taukf_ros.config.settings import Settings
from taukf_ros.errors import InputError


def mask(axes):
    return [axis in axes.split() for axis in AXES]


WHEELS = {"odom0": "odom", "odom0_config": mask("vx vy wz")}
GPS = {"odom1": "odometry/gps", "odom1_config": mask("x y"), "world_frame": "map"}
COMPASS = {"imu0": "imu", "imu0_config": mask("yaw")}


def ros2(**nodes):
    return {name: {"ros__parameters": values} for name, values in nodes.items()}


@pytest.fixture
def convert(tmp_path):
    """Convert, and return the settings that the written file gives, and its header."""

    def convert(content, node=None):
        source, output = tmp_path / "ekf.yaml", tmp_path / "taukf.yaml"
        source.write_text(content if isinstance(content, str) else yaml.safe_dump(content))
        draft = import_rl(source, node)
        output.write_text(draft.render())
        assert rcl_objections(output) == []
        return Settings.from_parameters(read_parameters(output, "/taukf")), draft.header

    return convert


def test_users_files_convert(data, convert):
    paths = [*data.glob("rl_configs/*.yaml"), *data.glob("rl/*/ekf.yaml")]
    assert paths
    for path in paths:
        settings, header = convert(path.read_text())
        assert list(settings.sensors) == ["imu0", "odom0"]
        assert "misspelt" not in header


@pytest.mark.parametrize(
    "layout",
    [
        WHEELS,
        {"ekf": WHEELS},
        {"robot": {"ekf": WHEELS}},
        ros2(ekf=WHEELS, other={"tolerance": 1.0}),
        {"/**": {"ros__parameters": WHEELS}},
        {"robot": ros2(ekf=WHEELS)},
    ],
)
def test_layouts_and_defaults(convert, layout):
    settings, header = convert(layout)
    sensor = settings.sensors["odom0"]
    assert (sensor.topic, sensor.fuse, sensor.outliers) == ("odom", ("vx", "vy", "wz"), "none")
    assert (settings.model.type, settings.model.process_noise) == ("spatial", {})
    assert (settings.output.rate, settings.frames.world, settings.frames.odom) == (30, "odom", "")
    assert "Not carried over" not in header


def test_several_filters_need_a_choice_and_share_the_wildcard(convert):
    content = ros2(**{"/**": {"frequency": 12}, "local": WHEELS, "world": WHEELS | GPS})
    with pytest.raises(InputError, match="local, world with --node"):
        convert(content)
    with pytest.raises(InputError, match="did you mean 'world'"):
        convert(content, "wrld")
    settings, _ = convert(content, "/world")
    assert (settings.frames.world, settings.frames.odom) == ("map", "odom")
    assert settings.output.rate == 12


def test_the_last_of_a_repeated_key_wins_with_a_warning(convert):
    settings, header = convert("frequency: 10\nfrequency: 20.5\n" + yaml.safe_dump(WHEELS))
    assert settings.output.rate == 20.5
    assert "frequency is repeated, on lines 1 and 2" in header
    overridden = ros2(**{"/**": {"frequency": 10}, "ekf": WHEELS | {"frequency": 20}})
    assert "repeated" not in convert(overridden)[1]


@pytest.mark.parametrize(
    ("threshold", "warning"), [(0, "rejected all"), (0.8, "42%"), (1, "32%"), (1.5, None)]
)
def test_a_tight_gate_is_warned_of(convert, threshold, warning):
    _, header = convert(WHEELS | {"odom0_twist_rejection_threshold": threshold})
    assert warning in header if warning else "Check these" not in header


def test_a_differential_imu_keeps_its_weight_its_gate_and_its_gyro(convert):
    imu = {"imu0": "imu", "imu0_config": mask("yaw wz"), "imu0_differential": True}
    settings, _ = convert(imu | {"imu0_pose_rejection_threshold": 4})
    gyro, turns = settings.sensors.values()
    assert (gyro.fuse, gyro.mode, gyro.outliers) == (("wz",), "absolute", "none")
    assert (turns.fuse, turns.differencing, turns.gate.twist) == (("yaw",), "robot_localization", 4)


AMCL = {"pose0": "amcl_pose", "pose0_config": mask("x y yaw"), "world_frame": "map"}


@pytest.mark.parametrize(
    ("topic", "axes", "beside", "fused", "mode"),
    [
        ("odom", "yaw vx vy", GPS | {"world_frame": "odom"}, "yaw vx vy", "differential"),
        ("odom", "x y yaw vx vy wz", GPS, "vx vy wz", "absolute"),
        ("base/odom", "x y yaw", AMCL, "x y yaw", "differential"),
        ("odom", "x y yaw vx", AMCL | {"world_frame": "odom"}, "x y yaw vx", "absolute"),
        ("odom", "x y yaw vx", {"world_frame": "map"}, "x y yaw vx", "absolute"),
        ("slam/odom", "x y yaw vx", AMCL, "x y yaw vx", "absolute"),
        ("depth", "z", GPS, "z", "absolute"),
    ],
)
def test_wheels_give_only_motion_beside_a_world_position(convert, topic, axes, beside, fused, mode):
    ekf = {"odom0": topic, "odom0_config": mask(axes)} | beside
    settings, header = convert(ros2(ekf=ekf, navsat={"yaw_offset": 0.5}))
    sensor = settings.sensors["odom0"]
    assert (" ".join(sensor.fuse), sensor.mode) == (fused, mode)
    is_changed = (fused, mode) != (axes, "absolute")
    assert ("only its motion" in header) == is_changed
    assert settings.gnss.yaw_offset == 0


def test_use_odometry_yaw_says_that_the_only_heading_is_a_compass(convert):
    ekf = GPS | {"odom0": "odom", "odom0_config": mask("yaw vx")}
    settings, header = convert(ros2(ekf=ekf, navsat={"use_odometry_yaw": True, "yaw_offset": 0.5}))
    assert (settings.sensors["odom0"].mode, settings.gnss.yaw_offset) == ("absolute", 0.5)
    assert "taken for a compass" in header


@pytest.mark.parametrize("uses_child", [True, False])
def test_a_pose_is_the_bases_unless_it_uses_its_child_frame(convert, uses_child):
    given = {"odom0": "vo", "odom0_pose_use_child_frame": uses_child}
    settings, header = convert(given | {"odom0_config": mask("x y")})
    assert (settings.sensors["odom0"].mount is None) == uses_child
    assert "child_frame" not in header
    _, header = convert(given | {"odom0_config": mask("x y vx")})
    assert ("child_frame" in header) != uses_child


@pytest.mark.parametrize("given", [{}, {"reset_on_time_jump": False}, {"reset_on_time_jump": True}])
def test_a_time_jump_resets_only_if_asked(convert, given):
    assert convert(WHEELS | given)[0].time.reset_on_jump == any(given.values())


def test_ros_2_ignores_a_tf_prefix(convert):
    settings, header = convert(ros2(ekf=WHEELS | {"tf_prefix": "r1"}))
    assert settings.frames.base == "base_link"
    assert "tf_prefix" in header


def test_zero_altitude_keeps_the_fixes_out_of_z(convert):
    ekf = WHEELS | GPS | {"odom1_config": mask("x y z")}
    settings, _ = convert(ros2(ekf=ekf, navsat={"zero_altitude": True}))
    assert settings.sensors["odom1"].fuse == ("x", "y")


def test_gates_keep_their_distances(convert):
    imu = {"imu0": "imu", "imu0_config": mask("yaw wz ax"), "imu0_twist_rejection_threshold": 0.8}
    pose = {"pose0": "amcl", "pose0_config": mask("x y"), "pose0_rejection_threshold": 5}
    settings, _ = convert(imu | pose | WHEELS | {"odom0_twist_rejection_threshold": 1e308})
    imu, odom, pose = settings.sensors.values()
    assert (imu.gate.pose, imu.gate.twist, imu.gate.acceleration) == (0, 0.8, 0)
    assert (imu.outliers, odom.outliers, pose.outliers) == ("reject", "none", "reject")
    assert pose.gate.pose == 5


def test_axes_that_message_or_plane_lack_are_dropped_and_listed(convert):
    settings, header = convert({"two_d_mode": True, "imu0": "imu", "imu0_config": [True] * 15})
    assert settings.model.type == "planar"
    assert settings.sensors["imu0"].fuse == ("yaw", "wz", "ax", "ay")
    assert "x y z vx vy vz of imu0_config" in header
    assert "roll pitch wx wy az of imu0_config" in header


@pytest.mark.parametrize(
    ("planar", "axes", "frame"),
    [
        (False, "wx wy", "sensor"),
        (False, "wx wy wz", "base"),
        (True, "wz", "base"),
        (True, "wy", "sensor"),
    ],
)
def test_partial_imu_masks_are_in_the_sensors_frame(convert, planar, axes, frame):
    settings, _ = convert({"two_d_mode": planar, "imu0": "imu", "imu0_config": mask(axes)})
    assert settings.sensors["imu0"].fuse_frame == frame


@pytest.mark.parametrize("removed", [True, False])
def test_gravity(convert, removed):
    imu = {"imu0": "imu", "imu0_config": mask("ax ay az")}
    settings, _ = convert(imu | {"imu0_remove_gravitational_acceleration": removed})
    assert settings.sensors["imu0"].gravity is removed


def test_differential_beats_relative_and_never_counts_twist_twice(convert):
    modes = {"odom0_differential": True, "odom0_relative": True}
    settings, header = convert(WHEELS | modes | {"odom0_config": mask("x y yaw wz")})
    sensor = settings.sensors["odom0"]
    assert (sensor.mode, sensor.fuse) == ("differential", ("x", "y", "wz"))
    assert "odom0_relative" in header
    assert "yaw of odom0_config" in header


@pytest.mark.parametrize("full", [True, False])
def test_covariances_and_start(convert, full):
    diagonal = [(index + 1) ** 2 for index in range(15)]
    matrix = [diagonal[i] if i == j else 0.5 for i in range(15) for j in range(15)]
    given = dict.fromkeys(
        ("process_noise_covariance", "initial_estimate_covariance"), matrix if full else diagonal
    )
    settings, header = convert(WHEELS | given | {"initial_state": [0, 2.5] + [0] * 13})
    assert settings.model.process_noise == dict(zip(AXES, diagonal, strict=True))
    assert list(settings.initial.stddev.values()) == list(range(1, 16))
    assert settings.initial.state == {"y": 2.5}
    assert ("off-diagonal" in header) is full


def test_time_frames_and_operation(convert):
    given = {"smooth_lagged_data": True, "history_length": 2, "transform_time_offset": 0.1}
    given |= {"tf_prefix": "r1", "publish_tf": False, "use_sim_time": True}
    settings, _ = convert(WHEELS | given | {"disabled_at_startup": True})
    assert (settings.time.history, settings.output.tf_offset, settings.output.tf) == (2, 0.1, False)
    assert (settings.frames.base, settings.frames.world) == ("r1/base_link", "r1/odom")
    assert settings.parameters["use_sim_time"]
    assert not settings.autostart


def test_whatever_is_not_carried_over_is_listed(convert):
    lost = {"use_control": True, "odom0_queue_size": 2, "publish_ft": False, "odom2": "after_a_gap"}
    settings, header = convert(WHEELS | lost | {"odom0_config": mask("vx")[:12]})
    assert settings.sensors["odom0"].fuse == ("vx",)
    assert all(key in header for key in lost)
    assert "publish_ft: no counterpart, or misspelt" in header
    assert "12 values of 15" in header


def test_navsat_transform_becomes_a_sensor(convert):
    navsat = {"wait_for_datum": True, "datum": [48.1, 11.5, 0.25], "yaw_offset": 0.5, "delay": 3.0}
    ekf = WHEELS | GPS | {"initial_estimate_covariance": [1e-9] * 15}
    settings, header = convert(ros2(ekf=ekf, navsat_transform=navsat))
    fix, gnss = settings.sensors["odom1"], settings.gnss
    assert (fix.topic, fix.type, fix.fuse) == ("gps/fix", "sensor_msgs/msg/NavSatFix", ("x", "y"))
    assert (gnss.datum.latitude, gnss.datum.longitude, gnss.yaw_offset) == (48.1, 11.5, 0.75)
    assert "yaw" not in settings.initial.stddev
    assert "delay" in header


@pytest.mark.parametrize(("compass", "offset"), [(COMPASS, 0.75), ({}, 0.0)])
def test_declination_turns_the_world_only_when_a_compass_is_fused(convert, compass, offset):
    navsat = {"magnetic_declination_radians": 0.25, "yaw_offset": 0.5, "datum": [1.0, 2.0, 3.0]}
    settings, _ = convert(ros2(ekf=WHEELS | GPS | compass, navsat=navsat))
    assert (settings.gnss.yaw_offset, settings.gnss.datum.latitude) == (offset, None)


@pytest.mark.parametrize(
    "line",
    [
        "odom0_config: [" + "true, " * 16 + "]",
        "odom0_config: [true false, true]",
        "process_noise_covariance: [1, 2, 3]",
        "initial_state: 0",
        "frequency: fast",
        "frequency: -1",
        "odom0: $(arg topic)",
        "two_d_mode: maybe",
    ],
)
def test_faults_name_their_line(convert, line):
    with pytest.raises(InputError, match=f"line 3: {line.partition(':')[0]} "):
        convert(f"odom0: odom\nodom0_config: {mask('vx')}\n{line}\n")


def test_command_writes_lists_and_never_overwrites_its_input(tmp_path):
    source = tmp_path / "ekf.yaml"
    source.write_text(yaml.safe_dump(WHEELS | {"use_control": True}))

    def run(output):
        command = [sys.executable, "-m", "taukf_ros", "import-rl", source, "-o", output]
        return subprocess.run(command, capture_output=True, text=True, check=False)

    assert "use_control" in run(tmp_path / "out.yaml").stdout
    assert "use_control" in (tmp_path / "out.yaml").read_text()
    assert run(source).returncode == 2
    assert yaml.safe_load(source.read_text())["odom0"] == "odom"


FLAGS = st.booleans()
NUMBERS = st.floats(0, 10) | st.floats()
MASKS = st.lists(FLAGS, min_size=15, max_size=15)
VECTORS = st.lists(st.floats(0, 10), min_size=15, max_size=15)
JUNK = st.recursive(
    st.none() | FLAGS | st.integers() | st.floats() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=16) | st.dictionaries(st.text(max_size=3), inner),
    max_leaves=20,
)
FILTER_KEYS = {
    **dict.fromkeys(
        ["two_d_mode", "smooth_lagged_data", "imu0_relative", "odom0_differential"], FLAGS
    ),
    **dict.fromkeys(["frequency", "history_length", "odom0_pose_rejection_threshold"], NUMBERS),
    **dict.fromkeys(["initial_state", "initial_estimate_covariance"], VECTORS),
    **dict.fromkeys(["odom0_config", "odom1_config", "imu0_config", "twist0_config"], MASKS),
    **dict.fromkeys(["twist0", "tf_prefix", "map_frame"], st.sampled_from(["a", "/b", "odom"])),
}
NAVSAT_KEYS = {"wait_for_datum": FLAGS, "yaw_offset": NUMBERS, "datum": st.lists(NUMBERS)}


@examples(max_examples=150)
@given(
    st.fixed_dictionaries({}, optional=FILTER_KEYS),
    st.fixed_dictionaries({}, optional=NAVSAT_KEYS),
    st.dictionaries(st.sampled_from([*FILTER_KEYS, *NAVSAT_KEYS, "odom0"]), JUNK, max_size=1),
)
def test_any_file_converts_to_a_valid_one_or_is_refused(tmp_path, ekf, navsat, junk):
    source, output = tmp_path / "ekf.yaml", tmp_path / "taukf.yaml"
    content = ros2(ekf=WHEELS | GPS | COMPASS | ekf | junk, navsat=navsat | junk)
    source.write_text(yaml.safe_dump(content))
    try:
        draft = import_rl(source, "ekf")
    except InputError as error:
        assert "ekf.yaml" in str(error)
        return
    output.write_text(draft.render())
    assert Settings.from_parameters(read_parameters(output)).sensors
    assert rcl_objections(output) == []


def test_only_navsat_transforms_own_output_becomes_a_fix(convert):
    rtk = {"odom2": "/ublox_gps/odom", "odom2_config": mask("x y")}
    ekf = WHEELS | GPS | rtk | {"odom1_config": mask("x y yaw")}
    settings, header = convert(ros2(ekf=ekf, navsat={"yaw_offset": 0.0}))
    assert (settings.sensors["odom1"].topic, settings.sensors["odom1"].fuse) == (
        "gps/fix",
        ("x", "y"),
    )
    assert settings.sensors["odom2"].topic == "/ublox_gps/odom"
    assert "yaw of odom1_config" in header


def test_an_unconverted_file_is_pointed_to_the_converter(tmp_path):
    (path := tmp_path / "ekf.yaml").write_text(yaml.safe_dump(ros2(ekf=WHEELS)))
    with pytest.raises(InputError, match="import-rl"):
        read_parameters(path)
