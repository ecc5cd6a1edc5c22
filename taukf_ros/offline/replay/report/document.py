"""The order of the report: the verdict first, then the evidence."""

from collections.abc import Iterator

import numpy as np

from taukf_ros.axes import AXES
from taukf_ros.offline.evaluation.metrics import Comparison
from taukf_ros.offline.page import Html, page, tag
from taukf_ros.offline.replay.report import tables
from taukf_ros.offline.replay.report.canvas import Canvas
from taukf_ros.offline.replay.report.plots import EstimatePlots
from taukf_ros.offline.replay.report.sensor_plots import SensorPlots
from taukf_ros.offline.replay.report.sketch import Other, Sketch
from taukf_ros.offline.replay.summary import Summary

_HELP = (
    "Time is in seconds since the bag began. Drag across a plot to zoom in, or hold Ctrl and "
    "scroll. Double-click to see the whole bag again."
)
_EMPHASIS = {"good": "good", "note": "warning", "warning": "warning", "bad": "bad"}


def render(
    summary: Summary, sketch: Sketch, comparison: Comparison | None, others: list[Other]
) -> str:
    """`others` are the trajectories to draw beside the estimate, besides the truth."""
    headline, *findings = summary["verdict"]
    against = f", against {summary['truth']}" if summary["truth"] else ""
    parameters = "\n".join(f"{key}: {value}" for key, value in summary["parameters"].items())
    spans = np.array([(each.first, each.last) for each in sketch.sensors.values()])
    start, end = float(np.nanmin(spans)), float(np.nanmax(spans))
    canvas = Canvas(start, end)
    if comparison:
        others = [*others, Other("truth", "truth", comparison.truth)]
    verdict = [tag("p", tag("strong", headline["text"]), css_class=_EMPHASIS[headline["level"]])]
    verdict += [tag("p", *_with_code(each["text"]), css_class=each["level"]) for each in findings]
    scores = tables.scores(summary["metrics"]) if comparison else ()
    content = tag(
        "main",
        tag("p", summary["bag"] + against, css_class="note"),
        tag("header", tag("div", *verdict), *scores),
        _explorer(canvas, summary, sketch, comparison, others, end),
        tag("h2", "Sensors"),
        *tables.sensors(summary),
        tag("h2", "Parameters"),
        tag("details", tag("summary", "As used, with defaults"), tag("pre", parameters)),
    )
    assets, content = canvas.finish(content)
    return page("Replay report", content, assets=assets)


def _explorer(
    canvas: Canvas,
    summary: Summary,
    sketch: Sketch,
    comparison: Comparison | None,
    others: list[Other],
    end: float,
) -> Html:
    """The path stays in view beside the plots over time."""
    is_body = summary["parameters"]["model.type"].lower() != "linear"
    layers = {name: canvas.sensor_layer(name) for name in sketch.sensors}
    sensors = SensorPlots(canvas, sketch, layers)
    sections = {
        "Sensor timeline": [sensors.timeline(summary["changes"], end), *tables.changes(summary)]
    }
    path = []
    if len(sketch.trail):
        estimate = EstimatePlots(canvas, sketch, others, layers, is_body)
        path = [estimate.path()] if estimate.has_path else []
        extra = [name for name in estimate.states if is_body and name not in AXES]
        sections |= {
            "Error": list(estimate.errors(comparison)) if comparison else [],
            "The robust step": list(sensors.robust_step()),
            "States": [estimate.state(name) for name in estimate.states if name not in extra],
            "Calibration": [estimate.state(name) for name in extra],
        }
    sections["Messages"] = list(sensors.messages())
    side = tag(
        "aside",
        *path,
        canvas.legend(),
        tag("p", tag("output", id="now"), " ", _HELP, css_class="note"),
    )
    return tag(
        "div",
        side,
        tag("div", *_headed(sections)),
        css_class="explorer with-path" if path else "explorer",
    )


def _headed(sections: dict[str, list[Html]]) -> Iterator[Html]:
    notes = {
        "Error": "Estimate minus truth. An honest filter stays inside its 3σ band.",
        "The robust step": "θₜ and cₜ rise while the sensors show that the model is wrong.",
        "Calibration": "The sensors' biases, scale factors and lasting errors, as estimated.",
        "States": "Each with its 3σ band. Dots are readings, moved to the base frame but not "
        "corrected for bias or scale.",
    }
    for title, content in sections.items():
        if content:
            yield tag("h2", title)
            if title in notes:
                yield tag("p", notes[title], css_class="note")
            yield from content


def _with_code(text: str) -> list[str]:
    parts = text.split("`")
    return [tag("code", part) if index % 2 else part for index, part in enumerate(parts)]
