"""Bad values, outliers and GNSS through the live node. Time, frames and files have their own."""

import math
import re
from itertools import pairwise

import numpy as np
import pytest
from geometry_msgs.msg import PoseWithCovarianceStamped
from live import ROVER, SECOND, START, Health, Steps, stamp_of, values_of
from nav_msgs.msg import Odometry
from sensor_msgs.msg import NavSatFix

from bench.node_messages import position, wheels
from taukf_ros.wire import encode

TICK = SECOND // 50


def test_bad_values_and_an_outlier_leave_the_estimate_alone(rig):
    rig.start(ROVER, "output.rate:=0")
    health, steps = Health(rig), Steps(rig)
    estimates = rig.listen(Odometry, "odometry/filtered")
    odometry, fixes = rig.talk(Odometry, "odom"), rig.talk(PoseWithCovarianceStamped, "fix")
    for stamp in range(START, START + 10 * TICK, TICK):
        steps.send(odometry, wheels(stamp, speed=0.0))
        steps.send(fixes, position(stamp, 1.0, 2.0))

    outcomes = [
        steps.send(fixes, payload)["outcome"]
        for payload in (
            position(stamp, 1.0, 2.0),
            position(stamp + TICK, math.nan, math.nan),
            position(stamp + TICK, 1.0, 2.0)[:100],
            position(stamp + TICK, 11.0, 2.0),
            position(stamp - TICK // 2, 1.0, 2.0),
        )
    ]
    assert outcomes == ["duplicate", "invalid", "malformed", "weakened", "fused"]
    counts = values_of(health.says("fix", "weakened"))
    assert [counts[outcome] for outcome in outcomes[:4]] == ["1"] * 4

    rig.until(lambda: len(estimates) == 22)
    assert all(stamp_of(before) < stamp_of(after) for before, after in pairwise(estimates))
    last = estimates[-1].pose
    assert abs(last.pose.position.x - 1.0) < math.sqrt(last.covariance[0]) < 0.1
    assert np.linalg.eigvalsh(last.covariance.reshape(6, 6))[0] >= 0


def test_each_change_of_a_sensors_state_is_logged_and_reported_with_its_evidence(rig):
    node = rig.start(ROVER, "output.rate:=0")
    health, steps = Health(rig), Steps(rig)
    odometry, fixes = rig.talk(Odometry, "odom"), rig.talk(PoseWithCovarianceStamped, "fix")
    noise = np.random.default_rng(0)
    for tick in range(250):  # at 1 m/s; the fixes stick from 5 s to 12 s, and stop at 20 s
        stamp, (dv, dx, dy) = START + tick * SECOND // 10, noise.normal(0, 0.05, 3)
        step = steps.send(odometry, wheels(stamp, 1 + dv))
        if not 50 < tick < 120:
            place = tick / 10 + dx, dy
        if tick < 200:
            steps.send(fixes, position(stamp + 1, *place))
    assert float(step["c_t"]) > 0

    rig.until(lambda: "fix silent" in " ".join(health.values("fix", "last_changes")))
    assert float(health.values("filter", "c_t")[-1]) > 0
    lists = dict.fromkeys(filter(None, health.values("fix", "last_changes")))
    changes = " | ".join(lists).split(" | ")
    assert [change.split()[1] for change in changes][-3:] == ["frozen", "trusted", "silent"]
    assert re.search(r"for [\d.]+ s.* while wheels moved [\d.]+ m", changes[-3])
    for change, level in zip(changes[-3:], ("ERROR", "INFO", "WARN"), strict=True):
        assert re.search(rf"\[{level}\].*taukf\]: {re.escape(change)}", node.log)


def test_fixes_across_longitude_180_after_a_first_without_a_fix(rig):
    rig.start("output: {rate: 0}\nsensors: {gnss: {topic: fix, type: NavSatFix, fuse: x y}}")
    steps, estimates = Steps(rig), rig.listen(Odometry, "odometry/filtered")
    filtered, fixes = rig.listen(NavSatFix, "gps/filtered"), rig.talk(NavSatFix, "fix")
    covariance = 1e-4 * np.eye(3)
    no_fix = encode.nav_sat_fix(START, "", (0, 0, 0), covariance, status=-1)
    assert steps.send(fixes, no_fix)["outcome"] == "no_fix"
    for tick in range(1, 21):  # eastwards at 1.1 m/s
        longitude = math.remainder(180 + 1e-6 * (tick - 10), 360)
        stamp = START + tick * SECOND // 10
        steps.send(fixes, encode.nav_sat_fix(stamp, "", (0, longitude, 5), covariance))

    rig.until(
        lambda: all(heard and stamp_of(heard[-1]) == stamp for heard in (estimates, filtered))
    )
    assert estimates[-1].pose.pose.position.x == pytest.approx(19 * 0.11132, abs=0.05)
    assert (filtered[-1].latitude, filtered[-1].longitude) == pytest.approx(
        (0, longitude), abs=5e-7
    )
