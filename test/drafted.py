"""The file that `init` writes for a bag, and how the estimator fares with the two."""

from collections import defaultdict

import numpy as np
from click.testing import CliRunner
from made_up_bags import EPOCH, Drive

from taukf_ros import outcomes
from taukf_ros.cli.init import command
from taukf_ros.config.file import rcl_objections, read_parameters
from taukf_ros.config.settings import Settings
from taukf_ros.estimator.estimator import Estimator
from taukf_ros.offline.bags import Bag
from taukf_ros.offline.replay.feed import Feed, add_transforms


def init(bag, output, *flags):
    arguments = [str(bag), "-o", str(output), *flags]
    return CliRunner().invoke(command, arguments, catch_exceptions=False)


class Drafted:
    def __init__(self, source, folder, *flags):
        self.drive, path = source, folder / "params.yaml"
        self.bag = source.write(folder / "bag") if isinstance(source, Drive) else source
        init(self.bag, path, *flags)
        assert rcl_objections(path) == []
        self.text = " ".join(path.read_text().replace("#", "").split())
        self.settings = Settings.from_parameters(read_parameters(path, "/taukf"))
        self.sensors = self.settings.sensors
        self.fused = {
            sensor.topic: " ".join(sensor.fuse)
            for sensor in self.sensors.values()
            if sensor.enabled
        }

    def why_not(self, topic):
        """Return the reason that the top of the file gives against a topic."""
        assert topic not in self.fused
        lines = self.text.partition("/**:")[0].split(" - ")[1:]
        (line,) = [line for line in lines if topic in line.partition(": ")[0].split(", ")]
        return line.partition(": ")[2]

    def run(self):
        """Return rows of receive time and the first three states. Every sensor must be used."""
        estimator, track, used = Estimator(self.settings), [], defaultdict(list)
        with Bag(self.bag) as bag:
            feed = Feed(bag, self.settings)
            for topic, received, payload in feed:
                if not feed.sensors[topic]:
                    add_transforms(estimator, topic, payload)
                for name in feed.sensors[topic]:
                    step = estimator.process(name, payload, received)
                    used[name].append(step.outcome in outcomes.USED)
                    track.append((received / 1e9, *step.estimate.mean[:3]))
        assert min(map(np.mean, used.values())) > 0.8
        return np.array(track)

    def error(self):
        """Return the RMS error once it has moved, wherever the world frame was put."""
        time, x, y, _ = self.run().T
        later = self.drive.time > 12
        estimate = np.interp(EPOCH + self.drive.time[later], time, x + 1j * y)
        truth = self.drive.position[later, :2] @ [1, 1j]
        estimate, truth = estimate - estimate.mean(), truth - truth.mean()
        turn = np.exp(1j * np.angle(np.vdot(estimate, truth)))
        return np.sqrt(np.mean(np.abs(turn * estimate - truth) ** 2))
