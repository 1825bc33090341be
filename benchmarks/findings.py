"""How often the first finding names a simulated run's one fault, and a clean run has none."""

import argparse
import math
from collections import Counter
from typing import Any, NamedTuple

from benchmarks.common import as_object
from benchmarks.tables import print_table
from dzobs_ros import Estimator, check_parameters
from dzobs_ros.diagnosis.diagnose import diagnose
from dzobs_ros.diagnosis.findings import Finding
from dzobs_ros.diagnosis.symptoms import symptoms
from dzobs_ros.diagnosis.tally import Tally
from dzobs_ros.replay.run import silent
from dzobs_ros.simulation.faults import FAULTS
from dzobs_ros.simulation.scenarios import SCENARIOS, TRUTH_TOPIC, Run


class Row(NamedTuple):
    fault: str  # of the simulation, or one of MISTAKES
    kind: str | None  # of the right first finding
    scenarios: tuple[str, ...]  # which the seeds take in turn


def _swapped(anchors: dict[str, Any]) -> dict[str, Any]:
    return {**anchors, "1": anchors["2"], "2": anchors["1"]}


# Faults of the parameter file: its section, and what becomes of that.
MISTAKES = {
    "swapped anchors": ("anchors", _swapped),
    "mirrored map": ("anchors", lambda old: {k: [y, x, *z] for k, (x, y, *z) in old.items()}),
    "yaw rate in degrees": ("input", lambda old: {**old, "scale": [1.0, math.degrees(1.0)]}),
}
_RANGES, _WHEELED = ("uwb", "drone", "landmarks", "warehouse"), ("landmarks", "warehouse")
ROWS = [
    Row("bias", "range_bias", _RANGES),
    Row("scale", "range_bias", _RANGES),
    Row("anchor", "anchor_position", _RANGES),
    Row("blocked", "faulty_channel", _RANGES),
    Row("noise", "noise", (*_RANGES, "fixes")),
    Row("delay", "delay", _WHEELED),
    Row("mount", "mount", _WHEELED),
    Row("frame", "frame", ("warehouse",)),
    Row("dead_input", "input", _WHEELED),
    Row("reversed_input", "input", _WHEELED),
    Row("input_scale", "input", _WHEELED),
    Row("yaw rate in degrees", "input", _WHEELED),
    Row("swapped anchors", "anchor_position", _WHEELED),
    Row("mirrored map", "frame", ("landmarks",)),
]
CLEAN = Row("none", None, tuple(SCENARIOS))


def findings_of(tree: dict[str, Any], scenario: str, run: Run) -> list[Finding]:
    """As a replay with a report and no truth finds them."""
    estimator = Estimator(check_parameters(tree), silent)
    messages = [
        (each.topic, each.time, as_object(each.fields))
        for each in SCENARIOS[scenario].messages(run)
        if each.topic != TRUTH_TOPIC
    ]
    tally = Tally(estimator.tracker)
    for topic, arrival, message in messages:
        tally.note(estimator.process(topic, message, arrival))
    return diagnose(estimator, lambda: messages, symptoms(estimator.parameters, tally))


def first_finding(row: Row, seed: int) -> tuple[str, str | None]:
    """The scenario and the kind. The seed also picks the fault's size, learning and outliers."""
    scenario = row.scenarios[seed % len(row.scenarios)]
    turn = seed // len(row.scenarios)
    tree = {**SCENARIOS[scenario].parameters, "calibration": {"online": bool(turn % 2)}}
    faults, sizes = ["spikes"] * (seed % 3 == 2), {}
    if row.fault in MISTAKES:
        section, change = MISTAKES[row.fault]
        tree[section] = change(tree[section])
    elif row.fault in FAULTS:
        faults.append(row.fault)
        if not row.fault.endswith("_input"):
            sizes[row.fault] = FAULTS[row.fault].size * (0.7 + 0.8 * (seed * 0.618 % 1.0))
    found = findings_of(tree, scenario, Run(seed, 60.0, 5.0, faults, sizes=sizes))
    return scenario, found[0].kind if found else None


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=8, help="for each fault")
    parser.add_argument("--clean", type=int, default=60, help="runs with no fault")
    parser.add_argument("--seed", type=int, default=120, help="the first")
    arguments = parser.parse_args()
    table = []
    for row in [*ROWS, CLEAN]:
        count = arguments.runs if row.kind else arguments.clean
        firsts = [first_finding(row, arguments.seed + index) for index in range(count)]
        wrong = Counter(f"{kind} on {scenario}" for scenario, kind in firsts if kind != row.kind)
        instead = ", ".join(f"{text} ({times})" for text, times in wrong.items())
        table.append(
            [row.fault, row.kind or "none", f"{count - wrong.total()} of {count}", instead]
        )
    print_table("Findings", ["Fault", "First finding", "Right", "Instead"], table)


if __name__ == "__main__":
    main()
