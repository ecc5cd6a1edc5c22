"""Ranges are fused one by one, which is linear only near the truth. This finds that place.

The last range to each beacon is solved for a position: at the start, after a long outage, while
the heading is being found, and when the beacons agree with each other but not with the estimate.
"""

import math

import numpy as np

from taukf_ros import outcomes
from taukf_ros.arrays import Array
from taukf_ros.axes import POSITION, RANGE, VELOCITY, range_axis
from taukf_ros.estimator.heading import HeadingFinder
from taukf_ros.estimator.records import Belief, Correct, Measurement, Solution, Step
from taukf_ros.estimator.trust.channels import Channel
from taukf_ros.estimator.trust.reset import SHORTEST_RUN
from taukf_ros.models import ledger as column
from taukf_ros.models.calibration import echoes
from taukf_ros.models.ledger import AGREED, FIRST, HEARD, INSIDE, INTERVAL, SAY, UNUSED, VERDICT
from taukf_ros.models.model import UNALIGNED
from taukf_ros.models.multilateration import Fit, multilaterate
from taukf_ros.models.rigid import RigidModel, set_variance

_SOONEST = 0.2  # s between two solutions, each of which costs as much as twenty ranges
_MIRROR_PERIOD = 2.0  # s between looks at whether a mirror image still fits
_LONGEST_ROUND = 2.0  # s, in which all the beacons in reach answer
_LINEAR = 0.5  # of a range: a position that is vaguer than this bends it too much
_SIGMAS = 3.0
_BLOCKED, _CLEAR = 3.5, 2.0  # σ too long: to lose its say, and to stay without it
_UNKNOWN_SPEED = 1.0  # m/s
_PARKED_GAIN = 0.1
_RANGE = column.READING.start


class Ranging:
    """For the beacons of one sensor."""

    def __init__(
        self,
        model: RigidModel,
        channels: list[Channel],
        correct: Correct,
        heading: HeadingFinder | None,
        coast: float,
    ) -> None:
        self._model, self._correct, self._heading = model, correct, heading
        self._coast = max(coast, _LONGEST_ROUND)
        sensor = channels[0].sensor
        self._row_of = {channel.axes[0]: channel.row for channel in channels}
        self._rows = np.array([self._row_of[range_axis(name)] for name in sensor.beacons])
        self._places = np.array(list(sensor.beacons.values()))
        own = {term[1:3]: state for term, state in model.terms.items() if term[0] == sensor.name}
        self._scale = own.get(("scale", RANGE))
        self._offsets = [own[key] for axis in self._row_of if (key := ("bias", axis)) in own]
        self._position, self._velocity = map(model.states_behind, (POSITION[0], VELOCITY[0]))
        self._has_gate, self._echoes = sensor.outliers != "none", echoes(sensor)
        self._advice = f"check sensors.{sensor.name}.beacons"

    def correct(self, belief: Belief, measurement: Measurement, previous: int | None) -> Step:
        record = belief.ledger[self._row_of[measurement.observation.axes[0]]]
        solution, heard = belief.solution, record[HEARD]
        # A round is over when a beacon answers for the second time.
        is_due = heard > solution.age and belief.age - solution.age >= _SOONEST
        if self._is_searching(belief) or self._is_vague(belief, measurement.values[0]):
            step = self._search(belief, measurement, record, is_due)
            return step or self._correct(belief, measurement, previous)

        step = self._fuse(belief, measurement, previous, record)
        has_mirror = solution.mirror and belief.age - solution.age >= _MIRROR_PERIOD
        if is_due and (has_mirror or (record[AGREED] < belief.age and self._is_lost(belief))):
            self._check(step, measurement)
        return step

    def _fuse(
        self, belief: Belief, measurement: Measurement, previous: int | None, record: Array
    ) -> Step:
        """Fuse a range unless it is blocked. No path is shorter, so only a long one is suspect."""
        observation, say = measurement.observation, record[SAY]
        miss = self._model.observe(belief.mean, observation, measurement.values).item()
        slope, noise = observation.jacobian[0], record[column.SPREAD] / self._echoes
        sigmas = _CLEAR if record[VERDICT] == UNUSED else _BLOCKED
        is_long = miss > 0 and miss * miss > sigmas**2 * (slope @ belief.covariance @ slope + noise)
        if not (is_long and noise and self._has_gate and self._backers(belief, record) >= 2):
            return self._correct(belief, measurement, previous)
        record[SAY] = column.IGNORED
        step = self._correct(belief, measurement, previous)
        record[SAY] = say
        step.outcome = outcomes.OUTVOTED if say == column.IGNORED else outcomes.REJECTED
        step.detail = (
            f"{step.axes[0]} read {miss:.3g} m too long while other beacons agreed; if nothing "
            f"blocks the line of sight, {self._advice}"
        )
        return step

    def _backers(self, belief: Belief, record: Array) -> int:
        """Count the other beacons whose last range agreed with the estimate."""
        return int(np.sum(self._live(belief)[:, VERDICT] == INSIDE) - (record[VERDICT] == INSIDE))

    def _live(self, belief: Belief) -> Array:
        records = belief.ledger[self._rows]
        return np.compress(records[:, HEARD] > belief.age - self._coast, records, axis=0)

    def _is_searching(self, belief: Belief) -> bool:
        unseeded = belief.unseeded
        return "x" in unseeded or (UNALIGNED in unseeded and self._heading is not None)

    def _is_vague(self, belief: Belief, distance: float) -> bool:
        variance = sum(belief.covariance.item(state, state) for state in self._position)
        return variance > max((_LINEAR * distance) ** 2, 4 * belief.solution.variance)

    def _is_lost(self, belief: Belief) -> bool:
        """A blocked beacon reads long. If one reads short, or most dissent, blame the estimate."""
        records = self._live(belief)
        dissent = records[records[:, HEARD] - records[:, AGREED] > SHORTEST_RUN]
        return 2 * len(dissent) > len(records) or bool((dissent[:, column.MISS.start] < 0).any())

    def _search(
        self, belief: Belief, measurement: Measurement, record: Array, is_due: bool
    ) -> Step | None:
        """Put the estimate where the ranges say. Return None to fuse this one as it is instead."""
        if not (self._is_searching(belief) or belief.solution.is_possible or is_due):
            return None
        _note(record, measurement, belief.age)
        step = Step(measurement.stamp, measurement.sensor, outcomes.FUSED, belief)
        step.axes, step.values = measurement.observation.axes, measurement.values
        if is_due and (fit := self._solve(belief, measurement)):
            self._settle(belief, measurement, fit)
        elif "x" in belief.unseeded or not belief.solution.is_possible:
            step.outcome = outcomes.WAITING
            step.detail = (
                "a position takes ranges to two beacons in the plane, or to three in space that "
                f"are not in line; with fewer, give initial.state.x, y and yaw, or {self._advice}"
            )
        return step

    def _check(self, step: Step, measurement: Measurement) -> None:
        """Start afresh if all the ranges fit one other place, and that alone."""
        belief = step.estimate
        fit = self._solve(belief, measurement)
        if fit is None or fit.mirror is not None or np.abs(fit.misses).max() > _SIGMAS:
            return
        belief.solution = belief.solution._replace(mirror=())
        gap = fit.position - self._antenna(belief, measurement)[: len(fit.position)]
        if gap @ np.linalg.solve(fit.covariance, gap) < _SIGMAS**2:
            return
        self._model.forget_place(belief.mean, belief.covariance)
        for row in self._rows:
            belief.ledger[row, [column.SCATTER, column.OVERCLAIM, AGREED]] = 0, 1, belief.age
            belief.trust = belief.trust.with_run(row, None)
        belief.track, belief.unseeded = None, belief.unseeded | {"x"}
        if self._heading is not None and not self._model.coverage.measures("yaw"):
            belief.unseeded |= {UNALIGNED}
        self._settle(belief, measurement, fit)
        step.outcome = outcomes.RECOVERED
        step.detail = (
            f"the beacons agree on a place {math.hypot(*gap):.3g} m from the estimate, which "
            f"moved there; if the robot was not carried, {self._advice}"
        )

    def _solve(self, belief: Belief, measurement: Measurement) -> Fit | None:
        mean, variances = belief.mean, belief.covariance.diagonal()
        records = belief.ledger[self._rows]
        ranges, doubts = records[:, _RANGE], records[:, column.CLAIM] / self._echoes
        if self._offsets:
            ranges, doubts = ranges - mean[self._offsets], doubts + variances[self._offsets]
        scale = 0.0
        if self._scale is not None:
            ranges, scale = ranges / mean[self._scale], math.sqrt(variances[self._scale])
        speed = math.hypot(*mean[self._velocity])
        speed += min(math.sqrt(variances[self._velocity[0]]), _UNKNOWN_SPEED)
        ages = belief.age - records[:, HEARD]
        fresh = ages <= np.maximum(self._coast, records[:, INTERVAL].max().clip(0, 3 * self._coast))
        stddevs = np.sqrt(doubts[fresh] + (speed * ages[fresh]) ** 2 / 2)

        # A height that is known is kept: beacons seldom lie far enough above and below to tell it.
        axes = 2 + any(variances[state] > doubts[fresh].max() for state in self._position[2:])
        guess = self._antenna(belief, measurement)
        fit = multilaterate(self._places[fresh], ranges[fresh], stddevs, guess, axes, scale)
        belief.solution = belief.solution._replace(age=belief.age, is_possible=fit is not None)
        return fit

    def _settle(self, belief: Belief, measurement: Measurement, fit: Fit) -> None:
        mean, covariance = belief.mean, belief.covariance
        states, variance = self._position[: len(fit.position)], float(fit.covariance.trace())
        base, antenna = complex(*mean[:2]), self._antenna(belief, measurement)
        is_parked = belief.trust.conditions.at_rest and "x" not in belief.unseeded
        mean[states] += (fit.position - antenna[: len(states)]) * (_PARKED_GAIN if is_parked else 1)
        for state in states:
            set_variance(covariance, state, 0)
        covariance[np.ix_(states, states)] = fit.covariance
        if UNALIGNED in belief.unseeded:
            mount = measurement.observation.mount
            covariance[[0, 1], [0, 1]] += mount[:2] @ mount[:2]
            if self._heading is not None:
                places = base, complex(*antenna[:2]), complex(*fit.position[:2])
                stddev = math.sqrt(fit.covariance[:2, :2].trace() / 2)
                self._heading.search(belief, mount, *places, stddev)
        mirror = () if fit.mirror is None else tuple((fit.mirror - fit.position).tolist())
        belief.solution = Solution(belief.age, True, variance, mirror)
        belief.unseeded = belief.unseeded.difference(POSITION)

    def _antenna(self, belief: Belief, measurement: Measurement) -> Array:
        return np.array(self._model.place_of(belief.mean, measurement.observation.mount))


def _note(record: Array, measurement: Measurement, now: float) -> None:
    """Keep a range that is not fused in its beacon's record."""
    if record[FIRST] < 0:
        record[FIRST] = record[HEARD] = now
    record[INTERVAL] = now - record[HEARD]
    record[[HEARD, AGREED, column.CHANGED]] = now
    record[_RANGE], record[column.CLAIM] = (
        measurement.values[0],
        measurement.observation.noise[0, 0],
    )
