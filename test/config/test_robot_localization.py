"""robot_localization's own test bags and files, converted and replayed."""

import json

import numpy as np
import pytest
from click.testing import CliRunner

from taukf_ros.cli import import_rl, replay
from taukf_ros.offline.bags import Bag
from taukf_ros.offline.drafting.survey import survey_bag
from taukf_ros.outcomes import USED

# The Husky's transforms are in its launch file, and not in its bag.
MOUNTS = {"husky": ["sensors.imu0.mount=0 -0.3 0.52 1.570796327 0 -1.570796327"], "jackal": []}


@pytest.fixture
def converted(data, tmp_path):
    """Return the rows of estimate.tum for a robot, with some parameters changed."""

    def run(command, *arguments):
        result = CliRunner().invoke(command, list(map(str, arguments)), catch_exceptions=False)
        assert result.exit_code == 0, result.output

    def converted(robot, *overrides):
        folder, params = data / "rl" / robot, tmp_path / "params.yaml"
        run(import_rl.command, folder / "ekf.yaml", "-o", params)
        flags = ["--no-report", *(f"--set={each}" for each in (*MOUNTS[robot], *overrides))]
        run(replay.command, folder / f"{robot}.bag", "-p", params, "-o", tmp_path, *flags)
        return np.loadtxt(tmp_path / "estimate.tum")

    return converted


def distances(estimate, peer):
    """The rows of `peer` are a stamp and two or three coordinates."""
    ours = [
        np.interp(peer[:, 0], estimate[:, 0], column) for column in estimate.T[1 : peer.shape[1]]
    ]
    return np.linalg.norm(np.transpose(ours) - peer[:, 1:], axis=1)


@pytest.mark.parametrize(
    ("robot", "end", "end_within", "rms_within"),
    [
        ("husky", (-40.0454, -76.9988, -2.6974), 1.0452, 1.0),
        ("jackal", (1.0206, 3.4292, 0.7419), 0.1383, 0.2),
    ],
)
def test_the_ordinary_filter_follows_the_peer(data, converted, robot, end, end_within, rms_within):
    estimate = converted(robot, "robust.tolerance=0")
    peer = np.loadtxt(data / "rl" / robot / "rl_output.tum")[:, :4]
    assert np.linalg.norm(estimate[-1, 1:4] - end) < end_within
    assert np.sqrt(np.mean(distances(estimate, peer) ** 2)) < rms_within


@pytest.mark.parametrize("robot", MOUNTS)
def test_the_default_tolerance_stays_finite_and_near(data, converted, robot):
    peer = np.loadtxt(data / "rl" / robot / "rl_output.tum")[:, :4]
    estimate = converted(robot)
    assert np.isfinite(estimate).all()
    assert distances(estimate, peer).max() < 0.05 * np.ptp(peer[:, 1:3], axis=0).max()


# Its compass is disturbed: robot_localization's track is 21 m from the fixes at best.
@pytest.mark.parametrize(("compass", "rms_within"), [("yaw", 4.0), ("", 2.0)])
def test_the_husky_follows_its_real_fixes(data, converted, tmp_path, compass, rms_within):
    imu = f"sensors.imu0.fuse=roll pitch {compass} wx wy ax ay az"
    gnss = ["topic=/fix", "type=NavSatFix", "fuse=x y", "mount=0 0 0 0 0 0"]
    estimate = converted("husky", imu, *(f"sensors.gnss.{each}" for each in gnss))
    counts = json.loads((tmp_path / "summary.json").read_text())["counts"]["gnss"]
    with Bag(data / "rl/husky/husky.bag") as bag:
        fixes = survey_bag(bag, ["/fix"]).streams["/fix"]
    assert sum(counts.get(outcome, 0) for outcome in USED) == fixes.count
    # Both start with the bag.
    track = np.column_stack([estimate[0, 0] + fixes.received, fixes.columns(("x", "y"))])
    assert np.sqrt(np.mean(distances(estimate, track) ** 2)) < rms_within
