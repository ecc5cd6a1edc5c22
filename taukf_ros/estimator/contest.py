"""Finding the heading with an IMU and fixes alone: a few filters try one each, and the best stays.

Acceleration shows the heading, whichever way the robot moves. But one filter is linear only within
some tens of degrees, and from further off it settles on false biases instead.
"""

import math
from dataclasses import replace

import numpy as np

from taukf_ros.arrays import Array
from taukf_ros.config.rigid_rules import gives_course
from taukf_ros.config.settings import Settings
from taukf_ros.estimator.records import Belief, Contest, Measurement, Step
from taukf_ros.estimator.rigid_filter import RigidFilter
from taukf_ros.estimator.routine import Route
from taukf_ros.estimator.steering import motion_of
from taukf_ros.models.evidence import NU
from taukf_ros.models.kinematics import POS, ROT, VEL
from taukf_ros.models.model import UNALIGNED
from taukf_ros.models.rigid import RigidModel, set_variance
from taukf_ros.models.transform import wrap

_HEADINGS = 4
_SPREAD = 0.5  # rad, of each
_LOST = 0.9  # rad; a heading that is vaguer than this is contested again
_BENT_TILT, _BENT_SPEED = 0.05, 2.0  # rad, and m/s at most
_MOVING = 3.0  # σ of the speed
_LONGEST = 40.0  # s
_PROVEN = 30.0  # s of motion, after which outliers are no longer blamed on the heading
_SURPRISES, _SURPRISE_TIME = 1.0, 5.0  # s outside the gate, within about this many
_JUMP = 20.0  # times the gate; a wrong heading leads away gradually, and multipath at once
# Costs are negative log likelihoods.
_BEATEN = 12.0
_LEAD = 1.0  # that it takes to be published, so that the output does not flicker
_HEAD_START = 4.0  # of the heading that was held before
_BACKWARDS = 0.3  # per second: with nothing else to go by, a robot drives forwards
_YAW = ROT.stop - 1


class ContestFilter(RigidFilter):
    def __init__(self, settings: Settings, model: RigidModel) -> None:
        super().__init__(settings, model)
        self._judges = {name for name, sensor in settings.sensors.items() if gives_course(sensor)}

    def step(self, before: Belief, measurement: Measurement) -> Step:
        contest = before.contest
        if contest.rivals:
            return self._race(before, measurement)
        step = super().step(before, measurement)
        if measurement.sensor in self._judges and step.innovation is not None:
            self._watch(step, measurement)
        return step

    def plain_route(self, measurement: Measurement) -> Route | None:
        return None if measurement.sensor in self._judges else super().plain_route(measurement)

    def _watch(self, step: Step, measurement: Measurement) -> None:
        """Open a contest if the robot moves while its heading is unknown, or looks wrong."""
        belief = step.estimate
        contest, velocity = belief.contest, belief.mean[VEL][:2]
        is_unknown = UNALIGNED in belief.unseeded or belief.covariance[_YAW, _YAW] > _LOST**2
        if contest.proven > _PROVEN and not is_unknown:
            return
        dt = min(belief.age - contest.judged, 1.0)
        spread = belief.covariance[VEL, VEL][:2, :2].trace() / 2
        is_moving = belief.trust.conditions.driven and velocity @ velocity > _MOVING**2 * spread
        surprises = contest.surprises * math.exp(-dt / _SURPRISE_TIME)
        surprises += dt * (1 < step.nis / measurement.observation.gate < _JUMP)
        belief.contest = Contest(belief.age, contest.proven + dt * is_moving, surprises)
        if is_moving and (is_unknown or surprises > _SURPRISES):
            mount = measurement.observation.mount
            rivals = [(0.0, self._turned(belief, turn, mount)) for turn in range(_HEADINGS)]
            if not is_unknown:
                rivals.insert(0, (-_HEAD_START, replace(belief, contest=Contest())))
            step.estimate = _led(rivals, Contest(belief.age, ends=belief.age + _LONGEST))

    def _turned(self, belief: Belief, turn: int, mount: Array) -> Belief:
        """Return the belief facing some way from its course, which stays as it is in the world."""
        rival = belief.copy(belief.stamp)
        rival.unseeded, rival.contest = belief.unseeded - {UNALIGNED}, Contest()
        mean, covariance = rival.mean, rival.covariance
        velocity = motion_of(mean)[1]
        mean[_YAW] = wrap(math.atan2(velocity[1], velocity[0]) + turn * math.tau / _HEADINGS)
        mean[VEL] = velocity @ motion_of(mean)[0]

        # A wrong heading has bent the velocity and the tilt, and if it was believed, the biases.
        variances = covariance.diagonal().copy()
        variances[POS] += 2 * mount[:2] @ mount[:2]
        variances[ROT] = _BENT_TILT**2, _BENT_TILT**2, 0
        variances[VEL] += min(math.hypot(*velocity), _BENT_SPEED) ** 2
        for state in range(VEL.stop):
            set_variance(covariance, state, variances[state])
        for term, state in self._rigid.terms.items():
            if UNALIGNED not in belief.unseeded and term.kind != "error":
                mean[state] = term.nominal
                set_variance(covariance, state, term.stddev**2)

        swing = np.zeros(len(mean))  # of the heading under an unchanged course
        swing[_YAW], swing[VEL] = 1, np.cross(mean[VEL], (0, 0, 1))
        covariance += _SPREAD**2 * np.outer(swing, swing)
        return rival

    def _race(self, before: Belief, measurement: Measurement) -> Step:
        contest = before.contest
        rivals: list[tuple[float, Belief]] = []
        is_judged = measurement.sensor in self._judges
        for cost, rival in reversed(contest.rivals):  # the leader's step is the one that is left
            if rival.stamp != before.stamp:  # time has jumped
                rival = replace(rival, stamp=before.stamp)
            step = super().step(rival, measurement)
            if is_judged and step.innovation is not None:
                cost += self._cost(rival, step, measurement, contest.judged)
            rivals.insert(0, (cost, step.estimate))
        if is_judged:
            contest = contest._replace(judged=step.estimate.age)
            rivals = _survivors(rivals)
        if len(rivals) == 1 or contest.judged > contest.ends:
            step.estimate = rivals[0][1]
        else:
            step.estimate = _led(rivals, contest)
        return step

    def _cost(self, before: Belief, step: Step, measurement: Measurement, judged: float) -> float:
        observation, belief = measurement.observation, step.estimate
        jacobian, covariance = observation.jacobian, self.predict(before, step.stamp).covariance
        spread = jacobian @ covariance @ jacobian.T + observation.noise
        misfit = (NU + len(spread)) * math.log1p(step.nis / NU) + np.linalg.slogdet(spread)[1]
        forward, left, _ = belief.mean[VEL]
        speed = math.sqrt(forward**2 + left**2 + belief.covariance[VEL, VEL][0, 0])
        return float(misfit / 2 - _BACKWARDS * forward / speed * min(belief.age - judged, 1.0))


def _survivors(rivals: list[tuple[float, Belief]]) -> list[tuple[float, Belief]]:
    """Drop those that are beaten or have joined a better one, and put the leader first."""
    ranked = sorted(rivals, key=lambda rival: rival[0] - _LEAD * (rival is rivals[0]))
    kept: list[tuple[float, Belief]] = []
    for cost, belief in ranked:
        turns = [abs(wrap(belief.mean[_YAW] - other.mean[_YAW])) for _, other in kept]
        if cost < ranked[0][0] + _BEATEN and min(turns, default=math.pi) > _SPREAD / 2:
            kept.append((cost, belief))
    return kept


def _led(rivals: list[tuple[float, Belief]], contest: Contest) -> Belief:
    """Return the leader for publishing, with a pose as uncertain as the contest leaves it."""
    lowest, leader = rivals[0]
    weights = [math.exp(lowest - cost) for cost, _ in rivals]
    led = leader.copy(leader.stamp)
    for weight, (_, rival) in zip(weights[1:], rivals[1:], strict=True):
        x, y, *_, yaw = (rival.mean - leader.mean)[: ROT.stop].tolist()
        for state, gap in ((0, x), (1, y), (_YAW, wrap(yaw))):
            led.covariance[state, state] += weight / sum(weights) * gap * gap
    led.unseeded = leader.unseeded | {UNALIGNED}
    led.contest = contest._replace(rivals=tuple(rivals))
    return led
