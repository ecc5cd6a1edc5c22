"""The loader against the real rcl: the same values, and an objection to all that rcl refuses."""

import pytest
import rclpy
from rclpy.impl.implementation_singleton import rclpy_implementation

from taukf_ros.config.file import rcl_objections, read_parameters
from taukf_ros.config.render import render_parameters
from taukf_ros.errors import InputError

TOP = "/**:\n  ros__parameters:\n"
SCALARS = """
    1e-3 1E3 1. .5 +5 -0 0e-999 1e999 1e-320 1_000 0x1F -0X1f 0x1p3 0x1p9999 017 08 0b11 0o7 1:30
    9223372036854775807 9223372036854775808 .inf -.Inf +.INF .NaN .Nan inf -Infinity nan
    y Y n N yes Yes yEs on ON off Off true TRUE tRue false ~ null 2020-01-01 "1" '0.5' "y" "" é ١
""".split()  # noqa: SIM905


@pytest.fixture(scope="module")
def context():
    context = rclpy.Context()
    rclpy.init(args=[], context=context)
    yield context
    context.shutdown()


@pytest.fixture
def both(context, tmp_path):
    """Return what rcl gives a node (None for a refusal), what we give, and our objections."""

    def load(text, namespace="", encoding="utf-8"):
        path = tmp_path / "params.yaml"
        path.write_bytes(text.encode(encoding))
        try:
            node = rclpy.create_node(
                "taukf",
                namespace=namespace,
                context=context,
                cli_args=["--ros-args", "--params-file", str(path)],
                start_parameter_services=False,
                automatically_declare_parameters_from_overrides=True,
            )
        except rclpy_implementation.RCLInvalidROSArgsError:
            theirs = None
        else:
            declared = node.get_parameters_by_prefix("")
            theirs = {key: declared[key].value for key in declared if key != "use_sim_time"}
            theirs.pop("start_type_description_service", None)
            node.destroy_node()
        try:
            ours = read_parameters(path, f"{namespace}/taukf")
        except InputError:
            ours = {}
        return typed(theirs), typed(ours), rcl_objections(path)

    return load


def typed(values):
    return values and {key: repr(value) for key, value in values.items()}


def test_scalars(both):
    theirs, ours, objections = both(
        TOP + "".join(f"    k{i}: {s}\n" for i, s in enumerate(SCALARS))
    )
    assert len(theirs) == len(SCALARS)
    assert (ours, objections) == (theirs, [])


@pytest.mark.parametrize(
    "body",
    [
        "a: [1, 2]\n    b: [1e-3, 2.0]\n    c: [y, n]\n    d: [x, 'y']",
        "a.b: {c: 1}\n    d: {e.f: 2, g: 3}",
        "a: 1\n    a: 2",
        "a: 2.5\n    a: 1",
        "a: {b: 1}\n    a: {c: 2}",
        "a: &anchor 1",
        "a:\t1",
        "a: !!float 1",
        "a: |-\n      1\n    b: >\n      1 0;\n      0 1\n",
        f"a: 1\n---\n{TOP}    b: 2",
    ],
)
def test_accepted_layouts(both, body):
    theirs, ours, objections = both(f"{TOP}    {body}\n")
    assert theirs
    assert (ours, objections) == (theirs, [])


@pytest.mark.parametrize(
    "body",
    [
        "a:\n    b: 1",
        "a: {}\n    b: 1",
        "a: [1, 0.5]",
        "a: [x, y, yaw]",
        "a: [true, 0]",
        "a: [[1, 0], [0, 1]]",
        "a: &k 1\n    b: *k",
        "a: 1\n---",
        "a: 1\nmy-node: {ros__parameters: {a: 1}}",
        "a: 1\n/ns: {/taukf: {ros__parameters: {a: 1}}}",
    ],
)
def test_what_rcl_refuses_is_objected_to(both, body):
    theirs, ours, objections = both(f"{TOP}    {body}\n")
    assert theirs is None
    assert ours
    assert objections


@pytest.mark.parametrize(
    ("body", "misread"),
    [("a: 1\n    a: 2.5", {"a": "1"}), ("a: {b.c: {d: 1}, e: 2}", {"a.b.c.d": "1", "a.b.e": "2"})],
)
def test_what_rcl_misreads_is_objected_to(both, body, misread):
    theirs, _, objections = both(f"{TOP}    {body}\n")
    assert theirs == misread
    assert objections


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
def test_encodings(both, encoding):
    theirs, ours, objections = both(f"{TOP}    a: 1 # é\n".replace("\n", "\r\n"), "", encoding)
    assert ours == {"a": "1"}
    assert theirs == (None if objections else ours)


@pytest.mark.parametrize("namespace", ["", "/ns", "/ns/deeper"])
def test_top_keys(both, namespace):
    keys = "taukf /taukf ns/taukf /ns/taukf /* /*/taukf /**/taukf /ns/* /ns/** ** /**/* other"
    text = "".join(
        f'"{key}": {{ros__parameters: {{k{i}: 1}}}}\n' for i, key in enumerate(keys.split())
    )
    theirs, ours, objections = both(text + "ns: {taukf: {ros__parameters: {nested: 1}}}", namespace)
    assert theirs
    assert (ours, objections) == (theirs, [])


@pytest.mark.parametrize("keys", ["/** taukf", "taukf /**", "/** taukf /**"])
def test_precedence_between_sections(both, keys):
    text = "".join(
        f"{key}: {{ros__parameters: {{a: {i}}}}}\n" for i, key in enumerate(keys.split())
    )
    theirs, ours, _ = both(text)
    assert ours == theirs == {"a": "1"}


def test_rcl_loads_what_we_render(both):
    values = {"a.y": "y", "a.n": 1e-9, "b": "1", "c": "~/x", "d": ["y", "x"], "e.f": 1, "e": ""}
    values |= {f"noise.axis{i}": i / 7 for i in range(15)}
    theirs, _, _ = both(render_parameters(values, {"a": "two\nlines"}, "header"))
    assert theirs == typed(values)
