"""Bokeh plots that share one time axis, one cursor and one budget of bytes.

Python lays the plots out, and explore.js makes them respond. Users' names never enter a canvas
as anything but plain text: captions and the legend are HTML.
"""

from importlib.resources import files
from itertools import cycle
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from bokeh import events, models
from bokeh.document import Document
from bokeh.embed import components
from bokeh.plotting import figure
from bokeh.resources import Resources
from numpy.typing import NDArray

from taukf_ros.offline.page import Html, tag

Plot = Any
Source: TypeAlias = models.ColumnDataSource

_BUDGET = 4_000_000  # bytes of numbers; base64 adds a third, and Bokeh itself 1.3 MB
_SINGLE_PRECISION_UP_TO = 1e4  # beyond this, float32 would lose millimetres
_SENSOR_COLOURS = ("#2a9d5c", "#9a5cd0", "#12a4b8", "#b5791c", "#7c8a1e", "#6b7a90")
_INK, _GRID = "#566273", "#edf0f4"


class Layer(NamedTuple):
    """What one box of the legend shows and hides in every plot."""

    label: str
    colour: str


class Canvas:
    def __init__(self, start: float, end: float) -> None:
        end = max(end, start + 1e-3)
        self._time = models.Range1d(start, end, bounds=(start, end), min_interval=1e-3, name="time")
        self._cursor = models.Span(dimension="height", level="overlay", name="cursor")
        self._plots: list[Plot] = []
        self._sources: list[Source] = []
        self._layers: list[Layer] = []
        self._colours = cycle(_SENSOR_COLOURS)

    def sensor_layer(self, name: str) -> Layer:
        return Layer(name, next(self._colours))

    def source(self, **columns: NDArray[Any]) -> Source:
        """Return data for the plots. If the page would grow too large, rows are left out."""
        self._sources.append(Source({key: _compact(value) for key, value in columns.items()}))
        return self._sources[-1]

    def over_time(self, height: int = 125, logarithmic: bool = False) -> Plot:
        """Return a plot whose y axis follows what is in view."""
        box = models.BoxZoomTool(dimensions="width")
        wheel = models.WheelZoomTool(dimensions="width", modifiers="ctrl", maintain_focus=False)
        plot = self._figure(
            x_range=self._time,
            y_range=models.Range1d(1, 10),
            y_axis_type="log" if logarithmic else "linear",
            height=height,
            tools=[box, wheel],
            active_drag=box,
            active_scroll=wheel,
            toolbar_location=None,
            tags=["time"],
            hold_render=True,  # until it scrolls into view
        )
        plot.yaxis.ticker.desired_num_ticks = 4
        plot.min_border_left = 70  # so that all the time axes line up
        plot.add_layout(self._cursor)
        plot.js_on_event(events.MouseMove, _script("report?.pointAt(cb_obj.x)"))
        plot.js_on_event(events.DoubleTap, _script("report?.showAll()"))
        return plot

    def from_above(self) -> Plot:
        wheel = models.WheelZoomTool(zoom_on_axis=False)
        plot = self._figure(
            name="path",
            match_aspect=True,
            tools=["pan", wheel, "reset", "save"],
            active_scroll=wheel,
            toolbar_location="above",
        )
        plot.sizing_mode, plot.toolbar.logo = "stretch_both", None
        plot.js_on_event(events.MouseMove, _script("report?.pointNear(cb_obj.x, cb_obj.y)"))
        return plot

    def tags(self, layer: Layer, trim: float | None = 0.0, read: bool = False) -> list[Any]:
        """Describe a glyph to explore.js.

        The y axis fits all its values but the share `trim` at each end, or ignores it for None.
        With `read`, the caption gives its value at the cursor.
        """
        if layer not in self._layers:
            self._layers.append(layer)
        return [self._layers.index(layer), trim, read]

    def place(self, plot: Plot, *caption: str, css_class: str = "") -> Html:
        """Return the element in which the plot will appear."""
        heading = tag("figcaption", tag("span", *caption), tag("output", id=f"at-{plot.id}"))
        holder = Html(f"<!--{plot.id}-->")
        return tag("figure", heading, holder, css_class=css_class)

    def legend(self) -> Html:
        boxes = (
            tag(
                "label",
                Html(f'<input type="checkbox" checked value="{index}">'),
                layer.label,
                style=f"--colour: {layer.colour}",
            )
            for index, layer in enumerate(self._layers)
        )
        return tag("div", *boxes, id="legend")

    def finish(self, content: Html) -> tuple[Html, Html]:
        """Return what the page's head needs, and the content with the plots in their places."""
        self._fit_budget()
        document = Document()
        with document.models.freeze():  # or each root has all the others searched again
            for plot in self._plots:
                document.add_root(plot)
        script, holders = components(self._plots)
        filled = str(content)
        for plot, holder in zip(self._plots, holders, strict=True):
            filled = filled.replace(f"<!--{plot.id}-->", holder)
        library = Resources(mode="inline", components=["bokeh"], log_level="warn").render_js()
        head = f"<style>{_asset('explore.css')}</style><script>{_asset('explore.js')}</script>"
        return Html(head), Html(filled + library + script)

    def _figure(self, **properties: Any) -> Plot:
        plot: Plot = figure(sizing_mode="stretch_width", context_menu=None, **properties)
        plot.update(outline_line_color="#d8dee6", min_border_right=14, min_border_top=6)
        plot.grid.grid_line_color = _GRID
        for axis in plot.axis:
            axis.update(
                axis_line_color=None,
                minor_tick_line_color=None,
                major_tick_line_color=None,
                major_tick_out=0,
                major_label_text_color=_INK,
            )
        self._plots.append(plot)
        return plot

    def _fit_budget(self) -> None:
        """Cut the longest sources down to a common length, so that rare events keep every row."""
        tables: list[dict[str, Any]] = [dict(source.data) for source in self._sources]
        lengths = np.array([len(next(iter(table.values()))) for table in tables])
        widths = np.array([sum(column.itemsize for column in table.values()) for table in tables])
        most = int(lengths.max(initial=0))
        while np.minimum(lengths, most) @ widths > _BUDGET:
            most = most * 9 // 10
        for source, table, length in zip(self._sources, tables, lengths, strict=True):
            if length > most:
                rows = np.linspace(0, length - 1, most).round().astype(int)
                source.data = {name: column[rows] for name, column in table.items()}


def _compact(values: NDArray[Any]) -> NDArray[Any]:
    finite = np.isfinite(values)
    is_small = abs(values[finite]).max(initial=0) < _SINGLE_PRECISION_UP_TO
    return np.where(finite, values, np.nan).astype(np.float32 if is_small else np.float64)


def _script(code: str) -> models.CustomJS:
    return models.CustomJS(code=code)


def _asset(name: str) -> str:
    return files(__package__).joinpath(name).read_text("utf-8")
