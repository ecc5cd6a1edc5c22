"""The linear model through the estimator, held to the library's filter and to FilterPy."""

import math

import numpy as np
import pytest
from driving import build, ns, outcomes_of
from filterpy.kalman import KalmanFilter
from paper_example import steady_states

from taukf_ros.robust.filter import RobustFilter
from taukf_ros.robust.robustness import Robustness
from taukf_ros.robust.state_space import StateSpace
from taukf_ros.wire.encode import multi_array

METER = {"topic": "measurement", "type": "Float64MultiArray", "C": "1 -1", "D": "0 0 0.1"}
PAPER = {"type": "linear", "A": "0.1 1; 0 1.2", "B": "0.01 0 0; 0 0.01 0"}
START = {"state": "0 0", "covariance": "0.01 0; 0 0.01"}
TRACKER = {"type": "linear", "time": "continuous", "A": "0 1; 0 0", "Q": "0 0.5", "states": "x vx"}
RANGE = {"topic": "range", "type": "Float64MultiArray", "C": "1 0", "R": 0.04}


def send(estimator, values, sensor="meter", start=0.0):
    return [
        estimator.process(sensor, multi_array(np.atleast_1d(value)), ns(start + index / 10))
        for index, value in enumerate(values)
    ]


@steady_states
def test_the_papers_example_settles_on_its_known_values(c, tau, expected):
    robust = {"tolerance": c, "tau": tau}
    step = send(build({"meter": METER}, model=PAPER, robust=robust, initial=START), [0.0] * 300)[-1]
    assert (step.theta, step.trace_p, step.trace_v) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    "robust",
    [
        {"tolerance": 0.1, "tau": 0.3},
        {"theta": 0.05, "tau": 1.0},
        {"tolerance": 0.1, "scope": "measured"},
    ],
    ids=str,
)
def test_each_message_is_one_step_of_the_library_with_shared_noise(robust):
    estimator = build(
        {"meter": METER | {"D": "0.05 0 0.1"}}, model=PAPER, robust=robust, initial=START
    )
    model = StateSpace.from_factors(
        [[0.1, 1], [0, 1.2]], [[0.01, 0, 0], [0, 0.01, 0]], [[1, -1]], [[0.05, 0, 0.1]]
    )
    library = RobustFilter(model, [0, 0], 0.01 * np.eye(2), Robustness(**robust))
    values = np.random.default_rng(0).normal(size=40)
    for value, step in zip(values, send(estimator, values), strict=True):
        expected = library.step([value])
        assert step.estimate.mean == pytest.approx(expected.filtered, rel=1e-10)
        assert step.estimate.prediction[0] == pytest.approx(library.x, rel=1e-10)
        assert (step.theta, step.nis) == pytest.approx((expected.theta, expected.nis), rel=1e-10)


@pytest.mark.parametrize("tau", [0, 0.99, 1])
@pytest.mark.parametrize("theta", [50, 1e9])
def test_too_large_a_theta_is_limited_at_any_tau(tau, theta):
    robust = {"theta": theta, "tau": tau}
    steps = send(build({"meter": METER}, model=PAPER, robust=robust, initial=START), [0.0] * 200)
    assert outcomes_of(steps) == {"fused"}
    assert any(step.theta_limited for step in steps[-20:])


def test_a_continuous_model_is_discretised_for_each_interval():
    estimator = build({"range": RANGE}, model=TRACKER, robust={"tolerance": 0})
    peer = KalmanFilter(2, 1)
    peer.H, peer.R = np.array([[1.0, 0]]), np.array([[0.04]])
    t = 0.0
    for dt in (0.0, 0.1, 0.03, 0.9, 7.0, 0.2):
        t += dt
        peer.predict(
            F=np.array([[1, dt], [0, 1]]),
            Q=0.5 * np.array([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]]),
        )
        peer.update(math.sin(t))
        send(estimator, [math.sin(t)], "range", t)
        assert estimator.belief.mean == pytest.approx(peer.x.ravel(), abs=1e-9)
        assert estimator.belief.covariance == pytest.approx(peer.P, abs=1e-9)
    pose, twist = estimator.model.pose_and_twist(estimator.belief.mean)
    assert [pose[0], twist[0]] == estimator.belief.mean.tolist()


@pytest.mark.parametrize(
    ("value", "outcome"),
    [(math.nan, "invalid"), (1e200, "invalid"), ([1.0, 2.0], "malformed"), ([], "malformed")],
)
def test_a_bad_value_takes_no_step(value, outcome):
    clean, dirty = (build({"meter": METER}, model=PAPER) for _ in range(2))
    send(clean, [1.0, 2.0])
    assert send(dirty, [1.0, value, 2.0])[1].outcome == outcome
    assert np.array_equal(clean.belief.mean, dirty.belief.mean)


@pytest.mark.parametrize("mode", ["soft", "reject"])
def test_a_linear_sensor_ignores_a_spike_and_follows_a_step(mode):
    estimator = build({"range": RANGE | {"outliers": mode}}, model=TRACKER)
    send(estimator, [0.0] * 50 + [20.0], "range")
    assert abs(estimator.belief.mean[0]) < 0.05
    send(estimator, [0.0] * 10 + [500.0] * 80, "range", 5.1)
    assert estimator.belief.mean[0] == pytest.approx(500, abs=0.2)


def test_an_unstable_state_that_no_sensor_sees_is_named_and_does_no_harm():
    model = {"type": "linear", "A": "0.5 0; 0 2", "Q": "1 1", "states": "seen hidden"}
    estimator = build(
        {"meter": RANGE}, model=model, robust={"tolerance": 0.1}, initial={"state": "0 1"}
    )
    assert "hidden" in estimator.model.warnings[0]
    assert outcomes_of(send(estimator, [1.0] * 2000)) == {"fused"}
    assert estimator.belief.mean[0] == pytest.approx(1, abs=0.05)


def test_mixed_rates_without_a_period_are_warned_of():
    sensors = {"range": RANGE, "speed": RANGE | {"C": "0 1"}}
    assert "robust.period" in build(sensors, model=TRACKER).model.warnings[0]
    assert not build(sensors, model=TRACKER, robust={"period": 1}).model.warnings


def test_a_step_that_overflows_is_rolled_back_and_the_next_is_fused():
    precise = RANGE | {"R": 1e-150}
    model = {"type": "linear", "A": "1 0; 0 1", "Q": "0 0"}
    estimator = build(
        {"meter": precise}, model=model, robust={"tolerance": 0}, initial={"covariance": 1e-150}
    )
    first, broken, last = send(estimator, [0.0, 1e99, 0.0])
    assert (broken.outcome, last.outcome) == ("failed", "fused")
    assert broken.estimate is first.estimate
    assert "rolled back" in estimator.tallies["meter"].reports["failed"].detail


def test_a_late_message_does_not_take_a_discrete_estimate_back_in_time():
    estimator = build({"meter": METER}, model=PAPER)
    *_, newest = send(estimator, [1.0] * 50)
    (late,), (looped,) = (send(estimator, [1.0], start=start) for start in (4.5, 0.0))
    assert (late.outcome, late.stamp, late.estimate.stamp) == ("fused", ns(4.5), newest.stamp)
    assert looped.estimate.stamp == ns(0.0)
