"""The content of summary.json."""

from typing import Any

from taukf_ros.axes import ORIENTATION, POSITION
from taukf_ros.config.rigid_rules import gives_position, is_odometer
from taukf_ros.config.settings import Settings
from taukf_ros.estimator.estimator import Estimator
from taukf_ros.estimator.records import SECOND
from taukf_ros.estimator.tally import Tally
from taukf_ros.estimator.trust.memory import Change
from taukf_ros.offline.bags import Bag
from taukf_ros.offline.evaluation.metrics import Comparison
from taukf_ros.offline.replay.feed import Feed
from taukf_ros.offline.replay.run import Run

FORMAT = 1
_LEVELS = ("ok", "warning", "error", "stale")

Summary = dict[str, Any]


def summarise(bag: Bag, feed: Feed, run: Run, comparison: Comparison | None, end: int) -> Summary:
    """`end` is when the last message was received."""
    estimator = run.estimator
    belief, tallies = estimator.belief, estimator.tallies
    truth_warnings = run.truth.warnings if run.truth else []
    return {
        "format": FORMAT,
        "bag": str(bag.path),
        "truth": run.truth.source if run.truth else None,
        "warnings": [*bag.warnings, *truth_warnings, *estimator.model.warnings],
        "topics": feed.topics,
        "witnesses": _witnesses(estimator),
        "duration_s": run.duration,
        "counts": {name: dict(tallies[name].counts) for name in feed.topics},
        "reports": {name: _reports(tallies[name]) for name in feed.topics},
        "events": _reports(estimator.events),
        "changes": [_change(time, change) for time, change in run.changes],
        "health": {
            status.name: {"level": _LEVELS[status.level], "message": status.message}
            for status in estimator.health(end)
        },
        "final": {
            "stamp": None if belief.stamp is None else belief.stamp / SECOND,
            "state": dict(zip(estimator.model.names, belief.mean.tolist(), strict=True)),
        },
        "metrics": metrics(run, comparison),
        "parameters": _with_defaults(run.settings),
    }


def metrics(run: Run, comparison: Comparison | None) -> dict[str, Any]:
    return {
        "truth": comparison.metrics() if comparison else None,
        "sensors": {name: each.metrics() for name, each in run.statistics.items()},
    }


def _witnesses(estimator: Estimator) -> dict[str, list[str]]:
    """Return the sensors that were used for each motion, and those that bound the drift."""
    sensors = estimator.settings.sensors
    used = [name for name, tally in estimator.tallies.items() if tally.used is not None]
    told = {(channel.name, channel.motion) for channel in estimator.filter.channels}
    # An odometer's pose is dead reckoning too.
    absolute = [n for n in used if gives_position(sensors[n]) and not is_odometer(sensors[n])]
    return {
        "travel": [name for name in used if (name, POSITION) in told or name in absolute],
        "turning": [name for name in used if (name, ORIENTATION) in told],
        "absolute": absolute,
    }


def _change(time: float, change: Change) -> dict[str, Any]:
    own = {"stamp": change.stamp / SECOND, "axes": list(change.axes)}
    return {"time": float(time)} | change._asdict() | own


def _reports(tally: Tally) -> dict[str, Any]:
    return {
        reason: {"count": report.count, "detail": report.detail}
        for reason, report in tally.reports.items()
    }


def _with_defaults(settings: Settings) -> dict[str, Any]:
    defaults = {
        key: default
        for key, parameter in settings.declarations()
        if isinstance(default := parameter.default_for(settings.model.type), (str, int, float))
    }
    if settings.robust.theta:
        del defaults["robust.tolerance"]
    return dict(sorted((defaults | settings.parameters).items()))
