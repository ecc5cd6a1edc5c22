"""What is kept of each run, and scores.csv."""

import csv
import io
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from taukf_ros.offline.files import text_cell
from taukf_ros.offline.replay.summary import Summary

_NO_FIGURES = ("format", "parameters")


@dataclass(frozen=True)
class Score:
    """The paths are as the user gave them."""

    bag: Path
    params: Path
    verdict: str = "failed"
    headline: str = ""
    error: str = ""
    link: str = ""
    """To the run's own page, from the comparison's folder."""
    figures: Mapping[str, float] = field(default_factory=dict)
    """Each number in the run's summary, by its keys joined with dots."""
    is_reused: bool = False

    @classmethod
    def of(
        cls, bag: Path, params: Path, summary: Summary, link: str, is_reused: bool = False
    ) -> "Score":
        figures = _numbers({key: summary[key] for key in summary if key not in _NO_FIGURES})
        level, text = (summary["verdict"][0][key] for key in ("level", "text"))
        return cls(bag, params, level, text, "", link, dict(figures), is_reused)

    @property
    def rmse(self) -> float | None:
        return self.figures.get("metrics.truth.rmse")

    @property
    def coverage(self) -> float:
        """The share of the truth's samples for which there is an estimate."""
        return self.figures.get("metrics.truth.coverage", 0.0)


def scores_csv(scores: Sequence[Score]) -> str:
    figures = list(dict.fromkeys(name for score in scores for name in score.figures))
    rows: list[list[object]] = [["bag", "params", "rmse", "verdict", "error", "run", *figures]]
    for score in scores:
        start = [str(score.bag), str(score.params), score.rmse, score.verdict]
        numbers = map(score.figures.get, figures)
        rows.append([*start, " ".join(score.error.split()), score.link, *numbers])
    text = io.StringIO()
    csv.writer(text).writerows(
        [text_cell(cell) if isinstance(cell, str) else cell for cell in row] for row in rows
    )
    return text.getvalue()


def _numbers(group: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, float]]:
    for key, value in group.items():
        if isinstance(value, dict):
            yield from _numbers(value, f"{prefix}{key}.")
        elif isinstance(value, int | float):
            yield prefix + key, value
