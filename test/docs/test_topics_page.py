"""docs/topics.md explains every outcome that the node can report, in the source's words."""

from pathlib import Path

from taukf_ros.outcomes import MEANINGS


def test_the_outcomes_are_current():
    page = (Path(__file__).parents[2] / "docs" / "topics.md").read_text(encoding="utf-8")
    for outcome in MEANINGS:
        assert f"| `{outcome}` | {MEANINGS[outcome]} |" in page
