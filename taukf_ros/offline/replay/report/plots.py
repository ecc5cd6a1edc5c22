"""The report's plots of the estimate: its path, its error and its states."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from taukf_ros.arrays import Array
from taukf_ros.axes import AXES, ORIENTATION, ROTATION_RATE
from taukf_ros.offline.evaluation.metrics import ELLIPSE_95, HORIZONTAL, Comparison
from taukf_ros.offline.evaluation.series import Series, wrap
from taukf_ros.offline.page import Html
from taukf_ros.offline.replay.report.canvas import Canvas, Layer, Plot, Source
from taukf_ros.offline.replay.report.sketch import Other, Sketch
from taukf_ros.offline.replay.thinned import MOST_ROWS

ESTIMATE, OUTLIERS = Layer("estimate", "#1665c1"), Layer("outliers", "#d1242f")
_COLOURS = {"truth": "#111", "smoothed": "#c2189a", "tolerance_0": "#f0a030", "recorded": "#8c6d5a"}
_UNITS = dict(zip(AXES, np.repeat(["m", "°", "m/s", "°/s", "m/s²"], 3).tolist(), strict=True))
_SPIKES, _WIDE_START = 0.002, 0.1  # the shares of a line and of a band that may be out of view
_STRAYS = 0.01


class EstimatePlots:
    def __init__(
        self,
        canvas: Canvas,
        sketch: Sketch,
        others: list[Other],
        sensors: Mapping[str, Layer],
        is_body: bool,
    ) -> None:
        self._canvas, self._trail, self._is_body = canvas, sketch.trail, is_body
        self.states = sketch.trail.states
        self.has_path = set(HORIZONTAL) <= set(self.states)
        self._estimate = self._estimate_source()
        self._others = [(other, self._series_source(other.series)) for other in others]
        self._readings = [
            (layer, self._source(rows["time"], self.states, rows["values"]))
            for name, own in sketch.sensors.items()
            for layer, rows in ((sensors[name], own.readings), (OUTLIERS, own.outliers))
            if len(rows)
        ]
        for layer in (ESTIMATE, *(_layer(other) for other in reversed(others)), *sensors.values()):
            canvas.tags(layer)  # in this order in the legend

    def path(self) -> Html:
        plot, (x, y) = self._canvas.from_above(), map(self._key, HORIZONTAL)
        self._draw_all(plot, x, y, dot_size=3)
        # Only the corners set the view, so that a wild fix cannot shrink the path to a dot.
        shown = [self._estimate, *(data for other, data in self._others if other.kind == "truth")]
        corners = [
            _extent(np.concatenate([data.data[key] for data in shown if key in data.data]))
            for key in (x, y)
        ]
        frame = plot.scatter(*corners, alpha=0)
        plot.x_range.renderers = plot.y_range.renderers = [frame]

        ink: dict[str, Any] = {"color": ESTIMATE.colour, "level": "overlay"}
        plot.line([], [], name="window", line_width=6, alpha=0.25, color=ESTIMATE.colour)
        plot.patch([], [], name="ellipse", fill_alpha=0.15, **ink)
        robot = Source({"x": [], "y": [], "angle": []})
        marker = "triangle" if "yaw" in self.states else "circle"
        plot.scatter(
            "x", "y", source=robot, name="robot", marker=marker, angle="angle", size=13, **ink
        ).glyph.update(fill_color="white", line_width=2)
        self._estimate.name = "estimate"
        self._estimate.tags = [x, y, self._key("yaw"), ELLIPSE_95, 180 / np.pi * self._is_body]
        return self._canvas.place(plot, "Path from above (m)", css_class="path")

    def state(self, name: str) -> Html:
        plot, key = self._canvas.over_time(), self._key(name)
        self._band(plot, self._estimate, f"{key}_low", f"{key}_high")
        self._draw_all(plot, "time", key, dot_size=2.5)
        return self._canvas.place(plot, self._title(name))

    def errors(self, own: Comparison) -> Iterator[Html]:
        others = [
            (_layer(other), other.comparison) for other, _ in self._others if other.comparison
        ]
        sources = [(layer, self._error_source(each, {})) for layer, each in others]
        sources.append((ESTIMATE, self._error_source(own, self._error_bands(own))))
        titles = {"distance": "horizontal error (m); the band is the reach of the 95 % ellipse"}
        titles = titles if own.is_pose else {}
        titles |= {self._key(name): f"error in {self._title(name)}" for name in own.names}
        for key, title in titles.items():
            plot = self._canvas.over_time()
            self._band(plot, sources[-1][1], f"{key}_low", f"{key}_high")
            for layer, data in sources:
                if key in data.data:
                    self._line(plot, data, "time", key, layer)
            yield self._canvas.place(plot, title)

    def _draw_all(self, plot: Plot, x: str, y: str, dot_size: float) -> None:
        for layer, data in self._readings:
            if x in data.data and y in data.data:
                style: dict[str, Any] = {"size": dot_size, "line_color": None, "fill_alpha": 0.6}
                if layer == OUTLIERS:
                    style = {"size": 5, "marker": "x", "line_alpha": 0.7}
                tags = self._canvas.tags(layer, None if layer == OUTLIERS else _STRAYS)
                plot.scatter(x, y, source=data, color=layer.colour, tags=tags, **style)
        for layer, data in (*((_layer(o), d) for o, d in self._others), (ESTIMATE, self._estimate)):
            if x in data.data and y in data.data:
                self._line(plot, data, x, y, layer)

    def _line(self, plot: Plot, data: Source, x: str, y: str, layer: Layer) -> None:
        is_ours = layer == ESTIMATE
        tags = self._canvas.tags(layer, _SPIKES if is_ours else _STRAYS, read=is_ours)
        plot.line(x, y, source=data, color=layer.colour, line_width=1 + 0.4 * is_ours, tags=tags)

    def _band(self, plot: Plot, data: Source, low: str, high: str) -> None:
        tags = self._canvas.tags(ESTIMATE, _WIDE_START)
        plot.varea("time", low, high, source=data, color=ESTIMATE.colour, alpha=0.14, tags=tags)

    def _estimate_source(self) -> Source:
        trail, data = self._trail, {}
        for name, mean, deviation in zip(
            self.states, trail["mean"].T, trail["deviation"].T, strict=True
        ):
            key, factor = self._key(name), self._factor(name)
            if name in HORIZONTAL:  # an area cannot have gaps, so the band is closed instead
                first = mean[trail.placed][0]
                centre, deviation = np.where(trail.placed, mean, first), deviation * trail.placed
                mean = np.where(trail.placed, mean, np.nan)
            else:
                centre = mean
            data[key] = factor * mean
            data |= _band_columns(key, factor * centre, 3 * factor * deviation)
        if self.has_path:
            data["cross"] = trail["cross"]
        return self._canvas.source(time=trail["time"], **data)

    def _series_source(self, series: Series) -> Source:
        series = series.select(_few(series))
        return self._source(self._trail.times_of(series.stamps), series.names, series.values)

    def _error_bands(self, own: Comparison) -> dict[str, Array]:
        rows = _few(own.truth)
        data: dict[str, Array] = {}
        for name, deviation in zip(own.names, own.deviations[rows].T, strict=True):
            data |= _band_columns(
                self._key(name), 0 * deviation, 3 * self._factor(name) * deviation
            )
        if own.is_pose:
            index = [own.names.index(name) for name in HORIZONTAL]
            variances = np.linalg.eigvalsh(own.covariances[rows][:, index][:, :, index])[:, 1]
            half = np.sqrt(ELLIPSE_95 * variances.clip(0)) / 2
            data |= _band_columns("distance", half, half)
        return data

    def _error_source(self, comparison: Comparison, bands: dict[str, Array]) -> Source:
        rows, data = _few(comparison.truth), dict(bands)
        for index, name in enumerate(comparison.names):
            if name in self.states:
                data[self._key(name)] = self._factor(name) * comparison.errors[rows, index]
        if comparison.is_pose:
            data["distance"] = comparison.distances[rows]
        return self._canvas.source(time=self._trail.times_of(comparison.truth.stamps[rows]), **data)

    def _source(self, times: Array, names: tuple[str, ...], values: Array) -> Source:
        data = {}
        for name, column in zip(names, values.T, strict=True):
            if name in self.states and np.isfinite(column).any():
                is_angle = self._is_body and name in ORIENTATION
                data[self._key(name)] = self._factor(name) * (wrap(column) if is_angle else column)
        return self._canvas.source(time=times, **data)

    def _key(self, name: str) -> str:
        """Return a state's column. Its own name is the user's, and could be `time`."""
        return f"s{self.states.index(name)}" if name in self.states else ""

    def _factor(self, name: str) -> float:
        return 180 / np.pi if self._axis(name) in ORIENTATION + ROTATION_RATE else 1.0

    def _title(self, name: str) -> str:
        if self._is_body and name.split(".")[-2:-1] == ["error"]:
            return f"{name}, in standard deviations of the error that lasts"
        return f"{name} ({_UNITS[axis]})" if (axis := self._axis(name)) else name

    def _axis(self, name: str) -> str:
        """Return the axis whose unit a state has, as `imu.bias.wz` has that of `wz`."""
        *kinds, axis = name.split(".")
        return axis if self._is_body and axis in AXES and kinds[-1:] != ["scale"] else ""


def _layer(other: Other) -> Layer:
    return Layer(other.label, _COLOURS[other.kind])


def _band_columns(key: str, centre: Array, reach: Array) -> dict[str, Array]:
    return {f"{key}_low": centre - reach, f"{key}_high": centre + reach}


def _few(series: Series) -> slice:
    return slice(None, None, len(series.stamps) // MOST_ROWS + 1)


def _extent(values: Array) -> list[float]:
    """Return the least and the greatest value, leaving out brief leaps far from the rest."""
    values = values[np.isfinite(values)]
    low, high = np.quantile(values, [_STRAYS, 1 - _STRAYS])
    near = values[abs(values - (low + high) / 2) <= 1.5 * (high - low) + 0.5]
    return [float(near.min()) - 0.05, float(near.max()) + 0.05]
