"""Reading bags: whole, split, compressed, old, cut short, and other people's."""

import shutil
import sqlite3
import struct
from contextlib import closing

import pytest
import zstandard
from mcap import writer as mcap_writer
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from taukf_ros.errors import InputError
from taukf_ros.offline.bags import Bag, BagWriter, standard_types
from taukf_ros.offline.bags.salvage import MCAP_MAGIC
from taukf_ros.offline.bags.storage import ZSTD_MAGIC
from taukf_ros.wire import encode
from taukf_ros.wire.decode import Decoder

TWIST = "geometry_msgs/msg/TwistStamped"
MCAP, SQLITE = rosbag2.StoragePlugin.MCAP, rosbag2.StoragePlugin.SQLITE3
Mode = rosbag2.CompressionMode


def twists(numbers):
    """Messages on two topics in turn."""
    return [
        (f"/twist{n % 2}", 10**9 + n, encode.twist_stamped(n, "base", [n, 0, 0, 0, 0, 0]))
        for n in numbers
    ]


MESSAGES = twists(range(2000))


def write(path, plugin, messages=MESSAGES, compression=None):
    """Write a ROS 2 bag, and return its one storage file."""
    writer = rosbag2.Writer(path, version=8, storage_plugin=plugin)
    if compression:
        writer.set_compression(compression, rosbag2.CompressionFormat.ZSTD)
    with writer:
        connections = {
            topic: writer.add_connection(topic, TWIST, typestore=standard_types())
            for topic in ("/twist0", "/twist1")
        }
        for topic, received, payload in messages:
            writer.write(connections[topic], received, payload)
    return next(file for file in path.iterdir() if file.name != "metadata.yaml")


def as_ros1(payload):
    """A sequence number, the stamp, the frame with no terminator or padding, and the numbers."""
    return bytes(4) + payload[4:12] + b"\4\0\0\0base" + payload[-48:]


def write_ros1(path, compression=None):
    types = get_typestore(Stores.ROS1_NOETIC)
    writer = rosbag1.Writer(path)
    writer.chunk_threshold = 20_000
    if compression:
        writer.set_compression(rosbag1.Writer.CompressionFormat[compression])
    with writer:
        connections = {
            topic: writer.add_connection(topic[1:], TWIST, typestore=types)
            for topic in ("/twist0", "/twist1")
        }
        for topic, received, payload in MESSAGES:
            writer.write(connections[topic], received, as_ros1(payload))
    return path


def read(path, topics=None):
    with Bag(path) as bag:
        return list(bag.messages(topics)), bag.warnings


def test_every_public_bag_opens_and_holds_what_it_says(data):
    paths = [*data.glob("bags/*"), *data.glob("recordings/*/bag"), *data.glob("rl/*/*.bag")]
    assert len(paths) > 15
    for path in paths:
        with Bag(path) as bag:
            messages = list(bag.messages())
            assert len(messages) == sum(topic.count for topic in bag.topics.values()), path
            assert all(payload[:2] == b"\0\1" for *_, payload in messages), path
            times = [received for _, received, _ in messages]
            assert times == sorted(times), path
            assert bag.warnings == []


def test_a_real_ros1_bag_decodes_as_its_own_definitions_say(data):
    with Bag(data / "rl/husky/husky.bag") as bag:
        topic = bag.resolve("imu/data")
        _, _, payload = next(bag.messages([topic]))
        message = bag.deserialize(bag.topics[topic].type, payload)
    stamp, frame, _, values, _ = Decoder("Imu").decode(payload)
    assert stamp // 10**9 == message.header.stamp.sec > 1e9
    assert (frame, values[12]) == (message.header.frame_id, message.angular_velocity.z)


@pytest.mark.parametrize(
    ("plugin", "compression"),
    [
        (MCAP, Mode.STORAGE),
        *((p, m) for p in (MCAP, SQLITE) for m in (None, Mode.FILE, Mode.MESSAGE)),
    ],
)
def test_a_bag_reads_alike_as_folder_metadata_or_file(tmp_path, plugin, compression):
    folder = tmp_path / "run #1? 100%"
    file = write(tmp_path / "bag", plugin, compression=compression)
    file.parent.rename(folder)
    for path in (folder, folder / "metadata.yaml", folder / file.name):
        assert read(path) == (MESSAGES, [])
    (folder / "metadata.yaml").write_text("rosbag2_bagfile_information: [")
    assert read(folder, ["/twist1"]) == (MESSAGES[1::2], [])
    (folder / "metadata.yaml").unlink()
    assert read(folder) == (MESSAGES, [])
    assert read(folder, []) == ([], [])


@pytest.mark.parametrize("compression", [None, "BZ2", "LZ4"])
def test_ros1_messages_come_out_as_cdr(tmp_path, compression):
    assert read(write_ros1(tmp_path / "old.bag", compression)) == (MESSAGES, [])


def test_a_ros1_bag_converted_to_mcap(tmp_path):
    def record(opcode, *fields):
        body = b"".join(
            struct.pack("<I", len(f)) + f.encode() if isinstance(f, str) else f for f in fields
        )
        return struct.pack("<BQ", opcode, len(body)) + body

    definition, _ = get_typestore(Stores.ROS1_NOETIC).generate_msgdef(TWIST)
    topic, received, payload = MESSAGES[0]
    records = [
        record(1, "ros1", "converter"),
        record(3, b"\1\0", "geometry_msgs/TwistStamped", "ros1msg", definition),
        record(4, b"\1\0", b"\1\0", topic, "ros1", ""),
        record(5, struct.pack("<HIQQ", 1, 0, received, received), as_ros1(payload)),
        record(2, bytes(20)),
    ]
    (tmp_path / "old.mcap").write_bytes(b"".join([MCAP_MAGIC, *records, MCAP_MAGIC]))
    assert read(tmp_path / "old.mcap") == (MESSAGES[:1], [])


@pytest.mark.parametrize(
    "options",
    [
        {"compression": mcap_writer.CompressionType.LZ4},
        {"use_chunking": False},
        {"index_types": mcap_writer.IndexType.CHUNK},
        {"index_types": mcap_writer.IndexType.NONE},
        {"use_statistics": False},
        {"repeat_channels": False},
        {"repeat_schemas": False},
    ],
    ids=str,
)
def test_an_mcap_file_reads_alike_whichever_optional_parts_it_has(tmp_path, options):
    with (tmp_path / "bag.mcap").open("wb") as file:
        writer = mcap_writer.Writer(file, chunk_size=20_000, **options)
        writer.start("ros2")
        schema = writer.register_schema(TWIST, "ros2msg", b"")
        channels = {t: writer.register_channel(t, "cdr", schema) for t in ("/twist0", "/twist1")}
        for topic, received, payload in MESSAGES:
            writer.add_message(channels[topic], received, payload, received)
        writer.finish()
    assert read(tmp_path) == (MESSAGES, [])
    with Bag(tmp_path) as bag:
        assert bag.topics["/twist1"] == (TWIST, 1000)


@pytest.mark.parametrize("nested", ["[\n" * 2000, "- " * 5000], ids=len)
def test_deeply_nested_metadata_is_refused(tmp_path, nested):
    metadata = write(tmp_path / "bag", MCAP, MESSAGES[:2]).with_name("metadata.yaml")
    metadata.write_text(nested)
    with pytest.raises(InputError, match=r"metadata\.yaml is nested too deeply"):
        Bag(tmp_path / "bag")
    metadata.write_text("recorded: 2024-13-45")  # PyYAML raises ValueError over this one
    assert read(tmp_path / "bag") == (MESSAGES[:2], [])


def test_a_foxy_database_has_no_definitions_and_needs_none(tmp_path):
    with closing(sqlite3.connect(tmp_path / "foxy_0.db3")) as database, database:
        database.executescript(
            "CREATE TABLE topics(id INTEGER PRIMARY KEY, name TEXT, type TEXT,"
            " serialization_format TEXT, offered_qos_profiles TEXT);"
            "CREATE TABLE messages(id INTEGER PRIMARY KEY, topic_id INTEGER, timestamp INTEGER,"
            " data BLOB);"
        )
        topics = [(0, "/twist0", TWIST), (1, "/twist1", TWIST), (2, "/own", "acme/msg/Secret")]
        database.executemany("INSERT INTO topics VALUES (?, ?, ?, 'cdr', '')", topics)
        rows = [(int(topic[-1]), received, payload) for topic, received, payload in MESSAGES]
        database.executemany("INSERT INTO messages VALUES (NULL, ?, ?, ?)", [*rows, (2, 5, b"?")])
    assert read(tmp_path, ["/twist0", "/twist1"]) == (MESSAGES, [])
    with Bag(tmp_path) as bag:
        assert bag.deserialize(TWIST, MESSAGES[7][2]).twist.linear.x == 7
        with pytest.raises(InputError, match="no usable definition of acme/msg/Secret"):
            bag.deserialize("acme/msg/Secret", b"?")


def test_a_custom_type_is_read_by_the_bags_own_definition(tmp_path):
    types = get_typestore(Stores.EMPTY)
    types.register(get_types_from_msg("float32 depth", "acme/msg/Depth"))
    payload = types.serialize_cdr(types.types["acme/msg/Depth"](2.5), "acme/msg/Depth")
    with rosbag2.Writer(tmp_path / "bag", version=8, storage_plugin=MCAP) as writer:
        writer.write(writer.add_connection("/depth", "acme/msg/Depth", typestore=types), 1, payload)
    with Bag(tmp_path / "bag") as bag:
        assert bag.deserialize("acme/msg/Depth", next(bag.messages())[2]).depth == 2.5
        with pytest.raises(ValueError, match="not a valid acme/msg/Depth"):
            bag.deserialize("acme/msg/Depth", payload[:5])


@pytest.mark.parametrize("overlap", [False, True])
def test_the_parts_of_a_split_bag_come_in_order_of_time(tmp_path, overlap):
    (tmp_path / "split").mkdir()
    for part in range(12):  # part_10 sorts before part_2
        numbers = range(part, 120, 12) if overlap else range(10 * part, 10 * part + 10)
        file = write(tmp_path / str(part), MCAP, twists(numbers))
        file.rename(tmp_path / "split" / f"part_{part}.mcap")
    (tmp_path / "split" / "part_12.mcap").touch()
    messages, (warning,) = read(tmp_path / "split")
    assert messages == MESSAGES[:120]
    assert "part_12.mcap is empty" in warning


def test_a_missing_part_is_named(data, tmp_path):
    shutil.copytree(data / "bags/split_db3", tmp_path / "bag", ignore=lambda *_: ["part_2.db3"])
    messages, warnings = read(tmp_path / "bag")
    assert 0 < len(messages) < len(read(data / "bags/split_db3")[0])
    assert warnings == ["part_2.db3 is missing from the bag"]


WRITERS = {
    "mcap": lambda path: write(path, MCAP),
    "sqlite": lambda path: write(path, SQLITE),
    "ros1": write_ros1,
    "ros1 bz2": lambda path: write_ros1(path, "BZ2"),
    "ros1 lz4": lambda path: write_ros1(path, "LZ4"),
}


@pytest.mark.parametrize("zeros", [False, True], ids=["cut", "zero-filled"])
@pytest.mark.parametrize("kind", WRITERS)
def test_a_power_loss_leaves_what_was_written(tmp_path, kind, zeros):
    file = WRITERS[kind](tmp_path / "bag")
    content = file.read_bytes()
    kept = len(content) * 2 // 3
    file.write_bytes(content[:kept] + bytes(len(content) - kept if zeros else 0))
    messages, (warning,) = read(file)
    assert len(messages) > len(MESSAGES) / 3
    assert messages[:-1] == MESSAGES[: len(messages) - 1]  # the last may end in zeros
    assert "cut short" in warning


def test_a_real_compressed_bag_that_is_cut_short(data, tmp_path):
    source = data / "recordings/labyrinth/bag/bag.mcap"
    whole, content = read(source)[0], source.read_bytes()
    packed = zstandard.compress(content)
    for name, bytes_ in (("plain.mcap", content), ("packed.mcap.zstd", packed)):
        (tmp_path / name).write_bytes(bytes_[: len(bytes_) // 2])
        messages, (warning,) = read(tmp_path / name)
        assert len(messages) > len(whole) / 4
        assert messages == whole[: len(messages)]
        assert f"{name} is cut short" in warning


def test_chunks_that_overlap_are_merged_and_a_damaged_one_costs_only_itself(tmp_path):
    messages = twists(range(40_000))  # four chunks
    shuffled = sorted(messages, key=lambda message: message[1] + hash((message[1],)) % 500)
    file = write(tmp_path / "bag", MCAP, shuffled, Mode.STORAGE)
    assert read(file) == (messages, [])
    content = bytearray(file.read_bytes())
    start = content.index(ZSTD_MAGIC)
    content[start : start + 4] = bytes(4)
    file.write_bytes(content)
    found, (warning,) = read(file)
    assert 20_000 < len(found) < 40_000 and found[-1000:] == messages[-1000:]
    assert "damaged" in warning


def test_messages_still_in_sqlites_log_are_read_and_the_bag_is_untouched(tmp_path):
    file = write(tmp_path / "live", SQLITE, MESSAGES[:10])
    with closing(sqlite3.connect(file)) as database:
        database.execute("PRAGMA journal_mode = WAL")
        with database:
            database.execute("INSERT INTO messages VALUES (NULL, 1, ?, ?)", MESSAGES[10][1:])
        shutil.copytree(file.parent, tmp_path / "killed")
    before = {path: path.read_bytes() for path in (tmp_path / "killed").iterdir()}
    assert read(tmp_path / "killed") == (MESSAGES[:11], [])
    assert {path: path.read_bytes() for path in (tmp_path / "killed").iterdir()} == before


@pytest.mark.parametrize("kind", ["mcap", "sqlite", "ros1"])
def test_damage_anywhere_is_a_warning_or_a_refusal(tmp_path, kind):
    file = WRITERS[kind](tmp_path / "bag")
    content, outcomes = file.read_bytes(), []
    for start in [*range(0, 200, 40), *range(200, len(content), len(content) // 12)]:
        file.write_bytes(content[:start] + b"\xff" * 64 + content[start + 64 :])
        try:
            messages, warnings = read(file)
            outcomes.append(bool(warnings) or len(messages) >= len(MESSAGES) - 2)
        except InputError as error:
            outcomes.append(str(file) in str(error))
    assert outcomes == [True] * len(outcomes)


def test_what_is_no_bag_is_refused_with_the_cause(tmp_path):
    (tmp_path / "empty.mcap").touch()
    (tmp_path / "notes.db3").write_text("hello")
    write(tmp_path / "runs" / "silent", MCAP, [])
    for name, cause in {
        "absent": "there is no bag",
        "empty.mcap": "is empty",
        "notes.db3": "not an MCAP, sqlite3 or ROS 1 bag",
        "runs": "did you mean .*silent",
        "runs/silent": "holds no messages",
    }.items():
        with pytest.raises(InputError, match=cause):
            Bag(tmp_path / name)


def test_topics_are_found_under_a_namespace_unless_that_is_ambiguous(tmp_path):
    with BagWriter(tmp_path / "bag") as writer:
        for topic in ("a/speed", "b/speed", "a/wheel/odom", "odom2"):
            writer.write(topic, TWIST, 1, MESSAGES[0][2])
    with Bag(tmp_path / "bag") as bag:
        assert bag.resolve("odom") == bag.resolve("wheel/odom", [TWIST]) == "/a/wheel/odom"
        for arguments, cause in {
            ("speed",): "could be /a/speed or /b/speed",
            ("eed",): "is not in the bag",
            ("odom2", ("sensor_msgs/msg/Imu",)): f"is {TWIST}, not sensor_msgs/msg/Imu",
        }.items():
            with pytest.raises(InputError, match=f"(?s){cause}.*/b/speed .*1 messages"):
                bag.resolve(*arguments)
