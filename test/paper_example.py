"""The paper's example as parameters, and the steady states that it is known to reach."""

import pytest

PAPER = {
    "model.type": "linear",
    "model.A": "0.1 1; 0 1.2",
    "model.B": "0.01 0 0; 0 0.01 0",
    "robust.tolerance": 0.1,
    "initial.covariance": 0.01,
    "sensors.meter.topic": "measurement",
    "sensors.meter.type": "Float64MultiArray",
    "sensors.meter.C": "1 -1",
    "sensors.meter.D": "0 0 0.1",
}

# `expected` is theta, tr P and tr V.
steady_states = pytest.mark.parametrize(
    ("c", "tau", "expected"),
    [
        (0, 0, (0, 0.990363, 0.990363)),
        (0.1, 0, (0.193413, 1.760407, 2.669115)),
        (0.1, 0.5, (0.209886, 1.741467, 2.607297)),
        (0.1, 1, (0.227285, 1.723308, 2.549469)),
        (0.005, 0, (0.077929, 1.202199, 1.326449)),
        (0.005, 1, (0.080749, 1.199022, 1.320896)),
    ],
)
