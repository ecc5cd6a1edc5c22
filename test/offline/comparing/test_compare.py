"""`taukf compare`, as its users run it."""

import csv
import json
import os
import re
import signal
import subprocess
import sys
import time
from html import unescape
from pathlib import Path
from urllib.parse import unquote

import psutil
import pytest
from click.testing import CliRunner
from made_up_bags import Drive
from small_runs import ROBOT, WALK, WHEELS, Fleet, walk

from taukf_ros.cli import replay
from taukf_ros.config.render import render_parameters
from taukf_ros.errors import InputError
from taukf_ros.offline.comparing.pipeline import find_truth
from taukf_ros.offline.comparing.ranking import rank
from taukf_ros.offline.comparing.scores import Score


@pytest.fixture
def fleet(tmp_path):
    return Fleet(tmp_path)


def test_each_row_has_the_figures_of_its_replay_and_the_page_links_to_it(tmp_path):
    robots = Fleet(tmp_path, 0, {"wheels": WHEELS | {"initial.state.yaw": 0.0}, "=both<b>&": ROBOT})
    drive = Drive(10).odometry().poses().poses("/mocap", noise=0)
    robots.bags = [drive.write(tmp_path / "<i>drive #1")]
    said, rows = robots.compare("--truth", "mocap", "-j", 1, report=True)
    assert re.search(r"=both<b>&.yaml +1 +1.00 .*\nwheels.yaml +2 ", said)

    page = (robots.output / "index.html").read_text()
    assert "<i>" not in page and "both<b>" not in page
    links = [unquote(unescape(link)) for link in re.findall(r'href="(.*?)"', page)]
    assert sorted(links) == sorted(["scores.csv", *(row["run"] for row in rows)])
    assert all((robots.output / link).is_file() for link in links)

    row = rows[1]
    words = [row["bag"], "-p", row["params"], "-o", tmp_path / "alone", "--truth", "mocap"]
    CliRunner().invoke(replay.command, [*map(str, words), "--no-report"], catch_exceptions=False)
    summary = json.loads((tmp_path / "alone" / "summary.json").read_text())
    assert float(row["rmse"]) == summary["metrics"]["truth"]["rmse"]
    assert float(row["final.state.x"]) == summary["final"]["state"]["x"]
    assert int(row["counts.uwb.fused"]) == summary["counts"]["uwb"]["fused"]
    assert (row["verdict"], rows[0]["counts.uwb.fused"]) == (summary["verdict"][0]["level"], "")


def test_a_broken_bag_costs_only_its_own_rows(fleet, monkeypatch):
    monkeypatch.chdir(fleet.folder)
    Path("=cmd.mcap").write_text("no bag")
    truthless, its_truth = walk(fleet.folder, 7, 10)
    its_truth.unlink()
    Path("=cmd.csv").touch()
    fleet.bags += ["=cmd.mcap", "absent", truthless]
    said, rows = fleet.compare("--truth", "{bag}.csv", "-j", 1)
    assert [bool(row["rmse"]) for row in rows] == [True] * 4 + [False] * 6
    assert (rows[4]["bag"], rows[4]["verdict"]) == ("'=cmd.mcap", "failed")
    for row, cause in zip(rows[4::2], ("not an MCAP", "no bag at", "no truth"), strict=True):
        assert cause in row["error"] and said.count(cause) == 1
        assert cause in (fleet.output / "index.html").read_text()
    fleet.bags = ["absent"]
    with pytest.raises(InputError, match="every run failed"):
        fleet.compare("-j", 1)


def test_only_runs_whose_inputs_changed_are_repeated(fleet):
    def repeated(*flags):
        before = {path: path.stat().st_ino for path in fleet.output.glob("runs/*/*/steps.csv")}
        fleet.compare("--truth", "{bag}.csv", "-j", 1, *flags)
        after = fleet.output.glob("runs/*/*/steps.csv")
        return sum(before.get(path) != path.stat().st_ino for path in after)

    assert repeated() == 4
    first = (fleet.output / "scores.csv").read_bytes()
    fleet.files[0].write_text(fleet.files[0].read_text() + "# a comment\n")
    assert repeated() == 0
    assert (fleet.output / "scores.csv").read_bytes() == first
    fleet.files[0].write_text(render_parameters(WALK | {"model.Q": 0.5}))
    assert repeated() == 2
    for changed in (fleet.bags[0].with_suffix(".csv"), *fleet.bags[1].glob("*.mcap")):
        os.utime(changed, (0, 0))
        assert repeated() == 2
    next(fleet.output.glob("runs/*/*/summary.json")).write_text("{")
    assert repeated() == 1
    assert repeated("--set", "robust.tau=1") == 4


def test_an_interrupted_comparison_is_picked_up_and_processes_change_no_figure(fleet):
    fleet.bags.append(walk(fleet.folder, 9, 6000)[0])
    words = [sys.executable, "-m", "taukf_ros", "compare", *fleet.words("-j", 2)]
    process = psutil.Popen(words, stderr=subprocess.PIPE, start_new_session=True)
    while not list(fleet.output.glob("runs/*/*/.inputs")):
        assert process.poll() is None
        time.sleep(0.005)
    os.killpg(process.pid, signal.SIGINT)  # as a terminal does
    assert process.communicate(timeout=120)[1] == b""
    assert not list(fleet.output.rglob(".taukf-partial-*"))

    said, resumed = fleet.compare("-j", 1)
    assert re.search("6 of 6 runs finished, [1-6] of them in an earlier call", said)
    assert "There is no truth" in said
    fleet.output = fleet.folder / "whole"
    assert resumed == fleet.compare("-j", 1)[1]


def test_a_bad_parameter_file_is_refused_before_any_run(fleet):
    fleet.files[1].write_text(render_parameters(WALK | {"robust.tau": 7}))
    with pytest.raises(InputError, match=r"stiff\.yaml: .*robust\.tau"):
        fleet.compare("-j", 1)
    assert not fleet.output.exists()


def test_a_glob_after_p_gives_parameter_files_and_repeats_count_once(fleet):
    fleet.bags += [fleet.files.pop(), fleet.bags[0] / ".." / fleet.bags[0].name]
    fleet.compare("-j", 1)
    with (fleet.output / "scores.csv").open() as table:
        assert [Path(row["params"]).stem for row in csv.DictReader(table)] == ["right", "stiff"] * 2


def test_the_truth_is_looked_for_in_and_beside_each_bag(tmp_path, monkeypatch):
    for name in ("a/bag/metadata.yaml", "a/bag/0.mcap", "a/t.tum", "b/0.bag", "c/t.tum", "t.tum"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    monkeypatch.chdir(tmp_path)
    for bag in ("a/bag", "a/bag/0.mcap", "a/bag/metadata.yaml"):
        assert find_truth("t.tum", Path(bag), False) == str(tmp_path / "a/t.tum")
    assert find_truth("t.tum", Path("c"), False) == str(tmp_path / "c/t.tum")
    assert find_truth("c/t.tum", Path("b/0.bag"), False) == str(tmp_path / "c/t.tum")
    assert find_truth("t.tum", Path("b/0.bag"), True) == str(tmp_path / "t.tum")
    with pytest.raises(InputError, match=r"there is no .*/b/t\.tum$"):
        find_truth("t.tum", Path("b/0.bag"), False)


def test_no_file_wins_by_one_bags_scale_or_by_leaving_the_hard_part_out():
    def score(bag, params, rmse, coverage=1.0):
        figures = {"metrics.truth.rmse": rmse, "metrics.truth.coverage": coverage}
        return Score(bag, params, "good", figures=figures)

    scores = [
        *(score("lab", "even", 0.1), score("city", "even", 33)),
        *(score("lab", "twin", 0.1), score("city", "twin", 33)),
        *(score("lab", "city only", 0.4), score("city", "city only", 30)),
        *(score("lab", "late", 0.1), score("city", "late", 1, coverage=0.2)),
        *(Score("lab", "failing", error="no"), Score("city", "failing", error="no")),
    ]
    ranked = [(place, each.params, each.mean) for place, each in rank(scores)]
    even = pytest.approx(1.1**0.5)
    assert ranked == [
        (1, "even", even),
        (1, "twin", even),
        (3, "city only", pytest.approx(2)),
        (4, "late", 1),
        (5, "failing", None),
    ]
