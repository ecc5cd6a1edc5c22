"""The compiled way for routine messages gives what Python gives, to the last bit."""

import gc
import io
import math
import pickle
import sys
from unittest.mock import patch

import numpy as np
import pytest
from driving import *
from simulation import Robot, during, frozen, silent

from bench import rigs
from taukf_ros.config.settings import Settings
from taukf_ros.estimator import routine
from taukf_ros.estimator.estimator import Estimator
from taukf_ros.robust import kernel

compiled = pytest.importorskip("taukf_ros.estimator._routine")
pytestmark = pytest.mark.skipif(kernel.BACKEND != "c", reason="the compiled kernel is switched off")

IMU = GYRO | {"fuse": "wz ax ay"}
NEVER = dict.fromkeys(["process", "step", "predict"], lambda *_: None)


def bits(estimator, result):
    """Return a result and all that the estimator remembers, whichever objects they share."""
    file, entries = io.BytesIO(), estimator._history._entries
    pickler = pickle.Pickler(file)
    pickler.fast = True
    pickler.dump([result, estimator.clock, estimator.tallies, estimator.events, estimator.changes])
    pickler.dump([(each.stamp, each.at_rest, each.payload) for each in estimator.latest.values()])
    pickler.dump([len(entries), entries[0][1].stamp if entries else None, estimator.belief.stamp])
    pickler.dump([estimator._received, estimator._failures, estimator.last_used is result])
    return file.getvalue()


class Pair:
    """Two estimators that are asked the same, of which one may not use the compiled way."""

    def __init__(self, settings):
        self.quick, self.plain = Estimator(settings), Estimator(settings)
        self.was_routine = []

    def __getattr__(self, method):
        def both(*arguments):
            with patch.object(routine, "process", self._counted):
                result = getattr(self.quick, method)(*arguments)
            with patch.multiple(routine, **NEVER):
                expected = getattr(self.plain, method)(*arguments)
            assert bits(self.quick, result) == bits(self.plain, expected), (result, expected)
            return result

        return both

    def _counted(self, *arguments):
        step = compiled.process(*arguments)
        self.was_routine.append(step is not None)
        return step

    def share(self, *streams):
        """Feed streams, and return the share of their messages that went the compiled way."""
        self.was_routine.clear()
        steps = feed(self, *streams)
        return sum(self.was_routine) / len(steps)


def pair_of(sensors, **groups):
    return Pair(build(sensors, **groups).settings)


def cruise(start, end, **options):
    def gyro(t):
        return imu(t, (0, 0, 0.1 + 1e-3 * math.sin(99 * t)), force=(0, 0.1, G), **options)

    return Arc(1.0, 0.1).wheels(start, end), stream("imu", start + 0.003, end, 50, gyro)


@pytest.mark.parametrize("seed", [1, 2])
def test_an_eventful_drive(seed):
    robot = Robot(seed, fastest=2)
    robot.drive(*robot.tour(7), (3, 0, 0))
    robot.wheels(during(5, 7, lambda t, v, w: (2.5 * v, w)), scale="vx")
    robot.gyro(frozen(8), accelerometer=seed == 1)
    robot.compass(during(3, 8, silent), delay=0.01 * seed)
    robot.fixes(lambda t, place, *rest: (place + 3 * (4 < t < 4.5), *rest), "x y yaw")
    pair = pair_of(robot.sensors, model={"type": "spatial" if robot.is_spatial else "planar"})
    assert pair.share(robot.messages) > 0.6
    assert {"silent", "trusted"} < {change.state for change in pair.quick.changes}


def test_an_imu_that_drives_the_prediction_while_the_heading_is_contested():
    rig, whole = rigs.Rig(rigs.CAR, 16, seed=1, yaw=2.0), rigs.Imu(25)
    pair = Pair(Settings.from_parameters(rigs.inertial_parameters(whole)))
    merged = sorted([*rig.imu(whole), *rig.fixes(5, 0.03)], key=lambda entry: entry[0])
    beliefs = [pair.process(name, payload, rigs.ns(t)).estimate for t, name, payload in merged]
    assert any(belief.contest.rivals for belief in beliefs)
    assert beliefs[-1].trust.conditions.driven and all(pair.was_routine[-10:])


@pytest.mark.parametrize(
    "options",
    [{}, {"variance": 0.0}, {"quaternion": (0,) * 4}, {"quaternion": (math.nan,) * 4}],
    ids=["complete", "no covariance", "no orientation", "NaN orientation"],
)
def test_common_imus_are_routine(options):
    assert pair_of({"wheels": WHEELS, "imu": IMU}).share(*cruise(0, 3, **options)) > 0.95


def test_a_covariance_that_is_not_fused_may_change():
    def message(t):
        return odometry(t, 1.0, variance=0.01 + t, twist_variance=1e-3)

    assert pair_of({"wheels": WHEELS}).share(stream("wheels", 0, 3, 20, message)) > 0.9


def test_messages_with_one_byte_changed_or_out_of_time():
    random, pair = np.random.default_rng(1), pair_of({"wheels": WHEELS, "imu": IMU})
    pair.share(*cruise(0, 1))
    messages = {"wheels": lambda t: odometry(t, 1.0, 0.1), "imu": lambda t: imu(t, (0, 0, 0.1))}
    t = 1.0
    for sensor, message in messages.items():
        for place in range(len(message(0))):
            t += random.choice([0.01, 0, -0.015, 0.3, 4], p=[0.9, 0.03, 0.05, 0.015, 0.005])
            payload = bytearray(message(t))
            payload[place] ^= random.choice([0x01, 0x40, 0x7F, 0xFF])
            pair.process(sensor, bytes(payload), ns(t))
    counts = pair.quick.tallies["wheels"].counts
    assert sum(pair.was_routine) > 300 and {"malformed", "invalid", "no_transform"} < set(counts)


@pytest.mark.parametrize("received", [0, -(2**62), 2**70])
def test_a_receive_clock_of_its_own(received):
    pair = pair_of({"wheels": WHEELS})
    for tick in range(10):
        pair.process("wheels", odometry(tick / 10, 1.0), received + tick * 10**8)
        assert pair.predict(received + tick * 10**8 + 10**7).stamp == ns(tick / 10 + 0.01)


@pytest.mark.parametrize(
    "change",
    [
        lambda pair: pair.reset(),
        lambda pair: pair.hold(ns(1)),
        lambda pair: pair.set_pose(pose(1, (5, 5, 1))),
        lambda pair: pair.add_static_transforms(static("base_link", "imu", (0.5, 0, 1))),
        lambda pair: pair.share(*cruise(-60, -59, frame="imu")),
        lambda pair: pair.reconfigure(pair.quick.settings.updated({"robust.tolerance": 0.1})),
        lambda pair: pair.reconfigure(pair.quick.settings.updated({"sensors.imu.enabled": False})),
    ],
    ids=["reset", "hold", "set_pose", "mount", "time jump", "tolerance", "disabled"],
)
def test_the_routine_is_learnt_again_after_a_change(change):
    pair = pair_of({"wheels": WHEELS, "imu": IMU})
    pair.add_static_transforms(static("base_link", "imu", (0, 0, 0)))
    pair.share(*cruise(0, 1, frame="imu"))
    change(pair)
    pair.share(*cruise(1, 2, frame="imu"))
    assert pair.share(*cruise(2, 3, frame="imu")) > 0.25


def test_it_leaks_nothing():
    estimator = build({"wheels": WHEELS, "imu": IMU}, time={"history": 0.2})

    def blocks_after(start, end):
        spike = [(start + 1.001, "imu", imu(start + 1.001, (0, 0, 9)))]
        feed(estimator, *cruise(start, end, variance=0.0), spike)
        estimator.predict(ns(end))
        gc.collect()
        return sys.getallocatedblocks()

    before = blocks_after(0, 5)
    assert blocks_after(5, 35) - before < 500  # of 2,100 messages
