"""Changing values in a user's file leaves the rest of it as it was."""

from pathlib import Path

import pytest

from taukf_ros.config.document import parse_document
from taukf_ros.config.file import parameters_in
from taukf_ros.config.rewrite import rewrite

TOP = "# Größe\n/**:\n  ros__parameters:\n"
EXAMPLES = sorted((Path(__file__).parents[2] / "config").glob("*.yaml"))


def changed(text, changes, node=None):
    """A value of None removes its key."""
    wanted = parameters_in(parse_document(text, "file"), node) | changes
    wanted = {key: value for key, value in wanted.items() if value is not None}
    return rewrite(text, Path("file"), node, wanted, dict.fromkeys(changes, "new"))


@pytest.mark.parametrize(
    ("before", "changes", "after"),
    [
        ("a: 1e-3   # mine\nb: 010", {"a": 2.0}, "a: 2.0   # mine  # new\nb: 010"),
        ("a: {ü: 'é', b: 1}", {"a.b": 2}, "a: {ü: 'é', b: 2}  # b new"),
        ("a: {b: 1}  # mine", {"a.c.d": 2}, "a: {b: 1, c: {d: 2}}  # mine  # d new"),
        ("a: {b: 1,\n  }", {"a.c": 2}, "a: {b: 1, c: 2,  # c new\n  }"),
        ("a.b: 1", {"a.b": 2}, "a.b: 2  # new"),
        ("a: 1\na: 2", {"a": 3}, "a: 1\na: 3  # new"),
        (
            "a:\n    b: 1  # mine\n# of c\nc: 1",
            {"a.d.e": 2, "a.d.f": 3},
            "a:\n    b: 1  # mine\n    d:\n        e: 2  # new\n        f: 3  # new\n# of c\nc: 1",
        ),
        ("Q: [1, 0,  # x\n  0, 1]", {"Q": "2 0; 0 2"}, 'Q: "2 0; 0 2"  # x  # new'),
        ("Q:\n- 1\n- 2\n# of c\nc: 1", {"Q": "2; 4"}, 'Q: "2; 4"  # new\n# of c\nc: 1'),
        ("Q: |\n  1 0\n  0 1\n# of c\nc: 1", {"Q": 2.0}, "Q: 2.0  # new\n# of c\nc: 1"),
        ("Q: |\n  1\n  2", {"c": 1}, "Q: |\n  1\n  2\nc: 1  # new"),
        ("a: 1\nb: 2", {"a": None}, "# a: 1\nb: 2"),
        ("a: [1, 0.5]  # rcl refuses it", {}, "a: [1.0, 0.5]  # rcl refuses it"),
    ],
)
def test_only_what_changes_is_touched(before, changes, after):
    before, after = (TOP + "    " + text.replace("\n", "\n    ") for text in (before, after))
    assert changed(before, changes) == after + "\n"


def test_another_node_in_the_file_keeps_its_values():
    text = TOP + "    a: 1\nleft:\n  ros__parameters: {b: 1}\nright:\n  ros__parameters: {b: 1}\n"
    after = parse_document(changed(text, {"a": 2, "b": 2}, "/left"), "file")
    assert parameters_in(after, "/left") == {"a": 2, "b": 2}
    assert parameters_in(after, "/right") == {"a": 1, "b": 1}


@pytest.mark.parametrize(
    ("body", "changes"), [("a: &x 1\n    b: *x", {"a": 2}), ("a: {b: 1, c: 2}", {"a.b": None})]
)
def test_an_edit_that_would_mean_something_else_is_not_returned(body, changes):
    assert changed(f"{TOP}    {body}", changes) is None


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.name)
def test_the_example_files_keep_every_comment(path):
    text = path.read_text()
    given = parameters_in(parse_document(text, "file"), None)
    assert changed(text, {}) == text
    after = changed(text, dict.fromkeys([*given, "robust.tau", "model.drift.heading"], 0.125))
    assert all(line.partition("#")[2] in after for line in text.splitlines())
