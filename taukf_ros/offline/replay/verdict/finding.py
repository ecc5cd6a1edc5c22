"""One sentence or two of a verdict."""

from typing import NamedTuple

GOOD, NOTE, WARNING, BAD = "good", "note", "warning", "bad"
FEWEST_SAMPLES = 30


class Finding(NamedTuple):
    level: str
    text: str
    sensor: str | None = None
    """The one that it is about."""


def sentence(text: str) -> str:
    return text.rstrip(".") + "."


def times(count: int) -> str:
    return {1: "once", 2: "twice"}.get(count, f"{count:,} times")
