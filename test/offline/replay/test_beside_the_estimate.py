"""What replay sets beside the estimate: its time axis, readings, the robot's own filter, a map."""

import json

import numpy as np
import pytest
from made_up_bags import NED, Drive
from numpy.testing import assert_allclose
from pytest import approx
from replaying import Replay
from scipy.spatial.transform import Rotation
from small_runs import ROBOT, WHEELS, sensor

from taukf_ros.config.settings import Settings
from taukf_ros.offline.bags import Bag
from taukf_ros.offline.evaluation.series import Series, wrap
from taukf_ros.offline.replay.bag_time import BagTime
from taukf_ros.offline.replay.feed import Feed
from taukf_ros.offline.replay.geojson import geojson
from taukf_ros.offline.replay.report.sketch import Sketch
from taukf_ros.offline.replay.run import Run
from taukf_ros.sensors.gnss import TangentPlane


@pytest.mark.parametrize("seam", range(1, 7))
def test_bag_time_follows_stamps_and_runs_on_when_they_jump(seam):
    received = np.array([50, 51, 52, 53, 54, 55, 56]) * 10**9
    stamps = np.array([0, 7, 9, 8, 2, 999, 900]) * 10**9
    newest = np.array([0, 7, 9, 9, 2, 2, 900]) * 10**9
    used, time = np.array([0, 1, 1, 1, 1, 0, 1], bool), BagTime()
    parts = zip(*(np.split(each, [seam]) for each in (received, stamps, newest, used)), strict=True)
    assert np.concatenate([time.of(*part) for part in parts]).tolist() == [0, 1, 3, 2, 4, 5, 6]


def test_readings_are_drawn_in_the_base_frame(tmp_path):
    robot, mount = Drive(10), Rotation.from_euler("xyz", [2.0, 0.3, 1.0])
    imu = sensor("imu", "imu/data", "Imu", fuse="roll pitch yaw wx wy wz ax ay az", ned=True)
    imu |= {"sensors.imu.mount": "0 0 0 2.0 0.3 1.0", "model.type": "spatial"}
    settings = Settings.from_parameters(WHEELS | imu)
    with Bag(robot.odometry().imu(mount=mount, world=NED).write(tmp_path / "bag")) as bag:
        feed = Feed(bag, settings)
        sketch = Sketch(run := Run(settings, feed.sensors))
        sketch.add(run.process(feed, keep_steps=True))
    rows = sketch.sensors["imu"].readings
    found = dict(zip(sketch.trail.states, rows["values"].T, strict=True))
    true = np.rint(rows["time"] * robot.rate).astype(int)
    assert len(true) > 80 and np.isnan(found["vx"]).all()
    assert_allclose(wrap(found["yaw"] - robot.yaw[true]), 0, atol=1e-6)
    assert_allclose(found["wz"], robot.turn[true], atol=0.02)
    assert_allclose(found["ay"], (robot.turn * robot.speed)[true], atol=0.4)
    assert_allclose(found["az"], 0, atol=0.25)


@pytest.mark.parametrize(("frames", "moved"), [(["odom"], True), (["odom", "map"], False)])
def test_the_robots_own_filter_is_scored_and_another_robots_is_not(tmp_path, frames, moved):
    robot = Drive(15).odometry().poses().truth("/another/odometry/filtered", "map")
    for frame in frames:
        robot.filtered(f"/odometry/filtered_{frame}", frame)
    truth, bag = robot.write_truth(tmp_path / "truth.tum"), robot.write(tmp_path / "bag")
    replay = Replay(tmp_path, bag, ROBOT, "--truth", truth)
    recorded = replay.summary["metrics"]["recorded"]
    assert (recorded["topic"], recorded["moved"]) == (f"/odometry/filtered_{frames[-1]}", moved)
    assert recorded["truth"]["aligned"] == moved and 0 < recorded["truth"]["rmse"] < 0.1
    assert recorded["apart_m"] == approx(replay.truth["rmse"], abs=0.1)


def test_with_a_datum_the_track_is_written_for_a_map(tmp_path):
    robot = Drive(15).odometry().poses().fixes(noise=0.01, silent=(0, 5))
    bag = robot.write(tmp_path / "bag")
    gnss = sensor("gnss", "fix", "NavSatFix", fuse="x y", **{"stddev.x": 0.01, "stddev.y": 0.01})
    replay = Replay(tmp_path, bag, WHEELS | gnss)
    (feature,) = json.loads((replay.output / "track.geojson").read_text())["features"]
    points = (np.array(feature["geometry"]["coordinates"]) - [11, 48]) * [74_625, 111_191]
    assert_allclose(points[[0, -1]], robot.position[[100, -1], :2], atol=0.3)
    assert not (Replay(tmp_path, bag, ROBOT).output / "track.geojson").exists()


def test_a_track_is_cut_at_the_180th_meridian():
    datum = {"gnss.datum.latitude": -17.0, "gnss.datum.longitude": 180.0}
    plane = TangentPlane(Settings.from_parameters(WHEELS | datum).gnss)
    track = Series(np.arange(4), ("x",), np.array([[-2.0], [-1], [1], [2]]))
    (feature,) = json.loads(geojson({"estimate": track}, plane, has_height=False))["features"]
    west, east = np.array(feature["geometry"]["coordinates"])
    assert (west[:, 0] > 179.99).all() and (east[:, 0] < -179.99).all()
