"""Short names for longer things, to tell whether two are the same."""

from functools import cache
from hashlib import sha256
from pathlib import Path


def digest(*parts: object) -> str:
    return sha256(ascii(parts).encode()).hexdigest()


@cache
def code_digest() -> str:
    """Return what tells this installation from another. Many commits share a version number."""
    sources = sorted(Path(__file__).parents[1].rglob("*.py"))
    return digest(*(source.read_bytes() for source in sources))
