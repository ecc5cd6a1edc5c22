"""The paper's model: x' = A x + B v, y = C x + D v, in discrete or continuous time."""

from functools import lru_cache, partial
from typing import cast

import numpy as np

from taukf_ros.arrays import Array
from taukf_ros.config.settings import Settings
from taukf_ros.models.model import Model, Observation
from taukf_ros.robust import kernel
from taukf_ros.robust.state_space import decorrelate, discretize, unobserved_states

# An unstable state that no sensor sees would overflow, and take the observed ones with it.
_LARGEST_STDDEV = 1e15


class LinearModel(Model):
    def __init__(self, settings: Settings) -> None:
        super().__init__(settings.model.states)
        self._initial = settings.initial
        self.configure(settings)
        self.warn_of_unobserved(settings)
        is_mixed = settings.model.time == "continuous" and len(settings.sensors) > 1
        if is_mixed and settings.robust.tolerance and "robust.period" not in settings.parameters:
            self.warnings.append(
                "every message gets the whole tolerance, so a fast sensor inflates what only a "
                "slow one sees; set robust.period: 1.0, or 0.0 to keep it so"
            )

    def configure(self, settings: Settings) -> None:
        model = settings.model
        transition, noise = cast(Array, model.transition), cast(Array, model.noise)
        self._discretized = lru_cache(64)(partial(discretize, transition, noise))
        self._steps = {}
        for name, sensor in settings.sensors.items():
            observation = cast(Array, sensor.observation)
            shared = np.zeros(observation.T.shape)
            if model.noise_input is not None and sensor.noise_input is not None:
                shared = model.noise_input @ sensor.noise_input.T
            self._steps[name] = decorrelate(
                transition, observation, noise, cast(Array, sensor.noise), shared
            )
        self._plain_step = transition, noise
        seen = np.vstack([cast(Array, sensor.observation) for sensor in settings.sensors.values()])
        self.unobserved = tuple(self.names[state] for state in unobserved_states(transition, seen))

    def initial(self) -> tuple[Array, Array, frozenset[str]]:
        mean, covariance = cast(Array, self._initial.vector), cast(Array, self._initial.covariance)
        return mean.copy(), covariance.copy(), frozenset()

    def advance(self, mean: Array, covariance: Array, dt: float) -> None:
        with np.errstate(all="ignore"):  # an overflow fails the step, which is reported
            self._propagate(mean, covariance, *self._discretized(dt))

    def step(self, mean: Array, covariance: Array, sensor: str, values: Array | None) -> None:
        """Take one discrete step. Fused `values` also tell of noise that the sensor shares."""
        if values is None:
            self._propagate(mean, covariance, *self._plain_step)
        else:
            transition, noise, feedthrough = self._steps[sensor]
            self._propagate(mean, covariance, transition, noise)
            mean += feedthrough @ values

    def transition(self, dt: float) -> Array:
        """Return the Jacobian of `advance`."""
        return self._discretized(dt)[0]

    def step_transition(self, sensor: str | None) -> Array:
        """Return the Jacobian of `step`, after a message of this sensor was fused or none was."""
        return (self._plain_step if sensor is None else self._steps[sensor])[0]

    def observe(self, mean: Array, observation: Observation, values: Array) -> Array:
        return values - observation.jacobian @ mean

    def retract(self, mean: Array, covariance: Array, change: Array) -> None:
        mean += change

    def _propagate(self, mean: Array, covariance: Array, transition: Array, noise: Array) -> None:
        kernel.propagate(mean, covariance, transition, noise)
        if self.unobserved:
            shrink = _LARGEST_STDDEV / np.sqrt(covariance.diagonal().clip(_LARGEST_STDDEV**2))
            covariance *= np.outer(shrink, shrink)
            mean *= shrink
