"""Prints the accuracy on IMUs and on ranges, recorded and simulated: `python -m bench.inertial`."""

import csv
import math
from collections.abc import Iterator
from pathlib import Path
from statistics import geometric_mean
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from bench import rigs
from bench.accuracy import DATA
from bench.rigs import CAR, DRONE, INDOOR, ROVER, Gait, Imu, Rig
from taukf_ros.config.file import read_parameters
from taukf_ros.config.settings import Settings
from taukf_ros.estimator.records import SECOND
from taukf_ros.offline.bags import Bag
from taukf_ros.offline.replay.pipeline import Options, replay

INERTIAL = DATA / "inertial"
RANGES = "plaza2_ranges"
HONEST_NEES = 2 * math.log(2)  # the median, for two axes
OUTAGE = 2.0  # s without a fix
_ELLIPSE = "inside the 95 % ellipse | its width over the honest one"

VARIANTS = [
    ("hill_car_outage", " with `model.wheeled`", {"model.wheeled": True}),
    ("hill_car_outage", " with no initial heading", {"initial.state.yaw": None}),
    ("yard_walk_outage", " with no initial heading", {"initial.state.yaw": None}),
]

CROOKED = (0.02, 0.03, -0.05)
# Each has its gait, its IMU, its fixes' rate and stddev, and the seconds without them in every 40.
SIMULATED = {
    "car, 400 Hz": (CAR, Imu(400, vibration=(0.02, 0.5), arm=(-1, 0.3, 0.5)), (5, 0.03), 15),
    "car, 50 Hz, IMU 3° off": (CAR, Imu(50, crooked=CROOKED), (1, 1.0), 15),
    "rover, 20 Hz, raw": (ROVER, Imu(20, bias=(0.03, 0.3), scale_error=0.02), (5, 0.03), 10),
    "drone, 200 Hz": (DRONE, Imu(200, vibration=(0.03, 1.0)), (5, 0.3), 8),
    "slow indoor rig, 19 Hz": (INDOOR, Imu(19, vibration=(0.005, 0.05)), (8, 0.12), 0),
}  # fmt: skip
OFFSETS = {"a": 0.2, "b": -0.1, "c": 0.0, "d": 0.15}
# Each has its rate, and its error by time, beacon and distance.
RANGE_ERRORS = {
    "8 Hz, noise alone": (8, lambda *_: 0.0),
    "8 Hz, offsets and 2 % too long": (8, lambda t, name, far: OFFSETS[name] + 0.02 * far),
    "50 Hz, offsets and 2 % too long": (50, lambda t, name, far: OFFSETS[name] + 0.02 * far),
    "8 Hz, each beacon blocked in turn": (8, lambda t, name, _: name == " a b c d"[int(t / 15)]),
}


def textbook() -> dict[str, float]:
    """Return the error of an untuned textbook filter on each recording."""
    with (INERTIAL / "baselines.csv").open() as table:
        return {row["recording"]: float(row["textbook_m"]) for row in csv.DictReader(table)}


def scores(
    recording: str,
    changes: dict[str, object] | None = None,
    file: str = "params.yaml",
    in_outages: bool = False,
) -> dict[str, Any]:
    """Return what `taukf replay` finds against the truth. A change to None removes the key."""
    folder = INERTIAL / recording
    parameters = read_parameters(folder / file) | (changes or {})
    settings = Settings.from_parameters({k: v for k, v in parameters.items() if v is not None})
    with TemporaryDirectory() as scratch:
        truth = folder / "truth.tum"
        if in_outages:
            np.savetxt(truth := Path(scratch, "outages.tum"), _truth_in_outages(folder), "%.9f")
        options = Options(truth=str(truth), report=False)
        return replay(folder / "bag", settings, Path(scratch, "out"), options)["metrics"]["truth"]


def _truth_in_outages(folder: Path) -> np.ndarray:
    with Bag(folder / "bag") as bag:
        fixes = np.array([received / SECOND for _, received, _ in bag.messages(["/fix"])])
    truth = np.loadtxt(folder / "truth.tum")
    return truth[truth[:, 0] - fixes[np.searchsorted(fixes, truth[:, 0]) - 1] > OUTAGE]


def _ellipse(found: dict[str, Any]) -> str:
    ellipse = found["ellipse"]
    return f"{ellipse['inside_95']:.0%} | {math.sqrt(HONEST_NEES / ellipse['median_nees']):.1f}"


def inertial_table() -> Iterator[str]:
    yield f"| recording | textbook | ours | ratio | {_ELLIPSE} |"
    yield "|---|--:|--:|--:|--:|--:|"
    peer, ratios = textbook(), []
    runs = [(name, "", {}) for name in peer if name != RANGES]
    for name, label, changes in [*runs, *VARIANTS]:
        found = scores(name, changes)
        error = found["rmse"]
        if name.endswith("_outage"):
            found = scores(name, changes, in_outages=True)
        ratios.append(error / peer[name])
        errors = f"{peer[name]:.3g} m | {error:.3g} m | {ratios[-1]:.2f}"
        yield f"| `{name}`{label} | {errors} | {_ellipse(found)} |"
        if len(ratios) == len(runs):
            yield f"| **geometric mean** | | | **{geometric_mean(ratios):.2f}** | | |"


def range_table() -> Iterator[str]:
    yield f"| `{RANGES}` | error | {_ELLIPSE} |"
    yield "|---|--:|--:|--:|"
    yield f"| textbook filter on the ranges | {textbook()[RANGES]:.3f} m | | |"
    uncalibrated = {"sensors.radio.bias": "", "sensors.radio.scale": ""}
    for label, changes, file in (
        ("ranges", {}, "ranges.yaml"),
        ("ranges, with no initial heading", {"initial.state.yaw": None}, "ranges.yaml"),
        ("ranges, with no scale or offsets", uncalibrated, "ranges.yaml"),
        ("fixes solved from the ranges", {}, "params.yaml"),
    ):
        found = scores(RANGES, changes, file)
        yield f"| {label} | {found['rmse']:.3f} m | {_ellipse(found)} |"


def simulated_table() -> Iterator[str]:
    yield "| simulated rig | error | with `model.wheeled` | heading error | inside the ellipse |"
    yield "|---|--:|--:|--:|--:|"
    for name, (gait, imu, fixes, outage) in SIMULATED.items():
        rig = Rig(gait, 160)
        streams = rig.imu(imu), rig.fixes(*fixes, lambda t, gap=outage: t > 40 and t % 40 < gap)
        parameters = rigs.inertial_parameters(imu) | {"initial.state.yaw": 0.0}
        run, wheeled = rig.follow(parameters, *streams), ""
        if not gait.sideways:
            wheeled = f"{rig.follow(parameters | {'model.wheeled': True}, *streams).rms(10):.2f} m"
        heading = math.degrees(math.sqrt(np.mean(run.heading_error**2)))
        yield f"| {name} | {run.rms(10):.2f} m | {wheeled} | {heading:.1f}° | {run.inside():.0%} |"


def simulated_range_table() -> Iterator[str]:
    yield "| simulated UWB | error | inside the 95 % ellipse |"
    yield "|---|--:|--:|"
    parameters = rigs.sensor("wheels", "Odometry", fuse="vx vy wz")
    parameters |= rigs.range_parameters(rigs.HALL)
    for name, (rate, error) in RANGE_ERRORS.items():
        rig = Rig(Gait(speed=0.35, turn_rate=0.35, tilt=0, period=15), 120, yaw=2.5)
        run = rig.follow(parameters, rig.wheels(10), rig.ranges(rigs.HALL, rate, error=error))
        yield f"| {name} | {run.rms(15):.3f} m | {run.inside(15):.0%} |"


def print_tables() -> None:
    for table in (inertial_table, simulated_table, range_table, simulated_range_table):
        print(*table(), "", sep="\n")


if __name__ == "__main__":
    print_tables()
