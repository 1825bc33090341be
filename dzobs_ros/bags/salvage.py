"""Copies what is readable of a storage file that was cut off, as by a robot losing power."""

import shutil
import sqlite3
import struct
from contextlib import closing, suppress
from pathlib import Path
from typing import BinaryIO

_MAGIC = b"\x89MCAP0\r\n"
_RECORD = struct.Struct("<BQ")
_CHUNK, _DATA_END, _FOOTER = 0x06, 0x0F, 0x02


def salvage_mcap(source: Path, target: Path) -> None:
    """Every whole record, and a footer that announces no index."""
    size = source.stat().st_size
    with source.open("rb") as old, target.open("wb") as new:
        new.write(old.read(len(_MAGIC)))
        while old.tell() + _RECORD.size <= size:
            head = old.read(_RECORD.size)
            kind, length = _RECORD.unpack(head)
            if kind in (0, _DATA_END, _FOOTER):
                break
            if old.tell() + length <= size:
                new.write(head + old.read(length))
            elif kind != _CHUNK or not _enter_chunk(old):
                break
        new.write(_RECORD.pack(_FOOTER, 20) + bytes(20) + _MAGIC)


def _enter_chunk(file: BinaryIO) -> bool:
    """Step over a chunk's header. If it is not compressed, ordinary records follow."""
    header = file.read(40)
    return len(header) == 40 and header[28:32] == bytes(4)


def merge_log(source: Path, log: Path, target: Path) -> None:
    """A database together with its write-ahead log, which a recorder leaves if it dies.
    SQLite writes to both as it reads them, so it gets copies."""
    shutil.copyfile(source, target)
    shutil.copyfile(log, f"{target}-wal")
    with closing(sqlite3.connect(target)) as database, suppress(sqlite3.DatabaseError):
        database.execute("PRAGMA journal_mode = DELETE")


def salvage_sqlite(source: Path, target: Path) -> None:
    """Each table's rows up to the first that is damaged."""
    damaged = target.with_suffix(".damaged")
    shutil.copyfile(source, damaged)
    with closing(sqlite3.connect(damaged)) as old, closing(sqlite3.connect(target)) as new:
        old.execute("PRAGMA writable_schema = ON")  # or SQLite refuses a short file outright
        for table in ("schema", "topics", "message_definitions", "messages"):
            query = "SELECT sql FROM sqlite_master WHERE type = 'table' AND name = ?"
            for (creation,) in old.execute(query, (table,)).fetchall():
                new.execute(creation)
                with suppress(sqlite3.DatabaseError):
                    for row in old.execute(f"SELECT * FROM {table} NOT INDEXED"):
                        new.execute(f"INSERT INTO {table} VALUES ({','.join('?' * len(row))})", row)
        new.commit()
    damaged.unlink()
