"""`taukf compare` on two workers, against one: `python -m bench compare`.

Nine recordings with four files, as whole commands timed by the clock, so the machine must be idle.
The Dask cluster is already running when the clock starts, as a fleet's would be.
"""

import csv
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from distributed import LocalCluster

from bench.accuracy import RECORDINGS, baselines, settings_of
from bench.table import Row
from taukf_ros.config.render import render_parameters

VARIANTS = {
    "default": {},
    "kalman": {"robust.tolerance": 0.0},
    "tau_1": {"robust.tau": 1.0},
    "more_drift": {"model.drift.position": 0.1},
}


def write_files(folder: Path) -> list[Path]:
    """The files fuse the fixes alone, which is all that the nine recordings have in common."""
    shared = {
        key: value
        for key, value in settings_of("labyrinth").parameters.items()
        if not key.startswith(("initial.", "sensors.wheels."))
    }
    for name, changes in VARIANTS.items():
        (folder / f"{name}.yaml").write_text(render_parameters(shared | changes))
    return [folder / f"{name}.yaml" for name in VARIANTS]


def timed(files: list[Path], *where: str) -> tuple[float, list[dict[str, str]]]:
    """Return the seconds that a comparison takes, and its scores."""
    bags = [RECORDINGS / name / "bag" for name in baselines()]
    with TemporaryDirectory() as output:
        words = [*bags, *(f"-p{file}" for file in files), "-o", output, "--truth", "truth.tum"]
        start = time.perf_counter()
        command = [sys.executable, "-m", "taukf_ros", "compare", *map(str, words), *where]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        seconds = time.perf_counter() - start
        with Path(output, "scores.csv").open(newline="") as table:
            rows = list(csv.DictReader(table))
    if errors := [row["error"] for row in rows if row["error"]]:
        raise RuntimeError(f"a run that fails would flatter the figure: {errors[0]}")
    return seconds, rows


def on_dask(files: list[Path], workers: int) -> tuple[float, list[dict[str, str]]]:
    with LocalCluster(
        n_workers=workers, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as cluster:
        return timed(files, "--scheduler", cluster.scheduler_address)


def measure() -> list[Row]:
    with TemporaryDirectory() as folder:
        files = write_files(Path(folder))
        runs = {
            "--jobs": [timed(files, "--jobs", str(count)) for count in (2, 1)],
            "Dask": [on_dask(files, count) for count in (2, 1)],
        }
    first, *others = (rows for pair in runs.values() for _, rows in pair)
    if any(rows != first for rows in others):
        raise RuntimeError("the scores depend on where they were computed")
    return [
        Row(f"compare, {kind}, two workers against one", two[0], one[0], "s", 0.6)
        for kind, (two, one) in runs.items()
    ]
