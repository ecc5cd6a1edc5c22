"""The run that `taukf analyze` studies: a linear model whose sensors take turns at one rate."""

from itertools import cycle, islice

import numpy as np

from taukf_ros.config.schema import SensorSettings
from taukf_ros.config.settings import Settings
from taukf_ros.errors import InputError
from taukf_ros.robust.budget import step_tolerance
from taukf_ros.robust.least_favorable import Sweep, forward_sweep
from taukf_ros.robust.robustness import Robustness
from taukf_ros.robust.state_space import StateSpace, discretize, unobserved_states

MIN_RATE, MAX_RATE = 1e-3, 1e6


class Schedule:
    """Each enabled sensor sends one message in turn, at a rate that counts all of them."""

    def __init__(self, settings: Settings, rate: float) -> None:
        if settings.model.type != "linear":
            raise InputError(
                f"analyze needs model.type: linear. A {settings.model.type} model's matrices "
                "depend on how the robot moves, so choose its tolerance from a recording: "
                "`taukf tune BAG -p PARAMS -o TUNED.yaml`"
            )
        if not MIN_RATE <= rate <= MAX_RATE:
            raise InputError(f"the rate is {rate:g} Hz; give {MIN_RATE:g} to {MAX_RATE:g}")
        self.settings = settings
        self.interval = 1 / rate
        self.sensors = [sensor for sensor in settings.sensors.values() if sensor.enabled]
        if not self.sensors:
            raise InputError("every sensor is disabled; set enabled: true on at least one")
        self._models = [self._model(sensor) for sensor in self.sensors]

    def sweep(self, steps: int, tau: float, tolerance: float | None = None) -> Sweep:
        """Run the filter's covariance. A tolerance replaces the file's tolerances and theta."""
        robust, initial = self.settings.robust, self.settings.initial
        assert initial.covariance is not None
        weights = [robust.weights.get(state, 1.0) for state in self.settings.model.states]
        robustness = Robustness(
            tau=tau,
            theta=robust.theta if tolerance is None else 0.0,
            scope=robust.scope,
            weights=weights if robust.scope == "state" else None,
        )
        budgets = islice(cycle([self._budget(sensor, tolerance) for sensor in self.sensors]), steps)
        return forward_sweep(
            list(islice(cycle(self._models), steps)),
            initial.covariance,
            robustness,
            None if robustness.theta else list(budgets),
        )

    def unobserved_states(self) -> list[str]:
        """Name the states that no number of rounds of messages would determine."""
        transition, rows = np.eye(len(self.settings.model.states)), []
        for model in self._models:
            rows.append(model.C @ transition)
            transition = model.A @ transition
        unobserved = unobserved_states(transition, np.vstack(rows))
        return [self.settings.model.states[index] for index in unobserved]

    def _budget(self, sensor: SensorSettings, tolerance: float | None) -> float:
        robust = self.settings.robust
        if tolerance is None:
            tolerance = robust.tolerance if sensor.tolerance is None else sensor.tolerance
        turns = len(self.sensors) if robust.scope == "measured" else 1
        return step_tolerance(tolerance, turns * self.interval, robust.period)

    def _model(self, sensor: SensorSettings) -> StateSpace:
        model = self.settings.model
        transition, noise, shared_noise = model.transition, model.noise, None
        assert transition is not None and noise is not None
        assert sensor.observation is not None and sensor.noise is not None
        if model.time == "continuous":
            transition, noise = discretize(transition, noise, self.interval)
        elif model.noise_input is not None and sensor.noise_input is not None:
            shared_noise = model.noise_input @ sensor.noise_input.T
        return StateSpace(transition, sensor.observation, noise, sensor.noise, shared_noise)
