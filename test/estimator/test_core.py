"""Continuous dead reckoning, errors that last, and the measured tolerance."""

import cmath

import numpy as np
import pytest
from driving import feed, ns
from simulation import Robot, any_robot, during, frozen, silent


def rms(values):
    return np.sqrt(np.mean(abs(values) ** 2))


def slipping(seed, **groups):
    """Run a robot whose wheels read 30 % high for ten seconds, between 3 cm fixes."""
    robot = Robot(seed, slowest=0.5, fastest=3)
    robot.drive(*robot.tour(45))
    robot.wheels(during(20, 30, lambda t, v, w: (1.3 * v, 1.15 * w)))
    robot.fixes(stddev=0.03)
    return robot, robot.run(**groups)


def tolerances(result, start, end):
    steps = zip(result.t, result.steps, strict=True)
    return np.array([step.c_t for t, step in steps if step.sensor == "fix" and start < t < end])


@any_robot
def test_learning_a_bias_at_a_stop_does_not_step_the_odometry(seed):
    robot = Robot(seed, fastest=3)
    robot.drive(*robot.tour(40), (8, 0, 0), *robot.tour(4))
    switched_off, bias = during(0, 4, silent), robot.between(0.01, 0.04)
    robot.wheels(switched_off, fuse="vx vy")
    robot.gyro(switched_off, bias=bias)
    result = robot.run()
    learnt = result.estimator.belief.mean[result.estimator.model.names.index("gyro.bias.wz")]
    assert learnt == pytest.approx(bias, rel=0.3)
    seconds = np.diff(result.t)
    assert (abs(np.diff(result.position)) <= 1.2 * robot.speed * seconds + 1e-3).all()
    assert (abs(np.diff(result.yaw)) <= (robot.turn + 0.1) * seconds + 1e-3).all()


@any_robot
def test_fixes_whose_error_lasts_do_not_shrink_the_covariance(seed):
    def final_stddev_over_error(share):
        robot = Robot(seed, fastest=3)
        robot.drive(*robot.tour(30))
        robot.wheels()

        def wandering(t, place, *rest):
            return place + cmath.rect(1.3, t / 10), *rest

        robot.fixes(wandering, hz=10, stddev=0.3, claims=3.3, lasting={"share": share})
        result = robot.run()
        return rms(result.variance[-300:] ** 0.5) / rms(result.miss[-300:])

    assert final_stddev_over_error(0) < 0.4 < 0.5 < final_stddev_over_error(0.8) < 2


@any_robot
def test_a_sensor_that_overclaims_is_believed_less(seed):
    robot = Robot(seed, fastest=3)
    robot.drive(*robot.tour(40))
    robot.wheels()
    robot.gyro()
    robot.fixes(hz=5, stddev=0.5, claims=0.2)
    result = robot.run()
    factor = dict(result.estimator.health(ns(42))[1].values)["noise_factor.x"]
    assert float(factor) == pytest.approx(5, rel=0.4)
    assert rms(result.miss[-500:]) < 2 * rms(result.variance[-500:] ** 0.5)


@any_robot
def test_the_tolerance_rises_while_wheels_slip_and_keeps_the_estimate_with_the_fixes(seed):
    robot, robust = slipping(seed)
    assert tolerances(robust, 20, 30).mean() > 10 * np.median(tolerances(robust, 5, 20))
    assert not robust.blamed
    _, kalman = slipping(seed, robust={"tolerance": 0})
    late = robust.t > 20
    assert rms(robust.miss[late]) < min(0.04 + 0.05 * robot.speed, 0.7 * rms(kalman.miss[late]))


@any_robot
def test_a_car_with_fixes_alone_is_not_lost_as_it_speeds_up_and_turns(seed):
    robot = Robot(seed, slowest=8, fastest=15)
    robot.drive(*robot.tour(30), (8, 0, 0))
    robot.fixes(hz=robot.between(1, 5), stddev=robot.between(0.5, 4))
    assert rms(robot.run().miss) < 3 * robot.fix_stddev


def test_adaptation_zero_keeps_the_tolerance_and_tolerance_zero_ends_the_step():
    _, fixed = slipping(0, robust={"tolerance": 0.01, "adaptation": 0})
    assert set(tolerances(fixed, 1, 45)) == {0.01}
    _, kalman = slipping(0, robust={"tolerance": 0, "adaptation": 5})
    assert {(s.theta, s.c_t, s.trace_v - s.trace_p) for s in kalman.steps} == {(0, 0, 0)}


@any_robot
def test_late_messages_leave_the_sensors_states_as_the_right_order_would(seed):
    robot = Robot(seed, fastest=3)
    robot.drive(*robot.tour(20))
    robot.wheels()
    robot.gyro()
    robot.fixes(frozen(10))
    in_order = robot.run().estimator

    late = type(in_order)(in_order.settings)
    feed(late, [(t + 0.4 * (name == "fix"), name, each) for t, name, each in robot.messages])
    assert "frozen" in {standing.state for standing in late.belief.trust.standings}
    assert late.belief.trust.standings == in_order.belief.trust.standings
    np.testing.assert_array_equal(late.belief.mean, in_order.belief.mean)
    assert [change.state for change in late.take_changes()] == ["frozen"]
