"""The public recordings, each with its truth."""

import os
from collections.abc import Callable, Iterator
from pathlib import Path

from benchmarks.recordings.landmarks import read_mrclam, read_woods
from benchmarks.recordings.ranges import (
    read_hanyang,
    read_iasl,
    read_labyrinth,
    read_plaza,
    read_starloc,
)
from benchmarks.recordings.recording import Recording

__all__ = ["DATA", "SETS", "Recording", "recordings"]

DATA = Path(os.environ.get("DZOBS_DATA") or "../shared/data")

# What marks a run of each set, wherever it lies in the data folder.
SETS: dict[str, tuple[str, Callable[[Path], list[Recording]]]] = {
    "plaza": ("Plaza*_.mat", lambda path: [read_plaza(path)]),
    "starloc_s1": ("*_s1/uwb.csv", read_starloc),
    "starloc_s5": ("*_s5/uwb.csv", read_starloc),
    "iasl": ("0612_hw1.bag", lambda path: [read_iasl(path)]),
    "labyrinth": ("Data_Indoor_UWB.txt", lambda path: [read_labyrinth(path)]),
    "hanyang": ("trajectory.csv", lambda path: [read_hanyang(path.parent)]),
    "mrclam": ("Robot*_Measurement.dat", lambda path: [read_mrclam(path)]),
    "woods": ("dataset2.mat", lambda path: [read_woods(path)]),
}


def recordings(data_set: str, folder: Path = DATA) -> Iterator[Recording]:
    pattern, read = SETS[data_set]
    for path in sorted(folder.resolve().rglob(pattern)):
        yield from read(path)
