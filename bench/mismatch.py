"""The benchmark of Shafieezadeh-Abadeh, Nguyen, Kuhn and Mohajerin Esfahani (2018).

One entry of the true A is off by up to 0.99, differently in each run. The right tolerance gains
about 18 dB on the Kalman filter, and five times that tolerance loses it all.
"""

from pathlib import Path

import numpy as np

from taukf_ros.offline.bags import BagWriter
from taukf_ros.wire import encode

PARAMETERS = {
    "model.type": "linear",
    "model.A": "0.9802 0.0196; 0 0.9802",
    "model.Q": "1.9608 0.0195; 0.0195 1.9605",
    "robust.tolerance": 0.0,
    "sensors.meter.topic": "measurement",
    "sensors.meter.type": "Float64MultiArray",
    "sensors.meter.C": "1 -1",
    "sensors.meter.R": 1.0,
}


def write_run(folder: Path, seed: int, steps: int = 1000) -> tuple[Path, Path]:
    """Return a bag with a measurement each second, and a CSV file of its true states."""
    random = np.random.default_rng(seed)
    transition = np.array([[0.9802, 0.0196 + 0.99 * random.uniform(-1, 1)], [0, 0.9802]])
    noises = random.multivariate_normal([0, 0], [[1.9608, 0.0195], [0.0195, 1.9605]], steps)
    state, rows = random.normal(size=2), []
    with BagWriter(path := folder / f"run{seed}") as bag:
        for second, noise in enumerate(noises, 1):
            payload = encode.multi_array([state[0] - state[1] + random.normal()])
            bag.write("measurement", "std_msgs/msg/Float64MultiArray", second * 10**9, payload)
            rows.append([second, *state])
            state = transition @ state + noise
    truth = path.with_suffix(".csv")
    np.savetxt(truth, rows, delimiter=",", header="stamp,x1,x2", comments="")
    return path, truth
