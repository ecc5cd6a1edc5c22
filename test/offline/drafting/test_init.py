import numpy as np
import pytest
from drafted import Drafted, init
from made_up_bags import EPOCH, NED, UPSIDE_DOWN, Drive
from scipy.spatial.transform import Rotation

from taukf_ros.config.file import read_parameters
from taukf_ros.errors import InputError
from taukf_ros.offline.bags import Bag
from taukf_ros.offline.drafting import survey

SIDEWAYS = Rotation.from_euler("xyz", [np.pi / 2, 0, -np.pi / 2])


@pytest.fixture
def draft(tmp_path):
    return lambda source: Drafted(source, tmp_path)


def test_wheels_that_name_the_map_and_disown_axes_are_still_wheels(draft):
    variance = np.array([1e-3, 1e3, 1e6, 1e6, 1e6, 1e6])
    drafted = draft(Drive().odometry(frames=("map", "base_link"), variance=variance).fixes())
    assert drafted.fused["/odom"] == "vx vy wz"
    assert list(drafted.sensors["wheels"].stddev) == ["vy", "wz"]
    assert drafted.error() < 0.3


def test_a_bag_of_outputs_alone_is_refused_with_the_reasons(tmp_path):
    bag = Drive(5).odometry("/odometry/filtered").twist("/cmd_vel", None).write(tmp_path / "bag")
    with pytest.raises(InputError, match=r"(?s)/cmd_vel: a command.*holds:.*/odometry/filtered"):
        init(bag, tmp_path / "params.yaml")
    assert not (tmp_path / "params.yaml").exists()


def test_the_bag_is_never_overwritten(tmp_path):
    bag = Drive(5).odometry().write(tmp_path / "bag")
    with pytest.raises(InputError, match="overwrite the input"):
        init(bag, bag / "metadata.yaml")


def test_nan_fixes_zero_covariances_and_empty_frames(draft):
    drive = Drive().odometry(frames=("", ""), variance=0).imu(frame="")
    drafted = draft(drive.fixes(frame="", lost=range(60)).fixes("/fix2", lost=range(800)))
    assert set(drafted.fused) == {"/odom", "/imu/data", "/fix"}
    assert "/fix2: it never has a fix" in drafted.text
    for sensor in drafted.sensors.values():
        assert (tuple(sensor.stddev), sensor.mount) == (sensor.fuse, None)
    assert drafted.error() < 0.3


@pytest.mark.parametrize(("variance", "stddev"), [(0, 0.5), (1e-9, 0.5), (0.25, 0)])
def test_noise_is_estimated_only_where_no_believable_one_is_stated(draft, variance, stddev):
    drafted = draft(Drive().poses(noise=0.5, variance=variance))
    assert drafted.sensors["pose"].stddev.get("x", 0) == pytest.approx(stddev, rel=0.2)
    assert (drafted.settings.model.type, drafted.settings.frames.world) == ("planar", "map")


@pytest.mark.parametrize(
    ("clock", "stamp", "delay"),
    [
        (lambda time: EPOCH + time + 3, "header", 3),
        (lambda time: EPOCH + time - 18, "header", -18),
        (lambda time: 100 + time, "received", 0),
        (lambda time: EPOCH + 1.2 * time, "received", 0),
        (lambda time: EPOCH, "received", 0),
        (lambda time: 0, "received", 0),
    ],
)
def test_a_sensor_on_another_clock_is_brought_back(draft, clock, stamp, delay):
    drafted = draft(Drive().odometry().poses(clock=clock))
    wheels, pose = drafted.sensors["wheels"], drafted.sensors["pose"]
    assert (pose.stamp, pose.delay) == (stamp, delay)
    assert (wheels.stamp, wheels.delay) == ("header", 0)
    assert drafted.error() < 0.2


def test_positions_that_trail_the_wheels_get_their_delay(draft):
    late = {"clock": lambda time: EPOCH + time + 0.3, "latency": 0.3}
    drafted = draft(Drive().odometry().poses(noise=0.03, variance=1e-3, **late))
    assert drafted.sensors["pose"].delay == pytest.approx(0.3, abs=0.06)


def test_a_shared_simulated_clock_is_left_alone(draft):
    def clock(time):
        return 1 + time / 2

    drafted = draft(Drive(20).odometry(clock=clock).imu(clock=clock).poses(clock=clock))
    assert {(sensor.stamp, sensor.delay) for sensor in drafted.sensors.values()} == {("header", 0)}


def test_a_slow_sensor_keeps_its_stamps_and_gets_a_longer_history(draft):
    drafted = draft(Drive().odometry().poses(latency=1.5))
    assert (drafted.sensors["pose"].delay, drafted.settings.time.history) == (0, 2)
    assert drafted.error() < 0.2


@pytest.mark.parametrize(
    ("frame", "mount"),
    [
        ("imu_link", SIDEWAYS),
        ("imu_link", Rotation.from_euler("xyz", [0.5, -0.4, 0.7])),
        ("base_link", UPSIDE_DOWN),
    ],
)
def test_a_missing_or_wrong_imu_mount_is_found_from_the_motion(draft, frame, mount):
    drafted = draft(Drive().odometry().imu(frame=frame, mount=mount))
    found = Rotation.from_euler("xyz", drafted.sensors["imu"].mount[0, 3:])
    assert (found.inv() * mount).magnitude() < 0.06
    assert "gravity shows which way is up" in drafted.text
    assert drafted.error() < 0.3


@pytest.mark.parametrize(
    ("faults", "ned", "gravity"),
    [
        ({}, False, True),
        ({"gravity": 0}, False, False),
        ({"world": NED, "mount": UPSIDE_DOWN, "frame": "frd"}, True, True),
        ({"world": NED, "mount": UPSIDE_DOWN, "frame": "frd", "gravity": 0}, True, False),
    ],
)
def test_imu_conventions(draft, faults, ned, gravity):
    drafted = draft(Drive().odometry().imu(**faults))
    assert (drafted.sensors["imu"].ned, drafted.sensors["imu"].gravity) == (ned, gravity)
    assert drafted.error() < 0.3


@pytest.mark.parametrize(("deviation", "axes"), [(0, "yaw wz"), (0.3, "wz")])
def test_a_compass_is_fused_only_if_it_turns_with_the_gyro(draft, deviation, axes):
    drive = Drive()
    world = Rotation.from_rotvec(np.outer(deviation * np.sin(2 * drive.yaw), [0, 0, 1]))
    drafted = draft(drive.odometry().imu(world=world))
    assert drafted.fused["/imu/data"] == axes
    assert drafted.error() < 0.3


def test_skidding_wheels_leave_the_turns_to_the_gyro(draft):
    drafted = draft(Drive().odometry(skid=1.6).imu())
    assert drafted.fused["/odom"] == "vx vy"
    assert drafted.error() < 0.3


@pytest.mark.parametrize("in_world", [True, False])
def test_odometry_with_an_unusable_twist_is_differenced(draft, in_world):
    drive = Drive()
    velocity = drive.attitude.apply(drive.velocity) * in_world
    drafted = draft(drive.odometry(velocity=velocity, skid=0))
    assert (drafted.fused["/odom"], drafted.sensors["wheels"].mode) == ("x y yaw", "differential")
    assert drafted.error() < 0.3


def test_fixed_transforms_on_tf_become_mounts(draft):
    drive = Drive().odometry(frames=("odom", "base_footprint")).imu(frame="imu").fixes(frame="/gps")
    drive.transform("/tf_static", "base_footprint", "base_link", (0, 0, 0.1, 0, 0, 0, 1))
    drive.transform("/tf_static", "base_link", "imu", (0.2, 0, 0, 0, 0, 0, 1))
    drive.transform("/tf", "base_link", "gps", (0.3, 0, 1, 0, 0, 0, 1))
    drafted = draft(drive.transform("/tf", "odom", "base_footprint"))
    frames = drafted.settings.frames
    assert (frames.world, frames.odom, frames.base) == ("map", "odom", "base_footprint")
    assert drafted.sensors["gnss"].mount.tolist() == [[0.3, 0, 1.1, 0, 0, 0]]
    assert drafted.sensors["imu"].mount is None


def test_a_frame_is_not_given_a_second_publisher(draft):
    drafted = draft(Drive(10).odometry().transform("/tf", "odom", "base_link"))
    assert not drafted.settings.output.tf


def test_independent_sensors_are_fused_together_if_they_agree(draft):
    drive = Drive().odometry().odometry("/camera/odom", ("camera_odom", "base_link"))
    drive.poses("/uwb").poses("/tags", variance=0.09).poses("/trailer", variance=0.09, shift=5)
    assert set(draft(drive).fused) == {"/odom", "/camera/odom", "/uwb", "/tags"}


@pytest.mark.parametrize("has_odometry", [True, False])
def test_a_climbing_vehicle_gets_the_spatial_model(draft, has_odometry):
    drive = Drive(climb=0.5).imu().fixes()
    drafted = draft(drive.odometry() if has_odometry else drive)
    assert (drafted.settings.model.type, drafted.fused["/fix"]) == ("spatial", "x y z")
    assert drafted.error() < 0.6


def test_a_long_topic_is_thinned_evenly(tmp_path, monkeypatch):
    monkeypatch.setattr(survey, "MAX_ROWS", 100)
    with Bag(Drive().odometry().write(tmp_path / "bag")) as bag:
        stream = survey.survey_bag(bag).streams["/odom"]
    assert stream.received == pytest.approx(np.arange(100) * 0.4)


@pytest.mark.parametrize(
    ("bag", "topics"),
    [
        ("bags/db3_novatel_no_metadata", "/novatel/oem7/fix"),
        ("bags/db3_novatel_old_schema", "/novatel/oem7/odom"),
        ("bags/ros1_fuse_turtlebot3", "/imu /odom"),
        ("rl/jackal/jackal.bag", "/imu/data /jackal_velocity_controller/odom"),
        ("recordings/highway/bag", "/fix /imu /speed"),
        ("recordings/berlin/bag", "/fix /odom"),
        ("recordings/uwb_nlos_3/bag", "/fix"),
    ],
)
def test_real_bags_run_unedited(data, draft, bag, topics):
    drafted = draft(data / bag)
    assert sorted(drafted.fused) == topics.split()
    assert np.isfinite(drafted.run()).all()


def test_the_husky_imu_mount_is_recovered(data, draft):
    drafted = draft(data / "rl/husky/husky.bag")
    assert drafted.sensors["imu"].mount[0, 3:] == pytest.approx(
        [np.pi / 2, 0, -np.pi / 2], abs=1e-3
    )
    assert len(drafted.sensors) == 3
    assert np.isfinite(drafted.run()).all()


@pytest.mark.parametrize("bag", ["split_db3", "zstd_db3", "zstd_mcap"])
def test_bags_without_navigation_are_refused_with_their_topics(data, tmp_path, bag):
    with pytest.raises(InputError, match=r"(?s)nothing to fuse.*(/AAA|/rosout)"):
        init(data / "bags" / bag, tmp_path / "params.yaml")


def test_one_robot_of_a_fleet_is_chosen(draft, tmp_path):
    drive = Drive(20).odometry("/home_bot/odom").imu("/home_bot/imu")
    drafted = draft(drive.odometry("/other/odom").imu("/other/imu").fixes("/other/fix"))
    assert set(drafted.fused) == {"/home_bot/odom", "/home_bot/imu"}
    init(drafted.bag, path := tmp_path / "other.yaml", "--namespace", "other")
    topics = {value for key, value in read_parameters(path).items() if key.endswith("topic")}
    assert topics == {"/other/odom", "/other/imu", "/other/fix"}
    with pytest.raises(InputError, match="no sensor is under /third/"):
        init(drafted.bag, path, "--namespace", "third")


def test_a_position_that_stays_put_is_not_the_robots(draft):
    drive = Drive(20).odometry().poses()
    drive.poses("/dock", noise=0.01, variance=1e-4, shift=-drive.position)
    assert set(draft(drive).fused) == {"/odom", "/uwb"}
