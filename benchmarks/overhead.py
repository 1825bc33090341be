"""The CPU time of a replay, healthy and under lasting faults, beside another checkout's."""

import argparse
import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.commands import dzobs
from benchmarks.tables import print_rows, print_table

ROUNDS = 3
SECONDS = 300
RUNS = (
    *((scenario, "") for scenario in ("uwb", "warehouse", "fixes", "rover", "inertial")),
    *(("uwb", "noise"), ("fixes", "bursts"), ("rover", "bursts"), ("rover", "dead_input")),
)


def seconds_of(checkout: Path, bag: Path, out: Path) -> float:
    words = ["replay", bag, "--params", bag / "params.yaml", "--out", out, "--no-report"]
    before, environment = os.times(), {**os.environ, "PYTHONPATH": str(checkout)}
    command = [sys.executable, "-m", "dzobs_ros", *words]
    subprocess.run(command, cwd=checkout, env=environment, capture_output=True, check=True)
    return sum(os.times()[2:4]) - sum(before[2:4])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path, nargs="?", help="a checkout of another release")
    own = Path(__file__).parents[1]
    checkouts = own, parser.parse_args().other or own
    print_table("CPU seconds", ["Scenario", "Fault", "This one", "The other", "Ratio"], [])
    for scenario, fault in RUNS:
        with TemporaryDirectory() as folder:
            bag, out = Path(folder, "bag"), Path(folder, "out")
            faults = ["--faults", fault or "none"]
            dzobs("simulate", scenario, "--out", bag, "--duration", SECONDS, *faults)
            rounds = [[seconds_of(each, bag, out) for each in checkouts] for _ in range(ROUNDS)]
        ours, theirs = map(min, zip(*rounds, strict=True))
        print_rows([[scenario, fault, *(f"{each:.2f}" for each in (ours, theirs, ours / theirs))]])


if __name__ == "__main__":
    main()
