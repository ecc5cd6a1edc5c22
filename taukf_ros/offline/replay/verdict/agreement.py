"""Do the sensors agree with each other and with the model?

One broken sensor makes the others look wrong too, the more so the more precise it claims to be.
So once a sensor is known to be at fault, what is held against the others is left out.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from taukf_ros import outcomes
from taukf_ros.axes import ACCELERATION, ROTATION_RATE, TWIST
from taukf_ros.estimator.trust.memory import DISPUTED, FROZEN, OUTVOTED
from taukf_ros.estimator.trust.vote import SIDED_WITH
from taukf_ros.models.defaults import BIAS
from taukf_ros.offline.replay.summary import Summary
from taukf_ros.offline.replay.verdict.finding import (
    FEWEST_SAMPLES,
    NOTE,
    WARNING,
    Finding,
    sentence,
    times,
)

_BRIEF = 2.0  # s; a spell in doubt counts for this much more, since it took time to notice
_LASTING = 0.03  # of the bag
_TOO_NOISY = 2.5  # times what was claimed
_WANDER = 0.75  # the same; dead reckoning exposes at most about half of an honest fix's error
_CORRELATED = 0.6
_SHARES = {outcomes.WEAKENED: 0.15, outcomes.REJECTED: 0.15, outcomes.RECOVERED: 0.03}
"""Of a sensor's messages. Real sensors have heavy tails, and fewer do no harm."""
_SPEED_SCALE = 1.4
_TURN_SCALE = 2.2  # a skid-steered robot's wheels overstate its turns by up to twice
_LARGEST_BIAS = {axis: 5 * BIAS[axis][0] for axis in TWIST + ACCELERATION}
"""That of a pose is only another origin."""


class Doubt(NamedTuple):
    """All the spells of one of a sensor's channels in one state."""

    first: dict[str, Any]
    spells: int
    seconds: float


def findings(summary: Summary) -> Iterator[Finding]:
    doubts = [(doubt, _of_doubt(doubt, summary)) for doubt in _doubts(summary)]
    faults = list(_source_faults(summary)) or list(_dissent(summary))
    culprits = {finding.sensor for finding in faults} or {
        finding.sensor
        for doubt, finding in doubts
        if finding.level == WARNING and _is_proven(doubt)
    }
    symptoms = [finding for _, finding in doubts]
    for sensor in summary["counts"]:
        symptoms += [*_calibration(sensor, summary), *_innovations(sensor, summary)]

    yield from faults
    yield from (each for each in symptoms if not culprits or each.sensor in culprits)
    if culprits and any(s.level == WARNING and s.sensor not in culprits for s in symptoms):
        names = " and ".join(sorted(map(str, culprits)))
        text = f"Other sensors miss the estimate too, as they would if {names} led it astray."
        yield Finding(NOTE, f"{text} Mend that first, and replay again.")


def _source_faults(summary: Summary) -> Iterator[Finding]:
    for fault in summary.get("source_faults") or ():
        sensor = max((name for name in summary["counts"] if fault.startswith(f"{name}: ")), key=len)
        yield Finding(WARNING, sentence(fault), sensor)


def _dissent(summary: Summary) -> Iterator[Finding]:
    for each in (summary.get("checks") or {}).get("dissent", ()):
        sensor, axis = each["sensor"], "vx" if each["motion"] == "travel" else "wz"
        # A learnt scale of that size explains it, as it does on a skid-steered robot.
        scale = summary["final"]["state"].get(f"{sensor}.scale.{axis}", 1.0)
        if abs(scale - 1) < each["share"] / 2:
            yield Finding(
                WARNING,
                f"{sensor} misreads the {each['motion']} by {each['share']:.0%}, according to "
                f"{' and '.join(each['against'])}. Check its units and its mount; if wheels "
                f"skid, take {axis} out of sensors.{sensor}.fuse or name it in .scale.",
                sensor,
            )


def _doubts(summary: Summary) -> Iterator[Doubt]:
    found: dict[tuple[str, ...], Doubt] = {}
    ends: dict[tuple[str, ...], float] = {}
    for change in reversed(summary["changes"]):
        channel = change["sensor"], *change["axes"]
        seconds = max(ends.get(channel, summary["duration_s"]) - change["time"], 0)
        ends[channel] = change["time"]
        if change["state"] in (DISPUTED, FROZEN, OUTVOTED):
            later = found.get(key := (*channel, change["state"]), Doubt(change, 0, 0.0))
            found[key] = Doubt(change, later.spells + 1, later.seconds + seconds)
    # A sensor that disagrees with itself is in doubt on two channels, for one reason.
    distinct = {(each.first["sensor"], each.first["evidence"]): each for each in found.values()}
    yield from sorted(distinct.values(), key=lambda doubt: doubt.first["time"])


def _of_doubt(doubt: Doubt, summary: Summary) -> Finding:
    change, spells, seconds = doubt
    is_lasting = seconds + _BRIEF * spells > _LASTING * summary["duration_s"]
    is_grave = is_lasting and (spells > 1 or seconds > _BRIEF)
    # With nothing to come back to, dead reckoning keeps for ever what it got wrong.
    is_grave |= change["state"] == DISPUTED and not summary["witnesses"]["absolute"]
    text = (
        f"{change['sensor']} ({' '.join(change['axes'])}) was {change['state']} {times(spells)}, "
        f"for {seconds:.1f} s{' in all. First' if spells > 1 else ','} at {change['time']:.1f} s: "
        f"{sentence(change['evidence'])}"
    )
    if not _is_proven(doubt) and change["sensor"] in summary["counts"]:
        text += " No third sensor showed which of them is wrong."
    return Finding(WARNING if is_grave else NOTE, text, change["sensor"])


def _is_proven(doubt: Doubt) -> bool:
    """A sensor is also outvoted for missing the estimate, which may follow a broken one."""
    return bool(doubt.first["state"] == FROZEN or SIDED_WITH in doubt.first["evidence"])


def _calibration(sensor: str, summary: Summary) -> Iterator[Finding]:
    if summary["parameters"]["model.type"].lower() == "linear":
        return
    for name, value in summary["final"]["state"].items():
        owner, kind, axis = ["", "", *name.rsplit(".", 2)][-3:]
        if owner != sensor:
            continue
        if kind == "scale":
            limit = _TURN_SCALE if axis in ROTATION_RATE else _SPEED_SCALE
            if not 1 / limit < value < limit:
                text = f"{sensor} reads {value:.2f} times the true {axis}, by the other sensors"
                yield Finding(WARNING, f"{text}; check its units, its sign and its mount.", sensor)
        elif kind == "bias" and abs(value) > _LARGEST_BIAS.get(axis, math.inf):
            text = f"{sensor} has a bias of {value:.3g} in {axis}, more than such sensors have"
            yield Finding(WARNING, f"{text}; check its units and its mount.", sensor)


def _innovations(sensor: str, summary: Summary) -> Iterator[Finding]:
    metrics, counts = summary["metrics"]["sensors"][sensor], summary["counts"][sensor]
    samples, total = metrics.get("nis", {}).get("samples", 0), sum(counts.values())
    for outcome, share in _SHARES.items():
        if report := summary["reports"][sensor].get(outcome):
            level = WARNING if report["count"] > max(share * total, 1) else NOTE
            text = f"{sensor}, {report['count']:,} of {total:,} messages ({outcome}): "
            yield Finding(level, text + sentence(report["detail"]), sensor)
    if samples < FEWEST_SAMPLES:
        return

    is_linear = summary["parameters"]["model.type"].lower() == "linear"
    own = f"sensors.{sensor}.{'R' if is_linear else 'noise_scale'}"
    process = "model.Q" if is_linear else "model.process_noise"
    # The least of the axes', since one that always reads zero, like a car's vy, looks correlated.
    correlation = min(
        (axis["autocorrelation"] for axis in metrics["whiteness"].values()), default=0
    )
    excess = max([metrics["nis"]["scatter"], *metrics.get("noise_factor", {}).values()])
    if excess > _TOO_NOISY:
        # A filter that is too stiff trails its measurements, and so errs the same way many times.
        first, second = (process, own) if correlation > _CORRELATED else (own, process)
        yield Finding(
            WARNING,
            f"{sensor} lands {excess:.1f} times as far from the prediction as its covariance "
            f"claims. Raise {first}, or else {second}; `taukf tune` chooses both.",
            sensor,
        )
    elif metrics.get("wander", 0) > _WANDER and summary["witnesses"]["absolute"] == [sensor]:
        yield Finding(
            WARNING,
            f"{sensor} wanders about the dead-reckoned track more than its covariance allows, "
            "as fixes do among buildings. No other sensor can show its whole error, so the "
            f"estimate is probably worse than its own covariance. Raise {own}.",
            sensor,
        )
    if correlation > _CORRELATED:
        yield Finding(
            NOTE,
            f"{sensor} errs the same way many times running (autocorrelation {correlation:.2f}): "
            f"its error drifts, its stamps are late (sensors.{sensor}.delay), or the model lags.",
            sensor,
        )
