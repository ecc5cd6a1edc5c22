"""The table that the speed benchmarks print: each figure beside its baseline from the same run."""

from collections.abc import Iterable
from typing import NamedTuple


class Row(NamedTuple):
    work: str
    ours: float
    baseline: float
    unit: str
    target: float | None = None
    """The highest acceptable ours / baseline; None for a figure that is only reported."""

    @property
    def ratio(self) -> float:
        return self.ours / self.baseline

    @property
    def met(self) -> bool:
        return self.target is None or self.ratio <= self.target


def print_table(rows: Iterable[Row]) -> None:
    """Print the rows as Markdown, ready for docs/benchmarks.md."""
    print("| work | ours | baseline | ratio | target |\n|---|--:|--:|--:|---|")
    for row in rows:
        target = "" if row.target is None else f"≤ {row.target:g}{'' if row.met else ', MISSED'}"
        print(
            f"| {row.work} | {row.ours:.4g} {row.unit} | {row.baseline:.4g} {row.unit} "
            f"| {row.ratio:.2f} | {target} |"
        )
