"""The analysis in words and plots."""

import math
from typing import TYPE_CHECKING

import numpy as np

from taukf_ros.offline.analysis.variances import Analysis, Outcome
from taukf_ros.offline.page import Html, image, new_figure, page, table, tag

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DATA = {"nominal": "nominal model", "least_favorable": "least favourable model"}
FILTERS = {"kalman": "Kalman", "robust": "robust"}
CASES = [(data, estimator) for data in DATA for estimator in FILTERS]
CASE_NAMES = [f"{FILTERS[estimator]}, {DATA[data]}" for data, estimator in CASES]


def verdict(analysis: Analysis) -> list[str]:
    """Say what the file's filter costs and saves, and which fixed theta it amounts to."""
    outcome = analysis.outcome
    if not outcome.theta.any():
        return ["These settings never inflate the covariance: this is the ordinary Kalman filter."]
    lines = []
    for data, when in zip(DATA, ("If the model is right", "In the worst case"), strict=True):
        kalman, robust = (_total(outcome, data, estimator) for estimator in FILTERS)
        if kalman > 0:
            change = f"{abs(robust / kalman - 1):.1%} {'above' if robust > kalman else 'below'}"
            lines.append(
                f"{when}, the robust filter's mean squared error is {change} the Kalman filter's "
                f"({robust:.4g} against {kalman:.4g})."
            )
    if outcome.settled and len(analysis.schedule.sensors) == 1:
        lines.append(
            "In steady state it is the risk-sensitive filter with "
            f"robust.theta: {outcome.steady_theta:.6g}."
        )
    return lines


def render(analysis: Analysis, replay_command: str | None) -> str:
    schedule, outcome = analysis.schedule, analysis.outcome
    by_state = [outcome.steady_variances(*case) for case in CASES]
    state_rows = [
        [state, *("unbounded" if column is None else f"{column[row]:.6g}" for column in by_state)]
        for row, state in enumerate(schedule.settings.model.states)
    ]
    content = [
        *(tag("p", warning, css_class="warning") for warning in analysis.warnings),
        tag("p", " ".join(verdict(analysis)), css_class="good" if outcome.settled else "warning"),
        tag(
            "p",
            f"The run has {analysis.steps} messages, {schedule.interval:g} s apart, from "
            f"{', '.join(sensor.name for sensor in schedule.sensors)} in turn. Variances are those "
            "of the one-step prediction's error, and tables give them halfway through the run. "
            "The least favourable model is the worst for the robust filter within its tolerance.",
            css_class="note",
        ),
        tag("h2", "Error variance"),
        table(["state", *CASE_NAMES], state_rows),
        image(_over_time(outcome), "θ and the total error variance at each step."),
        tag("h2", "Across the tolerance"),
        tag("p", f"Each tolerance meets its own worst case. {analysis.settling_advice()}"),
        *_across("tolerance", analysis.by_tolerance, logarithmic=True),
        tag("h2", "Across τ"),
        *_across("τ", analysis.by_tau, logarithmic=False),
    ]
    if replay_command:
        content += [tag("h2", "Try the worst case"), tag("pre", replay_command)]
    return page("What the tolerance costs and saves", *content)


def _total(outcome: Outcome | None, data: str, estimator: str) -> float:
    variances = outcome.steady_variances(data, estimator) if outcome else None
    return math.nan if variances is None else float(variances.sum())


def _over_time(outcome: Outcome) -> "Figure":
    figure = new_figure(3.2)
    theta, *panels = figure.subplots(1, 1 + len(outcome.variances))
    theta.plot(outcome.theta, color="C1")
    theta.set(title="θ", xlabel="step", yscale="log" if outcome.theta.all() else "linear")
    for axes, (data, variances) in zip(panels, outcome.variances.items(), strict=True):
        for estimator, name in FILTERS.items():
            axes.plot(variances[estimator].sum(axis=1), label=name)
        spans_decades = not outcome.settled and variances["robust"].any()
        axes.set(title=DATA[data], xlabel="step", yscale="log" if spans_decades else "linear")
    panels[0].set_ylabel("total error variance")
    panels[0].legend()
    return figure


def _across(name: str, outcomes: dict[float, Outcome | None], *, logarithmic: bool) -> list[Html]:
    totals = np.array([[_total(outcome, *case) for case in CASES] for outcome in outcomes.values()])
    rows = [
        [
            f"{value:g}",
            "yes" if outcome and outcome.settled else "no",
            f"{outcome.steady_theta:.6g}" if outcome else "",
            *("unbounded" if math.isnan(total) else f"{total:.6g}" for total in row),
        ]
        for (value, outcome), row in zip(outcomes.items(), totals, strict=True)
    ]
    figure = new_figure(3.2)
    values = np.array(list(outcomes))
    shown = values > 0 if logarithmic else values >= 0
    for axes, data in zip(figure.subplots(1, 2), DATA, strict=True):
        for estimator, label in FILTERS.items():
            series = totals[shown, CASES.index((data, estimator))]
            axes.plot(values[shown], series, "o-", label=label)
        axes.set(title=DATA[data], xlabel=name, ylabel="total error variance")
        if logarithmic and (series > 0).any():
            axes.set(xscale="log", yscale="log")
        axes.legend()
    return [
        image(figure, f"Total error variance against {name}."),
        table([name, "settles", "θ", *CASE_NAMES], rows),
    ]
