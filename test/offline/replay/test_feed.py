"""Which transforms a replay reads."""

import pytest
from made_up_bags import Drive

from taukf_ros.config.settings import Settings
from taukf_ros.offline.bags import Bag
from taukf_ros.offline.replay.feed import Feed
from taukf_ros.offline.replay.run import Run

IMU = {"sensors.imu.topic": "/imu/data", "sensors.imu.type": "Imu", "sensors.imu.fuse": "wz"}


@pytest.mark.parametrize(
    ("topic", "more", "reads_tf"),
    [
        ("/tf", {}, True),
        ("/tf_static", {}, False),
        ("/tf", {"sensors.imu.mount": "0 0 0 0 0 0"}, False),
    ],
)
def test_tf_is_read_only_for_a_mount_that_is_nowhere_else(tmp_path, topic, more, reads_tf):
    drive = Drive(14).imu(frame="imu", silent=(0, 12)).transform("/tf", "odom", "base_link")
    drive.transform(topic, "base_link", "imu", (0, 0, 0, 0, 0, 0, 1))
    settings = Settings.from_parameters(IMU | more)
    with Bag(drive.write(tmp_path / "bag")) as bag:
        feed = Feed(bag, settings)
        run = Run(settings, feed.sensors)
        run.process(feed)
    assert ("/tf" in feed.sensors) == reads_tf
    assert set(run.estimator.tallies["imu"].counts) == {"fused"}
