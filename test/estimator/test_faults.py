"""Each kind of sensor fault, on robots of any speed with sensors of any rate and noise.

The bounds are physical: so many seconds of the robot's travel or turn, plus its sensors' noise.
TAUKF_SEEDS=100 tries more robots.
"""

import cmath
import itertools
import math

import numpy as np
import pytest
from driving import imu, status
from simulation import Robot, any_robot, during, frozen, honest, silent


def outdoors(seed, seconds=40, **options):
    robot = Robot(seed, **options)
    robot.heading = robot.random.uniform(-3, 3)
    return robot.drive(*robot.tour(seconds))


def lag(robot, seconds):
    """The error of an estimate that is this much behind, and as noisy as the fixes."""
    return robot.speed * seconds + 4 * robot.fix_stddev


def until_noticed(robot, false_speed):
    """The error by the time that three fixes have shown a false speed, beyond their noise."""
    return false_speed * (0.3 + 3 / robot.fix_hz) + 8 * robot.fix_stddev


class TestASensorThatRepeatsItself:
    @any_robot
    def test_a_frozen_receiver_is_an_outage_and_teaches_nothing(self, seed):
        robot = outdoors(seed)
        end = robot.onset + robot.between(5, 15)
        robot.wheels()
        robot.gyro()
        robot.fixes(frozen(robot.onset, end))
        result = robot.run()
        assert result.blamed == result.called("frozen") == {"fix"}
        assert result.worst(result.miss, robot.onset) < lag(robot, 0.7)
        assert not result.in_doubt
        scale = result.estimator.model.names.index("wheels.scale.vx")
        assert max(abs(step.estimate.mean[scale] - 1) for step in result.steps[-1000:]) < 0.1

    @any_robot
    def test_a_frozen_gyro_gives_way_to_the_wheels(self, seed):
        robot = Robot(seed, fastest=3)
        robot.drive(*robot.tour(robot.onset + 10), (5, 0, 0))
        robot.wheels()
        robot.gyro(frozen(robot.onset))
        result = robot.run()
        assert result.blamed == result.called("frozen") == {"gyro"}
        assert result.reach(result.yaw_miss, robot.onset) < 0.5 * robot.turn + 0.12

    @any_robot
    def test_a_frozen_compass_does_not_hold_back_a_pivot(self, seed):
        robot = Robot(seed, fastest=2)
        robot.drive(*robot.tour(robot.onset), (8, 0, robot.turn), (4, 0, 0), *robot.tour(6))
        robot.wheels()
        robot.gyro()
        robot.fixes()
        robot.compass(frozen(robot.onset + 2, robot.onset + 15))
        result = robot.run()
        assert result.blamed == {"compass"}
        assert result.worst(result.yaw_miss, 10) < 0.12
        assert not result.in_doubt

    @any_robot
    def test_a_lost_camera_at_its_origin_does_not_stop_the_robot(self, seed):
        robot = Robot(seed, fastest=3)
        robot.drive(*robot.tour(35))
        robot.wheels()
        robot.gyro()
        robot.camera(during(robot.onset, robot.onset + 8, lambda *_: (0j, 0.0)))
        result = robot.run()
        assert result.blamed == {"camera"}
        assert result.reach(result.miss, robot.onset, robot.onset + 10) < 0.6 * robot.speed + 0.1


class TestAFalseStandstill:
    @any_robot
    def test_zeros_with_a_huge_variance_are_no_standstill(self, seed):
        robot = Robot(seed, slowest=0.08, fastest=1)
        robot.drive(*robot.tour(35))
        robot.wheels()
        robot.gyro()
        robot.tracker(lambda t: t > robot.onset)
        result = robot.run()
        assert not any(step.estimate.trust.conditions.at_rest for step in result.steps[500:])
        assert result.reach(result.miss, robot.onset) < 0.5 * robot.speed + 0.1

    @any_robot
    def test_stuck_encoders_are_refuted_by_gyro_and_fixes(self, seed):
        robot = outdoors(seed)
        robot.wheels(during(robot.onset, robot.onset + 12, lambda *_: (0.0, 0.0)))
        robot.gyro()
        robot.fixes()
        result = robot.run()
        assert result.blamed == {"wheels"}
        assert result.worst(result.miss, robot.onset) < until_noticed(robot, robot.speed)
        assert result.worst(result.yaw_miss, robot.onset) < 0.2
        assert not result.in_doubt

    @any_robot
    def test_a_slow_pivot_is_not_taken_for_a_bias(self, seed):
        robot = Robot(seed, fastest=1)
        robot.drive((8, 0, 0), *robot.tour(5), (3, 0, 0), (20, 0, robot.between(0.03, 0.2)))
        robot.wheels(during(16, math.inf, lambda *_: (0.0, 0.0)), fuse="vx vy")
        robot.gyro()
        result = robot.run()
        assert result.worst(result.yaw_miss) < 0.07


class TestASensorThatIsWrongForLong:
    @any_robot
    @pytest.mark.parametrize("told", [0.0, 0.2, 3.0])
    def test_wheels_that_lock_or_spin_lose_to_poses(self, seed, told):
        robot = outdoors(seed, slowest=0.4)
        robot.wheels(during(robot.onset, robot.onset + 8, lambda t, v, w: (told * v, w)), "vx vy")
        robot.gyro()
        robot.fixes(fuse="x y yaw")
        result = robot.run()
        assert result.blamed <= {"wheels"}
        assert result.worst(result.miss, robot.onset) < until_noticed(
            robot, abs(told - 1) * robot.speed
        )
        assert not result.in_doubt

    @any_robot
    def test_wheels_that_spin_at_a_wall_lose_to_poses(self, seed):
        robot = Robot(seed, fastest=1.5)
        robot.drive(*robot.tour(robot.onset), (10, 0, 0), (5, -robot.speed / 2, 0))

        def spinning(t, v, w):
            return robot.speed + robot.noise(0.01), 0.0

        robot.wheels(during(robot.onset + 2, robot.onset + 12, spinning))
        robot.gyro()
        robot.fixes(fuse="x y yaw")
        result = robot.run()
        assert result.blamed <= {"wheels"}
        assert result.worst(result.miss, robot.onset) < until_noticed(robot, robot.speed)

    @any_robot
    def test_a_twist_that_was_never_filled_in_is_no_measurement(self, seed):
        robot = Robot(seed)
        robot.drive(*robot.tour(15))
        robot.camera(mode="absolute", fuse="x y yaw vx vy wz")
        robot.gyro()
        result = robot.run()
        assert result.worst(result.miss) < 0.05 * robot.speed + 0.03
        assert "never fills" in status(result.estimator, "camera", robot.t[-1]).message

    @any_robot
    def test_a_camera_that_runs_away_loses_to_wheels_and_accelerometer(self, seed):
        robot = Robot(seed, fastest=3)
        robot.drive(*robot.tour(30))
        away = cmath.rect(robot.between(1, 5), robot.random.uniform(-3, 3))
        robot.wheels()
        robot.gyro(accelerometer=True)
        robot.camera(lambda t, p, yaw: (p + away * max(t - robot.onset, 0) ** 2 / 2, yaw))
        result = robot.run()
        assert result.blamed == result.in_doubt == {"camera"}
        assert result.reach(result.miss, robot.onset) < 1.5 + 0.5 * robot.speed

    @any_robot
    def test_a_bent_compass_loses_to_gyro_wheels_and_fixes(self, seed):
        robot = outdoors(seed, 50, fastest=4)
        bend, times = robot.between(0.4, 1.2), robot.onset + np.array([0, 2, 16, 18])
        robot.wheels()
        robot.gyro()
        robot.fixes()
        robot.compass(lambda t, yaw: (yaw + np.interp(t, times, [0, bend, bend, 0]),))
        result = robot.run()
        assert result.blamed == {"compass"}
        assert result.worst(result.yaw_miss, 12) < 0.14
        assert not result.in_doubt

    @any_robot
    @pytest.mark.parametrize("factor", [-1, 3])
    def test_a_gyro_that_misreads_turns_loses_to_wheels_and_fixes(self, seed, factor):
        robot = outdoors(seed, slowest=0.5)
        robot.wheels()
        misreading = during(robot.onset, 99, lambda t, w, *rest: (w * [1, 1, factor], *rest))
        robot.gyro(misreading, bias=0)
        robot.fixes()
        result = robot.run()
        assert result.blamed == {"gyro"}
        assert result.worst(result.miss, 32) < lag(robot, 0.5)

    @any_robot
    def test_a_pose_that_runs_away_loses_to_wheels_and_other_poses(self, seed):
        robot = outdoors(seed, fastest=3)
        away = cmath.rect(robot.between(0.5, 3), seed)
        robot.wheels()
        robot.gyro()
        robot.fixes(lambda t, p, *rest: (p + away * max(t - robot.onset, 0), *rest), name="slam")
        robot.fixes()
        result = robot.run()
        assert result.blamed == result.in_doubt == {"slam"}
        assert result.worst(result.miss, robot.onset + 5) < lag(robot, 0.1)

    @any_robot
    def test_of_two_speeds_with_no_third_both_are_named_and_covered(self, seed):
        robot = Robot(seed, fastest=3)
        robot.drive((robot.onset + 10, robot.speed, 0))
        robot.wheels(lambda t, v, w: (v * np.interp(t - robot.onset, [0, 2], [1, 3]), w))
        robot.tracker(lambda t: False)
        result = robot.run()
        assert result.called("disputed") == result.in_doubt == {"wheels", "tracker"}
        assert not result.blamed
        assert abs(result.miss[-1]) < 3 * math.sqrt(result.variance[-1])


class TestSilence:
    @any_robot
    def test_a_dead_gyro_does_not_leave_the_robot_spinning(self, seed):
        robot = Robot(seed, fastest=3)
        robot.drive((robot.onset, robot.speed, robot.turn), (15, 0, 0))
        robot.wheels(fuse="vx vy")
        robot.gyro(during(robot.onset, math.inf, silent))
        result = robot.run()
        assert result.called("silent") == {"gyro"}
        assert result.reach(result.yaw, robot.onset + 4) < 0.01
        yaw = result.estimator.model.names.index("yaw")
        assert abs(result.yaw_miss[-1]) < 3 * result.estimator.belief.covariance[yaw, yaw] ** 0.5

    @any_robot
    def test_an_accelerometer_alone_bridges_only_seconds(self, seed):
        robot = Robot(seed, fastest=3)
        robot.drive(*robot.tour(robot.onset), (20, 0, 0))
        bias = robot.between(0.03, 0.3)
        robot.wheels(during(robot.onset + 2, math.inf, silent))
        robot.gyro(lambda t, rates, felt, tilt: (rates, felt + bias, tilt), accelerometer=True)
        result = robot.run()
        assert result.reach(result.position, robot.onset + 10) < 0.1
        assert abs(result.miss[-1]) < 3 * math.sqrt(result.variance[-1])


class TestSlowlyChangingErrors:
    @any_robot
    def test_a_parked_robot_does_not_wander_with_its_fixes(self, seed):
        robot = Robot(seed, slowest=0.8, fastest=3)
        robot.drive(*robot.tour(30), (90, 0, 0))
        size, period = robot.between(0.5, 3), robot.between(40, 120)
        robot.wheels()
        robot.gyro()

        def wandering(t, place, *others):
            return place + cmath.rect(size, math.tau * t / period), *others

        robot.fixes(wandering, hz=robot.between(1, 5), stddev=size / 10, claims=10)
        result = robot.run()
        assert not result.blamed
        assert result.reach(result.position, 75) < 0.7 * size

    @any_robot
    def test_a_parked_robot_does_not_turn_with_its_compass(self, seed):
        robot = Robot(seed, fastest=2)
        robot.drive(*robot.tour(10), (60, 0, 0))
        drift = math.radians(robot.between(0.03, 0.3))
        robot.wheels(fuse="vx vy")
        robot.gyro(bias=drift)
        robot.compass(lambda t, yaw: (yaw + drift * t,), stddev=0.01, mode="relative", bias="yaw")
        result = robot.run()
        assert not result.blamed
        assert result.reach(result.yaw, 14) < 0.01 + 0.15 * 56 * drift

    @any_robot
    @pytest.mark.parametrize("is_told", [False, True])
    def test_a_barometer_drifts_into_its_bias(self, seed, is_told):
        robot = Robot(seed, fastest=5)
        robot.is_spatial, drift = True, robot.between(0.003, 0.03 if is_told else 0.012)
        robot.drive(*robot.tour(120))
        told = {"bias_drift": {"z": 5 * drift}} if is_told else {}
        robot.gyro()
        robot.fixes(hz=1, stddev=0.5)
        robot.fixes(
            lambda t, place, yaw, z: (place, yaw, z + drift * t),
            **{"fuse": "z", "hz": 5, "stddev": 0.15, "name": "barometer", "bias": "z", **told},
        )
        result = robot.run()
        assert not result.blamed
        assert result.worst(result.height, 90) < 0.8


class TestImpossibleSpeeds:
    @any_robot
    def test_an_encoder_reset_does_not_move_the_robot(self, seed):
        robot = Robot(seed)
        robot.drive(*robot.tour(28))
        spike, end = -robot.between(20, 2000), robot.onset + robot.between(0.1, 0.5)
        robot.wheels(during(robot.onset, end, lambda t, v, w: (v + spike, w)))
        robot.gyro()
        result = robot.run()
        assert result.reach(result.miss, robot.onset, end + 2) < 0.1 * robot.speed + 0.05

    @any_robot
    def test_a_false_first_speed_does_not_move_the_robot(self, seed):
        robot = Robot(seed).drive((3, 0, 0))
        spike = robot.between(10, 2000)
        robot.wheels(during(0, 0.025, lambda t, v, w: (spike, w)))
        robot.gyro()
        result = robot.run()
        assert result.worst(result.miss, 2) < 0.2


class TestFaultsOfTheirOwn:
    @any_robot
    def test_differential_yaw_in_bursts_adds_up(self, seed):
        robot = Robot(seed, fastest=3)
        robot.drive(*robot.tour(25))
        period = robot.between(0.05, 0.2)
        robot.wheels(fuse="vx vy")
        robot.compass(hz=robot.between(40, 100), stddev=0.001, mode="differential")
        robot.restamp(
            "compass",
            lambda t: (t // period + 1) * period + t % period / 100,
            lambda at, t: imu(at, angles=(0, 0, np.interp(t, robot.t, robot.yaw)), variance=1e-6),
        )
        result = robot.run()
        assert result.worst(result.yaw_miss) < 0.08 + 2 * period * robot.turn

    @any_robot
    def test_a_localisers_last_words_are_followed(self, seed):
        robot = Robot(seed).drive((robot_onset := 8, 0, 0), (15, 0, 0))
        wrong = cmath.rect(robot.between(1, 20), seed), robot.between(0.1, 2)
        end = robot_onset + robot.between(1.5, 4)

        def relocalising(t, place, yaw, z):
            if t < robot_onset:
                return place + wrong[0], yaw + wrong[1], z
            return (place, yaw, z) if t < end else None

        robot.wheels()
        robot.gyro()
        robot.fixes(relocalising, "x y yaw")
        result = robot.run()
        assert result.worst(result.miss, end + 10) < 5 * robot.fix_stddev
        assert result.worst(result.yaw_miss, end + 10) < 0.05

    @any_robot
    def test_a_loop_closure_just_before_a_stop_is_followed(self, seed):
        robot = Robot(seed, fastest=2)
        hz, shift = robot.between(0.7, 3), cmath.rect(robot.between(1, 4), seed)
        end = robot.onset + 4 / hz
        robot.drive(*robot.tour(end - 2), (12, 0, 0))

        def closing(t, place, yaw, z):
            share = t / robot.onset * (t < robot.onset)
            return (
                (place + share * shift * robot.speed / 2, yaw + share * 0.05, z)
                if t < end
                else None
            )

        robot.wheels()
        robot.gyro()
        robot.fixes(closing, "x y yaw", hz, 0.03)
        result = robot.run()
        assert abs(result.miss[-1]) < lag(robot, 0.3)

    @any_robot
    def test_the_heading_is_found_from_fixes_that_claim_too_much(self, seed):
        robot = outdoors(seed, 30, slowest=0.4)
        robot.wheels()
        robot.gyro()
        robot.fixes(claims=1 / robot.between(3, 10))
        result = robot.run()
        assert result.worst(result.yaw_miss, 18) < 0.1
        assert not result.blamed

    @any_robot
    @pytest.mark.parametrize("policy", ["soft", "reject"])
    def test_a_spike_among_slow_precise_fixes_is_not_followed(self, seed, policy):
        robot = Robot(seed, fastest=2)
        robot.turn, robot.ramp = 0.1, 2
        robot.drive(*robot.tour(30))
        hz, spike = robot.between(0.8, 2), cmath.rect(robot.between(3, 10), seed)
        fault = during(robot.onset, robot.onset + 1 / hz, lambda t, p, *rest: (p + spike, *rest))
        robot.fixes(fault, hz=hz, stddev=0.03, outliers=policy)
        result = robot.run()
        assert result.worst(result.miss, 12) < 0.75


class TestNoFalseAlarms:
    @any_robot
    def test_a_fix_that_is_sent_again_until_the_next_is_not_frozen(self, seed):
        robot, held = outdoors(seed, 25), {}
        period = robot.between(0.3, 1)
        robot.wheels()
        robot.gyro()
        robot.fixes(lambda t, *values: held.setdefault(t // period, values), hz=10)
        result = robot.run()
        assert not result.changes
        assert result.worst(result.miss, 12) < lag(robot, 0.15)

    @any_robot
    def test_a_compass_in_whole_degrees_holds_wheels_that_veer(self, seed):
        robot = Robot(seed, fastest=2, noisy=False).drive((25, 0.5, 0))
        veer = robot.between(0.01, 0.04)
        robot.wheels(lambda t, v, w: (v, w + bool(v) * robot.random.normal(veer, 0.005)))
        robot.compass(lambda t, yaw: (math.radians(round(math.degrees(yaw))),), 10, 0.01)
        result = robot.run()
        assert not result.changes and result.worst(result.yaw_miss) < 0.05

    @any_robot
    def test_skidding_wheels_do_not_take_the_heading_from_a_better_gyro(self, seed):
        robot = Robot(seed, fastest=2)
        robot.turn, skid = 0.6, robot.between(1.3, 1.6)
        robot.drive(*robot.tour(20))
        robot.wheels(lambda t, v, w: (v, skid * w))
        robot.gyro()
        result = robot.run()
        assert result.worst(result.yaw_miss) < 0.12

    @any_robot
    def test_poses_with_a_latency_that_no_one_declared_stay_trusted(self, seed):
        robot = outdoors(seed, 25)
        late = robot.between(0.1, 0.3)

        def delayed(t, place, yaw, z):
            def moved(series):
                return np.interp(t, robot.t, series) - np.interp(t - late, robot.t, series)

            return place - moved(robot.position), yaw - moved(robot.yaw), z

        robot.wheels()
        robot.gyro()
        robot.fixes(delayed, "x y yaw")
        assert not robot.run().changes

    @any_robot
    def test_spikes_that_the_gate_stops_cost_a_gyro_no_trust(self, seed):
        robot = Robot(seed, fastest=3)
        robot.drive(*robot.tour(15))
        size, count = robot.between(30, 1e4), itertools.count()
        robot.wheels()
        robot.gyro(lambda t, rates, *rest: (rates + size * (next(count) % 5 == 4), *rest))
        result = robot.run()
        assert not result.changes and result.worst(result.yaw_miss) < 0.1

    @any_robot
    @pytest.mark.parametrize("noisy", [True, False])
    def test_sound_sensors_stay_trusted_on_the_move_and_parked(self, seed, noisy):
        robot = Robot(seed, noisy=noisy)
        robot.ramp = robot.ramp if noisy else 0.005 + 0.1 * (robot.speed > 1) * robot.speed
        robot.drive(*robot.tour(16), (10, 0, 0), (4, 0, robot.turn), *robot.tour(8))
        robot.wheels()
        robot.gyro()
        robot.compass()
        robot.camera(honest)
        robot.fixes(hz=robot.between(1, 10), stddev=robot.between(0.01, 2))
        result = robot.run()
        assert not result.changes
