"""`taukf analyze`, and the figures of the theory page."""

import json
import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose
from paper_example import PAPER

from taukf_ros.cli.analyze import command
from taukf_ros.config.render import render_parameters
from taukf_ros.config.settings import Settings
from taukf_ros.errors import InputError
from taukf_ros.offline.analysis.bag import write_bag
from taukf_ros.offline.analysis.report import render
from taukf_ros.offline.analysis.schedule import Schedule
from taukf_ros.offline.analysis.variances import Analysis
from taukf_ros.offline.bags import Bag
from taukf_ros.robust.least_favorable import LeastFavorableModel
from taukf_ros.wire.fields import FieldReader


def sensor(name, **keys):
    keys = {"topic": name, "type": "Float64MultiArray", **keys}
    return {f"sensors.{name}.{key}": value for key, value in keys.items()}


def linear(A, Q, tolerance=0.01):
    return {"model.type": "linear", "model.A": A, "model.Q": Q, "robust.tolerance": tolerance}


def schedule(parameters):
    return Schedule(Settings.from_parameters(parameters), 10.0)


def taukf(*arguments):
    line = [sys.executable, "-m", "taukf_ros", *map(str, arguments)]
    return subprocess.run(line, capture_output=True, text=True, check=False)


def save(path, parameters):
    path.write_text(render_parameters(parameters))
    return path


@pytest.fixture(scope="module")
def paper(tmp_path_factory):
    folder = tmp_path_factory.mktemp("analyze")
    result = taukf("analyze", "-p", save(folder / "paper.yaml", PAPER), "-o", folder)
    assert result.returncode == 0, result.stderr
    return folder, json.loads((folder / "summary.json").read_text())


def test_the_summary_holds_the_papers_steady_state(paper):
    _, summary = paper
    nominal, worst = (summary["error_variance"][data] for data in ("nominal", "least_favorable"))
    assert summary["settled"]
    assert summary["theta"] == pytest.approx(0.193413, abs=1e-6)
    assert nominal["kalman"] == pytest.approx([0.448211, 0.542152], abs=1e-6)
    assert nominal["robust"] == pytest.approx([0.618317, 0.747909], abs=1e-6)
    assert worst["kalman"] == pytest.approx([2.740095, 3.310083], abs=1e-6)
    assert worst["robust"] == pytest.approx([2.149512, 2.595723], abs=1e-6)
    assert summary["by_tau"][-1]["theta"] == pytest.approx(0.227285, abs=1e-6)
    costs = [row["error_variance"]["nominal"]["robust"][0] for row in summary["by_tolerance"]]
    assert (np.diff(costs) > 0).all()


def test_the_report_is_one_offline_file(paper):
    report = (paper[0] / "report.html").read_text()
    assert re.findall(r'(?:src|href)="(\w+):', report) == ["data"] * 3
    assert "robust.theta: 0.193413" in report


def test_the_printed_command_replays_the_worst_case(paper):
    folder, summary = paper
    result = taukf(*shlex.split(summary["replay"])[1:], "--no-report")
    assert result.returncode == 0, result.stderr
    steps, truth = (
        np.genfromtxt(folder / name, delimiter=",", names=True)
        for name in ("replay/steps.csv", "truth.csv")
    )
    assert_allclose(steps["stamp"], truth["stamp"], rtol=0, atol=1e-6)
    assert steps["theta"][-1] == pytest.approx(summary["theta"])
    assert abs(truth["x2"][-1]) > 1e8  # the model is unstable, so the bag was cut short
    assert abs(steps["x2"] - truth["x2"]).max() < 10


@pytest.mark.parametrize(
    ("keys", "stand_in"),
    [
        ({}, False),
        ({"type": "geometry_msgs/msg/PointStamped", "fields": "point.y point.x"}, False),
        ({"type": "sensor_msgs/msg/JointState", "fields": "position[2] velocity"}, False),
        ({"type": "Odometry", "fields": "twist.covariance[7] pose.pose.position.x"}, False),
        ({"type": "std_msgs/msg/Int32MultiArray"}, True),
        ({"type": "my_msgs/msg/Reading"}, True),
        ({"topic": "truth"}, True),
    ],
)
def test_the_bag_carries_the_sample_in_the_sensors_own_form(tmp_path, keys, stand_in):
    parameters = linear("0.9 0.8", 0.1) | sensor("a", C=1, R=1, **keys) | sensor("b", C="1 1", R=1)
    run = schedule(parameters)
    model = LeastFavorableModel(run.sweep(10, 0.0))
    states, measurements = model.sample([0, 0], np.random.default_rng(7))
    recording = write_bag(tmp_path, run, model, seed=7)
    assert bool(recording.overrides) == stand_in

    changes = dict(override.split("=") for override in recording.overrides)
    with Bag(tmp_path / "least_favorable") as bag:

        def read(topic, kind, fields):
            reader = FieldReader(kind, fields, bag.deserialize)
            return [reader.read(data)[1] for _, _, data in bag.messages(["/" + topic.lstrip("/")])]

        for turn, each in enumerate(run.settings.updated(changes).sensors.values()):
            assert_allclose(
                read(each.topic, each.type, each.fields), np.vstack(measurements[turn::2])
            )
        assert_allclose(read("truth", "std_msgs/msg/Float64MultiArray", ("data",)), states[:-1, 0])
    truth = np.loadtxt(tmp_path / "truth.csv", delimiter=",", skiprows=1)
    assert_allclose(truth[:, 1:], states[:-1, 0], rtol=0)


def test_it_says_which_tolerances_settle():
    """An unobserved state that decays by 0.8 a step bears an inflation f up to 1 / 0.8^2."""
    analysis = Analysis(schedule(linear("0.5 0.8", 1, 0.5) | sensor("a", C="1 0", R=1)), 200)
    f = 1 / 0.8**2
    limit = f - 1 - np.log(f)
    assert analysis.settling_range[0] == 0
    assert 0.6 * limit < analysis.settling_range[1] < limit
    assert "do not determine x2" in analysis.warnings[0]
    assert "does not settle" in analysis.warnings[1]
    assert "settles for tolerances from 0 to" in analysis.warnings[1]


def test_a_run_that_overflows_is_cut_short_and_still_reported():
    analysis = Analysis(schedule(linear("0.5 100", 1) | sensor("a", C="1 0", R=1)), 600)
    report = render(analysis, None)
    assert analysis.steps < 25
    assert "overflows within 600 steps" in report
    assert "No tolerance tried settles" in report


def test_a_continuous_model_with_two_sensors_and_a_period():
    parameters = (
        linear("0 1; 0 0", "0 1", 0.03) | sensor("a", C="1 0", R=1) | sensor("b", C="0 1", R=1)
    )
    parameters |= {"model.time": "continuous", "robust.scope": "measured", "robust.period": 1.0}
    run = schedule(parameters | {"sensors.b.tolerance": 0.0})
    sweep = run.sweep(4, 0.0)
    growth = sweep.V[0, 0, 0] / sweep.P[0, 0, 0]
    assert growth - 1 - np.log(growth) == pytest.approx(0.03 * 0.2**2)
    assert sweep.theta[1] == 0
    assert_allclose(sweep.models[0].A, [[1, 0.1], [0, 1]])
    assert Analysis(run, 120).warnings == []


@pytest.mark.parametrize(
    ("parameters", "options", "message"),
    [
        (sensor("wheels", type="Odometry", fuse="vx wz"), [], "taukf tune"),
        (PAPER, ["--set", "robust.theta=5"], "theta = 5 is infeasible"),
        (PAPER, ["--set", "sensors.meter.enabled=false"], "every sensor is disabled"),
        (PAPER, ["--rate", "nan"], "the rate is nan"),
        (PAPER, ["--steps", "10"], "would overwrite the input"),
    ],
)
def test_refusals_leave_nothing_behind(tmp_path, parameters, options, message):
    path = save(tmp_path / "summary.json", parameters)
    arguments = ["-p", str(path), "-o", str(tmp_path), *options]
    with pytest.raises(InputError, match=message):
        CliRunner().invoke(command, arguments, catch_exceptions=False)
    assert list(tmp_path.iterdir()) == [path]


def test_one_command_draws_the_theory_pages_figures(tmp_path):
    root = Path(__file__).parents[3]
    runpy.run_path(str(root / "tools" / "theory_figures.py"))["main"](tmp_path)
    shown = re.findall(r"\(images/(\S+)\)", (root / "docs" / "theory.md").read_text())
    assert sorted(shown) == sorted(path.name for path in tmp_path.iterdir())
