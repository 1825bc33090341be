"""Simulates a run, tracks it live if there is ROS, and writes the report."""

import argparse
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from dzobs_ros.bags.reader import Bag
from dzobs_ros.bags.writer import write_bag
from dzobs_ros.cli.common import natural, positive, print_table, progress_bar, warn
from dzobs_ros.errors import InputError
from dzobs_ros.estimator.estimator import Estimator
from dzobs_ros.numerics import Array
from dzobs_ros.parameters import check_parameters, render_parameters
from dzobs_ros.replay.metrics import distances, error_summary
from dzobs_ros.replay.run import Outputs, replay, without_redesign
from dzobs_ros.replay.truth import Truth, load_truth
from dzobs_ros.simulation.messages import Message
from dzobs_ros.simulation.scenarios import SCENARIOS, TRUTH_TOPIC, Run

_SCENARIO = SCENARIOS["uwb"]
_LONGEST = 3600.0  # s; the run is held in memory


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m dzobs_ros.demo", description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("out/demo"), metavar="DIR")
    parser.add_argument("--seed", type=natural, default=Run.seed)
    parser.add_argument("--duration", type=positive, default=Run.duration, metavar="S")
    arguments = parser.parse_args(argv)
    if arguments.duration > _LONGEST:
        parser.error(f"--duration: at most {_LONGEST:g} s")
    try:
        _run(arguments.out, Run(arguments.seed, arguments.duration))
    except (InputError, OSError) as error:
        print(f"demo: error: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        return 1
    return 0


def _run(folder: Path, run: Run) -> None:
    print(f"{_SCENARIO.summary} {run.duration:g} s of ranges, with spikes and bursts of metres.")
    messages = list(_SCENARIO.messages(run))
    estimator = Estimator(check_parameters(_SCENARIO.parameters), warn)
    write_bag(folder / "bag", messages)
    text = render_parameters(_SCENARIO.parameters, _SCENARIO.summary)
    (folder / "bag" / "params.yaml").write_text(text, encoding="utf-8")
    with Bag(folder / "bag", warn) as bag:
        truth = load_truth(TRUTH_TOPIC, bag, estimator.tracker.model)
        metrics = replay(bag.route(estimator.sources), estimator, truth, Outputs(folder))
    replayed = np.loadtxt(folder / "estimate.csv", delimiter=",", skiprows=1, ndmin=2)
    live = _track_live(messages, len(replayed))
    if live is None:
        _print_errors(metrics["error"], metrics["plain_error"])
    else:
        columns = [1 + estimator.state_names.index(name) for name in truth.names]
        _print_errors(*(_error(live[name], columns, truth) for name in ("observer", "plain")))
        states = slice(1, 1 + len(estimator.state_names))
        gap = np.abs(live["observer"][:, states] - replayed[:, states]).max()
        print(f"The node's {len(replayed)} estimates differ from a replay's by at most {gap:.1g}.")
    print(f"Report: {(folder / 'report.html').resolve()}")


def _track_live(messages: Sequence[Message], count: int) -> dict[str, Array] | None:
    try:
        import rclpy  # noqa: F401
    except ImportError as error:
        print(f"There is no rclpy here ({error}), so this is a replay and not the node.")
        return None
    from dzobs_ros.demo.live import SPEED, track

    print(f"Two observer_node processes track it over DDS on loopback, at {SPEED:g} times speed.")
    observers = {"observer": _SCENARIO.parameters, "plain": without_redesign(_SCENARIO.parameters)}
    with progress_bar("tracking") as progress:
        return track(observers, messages, count, progress)


def _error(rows: Array, columns: Sequence[int], truth: Truth) -> dict[str, float]:
    errors = distances(truth, truth.differences(rows[:, columns], truth.at(rows[:, 0])))
    return error_summary(errors[np.isfinite(errors)])


def _print_errors(ours: Mapping[str, Any], plain: Mapping[str, Any]) -> None:
    rows = [
        [name, *(f"{error[key]:.3f}" for key in ("rmse", "median", "peak"))]
        for name, error in (("stubborn EKF", ours), ("plain EKF", plain))
    ]
    print()
    print_table(["Position error (m)", "RMSE", "Median", "Peak"], rows)
    print()
