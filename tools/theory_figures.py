"""Draw the paper's three figures for docs/theory.md: `python tools/theory_figures.py`."""

import sys
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from taukf_ros.robust.least_favorable import LeastFavorableModel, Sweep, forward_sweep
from taukf_ros.robust.robustness import Robustness
from taukf_ros.robust.state_space import StateSpace

MODEL = StateSpace.from_factors(
    A=[[0.1, 1], [0, 1.2]], B=[[0.01, 0, 0], [0, 0.01, 0]], C=[1, -1], D=[0, 0, 0.1]
)
STEPS, SHOWN = 600, 200  # the backward sweep has its own transient, at the far end
FILTERS = {"Kalman": "C0-", "robust, τ = 0": "C1-", "robust, τ = 1": "C2--"}
DATA = ("nominal model", "least favourable, τ = 0", "least favourable, τ = 1")


def sweeps(tolerance: float) -> list[Sweep]:
    settings = [Robustness(), *(Robustness(tau=tau, tolerance=tolerance) for tau in (0, 1))]
    return [forward_sweep([MODEL] * STEPS, 0.01 * np.eye(2), each) for each in settings]


def theta_figure(tolerance: float) -> Figure:
    figure = Figure(figsize=(8, 2.6), layout="constrained")
    axes = figure.subplots()
    for (name, style), sweep in list(zip(FILTERS.items(), sweeps(tolerance), strict=True))[1:]:
        axes.semilogy(sweep.theta[:60], style, label=f"{name}: θ → {sweep.theta[-1]:.3f}")
    axes.set(xlabel="step", ylabel="θ", title=f"c = {tolerance:g}")
    axes.legend()
    return figure


def variance_figure(tolerance: float) -> Figure:
    figure = Figure(figsize=(8, 4.4), layout="constrained")
    grid = figure.subplots(2, 3, sharex=True, sharey=True)
    filters = sweeps(tolerance)
    for column, title, source in zip(grid.T, DATA, filters, strict=True):
        model = LeastFavorableModel(source)
        for (name, style), sweep in zip(FILTERS.items(), filters, strict=True):
            covariances = model.error_covariance(sweep.gains)[:SHOWN]
            for state, axes in enumerate(column):
                axes.plot(covariances[:, state, state], style, label=name)
        column[0].set_title(title, fontsize="medium")
        column[1].set_xlabel("step")
    for state, axes in enumerate(grid[:, 0], start=1):
        axes.set_ylabel(f"error variance of x{state}")
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    figure.suptitle(f"c = {tolerance:g}")
    return figure


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    matplotlib.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "fixed"})
    for name, figure in {
        "theory_theta": theta_figure(0.1),
        "theory_large_tolerance": variance_figure(0.1),
        "theory_small_tolerance": variance_figure(0.005),
    }.items():
        figure.savefig(folder / f"{name}.svg", metadata={"Date": None})


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parents[1] / "docs" / "images")
