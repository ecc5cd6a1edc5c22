"""The manual's commands run, its parameter files load, and its links lead somewhere."""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from made_up_bags import EPOCH, Drive

import taukf_ros
from taukf_ros.offline.checking import check

ROOT = Path(__file__).parents[2]
PAGES = {page: page.read_text() for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}
PLACEHOLDERS = {"BAG": "drive", "my_bag": "drive", "PARAMS": "params.yaml", "DIR": "result"}
EKF = """
ekf_filter_node:
  ros__parameters:
    two_d_mode: true
    odom0: /odom
    odom0_config: [false, false, false, false, false, false, true, true, false, false, false, true]
"""
PARAMS = """
/**:
  ros__parameters:
    frames: {world: map}
    sensors:
      uwb: {topic: uwb, type: PoseWithCovarianceStamped, fuse: x y}
"""


def found(pattern, besides=None):
    """Parametrise a test by each page's matches."""
    matches = {page.name: re.findall(pattern, text, re.M) for page, text in PAGES.items()}
    pages = {name: each for name, each in matches.items() if each and name != besides}
    assert pages
    return pytest.mark.parametrize("matches", pages.values(), ids=pages)


@found(r"^ *(taukf .*)$", besides="getting-started.md")  # which has a test of its own
def test_the_commands_run_in_the_order_given(matches, tmp_path):
    drive = Drive(seconds=15).odometry().poses()
    drive.write(tmp_path / "drive")
    poses = [EPOCH + drive.time, drive.position, drive.attitude.as_quat()]
    np.savetxt(tmp_path / "truth.tum", np.column_stack(poses))
    (tmp_path / "ekf.yaml").write_text(EKF)
    (tmp_path / "params.yaml").write_text(PARAMS)
    shutil.copytree(ROOT / "config", tmp_path / "config")
    for line in matches:
        arguments = [PLACEHOLDERS.get(word, word) for word in shlex.split(line, comments=True)[1:]]
        command = [sys.executable, "-m", "taukf_ros", *arguments]
        result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert result.returncode == 0, f"{line}\n{result.stderr}"
        if "-o" in arguments:
            assert (tmp_path / arguments[arguments.index("-o") + 1]).exists()


@found(r"^```yaml\n([^`]*)```")
def test_the_parameter_files_load(matches, tmp_path):
    for text in matches:
        (tmp_path / "params.yaml").write_text(text)
        assert check(tmp_path / "params.yaml").errors == []


@found(r"^```python\n([^`]*)```")
def test_the_python_prints_what_its_comments_say(matches, capsys):
    for code in matches:
        exec(code, {})
        printed = [float(number) for number in re.findall(r"\d+\.\d+", capsys.readouterr().out)]
        for promised in re.findall(r"\d+\.\d+", " ".join(re.findall(r"#.*", code))):
            assert pytest.approx(float(promised), abs=1e-3) in printed


@found(r"ros2 launch taukf_ros (\S+)")
def test_the_launch_files_exist(matches):
    assert set(matches) <= {path.name for path in (ROOT / "launch").iterdir()}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", PAGES[page]):
        target = (page.parent / path).resolve() if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", PAGES[target], re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


@pytest.mark.parametrize("name", taukf_ros.__all__)
def test_each_public_name_is_documented(name):
    assert getattr(taukf_ros, name).__doc__
    assert f"`{name}" in PAGES[ROOT / "docs" / "theory.md"]
