"""report.html: the verdict first, then the evidence."""

from collections.abc import Iterator, Sequence
from typing import Any

from taukf_ros.axes import AXES, POSE
from taukf_ros.offline.evaluation.metrics import HONEST_MEDIAN_NEES, HORIZONTAL
from taukf_ros.offline.page import Html, image, page, table, tag
from taukf_ros.offline.replay import plots
from taukf_ros.offline.replay.plots import Plotted
from taukf_ros.offline.replay.summary import Summary

_MOST_SENSOR_PLOTS = 16
_STATISTICS = {"rmse": "RMS", "mean": "mean", "median": "median", "max": "worst"}
_ERRORS = {
    "horizontal_m": "horizontal (m)",
    "position_m": "position in 3D (m)",
    "heading_deg": "heading (°)",
    "rotation_deg": "orientation in 3D (°)",
    "per_metre": "relative, over each metre (m)",
}


def render(summary: Summary, runs: Sequence[Plotted]) -> str:
    """`runs` are the run, then the same at tolerance 0 if that differs."""
    headline, *findings = summary["verdict"]
    against = f", against {summary['truth']}" if summary["truth"] else ""
    content = [
        tag("p", summary["bag"] + against, css_class="note"),
        tag("p", tag("strong", headline["text"]), css_class=headline["level"]),
        *(
            tag("p", *_with_code(finding["text"]), css_class=finding["level"])
            for finding in findings
        ),
    ]
    if len(runs[0].sketch.estimates):
        content += _estimate(summary, runs)
        content += _robust_step(runs)
    content += _sensors(summary, runs[0])
    parameters = "\n".join(f"{key}: {value}" for key, value in summary["parameters"].items())
    folded = tag("details", tag("summary", "As used, with defaults"), tag("pre", parameters))
    return page("Replay report", *content, tag("h2", "Parameters"), folded)


def _with_code(text: str) -> list[str]:
    parts = text.split("`")
    return [tag("code", part) if index % 2 else part for index, part in enumerate(parts)]


def _estimate(summary: Summary, runs: Sequence[Plotted]) -> Iterator[Html]:
    names = list(summary["final"]["state"])
    has_path = set(HORIZONTAL) <= set(names)
    if has_path:
        yield tag("h2", "Path")
        yield image(plots.path(runs, names), "Seen from above. Fixes far off the path are cut off.")
    if runs[0].comparison:
        yield tag("h2", "Error")
        yield from _error_tables(summary["metrics"])
        figure = plots.errors([run.comparison for run in runs if run.comparison])
        yield image(figure, "Estimate minus truth. An honest filter stays inside its 3σ band.")
    elif has_path:
        yield tag("h2", "Uncertainty")
        figure = plots.uncertainty(runs, names, [name for name in names if name in POSE])
        yield image(figure, "The error that the filter allows itself. Give --truth to test it.")
    shown = [name for name in names if not (has_path and name in AXES)]
    if shown:
        yield tag("h2", "Calibration and other states" if has_path else "States")
        yield image(plots.states(runs, names, shown), "Each state with its 3σ band.")


def _error_tables(metrics: dict[str, Any]) -> Iterator[Html]:
    own, kalman = metrics["truth"], metrics.get("tolerance_0", {}).get("truth")
    both = [each | each.get("relative_m", {}) for each in (own, kalman) if each]
    beside = ["RMS at tolerance 0"] if kalman else []
    # With no estimate of height, an error in 3D would only measure the ground.
    hidden = [] if "z" in own["states"] else ["position_m"]
    rows = [
        [title, *(_number(both[0][key][name]) for name in _STATISTICS)]
        + [_number(other.get(key, {}).get("rmse")) for other in both[1:]]
        for key, title in _ERRORS.items()
        if key in both[0] and key not in hidden
    ]
    if rows:
        yield table(["error", *_STATISTICS.values(), *beside], rows)
    rows = [
        [name, _number(state["rmse"]), f"{state['within_3_sigma']:.1%}"]
        + [_number(other["states"][name]["rmse"]) for other in both[1:]]
        for name, state in own["states"].items()
    ]
    yield table(["state", "RMS error", "inside 3σ", *beside], rows)
    if ellipse := own.get("ellipse"):
        yield tag(
            "p",
            f"The truth is inside the horizontal 95 % ellipse {ellipse['inside_95']:.1%} of the "
            f"time. The median horizontal NEES is {ellipse['median_nees']:.3g}, where "
            f"{HONEST_MEDIAN_NEES:.3g} is honest.",
        )
    nees = own["nees"]
    if nees["axes"]:
        text = (
            f"NEES over {' '.join(nees['axes'])}: mean {nees['mean']:.3g}, median "
            f"{nees['median']:.3g}. An honest filter's mean is {len(nees['axes'])}"
        )
        text += f"; at tolerance 0 it is {kalman['nees']['mean']:.3g}." if kalman else "."
        yield tag("p", text, css_class="note")


def _robust_step(runs: Sequence[Plotted]) -> Iterator[Html]:
    yield tag("h2", "The robust step")
    yield image(
        plots.robust_step(runs),
        "At each message the covariance P is inflated to V, by the θ that spends the tolerance.",
    )


def _sensors(summary: Summary, run: Plotted) -> Iterator[Html]:
    yield tag("h2", "Sensors")
    header = ["sensor", "topic", "outcomes", "rate (Hz)", "longest gap (s)"]
    header += ["mean NIS / expected", "scatter", "autocorrelation"]
    yield table(header, [_sensor_row(name, summary) for name in summary["counts"]])
    yield tag(
        "p",
        "Scatter is the median distance from the prediction over what the filter expects: 1 is "
        "right, and less is cautious. Autocorrelation is that of successive innovations: near 0 "
        "they are white.",
        css_class="note",
    )
    for name, sketch in list(run.sketch.sensors.items())[:_MOST_SENSOR_PLOTS]:
        yield tag("h3", name)
        yield image(plots.sensor(sketch), f"Timing and outliers of {name}.")


def _sensor_row(name: str, summary: Summary) -> list[str]:
    metrics = summary["metrics"]["sensors"][name]
    nis = metrics.get("nis")
    return [
        name,
        summary["topics"][name],
        "\n".join(f"{count:,} {outcome}" for outcome, count in summary["counts"][name].items()),
        _number(metrics.get("rate_hz")),
        _number(metrics.get("longest_gap_s")),
        f"{nis['mean']:.3g} / {nis['expected_mean']:.3g}" if nis else "",
        _number(nis["scatter"]) if nis else "",
        "\n".join(
            f"{axis} {each['autocorrelation']:+.2f}"
            for axis, each in metrics.get("whiteness", {}).items()
        ),
    ]


def _number(value: float | None) -> str:
    return "" if value is None else f"{value:.3g}" if abs(value) < 100 else f"{value:,.0f}"
