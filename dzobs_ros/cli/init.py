"""dzobs init"""

import argparse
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


def run(arguments: argparse.Namespace) -> None:
    out = arguments.out
    if out and out.is_file():
        raise InputError(
            f"{out} exists, and may hold what you filled in; remove it or choose another name"
        )
    with Bag(arguments.bag, warn, arguments.msg_path) as bag:
        draft = Draft(bag)
    undefined = sorted({kind for _, kind, use, _ in draft.topic_rows() if "--msg-path" in use})
    if undefined:
        warn(
            f"the bag has no definition of {', '.join(undefined)}; if you need it, give --msg-path"
        )
    text = draft.text()
    if out is None:
        print(text, end="")
        return
    write_text(out, text)
    print_table(["Topic", "Type", "Use", "Messages"], draft.topic_rows(), left=3)
    first = f"Replace each {BLANK} in it, then" if BLANK in text else "Next"
    paths = "".join(f" --msg-path {path}" for path in arguments.msg_path)
    print(f"\nWrote {out}. {first}: dzobs check {out} --bag {arguments.bag}{paths}")
