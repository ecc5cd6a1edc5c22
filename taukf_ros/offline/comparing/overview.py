"""Telling the user how the files compare, on a page and in the terminal."""

from collections.abc import Iterable, Iterator, Sequence
from html import escape
from itertools import takewhile
from pathlib import Path
from textwrap import fill
from urllib.parse import quote

from taukf_ros.offline.comparing.ranking import VERDICTS, Standing, rank
from taukf_ros.offline.comparing.scores import Score
from taukf_ros.offline.page import Html, page, table, tag

_WIDTH = 100
_WITH_TRUTH = (
    "On each bag, a file's RMS error is divided by the lowest that any file has there. The mean is "
    "the geometric mean of these ratios: 1.00 is best on every bag. A file with no score on a bag "
    "where another has one ranks lower for it."
)
_WITHOUT_TRUTH = (
    "There is no truth, so the files are ranked by their verdicts alone, which says little about "
    "their accuracy. Add --truth to rank them by their errors."
)


def overview(scores: Sequence[Score], table_name: str) -> str:
    ranked = rank(scores)
    header, *rows = _ranking(ranked)
    return page(
        "Parameter files compared",
        tag("p", _count(scores), " Every figure is in ", _link(table_name, table_name), "."),
        tag("h2", "Ranking"),
        table(header, rows),
        tag("p", _method(ranked), css_class="note"),
        *_runs(scores, [standing for _, standing in ranked]),
        *_failures(scores),
    )


def account(scores: Sequence[Score]) -> str:
    """Return the ranking as plain text."""
    ranked = rank(scores)
    rows = _ranking(ranked)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    return "\n".join([_count(scores), "", *lines, "", fill(_method(ranked), _WIDTH)])


def _count(scores: Sequence[Score]) -> str:
    reused = sum(score.is_reused for score in scores)
    finished = sum(not score.error for score in scores)
    kept = f", {reused} of them in an earlier call" if reused else ""
    return f"{finished} of {len(scores)} runs finished{kept}."


def _has_truth(ranked: Sequence[tuple[int, Standing]]) -> bool:
    return any(standing.ratios for _, standing in ranked)


def _method(ranked: Sequence[tuple[int, Standing]]) -> str:
    return _WITH_TRUTH if _has_truth(ranked) else _WITHOUT_TRUTH


def _ranking(ranked: Sequence[tuple[int, Standing]]) -> list[list[str]]:
    """Return the table's header and rows."""
    labels, has_truth = _labels(standing.params for _, standing in ranked), _has_truth(ranked)
    errors = ["mean ratio", "worst ratio", "best on", "scored on"] if has_truth else []
    rows = [["file", "rank", *errors, "verdicts"]]
    for place, standing in ranked:
        row, ratios = [labels[standing.params], str(place)], list(standing.ratios.values())
        if has_truth:
            row += [f"{standing.mean:.2f}", f"{max(ratios):.2f}"] if ratios else ["", ""]
            row += [str(ratios.count(1.0)), f"{len(ratios)} of {len(ratios) + standing.unscored}"]
        counts = standing.verdicts
        rows.append([*row, ", ".join(f"{counts[v]} {v}" for v in VERDICTS if counts[v])])
    return rows


def _runs(scores: Sequence[Score], standings: Sequence[Standing]) -> Iterator[Html]:
    bags, files = _labels(s.bag for s in scores), _labels(s.params for s in standings)
    found = {(score.bag, score.params): score for score in scores}
    rows = [
        [label, *(_cell(found[bag, standing.params], standing) for standing in standings)]
        for bag, label in bags.items()
    ]
    yield tag("h2", "Runs")
    yield table(["bag", *files.values()], rows)
    yield tag(
        "p",
        "Each cell opens its run. With truth it shows the RMS error, in metres for a position, "
        "and the lowest on each bag is bold.",
        css_class="note",
    )


def _cell(score: Score, standing: Standing) -> str:
    if score.error:
        return "failed"
    text = score.verdict
    if score.rmse is not None:
        part = "" if score.bag in standing.ratios else f" on only {score.coverage:.0%} of the truth"
        text = f"{score.rmse:#.3g}".rstrip(".") + f"{part}, {text}"
    link = _link(text, score.link, score.headline)
    return tag("b", link) if standing.ratios.get(score.bag) == 1.0 else link


def _failures(scores: Sequence[Score]) -> Iterator[Html]:
    if reasons := failures(scores):
        yield tag("h2", "Runs that failed")
        for reason in reasons:
            yield tag("div", *(tag("div", line) for line in reason.splitlines()), css_class="bad")


def failures(scores: Sequence[Score]) -> list[str]:
    """Return why runs failed. A broken bag fails alike with every file, and is named once."""
    files: dict[tuple[Path, str], list[str]] = {}
    for score in scores:
        if score.error:
            files.setdefault((score.bag, score.error), []).append(str(score.params))
    return [f"{bag} with {', '.join(names)}: {error}" for (bag, error), names in files.items()]


def _labels(paths: Iterable[Path]) -> dict[Path, str]:
    """Return the paths without the folders that all of them begin with."""
    parts = {path: path.parts for path in paths}
    levels = zip(*(each[:-1] for each in parts.values()), strict=False)
    shared = len(list(takewhile(lambda names: len(set(names)) == 1, levels)))
    return {path: str(Path(*each[shared:])) for path, each in parts.items()}


def _link(text: str, target: str, hint: str = "") -> Html:
    return Html(f'<a href="{quote(target)}" title="{escape(hint)}">{escape(text)}</a>')
