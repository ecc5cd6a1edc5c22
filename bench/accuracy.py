"""Prints the accuracy of each recording's own untuned file: `python -m bench.accuracy`."""

import csv
import os
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from statistics import geometric_mean
from tempfile import TemporaryDirectory
from typing import NamedTuple

from taukf_ros.axes import PLANAR
from taukf_ros.config.file import read_parameters
from taukf_ros.config.settings import Settings
from taukf_ros.models.coverage import Coverage
from taukf_ros.models.defaults import PROCESS_NOISE
from taukf_ros.offline.replay.pipeline import Options, replay

Changes = dict[str, object]
"""Of parameters. A `*` in a key stands for every sensor."""

DATA = Path(os.environ.get("TAUKF_DATA", Path(__file__).resolve().parents[2] / "shared" / "data"))
RECORDINGS = DATA / "recordings"

KALMAN: Changes = {"robust.tolerance": 0}
ABLATIONS: dict[str, Changes] = {
    "nothing": {},
    "the measured tolerance": {"robust.adaptation": 0},
    "the robust step": KALMAN,
    "errors that last": {"sensors.*.lasting.share": 0},
    "heavy tails and sensor states": {"sensors.*.outliers": "none"},
    "self-calibration": {"sensors.*.bias": "", "sensors.*.scale": ""},
}
NOISE_FACTORS = (0.01, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50, 100)
HONEST = 0.85  # of the time inside the 95 % ellipse


class Score(NamedTuple):
    rmse: float
    inside: float
    nees: float


class Overall(NamedTuple):
    """Over the recordings that have a baseline."""

    ratio: float
    worst: float
    honest: int
    nees: float


def baselines(column: str = "rl_default_m") -> dict[str, float]:
    """Return robot_localization's error on each recording that has one."""
    with (RECORDINGS / "baselines.csv").open() as table:
        return {row["recording"]: float(row[column]) for row in csv.DictReader(table)}


def settings_of(recording: str) -> Settings:
    return Settings.from_parameters(read_parameters(RECORDINGS / recording / "params.yaml"))


def score(recording: str, changes: Changes) -> Score:
    folder, settings = RECORDINGS / recording, settings_of(recording)
    settings = settings.updated(
        {key.replace("*", name): changes[key] for key in changes for name in settings.sensors}
    )
    options = Options(truth=str(folder / "truth.tum"), report=False)
    with TemporaryDirectory() as output:
        truth = replay(folder / "bag", settings, Path(output), options)["metrics"]["truth"]
    return Score(truth["rmse"], truth["ellipse"]["inside_95"], truth["ellipse"]["median_nees"])


def overall(changes: Callable[[str], Changes]) -> Overall:
    peer = baselines()
    scores = [score(name, changes(name)) for name in peer]
    ratios = [each.rmse / error for each, error in zip(scores, peer.values(), strict=True)]
    honest = sum(each.inside >= HONEST for each in scores)
    nees = geometric_mean(each.nees for each in scores)
    return Overall(geometric_mean(ratios), max(ratios), honest, nees)


def scaled_noise(recording: str, factor: float) -> Changes:
    """Return the changes that multiply all the process noise."""
    settings = settings_of(recording)
    coverage, drift = Coverage(settings), settings.model.drift
    free = [axis for axis in PLANAR if not coverage.holds(axis)]
    noise = {f"model.process_noise.{axis}": PROCESS_NOISE[axis] for axis in free}
    noise |= {"model.drift.position": drift.position, "model.drift.heading": drift.heading}
    return {key: factor * value for key, value in noise.items()}


def print_recordings() -> None:
    print("| recording | robot_localization | ours | ratio | inside the ellipse | median NEES |")
    print("|---|--:|--:|--:|--:|--:|")
    peer = baselines()
    for name in sorted(path.parent.name for path in RECORDINGS.glob("*/params.yaml")):
        rmse, inside, nees = score(name, {})
        theirs, ratio = "not run", ""
        if name in peer:
            theirs, ratio = f"{peer[name]:.3f} m", f"{rmse / peer[name]:.2f}"
        print(f"| {name} | {theirs} | {rmse:.3f} m | {ratio} | {100 * inside:.0f} % | {nees:.2f} |")


def print_ablation() -> None:
    print("| switched off | ratio | worst ratio | honest recordings | median NEES |")
    print("|---|--:|--:|--:|--:|")
    for name, changes in ABLATIONS.items():
        ratio, worst, honest, nees = overall(lambda _, changes=changes: changes)
        print(f"| {name} | {ratio:.3f} | {worst:.2f} | {honest} | {nees:.2f} |")


def print_robust_gain() -> None:
    """Print the ratio with and without the robust step, at each scale of the process noise."""

    def ratio(factor: float, others: Changes) -> float:
        return overall(lambda name: scaled_noise(name, factor) | others).ratio

    robust = {factor: ratio(factor, {}) for factor in NOISE_FACTORS}
    kalman = {factor: ratio(factor, KALMAN) for factor in NOISE_FACTORS}
    print(f"| process noise × | {' | '.join(f'{factor:g}' for factor in NOISE_FACTORS)} |")
    print("|---|" + "--:|" * len(NOISE_FACTORS))
    for name, row in (("ours", robust), ("tolerance 0", kalman)):
        print(f"| {name} | {' | '.join(f'{each:.2f}' for each in row.values())} |")
    print(f"\nThe defaults over the best at tolerance 0: {robust[1] / min(kalman.values()):.2f}")


if __name__ == "__main__":
    print_recordings()
    print()
    print_ablation()
    print()
    print_robust_gain()
    print()
    import_module("bench.inertial").print_tables()  # which imports this module
