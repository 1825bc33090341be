"""Tunes wrong noise settings on one Hanyang run with no truth, and scores them on the others."""

import subprocess
import sys
import time
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.common import events_of, geometric_mean, rmse
from benchmarks.conditions import with_noise, without_outliers
from benchmarks.convert import convert
from benchmarks.recordings import DATA, recordings
from benchmarks.tables import print_table
from dzobs_ros import read_parameters
from dzobs_ros.parameters import render_parameters


def main() -> None:
    runs = list(recordings("hanyang"))
    if len(runs) < 2:
        print(f"Skipped: needs two Hanyang runs in {DATA}; set DZOBS_DATA to their folder.")
        return
    tapes = [events_of(run) for run in runs]
    oracles = [rmse(clean, events_of(clean), "plain") for clean in map(without_outliers, runs)]
    rows = []
    # Each way of being wrong is tuned on another run.
    for case, (sensor, process) in enumerate(product((0.1, 10.0), repeat=2)):
        index = case % len(runs)
        wrong = with_noise(runs[index], sensor, process).parameters
        with TemporaryDirectory() as name:
            folder = Path(name)
            convert(runs[index], folder / "bag")
            (folder / "wrong.yaml").write_text(render_parameters(wrong), encoding="utf-8")
            files = ["--params", folder / "wrong.yaml", "--out", folder / "tuned.yaml"]
            start = time.perf_counter()
            command = [sys.executable, "-m", "dzobs_ros", "tune", folder / "bag", *files]
            subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
            seconds = time.perf_counter() - start
            tuned = read_parameters(folder / "tuned.yaml")
        before, after = (
            [
                rmse(run, events, "stubborn", {**settings, "anchors": run.parameters["anchors"]})
                / oracle
                for run, events, oracle in zip(runs, tapes, oracles, strict=True)
                if run is not runs[index]
            ]
            for settings in (wrong, tuned)
        )
        found = (tuned["sensors"]["uwb"]["range"]["std"], tuned["model"]["acceleration_density"])
        ratios = (geometric_mean(before), geometric_mean(after), max(after))
        rows.append(
            [
                runs[index].name,
                f"× {sensor:g}, × {process**2:g}",
                ", ".join(f"{each:g}" for each in found),
                *(f"{each:.2f}" for each in ratios),
                f"{seconds:.0f}",
            ]
        )
    header = ["Tuned on", "std, density", "Found", "Before", "After", "Worst run", "Seconds"]
    print_table("RMSE over the oracle's on the other runs", header, rows)


if __name__ == "__main__":
    main()
