"""Prints the smoother's error beside the filter's: `python -m bench.smoothing [RECORDING...]`."""

import csv
import os
import sys
from pathlib import Path
from statistics import geometric_mean
from tempfile import TemporaryDirectory

from taukf_ros.config.file import read_parameters
from taukf_ros.config.settings import Settings
from taukf_ros.offline.replay.pipeline import Options, replay

DATA = Path(os.environ.get("TAUKF_DATA", Path(__file__).resolve().parents[2] / "shared" / "data"))


def scores(folder: Path) -> tuple[dict, dict]:
    """Return the filter's and the smoother's metrics against truth, with the untuned file."""
    settings = Settings.from_parameters(read_parameters(folder / "params.yaml"))
    options = Options(truth=str(folder / "truth.tum"), report=False, smooth=True)
    with TemporaryDirectory() as output:
        metrics = replay(folder / "bag", settings, Path(output), options)["metrics"]
    return metrics["truth"], metrics["smoothed"]["truth"]


def main() -> None:
    with (DATA / "recordings" / "baselines.csv").open() as table:
        names = sys.argv[1:] or [row["recording"] for row in csv.DictReader(table)]
    print("| recording | filtered | smoothed | ratio | truth inside its 95 % ellipse |")
    print("|---|--:|--:|--:|--:|")
    ratios = []
    for name in names:
        filtered, smoothed = scores(next(DATA.glob(f"*/{name}")))
        ratios.append(smoothed["rmse"] / filtered["rmse"])
        errors = " | ".join(f"{each['rmse']:.3f} m" for each in (filtered, smoothed))
        inside = 100 * smoothed["ellipse"]["inside_95"]
        print(f"| {name} | {errors} | {ratios[-1]:.2f} | {inside:.0f} % |", flush=True)
    print(f"| geometric mean | | | {geometric_mean(ratios):.2f} | |")


if __name__ == "__main__":
    main()
