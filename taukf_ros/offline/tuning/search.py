"""Looking for better settings. Nothing here sees a held-out score.

Coarse looks come first, because a badly wrong setting lies on a plateau and the best tolerance
may lie in a narrow valley. Gauss-Newton steps on the errors then move all the knobs together.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from taukf_ros.arrays import Array
from taukf_ros.offline.tuning.knobs import Changes, Knobs
from taukf_ros.offline.tuning.scoring import Score

_NEIGHBOURS = (0.2, 0.3, 0.5, 2, 3, 5)  # times the best of a sweep's decades
_ITERATIONS = 7
_DIFFERENCE = 0.15  # wide, to see past the small jumps that outlier gates make
_INERT = 1e-3  # change of the score under a probe


class Restraint(NamedTuple):
    """What a change must earn, as a share of the mean squared error."""

    per_knob: float
    per_unit_squared: float


class Trial(NamedTuple):
    point: Array
    changes: Changes
    score: Score


class Search:
    """Which points are tried depends on their scores alone, never on who ran them or when."""

    def __init__(
        self,
        knobs: Knobs,
        score: Callable[[Sequence[Changes]], Iterable[Score]],
        given: Score,
        restraint: Restraint,
    ) -> None:
        self._knobs, self._score, self._restraint = knobs, score, restraint
        self._scores = {_key({}): given}
        self.given = self._best = Trial(np.zeros(len(knobs)), {}, given)

    @staticmethod
    def most_trials(knobs: Knobs) -> int:
        sweep = len(_decades(knobs)) + len(_NEIGHBOURS)
        return 3 * sweep + (2 + _ITERATIONS + 4) * len(knobs) + _ITERATIONS + 4

    def run(self) -> Trial:
        self.sweep(self.given)
        self._descend(self._probe())
        self._prune()
        self.sweep(self._best)
        self._prune()
        return self._best

    def sweep(self, around: Trial) -> dict[float, Trial]:
        """Try the tolerance over its range, and closely near its best. All else stays."""
        tolerance = self._knobs.tolerance
        trials = {tolerance.value(around.point[0]): around}

        def add(values: Iterable[float]) -> None:
            points = [np.append(tolerance.position(value), around.point[1:]) for value in values]
            for trial in self._try(points):
                trials.setdefault(tolerance.value(trial.point[0]), trial)

        add(_decades(self._knobs))
        usable = [value for value, trial in trials.items() if trial.score.is_usable]
        best = min(usable, key=lambda value: trials[value].score.fitted)
        add(best * factor for factor in _NEIGHBOURS)
        return dict(sorted(trials.items()))

    def _probe(self) -> list[int]:
        """Move each knob far on its own, then the helpful ones further. Return those that act."""
        moves = np.eye(len(self._knobs))[1:]
        trials = self._try([*moves, *-moves])
        pairs = list(zip(trials, trials[len(moves) :], strict=False))
        better = [min(pair, key=self._cost) for pair in pairs]
        helpful = [trial for trial in better if self._cost(trial) < self._cost(self.given)]
        if helpful:
            first = min(helpful, key=self._cost).point
            joint = np.sum([trial.point for trial in helpful], axis=0)
            self._try([2 * first, 3 * first, joint / 2, joint])
        effects = [max(abs(trial.score.fitted - 1) for trial in pair) for pair in pairs]
        return [0, *(knob for knob, effect in enumerate(effects, 1) if effect > _INERT)]

    def _descend(self, free: list[int]) -> None:
        start, low, high = self._best, self._knobs.low, self._knobs.high
        moves = np.eye(len(self._knobs))[free]
        scale = np.linalg.norm(start.score.residuals) or 1.0

        def residuals(trial: Trial) -> Array:
            errors = trial.score.residuals / scale
            if not trial.score.is_usable:
                errors = 2 * start.score.residuals / scale
            return np.append(errors, math.sqrt(self._restraint.per_unit_squared) * trial.point)

        def at(step: Array) -> Array:
            return residuals(*self._try([start.point + step @ moves]))

        def jacobian(step: Array) -> Array:
            point = start.point + step @ moves
            widths = np.where(point + _DIFFERENCE <= high, _DIFFERENCE, -_DIFFERENCE)[free]
            trials = self._try(point + widths[:, None] * moves)
            return np.asarray((np.array(list(map(residuals, trials))) - at(step)).T / widths)

        bounds = (low - start.point)[free], (high - start.point)[free]
        origin, enough = np.zeros(len(free)), self._restraint.per_knob
        least_squares(at, origin, jacobian, bounds, "dogbox", ftol=enough, max_nfev=_ITERATIONS)

    def _prune(self) -> None:
        """Take changes back: each alone, and then more and more of those least missed."""
        point = self._best.point
        moved = np.flatnonzero(point)
        reversals = point * np.eye(len(point))[moved]
        costs = [self._cost(trial) for trial in self._try(point - reversals)]
        self._try(point - reversals[np.argsort(costs, kind="stable")].cumsum(axis=0))

    def _try(self, points: Iterable[Array]) -> list[Trial]:
        """Score points side by side, and remember the best so far."""
        inside = [point.clip(self._knobs.low, self._knobs.high) for point in points]
        changes = [self._knobs.changes(point) for point in inside]
        new = {_key(each): each for each in changes if _key(each) not in self._scores}
        self._scores.update(zip(new, self._score(list(new.values())), strict=True))
        trials = [
            Trial(point, each, self._scores[_key(each)])
            for point, each in zip(inside, changes, strict=True)
        ]
        self._best = min([self._best, *trials], key=self._cost)
        return trials

    def _cost(self, trial: Trial) -> float:
        if not trial.score.is_usable:
            return math.inf
        fee, spring = self._restraint
        # Less process noise does as much as more sensor noise. Honest variances break that tie,
        # but are never worth a change by themselves.
        fees = np.count_nonzero(trial.point) + math.tanh(trial.score.miscalibration / 2)
        distance = float(trial.point @ trial.point)
        return 2 * math.log(trial.score.fitted) + fee * float(fees) + spring * distance


def _decades(knobs: Knobs) -> list[float]:
    lowest = round(math.log10(knobs.tolerance.floor)) + 2
    return [0.0, *(10.0**power for power in range(lowest, 2))]


def _key(changes: Changes) -> tuple[tuple[str, float | str], ...]:
    return tuple(changes.items())
