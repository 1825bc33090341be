"""dzobs check"""

import argparse
from pathlib import Path

from dzobs_ros.cli.common import add_msg_path, load_estimator, warn
from dzobs_ros.errors import InputError, printable
from dzobs_ros.estimator.estimator import Estimator
from dzobs_ros.parameters.ros_form import ros_objection


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("params", type=Path, help="the parameter file")
    parser.add_argument("--bag", type=Path, help="also check topics, fields, clocks and the fit")
    add_msg_path(parser)


def _check_bag(estimator: Estimator, arguments: argparse.Namespace) -> None:
    # Imported here, so that a robot with no rosbags can still check a file.
    from dzobs_ros.bags.mounts import connect
    from dzobs_ros.bags.table_bag import open_recording
    from dzobs_ros.inspection.bag_check import inspect

    period = estimator.parameters["model"].get("sample_time")
    with open_recording(arguments.bag, warn, arguments.msg_path, period) as bag:
        route = connect(bag, estimator)
        remarks = inspect(route, estimator)
    for remark in remarks:
        if not remark.is_problem:
            warn(remark.text)
    problems = "".join(f"\n  {remark.text}" for remark in remarks if remark.is_problem)
    if problems:
        raise InputError(f"{arguments.params} does not fit {arguments.bag}:{problems}")


def run(arguments: argparse.Namespace) -> None:
    estimator = load_estimator(arguments.params)
    objection = ros_objection(arguments.params)
    if objection:
        warn(
            "the launch files and dzobs read this file, but a plain "
            f"--params-file would not: {objection}"
        )
    if arguments.bag:
        _check_bag(estimator, arguments)
    types = {key: estimator.parameters[key]["type"] for key in ("model", "observer", "redesign")}
    print(
        f"{arguments.params} is valid" + (f", and fits {arguments.bag}." if arguments.bag else ".")
    )
    details = {
        **types,
        "states": ", ".join(estimator.state_names),
        "topics": ", ".join(estimator.topics),
        "channels": ", ".join(channel.name for channel in estimator.tracker.channels),
    }
    for label, text in details.items():
        print(f"  {label}: {printable(text)}")
