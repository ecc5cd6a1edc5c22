"""Is the trajectory itself right: smooth, near the truth, and inside its own covariance?"""

from collections.abc import Iterator
from typing import Any

from taukf_ros.offline.evaluation.metrics import HORIZONTAL, MISPLACED
from taukf_ros.offline.replay.summary import Summary
from taukf_ros.offline.replay.verdict.finding import (
    BAD,
    FEWEST_SAMPLES,
    NOTE,
    WARNING,
    Finding,
    times,
)

_HONEST = 0.75  # inside the 95 % ellipse; errors last, so a short bag falls short by chance
_WORSE = 1.3  # times a sensor's own error
_NEGLIGIBLE = 0.05  # m
# The error that is to be expected: twice the best fixes', and a share of the way without them.
_OF_FIXES, _BETWEEN_FIXES, _WITHOUT_FIXES = 2.0, 0.1, 0.03
_GROSS = 5.0  # times that
_HEADING = 10.0  # degrees


def findings(summary: Summary) -> Iterator[Finding]:
    checks, truth = summary.get("checks"), summary["metrics"]["truth"]
    is_anchored = bool(summary["witnesses"]["absolute"])
    if checks and checks["jumps"]:
        yield _jumps(checks, is_anchored)
    if not truth:
        return
    if truth["coverage"] < 0.5:
        text = f"Only {truth['coverage']:.0%} of the truth falls within the estimate's time"
        yield Finding(WARNING, f"{text}; check that both are on one clock.")
    if truth["samples"] < FEWEST_SAMPLES:  # any two points can be aligned
        yield Finding(NOTE, f"The truth has too few samples to judge by: {truth['samples']}.")
    elif truth.get("rmse_if_aligned", truth["rmse"]) < (truth["rmse"] - _NEGLIGIBLE) / MISPLACED:
        yield Finding(
            WARNING,
            f"A shift and a turn would cut the error to {truth['rmse_if_aligned']:.3g} m, so the "
            "truth is probably in another frame. Add --align, or set initial.state.",
        )
    else:
        if checks and "own_errors" in checks:
            yield from _accuracy(truth, checks, is_anchored)
        yield from _honesty(truth)
    yield from _against_kalman(truth, summary["metrics"].get("tolerance_0"))


def _jumps(checks: dict[str, Any], is_anchored: bool) -> Finding:
    jump = checks["worst_jump"]
    text = (
        f"The position jumped {times(checks['jumps'])}, {'worst ' * (checks['jumps'] > 1)}by "
        f"{jump['size_m']:.3g} m at {jump['time']:.1f} s"
    )
    if not is_anchored:
        text += f", on a message of {jump['sensor']}. Dead reckoning should never jump (REP 105)."
        return Finding(BAD, text)
    text += f", after {jump['unaided_m']:.1f} m without a fix. That is more than noise and drift "
    return Finding(WARNING, text + "explain, so the estimate was wrong before or after.")


def _accuracy(
    truth: dict[str, Any], checks: dict[str, Any], is_anchored: bool
) -> Iterator[Finding]:
    way = checks["unaided_rms_m"]
    rivals = {n: own for n, own in checks["own_errors"].items() if own["fused"] or not is_anchored}
    for name, own in rivals.items():
        slack = _NEGLIGIBLE + (0 if own["fused"] else _WITHOUT_FIXES / 3 * way)
        if own["estimate_rmse"] > _WORSE * own["rmse"] + slack:
            yield Finding(
                WARNING,
                f"The estimate is further from the truth than the positions of {name} alone: "
                f"{own['estimate_rmse']:.3g} m against {own['rmse']:.3g} m RMS"
                f"{' after alignment' * own['aligned']}. What is fused with them makes them worse.",
            )

    expected = 2 * _NEGLIGIBLE + (_BETWEEN_FIXES if is_anchored else _WITHOUT_FIXES) * way
    text = f"The error is {100 * truth['rmse'] / max(way, _NEGLIGIBLE):.0f} % of the way driven"
    if is_anchored:
        best = min((own["rmse"] for own in rivals.values()), default=2 * checks["fix_stddev_m"])
        expected += _OF_FIXES * best
        text = f"The error is far more than fixes good to {best:.2g} m should leave"
    if truth["rmse"] > expected:
        level = BAD if truth["rmse"] > _GROSS * expected else WARNING
        yield Finding(level, f"{text}. The report's plot of the error shows when it grows.")
    if (heading := truth.get("heading_deg", {}).get("median", 0)) > _HEADING:
        yield Finding(WARNING, f"The heading is {heading:.0f}° or more off for half of the time.")


def _honesty(truth: dict[str, Any]) -> Iterator[Finding]:
    shares = {
        f"the error in {name} is inside its 3σ band": state["within_3_sigma"]
        for name, state in truth["states"].items()
        if not ("ellipse" in truth and name in HORIZONTAL)
    }
    if "ellipse" in truth:
        shares["the truth is inside its 95 % ellipse"] = truth["ellipse"]["inside_95"]
    claim, share = min(shares.items(), key=lambda item: item[1])
    if share < _HONEST:
        yield Finding(
            WARNING,
            f"The filter is overconfident: {claim} only {share:.0%} of the time. If no sensor is "
            "at fault, raise their noise or the process noise; `taukf tune --truth` chooses them.",
        )


def _against_kalman(truth: dict[str, Any], kalman: dict[str, Any] | None) -> Iterator[Finding]:
    """Only a note, so that the verdict's level is the same with and without a report."""
    if not (kalman and kalman["truth"] and (theirs := kalman["truth"]["rmse"])):
        return
    change = truth["rmse"] / theirs - 1
    text = f"At tolerance 0 the error is {theirs:.3g}: the robust step "
    if abs(change) < 0.01:
        yield Finding(NOTE, text + "makes no difference here.")
    elif change < 0:
        yield Finding(NOTE, text + f"takes {-change:.0%} off it.")
    else:
        advice = " Try a lower robust.adaptation." * (change > 0.1)
        yield Finding(NOTE, text + f"adds {change:.0%}.{advice}")
