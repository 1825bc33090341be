"""dzobs tune"""

import argparse
from collections.abc import Mapping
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
from dzobs_ros.estimator.counters import Counters
from dzobs_ros.estimator.estimator import Estimator
from dzobs_ros.estimator.event_log import record_events
from dzobs_ros.files import write_text
from dzobs_ros.parameters import render_parameters
from dzobs_ros.parameters.reading import read_unchecked
from dzobs_ros.replay.truth import load_truth
from dzobs_ros.settings import Values
from dzobs_ros.tuning.fit import Outcome, tune
from dzobs_ros.tuning.scoring import reference
from dzobs_ros.tuning.search import Recording
from dzobs_ros.tuning.search_space import with_values


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("bags", type=Path, nargs="+", metavar="BAG")
    add_run_arguments(parser, many_truths=True)
    parser.add_argument("--out", type=Path, required=True, help="the tuned parameter file")
    parser.add_argument("--seed", type=natural, default=0)


def _recording(
    path: Path, source: str | None, estimator: Estimator, arguments: argparse.Namespace
) -> Recording:
    with Bag(path, warn, arguments.msg_path) as bag:
        route = connect(bag, estimator)
        events = record_events(route.messages(), estimator.parameters, Counters(warn))
        if source is None or not events:
            return Recording(events, None)
        truth = load_truth(source, bag, estimator.tracker.model, arguments.truth_offset)
    matched = reference(events, truth, estimator.state_names)
    if np.isnan(matched.values[:, 0]).mean() > 0.5:
        start, end = truth.span()
        raise InputError(
            f"--truth: it covers {start:.1f} to {end:.1f} s, under half of {path}, which runs from "
            f"{events[0].stamp / 1e9:.1f} to {events[-1].stamp / 1e9:.1f} s. "
            "Is --truth-offset needed?"
        )
    return Recording(events, matched)


def _as_given(checked: Values, typed: Values) -> dict[str, Any]:
    """The checked values without the defaults that checking filled in."""
    return {
        key: _as_given(value, typed[key]) if isinstance(typed.get(key), Mapping) else value
        for key, value in checked.items()
        if key in typed or key == "format_version"
    }


def _text(value: Any) -> str:
    return ", ".join(f"{each:.3g}" for each in np.atleast_1d(value))


def _show(outcome: Outcome, has_truth: bool) -> None:
    print_table(
        ["Setting", "Before", "After"],
        [
            (name, _text(outcome.given[name]), _text(value))
            for name, value in outcome.fitted.items()
        ],
    )
    labels = ["predictive loss", *["RMSE"] * has_truth]
    print()
    print_table(
        ["Lower is better", "Before", "After"],
        [
            (
                f"{label}, {part} data",
                f"{outcome.before[part][i]:.4g}",
                f"{outcome.after[part][i]:.4g}",
            )
            for i, label in enumerate(labels)
            for part in outcome.before
        ],
    )


def run(arguments: argparse.Namespace) -> None:
    estimator = load_estimator(arguments.params)
    bags, truths = arguments.bags, arguments.truth or [None]
    if len(truths) not in (1, len(bags)):
        raise InputError(f"--truth: give one, or one for each of the {len(bags)} bags")
    if arguments.out.is_dir():
        raise InputError(f"--out: {arguments.out} is a folder; name the file to write")
    recordings = [
        _recording(path, source, estimator, arguments)
        for path, source in zip(bags, truths * len(bags), strict=False)
    ]
    with progress_bar("tune") as progress:
        outcome = tune(recordings, estimator.parameters, arguments.seed, progress)
    _show(outcome, bool(arguments.truth))
    changes = outcome.fitted if outcome.is_better else {}
    parameters = with_values(
        _as_given(estimator.parameters, read_unchecked(arguments.params)), changes
    )
    names = ", ".join(path.resolve().name for path in bags)
    header = (
        f"{arguments.params.name}, tuned on {names} "
        f"{'with' if arguments.truth else 'without'} truth."
    )
    if changes and not estimator.tracker.observer.is_kalman:
        header += "\nA certificate from `dzobs synthesize` does not cover the tuned levels."
        warn(
            "the levels have changed, so a certificate from `dzobs "
            "synthesize` no longer covers them"
        )
    comments = {name: f"was {_text(outcome.given[name])}" for name in changes}
    write_text(arguments.out, render_parameters(parameters, header, comments))
    verdict = "" if changes else ", with the settings unchanged: the fit did not beat them"
    print(f"\nWrote {arguments.out}{verdict}.")
