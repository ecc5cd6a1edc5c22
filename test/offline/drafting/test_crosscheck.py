"""`init` judges each topic by what it does. Robots differ by seed, and names say nothing."""

import numpy as np
import pytest
from broken_bags import BREAKAGES, CLEAN, good
from drafted import Drafted
from made_up_bags import EPOCH, LEVEL, NED, UPSIDE_DOWN, Drive
from rosbags.rosbag2 import Writer
from scipy.spatial.transform import Rotation

from taukf_ros.offline.bags import Bag, standard_types

GOOD = {"/odom": "vx vy wz", "/imu/data": "wz", "/uwb": "x y"}


def robot(seed):
    random = np.random.default_rng(seed)
    pace, bend = random.uniform(0.3, 2), random.choice([-1, 1]) * random.uniform(0.15, 0.6)
    return {"seconds": 36, "pace": pace, "bend": bend, "rate": (10, 16)[seed % 2], "seed": seed}


@pytest.fixture(params=[1, 2])
def seed(request):
    return request.param


@pytest.fixture
def drive(seed):
    return Drive(**robot(seed))


@pytest.fixture
def draft(tmp_path):
    return lambda drive, *flags: Drafted(drive, tmp_path, *flags)


@pytest.fixture
def broken(draft, seed):
    return lambda name: draft(BREAKAGES[name].drive(**robot(seed)))


def is_flipped(sensor):
    mount = Rotation.from_euler("xyz", sensor.mount[0, 3:])
    return mount.apply([0, 0, 1])[2] < -0.99


def test_sensors_that_agree_are_fused_with_the_evidence(draft, drive):
    drafted = draft(CLEAN.record(drive))
    assert drafted.fused == GOOD
    assert "its speed agrees with /uwb" in drafted.text
    assert "its gyro agrees with /odom" in drafted.text
    assert "Not fused" not in drafted.text


def test_a_gyro_in_degrees_gives_way_to_its_own_heading(broken):
    drafted = broken("gyro in degrees")
    assert drafted.fused == GOOD | {"/imu/data": "yaw"}
    assert "its gyro is in degrees" in drafted.text
    assert drafted.error() < 0.3


@pytest.mark.parametrize("witness", ["odometry", "fixes", "own heading"])
def test_one_witness_is_enough_to_show_degrees_in_gentle_turns(draft, witness):
    drive = Drive(pace=2, bend=0.1, rate=10)
    drive.imu(unit=np.degrees(1), **({} if witness == "own heading" else {"world": None}))
    {"odometry": drive.odometry, "fixes": drive.fixes}.get(witness, tuple)()
    drafted = draft(drive)
    assert "wz" not in drafted.fused.get("/imu/data", "")
    assert "its gyro is in degrees" in drafted.text


def test_a_gyro_that_is_upside_down_gets_a_mount(broken):
    drafted = broken("gyro upside down")
    assert drafted.fused == GOOD
    assert is_flipped(drafted.sensors["imu"])
    assert drafted.error() < 0.3


@pytest.mark.parametrize("witness", [Drive.odometry, Drive.fixes])
def test_turns_show_a_gyro_upside_down_whatever_gravity_says(draft, witness):
    drafted = draft(witness(Drive(pace=2, rate=10)).imu(unit=-1, world=None))
    assert drafted.fused["/imu/data"] == "wz"
    assert is_flipped(drafted.sensors["imu"])


def test_a_gyro_with_the_wrong_sign_does_not_spoil_its_orientation(broken):
    drafted = broken("gyro with the wrong sign")
    assert (drafted.fused["/imu/data"], drafted.sensors["imu"].mount) == ("yaw", None)
    assert "its gyro turns opposite to" in drafted.text


def test_two_that_agree_outvote_the_wheels(draft, drive):
    drafted = draft(drive.odometry(skid=-1, pose="summed").imu().poses(noise=0.05, variance=0))
    assert is_flipped(drafted.sensors["wheels"])
    assert drafted.sensors["imu"].mount is None
    assert drafted.error() < 0.3


@pytest.mark.parametrize(
    ("fault", "words"), [({"unit": 1e-2}, "its gyro"), ({"offset": 0.4}, "offset")]
)
def test_a_dead_or_offset_gyro_loses_to_the_wheels(draft, drive, fault, words):
    drafted = draft(drive.odometry().imu(world=None, **fault))
    assert drafted.fused == {"/odom": "vx vy wz"}
    assert words in drafted.why_not("/imu/data")


def test_dead_reckoning_in_north_east_down_is_mended(draft, drive):
    drafted = draft(drive.imu().track("/a", "odom", NED, UPSIDE_DOWN))
    assert (drafted.fused["/a"], drafted.sensors["odometry"].mode) == ("x y", "differential")
    assert is_flipped(drafted.sensors["odometry"])
    assert drafted.sensors["imu"].mount is None
    assert drafted.error() < 0.5


@pytest.mark.parametrize("has_orientation", [True, False])
def test_fixes_in_north_east_down_are_mended(draft, drive, has_orientation):
    if has_orientation:
        drive.track("/a", "map", NED, UPSIDE_DOWN, noise=0.05)
    else:
        drive.poses(
            "/a", noise=0.02, variance=4e-4, shift=NED.apply(drive.position) - drive.position
        )
    drafted = draft(drive.odometry().imu())
    assert drafted.fused["/a"] == ("x y yaw" if has_orientation else "x y")
    assert drafted.sensors["pose"].ned
    assert drafted.error() < 0.2


def test_a_pose_that_fills_z_alone_is_a_depth_gauge(broken):
    drafted = broken("pose with z alone")
    assert drafted.settings.model.type == "spatial"
    assert (drafted.fused["/extra"], drafted.fused["/uwb"]) == ("z", "x y")
    assert "vz" not in drafted.fused["/odom"]
    assert drafted.run()[-1, 3] == pytest.approx(drafted.drive.position[-1, 2], abs=0.2)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_depth_that_counts_downwards_is_turned_round(draft, sign):
    drive = Drive(20, climb=-0.3, rate=10)
    drafted = draft(drive.twist("/a", noise=0.01).imu().depth("/b", sign=sign))
    assert drafted.sensors["height"].ned == (sign < 0)
    assert drafted.run()[-1, 3] == pytest.approx(drive.position[-1, 2], abs=0.2)


def test_a_heading_found_only_in_the_odometrys_pose_is_used(broken):
    drafted = broken("heading only in the pose")
    assert drafted.fused == {"/odom": "yaw vx vy", "/uwb": "x y"}
    assert drafted.error() < 0.2


@pytest.mark.parametrize("roll", [np.pi / 6, np.pi / 2, np.pi])
def test_a_roll_that_contradicts_the_accelerometer_is_not_fused(draft, roll):
    drafted = draft(Drive(24, climb=0.5, rate=10).odometry().imu(roll=roll))
    assert drafted.fused["/imu/data"] == "wx wy wz ax ay az"
    assert "no orientation: its" in drafted.text
    assert drafted.error() < 0.5


def test_a_contradicted_roll_is_no_reason_for_the_spatial_model(draft, drive):
    drafted = draft(drive.odometry().imu(roll=0.4 + 0.5 * np.sin(drive.time / 2)))
    assert (drafted.settings.model.type, drafted.fused["/imu/data"]) == ("planar", "wz")


def test_a_source_that_runs_away_is_outvoted(broken):
    drafted = broken("source that runs away")
    assert drafted.fused == GOOD
    assert "runs away from /odom and /uwb after" in drafted.why_not("/extra")


@pytest.mark.parametrize("culprit", ["/a", "/b"])
def test_of_only_two_the_one_that_runs_away_is_dropped(draft, drive, culprit):
    surge = 1 + np.maximum(drive.time - 24, 0)[:, None] * (culprit == "/a")
    drive.odometry("/a", velocity=drive.velocity * surge, pose="summed")
    drive.track("/b", "map", noise=0.02, runs_away=20 if culprit == "/b" else np.inf)
    drafted = draft(drive)
    assert len(drafted.fused) == 1
    assert "runs away" in drafted.why_not(culprit)


def test_a_passing_fault_costs_no_sensor(draft, drive):
    spin = np.where(abs(drive.time - 18) < 4, 3, 1)[:, None]
    drafted = draft(drive.odometry(velocity=drive.velocity * spin, pose="summed").imu().poses())
    assert drafted.fused == GOOD


def test_a_speed_in_another_unit_is_named(draft, drive):
    drafted = draft(drive.twist("/a", velocity=3.6 * drive.velocity, noise=0.05).imu().fixes())
    assert "times the speed of /fix" in drafted.why_not("/a")


def test_a_robot_that_moves_sideways_keeps_its_gyro(draft, seed):
    drafted = draft(Drive(slide=3, **robot(seed)).imu(world=None).poses(noise=0.02, variance=0))
    assert "wz" in drafted.fused["/imu/data"]
    assert not (drafted.settings.model.wheeled or drafted.sensors["pose"].ned)


@pytest.mark.parametrize("name", ["/a", "/wheel/odom"])
def test_outputs_and_truth_are_left_out_under_any_name(draft, drive, name):
    good(drive).filtered(name).filtered("/b", "map").filtered("/c", "map", with_twist=False)
    drive.truth("/d").truth("/e", "odom").truth("/f", "map", False).truth("/g", "lab", False)
    drafted = draft(drive)
    assert drafted.fused == GOOD
    assert all("another filter's output" in drafted.why_not(topic) for topic in (name, "/b", "/c"))
    assert all("the truth" in drafted.why_not(topic) for topic in ("/d", "/e", "/f", "/g"))


def test_sensors_are_fused_under_any_name(draft, drive):
    drafted = draft(drive.odometry("/ekf/odom").imu("/cmd").poses("/ground_truth"))
    assert set(drafted.fused) == {"/ekf/odom", "/cmd", "/ground_truth"}


def test_a_topic_can_be_kept_out_by_hand(draft):
    drafted = draft(Drive(10).odometry().poses(), "--ignore", "uwb")
    assert "--ignore" in drafted.why_not("/uwb")


def test_a_simulators_exact_wheels_are_fused_when_they_are_the_only_ones(draft, drive):
    drafted = draft(drive.odometry(noise=0, variance=0).imu().truth("/a"))
    assert set(drafted.fused) == {"/odom", "/imu/data"}


def test_motion_capture_is_fused_when_it_is_all_there_is(draft, drive):
    drafted = draft(drive.imu().truth("/a", with_twist=False))
    assert "x y" in drafted.fused["/a"]
    assert "it is all that there is" in drafted.text


def test_commands_are_told_from_speeds(draft, drive):
    held = np.repeat(drive.velocity[:: drive.rate], drive.rate, axis=0)
    drive.twist("/a", None).twist("/b", velocity=held).imu()
    drive.twist("/c", noise=0.05, turn=drive.turn, clock=lambda t: EPOCH + t - 0.3, latency=-0.3)
    drafted = draft(drive.twist("/cmd_vel", None, noise=0.02, turn=drive.turn))
    assert set(drafted.fused) == {"/cmd_vel", "/imu/data"}
    assert all("a command" in drafted.why_not(topic) for topic in ("/a", "/b", "/c"))


def test_empty_topics_are_called_empty(draft, tmp_path):
    drive = (
        Drive(10)
        .odometry()
        .twist("/zeros", velocity=0)
        .odometry("/idle", velocity=0, skid=0, pose="blank")
    )
    with Bag(drive.write(tmp_path / "full")) as bag, Writer(tmp_path / "bag", version=8) as writer:
        types = {name: topic.type for name, topic in bag.topics.items()}
        connections = {
            name: writer.add_connection(name, kind, typestore=standard_types())
            for name, kind in (types | {"/silent": "sensor_msgs/msg/Imu"}).items()
        }
        for topic, received, payload in bag.messages(types):
            writer.write(connections[topic], received, payload)
    drafted = draft(tmp_path / "bag")
    assert list(drafted.fused) == ["/odom"]
    assert all("it is empty" in drafted.why_not(t) for t in ("/zeros", "/idle", "/silent"))


def test_a_parked_robots_wheels_are_not_empty(draft):
    assert draft(Drive(3).odometry(pose="blank").imu()).fused["/odom"] == "vx vy"


@pytest.mark.parametrize(("slide", "is_wheeled"), [(0, True), (0.5, False)])
def test_an_imu_with_fixes_navigates_inertially(draft, seed, slide, is_wheeled):
    drive = Drive(slide=slide, **robot(seed) | {"pace": 2})
    drafted = draft(drive.imu(world=None).fixes(noise=0.02, variance=4e-4))
    imu = drafted.sensors["imu"]
    assert " ".join(imu.fuse) == " ".join(imu.bias) == "wx wy wz ax ay az"
    assert (drafted.fused["/fix"], drafted.sensors["gnss"].stddev) == ("x y z", {})
    assert drafted.settings.model.wheeled == is_wheeled
    assert drafted.error() < 0.2


@pytest.mark.parametrize("is_ned", [False, True])
def test_a_receivers_velocity_is_fused_in_the_world_frame(draft, drive, is_ned):
    drafted = draft(drive.imu().fixes().receiver_velocity("/a", world=NED if is_ned else LEVEL))
    velocity = drafted.sensors["velocity"]
    assert (velocity.topic, velocity.fuse_frame, velocity.ned) == ("/a", "world", is_ned)
    assert "wheels" not in drafted.sensors


def test_a_sideways_twist_of_the_body_is_no_receivers(draft, seed):
    drafted = draft(Drive(slide=1, **robot(seed)).twist("/a", noise=0.02).imu().fixes())
    assert (drafted.sensors["wheels"].topic, drafted.sensors["wheels"].fuse_frame) == ("/a", "base")


@pytest.mark.parametrize("has_fixes", [True, False])
def test_beacons_are_told_from_sonars(draft, drive, has_fixes):
    places = {"north": (0, 30, 2), "tag-7": (-20, 0, 2), "0x1f": (15, -10, 2)}
    drive.odometry().beacons("/a", **places)
    echoes = np.random.default_rng(0).uniform(0.3, 30, len(drive.time))
    drive.ranges("/b", "front", 2 + np.sin(drive.time), 0.5, 4).ranges("/c", "rear", echoes)
    drive.ranges("/d", "down", 0.3 + 0 * echoes).transform(
        "/tf_static", "base_link", "down", (0, 0, 0, 0, 0, 0, 1)
    )
    drafted = draft(drive.poses() if has_fixes else drive)
    radio = drafted.sensors["ranges"]
    assert (radio.topic, radio.enabled, set(radio.beacons)) == ("/a", False, set(places))
    assert "fill in the beacons" in drafted.text
    assert all("a sonar" in drafted.why_not(topic) for topic in ("/b", "/c", "/d"))
    assert drafted.error() < (0.3 if has_fixes else 1.5)


def test_an_imu_with_ranges_alone_navigates_inertially(draft):
    drive = Drive(15).imu(world=None).beacons(a=(0, 30, 2), b=(-20, 0, 5), c=(15, -10, 2))
    drafted = draft(drive)
    assert (drafted.settings.model.type, drafted.settings.frames.world) == ("spatial", "map")
    assert " ".join(drafted.sensors["imu"].bias) == "wx wy wz ax ay az"


def test_a_position_that_runs_away_late_in_a_short_bag_is_left_out(draft):
    drafted = draft(BREAKAGES["source that runs away"].drive(seconds=20, bend=0.3, rate=5))
    assert drafted.fused == GOOD


@pytest.mark.parametrize("unit", [1, np.degrees(1)])
def test_bends_too_gentle_to_see_one_by_one_still_show_the_gyros_unit(draft, unit):
    drive = Drive(150, pace=4, bend=0.01, rate=8)
    drive.twist("/a", noise=0.05).imu(unit=unit, world=None).fixes(noise=0.02)
    assert ("its gyro is in degrees" in draft(drive).text) == (unit > 1)


def test_wheels_that_keep_step_with_the_fixes_at_another_scale_are_the_ones_at_fault(draft, drive):
    drafted = draft(drive.twist("/a", velocity=3.6 * drive.velocity, noise=0.05).imu().poses())
    assert "times the speed of /uwb" in drafted.why_not("/a")
