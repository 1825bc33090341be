"""dzobs init"""

import argparse
import zlib
from pathlib import Path

from dzobs_ros.bags.reader import Bag
from dzobs_ros.cli.common import add_msg_path, print_table, warn
from dzobs_ros.drafting.draft import Draft
from dzobs_ros.errors import InputError
from dzobs_ros.files import write_text
from dzobs_ros.parameters.checking import BLANK


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("bag", type=Path)
    parser.add_argument("--out", type=Path, help="the file to write (default: print the draft)")
    add_msg_path(parser)


def _seal(text: bytes) -> str:
    """The last line of a draft that calls for another try."""
    return f"# Incomplete. `dzobs init` replaces it until it is edited ({zlib.crc32(text):08x}).\n"


def _is_sealed(path: Path) -> bool:
    with path.open("rb") as file:
        lines = file.read(2**22).splitlines(keepends=True)
    return lines[-1:] == [_seal(b"".join(lines[:-1])).encode()]


def run(arguments: argparse.Namespace) -> None:
    out = arguments.out
    if out and out.is_file() and not _is_sealed(out):
        raise InputError(
            f"{out} exists, and may hold what you filled in; remove it or choose another name"
        )
    with Bag(arguments.bag, warn, arguments.msg_path) as bag:
        draft = Draft(bag)
    if not draft.has_sensor and draft.plant_hint:
        if not draft.may_be_vehicle:
            raise InputError(f"`init` drafts vehicles, and this bag shows none. {draft.plant_hint}")
        warn(draft.plant_hint)
    for warning in draft.warnings:
        warn(warning)
    if draft.undefined:
        types = ", ".join(sorted(draft.undefined))
        warn(f"the bag has no definition of {types}; if you need it, give --msg-path")
    if not draft.has_sensor:
        warn("no topic looks like ranges, bearings, markers or position fixes")
    text = draft.text()
    if out is None:
        print(text, end="")
        return
    # The file comes last, so that no failure leaves one behind.
    print_table(["Topic", "Type", "Use", "Messages"], draft.topic_rows(), left=3)
    is_incomplete = draft.undefined or not draft.has_sensor
    write_text(out, text + _seal(text.encode()) if is_incomplete else text)
    first = f"Replace each {BLANK} in it, then" if BLANK in text else "Next"
    paths = "".join(f" --msg-path {path}" for path in arguments.msg_path)
    print(f"\nWrote {out}. {first}: dzobs check {out} --bag {arguments.bag}{paths}")
