"""Turns the public recordings into bags, each with its params.yaml."""

import argparse
from pathlib import Path

from benchmarks.recordings import DATA, SETS, Recording, recordings
from dzobs_ros import InputError
from dzobs_ros.bags.writer import new_bag
from dzobs_ros.parameters import render_parameters


def convert(recording: Recording, path: Path) -> None:
    with new_bag(path) as bag:
        for message in recording.messages():
            bag.write(message)
        text = render_parameters(recording.parameters, f"For the recording {recording.name}.")
        (bag.folder / "params.yaml").write_text(text, encoding="utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?", default=DATA, help="searched for runs")
    parser.add_argument("--out", type=Path, default=Path("out/bags"))
    arguments = parser.parse_args()
    written = 0
    try:
        for data_set in SETS:
            for recording in recordings(data_set, arguments.folder):
                convert(recording, arguments.out / recording.name)
                print(arguments.out / recording.name)
                written += 1
    except (InputError, OSError) as error:
        parser.error(str(error))
    if not written:
        parser.error(f"no run of {', '.join(SETS)} under {arguments.folder}")


if __name__ == "__main__":
    main()
