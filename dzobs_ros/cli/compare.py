"""dzobs compare"""

import argparse
from pathlib import Path

from dzobs_ros.bags.mounts import connect
from dzobs_ros.bags.reader import Bag
from dzobs_ros.cli.common import add_run_arguments, load_estimator, print_table, progress_bar, warn
from dzobs_ros.replay.run import silent
from dzobs_ros.replay.truth import load_truth
from dzobs_ros.tuning.comparison import FACTORS, compare


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("bag", type=Path)
    add_run_arguments(parser)
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="for the results")
    parser.add_argument(
        "--tune",
        action="store_true",
        help=f"let every method try its main threshold at {len(FACTORS)} values",
    )


def run(arguments: argparse.Namespace) -> None:
    estimator = load_estimator(arguments.params, silent)
    with Bag(arguments.bag, warn, arguments.msg_path) as bag, progress_bar("compare") as progress:
        route = connect(bag, estimator)
        truth = None
        if arguments.truth:
            model, offset = estimator.tracker.model, arguments.truth_offset
            truth = load_truth(arguments.truth, bag, model, offset, estimator.earth)
        table, findings = compare(
            route, estimator, truth, arguments.out, arguments.tune, progress, warn
        )
    print_table(table.header, table.rows)
    print("", table.note, *findings, f"Report: {arguments.out / 'report.html'}", sep="\n")
