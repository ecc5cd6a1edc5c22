"""Write the tables of docs/parameters.md from the code: `python tools/parameter_reference.py`."""

from collections.abc import Iterable, Iterator
from itertools import groupby
from pathlib import Path

from taukf_ros.axes import TRIPLES
from taukf_ros.config import document, kinds, linear_rules, rigid_rules, settings
from taukf_ros.config.declaration import LINEAR, REQUIRED, RIGID, Parameter, declared
from taukf_ros.config.schema import Schema, SensorSettings
from taukf_ros.estimator import history
from taukf_ros.models import defaults
from taukf_ros.sensors import frames, noise
from taukf_ros.wire.types import RIGID_TYPES

PAGE = Path(__file__).resolve().parents[1] / "docs" / "parameters.md"
MARK = "<!-- From here on, `python tools/parameter_reference.py` writes this page. -->"

PER_AXIS = {
    "`model.process_noise`": defaults.PROCESS_NOISE,
    "`initial.stddev`, with `initial.state` given": defaults.INITIAL_STDDEV,
    "`initial.stddev`, before the first measurement": defaults.UNKNOWN_STDDEV,
    "`stddev`, for a zero or absent variance": noise.DEFAULT_STDDEV,
    "The same for NavSatFix": noise.DEFAULT_GNSS_STDDEV,
    "Starting standard deviation of a `bias`": {a: s for a, (s, _) in defaults.BIAS.items()},
}
LIMITS = {
    "Sensors": settings.MAX_SENSORS,
    "States of a linear model, and values in one of its messages": linear_rules.MAX_STATES,
    "Axes under `bias` and `scale`, in all": rigid_rules.MAX_CALIBRATED_AXES,
    "Messages in the history, for each second of `time.history`": history.MAX_ENTRIES_PER_SECOND,
    "Messages in the history, in all": history.MAX_ENTRIES,
    "Static frames": frames.MAX_FRAMES,
    "Rows of a matrix": kinds.MAX_MATRIX_SIDE,
    "Bytes in a file": document.MAX_BYTES,
    "Values in a file": document.MAX_VALUES,
    "Levels of nesting": document.MAX_DEPTH,
}


def render(page: str) -> str:
    """Return the page with its hand-written head, and everything after the mark made anew."""
    return "\n\n".join([page.partition(MARK)[0] + MARK, *sections()]) + "\n"


def sections() -> Iterator[str]:
    entries = [*declared(Schema, ""), *declared(SensorSettings, "sensors.NAME.")]
    for group, members in groupby(entries, key=lambda entry: entry[0].partition(".")[0]):
        yield f"## {group}"
        yield table(("Parameter", "Default", "Takes", "Meaning"), (row(*m) for m in members))
    yield "## Axes by message type"
    yield table(
        ("`type`", "Axes"),
        ((f"`{name}`", f"`{' '.join(axes)}`") for name, axes in RIGID_TYPES.items()),
    )
    yield "## Defaults by axis"
    yield table(
        ("", *(f"`{' '.join(triple)}`" for triple in TRIPLES)),
        ((name, *(per_triple(values, t) for t in TRIPLES)) for name, values in PER_AXIS.items()),
    )
    yield "## Limits"
    yield table(("", "At most"), ((name, f"{limit:,}") for name, limit in LIMITS.items()))


def row(key: str, parameter: Parameter) -> tuple[str, ...]:
    default = written(parameter.default)
    if parameter.linear_default is not None:
        default += f"; linear: {written(parameter.linear_default)}"
    marks = {LINEAR: ["linear"], RIGID: ["rigid"]}.get(parameter.models, [])
    marks += ["live"] * parameter.live
    return (
        f"`{key}.{parameter.member.upper()}`" if parameter.per_axis else f"`{key}`",
        default,
        f"{parameter.kind}, in {parameter.unit}" if parameter.unit else str(parameter.kind),
        parameter.description + (f" *({', '.join(marks)})*" if marks else ""),
    )


def written(value: object) -> str:
    if value is REQUIRED:
        return "required"
    if value in (None, (), ""):
        return ""
    if isinstance(value, tuple):
        return f"`{' '.join(value)}`"
    return f"`{value:g}`" if isinstance(value, float) else f"`{str(value).lower()}`"


def per_triple(values: dict[str, float], triple: tuple[str, ...]) -> str:
    cells = [f"{values[axis]:g}" for axis in triple if axis in values]
    return cells[0] if len(set(cells)) == 1 else ", ".join(cells)


def table(head: tuple[str, ...], rows: Iterable[tuple[str, ...]]) -> str:
    return "\n".join(f"| {' | '.join(cells)} |" for cells in (head, ("---",) * len(head), *rows))


if __name__ == "__main__":
    PAGE.write_text(render(PAGE.read_text(encoding="utf-8")), encoding="utf-8")
