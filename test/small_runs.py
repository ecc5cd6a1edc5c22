"""Parameters and bags that replay in milliseconds, for the commands that replay many times."""

import csv

import numpy as np
from click.testing import CliRunner
from made_up_bags import EPOCH

from taukf_ros.cli import compare
from taukf_ros.config.render import render_parameters
from taukf_ros.offline.bags import BagWriter
from taukf_ros.wire import encode


def sensor(name, topic, kind, **keys):
    keys = {"topic": topic, "type": kind, **keys}
    return {f"sensors.{name}.{key}": value for key, value in keys.items()}


WHEELS = sensor("wheels", "odom", "Odometry", fuse="vx vy wz") | {"initial.state.yaw": 2.0}
UWB = sensor("uwb", "uwb", "PoseWithCovarianceStamped", fuse="x y") | {"frames.world": "map"}
ROBOT = WHEELS | UWB
WALK = {
    "model.type": "linear",
    "model.A": 1,
    "model.Q": 0.01,
    "robust.tolerance": 0,
    **sensor("meter", "measurement", "Float64MultiArray", C=1, R=1),
}


def write_truth(path, header, *columns):
    np.savetxt(path, np.column_stack(columns), delimiter=",", header=header, comments="")
    return path


def record(folder, drive):
    """Return a drive's bag and its truth."""
    truth = write_truth(folder / "truth.csv", "stamp,x,y,z", EPOCH + drive.time, drive.position)
    return drive.write(folder / "bag"), truth


def walk(folder, seed, steps=600, speeds=0.1, noise=None):
    """Return a bag of a measured random walk that `WALK` describes rightly, and its truth."""
    random = np.random.default_rng(seed)
    seconds, states = np.arange(1, steps + 1), np.cumsum(speeds * random.normal(size=steps))
    values = states + (noise or np.asarray)(random.normal(size=steps))
    with BagWriter(path := folder / f"walk{seed}") as bag:
        for second, value in zip(seconds.tolist(), values, strict=True):
            payload = encode.multi_array([value])
            bag.write("measurement", "std_msgs/msg/Float64MultiArray", second * 10**9, payload)
    return path, write_truth(path.with_suffix(".csv"), "stamp,x1", seconds, states)


class Fleet:
    """Bags of random walks and parameter files, to be compared."""

    def __init__(self, folder, bags=2, files=None, steps=100):
        self.folder, self.output, self.files = folder, folder / "out", []
        self.bags = [walk(folder, seed, steps)[0] for seed in range(bags)]
        files = files or {"right": WALK, "stiff": WALK | {"model.Q": 1e-6}}
        for name, parameters in files.items():
            self.files.append(folder / f"{name}.yaml")
            self.files[-1].write_text(render_parameters(parameters))

    def words(self, *flags, report=False):
        files = [word for file in self.files for word in ("-p", file)]
        words = [*self.bags, *files, "-o", self.output, *flags, *["--no-report"][report:]]
        return list(map(str, words))

    def compare(self, *flags, report=False):
        """Return what the command printed, and the rows of scores.csv."""
        words = self.words(*flags, report=report)
        result = CliRunner().invoke(compare.command, words, catch_exceptions=False)
        assert result.exit_code == 0, result.output
        with (self.output / "scores.csv").open(newline="") as table:
            return result.output, list(csv.DictReader(table))
