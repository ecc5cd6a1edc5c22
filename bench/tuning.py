"""What `taukf tune` gains and costs: `python -m bench.tuning [accuracy | mismatch | time]...`."""

import subprocess
import sys
import time
from pathlib import Path
from statistics import geometric_mean, median
from tempfile import TemporaryDirectory

import numpy as np

from bench import mismatch
from bench.accuracy import RECORDINGS, baselines, score
from bench.table import Row, print_table
from taukf_ros.config.file import read_parameters
from taukf_ros.config.render import render_parameters
from taukf_ros.config.settings import Settings
from taukf_ros.estimator.estimator import Estimator
from taukf_ros.offline.bags import Bag

MISMATCHED_RUNS = 50
SETTLED = 500  # steps
TOLERANCES = (5e-5, 1e-4, 1.5e-4, 2e-4, 3e-4, 5e-4)


def taukf(*arguments: object) -> float:
    """Run the command, and return the seconds that it took."""
    start = time.perf_counter()
    command = [sys.executable, "-m", "taukf_ros", *map(str, arguments)]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - start


def tune(recording: str, output: Path, with_truth: bool) -> float:
    folder = RECORDINGS / recording
    truth = ["--truth", folder / "truth.tum"] if with_truth else []
    return taukf(
        "tune", folder / "bag", "-p", folder / "params.yaml", "-o", output, "-j", 2, *truth
    )


def print_accuracy(folder: Path) -> None:
    print("| recording | untuned | tuned without truth | tuned with truth |\n|---|--:|--:|--:|")
    ratios, tuned = [], folder / "tuned.yaml"
    for name, peer in baselines().items():
        errors = [score(name, {}).rmse]
        for with_truth in (False, True):
            tune(name, tuned, with_truth)
            errors.append(score(name, dict(read_parameters(tuned))).rmse)
        print(
            f"| {name} | {' | '.join(f'{e:.3f} m ({e / peer:.2f})' for e in errors)} |", flush=True
        )
        ratios.append([error / peer for error in errors])
    means = [geometric_mean(column) for column in zip(*ratios, strict=True)]
    print(f"| geometric mean | {' | '.join(f'{mean:.2f}' for mean in means)} |\n")
    worst = max(blind / untuned for untuned, blind, _ in ratios)
    print_table(
        [
            Row("tuned without truth, against robot_localization", means[1], 1, "", 0.80),
            Row("tuned with truth, against robot_localization", means[2], 1, "", 0.65),
            Row("worst recording without truth, against untuned", worst, 1, "", 1.05),
        ]
    )


def print_mismatch(folder: Path) -> None:
    runs = [mismatch.write_run(folder, seed) for seed in range(MISMATCHED_RUNS)]
    given, tuned = folder / "given.yaml", folder / "tuned.yaml"
    given.write_text(render_parameters(mismatch.PARAMETERS))
    truths = [word for _, truth in runs for word in ("--truth", truth)]
    taukf("tune", *(bag for bag, _ in runs), "-p", given, "-o", tuned, *truths)

    written = dict(read_parameters(tuned))
    chosen = written["robust.tolerance"]
    errors = {c: _decibels(runs, {"robust.tolerance": c}) for c in (0.0, chosen, *TOLERANCES)}
    best = min(TOLERANCES, key=errors.__getitem__)
    print("| filter | error | above the best (target 3 dB) |\n|---|--:|--:|")
    for label, error in {
        "Kalman": errors[0.0],
        f"best tolerance of a fine grid, {best:g}": errors[best],
        f"tuned tolerance alone, {chosen:g}": errors[chosen],
        "tuned file": _decibels(runs, written),
    }.items():
        print(f"| {label} | {error:.1f} dB | {error - errors[best]:.1f} dB |")


def _decibels(runs: list[tuple[Path, Path]], changes: dict[str, object]) -> float:
    """Return the mean squared filtered error once it has settled."""
    settings, squares = Settings.from_parameters(mismatch.PARAMETERS | changes), []
    for path, truth in runs:
        estimator = Estimator(settings)
        with Bag(path) as bag:
            means = [estimator.process("meter", m, at).estimate.mean for _, at, m in bag.messages()]
        errors = means - np.loadtxt(truth, delimiter=",", skiprows=1)[:, 1:]
        squares.append(np.square(errors[SETTLED:]).sum(axis=1).mean())
    return float(10 * np.log10(np.mean(squares)))


def print_time(folder: Path) -> None:
    source = RECORDINGS / "labyrinth"
    replay = ("replay", source / "bag", "-p", source / "params.yaml", "-o", folder, "--no-report")
    once, rows = median(taukf(*replay) for _ in range(5)), []
    for with_truth in (False, True):
        work = f"tuning labyrinth on two cores {'with' if with_truth else 'without'} truth"
        seconds = tune("labyrinth", folder / "tuned.yaml", with_truth)
        rows.append(Row(f"{work}, against one replay", seconds, once, "s", 300))
        rows.append(Row(f"{work}, against a minute", seconds, 60, "s", 1))
    print_table(rows)


def main() -> None:
    parts = {"accuracy": print_accuracy, "mismatch": print_mismatch, "time": print_time}
    names = sys.argv[1:] or list(parts)
    if not set(names) <= set(parts):
        sys.exit(f"usage: python -m bench.tuning [{' | '.join(parts)}]...")
    for name in names:
        with TemporaryDirectory() as folder:
            parts[name](Path(folder))
        print()


if __name__ == "__main__":
    main()
