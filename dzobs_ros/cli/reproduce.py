"""`dzobs reproduce`: the papers' results beside ours."""

import argparse
import json
import textwrap
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from itertools import groupby
from pathlib import Path

from dzobs_ros.cli.common import print_table, progress_bar
from dzobs_ros.files import staging
from dzobs_ros.reproduction.astolfi_tables import RUNS, TABLES
from dzobs_ros.reproduction.experiments import GROUPS, jobs_of, outcomes
from dzobs_ros.reproduction.results import Outcome, Value

_MOST = 100_000


def _count(text: str) -> int:
    if not text.isdecimal() or not 1 <= int(text) <= _MOST:
        raise argparse.ArgumentTypeError(f"must be a whole number from 1 to {_MOST}, found {text}")
    return int(text)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--json", action="store_true", help='print {id: {"paper": number or null, "ours": number}}'
    )
    parser.add_argument("--out", type=Path, metavar="DIR", help="draw the papers' figures there")
    parser.add_argument(
        "--only",
        nargs="+",
        choices=GROUPS,
        default=GROUPS,
        metavar="GROUP",
        help=f"some of {', '.join(GROUPS)}; bias includes ripple, and lmi includes enr",
    )
    parser.add_argument(
        "--runs", type=_count, default=RUNS, metavar="N", help=f"for the tables (default {RUNS})"
    )
    parser.add_argument(
        "--jobs", type=_count, metavar="N", help="processes to use (default: one for each core)"
    )


def run(arguments: argparse.Namespace) -> None:
    jobs = jobs_of(arguments.only, arguments.runs, with_figures=arguments.out is not None)
    if arguments.out:  # now, so that a missing Matplotlib does not cost the whole run
        from dzobs_ros.reproduction.figures import draw
    done: list[Outcome] = []
    with (
        staging(arguments.out) if arguments.out else nullcontext() as folder,
        progress_bar("Reproducing") as progress,
    ):
        for outcome in outcomes(jobs, arguments.jobs):
            done.append(outcome)
            progress(len(done), len(jobs))
            if folder:
                for figure in outcome.figures:
                    draw(figure, folder)
    values = {name: value for outcome in done for name, value in outcome.values.items()}
    if arguments.json:
        pairs = {name: {"paper": each.paper, "ours": each.ours} for name, each in values.items()}
        print(json.dumps(pairs, indent=2))
    else:
        _print(values, done)


def _number(value: float | None, digits: int) -> str:
    return "-" if value is None else f"{value:.{digits}g}"


def _print(values: Mapping[str, Value], done: Sequence[Outcome]) -> None:
    singles = [
        (name, value.meaning, _number(value.paper, 4), _number(value.ours, 4))
        for name, value in values.items()
        if name.partition(".")[0] not in TABLES
    ]
    if singles:
        print_table(("id", "what", "paper", "ours"), singles, left=2)
    for table in TABLES:
        names = [name for name in values if name.partition(".")[0] == table]
        # An id is table.setup.filter.state, and a setup ends in its number.
        names.sort(key=lambda name: float(name.rsplit(".", 2)[0].rpartition("_")[2]))
        rows = [
            (row, *(f"{_number(values[n].paper, 3)} | {values[n].ours:.3g}" for n in cells))
            for row, cells in groupby(names, lambda name: name.rpartition(".")[0])
        ]
        if rows:
            print(f"\n{table}: {values[names[0]].meaning}, paper | ours")
            print_table(("id", "x1", "x2", "x3", "x4"), rows)
    for remark in dict.fromkeys(remark for outcome in done for remark in outcome.remarks):
        print(f"\n{textwrap.fill(remark, 100)}")
