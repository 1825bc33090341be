"""Bags of every kind, sound and damaged."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from replaying import bag_of, dzobs, replay, save, simulated
from rosbags.rosbag2 import CompressionFormat, CompressionMode, Reader, StoragePlugin, Writer

from dzobs_ros.simulation.messages import Message, header

CONFIG = Path(__file__).parents[2] / "config"
MESSAGES = simulated(duration=6.0)


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    folder = tmp_path_factory.mktemp("expected")
    return replay(bag_of(folder, MESSAGES), save(folder)).rows


def storage_file(bag):
    return next(path for path in bag.iterdir() if path.suffix in (".mcap", ".db3"))


def without_metadata(folder, storage):
    bag = bag_of(folder, MESSAGES, storage=storage)
    (bag / "metadata.yaml").unlink()
    return bag


def split(folder, storage):
    (folder / "split").mkdir()
    for index in range(12):  # past ten, where the order of names is no longer that of numbers
        file = storage_file(
            bag_of(folder, MESSAGES[index * 25 : (index + 1) * 25], storage=storage)
        )
        file.rename(folder / "split" / f"part_{index}{file.suffix}")
    return folder / "split"


def compressed(mode):
    def make(folder, storage):
        writer = Writer(folder / "packed", version=8, storage_plugin=StoragePlugin[storage.upper()])
        writer.set_compression(mode, CompressionFormat.ZSTD)
        with Reader(bag_of(folder, MESSAGES)) as reader, writer:
            connections = {
                old.id: writer.add_connection(
                    old.topic, old.msgtype, msgdef=old.msgdef.data, rihs01=old.digest
                )
                for old in reader.connections
            }
            for old, time, data in reader.messages():
                writer.write(connections[old.id], time, data)
        return folder / "packed"

    return make


FORMS = {
    "folder": lambda folder, storage: bag_of(folder, MESSAGES, storage=storage),
    "odd name": lambda folder, storage: shutil.move(
        bag_of(folder, MESSAGES, storage=storage), folder / "run #1 50%?"
    ),
    "bare file": lambda folder, storage: storage_file(bag_of(folder, MESSAGES, storage=storage)),
    "no metadata": without_metadata,
    "split": split,
    "zstd files": compressed(CompressionMode.FILE),
    "zstd messages": compressed(CompressionMode.MESSAGE),
}


@pytest.mark.parametrize("storage", ["mcap", "sqlite3"])
@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_bag_gives_the_same_rows(tmp_path, expected, form, storage):
    result = replay(FORMS[form](tmp_path, storage), save(tmp_path))
    assert result.err == ""
    assert np.array_equal(result.rows, expected, equal_nan=True)


@pytest.mark.parametrize("storage", ["mcap", "sqlite3"])
def test_a_bag_that_is_cut_off_gives_what_is_readable(tmp_path, expected, storage):
    file = storage_file(bag_of(tmp_path, MESSAGES, storage=storage))
    whole = file.read_bytes()
    file.write_bytes(whole[: len(whole) * 2 // 3])
    result = replay(file.parent, save(tmp_path))
    assert "cut off" in result.err
    assert "cut off" in result.metrics["warnings"][0]
    assert 50 < len(result.rows) < len(expected)
    assert np.array_equal(result.rows, expected[: len(result.rows)], equal_nan=True)
    for content in (whole[:30], b"", b"not a bag at all" * 100):
        file.write_bytes(content)
        result = replay(file.parent, save(tmp_path))
        assert result.code == 2
        assert file.name in result.err


def corrupt(bag, topic, which):
    with closing(sqlite3.connect(storage_file(bag))) as database:
        chosen = f"topic_id = (SELECT id FROM topics WHERE name = ?) AND {which}"
        database.execute(f"UPDATE messages SET data = x'000100' WHERE {chosen}", (topic,))
        database.commit()


def test_messages_that_cannot_be_parsed(tmp_path, expected):
    bag = bag_of(tmp_path, MESSAGES, storage="sqlite3")
    corrupt(bag, "/ground_truth", "1")
    assert np.array_equal(replay(bag, save(tmp_path)).rows, expected, equal_nan=True)
    corrupt(bag, "/uwb", "id IN (2, 100)")
    assert replay(bag, save(tmp_path)).metrics["sensors"]["uwb"]["skipped"] == {"unreadable": 2}
    corrupt(bag, "/uwb", "1")
    assert "do not fit the definition" in replay(bag, save(tmp_path)).err


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (
            {"sensors.uwb.topics": ["/uwv"]},
            ["did you mean '/uwb'", "/ground_truth  nav_msgs/msg/Odometry"],
        ),
        ({"sensors.uwb.range.field": "distance"}, ["no field 'distance'", "min_range"]),
        ({"sensors.uwb.range.field": "header"}, ["not a number"]),
        ({"sensors.uwb.type": "a/B"}, ["a/msg/B", "sensor_msgs/msg/Range"]),
        ({"anchors": {"a": [0, 0]}}, ["no estimate", "240 of uwb skipped as unknown_anchor"]),
    ],
)
def test_what_the_bag_lacks_is_named(tmp_path, change, words):
    result = replay(bag_of(tmp_path, MESSAGES), save(tmp_path, change))
    assert result.code == 2
    assert [word for word in words if word not in result.err] == []


def test_a_relative_topic_fits_a_namespace(tmp_path, expected):
    bag = bag_of(tmp_path, [each._replace(topic=f"/robot{each.topic}") for each in MESSAGES])
    rows = replay(bag, save(tmp_path, {"sensors.uwb.topics": ["uwb"]})).rows
    assert np.array_equal(rows, expected, equal_nan=True)


def test_a_type_that_the_bag_defines(tmp_path, expected):
    definitions = {
        "my_msgs/msg/One": "uint8 anchor\nfloat32 metres",
        "my_msgs/msg/Many": "std_msgs/Header header\nOne[] ranges",
    }
    messages = [
        Message(
            "/uwb",
            "my_msgs/msg/Many",
            each.time,
            {
                "header": header(each.time),
                "ranges": [
                    {
                        "anchor": int(each.fields["header"]["frame_id"]),
                        "metres": each.fields["range"],
                    }
                ],
            },
        )
        for each in MESSAGES
        if each.topic == "/uwb"
    ]
    paths = {"type": "my_msgs/msg/Many", "items": "ranges", "id": "anchor", "range.field": "metres"}
    params = save(tmp_path, {f"sensors.uwb.{key}": value for key, value in paths.items()})
    rows = replay(bag_of(tmp_path, messages, definitions=definitions), params).rows
    assert np.array_equal(rows, expected, equal_nan=True)


def test_the_real_turtlebot_with_its_custom_type(tmp_path, data, monkeypatch):
    bag, params = (
        data / "bags/turtlebot_landmarks",
        shutil.copy(CONFIG / "landmarks.yaml", tmp_path / "p.yaml"),
    )
    monkeypatch.delenv("AMENT_PREFIX_PATH", raising=False)
    refusal = replay(bag, params)
    assert refusal.code == 2
    assert "landmark_msgs/msg/LandmarkArray" in refusal.err
    assert "--msg-path" in refusal.err

    result = replay(bag, params, "--msg-path", CONFIG / "interfaces")
    # Its odometry turns at over 100 rad/s in five messages.
    assert result.metrics["sensors"]["input"]["skipped"] == {"spike": 5}
    rows = result.rows
    # It drives round the landmarks and back to where it began.
    assert 4.0 < rows[:, 1].max() < 5.0
    assert np.hypot(*(rows[-1, 1:3] - rows[0, 1:3])) < 0.2
    assert np.hypot(*np.diff(rows[:, 1:3], axis=0).T).max() < 0.45

    shutil.copytree(CONFIG / "interfaces", tmp_path / "install/share")
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path / "install"))
    assert np.array_equal(replay(bag, params).rows, rows, equal_nan=True)


def follower(topic, kind, field):
    """A filter that follows one number."""
    return {
        "model": {"type": "linear", "states": ["value"], "outputs": ["y"], "A": [0.0], "C": [1.0]},
        "sensors": {
            "s": {"topics": [topic], "type": kind, "outputs": {"y": {"field": field, "std": 0.1}}}
        },
    }


@pytest.mark.parametrize(
    ("name", "topic", "kind", "field", "bounds"),
    [
        ("tiers_uwb_humble", "/uwb/tof/n_1/n_2/distance", "sensor_msgs/Range", "range", (1, 10)),
        ("gnss_jazzy_mcap", "/gps", "gps_driver/GpsMsg", "latitude", (42, 43)),
        ("jackal_ros1.bag", "/imu/data", "sensor_msgs/Imu", "linear_acceleration.z", (-20, 20)),
        ("turtlebot_gazebo", "/joint_states", "sensor_msgs/JointState", "position[0]", (-200, 200)),
    ],
)
def test_real_bags(tmp_path, data, name, topic, kind, field, bounds):
    result = replay(data / "bags" / name, save(tmp_path, base=follower(topic, kind, field)))
    assert result.metrics["sensors"]["s"] == {"messages": len(result.rows), "skipped": {}}
    assert bounds[0] < result.rows[:, 1].min() < result.rows[:, 1].max() < bounds[1]


def test_real_bags_with_a_service_schema_or_with_nothing(tmp_path, data):
    assert "/test_topic1" in dzobs("init", data / "bags/service_events_mcap").out
    result = replay(data / "bags/empty", save(tmp_path))
    assert result.code == 2
    assert "empty" in result.err
