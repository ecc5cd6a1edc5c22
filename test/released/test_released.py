"""What users stored with a released version still loads, and all of it is still written."""

import csv
import json
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import taukf_ros
from taukf_ros.cli.main import COMMANDS
from taukf_ros.config.declaration import declared
from taukf_ros.config.schema import Schema, SensorSettings
from taukf_ros.config.settings import Settings
from taukf_ros.offline.bags import Bag
from taukf_ros.offline.checking import check
from taukf_ros.offline.evaluation.truth import load_truth

RELEASE = Path(__file__).with_name("79b5542")
RUNS = {
    "replay": "replay drive.mcap.zstd -p parameters/robot.yaml --truth truth.tum --bag",
    "analyze": "analyze -p parameters/paper.yaml --steps 10",
    "linear": "replay analyze/least_favorable -p parameters/paper.yaml --truth analyze/truth.csv "
    "--no-report",
}
# What is under these keys depends on the result: which messages were weakened, and so on.
OUTCOMES = {"counts": 1, "reports": 1, "events": 0}


def command(name):
    return import_module(f"taukf_ros.cli.{name.replace('-', '_')}").command


def shape(value, path=()):
    """Yield the path and the kind of everything in a JSON document."""
    if path and len(path) > 1 + OUTCOMES.get(path[0], len(path)):
        return
    if value is not None:
        yield path, float if type(value) is int else type(value)
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from shape(inner, (*path, key))
    elif isinstance(value, list):
        for inner in value:
            yield from shape(inner, (*path, "[]"))


def contents(path):
    """Return what a program that reads the file can rely on."""
    if path.suffix == ".json":
        return set(shape(json.loads(path.read_text())))
    if path.suffix == ".csv":
        return set(enumerate(next(csv.reader(path.read_text().splitlines()))))
    if path.suffix == ".tum":
        return {len(line.split()) for line in path.read_text().splitlines()}
    with Bag(path) as bag:
        return {(name, topic.type) for name, topic in bag.topics.items()}


@pytest.mark.parametrize("run", RUNS)
def test_every_file_key_column_and_topic_is_still_written(run, tmp_path, monkeypatch):
    monkeypatch.chdir(RELEASE)
    name, *words = RUNS[run].split()
    result = CliRunner().invoke(command(name), [*words, "-o", str(tmp_path)])
    assert result.exit_code == 0, result.exception
    stored = sorted((RELEASE / run).iterdir())
    assert len(stored) >= 3
    for old in stored:
        assert contents(old) - contents(tmp_path / old.name) == set(), old.name
    assert json.loads((tmp_path / "summary.json").read_text()).get("format", 1) == 1


@pytest.mark.parametrize("path", sorted(RELEASE.glob("parameters/*")), ids=lambda path: path.name)
def test_parameter_files_load(path):
    assert check(path).errors == []


@pytest.mark.parametrize("run", ["replay", "linear"])
def test_the_parameters_in_a_summary_load(run):
    stored = json.loads((RELEASE / run / "summary.json").read_text())["parameters"]
    assert Settings.from_parameters(stored).robust.tolerance == stored["robust.tolerance"]


def test_an_estimate_loads_as_truth_from_its_file_and_its_bag():
    poses = np.loadtxt(RELEASE / "replay/estimate.tum")
    with Bag(RELEASE / "replay/estimate") as bag:
        for source in (RELEASE / "replay/estimate.tum", "/odometry/filtered"):
            series = load_truth(str(source), bag, ("x", "y")).series
            assert series.columns(("x", "y")) == pytest.approx(poses[:, 1:3])


def test_every_public_name_remains():
    parameters = (*declared(Schema, ""), *declared(SensorSettings, "sensors.*."))
    names = {
        *(f"python {name}" for name in taukf_ros.__all__),
        *(f"parameter {key}" for key, _ in parameters),
        *(f"option {c} {flag}" for c in COMMANDS for p in command(c).params for flag in p.opts),
    }
    assert set((RELEASE / "names.txt").read_text().splitlines()) - names == set()
