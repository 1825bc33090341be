"""dzobs simulate"""

import argparse
import math
from pathlib import Path

from dzobs_ros.bags.writer import STORAGES, new_bag
from dzobs_ros.cli.common import natural, positive, progress_bar
from dzobs_ros.errors import InputError, suggestion
from dzobs_ros.parameters import render_parameters
from dzobs_ros.simulation.faults import FAULTS
from dzobs_ros.simulation.scenarios import SCENARIOS, TRUTH_TOPIC, Run


def add_arguments(parser: argparse.ArgumentParser) -> None:
    summaries = " ".join(f"{name}: {each.summary}" for name, each in SCENARIOS.items())
    parser.add_argument("scenario", choices=SCENARIOS, help=summaries)
    parser.add_argument("--out", type=Path, required=True, metavar="BAG", help="the bag's folder")
    parser.add_argument("--seed", type=natural, default=Run.seed)
    parser.add_argument("--duration", type=positive, default=Run.duration, metavar="S")
    parser.add_argument("--rate", type=positive, default=Run.rate, metavar="HZ", help="per anchor")
    parser.add_argument(
        "--faults",
        default=",".join(Run.faults),
        help=f"none, or some of {', '.join(FAULTS)}, each with an optional size as in delay=0.2 "
        "(default: %(default)s)",
    )
    parser.add_argument("--storage", choices=STORAGES, default="mcap")


def _sizes(text: str, scenario: str) -> dict[str, float]:
    """The size of each fault that `--faults` names."""
    sizes = {}
    for entry in text.split(","):
        name, has_size, size = (part.strip() for part in entry.partition("="))
        if name == "none":
            continue
        if name not in FAULTS:
            raise InputError(f"--faults: '{name}' is no fault; {suggestion(name, FAULTS)}")
        if name not in SCENARIOS[scenario].faults:
            fitting = ", ".join(key for key, each in SCENARIOS.items() if name in each.faults)
            raise InputError(f"--faults: {name} does not act on {scenario}, only on {fitting}")
        try:
            sizes[name] = float(size) if has_size else FAULTS[name].size
        except ValueError:
            sizes[name] = math.nan
        if not FAULTS[name].least <= sizes[name] <= 1e6:
            raise InputError(
                f"--faults: the size of {name} must be a number from {FAULTS[name].least:g} "
                f"to 1e6, found '{size}'"
            )
    return sizes


def run(arguments: argparse.Namespace) -> None:
    sizes = _sizes(arguments.faults, arguments.scenario)
    if arguments.duration > 1e8:
        raise InputError("--duration: stamps that far ahead do not fit in a message")
    scenario = SCENARIOS[arguments.scenario]
    settings = Run(arguments.seed, arguments.duration, arguments.rate, list(sizes), sizes=sizes)
    with new_bag(arguments.out, arguments.storage) as bag, progress_bar("simulate") as progress:
        for index, message in enumerate(scenario.messages(settings)):
            bag.write(message)
            if not index % 512:
                progress(message.time - settings.start, round(settings.duration * 1e9))
        text = render_parameters(scenario.parameters, scenario.summary)
        (bag.folder / "params.yaml").write_text(text, encoding="utf-8")
    out = arguments.out
    print(f"Wrote {out}, with parameters that suit it. Next:")
    print(
        f"  dzobs replay {out} --params {out / 'params.yaml'} "
        f"--truth {TRUTH_TOPIC} --out out/replay"
    )
