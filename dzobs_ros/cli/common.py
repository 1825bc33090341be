"""Arguments and output that several verbs share."""

import argparse
import math
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from dzobs_ros.errors import InputError, printable
from dzobs_ros.estimator.estimator import Estimator
from dzobs_ros.parameters import read_parameters


def warn(message: str) -> None:
    print(f"dzobs: warning: {printable(message)}", file=sys.stderr)


def positive(text: str) -> float:
    value = float(text)
    if not 0.0 < value < math.inf:
        raise argparse.ArgumentTypeError(f"must be a positive number, found {text}")
    return value


def natural(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"must be a whole number, 0 or more, found {text}")
    return int(text)


def add_msg_path(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--msg-path",
        type=Path,
        action="append",
        default=[],
        metavar="DIR",
        help="a folder with .msg files, for types that the bag does not define; may be repeated",
    )


def add_run_arguments(parser: argparse.ArgumentParser, many_truths: bool = False) -> None:
    parser.add_argument("--params", type=Path, required=True, help="the parameter file")
    parser.add_argument(
        "--truth",
        metavar="TOPIC_OR_TUM_FILE",
        help="ground truth" + ("; one for all bags, or one for each" if many_truths else ""),
        **({"action": "extend", "nargs": "+"} if many_truths else {}),  # type: ignore[arg-type]
    )
    parser.add_argument(
        "--truth-offset", type=float, default=0.0, metavar="S", help="added to the truth's stamps"
    )
    add_msg_path(parser)


def check_targets(source: Path, role: str, targets: Sequence[Path]) -> None:
    """Before the work, which can take a minute. `role` says what the source is."""
    taken = {source.resolve(): role}
    for path in targets:
        if path.is_dir():
            raise InputError(f"{path} is a folder; name a file to write")
        if path.resolve() in taken:
            raise InputError(f"{path} is also {taken[path.resolve()]}; name another file")
        taken[path.resolve()] = "the parameter file"


def load_estimator(path: Path, log: Callable[[str], None] = warn) -> Estimator:
    parameters = read_parameters(path)
    try:
        return Estimator(parameters, log)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """Shown on a terminal only, so that logs stay clean."""
    if not sys.stderr.isatty():
        yield lambda done, total: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, refresh_per_second=4) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def print_table(header: Sequence[str], rows: Iterable[Sequence[Any]], left: int = 1) -> None:
    """The first `left` columns are text, the others numbers."""
    from rich import box
    from rich.console import Console
    from rich.table import Table

    table = Table(box=box.SIMPLE_HEAD, show_edge=False)
    for index, title in enumerate(header):
        table.add_column(title, justify="left" if index < left else "right", overflow="fold")
    for row in rows:
        table.add_row(*(printable(str(cell)) for cell in row))
    Console(markup=False, highlight=False, width=None if sys.stdout.isatty() else 200).print(table)
