"""A base on wheels neither slides nor lifts: a reading of zero, which other sensors can outvote."""

from contextlib import suppress

import numpy as np

from taukf_ros import outcomes
from taukf_ros.axes import TRIPLES
from taukf_ros.estimator.records import Belief, Step
from taukf_ros.estimator.trust.channels import Channel
from taukf_ros.estimator.trust.outliers import Outliers
from taukf_ros.models import evidence
from taukf_ros.models.fusion import Plan, fuse
from taukf_ros.models.ledger import INSIDE, STIRRED
from taukf_ros.models.model import UNALIGNED, Observation
from taukf_ros.models.rigid import RigidModel
from taukf_ros.models.transform import IDENTITY
from taukf_ros.robust import kernel
from taukf_ros.sensors.gate import gates_by_triple
from taukf_ros.wire.decode import AT_REST

if kernel.BACKEND == "c":
    with suppress(ImportError):
        from taukf_ros.models._rigid import fuse


class Rolling:
    """It is fused at each review. Sideslip lasts that long, so more often would count it twice."""

    def __init__(
        self, model: RigidModel, channel: Channel, sideslip: float, outliers: Outliers
    ) -> None:
        self._model, self._channel, self._outliers = model, channel, outliers
        axes, count = channel.axes, len(channel.axes)
        groups, gate = gates_by_triple(channel.sensor, axes)
        noise, jacobian = sideslip**2 * np.eye(count), np.zeros((count, len(model.names)))
        rows, mount = model.rows(channel.sensor, axes), np.array([*IDENTITY.pose, 0.0])
        self._observation = Observation(axes, noise, jacobian, groups, gate, rows, mount)
        place = 0, count, channel.row, TRIPLES.index(channel.triple)
        group = evidence.Group(*place, channel.mask, gate, evidence.REJECT, 0.0)
        self._plan = Plan(rows, mount, jacobian, np.array([group], float), np.zeros(4))

    def correct(self, belief: Belief) -> None:
        regime, observation = self._model.regimes.under(belief.trust.conditions), self._observation
        if UNALIGNED in belief.unseeded and not self._model.coverage.heading_from_motion:
            return  # nothing tells yet which way is sideways
        # Having measured nothing, it cannot show that the prediction had a bad day.
        regime = regime._replace(slack=0 * regime.slack)
        verdicts = fuse(
            belief.mean, belief.covariance, belief.ledger, belief.age, regime, self._plan,
            AT_REST, observation.noise, np.empty(len(observation.axes)), None,
        )[0]  # fmt: skip
        if verdicts & ~(INSIDE | STIRRED):
            step = Step(belief.stamp or 0, self._channel.name, outcomes.FUSED, belief)
            self._outliers.account(step, observation, [self._channel], {})
