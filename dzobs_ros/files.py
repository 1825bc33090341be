"""Reading text as people save it, and writing so that a failure loses nothing."""

import codecs
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from dzobs_ros.errors import InputError

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def encoding_of(start: bytes) -> str:
    """The encoding of a text file, from its first four bytes."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return encoding
    if b"\0" in start[:2]:
        return "utf-16-be" if start[0] == 0 else "utf-16-le"
    return "utf-8-sig"


def read_text(path: Path, limit_mb: int) -> str:
    """The file's text. Bytes that do not decode become U+FFFD, harmless in a comment."""
    try:
        with path.open("rb") as file:
            data = file.read(limit_mb * 2**20 + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    if len(data) > limit_mb * 2**20:
        raise InputError(f"is over the limit of {limit_mb} MB")
    return data.decode(encoding_of(data[:4]), errors="replace")


@contextmanager
def staging(directory: Path) -> Iterator[Path]:
    """A scratch folder whose entries move into `directory` only if the block completes."""
    try:
        directory.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix=".dzobs-", dir=directory))
    except OSError as error:
        raise InputError(f"cannot write in {directory}: {error.strerror}") from None
    try:
        yield scratch
        for entry in sorted(scratch.iterdir()):
            os.replace(entry, directory / entry.name)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def write_text(path: Path, text: str) -> None:
    """Replace the file as a whole, or not at all."""
    if path.is_dir():
        raise InputError(f"{path} is a folder; name a file to write")
    if path.exists() and not path.is_file():  # /dev/stdout and the like are not ours to replace
        path.write_text(text, encoding="utf-8")
        return
    target = path.resolve()
    with staging(target.parent) as scratch:
        (scratch / target.name).write_text(text, encoding="utf-8")
