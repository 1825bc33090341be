"""Writes ROS 2 bags from messages given as nested dicts."""

import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.interfaces import Connection, Nodetype
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from dzobs_ros.errors import InputError
from dzobs_ros.files import staging
from dzobs_ros.simulation.messages import Message

STORAGES = {"mcap": StoragePlugin.MCAP, "sqlite3": StoragePlugin.SQLITE3}
# Left in a bag that we wrote, so that we never replace a recording.
_MARKER = ".dzobs"
_DTYPES = {"byte": "uint8", "char": "uint8", "octet": "uint8"}


class BagWriter:
    def __init__(self, writer: Writer, definitions: Mapping[str, str]) -> None:
        self.folder = Path(writer.path)
        self._writer = writer
        self._types = get_typestore(Stores.ROS2_JAZZY)
        for name, text in definitions.items():
            self._types.register(get_types_from_msg(text, name))
        self._connections: dict[str, Connection] = {}
        self._blanks: dict[str, dict[str, Any]] = {}

    def write(self, message: Message) -> None:
        topic, type_name, time, fields = message
        if topic not in self._connections:
            self._connections[topic] = self._writer.add_connection(
                topic, type_name, typestore=self._types
            )
        data = self._types.serialize_cdr(self._fill(type_name, fields), type_name)
        self._writer.write(self._connections[topic], time, data)

    def _fill(self, type_name: str, fields: Mapping[str, Any]) -> Any:
        kinds: dict[str, Any] = dict(self._types.fielddefs[type_name][1])
        if type_name not in self._blanks:
            self._blanks[type_name] = {
                name: self._value(kind, None) for name, kind in kinds.items()
            }
        given = {name: self._value(kinds[name], value) for name, value in fields.items()}
        return self._types.types[type_name](**{**self._blanks[type_name], **given})

    def _value(self, kind: Any, value: Any) -> Any:
        node, detail = kind
        if node == Nodetype.NAME:
            return self._fill(detail, value or {})
        if node == Nodetype.BASE:
            return ("" if detail[0] == "string" else 0) if value is None else value
        element, length = detail
        items = [None] * (length if node == Nodetype.ARRAY else 0) if value is None else value
        filled = [self._value(element, item) for item in items]
        if element[0] == Nodetype.NAME or element[1][0] == "string":
            return filled
        return np.array(filled, dtype=_DTYPES.get(element[1][0], element[1][0]))


@contextmanager
def new_bag(
    path: Path, storage: str = "mcap", definitions: Mapping[str, str] | None = None
) -> Iterator[BagWriter]:
    """The bag appears when it is complete. `definitions` are .msg texts of custom types."""
    path = path.resolve()
    if path.exists() and not (path / _MARKER).exists() and (path.is_file() or any(path.iterdir())):
        raise InputError(f"{path} exists and is not a bag that dzobs wrote; choose another name")
    with staging(path.parent) as scratch:
        with Writer(scratch / path.name, version=8, storage_plugin=STORAGES[storage]) as writer:
            yield BagWriter(writer, definitions or {})
        folder = scratch / path.name
        (folder / _MARKER).write_text("Written by dzobs, which may replace it.\n")
        if path.exists():  # keep what the user has put beside the old bag's files
            for entry in path.iterdir():
                if entry.suffix not in (".mcap", ".db3") and not (folder / entry.name).exists():
                    shutil.move(entry, folder / entry.name)
            shutil.rmtree(path)


def write_bag(
    path: Path,
    messages: Iterable[Message],
    storage: str = "mcap",
    definitions: Mapping[str, str] | None = None,
) -> None:
    with new_bag(path, storage, definitions) as bag:
        for message in messages:
            bag.write(message)
