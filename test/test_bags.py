import shutil
import sqlite3

import numpy as np
import pytest
from rosbags import rosbag1, rosbag2
from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from support import FORMATS, ROOT, joint, serialised, shipped

from supervisory_observer import SupervisoryObserverError
from supervisory_observer.data.logs.bags import messages
from supervisory_observer.data.logs.bags.storage import zstd
from supervisory_observer.data.logs.log import Request
from supervisory_observer.data.logs.opening import read_log
from supervisory_observer.data.transport import JOINT_STATE

COUNT = 6000
EFFORTS = np.random.default_rng(0).random(COUNT)
SQLITE, MCAP = rosbag2.StoragePlugin.SQLITE3, rosbag2.StoragePlugin.MCAP


def payload(k, ros1=False, name="elbow"):
    return serialised(5 * 10**9 + k * 10**6, [name], [k / 1e4], [EFFORTS[k]], ros1=ros1)


def write2(
    path, plugin=MCAP, compression=None, span=range(COUNT), topics=(("/joint_states", "elbow"),)
):
    writer = rosbag2.Writer(path, version=8, storage_plugin=plugin)
    if compression:
        writer.set_compression(rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD)
    with writer:
        for topic, name in topics:
            connection = writer.add_connection(topic, JOINT_STATE, typestore=messages.ros2_types())
            for k in span:
                writer.write(connection, 2 * k * 10**6, payload(k, name=name))
    return next(file for file in path.iterdir() if file.name != "metadata.yaml")


def write1(path, compression=None):
    writer = rosbag1.Writer(path)
    writer.chunk_threshold = 50_000
    if compression:
        writer.set_compression(rosbag1.Writer.CompressionFormat[compression])
    text, digest = messages.ros1_types().generate_msgdef(JOINT_STATE)
    with writer:
        old = text.replace("std_msgs/Header", "roslib/Header")
        connection = writer.add_connection("joint_states", JOINT_STATE, msgdef=old, md5sum=digest)
        for k in range(COUNT):
            writer.write(connection, k * 10**6, payload(k, ros1=True))
    return path


def read(path, joints=("elbow",), **request):
    warnings = []
    batches = list(read_log(path, Request(joints, **request), warnings.append))
    stamps, efforts = (
        np.concatenate(x) for x in zip(*(b.of(joints[0], ["effort"]) for b in batches), strict=True)
    )
    return stamps, efforts[:, 0], warnings


def assert_whole(path, **request):
    stamps, efforts, warnings = read(path, **request)
    np.testing.assert_array_equal(stamps, 5 * 10**9 + np.arange(COUNT) * 10**6)
    np.testing.assert_array_equal(efforts, EFFORTS)
    assert warnings == []


@pytest.mark.parametrize(
    ("plugin", "compression"),
    [
        (SQLITE, None),
        (SQLITE, "FILE"),
        (SQLITE, "MESSAGE"),
        (MCAP, None),
        (MCAP, "FILE"),
        (MCAP, "STORAGE"),
    ],
)
def test_a_ros2_bag_reads_as_a_folder_a_bare_file_and_without_metadata(
    tmp_path, plugin, compression
):
    file = write2(tmp_path / "bag", plugin, compression)
    assert_whole(tmp_path / "bag", topic="joint_states")
    (tmp_path / "bag/metadata.yaml").unlink()
    assert_whole(tmp_path / "bag")
    assert_whole(file)


def test_a_split_bag_is_read_in_order(tmp_path):
    (tmp_path / "bag").mkdir()
    for part in range(12):
        file = write2(tmp_path / f"part{part}", span=range(500 * part, 500 * part + 500))
        file.rename(tmp_path / f"bag/run_{part}.mcap")
    assert_whole(tmp_path / "bag")


@pytest.mark.parametrize("compression", [None, "BZ2", "LZ4"])
def test_a_ros1_bag_reads_even_with_the_oldest_header(tmp_path, compression):
    assert_whole(write1(tmp_path / "old.bag", compression), topic="/joint_states")


def zstd_file(file):
    packed = file.with_name("packed.mcap.zstd")
    packed.write_bytes(zstd.compress(file.read_bytes()))
    return packed


@pytest.mark.parametrize(
    "write",
    [
        lambda path: write2(path, SQLITE),
        write2,
        lambda path: write2(path, MCAP, "STORAGE"),
        lambda path: zstd_file(write2(path)),
        write1,
        lambda path: write1(path, "LZ4"),
    ],
    ids=["sqlite", "mcap", "mcap zstd", "file zstd", "ros1", "ros1 lz4"],
)
def test_a_truncated_file_gives_what_it_holds_with_a_warning(tmp_path, write):
    file = write(tmp_path / "bag")
    file.write_bytes(file.read_bytes()[: file.stat().st_size * 6 // 10])
    _, efforts, warnings = read(file)
    assert len(efforts) > COUNT / 3
    np.testing.assert_array_equal(efforts, EFFORTS[: len(efforts)])
    assert "truncated" in warnings[0]


def test_a_killed_recorders_write_ahead_log_is_read(tmp_path):
    file = write2(tmp_path / "bag", SQLITE, span=range(100))
    database = sqlite3.connect(file)
    database.execute("PRAGMA journal_mode = WAL")
    rows = [(2 * k * 10**6, bytes(payload(k))) for k in range(100, COUNT)]
    database.executemany("INSERT INTO messages (topic_id, timestamp, data) VALUES (1, ?, ?)", rows)
    database.commit()
    shutil.copytree(tmp_path / "bag", tmp_path / "killed")
    database.close()
    assert_whole(tmp_path / "killed")


def test_receive_time_is_the_time_of_recording(tmp_path):
    assert read(write2(tmp_path / "bag"), stamps="receive")[0][1] == 2 * 10**6


def test_of_several_topics_the_one_with_the_joint_is_taken_or_a_choice_is_asked_for(tmp_path):
    topics = [
        ("/joint_states", "finger"),
        ("/arm/states", "elbow"),
        ("/a", "wrist"),
        ("/b", "wrist"),
    ]
    file = write2(tmp_path / "bag", topics=topics)
    assert_whole(file)
    for request, words in [
        ({"joints": ("wrist",)}, "--topic. Choices: /a, /b"),
        ({"topic": "/arm/state"}, "Did you mean '/arm/states'"),
        ({"topic": "a"}, "no joint 'elbow'. Choices: wrist"),
    ]:
        with pytest.raises(SupervisoryObserverError, match=words):
            read(file, **request)


def test_an_input_topic_supplies_the_effort(cli, config_file, tmp_path):
    file = write2(tmp_path / "bag", topics=[("/joint_states", "elbow")])
    both = write2(
        tmp_path / "both", SQLITE, topics=[("/joint_states", "elbow"), ("/command", "other")]
    )
    options = ["--config", config_file(joint()), "--json"]
    assert cli("replay", file, *options).json["estimates"]["elbow"]["steps"] == COUNT
    assert (
        cli("replay", both, *options, "--input-topic", "command").json["estimates"]["elbow"][
            "steps"
        ]
        == 0
    )


@pytest.mark.parametrize(
    "settings", [joint(joints=["a", "b"]), shipped("paper_example")], ids=["joints", "paper"]
)
def test_every_kind_of_simulated_log_gives_the_same_results(cli, config_file, tmp_path, settings):
    config = config_file(settings | {"simulation": settings["simulation"] | {"duration": 4.0}})
    results = []
    for name in ("log.csv", "log.mcap", "log.db3", "folder"):
        assert cli("simulate", "--config", config, "-o", tmp_path / name).status == 0
        results.append(
            cli("replay", tmp_path / name, "--config", config, "--json").json["estimates"]
        )
        for entry in results[-1].values():
            assert entry.pop("state_error")
    assert results[1:] == results[:1] * 3
    assert "not a file" in cli("simulate", "--config", config, "-o", tmp_path / "folder").refusal


def test_stored_bags_of_our_messages_still_open_with_todays_definitions(cli, config_file):
    config = config_file(shipped("paper_example"))
    entry = cli("replay", FORMATS / "signals_1.mcap", "--config", config, "--json").json[
        "estimates"
    ]
    assert (entry["case_study"]["steps"], entry["case_study"]["parameters"]["p"]["true"]) == (
        30,
        21.7,
    )
    with AnyReader([FORMATS / "signals_1.mcap"]) as reader:
        for connection in reader.connections:
            today, _ = messages.ros2_types().generate_msgdef(connection.msgtype, ros_version=2)
            assert connection.msgdef.data == today


def replayed(cli, tmp_path, bag):
    assert cli("init", bag, "-o", tmp_path / "c.yaml").status == 0
    outcome = cli(
        "replay", bag, "--config", tmp_path / "c.yaml", "--json", "--report", tmp_path / "r.html"
    )
    return outcome.json["estimates"], outcome.err


def test_a_poor_fit_of_a_real_arm_is_called_poor(cli, tmp_path, data):
    estimates, _ = replayed(cli, tmp_path, data / "bags/three_joint_arm")
    assert list(estimates) == ["base", "shoulder", "elbow"]
    assert all(e["status"] == "poor_fit" for e in estimates.values() if e["prediction_error"] > 0.2)
    assert estimates["elbow"]["prediction_error"] > 0.2


def test_a_robot_standing_still_identifies_nothing(cli, tmp_path, data):
    estimates, _ = replayed(cli, tmp_path, data / "bags/panda_standing_still.bag")
    assert [e["status"] for e in estimates.values()] == ["no_excitation"] * 9
    assert {p["status"] for e in estimates.values() for p in e["parameters"].values()} == {
        "uncertain"
    }


def test_backward_stamps_are_counted_and_named(cli, tmp_path, data):
    estimates, warnings = replayed(cli, tmp_path, data / "bags/backward_stamps")
    assert estimates["Servo1"]["faults"]["backward_jumps"] == 11
    assert warnings.count("jumped backwards 11 times") == 1


@pytest.mark.parametrize(
    ("bag", "name", "words"),
    [
        ("no_joint_names.bag", "a", "no joint names"),
        ("wheels_no_position", "right_wheel", "no position and no effort"),
    ],
)
def test_a_bag_that_lacks_something_says_what(cli, config_file, tmp_path, data, bag, name, words):
    assert words in cli("init", data / "bags" / bag, "-o", tmp_path / "c.yaml").refusal
    assert (
        words
        in cli("replay", data / "bags" / bag, "--config", config_file(joint(joints=[name]))).refusal
    )


@pytest.mark.parametrize(
    ("sample", "count"), [("messages_1.mcap", 9), ("messages_2.mcap", 4), ("messages_3.mcap", 1)]
)
def test_every_released_message_keeps_its_definition(sample, count):
    today = get_typestore(Stores.ROS2_HUMBLE)
    for path in (ROOT / "msg").glob("*.msg"):
        today.register(
            get_types_from_msg(path.read_text(), f"supervisory_observer/msg/{path.stem}")
        )
    with AnyReader([FORMATS / sample]) as reader:
        assert len(reader.connections) == count
        for connection, _, raw in reader.messages():
            kind = connection.msgtype
            assert connection.msgdef.data == today.generate_msgdef(kind, ros_version=2)[0]
            assert today.serialize_cdr(today.deserialize_cdr(raw, kind), kind) == raw
