"""dzobs identify: from a recording of a plant to a parameter file."""

import argparse
from pathlib import Path

from dzobs_ros.bags.table_bag import open_recording
from dzobs_ros.cli.common import add_msg_path, check_targets, natural, positive, warn
from dzobs_ros.drafting.plant.observer_file import observer_parameters, observer_text
from dzobs_ros.drafting.plant.recording import read_recording
from dzobs_ros.drafting.plant.report import Report
from dzobs_ros.errors import InputError, printable
from dzobs_ros.estimator.build import build
from dzobs_ros.files import write_text
from dzobs_ros.identification.fitting import MOST_ORDER, identify
from dzobs_ros.identification.structure import LONGEST_DELAY
from dzobs_ros.pages import render_page
from dzobs_ros.parameters import check_parameters


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("bag", type=Path, help="a bag, or a CSV file with a row for each sample")
    for flag, role in (("--input", "what drives the plant"), ("--output", "what is measured")):
        parser.add_argument(
            flag,
            action="append",
            required=True,
            metavar="NAME=TOPIC:FIELD",
            help=f"{role}; for a CSV file, NAME=COLUMN. May be repeated",
        )
    parser.add_argument("--out", type=Path, required=True, help="the parameter file to write")
    parser.add_argument("--order", type=natural, help="the number of states (default: the best)")
    parser.add_argument(
        "--delay",
        type=natural,
        action="append",
        metavar="STEPS",
        help="from an input to its first effect; once for all inputs, or for each (default: found)",
    )
    parser.add_argument(
        "--sample-time",
        type=positive,
        metavar="S",
        help="the step, also of a CSV file with no times (default: the outputs' period)",
    )
    report = parser.add_mutually_exclusive_group()
    report.add_argument("--report", type=Path, metavar="HTML", help="default: beside --out")
    report.add_argument("--no-report", action="store_true", help="write no page")
    add_msg_path(parser)


def _delays(arguments: argparse.Namespace) -> list[int] | None:
    given, count = arguments.delay, len(arguments.input)
    if given and (len(given) not in (1, count) or max(given) > LONGEST_DELAY):
        raise InputError(f"--delay: give it once or for each input, up to {LONGEST_DELAY} steps")
    return list(given * (count // len(given))) if given else None


def run(arguments: argparse.Namespace) -> None:
    source, out, step, delays = (
        arguments.bag,
        arguments.out,
        arguments.sample_time,
        _delays(arguments),
    )
    if arguments.order is not None and not 1 <= arguments.order <= MOST_ORDER:
        raise InputError(f"--order: must be from 1 to {MOST_ORDER}")
    page = None if arguments.no_report else arguments.report or out.parent / f"{out.stem}.html"
    check_targets(source, "the recording", [out] if page is None else [out, page])
    with open_recording(source, warn, arguments.msg_path, step) as bag:
        recording = read_recording(bag, arguments.input, arguments.output, step, warn)
    names, grid = [*recording.inputs, *recording.outputs], recording.grid
    found = identify(grid.u, grid.y, names, arguments.order, delays, grid.is_late)
    parameters = observer_parameters(found.model, recording)
    build(check_parameters(parameters))  # nothing is written that would not load
    report = Report(found, recording)
    summary, warnings = list(report.summary()), list(report.warnings())
    files = {out: observer_text(parameters, [*summary, *warnings])}
    if page is not None:
        title, blocks = f"Plant identified from {source.resolve().name}", list(report.blocks())
        files[page] = render_page(title, [*warnings, *summary], blocks, len(warnings))
    for path, text in files.items():
        write_text(path, text)
    for text in warnings:
        warn(text)
    wrote = f"Wrote {' and '.join(map(str, files))}."
    print(printable("\n".join([*summary, "", wrote])))
    print(printable(f"Next: dzobs replay {source} --params {out} --out DIR"))
