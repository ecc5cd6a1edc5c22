"""A replay's summary in plain words, with what to change."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from taukf_ros import outcomes
from taukf_ros.offline.evaluation.metrics import MISPLACED
from taukf_ros.offline.replay.summary import Summary

GOOD, NOTE, WARNING, BAD = "good", "note", "warning", "bad"

_MANY = 0.05  # of a sensor's messages
_FEWEST_SAMPLES = 30
_TOO_WIDE = 2.0  # scatter over what the filter expects
_CORRELATED = 0.6
_GAP_SECONDS, _GAP_MESSAGES = 2.0, 10


class Finding(NamedTuple):
    level: str
    text: str


def verdict(summary: Summary) -> list[Finding]:
    """Return the headline, then the findings with the gravest first."""
    findings = [Finding(WARNING, _sentence(warning)) for warning in summary["warnings"]]
    for reason, report in summary["events"].items():
        times = "once" if report["count"] == 1 else f"{report['count']:,} times"
        findings.append(Finding(WARNING, f"The filter, {times} {_report(reason, report)}"))
    for sensor in summary["counts"]:
        findings += _messages(sensor, summary)
        findings += _innovations(sensor, summary)
    findings += _at_the_end(summary)
    if truth := summary["metrics"]["truth"]:
        findings += _honesty(truth)
        findings += _against_kalman(truth, summary["metrics"].get("tolerance_0"))
    findings.sort(key=lambda finding: (BAD, WARNING, NOTE).index(finding.level))
    return [_headline(summary, findings), *findings]


def _headline(summary: Summary, findings: list[Finding]) -> Finding:
    total = sum(sum(counts.values()) for counts in summary["counts"].values())
    used = sum(map(_used, summary["counts"].values()))
    if not used:
        return Finding(BAD, f"None of the {total:,} messages was fused, so there is no estimate.")
    text = f"{used:,} of {total:,} messages were fused. "
    if truth := summary["metrics"]["truth"]:
        text += _accuracy(truth)
    else:
        text += "Without --truth, the filter is judged by how well it predicts its sensors. "
    problems = [finding.level for finding in findings if finding.level != NOTE]
    if not problems:
        return Finding(GOOD, text + "Nothing needs changing.")
    things = "One thing needs" if len(problems) == 1 else f"{len(problems)} things need"
    return Finding(problems[0], f"{text}{things} a look.")


def _accuracy(truth: dict[str, Any]) -> str:
    if "horizontal_m" not in truth:
        return f"The error in {' '.join(truth['states'])} is {truth['rmse']:.3g} RMS. "
    text = f"The horizontal error is {truth['rmse']:.3g} m RMS"
    text += " after alignment" if truth["aligned"] else ""
    text += f", and {truth['horizontal_m']['max']:.3g} m at worst"
    if "heading_deg" in truth:
        text += f"; the heading error is {truth['heading_deg']['rmse']:.3g}° RMS"
    return text + ". "


def _messages(sensor: str, summary: Summary) -> Iterator[Finding]:
    counts = summary["counts"][sensor]
    total, used = sum(counts.values()), _used(counts)
    if not total:
        yield Finding(BAD, f"{sensor}: {summary['topics'][sensor]} has no message in the bag.")
    timing = summary["metrics"]["sensors"][sensor]
    gap = timing.get("longest_gap_s", 0)
    if gap > _GAP_SECONDS and gap * timing["rate_hz"] > _GAP_MESSAGES:
        yield Finding(NOTE, f"{sensor} fell silent for up to {gap:.1f} s.")
    for reason, report in summary["reports"][sensor].items():
        is_outcome, share = reason in counts, report["count"] / max(total, 1)
        text = f"{sensor}, {report['count']:,} of {total:,} messages {_report(reason, report)}"
        if is_outcome and not used:
            yield Finding(BAD, text)
        elif share >= _MANY or reason in (outcomes.FAILED, outcomes.RECOVERED):
            yield Finding(WARNING, text)
        elif reason != outcomes.WAITING:
            yield Finding(NOTE, text)


def _at_the_end(summary: Summary) -> Iterator[Finding]:
    """Yield what the node's /diagnostics would add to the reports as the bag ends."""
    for name, status in summary["health"].items():
        reasons = summary["reports"].get(name, {}) | summary["events"]
        for text in status["message"].split(" | ") if status["level"] != "ok" else []:
            if text.partition(":")[0] not in reasons and text not in summary["warnings"]:
                yield Finding(WARNING, f"{name}, at the end of the bag: {_sentence(text)}")


def _innovations(sensor: str, summary: Summary) -> Iterator[Finding]:
    metrics, parameters = summary["metrics"]["sensors"][sensor], summary["parameters"]
    if metrics.get("nis", {}).get("samples", 0) < _FEWEST_SAMPLES:
        return
    scatter, is_linear = metrics["nis"]["scatter"], parameters["model.type"].lower() == "linear"
    own = f"sensors.{sensor}.{'R' if is_linear else 'noise_scale'}"
    process = "model.Q" if is_linear else "model.process_noise"
    # The least of the axes', since one that always reads zero, like a car's vy, looks correlated.
    correlation = min(
        (axis["autocorrelation"] for axis in metrics["whiteness"].values()), default=0
    )
    if scatter > _TOO_WIDE:
        # A filter that is too stiff trails its measurements, and so errs the same way many times.
        first, second = (process, own) if correlation > _CORRELATED else (own, process)
        yield Finding(
            WARNING,
            f"{sensor} lands {scatter:.2g} times as far from the prediction as the filter expects. "
            f"Raise {first}, or else {second}; `taukf tune` chooses both.",
        )
    if correlation > _CORRELATED:
        yield Finding(
            NOTE,
            f"{sensor} errs the same way many times running (autocorrelation {correlation:.2f}): "
            f"its error drifts, its stamps are late (sensors.{sensor}.delay), or the model lags.",
        )


def _honesty(truth: dict[str, Any]) -> Iterator[Finding]:
    if truth["coverage"] < 0.5:
        yield Finding(
            WARNING,
            f"Only {truth['coverage']:.0%} of the truth falls within the estimate's time; "
            "check that both are on one clock.",
        )
    if truth["samples"] < _FEWEST_SAMPLES:  # any two points can be aligned
        yield Finding(NOTE, f"The truth has too few samples to judge by: {truth['samples']}.")
        return
    if truth.get("rmse_if_aligned", truth["rmse"]) < truth["rmse"] / MISPLACED:
        yield Finding(
            WARNING,
            f"A shift and a turn would cut the error to {truth['rmse_if_aligned']:.3g} m, so the "
            "truth is probably in another frame. Add --align, or set initial.state.",
        )
        return
    name, state = min(truth["states"].items(), key=lambda item: item[1]["within_3_sigma"])
    if state["within_3_sigma"] < 0.9:
        yield Finding(
            WARNING,
            f"The filter is overconfident: the error in {name} is inside its 3σ band only "
            f"{state['within_3_sigma']:.0%} of the time. Raise the sensors' noise, the process "
            "noise or robust.tolerance; `taukf tune --truth` chooses them.",
        )


def _against_kalman(truth: dict[str, Any], kalman: dict[str, Any] | None) -> Iterator[Finding]:
    if not (kalman and kalman["truth"] and (theirs := kalman["truth"]["rmse"])):
        return
    change = truth["rmse"] / theirs - 1
    text = (
        f"At tolerance 0, the ordinary Kalman filter, the error is {theirs:.3g}: the robust step "
    )
    if abs(change) < 0.01:
        yield Finding(NOTE, text + "makes no difference here.")
    elif change < 0:
        yield Finding(NOTE, text + f"takes {-change:.0%} off it.")
    else:
        level = WARNING if change > 0.1 else NOTE
        yield Finding(level, text + f"adds {change:.0%}. Try a lower robust.tolerance.")


def _used(counts: dict[str, int]) -> int:
    return sum(count for outcome, count in counts.items() if outcome in outcomes.USED)


def _report(reason: str, report: dict[str, Any]) -> str:
    return f"({reason}): {_sentence(report['detail'])}"


def _sentence(text: str) -> str:
    return text.rstrip(".") + "."
