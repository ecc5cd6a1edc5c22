"""The report's tables, from the summary."""

from collections.abc import Iterator
from typing import Any

from taukf_ros.offline.evaluation.metrics import HONEST_MEDIAN_NEES
from taukf_ros.offline.page import Html, table, tag
from taukf_ros.offline.replay.summary import Summary

_MOST_CHANGES = 200
_ROWS = {
    "horizontal error, RMS (m)": "horizontal_m.rmse",
    "mean": "horizontal_m.mean",
    "median": "horizontal_m.median",
    "worst": "horizontal_m.max",
    "after a shift and a turn": "rmse_if_aligned",
    "error in 3D, RMS (m)": "position_m.rmse",
    "heading error, RMS (°)": "heading_deg.rmse",
    "orientation error in 3D, RMS (°)": "rotation_deg.rmse",
    "error over each metre, RMS (m)": "relative_m.per_metre.rmse",
    "truth inside the 95 % ellipse": "ellipse.inside_95",
    f"median horizontal NEES ({HONEST_MEDIAN_NEES:.3g} is honest)": "ellipse.median_nees",
}


def scores(metrics: dict[str, Any]) -> Iterator[Html]:
    """Yield the errors against truth, with a column for each trajectory."""
    own, recorded = metrics["truth"], metrics.get("recorded", {})
    columns = {"estimate": own}
    for key in ("smoothed", "tolerance_0", "recorded"):
        if theirs := metrics.get(key, {}).get("truth"):
            moved = ", shifted and turned" * (theirs["aligned"] and not own["aligned"])
            columns[recorded["topic"] + moved if key == "recorded" else key.replace("_", " ")] = (
                theirs
            )
    rows = []
    for title, path in _ROWS.items():
        # With no estimate of height, an error in 3D would only measure the ground.
        if _find(own, path) is not None and (path != "position_m.rmse" or "z" in own["states"]):
            show = _share if "inside" in path else _number
            rows.append([title, *(show(_find(each, path)) for each in columns.values())])
    for name in own["states"]:
        states = [each["states"].get(name, {}) for each in columns.values()]
        if "horizontal_m" not in own:
            rows.append([f"{name}: RMS error", *(_number(each.get("rmse")) for each in states)])
        rows.append([f"{name} inside 3σ", *(_share(each.get("within_3_sigma")) for each in states)])
    if "ellipse" not in own and (axes := own["nees"]["axes"]):
        means = (_number(each["nees"]["mean"]) for each in columns.values())
        rows.append([f"mean NEES ({len(axes)} is honest)", *means])
    yield table(["", *columns], rows)


def sensors(summary: Summary) -> Iterator[Html]:
    header = ["sensor", "topic", "outcomes", "rate (Hz)", "longest gap (s)"]
    header += ["mean NIS / expected", "scatter", "autocorrelation", "θₜ", "cₜ"]
    yield table(header, [_sensor_row(name, summary) for name in summary["counts"]])
    yield tag(
        "p",
        "Scatter is the median distance from the prediction over what the filter expects: 1 is "
        "right, and less is cautious. Autocorrelation is that of successive innovations: near 0 "
        "they are white. θₜ and cₜ are given as mean / largest.",
        css_class="note",
    )


def changes(summary: Summary) -> Iterator[Html]:
    if listed := summary["changes"][:_MOST_CHANGES]:
        items = (
            tag(
                "li",
                f"{c['time']:.1f} s, {c['sensor']} ({' '.join(c['axes'])}) ",
                f"{c['state']}: {c['evidence']}",
            )
            for c in listed
        )
        more = len(summary["changes"]) > len(listed)
        title = f"The first {len(listed)} changes of state" if more else "Each change of state"
        yield tag("details", tag("summary", title), tag("ul", *items), css_class="note")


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
        *(" / ".join(map(_number, metrics.get(key, {}).values())) for key in ("theta", "c_t")),
    ]


def _find(metrics: Any, path: str) -> Any:
    for key in path.split("."):
        metrics = (metrics or {}).get(key)
    return metrics


def _share(value: float | None) -> str:
    return "" if value is None else f"{100 * value:.1f} %"


def _number(value: float | None) -> str:
    if value is None:
        return ""
    return f"{value:,.0f}" if 100 <= abs(value) < 1e6 else f"{value:.3g}"
