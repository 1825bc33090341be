"""dzobs replay"""

import argparse
from pathlib import Path

from dzobs_ros.bags.mounts import connect
from dzobs_ros.bags.table_bag import open_recording
from dzobs_ros.cli.common import add_run_arguments, load_estimator, progress_bar, warn
from dzobs_ros.diagnosis.remarks import remarks
from dzobs_ros.errors import printable
from dzobs_ros.replay.metrics import pose_remarks
from dzobs_ros.replay.run import Outputs, replay
from dzobs_ros.replay.truth import load_truth


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "bag", type=Path, help="a bag's folder, or a .mcap, .db3, .bag or .csv file"
    )
    add_run_arguments(parser)
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="for the results")
    parser.add_argument(
        "--no-report", action="store_true", help="faster, in constant memory, with fewer findings"
    )
    parser.add_argument(
        "--out-bag", type=Path, metavar="BAG", help="also write the node's topics as an MCAP bag"
    )


def run(arguments: argparse.Namespace) -> None:
    estimator = load_estimator(arguments.params)
    outputs = Outputs(arguments.out, not arguments.no_report, arguments.out_bag)
    period = estimator.parameters["model"].get("sample_time")
    recording = open_recording(arguments.bag, warn, arguments.msg_path, period)
    with recording as bag, progress_bar("replay") as progress:
        route = connect(bag, estimator)
        truth = None
        if arguments.truth:
            model, offset = estimator.tracker.model, arguments.truth_offset
            truth = load_truth(arguments.truth, bag, model, offset, estimator.earth)
        metrics = replay(route, estimator, truth, outputs, progress)
    for remark in (
        *remarks(estimator, {**metrics, "warnings": []}),
        *pose_remarks(estimator, metrics),
    ):
        print(printable(remark))
    if metrics["findings"] and not outputs.report:
        print("Without --no-report, the replay also looks for the cause.")
    print(f"{metrics['estimates']} estimates in {arguments.out / 'estimate.csv'}")
    if outputs.report:
        print(f"Report: {arguments.out / 'report.html'}")
