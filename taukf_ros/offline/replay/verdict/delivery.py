"""Did the messages come, and could they be used? None of this depends on another sensor."""

from collections.abc import Iterator
from typing import Any

from taukf_ros import outcomes
from taukf_ros.offline.replay.summary import Summary
from taukf_ros.offline.replay.verdict.finding import BAD, NOTE, WARNING, Finding, sentence, times

_MANY = 0.05  # of a sensor's messages
_GAP_SECONDS, _GAP_MESSAGES = 2.0, 10
_EARLY = 0.1  # of the bag
_JUDGED = (
    outcomes.WEAKENED,
    outcomes.RECOVERED,
    outcomes.REJECTED,
    outcomes.FROZEN,
    outcomes.OUTVOTED,
)
"""These come of a disagreement, which `agreement` weighs."""
_KNOWN_FOR_THE_WHOLE_BAG = ("silent for", "its errors are", "its scale")


def findings(summary: Summary) -> Iterator[Finding]:
    for warning in summary["warnings"]:
        yield Finding(WARNING, sentence(warning))
    for reason, report in summary["events"].items():
        # With fixes, what a silence cost shows as a jump.
        level = NOTE if reason == "silence" and summary["witnesses"]["absolute"] else WARNING
        yield Finding(level, f"The filter, {times(report['count'])} {_report(reason, report)}")
    for sensor in summary["counts"]:
        yield from _messages(sensor, summary)
        yield from _gaps(sensor, summary)
    yield from _at_the_end(summary)


def used(counts: dict[str, int]) -> int:
    return sum(count for outcome, count in counts.items() if outcome in outcomes.USED)


def _messages(sensor: str, summary: Summary) -> Iterator[Finding]:
    counts = summary["counts"][sensor]
    if not (total := sum(counts.values())):
        yield Finding(
            BAD, f"{sensor}: {summary['topics'][sensor]} has no message in the bag.", sensor
        )
    has_changed = any(change["sensor"] == sensor for change in summary["changes"])
    for reason, report in summary["reports"][sensor].items():
        text = f"{sensor}, {report['count']:,} of {total:,} messages {_report(reason, report)}"
        is_many = report["count"] >= _MANY * total
        if reason in counts and not used(counts):
            yield Finding(BAD, text, sensor)
        elif reason in _JUDGED or (reason == outcomes.PARTIAL and has_changed):
            continue
        elif reason == outcomes.FAILED or (is_many and reason != outcomes.WAITING):
            yield Finding(WARNING, text, sensor)
        elif is_many or reason != outcomes.WAITING:
            yield Finding(NOTE, text, sensor)


def _gaps(sensor: str, summary: Summary) -> Iterator[Finding]:
    timing, witnesses = summary["metrics"]["sensors"][sensor], summary["witnesses"]
    if "rate_hz" not in timing:
        return
    least = max(_GAP_SECONDS, _GAP_MESSAGES / timing["rate_hz"])
    is_vital = not witnesses["absolute"] and [sensor] in witnesses.values()
    lost = " Nothing else measures that motion, so the estimate has lost it." * is_vital
    if (gap := timing["longest_gap_s"]) > least:
        text = f"{sensor} fell silent for up to {gap:.1f} s.{lost}"
        yield Finding(WARNING if is_vital else NOTE, text, sensor)
    if (gap := summary["duration_s"] - timing["last_s"]) > least:
        level = WARNING if is_vital or gap > _EARLY * summary["duration_s"] else NOTE
        text = f"{sensor} stopped {gap:.1f} s before the end of the bag; check the publisher of "
        yield Finding(level, f"{text}{summary['topics'][sensor]}.{lost}", sensor)


def _at_the_end(summary: Summary) -> Iterator[Finding]:
    """Yield what the node's /diagnostics would add as the bag ends."""
    for name, status in summary["health"].items():
        reasons = summary["reports"].get(name, {}) | summary["events"]
        known = (*_KNOWN_FOR_THE_WHOLE_BAG, f"{name} ", *(f"{reason}:" for reason in reasons))
        for text in status["message"].split(" | ") if status["level"] != "ok" else []:
            if not text.startswith(known) and text not in summary["warnings"]:
                sensor = name if name in summary["counts"] else None
                yield Finding(WARNING, f"{name}, at the end of the bag: {sentence(text)}", sensor)


def _report(reason: str, report: dict[str, Any]) -> str:
    return f"({reason}): {sentence(report['detail'])}"
