"""What a user gets from a raw bag: as it is, learning online, and after `init` and `tune`."""

import argparse
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.commands import drafted, tuned
from benchmarks.common import LEARNING, Accuracy, accuracy, events_of, replayed, thinned
from benchmarks.convert import convert
from benchmarks.recordings import DATA, SETS, Recording, recordings
from benchmarks.tables import print_table


def _cell(found: Accuracy) -> str:
    return f"{found.rmse:.3f} / {found.overconfidence:.1f} / {found.inside:.0%}"


def measure(run: Recording) -> list[str]:
    events = events_of(run)
    found = [
        accuracy(run, events, method="plain"),
        accuracy(run, events),
        accuracy(run, events, run.parameters | LEARNING),
    ]
    with TemporaryDirectory() as name:
        folder = Path(name)
        bag = run.bag or folder / "bag"
        if run.bag is None:
            convert(replace(run, truth=run.truth[:0]), bag)
        parameters, seconds = tuned(bag, folder, drafted(bag, folder, run.parameters))
        found.append(replayed(bag, parameters, run.truth))
    mounts = [each["mount"][:2] for each in parameters["sensors"].values() if "mount" in each]
    return [run.name, *map(_cell, found), f"{seconds:.0f}", str(mounts[0]) if mounts else ""]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sets", nargs="*", metavar="SET", help=f"of {', '.join(SETS)}")
    chosen = parser.parse_args().sets or SETS
    if unknown := set(chosen) - set(SETS):
        parser.error(f"no such set: {', '.join(sorted(unknown))}")
    rows = [measure(thinned(run)) for name in chosen for run in recordings(name)]
    if not rows:
        print(f"Skipped: no recordings in {DATA}; set DZOBS_DATA to their folder.")
        return
    header = [
        "Run",
        "Plain EKF",
        "Stubborn",
        "Learning",
        "`init`, `tune`",
        "`tune`, CPU s",
        "Mount found",
    ]
    print_table("RMSE in m / error over claimed deviation / truth inside 95%", header, rows)


if __name__ == "__main__":
    main()
