"""Finds and opens a bag's storage files. Each opens by itself, so metadata.yaml is not needed."""

import re
import shutil
import sys
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from rosbags import rosbag1

from dzobs_ros.bags.encodings import open_rosbag2
from dzobs_ros.bags.salvage import merge_log, salvage_mcap, salvage_sqlite
from dzobs_ros.errors import InputError

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

_STORAGE = re.compile(r".*\.(mcap|db3|bag)(\.zstd)?")
_SALVAGERS = {".mcap": salvage_mcap, ".db3": salvage_sqlite}
_ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"


def storage_files(path: Path, warn: Callable[[str], None]) -> list[Path]:
    """In the order of recording."""
    if not path.exists():
        raise InputError(f"{path}: no such bag")
    folder = path.parent if path.name == "metadata.yaml" else path
    if not folder.is_dir():
        if not _STORAGE.fullmatch(path.name):
            raise InputError(f"{path}: not a bag; expected a folder, or a .mcap, .db3 or .bag file")
        return [path]
    names = {entry.name for entry in folder.iterdir() if _STORAGE.fullmatch(entry.name)}
    names = {name for name in names if not name.startswith(".")}
    with suppress(OSError):
        metadata = (folder / "metadata.yaml").read_text(errors="replace")
        listed = set(re.findall(r"([^\s/\"']+\.(?:mcap|db3))(?:\.zstd)?[\"']?\s*$", metadata, re.M))
        for name in sorted(listed):
            if names and not any(each.removesuffix(".zstd").endswith(name) for each in names):
                warn(f"{folder}: metadata.yaml lists {name}, which is not there")
    # Playing a compressed bag leaves the plain copy beside it.
    names -= {f"{name}.zstd" for name in names}
    if not names:
        raise InputError(f"{folder}: not a bag; the folder has no .mcap, .db3 or .bag file")

    def natural(name: str) -> list[str]:
        return [part.zfill(20) for part in re.split(r"(\d+)", name)]

    return [folder / name for name in sorted(names, key=natural)]


def open_storage(path: Path, stack: ExitStack, warn: Callable[[str], None]) -> Any:
    """An open rosbags reader."""

    def scratch(suffix: str) -> Path:
        return Path(stack.enter_context(TemporaryDirectory(prefix="dzobs-")), f"storage{suffix}")

    # A damaged file makes rosbags and the libraries under it raise errors of every kind.
    try:
        plain = path
        if path.suffix == ".zstd":
            plain = scratch(Path(path.stem).suffix)
            with zstd.open(path) as packed, plain.open("wb") as unpacked, suppress(EOFError):
                shutil.copyfileobj(packed, unpacked)
        elif (log := Path(f"{path.resolve()}-wal")).is_file() and log.stat().st_size:
            plain = scratch(path.suffix)
            merge_log(path, log, plain)
        elif set(str(path)) & set("?#%"):  # rosbags puts the path into a URI as it is
            plain = scratch(path.suffix)
            plain.symlink_to(path.resolve())
        if plain.suffix == ".bag":
            return stack.enter_context(rosbag1.Reader(plain))
        try:
            return open_rosbag2(plain, stack)
        except Exception as error:
            try:
                mended = scratch(plain.suffix)
                _SALVAGERS[plain.suffix](plain, mended)
                reader = open_rosbag2(mended, stack)
            except Exception:
                raise error from None
            if not reader.message_count:
                raise
            warn(
                f"{path} is cut off or damaged; using its {reader.message_count} readable messages"
            )
            return reader
    except Exception as error:
        raise InputError(f"{path}: cannot be read as a bag: {error}") from None


def unpack(data: bytes) -> bytes:
    """A message as recorded, or decompressed if the bag compresses each. No CDR starts so."""
    return zstd.decompress(data) if data[:4] == _ZSTD_MAGIC else data
