"""The report's plots of the messages: the timeline, the robust step, and each sensor's timing."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from bokeh import models

from taukf_ros import outcomes
from taukf_ros.offline.page import Html, tag
from taukf_ros.offline.replay.report.canvas import Canvas, Layer, Plot, Source
from taukf_ros.offline.replay.report.sketch import SensorSketch, Sketch

_STATE_COLOURS = {"trusted": "#a9dcbb", "frozen": "#5aa9e6", "outvoted": "#e5534b"}
_STATE_COLOURS |= {"silent": "#8b95a5"}
_OTHER_STATE = "#e9b949"
_WEAKENED, _UNUSED = "#b26a00", "#7d1420"
_ROW_HEIGHT = 36
_TRIM = 0.005


class SensorPlots:
    def __init__(self, canvas: Canvas, sketch: Sketch, layers: Mapping[str, Layer]) -> None:
        self._canvas, self._sensors, self._layers = canvas, sketch.sensors, layers
        # The sparse sensors come last, so that their dots lie on top.
        by_density = sorted(sketch.sensors.items(), key=lambda item: -len(item[1].steps))
        self._steps = {
            name: canvas.source(**own.steps.columns) for name, own in by_density if len(own.steps)
        }

    def timeline(self, changes: Sequence[Mapping[str, Any]], end: float) -> Html:
        """A row for each sensor: a bar for its state, and a tick for each message out of line."""
        rows = dict(self._sensors)
        for change in changes:  # a constraint of the model has a state too, but no messages
            rows.setdefault(change["sensor"], SensorSketch(0.0, end))
        plot = self._canvas.over_time(height=_ROW_HEIGHT * len(rows) + 30)
        plot.tags = [*plot.tags, "fixed"]
        plot.y_range.update(start=len(rows) - 0.1, end=-0.05)
        plot.yaxis.ticker, plot.ygrid.visible = models.FixedTicker(ticks=[]), False
        bars, states = [], {"trusted": None}
        for row, (name, sketch) in enumerate(rows.items()):
            own = [change for change in changes if change["sensor"] == name]
            bars += [
                bar | {"top": row + 0.42, "bottom": row + 0.82} for bar in _bars(sketch, own, end)
            ]
            states |= dict.fromkeys(change["state"] for change in own)
            plot.add_layout(_row_label(name, row))
        if bars:
            data = Source({key: [bar[key] for bar in bars] for key in bars[0]})
            edges = {side: side for side in ("left", "right", "top", "bottom")}
            drawn = plot.quad(**edges, source=data, color="colour", name="timeline")
            plot.add_tools(models.HoverTool(renderers=[drawn], tooltips="@text"))
        for row, sketch in enumerate(self._sensors.values()):
            self._mark_messages(plot, sketch, row)

        key = {state: _STATE_COLOURS.get(state, _OTHER_STATE) for state in states}
        key |= {"message weakened": _WEAKENED, "message not used": _UNUSED}
        swatches = (tag("i", text, style=f"--colour: {colour}") for text, colour in key.items())
        return self._canvas.place(plot, *swatches)

    def robust_step(self) -> Iterator[Html]:
        yield self._each_sensor("θₜ, the strength of the robust step", "theta", True, trim=0)
        yield self._each_sensor("cₜ, the measured tolerance", "c_t", True, trim=0)
        plot = self._canvas.over_time(logarithmic=True)
        for name, data in self._steps.items():
            layer = self._layers[name]
            style = {"color": layer.colour, "source": data, "tags": self._canvas.tags(layer, _TRIM)}
            plot.line("time", "trace_v", line_alpha=0.4, **style)
            plot.line("time", "trace_p", **style)
        yield self._canvas.place(plot, "trace of the covariance: P, and paler, the inflated V")

    def messages(self) -> Iterator[Html]:
        yield self._each_sensor("NIS for each axis; about 1 is honest", "nis", logarithmic=True)
        yield self._each_sensor("latency: receive time minus stamp (s)", "age")
        yield self._each_sensor("time between messages (s)", "interval", logarithmic=True)

    def _each_sensor(
        self, title: str, column: str, logarithmic: bool = False, trim: float = _TRIM
    ) -> Html:
        plot = self._canvas.over_time(height=150, logarithmic=logarithmic)
        for name, data in self._steps.items():
            layer, gaps = self._layers[name], self._sensors[name].gaps
            style = {"color": layer.colour, "line_color": None, "fill_alpha": 0.7}
            tags = self._canvas.tags(layer, trim, read=True)
            plot.scatter("time", column, source=data, size=2.5, tags=tags, **style)
            if column in gaps.columns and len(gaps):
                data, tags = self._canvas.source(**gaps.columns), self._canvas.tags(layer)
                plot.scatter("time", column, source=data, size=4, tags=tags, **style)
        return self._canvas.place(plot, title)

    def _mark_messages(self, plot: Plot, sketch: SensorSketch, row: int) -> None:
        if len(gaps := sketch.gaps):
            data = self._canvas.source(start=gaps["time"] - gaps["interval"], end=gaps["time"])
            plot.quad(
                "start",
                "end",
                row + 0.42,
                row + 0.82,
                source=data,
                fill_color="white",
                fill_alpha=0.7,
                line_color=None,
            )
        for outcome, rows in sketch.unusual.items():
            if outcome != outcomes.PARTIAL:
                data = self._canvas.source(time=rows["time"])
                colour = _WEAKENED if outcome in outcomes.USED else _UNUSED
                plot.segment("time", row + 0.62, "time", row + 0.82, source=data, color=colour)


def _bars(
    sketch: SensorSketch, changes: Sequence[Mapping[str, Any]], end: float
) -> Iterator[dict[str, Any]]:
    """Yield the spells of a sensor's state. It is trusted only while all its axes are."""
    if np.isnan(sketch.first):
        return
    doubts: dict[str, Mapping[str, Any]] = {}
    since = float(sketch.first)
    for change in [*changes, None]:
        until = change["time"] if change else end if doubts else float(sketch.last)
        state = next((doubt["state"] for doubt in doubts.values()), "trusted")
        text = "; ".join(f"{key} {d['state']}: {d['evidence']}" for key, d in doubts.items())
        colour = _STATE_COLOURS.get(state, _OTHER_STATE)
        if until >= since:
            yield {"left": since, "right": until, "colour": colour, "text": text or state}
        if change:
            since, axes = max(since, until), " ".join(change["axes"])
            doubts[axes] = change
            if change["state"] == "trusted":
                del doubts[axes]


def _row_label(name: str, row: int) -> models.Label:
    return models.Label(
        x=4,
        x_units="screen",
        y=row + 0.38,
        text=models.PlainText(name),
        text_font_size="12px",
        text_color="#1c2430",
    )
