"""The parameter files in config/. test/ros/test_example_files.py gives them to the node."""

from pathlib import Path

import numpy as np
import pytest

from taukf_ros.config.file import read_parameters
from taukf_ros.config.settings import Settings
from taukf_ros.estimator.estimator import Estimator
from taukf_ros.offline.checking import check
from taukf_ros.wire import encode

CONFIG = Path(__file__).parents[2] / "config"


@pytest.mark.parametrize("path", sorted(CONFIG.iterdir()), ids=lambda path: path.name)
def test_check_finds_nothing(path):
    findings = check(path)
    assert (findings.errors, findings.warnings) == ([], [])


@pytest.mark.parametrize(("tau", "theta"), [(0.0, 0.193413), (1.0, 0.227285)])
def test_theta_settles_where_the_papers_file_says(tau, theta):
    path = CONFIG / "paper.yaml"
    settings = Settings.from_parameters(read_parameters(path)).updated({"robust.tau": tau})
    estimator = Estimator(settings)
    steps = [estimator.process("meter", encode.multi_array(np.zeros(1)), t) for t in range(1, 300)]
    assert steps[-1].theta == pytest.approx(theta, abs=1e-6)
    assert f"{theta:.4f}" in path.read_text()
