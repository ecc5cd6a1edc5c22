"""No stream of messages, under any settings, may raise or leave an estimate that is not one."""

import contextlib
import math

import numpy as np
from driving import *
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from taukf_ros import outcomes
from taukf_ros.errors import InputError
from taukf_ros.wire import encode
from taukf_ros.wire.decode import DecodeError, Decoder, float64_array, transforms
from taukf_ros.wire.types import FUSED_TYPES

NASTY = [0.0, -1.0, 1e-300, 1e-12, 1e6, 1e8, -1e8, 1e19, 1e308, math.inf, -math.inf, math.nan]
SKEWS = [-1.7e9, -1e6, -30, -0.5, 0.5, 3, 30, 4e8]
choice = st.sampled_from


@st.composite
def robots(draw):
    model = draw(choice(["planar", "spatial"]))
    extra = " z roll pitch" * (model == "spatial")
    wheels = [{}, {"fuse": "vx"}, {"fuse": "x y yaw vx wz" + extra}, {"scale": "vx wz"}]
    imus = [
        {},
        {"fuse": "yaw wz ax ay", "bias": "yaw wz ax"},
        {"fuse": "wz ax ay" + extra[2:]},
        {"fuse": "yaw", "mode": "differential"},
        {"fuse": "yaw", "mode": "relative"},
    ]
    mode = draw(choice(["absolute", "relative", "differential"]))
    sensors = {
        "wheels": WHEELS | draw(choice(wheels)),
        "imu": GYRO | draw(choice(imus)),
        "fix": FIX | {"fuse": "x y" + draw(choice(["", " yaw" + extra])), "mode": mode},
        "gnss": GNSS,
    }
    if draw(choice([False, False, True])):  # then the heading is the course
        sensors["wheels"] = WHEELS | {"fuse": "x y"}
    for name in sensors:
        sensors[name] = sensors[name] | {
            "outliers": draw(choice(["soft", "reject", "none"])),
            "noise_scale": draw(choice([1.0, 1.0, 1e-6, 1e6])),
            "mount": draw(choice(["0 0 0 0 0 0", "1 -2 3 3.14 0 1", "1e3 0 0 0 1.5708 0"])),
        }
    robust = {
        "tau": draw(choice([0, 0.5, 1])),
        "scope": draw(choice(["measured", "state"])),
        "period": draw(choice([0, 1])),
    } | draw(choice([{}, {"tolerance": 0}, {"tolerance": 1e3}, {"theta": 1e-3}, {"theta": 1e9}]))
    noise = draw(choice([{}, {"vx": 0, "x": 0, "wz": 0}, {"vx": 1e9, "yaw": 1e9}]))
    time = {"history": draw(choice([0, 1, 60])), "coast": draw(choice([1e-3, 3]))}
    return build(sensors, model={"type": model, "process_noise": noise}, robust=robust, time=time)


def good_message(sensor, t):
    x, y, yaw = Arc(1.0, 0.1).at(t)
    return {
        "wheels": lambda: odometry(t, 1.0, 0.1, pose=(x, y, yaw)),
        "imu": lambda: imu(t, (0, 0, 0.1), angles=(0, 0, yaw)),
        "fix": lambda: pose(t, (x, y, yaw)),
        "gnss": lambda: fix(t, 48 + y % 99 / 1e5, 11 + x % 99 / 1e5),
    }[sensor]()


def spoilt(random, sensor, t):
    if random.random() < 0.15:
        t += random.choice(SKEWS)
    payload = bytearray(good_message(sensor, t))
    end = len(payload) - (sensor == "gnss")
    for _ in range(random.choice([0, 0, 1, 3, 20])):
        start = end - 8 * random.integers(1, (end - 24) // 8 + 1)
        payload[start : start + 8] = np.float64(random.choice(NASTY)).tobytes()
    if random.random() < 0.05:
        payload[random.integers(len(payload))] = random.integers(256)
    return bytes(payload[: random.integers(len(payload))] if random.random() < 0.03 else payload)


def assert_is_estimate(belief):
    assert np.isfinite(belief.mean).all() and np.isfinite(belief.covariance).all()
    assert np.allclose(belief.covariance, belief.covariance.T, rtol=1e-9, atol=0)
    stddev = np.sqrt(belief.covariance.diagonal()) + 1e-140
    assert np.linalg.eigvalsh(belief.covariance / np.outer(stddev, stddev))[0] > -1e-8


@settings(max_examples=80, phases=[Phase.generate])  # a seed does not shrink
@given(estimator=robots(), seed=st.integers(0, 2**32))
def test_a_hostile_stream_leaves_an_estimate_and_good_messages_are_used_again(estimator, seed):
    random, t = np.random.default_rng(seed), 0.0
    for _ in range(120):
        t += random.choice([0, 1e-9, 0.01, 0.1, 0.1, 5])
        sensor = random.choice(list(estimator.tallies))
        step = estimator.process(sensor, spoilt(random, sensor, t), ns(t))
        assert step.outcome in outcomes.MEANINGS and (step.outcome == "fused" or step.detail)
        assert_is_estimate(step.estimate)
        if random.random() < 0.1:
            assert_is_estimate(estimator.predict(ns(t + 2)) or estimator.belief)
            assert estimator.geodetic(estimator.belief) or estimator.plane.datum is None
            encode.diagnostic_array(START, estimator.health(ns(t)))
        if random.random() < 0.02:
            with contextlib.suppress(InputError):
                estimator.set_pose(spoilt(random, "fix", t))
    steps = feed(
        estimator, stream("wheels", t + 70, t + 85, 10, lambda t: good_message("wheels", t))
    )
    assert outcomes_of(steps[-60:]) & outcomes.USED


@settings(max_examples=300)
@given(
    name=choice(list(FUSED_TYPES)),
    start=choice(
        [
            odometry(0),
            imu(0),
            fix(0, 1, 1),
            static("a", "b", (0, 0, 0)),
            encode.multi_array([1.0], ["a"]),
        ]
    ),
    edits=st.lists(st.tuples(st.integers(0, 48), st.binary(max_size=8)), max_size=3),
    length=st.integers(0, 800),
)
def test_the_decoders_raise_nothing_but_their_own_error(name, start, edits, length):
    payload = bytearray(start)
    for offset, edit in edits:
        payload[offset : offset + len(edit)] = edit
    for data in (bytes(payload), bytes(payload[:length])):
        with contextlib.suppress(DecodeError):
            assert len(Decoder(name).decode(data)[3]) == 16
        with contextlib.suppress(DecodeError):
            assert all(len(where) == 7 for *_, where in transforms(data))
        with contextlib.suppress(DecodeError):
            assert 8 * len(float64_array(data)) < len(data)
