"""Ranges to beacons on simulated robots: starting, calibrating, and beacons that go wrong."""

import math

import numpy as np
import pytest

from bench.rigs import HALL, Gait, Rig, ns, range_message, sensor
from bench.rigs import range_parameters as radio
from taukf_ros.config.settings import Settings
from taukf_ros.estimator.estimator import Estimator

STAGGERED = HALL | {"a": (-6, -8, -4), "c": (22, 14, -5), "e": (1, 1, 9)}
WALL = {"a": (-20, -12, 2), "b": (0, -12, 2), "c": (20, -12, 2)}
WHEELS = sensor("wheels", "Odometry", fuse="vx vy wz")


def robot(seconds):
    return Rig(Gait(speed=0.6, turn_rate=0.35, tilt=0, period=15), seconds, seed=1, yaw=2.5)


def message_of(run, status):
    return run.estimator.health(ns(run.time[-1]))[status].message


def test_it_starts_from_ranges_alone_with_the_antenna_on_a_mast():
    rig, arm = robot(30), (0.5, 0.2, 1.0)
    parameters = WHEELS | radio(mount=[*arm, 0, 0, 0])
    run = rig.follow(parameters, rig.wheels(10), rig.ranges(HALL, 8, arm=arm))
    assert run.rms(1, 15) < 1
    assert run.rms(15) < 0.12
    assert run.inside(1) > 0.9
    assert message_of(run, 0) == "ok"


@pytest.mark.parametrize(("model", "beacons"), [("planar", HALL), ("spatial", STAGGERED)])
def test_ranges_need_no_other_sensor(model, beacons):
    rig = robot(20)
    run = rig.follow(radio(beacons) | {"model.type": model}, rig.ranges(beacons, 20))
    assert run.rms(1) < 0.2
    assert model == "planar" or abs(run.state("z")) < 0.4


def test_the_scale_and_each_offset_are_learnt():
    rig, offsets = robot(90), {"a": 0.25, "b": -0.2, "c": 0.0, "d": 0.1}
    streams = rig.wheels(10), rig.ranges(HALL, 8, error=lambda t, n, d: offsets[n] + 0.04 * d)
    run = rig.follow(WHEELS | radio(), *streams)
    assert run.state("radio.scale.range") == pytest.approx(1.04, abs=0.01)
    assert run.state("radio.bias.range.a") > run.state("radio.bias.range.b") + 0.2
    assert run.rms(30) < rig.follow(WHEELS | radio(bias="", scale=""), *streams).rms(30) / 2


@pytest.mark.parametrize(
    ("blocked", "since", "excess"),
    [("b", 0, 3.0), ("b", 20, 0.8), ("bc", 20, 2.0)],
    ids=["from the start", "slightly", "two"],
)
def test_a_blocked_beacon_loses_its_say_and_is_named(blocked, since, excess):
    rig = robot(35)
    ranges = rig.ranges(HALL, 8, error=lambda t, name, _: excess * (name in blocked and t > since))
    run = rig.follow(WHEELS | radio(), rig.wheels(10), ranges)
    assert run.rms(20) < 0.2
    assert "range.b" in message_of(run, 1)
    assert "range.a" not in message_of(run, 1)


def test_a_robot_that_is_carried_off_finds_itself_again():
    rig = robot(40)
    rig.position += np.outer(rig.time > 20, (6, -4, 0))
    run = rig.follow(WHEELS | radio(), rig.wheels(10), rig.ranges(HALL, 8))
    assert run.error[run.time > 23].max() < 0.7
    assert run.rms(35) < 0.15


def test_a_mirror_image_is_reported_until_the_side_is_given():
    rig = robot(10)
    parameters, streams = WHEELS | radio(WALL), (rig.wheels(10), rig.ranges(WALL, 8))
    assert "set initial.state.y" in message_of(rig.follow(parameters, *streams), 0)
    behind = rig.follow(parameters | {"initial.state.y": -20.0}, *streams)
    assert "mirror" not in message_of(behind, 0)
    assert behind.state("y") == pytest.approx(-24 - rig.position[-1, 1], abs=1)


def test_beacons_on_a_ceiling_leave_a_mirror_image_above_it():
    rig = robot(2)
    run = rig.follow(radio() | {"model.type": "spatial"}, rig.ranges(HALL, 8))
    assert "set initial.state.z" in message_of(run, 0)


def test_one_beacon_helps_a_known_start_and_cannot_find_an_unknown_one():
    rig, lone = robot(20), {"a": HALL["a"]}
    parameters, streams = WHEELS | radio(lone), (rig.wheels(10), rig.ranges(lone, 4))
    assert "two beacons" in message_of(rig.follow(parameters, *streams), 1)
    start = {"x": 0.0, "y": 0.0, "yaw": 2.5}
    parameters |= {f"initial.state.{axis}": value for axis, value in start.items()}
    run = rig.follow(parameters | {f"initial.stddev.{axis}": 0.05 for axis in start}, *streams)
    assert run.estimator.tallies["radio"].counts["fused"] > 70
    assert run.rms() < 0.4


@pytest.mark.parametrize("variance", [None, 0.01], ids=["Humble", "Jazzy"])
@pytest.mark.parametrize(
    ("frame", "distance", "outcome"),
    [
        *(("a", bad, "out_of_range") for bad in (math.inf, -math.inf, math.nan, 0, 0.1, 201)),
        ("aa", 5, "unknown_beacon"),
    ],
)
def test_an_unusable_range_is_counted_and_its_beacon_named(frame, distance, outcome, variance):
    estimator = Estimator(Settings.from_parameters(radio()))
    for t in (0, 0.1):
        payload = range_message(ns(t), frame, distance, variance, (0.2, 200))
        assert estimator.process("radio", payload, ns(t)).outcome == outcome
    status = estimator.health(ns(0.1))[1]
    assert f"'{frame}' (2×)" in status.message
    assert dict(status.values)[outcome] == "2"
