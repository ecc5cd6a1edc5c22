"""The one error that users are meant to see."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Something the user gave us is wrong. The message names the cause and the fix."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """Return a remedy for a misspelt word: the nearest choice, or else all of them."""
    by_folded = {choice.lower(): choice for choice in choices}
    nearest = get_close_matches(word.lower(), by_folded, n=1)
    if nearest:
        return f"did you mean '{by_folded[nearest[0]]}'?"
    return f"choose from {', '.join(by_folded.values())}"
