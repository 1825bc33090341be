"""Whether `tune` ever does harm, and whether a replay then asks for more: on every recording,
whole and in halves, with learning on and no truth given to either."""

import argparse
import math
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from benchmarks.commands import drafted
from benchmarks.common import LEARNING, messages_of, thinned
from benchmarks.recordings import DATA, SETS, recordings
from benchmarks.recordings.drives import drives
from benchmarks.recordings.flights import flights
from benchmarks.tables import print_rows, print_table
from dzobs_ros import Estimator, InputError, check_parameters
from dzobs_ros.bags.mounts import connect
from dzobs_ros.bags.reader import Bag
from dzobs_ros.diagnosis.diagnose import diagnose
from dzobs_ros.estimator.build import build
from dzobs_ros.estimator.filter_run import FilterRun
from dzobs_ros.estimator.thinning import thinned as merged
from dzobs_ros.parameters import with_values
from dzobs_ros.replay.run import silent
from dzobs_ros.replay.truth import Truth, load_truth
from dzobs_ros.tuning.fit import tune
from dzobs_ros.tuning.recording import Recording
from dzobs_ros.tuning.scoring import Scores

HARMLESS = 1.1
CALIBRATIONS = ("bias", "range_bias", "mount", "delay", "input", "frame")
# Those that `init` can draft with no map, each with its truth if it has one.
BAGS = {
    "tiers_drone_ros1.bag": "/vrpn_client_node/drone/pose",
    "dresden": None,
    "husky_ros1.bag": None,
    "rtk_drive": None,
}


class Case(NamedTuple):
    name: str
    parameters: dict[str, Any]
    messages: list[tuple[str, int, Any]]
    truth: Truth | None


def _case(name: str, parameters: dict[str, Any], messages: Any, rows: Any) -> Case:
    checked = check_parameters(parameters | LEARNING)
    axes = "xyz"[: build(checked).tracker.model.dimensions]
    return Case(name, checked, list(messages), Truth(axes, axes, rows[:, : 1 + len(axes)]))


def _of_set(name: str) -> Iterator[Case]:
    for run in map(thinned, recordings(name)):
        yield _case(run.name, run.parameters, messages_of(run), run.truth)


def _of_trips(trips: Any) -> Iterator[Case]:
    for trip in trips():
        yield _case(trip.name, trip.parameters, trip.messages(), trip.truth)


def _of_bags() -> Iterator[Case]:
    for name, topic in BAGS.items():
        for path in DATA.glob(f"bags/{name}"):
            with TemporaryDirectory() as folder, Bag(path, silent) as bag:
                parameters = with_values(
                    drafted(path, Path(folder), {"model": {}}), {"calibration.online": True}
                )
                estimator = Estimator(parameters, silent)
                messages = list(connect(bag, estimator).messages())
                truth = topic and load_truth(topic, bag, estimator.tracker.model, 0.0, None)
            yield Case(name, dict(estimator.parameters), messages, truth or None)


GROUPS = {
    **{name: partial(_of_set, name) for name in SETS},
    "flights": partial(_of_trips, flights),
    "drives": partial(_of_trips, drives),
    "bags": _of_bags,
}


def parts(case: Case) -> Iterator[Case]:
    middle = len(case.messages) // 2
    yield case
    yield case._replace(name=f"{case.name}, first half", messages=case.messages[:middle])
    yield case._replace(name=f"{case.name}, second half", messages=case.messages[middle:])


def measure(case: Case) -> tuple[float, float, list[str]]:
    """The RMSE before and after, and the calibrations that are still advised."""
    route = SimpleNamespace(messages=lambda: case.messages, bag=SimpleNamespace(path=case.name))
    recording, tuned = Recording(route, {}, None), case.parameters
    with suppress(InputError):  # too little to tune on
        tuned = with_values(tuned, tune([recording], tuned).chosen.proposals.changes)

    def rmse(parameters: dict[str, Any]) -> float:
        assembly, events = build(parameters), recording.events(parameters)
        if assembly.tracker.model.tilts:
            events = merged(events, 0.0, assembly.tracker.model)
        return float(Scores(FilterRun(assembly, events), case.truth).of_part("all").rmse)

    before, after = map(rmse, (case.parameters, tuned)) if case.truth else (math.nan, math.nan)
    found = diagnose(Estimator(tuned, silent), route.messages, [])
    return before, after, [each.text for each in found if each.kind in CALIBRATIONS]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("groups", nargs="*", metavar="GROUP", help=f"of {', '.join(GROUPS)}")
    chosen = parser.parse_args().groups or GROUPS
    if unknown := set(chosen) - set(GROUPS):
        parser.error(f"no such group: {', '.join(sorted(unknown))}")
    print_table("RMSE in m", ["Run", "Before", "After `tune`", "Ratio", "Still advised"], [])
    ratios, advised = [], 0
    for case in (part for name in chosen for whole in GROUPS[name]() for part in parts(whole)):
        before, after, advice = measure(case)
        ratios.append(after / before)
        advised += bool(advice)
        figures = (f"{each:.3f}" if case.truth else "" for each in (before, after, ratios[-1]))
        print_rows([[case.name, *figures, " ".join(advice)]])
    if not ratios:
        print(f"Skipped: no recordings in {DATA}; set DZOBS_DATA to their folder.")
        return
    harmed = sum(each > HARMLESS for each in ratios)
    mean = np.exp(np.nanmean(np.log(ratios)))
    print(f"\nOf {len(ratios)}: {harmed} over 10% worse, {advised} with advice. Mean {mean:.2f}.")


if __name__ == "__main__":
    main()
