"""A replay's summary in plain words: is the result good, and if not, what is to be changed?"""

from typing import Any

from taukf_ros.offline.replay.summary import Summary
from taukf_ros.offline.replay.verdict import agreement, delivery, result
from taukf_ros.offline.replay.verdict.finding import (
    BAD,
    FEWEST_SAMPLES,
    GOOD,
    NOTE,
    WARNING,
    Finding,
)

__all__ = ["BAD", "GOOD", "NOTE", "WARNING", "Finding", "verdict"]


def verdict(summary: Summary) -> list[Finding]:
    """Return the headline, then the findings with the gravest first."""
    findings = [f for part in (agreement, delivery, result) for f in part.findings(summary)]
    findings.sort(key=lambda finding: (BAD, WARNING, NOTE).index(finding.level))
    return [_headline(summary, findings), *findings]


def _headline(summary: Summary, findings: list[Finding]) -> Finding:
    total = sum(sum(counts.values()) for counts in summary["counts"].values())
    used = sum(map(delivery.used, summary["counts"].values()))
    if not used:
        return Finding(BAD, f"None of the {total:,} messages was fused, so there is no estimate.")
    truth, witnesses = summary["metrics"]["truth"], summary["witnesses"]
    text = f"{used:,} of {total:,} messages were fused. {_accuracy(truth) if truth else ''}"
    level, ending = GOOD, "Nothing needs changing."
    if not truth or truth["samples"] < FEWEST_SAMPLES:
        ending = "No fault was found."
        if witnesses["absolute"] or summary["parameters"]["model.type"].lower() == "linear":
            text += "Without --truth, an error that the sensors share cannot be seen. "
        elif any(len(witnesses[motion]) > 1 for motion in ("travel", "turning")):
            text += "Drift was not checked: there is no absolute position sensor and no truth. "
        else:
            text += "Drift was not checked, and no two sensors measure the same motion. "
            level, ending = NOTE, "So nothing shows whether the result is right; add --truth."
    if problems := [finding.level for finding in findings if finding.level != NOTE]:
        things = "One thing needs" if len(problems) == 1 else f"{len(problems)} things need"
        level, ending = problems[0], f"{things} a look."
    return Finding(level, text + ending)


def _accuracy(truth: dict[str, Any]) -> str:
    if "horizontal_m" not in truth:
        return f"The error in {' '.join(truth['states'])} is {truth['rmse']:.3g} RMS. "
    text = f"The horizontal error is {truth['rmse']:.3g} m RMS"
    text += " after alignment" if truth["aligned"] else ""
    text += f", and {truth['horizontal_m']['max']:.3g} m at worst"
    if "heading_deg" in truth:
        text += f"; the heading error is {truth['heading_deg']['rmse']:.3g}° RMS"
    return text + ". "
