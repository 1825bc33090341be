"""Synthesis on random, discrete and published plants, each file checked by separate code.

python -m benchmarks.synthesis [--only random|discrete|published|large] [--plants N]
"""

import argparse
import math
import resource
import time
from collections import Counter
from collections.abc import Iterable
from functools import cache
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np
import yaml

from benchmarks.independent import fault_of, noise_gain
from benchmarks.plants import Spec, discrete_spec, published_specs, random_spec, stiff_spec
from benchmarks.tables import print_table
from dzobs_ros.errors import InputError
from dzobs_ros.synthesis import synthesize
from dzobs_ros.synthesis.gains import choice
from dzobs_ros.synthesis.trials.comparison import FAULTS

_COMPARED = 50  # random plants whose redesign is measured too


class Outcome(NamedTuple):
    verdict: str  # proven, simulated only, refused or WRONG
    reason: str
    seconds: float  # of CPU, in synthesis alone
    written: Spec
    figures: dict[str, float]


def judge(spec: Spec, with_comparison: bool = True) -> Outcome:
    began = time.process_time()
    try:
        result = synthesize(spec, with_comparison=with_comparison)
    except InputError as error:
        return Outcome("refused", str(error), time.process_time() - began, {}, {})
    seconds = time.process_time() - began
    written = yaml.safe_load(result.text)["/**"]["ros__parameters"]
    fault = fault_of(spec, written)
    is_proven = any(
        status == "proven" and text.startswith("Sampled") and "without" not in text
        for status, text in result.findings
    )
    verdict = "WRONG" if fault else "proven" if is_proven else "simulated only"
    return Outcome(verdict, fault or "", seconds, written, result.figures)


def halved(spec: Spec) -> Spec:
    least, *greatest = np.ravel(spec["synthesis"]["decay_rate"]).tolist()
    return {**spec, "synthesis": {**spec["synthesis"], "decay_rate": [0.5 * least, *greatest]}}


def survey(title: str, specs: Iterable[tuple[str, Spec, bool]], compared: float = math.inf) -> None:
    """Each spec has its name, and whether to design it for half its rate too."""
    counts, outcomes, rises = Counter[str](), [], []
    for index, (name, spec, is_halved) in enumerate(specs):
        outcome = judge(spec, with_comparison=index < compared)
        counts[outcome.verdict] += 1
        outcomes.append((spec["redesign"]["type"], outcome))
        notes = [f"{outcome.verdict}: {outcome.reason}"] if outcome.reason else []
        if is_halved and outcome.written:
            slower = judge(halved(spec), with_comparison=False)
            counts[f"at half the rate: {slower.verdict}"] += 1
            notes += [f"halved, {slower.verdict}: {slower.reason}"] if slower.reason else []
            gains = [noise_gain(spec, each.written) for each in (outcome, slower) if each.written]
            if len(gains) == 2 and gains[0]:
                rises.append(gains[1] / gains[0])
                notes += [f"halved, the noise gain is {rises[-1]:.3g} times"] * (rises[-1] > 1.05)
        for note in notes:
            print(f"{name}: {note}", flush=True)
    seconds = [outcome.seconds for _, outcome in outcomes]
    rows = [[key, str(count)] for key, count in sorted(counts.items())]
    rows += [
        ["noise gains compared", str(len(rises))],
        ["the greatest at half the rate, over that at the full", f"{max(rises, default=0):.3f}"],
        ["CPU s, median and most", f"{np.median(seconds):.1f}, {max(seconds):.1f}"],
    ]
    print_table(title, ["Files", "Count"], rows)
    _print_payoff(outcomes)


def _print_payoff(outcomes: list[tuple[str, Outcome]]) -> None:
    rows = []
    for redesign in ("stubborn", "dead_zone", "stubborn_dead_zone"):
        for rival, suffix in (("same gain", "ratio"), ("as fast", "ratio_as_fast")):
            ratios = [
                [outcome.figures[f"{fault}_{suffix}"] for fault in FAULTS]
                for kind, outcome in outcomes
                if kind == redesign and f"noise_{suffix}" in outcome.figures
            ]
            if ratios:
                spread = np.nanpercentile(ratios, [10, 50, 90], axis=0).T
                cells = [f"{mid:.2f} ({low:.2f} to {high:.2f})" for low, mid, high in spread]
                rows.append([redesign, rival, str(len(ratios)), *cells])
    title = "RMS error over a plain observer's: median (10th to 90th percentile)"
    print_table(title, ["Redesign", "Plain observer", "Files", *FAULTS], rows)


def _large() -> None:
    rows = []
    for redesign in ("none", "stubborn", "dead_zone", "stubborn_dead_zone"):
        small, large = (judge(stiff_spec(states, redesign)) for states in (4, 55))
        times = (f"{each:.1f}" for each in (small.seconds, large.seconds))
        rows.append([redesign, large.verdict, *times, f"{large.seconds / small.seconds:.1f}"])
    print_table("Stiff plants", ["Redesign", "55 states", "CPU s, 4", "55", "Ratio"], rows)
    print(f"Peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")


def _remembering(search: Any) -> Any:
    """The pair's search is slow and repeats exactly, so one for each plant and rate will do."""
    results = cache(lambda *key: [])

    def remembered(system: Any, region: Any, weight: Any) -> Any:
        found = results(system.A.tobytes(), system.C.tobytes(), region, weight.tobytes())
        found += [] if found else [search(system, region, weight)]
        return found[0]

    return remembered


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=("random", "discrete", "published", "large"))
    parser.add_argument("--plants", type=int, help="default: 200 random ones and 50 discrete")
    parser.add_argument("--first", type=int, default=0, metavar="SEED")
    parser.add_argument("--match", default="", help="only published specs with this in the name")
    arguments = parser.parse_args()
    if arguments.only in (None, "large"):  # first, so that the peak memory is its own
        _large()
    with patch.object(choice, "design_coupled_pair", _remembering(choice.design_coupled_pair)):
        for name, make, count in (("random", random_spec, 200), ("discrete", discrete_spec, 50)):
            if arguments.only in (None, name):
                seeds = range(arguments.first, arguments.first + (arguments.plants or count))
                survey(f"{name} plants", ((f"seed {s}", make(s), True) for s in seeds), _COMPARED)
        if arguments.only in (None, "published"):
            survey(
                "published plants",
                (each for each in published_specs() if arguments.match in each[0]),
            )


if __name__ == "__main__":
    main()
