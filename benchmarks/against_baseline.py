"""Holds the tables that a benchmark has printed against those recorded in benchmarks/baseline.

python -m benchmarks.raw | python -m benchmarks.against_baseline raw
"""

import argparse
import math
import re
import sys
from pathlib import Path

from benchmarks.common import geometric_mean
from benchmarks.tables import print_table

FOLDER = Path(__file__).with_name("baseline")
TOLERATED = 1.05
# Columns that are no error of ours.
OTHERS = {"`tune`, CPU s", "Mount found", "Error over claimed", "First finding", "Instead"}


def errors(text: str) -> dict[tuple[str, str], float]:
    """By row and column. A cell's error is its first number, or that after an arrow; for a count
    of right answers, it is the runs for each of those."""
    found, rows = {}, [line[2:-2].split(" | ") for line in text.splitlines() if line[:2] == "| "]
    header: list[str] = []
    for row, following in zip(rows, [*rows[1:], [""]], strict=False):
        if following[0] == "---":
            header = row
            continue
        for column, cell in zip(header[1:], row[1:], strict=False):
            numbers = [float(each) for each in re.findall(r"[\d.]+", cell.rpartition("→")[2])]
            if numbers and column not in OTHERS:
                runs_each = numbers[-1] / numbers[0] if numbers[0] else math.inf
                found[row[0], column] = runs_each if " of " in cell else numbers[0]
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name", choices=sorted(path.stem for path in FOLDER.glob("*.md")))
    old = errors((FOLDER / f"{parser.parse_args().name}.md").read_text(encoding="utf-8"))
    new = errors(sys.stdin.read())
    ratios = {key: new[key] / old[key] for key in old if key in new and old[key]}
    if not ratios:
        parser.error("the input has none of the baseline's figures")
    moved = [
        [*key, f"{old[key]:g}", f"{new[key]:g}", f"{ratio:.3f}"]
        for key, ratio in ratios.items()
        if ratio != 1.0
    ]
    print_table("Figures that have moved", ["Row", "Column", "Baseline", "Now", "Ratio"], moved)
    worst, mean = max(ratios.values()), geometric_mean(list(ratios.values()))
    print(f"\n{len(ratios)} of {len(old)} figures: worst ratio {worst:.3f}, mean {mean:.4f}")
    sys.exit(int(worst > TOLERATED or mean > 1.0))


if __name__ == "__main__":
    main()
