"""A measurement's effect on the linear model's predicted belief: gate, inflate, weigh, correct."""

import math

import numpy as np

from taukf_ros import outcomes
from taukf_ros.config.settings import Settings
from taukf_ros.estimator.inflation import Inflation
from taukf_ros.estimator.records import SECOND, Measurement, Step
from taukf_ros.estimator.trust import reset
from taukf_ros.models.evidence import weight
from taukf_ros.models.ledger import AGREED
from taukf_ros.models.linear import LinearModel
from taukf_ros.robust import kernel
from taukf_ros.robust.reference import symmetric


class Corrector:
    """Inside the gate this is the paper's step. Each sensor is one channel."""

    def __init__(self, settings: Settings, model: LinearModel, inflates: bool = True) -> None:
        self.inflation = Inflation(settings, model.names)
        self._model, self._inflates, self._sensors = model, inflates, settings.sensors
        self._rows = {name: row for row, name in enumerate(settings.sensors)}

    def correct(
        self,
        step: Step,
        measurement: Measurement,
        previous: int | None,
        inflated: np.ndarray | None,
    ) -> None:
        """Correct the step's belief in place. `previous` is the stamp of the step before.

        Raise one of `BREAKDOWNS` if the numbers break down; the belief is then to be discarded.
        """
        belief, observation, row = step.estimate, measurement.observation, self._rows[step.sensor]
        covariance, jacobian, noise = belief.covariance, observation.jacobian, observation.noise
        if not step.nis < math.inf:
            raise FloatingPointError
        step.outcome = outcomes.FUSED
        if step.nis > observation.gate:
            self._judge(step, measurement, row)

        if self._inflates and step.outcome == outcomes.FUSED:
            if not self.inflation.guards_state:
                waited = belief.age - belief.ledger[row, AGREED]
                previous = step.stamp - round(waited * SECOND) if waited < math.inf else None
            self.inflation.apply(step, covariance, jacobian, noise, previous)
        else:
            self.inflation.skip(step, covariance)
        if inflated is not None:
            inflated[:] = covariance

        if step.outcome == outcomes.REJECTED:
            return
        if step.outcome == outcomes.WEAKENED:
            share = max(weight(step.nis, len(noise), observation.gate), 1e-20)
            noise = noise + (1 / share - 1) * (
                symmetric(jacobian @ covariance @ jacobian.T) + noise
            )
        else:
            belief.ledger[row, AGREED] = belief.age
        residual = self._model.observe(belief.mean, observation, measurement.values)
        nis = kernel.correct(belief.mean, covariance, residual, jacobian, noise)
        if math.isnan(nis + step.theta):
            raise FloatingPointError
        if step.outcome == outcomes.FUSED:
            step.nis = nis  # against V, which is what the filter believed

    def _judge(self, step: Step, measurement: Measurement, row: int) -> None:
        belief, observation, miss = step.estimate, measurement.observation, step.innovation
        assert miss is not None
        agreed, rows = belief.ledger[row, AGREED], list(range(len(miss)))
        run = reset.extended(belief.trust.runs[row], agreed, belief.age, miss, observation, rows)
        gap = f"{' '.join(step.axes)} was {math.hypot(*miss):.3g} off ({math.sqrt(step.nis):.1f} σ)"
        if reset.is_due(run, belief.age, 0.0, agreed):
            doubt = reset.doubt_after(run)
            self._model.shift(belief.mean, belief.covariance, observation, rows, miss, doubt)
            step.outcome = outcomes.RECOVERED
            step.detail = f"{gap} for {run.last - run.start:.1f} s; the estimate moved to it"
        else:
            rejects = self._sensors[step.sensor].outliers == "reject"
            step.outcome = outcomes.REJECTED if rejects else outcomes.WEAKENED
            step.detail = f"{gap}; if that is common, raise its noise or the model's"
        belief.trust = belief.trust.with_run(row, run)
