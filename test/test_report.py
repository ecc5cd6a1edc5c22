"""report.html: its content, its size, and what a real browser makes of it."""

import json
import os
import re
import shutil
import subprocess
from html import unescape

import numpy as np
import pytest
from made_up_bags import Drive
from test_replay import PAPER, WHEELS, Replay, measurements, sensor

from taukf_ros.offline.replay.sketch import Thinned

NAME = "<img src=x onerror=alert(1)>$\\oops$"
PROBE = """<script>onload = () => document.body.textContent = JSON.stringify({
    widths: [...document.images].map(image => image.naturalWidth),
    headings: [...document.querySelectorAll("h2, h3")].map(heading => heading.textContent),
    first: document.querySelector("strong").textContent,
    fetched: performance.getEntriesByType("resource").length,
    overflows: document.documentElement.scrollWidth > innerWidth})</script>"""


@pytest.fixture(scope="module")
def replay(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    bag = Drive().odometry().poses().poses("/mocap", noise=0).write(folder / "bag")
    fixes = sensor(NAME, "uwb", "PoseWithCovarianceStamped", fuse="x y", tolerance=0.5)
    parameters = WHEELS | fixes | {"frames.world": "map"}
    run = Replay(folder, bag, parameters, "--truth", "mocap", report=True)
    run.again = bag, parameters
    return run


def test_a_browser_shows_the_verdict_and_every_plot(replay, tmp_path):
    browser = shutil.which("chromium") or shutil.which("google-chrome")
    if browser is None:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(
            "chromium is not installed"
        )
    page = tmp_path / "probed.html"
    page.write_text((replay.output / "report.html").read_text("utf-8") + PROBE, "utf-8")
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync --dump-dom"
    flags += " --no-sandbox" if os.geteuid() == 0 else ""
    words = [browser, *flags.split(), f"--user-data-dir={tmp_path / 'profile'}", page.as_uri()]
    dom = subprocess.run(words, capture_output=True, text=True, check=True, timeout=120).stdout
    seen = json.loads(unescape(re.search("<body>(.*)</body>", dom)[1]))
    assert seen["first"] == replay.summary["verdict"][0]["text"]
    assert {"Path", "Error", "The robust step", "wheels", NAME} <= set(seen["headings"])
    assert len(seen["widths"]) >= 5 and min(seen["widths"]) > 1000
    assert not seen["fetched"] and not seen["overflows"]


def test_the_run_beside_it_is_the_kalman_filters(replay, tmp_path):
    bag, parameters = replay.again
    zeros = dict.fromkeys(["robust.tolerance", f"sensors.{NAME}.tolerance"], 0.0)
    kalman = Replay(tmp_path, bag, parameters | zeros, "--truth", "mocap")
    assert replay.summary["metrics"]["tolerance_0"] == kalman.summary["metrics"]
    assert replay.truth["rmse"] != kalman.truth["rmse"]


@pytest.mark.parametrize("count", [1, 100])
def test_a_linear_model_is_shown_by_its_states(tmp_path, count):
    (tmp_path / "truth.csv").write_text("stamp,x2\n1000,0\n1001,0\n")
    bag = measurements(tmp_path / "bag", count)
    replay = Replay(tmp_path, bag, PAPER, "--truth", tmp_path / "truth.csv", report=True)
    headings = re.findall("<h2>(.*?)</h2>", (replay.output / "report.html").read_text("utf-8"))
    assert headings == ["Error", "States", "The robust step", "Sensors", "Parameters"]


def test_plotted_rows_stay_few_and_evenly_spaced_however_long_the_bag():
    thinned = Thinned()
    for part in np.array_split(np.arange(1_000_000), 977):
        thinned.add(time=part)
    assert 4000 <= len(thinned) <= 8000
    assert thinned["time"].tolist() == list(range(0, 1_000_000, thinned["time"][1]))
