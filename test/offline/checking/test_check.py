import subprocess
import sys

import pytest
from broken_bags import BREAKAGES
from made_up_bags import EPOCH, NED, UPSIDE_DOWN, Drive

from taukf_ros.config.render import render_parameters
from taukf_ros.errors import InputError
from taukf_ros.offline.checking import check

WHEELS = "wheels: {topic: odom, type: Odometry, fuse: vx vy wz}"
GYRO = "imu: {topic: imu/data, type: Imu, fuse: wz, stddev: {wz: 0.01}}"
POSE = "pose: {topic: uwb, type: PoseWithCovarianceStamped, fuse: x y}"


@pytest.fixture
def params(tmp_path):
    def params(*sensors, top="/**", more="frames: {world: map}"):
        path = tmp_path / "params.yaml"
        body = f"    {more}\n    sensors: {{{', '.join(sensors)}}}\n"
        path.write_text(f"{top}:\n  ros__parameters:\n{body}")
        return path

    return params


def having(sensor, keys):
    return f"{sensor[:-1]}, {keys}}}"


def one(lines, words):
    (line,) = [line for line in lines if words in line]
    return line


def test_a_good_file_and_bag_get_no_complaint(params, tmp_path):
    bag = Drive(20).odometry().imu().poses().write(tmp_path / "bag")
    findings = check(params(WHEELS, GYRO, POSE), bag)
    assert (findings.errors, findings.warnings) == ([], [])
    assert "wheels: used 400 of 400 on /odom" in findings.notes


@pytest.mark.parametrize(
    ("sensor", "status", "words"),
    [
        (WHEELS, 0, "would run, with no warnings"),
        (WHEELS.replace("vx", "x vx"), 0, "counts twice"),
        (WHEELS.replace("vx vy wz", "[x, y]"), 2, "rcl refuses the list"),
        (WHEELS.replace("fuse", "fuze"), 2, "did you mean"),
        (WHEELS.replace("odom,", "odometry/filtered,"), 2, "itself publishes"),
    ],
)
def test_the_status_tells_failure_from_warning(params, sensor, status, words):
    command = [sys.executable, "-m", "taukf_ros", "check", params(sensor)]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    assert result.returncode == status
    assert words in (result.stderr if status else result.stdout)
    assert "Traceback" not in result.stderr


def test_a_topic_has_one_type(params):
    assert one(check(params(WHEELS, GYRO.replace("imu/data", "odom"))).errors, "two types")


def test_a_top_key_for_another_node_is_pointed_out(params):
    assert one(check(params(WHEELS, top="ekf")).warnings, "full name is /taukf")


@pytest.mark.parametrize(
    "sensors", [[WHEELS.replace("vx", "x vx")], [WHEELS, WHEELS.replace("wheels", "again")]]
)
def test_motion_that_counts_twice(params, sensors):
    assert one(check(params(*sensors)).warnings, "counts twice")


def test_a_relative_position_beside_fixes(params):
    odometry = "odom: {topic: odom, type: Odometry, fuse: x y yaw, mode: relative}"
    assert one(check(params(odometry, POSE)).warnings, "sensors.odom.mode: differential")


@pytest.mark.parametrize(
    ("sensor", "words"), [(GYRO, "not in the bag"), (GYRO.replace("imu/data", "odom"), "not sens")]
)
def test_a_missing_or_mistyped_topic_lists_the_bag(params, tmp_path, sensor, words):
    with pytest.raises(InputError, match=f"(?s)sensors.imu: .*{words}.*holds:.*/odom"):
        check(params(WHEELS, sensor), Drive(5).odometry().write(tmp_path / "bag"))


def test_a_full_topic_name_that_misses_the_namespace(params, tmp_path):
    bag = Drive(5).odometry("/robot/odom").write(tmp_path / "bag")
    assert one(check(params(WHEELS.replace("odom,", "/odom,")), bag).warnings, "/robot/odom")


def test_a_sensor_that_is_never_used_is_an_error(params, tmp_path):
    bag = Drive(10).odometry().imu(frame="imu_link").write(tmp_path / "bag")
    assert "'base_link'" in one(check(params(WHEELS, GYRO), bag).errors, "imu_link")


def test_lost_fixes_and_zero_variances_are_warnings(params, tmp_path):
    bag = Drive(20).odometry().fixes(lost=range(40)).write(tmp_path / "bag")
    findings = check(params(WHEELS, "gnss: {topic: fix, type: NavSatFix, fuse: x y}"), bag)
    assert findings.errors == []
    assert one(findings.warnings, "gnss, 10 of 100 messages")
    assert one(findings.warnings, "sensors.gnss.stddev")


def test_a_dropout_is_a_warning(params, tmp_path):
    bag = Drive(20).odometry().poses(silent=(5, 15)).write(tmp_path / "bag")
    assert one(check(params(WHEELS, POSE), bag).warnings, "pose: silent for up to 10.2 s")


def test_a_clock_that_is_off_gets_the_delay_that_cures_it(params, tmp_path):
    bag = Drive(20).odometry().poses(clock=lambda time: EPOCH + time + 3).write(tmp_path / "bag")
    findings = check(params(WHEELS, having(POSE, "delay: 1")), bag)
    assert one(findings.warnings, "set sensors.pose.delay: 3.0")
    assert check(params(WHEELS, having(POSE, "delay: 3")), bag).warnings == []


@pytest.mark.parametrize(
    ("faults", "fuse", "advice"),
    [
        ({"mount": UPSIDE_DOWN}, "wz", '3.1416 0 0"'),
        ({"gravity": 0}, "wz ax", "sensors.imu.gravity: false"),
        ({"world": NED}, "yaw wz", "sensors.imu.ned: true"),
        ({"unit": 57.3}, "wz", "degrees"),
    ],
)
def test_an_imu_that_is_not_as_stated(params, tmp_path, faults, fuse, advice):
    bag = Drive(20).odometry().imu(**faults).write(tmp_path / "bag")
    assert one(check(params(WHEELS, GYRO.replace("wz,", f"{fuse},")), bag).warnings, advice)


@pytest.mark.parametrize(
    ("breakage", "advice"),
    [
        ("track in north-east-down", 'try sensors.extra.mount: "0 0 0 3.1416 0 0"'),
        ("pose with z alone", "set sensors.extra.fuse: z"),
        ("heading only in the pose", "fuse yaw in place of wz"),
        ("roll against the accelerometer", "take roll pitch out of sensors.imu.fuse"),
        ("source that runs away", "runs away from /odom and /uwb"),
        ("another filter's output", "/extra looks like another filter's output"),
        ("the truth", "/extra looks like the truth"),
    ],
)
def test_a_fused_sensor_that_the_others_refute_is_named(tmp_path, breakage, advice):
    broken, path = BREAKAGES[breakage], tmp_path / "params.yaml"
    path.write_text(render_parameters(broken.parameters))
    findings = check(path, broken.drive(seconds=24, rate=10).write(tmp_path / "bag"))
    assert one(findings.warnings, advice).startswith(f"{broken.sensor}: ")


def test_a_linear_model_is_run_too(params, tmp_path):
    bag = Drive(5).poses().write(tmp_path / "bag")
    sensor = POSE.replace("fuse: x y", "fields: pose.pose.position.x, C: 1, R: 0.04")
    model = "model: {type: linear, A: 1, Q: 0.1}"
    assert "pose: used 25 of 25 on /uwb" in check(params(sensor, more=model), bag).notes
    assert check(params(sensor.replace("position", "place"), more=model), bag).errors


def test_a_quoted_use_sim_time_is_an_error(params):
    assert one(check(params(WHEELS, more='use_sim_time: "false"')).errors, "use_sim_time")
