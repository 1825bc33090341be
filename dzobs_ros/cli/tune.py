"""dzobs tune"""

import argparse
import math
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from dzobs_ros.bags.mounts import connect
from dzobs_ros.bags.reader import Bag
from dzobs_ros.cli.common import (
    add_run_arguments,
    load_estimator,
    natural,
    print_table,
    progress_bar,
    warn,
)
from dzobs_ros.errors import InputError
from dzobs_ros.estimator.estimator import Estimator
from dzobs_ros.files import write_text
from dzobs_ros.parameters import flatten
from dzobs_ros.parameters.editing import edited
from dzobs_ros.parameters.reading import read_unchecked
from dzobs_ros.replay.run import silent
from dzobs_ros.replay.truth import load_truth
from dzobs_ros.settings import Values
from dzobs_ros.tuning.fit import Candidate, Outcome, tune
from dzobs_ros.tuning.proposals import Proposal
from dzobs_ros.tuning.recording import Recording


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("bags", type=Path, nargs="+", metavar="BAG")
    add_run_arguments(parser, many_truths=True)
    parser.add_argument("--out", type=Path, required=True, help="the tuned parameter file")
    parser.add_argument("--seed", type=natural, default=0)


def _recording(bag: Bag, parameters: Values, source: str | None, truth_offset: float) -> Recording:
    estimator = Estimator(parameters, silent)
    route = connect(bag, estimator)
    given = flatten(parameters)
    mounts = {
        name: new for name, new in flatten(estimator.parameters).items() if new != given.get(name)
    }
    model, earth = estimator.tracker.model, estimator.earth
    truth = load_truth(source, bag, model, truth_offset, earth) if source else None
    return Recording(route, mounts, truth)


def _text(value: Any) -> str:
    if value is None or isinstance(value, bool):
        return "" if value is None else str(value).lower()
    return ", ".join(f"{each:.12g}" for each in np.atleast_1d(value))


def _cells(row: Proposal) -> tuple[str, ...]:
    std = f"{row.std:.2g}" if row.std and math.isfinite(row.std) else ""
    return f"{row.setting} {row.entry}", _text(row.before), _text(row.after), std, row.remark


def _show(given: Candidate, fit: Candidate, has_truth: bool) -> None:
    rows = sorted(fit.proposals.rows, key=lambda row: row.setting)
    print_table(["Setting", "Before", "After", "±", ""], map(_cells, rows), left=5)
    print()
    print_table(
        ["Lower is better", "Before", "After"],
        [
            (
                f"{label}, {part} data",
                f"{given.figures[part][i]:.4g}",
                f"{fit.figures[part][i]:.4g}",
            )
            for i, label in enumerate(["predictive loss", *["RMSE"] * has_truth])
            for part in given.figures
        ],
    )


def _verdict(outcome: Outcome, has_truth: bool) -> str:
    if not outcome.chosen.proposals.changes:
        cause = "" if outcome.obstacle else ": the fit did not beat them"
        return f", with the settings unchanged{cause}"
    if has_truth and not outcome.used_truth:
        return ", as fitted without the truth: fitting to it gave no lower RMSE"
    return ""


def run(arguments: argparse.Namespace) -> None:
    estimator = load_estimator(arguments.params, silent)
    bags, truths = arguments.bags, arguments.truth or [None]
    if len(truths) not in (1, len(bags)):
        raise InputError(f"--truth: give one, or one for each of the {len(bags)} bags")
    if arguments.out.is_dir():
        raise InputError(f"--out: {arguments.out} is a folder; name the file to write")
    may_learn = "calibration.online" not in flatten(read_unchecked(arguments.params))
    with ExitStack() as stack:
        recordings = [
            _recording(
                stack.enter_context(Bag(path, warn, arguments.msg_path)),
                estimator.parameters,
                source,
                arguments.truth_offset,
            )
            for path, source in zip(bags, truths * len(bags), strict=False)
        ]
        with progress_bar("tune") as progress:
            outcome = tune(
                recordings, estimator.parameters, arguments.seed, progress, warn, may_learn
            )
    has_truth, changes = bool(arguments.truth), outcome.chosen.proposals.changes
    if outcome.obstacle:
        print(f"Not calibrated: {outcome.obstacle}.")
    if (shown := outcome.rejected or outcome.chosen).proposals.rows:
        _show(outcome.given, shown, has_truth)
    names = ", ".join(path.resolve().name for path in bags)
    header = (
        f"{arguments.params.name}, tuned on {names} {'with' if has_truth else 'without'} truth."
    )
    if changes and not estimator.tracker.observer.is_kalman:
        header += "\nA certificate from `dzobs synthesize` does not cover the tuned levels."
        warn(
            "the levels have changed, so a certificate from `dzobs "
            "synthesize` no longer covers them"
        )
    write_text(arguments.out, edited(arguments.params, changes, header, warn))
    print(f"\nWrote {arguments.out}{_verdict(outcome, has_truth)}.")
