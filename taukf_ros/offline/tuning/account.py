"""Telling the user what tuning found, in the terminal and in the written file."""

from collections.abc import Iterator

from taukf_ros.offline.tuning.tuner import Result

_BAR = 20  # characters for the score of the given settings; bars end at twice that

_BAD_NOISE = "Check the sensors' units and covariances, or tune the written file again."
_BEYOND_THE_EDGE = {
    ".delay": "The real delay may lie beyond it: check the sensor's clock, and time.history.",
    "model.drift.": "Check the odometry's scale and frame.",
    ".lasting.": "",
    "robust.": "",
}


def account(result: Result) -> str:
    """Return the verdict, the changes, and the score against the tolerance."""
    return _paragraphs(_verdict(result), _changes(result), _edges(result), _sweep(result))


def header(result: Result) -> str:
    """Return the same without the changes, which a file shows where they stand."""
    return _paragraphs(_verdict(result), _edges(result), _sweep(result))


def _paragraphs(*parts: Iterator[str]) -> str:
    return "\n\n".join(filter(None, map("\n".join, parts)))


def _verdict(result: Result) -> Iterator[str]:
    if result.objection:
        yield f"The given settings are kept: {result.objection}."
        return
    gain = 1 - result.sweep[result.chosen].held_out
    yield f"On the held-out third of the data, which the search never saw, errors fell {gain:.1%}:"
    for kind, (before, after) in result.held_out.items():
        label = f"error in predicting {kind.sensor}, {kind.name}" if kind.sensor else kind.name
        yield f"- {label}: {before:.4g} -> {after:.4g}"


def _changes(result: Result) -> Iterator[str]:
    for key, value in result.changes.items():
        yield f"{key}: {result.was[key]} -> {value}"


def _edges(result: Result) -> Iterator[str]:
    for key, end in result.edges.items():
        advice = next((text for name, text in _BEYOND_THE_EDGE.items() if name in key), _BAD_NOISE)
        yield f"{key} ended at the {end} edge of its range. {advice}".rstrip()


def _sweep(result: Result) -> Iterator[str]:
    if not result.sweep:
        return
    yield f"Score against {result.swept}, all else as written. The given settings score 1:"
    yield f"{'value':>9} {'fitted':>9} {'held out':>9}"
    for value, score in result.sweep.items():
        bar = "#" * round(_BAR * min(score.held_out, 2))
        note = " <- written" if value == result.chosen else "" if score.is_usable else " (fails)"
        yield f"{value:>9.3g} {_cell(score.fitted)} {_cell(score.held_out)}  {bar}{note}"


def _cell(score: float) -> str:
    return f"{score:9.3f}" if score < 1000 else f"{score:9.0e}"
