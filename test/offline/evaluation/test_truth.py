"""Truth from files as people save them, and from topics."""

import math
from decimal import Decimal

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pymap3d import geodetic2ecef

from taukf_ros.axes import PLANAR, POSE, POSITION
from taukf_ros.config.schema import Datum, GnssSettings
from taukf_ros.errors import InputError
from taukf_ros.models.transform import from_euler
from taukf_ros.offline.bags import Bag, BagWriter
from taukf_ros.offline.evaluation.series import wrap
from taukf_ros.offline.evaluation.truth import load_truth
from taukf_ros.sensors.gnss import TangentPlane
from taukf_ros.wire import encode

STAMPS = [1_700_000_000_123_456_789, 1_700_000_001_000_000_000, 1_700_000_002_500_000_000]
VALUES = [[1.5, -2.25, 0.5], [2.0, -1e-3, 0.75], [1234.5, 3.0, -3.0]]
CSV = """stamp,x,y,yaw
1700000000.123456789,1.5,-2.25,0.5
1700000001,2,-1E-03,0.75
1700000002.5,1234.5,3,-3
"""
HEADER, *ROWS = CSV.splitlines(keepends=True)
BODY = "".join(ROWS)
TUM = "".join(
    f"{row.split(',')[0]} {x} {y} 0 0 0 {math.sin(yaw / 2)} {math.cos(yaw / 2)}\n"
    for row, (x, y, yaw) in zip(ROWS, VALUES, strict=True)
)
GERMAN = CSV.replace(",", ";").replace(".", ",")
FIX, ZEROS = "sensor_msgs/msg/NavSatFix", np.zeros(36)


@pytest.fixture(scope="module")
def bag(tmp_path_factory):
    path = tmp_path_factory.mktemp("truth") / "bag"
    with BagWriter(path) as writer:
        for stamp, (x, y, yaw) in zip(STAMPS, VALUES, strict=True):
            pose = (x, y, 0, *from_euler(0, 0, yaw))
            odometry = encode.odometry(stamp, "map", "base", pose, ZEROS, ZEROS[:6], ZEROS)
            writer.write("robot/mocap", "nav_msgs/msg/Odometry", stamp + 10**8, odometry)
            writer.write("robot/mocap", "nav_msgs/msg/Odometry", stamp + 10**8, odometry[:50])
            # These two types are a header and then doubles, like the start of a pose.
            posed = encode.pose_with_covariance(stamp, "map", pose, ZEROS)[: -36 * 8]
            writer.write("prism", "geometry_msgs/msg/PointStamped", 1, posed[: -4 * 8])
            writer.write("pose", "geometry_msgs/msg/PoseStamped", 1, posed)
            array = encode.multi_array([x, y, yaw])
            writer.write("state", "std_msgs/msg/Float64MultiArray", stamp, array)
        for second, place in enumerate([(0, 0), (48, 11), (math.nan, 11), (48.001, 11)], 1):
            fix = encode.nav_sat_fix(second * 10**9, "gps", (*place, math.nan), ZEROS[:9])
            writer.write("rtk", FIX, second, fix)
        writer.write("speed", "geometry_msgs/msg/TwistStamped", 1, b"")
    with Bag(path) as opened:
        yield opened


@pytest.fixture
def load(bag, tmp_path):
    def load(content, states=PLANAR):
        path = tmp_path / "truth.txt"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_truth(str(path), bag, states)

    return load


def assert_is_the_truth(truth, names=("x", "y", "yaw")):
    assert truth.series.stamps.tolist() == STAMPS
    assert_allclose(truth.series.columns(names), np.array(VALUES)[:, : len(names)], atol=1e-12)


def stamped(names, form, leap=0):
    """The same file with its stamps in a form that leaves the seconds of the minute open."""
    seconds = [Decimal(stamp) / 10**9 % 60 + leap for stamp in STAMPS]
    seconds = [each - 20 for each in seconds] if leap else seconds  # the week's count is 20 s off
    rows = zip(seconds, ROWS, strict=True)
    return f"{names},x,y,yaw\n" + "".join(f"{form.format(s)},{r.split(',', 1)[1]}" for s, r in rows)


SAME = {
    "csv": CSV,
    "byte-order mark": CSV.encode("utf-8-sig"),
    "utf-16 with tabs and crlf": CSV.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "decimal commas": GERMAN,
    "separator line": "sep=;\n" + GERMAN,
    "quoted decimal commas": '"' + GERMAN.replace(";", '","').replace("\n", '"\n"')[:-1],
    "title and blank rows": "Run 3, 2 laps,,\n,,,\n" + CSV.replace("\n", "\n\n,,,\n"),
    "title in a code page": ("Meßfahrt;;;\n" + GERMAN).encode("cp1252"),
    "case and units": "Time (s), X [m], Y_m, YAW (rad)\n" + BODY,
    "spaces and units": "t [s]  x [m]  y [m]  yaw\n" + BODY.replace(",", "  "),
    "marked as true": "stamp,x_gt,PosY,true_theta\n" + BODY,
    "commented header": "# " + CSV,
    "other columns": "".join(f"note,{line},\n" for line in CSV.splitlines()),
    "two files joined": HEADER + ROWS[2] + HEADER + ROWS[0] + ROWS[1],
    "last line cut": CSV + "1700000003.5,12",
    "nanoseconds": "%time,field.pose.pose.position.x,field.pose.pose.position.y,yaw\n"
    + "".join(f"{t},{x},{y},{yaw}\n" for t, (x, y, yaw) in zip(STAMPS, VALUES, strict=True)),
    "a stamp in two parts": "header.stamp.sec,header.stamp.nanosec,x,y,yaw\n"
    + "".join(
        f"{t // 10**9},{t % 10**9},{x},{y},{yaw}\n"
        for t, (x, y, yaw) in zip(STAMPS, VALUES, strict=True)
    ),
    "millimetres and degrees": "stamp,x (mm),y (mm),yaw (°)\n"
    + "".join(
        f"{t},{x * 1e3},{y * 1e3},{math.degrees(yaw)}\n"
        for t, (x, y, yaw) in zip(STAMPS, VALUES, strict=True)
    ),
    "a row of units": "time,x,y,yaw\n[s],mm,(m),rad\n"
    + "".join(
        f"{row.split(',')[0]},{x * 1e3},{y},{yaw}\n"
        for row, (x, y, yaw) in zip(ROWS, VALUES, strict=True)
    ),
    "east and north": "Time,Easting (m),Northing (m),heading\n" + BODY,
    "iso stamps": stamped("time", "2023-11-14T22:13:{}Z"),
    "a time zone": stamped("DateTime", "2023-11-14 16:43:{}-05:30"),
    "dates among spaces": stamped("date time", "2023/11/14 22:13:{}").replace(",", " "),
    "a column for the date": stamped("Date,Time", "2023-11-14,22:13:{}"),
    "gps weeks": stamped("GPS week,GPS TOW (s)", "2288,2528{}", leap=18),
    "tum": TUM,
    "tum with comments": "# time x y in the map\n# timestamp tx ty tz qx qy qz qw\n" + TUM,
    "tum with a title": "Run 3 of 5\n\n" + TUM,
    "tum with commas": TUM.replace(" ", ", "),
    "tum with decimal commas": TUM.replace(".", ","),
}


@pytest.mark.parametrize("form", SAME)
def test_every_form_of_a_file_gives_the_same_truth(load, form):
    assert_is_the_truth(load(SAME[form]))


def test_a_position_under_unknown_names_is_missed_aloud(load):
    (warning,) = load("stamp,along,across,yaw\n" + BODY).warnings
    assert "call those columns x and y" in warning


REFUSED = {
    "": "no rows of numbers",
    HEADER: "no rows of numbers",
    BODY: "no line names its 4 columns",
    "a b c d e f g h\n" + TUM: "no line names its 8 columns",
    CSV + "Total,3,4,5\n": "line 5 has 'Total' for stamp",
    CSV.replace("1700000001,", "11/12/2023 22:13:21,"): "line 3 .* date and time as in 2024-05-31",
    CSV.replace("1700000001,", "2023-02-30 22:13:21,"): "line 3 .* of seconds",
    CSV.replace("stamp", "frame"): "line 1 names no column of stamps",
    "1 0 0 5 0 1 0 2 0 0 1 0\n" * 3: "KITTI's poses, which have no stamps",
    "%  GPST  x-ecef(m)\n2288 5 a b c 1\n\n": "line 2 is no RTKLIB solution",
    GERMAN.replace("1234,5", "1.234"): "line 4 has '1.234' for x.*thousands",
    CSV.replace(",2,-1E-03,0.75", ",2"): "line 3 has fewer than 4 columns",
    CSV.replace("1234.5", "1,234.5"): "line 4 has more",
    CSV.replace(",-3\n", ",-170\n"): "yaw seems to be in degrees",
    CSV.replace("x,", "x (ft),"): "x is in 'ft'",
    CSV.replace("yaw", "X"): "columns 2 and 4 both hold x",
    CSV.replace("1700000001", "1e30"): "too large for a stamp",
    "MCAP\0\1": "not a text file",
}


@pytest.mark.parametrize("content", REFUSED, ids=REFUSED.values())
def test_a_doubtful_file_is_refused_with_the_cause(load, content):
    with pytest.raises(InputError, match=f"truth.txt.*{REFUSED[content]}"):
        load(content)


def test_blank_and_repeated_rows_are_left_out_with_a_warning(load):
    truth = load(
        HEADER + "1700000001,9,9,0\n" + BODY + "1700000009,NaN,1,0\n1700000010,,,\n,1,2,0\n"
    )
    assert_is_the_truth(truth)
    assert [warning.split()[-1] for warning in truth.warnings] == ["3", "1"]


@pytest.mark.parametrize("quaternion", ["0 0 0 1", "0 0 0 0"])
def test_a_placeholder_quaternion_is_no_orientation(load, quaternion):
    assert load(f"1 1 2 3 {quaternion}\n2 1 2 3 {quaternion}\n").names == POSITION
    assert load(TUM).names == POSE


RTKLIB = {
    "GPST latitude(deg)": "2023/11/14 22:13:38.500 -0.5125 11.25 520.0",
    "UTC  latitude(d'\")": "2023/11/14 22:13:20.500 -0 30 45.000 11 15 00.000 520.0",
    "JST  ,latitude(deg)": "2023/11/15 07:13:20.500,-0.5125,11.25,520.0",
    "GPST x-ecef(m)": "2288 252818.500 {} {} {}".format(*geodetic2ecef(-0.5125, 11.25, 520)),
}


@pytest.mark.parametrize("header", RTKLIB)
def test_rtklib_solutions_are_read_in_each_form(load, header):
    truth = load(f"% program : RTKPOST\n%  {header} ...\n{RTKLIB[header]} 1 9 0.005\n2288 25")
    assert (truth.series.stamps.tolist(), truth.warnings) == ([1_700_000_000_500_000_000], [])
    assert_allclose(truth.series.values, [[-0.5125, 11.25, 520]], atol=1e-6)


def test_rtklib_solutions_that_are_not_fixed_are_counted(load):
    truth = load("%  GPST e-baseline(m)\n1500 1.0 1 2 3 1 9\n1500 2.0 4 5 6 2 9\n")
    assert truth.series.stamps[0] == (315_964_800 + 1500 * 604_800 + 1 - 14) * 10**9  # in 2008
    assert truth.series.columns(POSITION).tolist() == [[1, 2, 3], [4, 5, 6]]
    assert "1 of the truth's 2 solutions are not RTK fixed" in truth.warnings[0]


def test_east_north_and_down_follow_the_world_frame(load):
    truth = load("t,north,east,down,yaw\n1,2,3,4,0\n")
    series = truth.in_world(TangentPlane(GnssSettings(Datum(None, None, None), math.pi / 2)))
    assert_allclose(series.columns((*POSITION, "yaw")), [[2, -3, -4, -math.pi / 2]])


def circling(start, rate):
    """Return a file's rows without their angles, and the yaw."""
    time = np.arange(200) / 10
    yaw = start + rate * time
    place = np.exp(1j * yaw) / (1j * rate)
    return [f"{t},{p.real},{p.imag}" for t, p in zip(time, place, strict=True)], yaw


@pytest.mark.parametrize(("start", "rate"), [(0, 0.004), (2, -0.3), (-1, 1)])
@pytest.mark.parametrize(
    ("name", "written", "words"),
    [
        ("yaw", lambda yaw: yaw, None),
        ("yaw", np.degrees, "in degrees"),
        ("yaw (deg)", lambda yaw: 90 - np.degrees(yaw), "clockwise from north"),
        ("heading", lambda yaw: (90 - np.degrees(yaw)) % 360, "degrees and clockwise from north"),
    ],
)
def test_the_track_shows_how_the_yaw_counts(load, start, rate, name, written, words):
    rows, yaw = circling(start, rate)
    truth = load(f"t,x,y,{name}\n" + "".join(map("{},{}\n".format, rows, written(yaw))))
    assert_allclose(wrap(truth.series.columns(["yaw"])[:, 0] - yaw), 0, atol=1e-9)
    assert [words in warning for warning in truth.warnings] == [True] * bool(words)


@pytest.mark.parametrize(("sign", "count"), [(1, 0), (-1, 1)])
def test_a_yaw_off_the_track_stands_unless_it_turns_the_other_way(load, sign, count):
    rows, yaw = circling(0, 0.3)
    truth = load("t,x,y,yaw\n" + "".join(map("{},{}\n".format, rows, sign * yaw + 3)))
    assert_allclose(truth.series.columns(["yaw"])[:, 0], sign * yaw + 3)
    assert ["turns opposite" in warning for warning in truth.warnings] == [True] * count


def test_a_linear_models_columns_are_its_states(load):
    truth = load("stamp,Flow,other,level\n1,2,3,4\n", ("level", "flow", "leak"))
    assert (truth.names, truth.series.values.tolist()) == (("flow", "level"), [[2, 4]])


def test_topics(bag):
    assert_is_the_truth(load_truth("mocap", bag, PLANAR))
    assert_is_the_truth(load_truth("/pose", bag, PLANAR))
    assert_is_the_truth(load_truth("/state", bag, ("a", "b", "c")), ("a", "b", "c"))
    assert_is_the_truth(prism := load_truth("/prism", bag, PLANAR), ("x", "y"))
    assert prism.names == POSITION


def test_fixes_are_placed_at_the_filters_datum_or_else_at_the_first(bag):
    truth = load_truth("rtk", bag, PLANAR)
    for datum, north in ((Datum(48.001, 11, 0), -111.19), (Datum(None, None, None), 0)):
        plane = TangentPlane(GnssSettings(datum, 0.0))
        series = truth.in_world(plane)
        assert series.names == ("x", "y")
        assert_allclose(series.values, [[0, north], [0, north + 111.19]], atol=0.01)
    assert plane.datum is None


def test_a_topic_that_is_no_truth_is_refused(bag):
    for source, cause in {
        "absent.tum": "neither a file nor a topic(?s:.*)/robot/mocap",
        "speed": "is geometry_msgs/msg/TwistStamped, not",
        "state": "has 3 values, but the model's states are",
    }.items():
        with pytest.raises(InputError, match=cause):
            load_truth(source, bag, PLANAR)
