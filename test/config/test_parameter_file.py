import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from taukf_ros.config.document import MAX_BYTES, parse_document
from taukf_ros.config.file import parse_override, rcl_objections, read_parameters
from taukf_ros.config.render import render_parameters
from taukf_ros.errors import InputError

TOP = "/**:\n  ros__parameters:\n"


@pytest.fixture
def write(tmp_path):
    def write(text, encoding="utf-8"):
        path = tmp_path / "params.yaml"
        path.write_bytes(text.encode(encoding))
        return path

    return write


def sections(*names):
    return "".join(f"{name}: {{ros__parameters: {{a: {i}}}}}\n" for i, name in enumerate(names))


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_every_way_of_saving_gives_the_same_values(write, encoding, newline):
    text = f"# 90° café\n{TOP}    robust:\n      tau: 1e-3\n".replace("\n", newline)
    assert read_parameters(write(text, encoding)) == {"robust.tau": 0.001}


@pytest.mark.parametrize(
    ("line", "meaning", "fix"),
    [
        ("a: [1, 0.5]", {"a": [1.0, 0.5]}, "1.0"),
        ("a: [x, y, yaw]", {"a": ["x", "y", "yaw"]}, "one string"),
        ("a: [[1, 0], [0, 1]]", {"a": [[1, 0], [0, 1]]}, "; between rows"),
        ("a:\n    b: 1", {"b": 1}, "remove it"),
        ("a: {}\n    b: 1", {"b": 1}, "remove it"),
        ("a: {b: &k {c: 1}, d: {c: 2, <<: *k}}", {"a.b.c": 1, "a.d.c": 2}, "write *k out"),
        ("a: {b.c: {d: 1}, e: 2}", {"a.b.c.d": 1, "a.e": 2}, "nest it"),
        ("a: {b: 1, b: 0.5}", {"a.b": 1}, "remove one"),
    ],
)
def test_plain_meaning_is_read_and_rcl_objects_with_line_and_fix(write, line, meaning, fix):
    path = write(f"{TOP}    {line}\n")
    assert read_parameters(path) == meaning
    [objection] = rcl_objections(path)
    assert "line 3" in objection
    assert fix in objection


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "sets no parameters"),
        ("just words", "line 1: expected `key: value`"),
        ("taukf:\n  ros_parameters:\n    a: 1", "line 3.*two underscores"),
        (TOP + "\ta: 1", "line 3.*tabs"),
        (TOP + "    a:\xa01\n    b: 2", "line 4.*no-break"),
        (TOP + "\xa0\xa0\xa0\xa0a: 1", "line 3.*no-break"),
        ("```yaml\n" + TOP, "line 1.*backticks"),
        (TOP + "    a: [1\n    b: 2", "line 4.*from line 3"),
        (TOP + "    a: *b", "line 3.*no earlier anchor"),
        (TOP + "    a: &a [*a]", "no earlier anchor"),
        (TOP + "    sensors:\n      - topic: odom", "line 4.*dashes"),
        (TOP + "    a: \x07", "control characters"),
        ("MCAP\0\0\0", "not a text file"),
        pytest.param(TOP + "    a: " + "[" * 40 + "]" * 40, "32 levels", id="deep"),
        pytest.param("#" * (MAX_BYTES + 1), "1,000,000 bytes", id="large"),
    ],
)
def test_unreadable_files_name_the_cause(write, text, message):
    with pytest.raises(InputError, match=message):
        read_parameters(write(text))


@pytest.mark.parametrize("level", ["[{0}, {0}, {0}, {0}]", "{{a: {0}, b: {0}, c: {0}, d: {0}}}"])
def test_alias_bombs_are_refused(write, level):
    lines = [f"    k{i + 1}: &k{i + 1} {level.format(f'*k{i}')}\n" for i in range(25)]
    with pytest.raises(InputError, match="100,000 values"):
        read_parameters(write(f"{TOP}    k0: &k0 1\n{''.join(lines)}"))


def test_missing_file(tmp_path):
    with pytest.raises(InputError, match=r"absent\.yaml: No such file"):
        read_parameters(tmp_path / "absent.yaml")


def test_top_key_that_misses_the_node_gives_its_full_name(write):
    with pytest.raises(InputError, match="full name is /robot/taukf"):
        read_parameters(write(sections("taukf")), "/robot/taukf")


@pytest.mark.parametrize(
    ("names", "winner"),
    [
        (["/**", "anything"], 1),
        (["/ns/taukf", "other", "/elsewhere/*"], 0),
        (["/**/taukf", "/ns/taukf", "other"], 1),
    ],
)
def test_offline_takes_the_one_named_section_or_ours(write, names, winner):
    assert read_parameters(write(sections(*names))) == {"a": winner}


@pytest.mark.parametrize("names", [["one", "two"], ["/a/taukf", "/b/taukf"]])
def test_offline_does_not_guess_between_nodes(write, names):
    with pytest.raises(InputError, match="several nodes"):
        read_parameters(write(sections(*names)))


@pytest.mark.parametrize(
    ("text", "value"),
    [("k=1e-3", 0.001), ("k:=on", True), ("k=x y", "x y"), ("k=[1, 2]", [1, 2]), ("k=", "")],
)
def test_overrides_are_typed_as_in_a_file(text, value):
    assert parse_override(text) == ("k", value)


@pytest.mark.parametrize("text", ["k", "=1", "k={a: 1}", "k=[1"])
def test_bad_overrides(text):
    with pytest.raises(InputError):
        parse_override(text)


@given(st.text(alphabet="ab1.-:,[]{}&*!|>?'\"#<= \n\t%\\u", max_size=40))
def test_any_text_is_read_or_refused_cleanly(text):
    with contextlib.suppress(InputError):
        assert all(entry.keys for entry in parse_document(text, "text").entries)


NAMES = st.lists(st.sampled_from(["a", "y", "x 1", "#", "0"]), min_size=1, max_size=3).map(".".join)
SCALARS = [st.booleans(), st.integers(-(2**63), 2**63 - 1), st.text()]
SCALARS.append(st.floats(allow_nan=False, allow_subnormal=False))
VALUES = st.one_of(*SCALARS, *(st.lists(scalar, min_size=1, max_size=3) for scalar in SCALARS))


@given(st.dictionaries(NAMES, VALUES, min_size=1), st.dictionaries(NAMES, st.text()), st.text())
def test_rendered_files_read_back_unchanged(write, values, comments, header):
    path = write(render_parameters(values, comments, header))
    assert repr(sorted(read_parameters(path).items())) == repr(sorted(values.items()))
    assert rcl_objections(path) == []


def test_rendering_is_tidy():
    values = {"model.type": "planar", "model.noise.x": 1e-9, "model.A": [[1, 0], [0, 1]]}
    assert render_parameters(values, {"model.type": "2D"}, "Title").splitlines() == [
        "# Title",
        "/**:",
        "  ros__parameters:",
        "    model:",
        "      type: planar  # 2D",
        "      noise: {x: 1.0e-09}",
        '      A: "1 0; 0 1"',
    ]
