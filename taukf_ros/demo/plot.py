"""The demo's picture: the path, and beside it the error, θ and the traces over time."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from taukf_ros.arrays import Array
from taukf_ros.demo import robot
from taukf_ros.demo.results import Result, seconds
from taukf_ros.offline.evaluation.series import Series

_FIXES = "#3d9960"
_ROBUST: dict[str, Any] = {"color": "#1665c1", "linewidth": 1.3, "zorder": 4}
_KALMAN: dict[str, Any] = {"color": "#e8890c", "linewidth": 1.3, "zorder": 3}
_INFLATED: dict[str, Any] = {"color": "#111111", "linewidth": 0.9, "linestyle": ":", "zorder": 5}
_TROUBLES = (("wheels slip", robot.SLIP, "#fadbd8"), ("no fixes", robot.GAP, "#dfe3e9"))
_LEGEND: dict[str, Any] = {"frameon": False, "fontsize": 9, "handlelength": 1.4}
_SETTLED = 2.0  # s; before it the unknown starting speed dwarfs all else


def picture(robust: Result, kalman: Result, fixes: Series) -> Figure:
    figure = Figure(figsize=(11, 5), layout="constrained")
    grid = figure.add_gridspec(3, 2, width_ratios=(1, 1.4), height_ratios=(1.6, 1.2, 1.1))
    _path(figure.add_subplot(grid[:, 0]), robust, kalman, fixes)
    errors, theta, traces = panels = [figure.add_subplot(grid[row, 1]) for row in range(3)]
    _errors(errors, robust, kalman)
    _theta(theta, robust)
    _traces(traces, robust, kalman)
    for axes in panels:
        for _, span, color in _TROUBLES:
            axes.axvspan(*span, color=color, alpha=0.7, linewidth=0)
        axes.set_xlim(0, robot.DURATION)
        axes.minorticks_off()
        axes.yaxis.set_major_formatter("{x:g}")
        axes.tick_params(labelbottom=axes is traces)
    for name, span, _ in _TROUBLES:
        errors.text(sum(span) / 2, 1.03, name, ha="center", transform=errors.get_xaxis_transform())
    traces.set_xlabel("time (s)")
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    figure.align_ylabels(panels)
    return figure


def _path(axes: Axes, robust: Result, kalman: Result, fixes: Series) -> None:
    truth = robust.comparison.truth
    for name, (start, end), color in _TROUBLES:
        part = truth.values[(start <= seconds(truth)) & (seconds(truth) < end)]
        axes.plot(*part.T, color=color, linewidth=20, solid_capstyle="butt", zorder=0)
        axes.annotate(name, part[len(part) // 2] * 0.7, ha="center", va="center")
    axes.plot(*fixes.values.T, ".", color=_FIXES, markersize=3, label="fixes")
    axes.plot(*truth.values.T, color="#111111", linewidth=0.9, label="truth")
    axes.plot(*kalman.comparison.estimate.values.T, label="Kalman", **_KALMAN)
    axes.plot(*robust.comparison.estimate.values.T, label="τ-robust", **_ROBUST)
    axes.set_aspect("equal", adjustable="datalim")
    axes.set(xlabel="x (m)", ylabel="y (m)")
    axes.legend(loc="upper right", markerscale=2, **_LEGEND)


def _errors(axes: Axes, robust: Result, kalman: Result) -> None:
    for name, result, style in (("τ-robust", robust, _ROBUST), ("Kalman", kalman, _KALMAN)):
        comparison = result.comparison
        label = f"{name}, RMS {comparison.score:.3f} m"
        axes.plot(seconds(comparison.truth), comparison.distances, label=label, **style)
    axes.set(ylabel="error (m)", ylim=(0, 1.4 * axes.dataLim.ymax))
    axes.legend(loc="upper right", borderaxespad=0, **_LEGEND)


def _theta(axes: Axes, robust: Result) -> None:
    axes.plot(*_settled(robust.steps["fix"], "theta"), ".", color=_FIXES, markersize=3)
    axes.set_ylabel("θ of each fix")


def _traces(axes: Axes, robust: Result, kalman: Result) -> None:
    ours, theirs = robust.steps["wheels"], kalman.steps["wheels"]
    axes.semilogy(*_settled(ours, "trace_p"), label="tr P", **_ROBUST)
    axes.semilogy(*_settled(ours, "trace_v"), label="tr V", **_INFLATED)
    axes.semilogy(*_settled(theirs, "trace_p"), label="Kalman's tr P", **_KALMAN)
    axes.set_ylabel("covariance")
    axes.margins(y=0.3)
    axes.legend(loc="upper left", ncol=3, borderaxespad=0.2, columnspacing=1, **_LEGEND)


def _settled(steps: Series, name: str) -> tuple[Array, Array]:
    """Return times and values to plot. An outlier's θ may be 0, which says nothing."""
    values = steps.columns([name])[:, 0]
    shown = (seconds(steps) >= _SETTLED) & (values > 0)
    return seconds(steps)[shown], values[shown]
