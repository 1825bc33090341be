"""dzobs simulate"""

import argparse
from pathlib import Path

from dzobs_ros.bags.writer import STORAGES, new_bag
from dzobs_ros.cli.common import natural, positive, progress_bar
from dzobs_ros.errors import InputError, suggestion
from dzobs_ros.parameters import render_parameters
from dzobs_ros.simulation.scenarios import FAULTS, SCENARIOS, TRUTH_TOPIC, Run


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
        help=f"none, or some of {','.join(FAULTS)} (default: %(default)s)",
    )
    parser.add_argument("--storage", choices=STORAGES, default="mcap")


def run(arguments: argparse.Namespace) -> None:
    faults = [name.strip() for name in arguments.faults.split(",") if name.strip() != "none"]
    for name in faults:
        if name not in FAULTS:
            raise InputError(f"--faults: '{name}' is no fault; {suggestion(name, FAULTS)}")
    if arguments.duration > 1e8:
        raise InputError("--duration: stamps that far ahead do not fit in a message")
    scenario = SCENARIOS[arguments.scenario]
    settings = Run(arguments.seed, arguments.duration, arguments.rate, faults)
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
