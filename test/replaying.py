"""Runs `taukf replay` in this process."""

import csv
import json

import numpy as np
import pytest
from click.testing import CliRunner

from taukf_ros.cli.replay import command
from taukf_ros.config.render import render_parameters
from taukf_ros.offline.bags import BagWriter
from taukf_ros.wire import encode


class Replay:
    """Runs the command and reads back what it wrote."""

    def __init__(self, folder, bag, parameters, *flags, report=False):
        if isinstance(parameters, dict):
            (folder / "params.yaml").write_text(render_parameters(parameters))
            parameters = folder / "params.yaml"
        self.output = folder / "out"
        words = [bag, "-p", parameters, "-o", self.output, *flags, *["--no-report"][report:]]
        result = CliRunner().invoke(command, list(map(str, words)), catch_exceptions=False)
        assert result.exit_code == 0, result.output
        self.printed = result.output
        text = (self.output / "summary.json").read_text()
        self.summary = json.loads(text, parse_constant=pytest.fail)
        self.truth = self.summary["metrics"]["truth"]

    @property
    def level(self):
        return self.summary["verdict"][0]["level"]

    @property
    def steps(self):
        with (self.output / "steps.csv").open(newline="") as file:
            return list(csv.DictReader(file))

    @property
    def poses(self):
        return np.loadtxt(self.output / "estimate.tum")


def measurements(path, count, start=10**12):
    with BagWriter(path) as bag:
        for index, value in enumerate(np.random.default_rng(0).normal(0, 0.1, count)):
            payload = encode.multi_array([value])
            bag.write(
                "measurement", "std_msgs/msg/Float64MultiArray", start + index * 10**8, payload
            )
    return path
