"""Telling the user what tuning found, in the terminal and in the written file."""

from collections.abc import Iterator
from functools import reduce

from taukf_ros.config.render import render_parameters
from taukf_ros.config.settings import Settings
from taukf_ros.models.defaults import PROCESS_NOISE
from taukf_ros.offline.tuning.tuner import Result

_BAR = 20  # characters for the score of the given settings; bars end at twice that


def account(result: Result, settings: Settings) -> str:
    """Return the verdict, the changes, and the score against the tolerance."""
    parts = [_verdict(result), _changes(result, settings), _sweep(result)]
    return "\n\n".join(filter(None, map("\n".join, parts)))


def tuned_file(result: Result, settings: Settings, origin: str) -> str:
    comments = {key: f"tuned; was {_given(settings, key)}" for key in result.changes}
    header = "\n\n".join(filter(None, map("\n".join, [[origin], _verdict(result), _sweep(result)])))
    return render_parameters(settings.parameters | result.changes, comments, header)


def _verdict(result: Result) -> Iterator[str]:
    if result.objection:
        yield f"The given settings are kept: {result.objection}."
        return
    gain = 1 - result.sweep[result.chosen].held_out
    yield f"On the held-out third of the data, which was not fitted, the score fell by {gain:.1%}:"
    for kind, (before, after) in result.held_out.items():
        label = f"error in foreseeing {kind.sensor}, {kind.name}" if kind.sensor else kind.name
        yield f"- {label}: {before:.4g} -> {after:.4g}"


def _changes(result: Result, settings: Settings) -> Iterator[str]:
    for key, value in result.changes.items():
        yield f"{key}: {_given(settings, key)} -> {value}"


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


def _given(settings: Settings, key: str) -> object:
    if key in settings.parameters:
        return settings.parameters[key]
    if key == "initial.covariance":
        return 1.0
    group, _, name = key.rpartition(".")
    if group == "model.process_noise":
        return PROCESS_NOISE[name]
    if group.startswith("sensors."):
        return getattr(settings.sensors[group.removeprefix("sensors.")], name)
    return reduce(getattr, key.split("."), settings)
