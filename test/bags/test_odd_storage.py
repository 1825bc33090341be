"""Storage files as rosbag2 leaves them, and as rosbags alone cannot read them."""

import shutil
import sqlite3
from contextlib import closing

import pytest
from replaying import bag_of, simulated

from dzobs_ros.bags.reader import Bag
from dzobs_ros.simulation.messages import Message

MESSAGES = simulated(duration=1.0)
FEEDBACK = "my_msgs/msg/Feedback"


def read(path):
    warnings = []
    with Bag(path, warnings.append) as bag:
        ranges = [(time, message.range) for _, time, message in bag.messages(["/uwb"])]
    assert warnings == []
    return ranges


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    ranges = read(bag_of(tmp_path_factory.mktemp("expected"), MESSAGES))
    assert len(ranges) == 40
    return ranges


def with_feedback(folder, storage):
    unused = Message("/feedback", FEEDBACK, MESSAGES[0].time, {})
    return bag_of(folder, [unused, *MESSAGES], storage=storage, definitions={FEEDBACK: "int8 a"})


@pytest.mark.parametrize("encoding", ["unknown", ""])
@pytest.mark.parametrize("which", [FEEDBACK, "%"], ids=["unused", "all"])
def test_a_definition_with_an_odd_encoding_in_sqlite(tmp_path, expected, encoding, which):
    (file,) = with_feedback(tmp_path, "sqlite3").glob("*.db3")
    with closing(sqlite3.connect(file)) as database, database:
        change = "UPDATE message_definitions SET encoding = ? WHERE topic_type LIKE ?"
        assert database.execute(change, (encoding, which)).rowcount
    assert read(file) == expected


def test_a_definition_with_an_odd_encoding_in_mcap(tmp_path, expected):
    (file,) = with_feedback(tmp_path, "mcap").glob("*.mcap")
    whole, schema = file.read_bytes(), FEEDBACK.encode() + b"\x07\0\0\0"
    assert schema + b"ros2msg" in whole
    file.write_bytes(whole.replace(schema + b"ros2msg", schema + b"unknown"))
    assert read(file) == expected


@pytest.mark.parametrize("merged", [0, 30])
def test_a_write_ahead_log_is_read_and_left_as_it_is(tmp_path, expected, merged):
    (file,) = bag_of(tmp_path, MESSAGES, storage="sqlite3").glob("*.db3")
    with closing(sqlite3.connect(file, isolation_level=None)) as database:
        rows = database.execute("SELECT * FROM messages WHERE id > ?", (merged,)).fetchall()
        database.execute("DELETE FROM messages WHERE id > ?", (merged,))
        database.execute("PRAGMA journal_mode = WAL")
        database.executemany("INSERT INTO messages VALUES (?, ?, ?, ?)", rows)
        died = shutil.copytree(file.parent, tmp_path / "died")
    before = {path.name: path.read_bytes() for path in died.iterdir()}
    assert before[f"{file.name}-wal"]
    assert read(died) == expected
    assert {path.name: path.read_bytes() for path in died.iterdir()} == before
