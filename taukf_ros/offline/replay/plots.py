"""The report's figures. Each takes the run, then the same run at tolerance 0 if there is one."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from taukf_ros.arrays import Array
from taukf_ros.axes import ORIENTATION, POSITION
from taukf_ros.estimator.records import SECOND
from taukf_ros.offline.evaluation.metrics import HORIZONTAL, Comparison
from taukf_ros.offline.evaluation.series import columns
from taukf_ros.offline.page import label, new_figure
from taukf_ros.offline.replay.sketch import SensorSketch, Sketch

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_ESTIMATE, _KALMAN, _TRUTH, _FIX, _OUTLIER = "#1665c1", "#e8890c", "#111111", "#4fa86f", "#d1242f"
_OTHERS = ("C2", "C4", "C9", "C5", "C6", "C7", "C8", "navy", "darkolivegreen", "black")
_STYLES: tuple[dict[str, Any], ...] = (
    {"label": "estimate", "color": _ESTIMATE, "linewidth": 1.1, "zorder": 4},
    {"label": "tolerance 0", "color": _KALMAN, "linewidth": 0.9, "zorder": 3},
)
_BAND: dict[str, Any] = {"label": "3σ", "color": _ESTIMATE, "alpha": 0.15, "linewidth": 0}
_DOTS: dict[str, Any] = {"marker": ".", "markersize": 2.5, "linestyle": ""}
_CROSSES: dict[str, Any] = {"marker": "x", "markersize": 4, "linestyle": ""}
_BAG_TIME = "time in the bag (s)"
_MOST_PANELS = 12
_MOST_POINTS = 8000


class Plotted(NamedTuple):
    sketch: Sketch
    comparison: Comparison | None


def path(runs: Sequence[Plotted], states: Sequence[str]) -> "Figure":
    figure = new_figure(6)
    axes = figure.subplots()
    if comparison := runs[0].comparison:
        truth = _thin(comparison.truth.columns(HORIZONTAL))
        axes.plot(*truth.T, label="truth", color=_TRUTH, linewidth=1.4, zorder=2.5)
    for run, style in zip(runs, _STYLES, strict=False):
        if len(run.sketch.estimates):
            axes.plot(*columns(run.sketch.estimates["mean"], states, HORIZONTAL).T, **style)
    start = columns(runs[0].sketch.estimates["mean"][:1], states, HORIZONTAL)
    axes.plot(*start.T, "o", color=_ESTIMATE, markerfacecolor="white", zorder=5, label="start")

    # A wild fix must not shrink the path to a dot, so fixes leave the view as it is.
    view = axes.dataLim.frozen()
    fixes = [each.fixes for each in runs[0].sketch.sensors.values() if len(each.fixes)]
    if fixes:
        positions = np.concatenate([each["position"] for each in fixes])
        is_outlier = np.concatenate([each["is_outlier"] for each in fixes]).astype(bool)
        axes.plot(*positions[~is_outlier].T, label="fixes", color=_FIX, **_DOTS)
        if is_outlier.any():
            axes.plot(*positions[is_outlier].T, label="outliers", color=_OUTLIER, **_CROSSES)
    axes.dataLim.set(view)
    axes.margins(0.08)
    axes.set_aspect("equal", adjustable="datalim")
    axes.set(xlabel="x (m)", ylabel="y (m)")
    return _finish(figure)


def errors(comparisons: Sequence[Comparison]) -> "Figure":
    own = comparisons[0]
    figure, panels = _panels(len(own.names), "time since the truth begins (s)")
    deviations = own.deviations
    for index, (axes, name) in enumerate(zip(panels, own.names, strict=False)):
        factor, title = _unit(name, own.is_pose)
        times = [_thin(each.truth.stamps - own.truth.stamps[0]) / SECOND for each in comparisons]
        for each, time, style in zip(comparisons, times, _STYLES, strict=False):
            axes.plot(time, factor * _thin(each.errors[:, index]), **style)
        band = 3 * factor * _thin(deviations[:, index])
        axes.fill_between(times[0], -band, band, **_BAND)
        # The band starts wide, and would flatten all that follows.
        reach = max(factor * abs(own.errors[:, index]).max(), float(np.percentile(band, 90)))
        axes.set(ylabel=title, ylim=(-1.1 * reach, 1.1 * reach) if reach else None)
    return _finish(figure)


def states(runs: Sequence[Plotted], names: Sequence[str], shown: Sequence[str]) -> "Figure":
    figure, panels = _panels(len(shown), _BAG_TIME)
    own = runs[0].sketch.estimates
    for axes, name in zip(panels, shown, strict=False):
        index = names.index(name)
        for run, style in zip(runs, _STYLES, strict=False):
            if len(estimates := run.sketch.estimates):
                axes.plot(estimates["time"], estimates["mean"][:, index], **style)
        mean, band = own["mean"][:, index], 3 * own["deviation"][:, index]
        low, high = mean.min() - np.median(band), mean.max() + np.median(band)
        axes.fill_between(own["time"], mean - band, mean + band, **_BAND)
        margin = 0.1 * (high - low)
        axes.set(ylabel=label(name), ylim=(low - margin, high + margin) if margin else None)
    return _finish(figure)


def uncertainty(runs: Sequence[Plotted], names: Sequence[str], shown: Sequence[str]) -> "Figure":
    figure, panels = _panels(len(shown), _BAG_TIME)
    for axes, name in zip(panels, shown, strict=False):
        factor, title = _unit(name, is_pose=True)
        for run, style in zip(runs, _STYLES, strict=False):
            if len(estimates := run.sketch.estimates):
                deviations = estimates["deviation"][:, names.index(name)]
                axes.plot(estimates["time"], 3 * factor * deviations, **style)
        axes.set(ylabel=f"3σ of {title}")
        _logarithmic(axes)
    return _finish(figure)


def robust_step(runs: Sequence[Plotted]) -> "Figure":
    figure, (theta, traces, growth) = _panels(3, _BAG_TIME)
    for (name, sensor), colour in zip(runs[0].sketch.sensors.items(), _OTHERS, strict=False):
        steps = sensor.steps
        theta.plot(steps["time"], steps["theta"], label=label(name), color=colour, **_DOTS)
        growth.plot(steps["time"], steps["trace_v"] - steps["trace_p"], color=colour, **_DOTS)
    traces.plot(*_merged(runs[0], "trace_v"), label="tr V", color=_OUTLIER, linewidth=0.9)
    traces.plot(*_merged(runs[0], "trace_p"), label="tr P", color=_ESTIMATE, linewidth=0.9)
    for run in runs[1:]:
        traces.plot(
            *_merged(run, "trace_p"), label="tr P at tolerance 0", color=_KALMAN, lw=0.9, zorder=1
        )
    for axes, title in ((theta, "θ"), (traces, "trace"), (growth, "tr V − tr P")):
        axes.set_ylabel(title)
        _logarithmic(axes)
    return _finish(figure)


def sensor(sketch: SensorSketch) -> "Figure":
    figure = new_figure(2.5)
    intervals, ages, sizes = figure.subplots(1, 3, sharex=True)
    steps = sketch.steps
    for rows in (steps, sketch.gaps):
        intervals.plot(rows["time"], rows["interval"], color=_ESTIMATE, **_DOTS)
    intervals.set(title="time between messages (s)", ylim=(0, 1.15 * intervals.get_ylim()[1]))
    ages.plot(steps["time"], steps["age"].round(6), color=_ESTIMATE, **_DOTS)
    ages.set_title("received − stamp (s)")
    sizes.plot(steps["time"], steps["nis"].clip(1e-4), color=_ESTIMATE, alpha=0.4, **_DOTS)
    sizes.axhline(1, color=_TRUTH, linewidth=0.8)
    for index, (outcome, rows) in enumerate(sketch.unusual.items()):
        nis = np.nan_to_num(rows["nis"], nan=0, posinf=1e12).clip(1e-4)
        sizes.plot(rows["time"], nis, label=outcome, color=f"C{index + 3}", **_CROSSES)
    sizes.set(title="NIS per axis", yscale="log")
    for axes in figure.axes:
        axes.title.set_fontsize(10)
        axes.set_xlabel(_BAG_TIME)
    return _finish(figure)


def _panels(count: int, time_label: str) -> tuple["Figure", list["Axes"]]:
    count = min(count, _MOST_PANELS)
    figure = new_figure(0.8 + 1.5 * count)
    panels = list(figure.subplots(count, sharex=True, squeeze=False)[:, 0])
    panels[-1].set_xlabel(time_label)
    for axes in panels:  # else the ticks follow the layout, and can push a label off the edge
        axes.locator_params(axis="y", nbins=5)
    return figure, panels


def _finish(figure: "Figure") -> "Figure":
    """Add the grids, and one legend above the figure."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        axes.grid(alpha=0.25)
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    if entries:
        # An empty title makes room: older matplotlib lays out no legend outside the axes.
        figure.suptitle(" \n " if len(entries) > 7 else " ", fontsize=14)
        legend = figure.legend(entries.values(), entries, loc="upper center", ncol=7, frameon=False)
        for line in legend.get_lines():
            line.set_markersize(7)
    return figure


def _logarithmic(axes: "Axes") -> None:
    """Use a log scale if the values span decades, and keep a start-up spike from setting it."""
    values = np.concatenate([np.zeros(0), *(np.asarray(line.get_ydata()) for line in axes.lines)])
    values = values[np.isfinite(values) & (values > 0)]
    if not len(values):
        return
    low, high = np.percentile(values, [0.5, 99.8])
    if high > 20 * low:
        axes.set_yscale("log", nonpositive="mask")
        axes.set_ylim(low / 3, high * 3)
    else:
        axes.set_ylim(0, high * 1.3)


def _merged(run: Plotted, name: str) -> tuple[Array, Array]:
    """Return the times and values of one column over all the sensors."""
    steps = [sensor.steps for sensor in run.sketch.sensors.values()]
    times, values = (np.concatenate([each[key] for each in steps]) for key in ("time", name))
    order = np.argsort(times, kind="stable")
    order = order[np.isfinite(values[order])]
    return times[order], values[order]


def _unit(name: str, is_pose: bool) -> tuple[float, str]:
    if is_pose and name in ORIENTATION:
        return 180 / np.pi, f"{name} (°)"
    return 1.0, f"{name} (m)" if is_pose and name in POSITION else label(name)


def _thin(values: Any) -> Any:
    return values[:: len(values) // _MOST_POINTS + 1]
