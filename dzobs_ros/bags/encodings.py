"""Opens a ROS 2 storage file even if a type's definition has an encoding that rosbags refuses.

rosbag2 writes `unknown`, or nothing, for a definition that it cannot find, as for an action's
feedback. Such a definition counts as absent.
"""

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

from rosbags import rosbag2
from rosbags.interfaces import (
    Connection,
    ConnectionExtRosbag2,
    MessageDefinition,
    MessageDefinitionFormat,
)

_FORMATS = {
    "ros2msg": MessageDefinitionFormat.MSG,
    "ros2idl": MessageDefinitionFormat.IDL,
    "omgidl": MessageDefinitionFormat.IDL,
}
_ODD_ENCODING = (KeyError, AssertionError)  # what rosbags raises, depending on its version
_ABSENT = MessageDefinition(MessageDefinitionFormat.NONE, "")


def open_rosbag2(path: Path, stack: ExitStack) -> Any:
    try:
        return stack.enter_context(rosbag2.Reader(path))
    except (*_ODD_ENCODING, rosbag2.ReaderError) as error:
        if not isinstance(error.__cause__ or error, _ODD_ENCODING):
            raise
    if path.suffix == ".db3":
        address = f"{path.absolute().as_uri()}?immutable=1"
        return _SqliteReader(stack.enter_context(closing(sqlite3.connect(address, uri=True))))
    reader: Any = rosbag2.Reader(path)
    reader.storage.schemas = _Schemas()
    return stack.enter_context(reader)


class _Schemas(dict[int, Any]):
    """For the MCAP reader to keep its schemas in."""

    def __setitem__(self, key: int, schema: Any) -> None:
        is_known = schema.encoding in _FORMATS
        super().__setitem__(key, schema if is_known else schema._replace(encoding="", data=""))


class _SqliteReader:
    """As much of a rosbags reader as we use. Its own could read only a mended copy of the file."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database
        definitions = {
            name: MessageDefinition(_FORMATS[encoding], text)
            for name, encoding, text in database.execute(
                "SELECT topic_type, encoding, encoded_message_definition FROM message_definitions"
            )
            if encoding in _FORMATS
        }
        counts = dict(database.execute("SELECT topic_id, count(*) FROM messages GROUP BY topic_id"))
        self.message_count = sum(counts.values())
        self.connections = [
            Connection(
                key,
                topic,
                name,
                definitions.get(name, _ABSENT),
                "",
                counts.get(key, 0),
                ConnectionExtRosbag2(form, []),
                self,
            )
            for key, topic, name, form in database.execute(
                "SELECT id, name, type, serialization_format FROM topics ORDER BY id"
            )
        ]

    def messages(
        self, connections: Sequence[Connection]
    ) -> Iterator[tuple[Connection, int, bytes]]:
        by_key = {connection.id: connection for connection in connections}
        rows = self._database.execute(
            "SELECT topic_id, timestamp, data FROM messages "
            f"WHERE topic_id IN ({','.join('?' * len(by_key))}) ORDER BY timestamp",
            list(by_key),
        )
        return ((by_key[key], time, data) for key, time, data in rows)
