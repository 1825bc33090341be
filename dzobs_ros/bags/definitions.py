"""Message definitions for a bag's topics: its own, the user's, or those of a ROS release."""

import os
import re
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from rosbags.interfaces import Connection, MessageDefinitionFormat, Nodetype
from rosbags.typesys import (
    Stores,
    TypesysError,
    get_types_from_idl,
    get_types_from_msg,
    get_typestore,
)
from rosbags.typesys.store import Typestore

from dzobs_ros.bags.storage import unpack
from dzobs_ros.decoding.fields import FieldType
from dzobs_ros.errors import InputError
from dzobs_ros.files import read_text

# A bag with no definitions is from before Iron, but may have been converted since.
_RELEASES = (Stores.ROS2_JAZZY, Stores.ROS2_HUMBLE)
Definitions = dict[str, Any]


class Decoder:
    """Decodes one topic. With no definition in the bag, the first that fits is used."""

    def __init__(self, connection: Connection, is_ros1: bool, msg_paths: Sequence[Path]) -> None:
        self.type = connection.msgtype
        self._is_ros1 = is_ros1
        self._others = _candidates(connection, msg_paths)
        self._stores = [next(self._others)]
        self.decode: Callable[[bytes], Any] = self._decode_first

    def _decoder(self, store: Typestore) -> Callable[[bytes], Any]:
        name, deserialize = self.type, store.deserialize_cdr
        if self._is_ros1:
            return lambda data: store.deserialize_ros1(data, name)
        return lambda data: deserialize(unpack(data) if data[0] else data, name)

    def _decode_first(self, data: bytes) -> Any:
        for store in self._stores:
            try:
                message = self._decoder(store)(data)
            except Exception:
                if store is self._stores[-1]:
                    self._stores.extend(filter(None, [next(self._others, None)]))
                    if store is self._stores[-1]:
                        raise
            else:
                self._stores, self.decode = [store], self._decoder(store)
                return message
        raise AssertionError("the last candidate returns or raises")

    def fields_of(self, type_name: str) -> dict[str, FieldType]:
        fields = self._stores[0].fielddefs[type_name][1]
        return {name: _field_type(kind) for name, kind in fields}


def _field_type(kind: Any) -> FieldType:
    node, detail = kind
    if node == Nodetype.NAME:
        return FieldType(detail)
    if node == Nodetype.BASE:
        return FieldType("string" if "string" in detail[0] else "number")
    return FieldType(_field_type(detail[0]).name, is_array=True)


def _candidates(connection: Connection, msg_paths: Sequence[Path]) -> Iterator[Typestore]:
    name, missing = connection.msgtype, None
    attempts: list[tuple[Callable[[], Definitions], Sequence[Path], Stores]] = [
        (lambda: _embedded(connection), msg_paths, _RELEASES[0]),
        *((dict, msg_paths, release) for release in _RELEASES),
    ]
    has_yielded = False
    for index, (known, paths, release) in enumerate(attempts):
        try:
            # A sourced workspace may be of another release than the bag, so it is not always asked.
            definitions = _complete(name, known(), paths, release, use_workspace=index == 0)
        except KeyError as error:
            missing = missing or error.args[0]
            continue
        store = get_typestore(Stores.EMPTY)
        store.register(definitions)
        has_yielded = True
        yield store
    if not has_yielded:
        raise InputError(
            f"{connection.topic}: the bag has no definition of {missing}. Source the workspace "
            "that has it, or give the folder with its .msg files as --msg-path"
        )


def _embedded(connection: Connection) -> Definitions:
    form, text = connection.msgdef
    definitions: Definitions = {}
    try:
        if form == MessageDefinitionFormat.MSG and text.strip():
            definitions.update(get_types_from_msg(text, connection.msgtype))
        elif form == MessageDefinitionFormat.IDL:
            for part in filter(str.strip, re.split(r"={80}\nIDL: .*\n", text)):
                definitions.update(get_types_from_idl(part))
    except TypesysError:
        return {}
    return definitions


def _complete(
    name: str, known: Definitions, paths: Sequence[Path], release: Stores, use_workspace: bool
) -> Definitions:
    """The type with all that it contains. A KeyError names one that is nowhere."""
    needed, found = [name], {}
    while needed:
        current = needed.pop()
        if current in found:
            continue
        file = None if current in known else _find_file(current, paths)
        if current not in known and file is None:
            is_standard = current in _release(release)
            file = _in_workspace(current) if use_workspace or not is_standard else None
        found[current] = (
            _parse(file, current) if file else known.get(current) or _release(release)[current]
        )
        inner = (_field_type(kind).name for _, kind in found[current][1])
        needed += [each for each in inner if "/" in each]
    return found


@cache
def _release(release: Stores) -> Definitions:
    return dict(get_typestore(release).fielddefs)


def _find_file(name: str, paths: Sequence[Path]) -> Path | None:
    package, leaf = name.split("/")[0], f"{name.split('/')[-1]}.msg"
    for path in paths:
        files = sorted(path.rglob(leaf)) if path.is_dir() else [path] * (path.name == leaf)
        in_package = [file for file in files if package in file.resolve().parts[-3:-1]]
        # A loose file may stand for a custom type, but never for a standard one of its name.
        loose = [] if name in _release(_RELEASES[0]) else files
        if in_package or loose:
            return (in_package or loose)[0]
    return None


def _in_workspace(name: str) -> Path | None:
    prefixes = filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
    files = (Path(prefix, "share", f"{name}.msg") for prefix in prefixes)
    return next((file for file in files if file.is_file()), None)


def _parse(file: Path, name: str) -> Any:
    try:
        return get_types_from_msg(read_text(file, 1).replace("\r\n", "\n"), name)[name]
    except (TypesysError, InputError) as error:
        raise InputError(f"{file}: not a message definition: {str(error)[:80]}") from None
