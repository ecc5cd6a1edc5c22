"""Prints the accuracy of each recording's own untuned file: `python -m bench.accuracy`."""

import csv
import os
from pathlib import Path
from statistics import geometric_mean
from tempfile import TemporaryDirectory

from taukf_ros.axes import PLANAR
from taukf_ros.config.file import read_parameters
from taukf_ros.config.settings import Settings
from taukf_ros.models.coverage import Coverage
from taukf_ros.models.defaults import PROCESS_NOISE
from taukf_ros.offline.replay.pipeline import Options, replay

DATA = Path(os.environ.get("TAUKF_DATA", Path(__file__).resolve().parents[2] / "shared" / "data"))
RECORDINGS = DATA / "recordings"

KALMAN = {"robust.tolerance": 0}
UNCALIBRATED = {"sensors.*.bias": "", "sensors.*.scale": ""}
BARE = UNCALIBRATED | {"sensors.*.outliers": "none"}
COLUMNS = {
    "ours": {},
    "tolerance 0": KALMAN,
    "also no calibration": KALMAN | UNCALIBRATED,
    "also no gate": KALMAN | BARE,
}


def baselines(column: str = "rl_default_m") -> dict[str, float]:
    """Return robot_localization's error on each recording that has one."""
    with (RECORDINGS / "baselines.csv").open() as table:
        return {row["recording"]: float(row[column]) for row in csv.DictReader(table)}


def settings_of(recording: str) -> Settings:
    return Settings.from_parameters(read_parameters(RECORDINGS / recording / "params.yaml"))


def score(recording: str, changes: dict[str, object]) -> float:
    """Return the horizontal RMSE in metres. A `*` in a changed key stands for every sensor."""
    folder, settings = RECORDINGS / recording, settings_of(recording)
    settings = settings.updated(
        {key.replace("*", name): changes[key] for key in changes for name in settings.sensors}
    )
    options = Options(truth=str(folder / "truth.tum"), report=False)
    with TemporaryDirectory() as output:
        return replay(folder / "bag", settings, Path(output), options)["metrics"]["truth"]["rmse"]


def scaled_noise(recording: str, factor: float) -> dict[str, object]:
    """Return the changes that multiply all the process noise."""
    settings = settings_of(recording)
    coverage, drift = Coverage(settings), settings.model.drift
    free = [axis for axis in PLANAR if not coverage.holds(axis)]
    noise = {f"model.process_noise.{axis}": PROCESS_NOISE[axis] for axis in free}
    noise |= {"model.drift.position": drift.position, "model.drift.heading": drift.heading}
    return {key: factor * value for key, value in noise.items()}


def print_errors() -> None:
    peer = baselines()
    names = sorted(path.parent.name for path in RECORDINGS.glob("*/params.yaml"))
    errors = {name: [score(name, changes) for changes in COLUMNS.values()] for name in names}

    print(f"| recording | robot_localization | {' | '.join(COLUMNS)} |")
    print("|---|" + "--:|" * (len(COLUMNS) + 1))
    for name, row in errors.items():
        cells = [f"{e:.3f} m ({e / peer[name]:.2f})" if name in peer else f"{e:.3f} m" for e in row]
        print(f"| {name} | {f'{peer[name]:.3f} m' if name in peer else ''} | {' | '.join(cells)} |")
    ratios = zip(*([error / peer[name] for error in errors[name]] for name in peer), strict=True)
    print(f"| geometric mean | | {' | '.join(f'{geometric_mean(each):.2f}' for each in ratios)} |")


def print_robust_gain() -> None:
    """Print the error at the default tolerance over that at 0, with wrong process noise too."""

    def gain(factor: float, others: dict[str, object]) -> float:
        runs = {name: scaled_noise(name, factor) | others for name in baselines()}
        return geometric_mean(
            score(name, run) / score(name, run | KALMAN) for name, run in runs.items()
        )

    print("| process noise | whole filter | no calibration and no gate |\n|---|--:|--:|")
    for factor in (1e-4, 1e-2, 1, 30):
        print(f"| × {factor:g} | {gain(factor, {}):.2f} | {gain(factor, BARE):.2f} |")


if __name__ == "__main__":
    print_errors()
    print()
    print_robust_gain()
