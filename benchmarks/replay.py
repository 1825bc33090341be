"""Time and memory of `dzobs replay` at 100 Hz, beside a bare script of rosbags and filterpy."""

import argparse
import os
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.tables import print_table


def measure(*arguments: object) -> tuple[float, float, float]:
    """Wall seconds, CPU seconds and peak MB of one Python process."""
    start = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-m", *map(str, arguments)], stdout=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{arguments} failed")
    return time.perf_counter() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, nargs="+", default=[6, 60, 600])
    rows = []
    for minutes in parser.parse_args().minutes:
        with TemporaryDirectory() as name:
            bag, out = Path(name, "bag"), Path(name, "out")
            measure(
                "dzobs_ros",
                "simulate",
                "uwb",
                "--rate",
                25,
                "--duration",
                minutes * 60,
                "--out",
                bag,
            )
            replay = ("dzobs_ros", "replay", bag, "--params", bag / "params.yaml", "--out", out)
            runs = {"dzobs replay --no-report": measure(*replay, "--no-report")}
            if minutes == 60:
                runs["bare script"] = measure("benchmarks.bare_replay", bag, out / "bare.csv")
                with_report = measure(*replay, "--truth", "/ground_truth")
                size = (out / "report.html").stat().st_size / 1e6
                runs[f"with truth and a report of {size:.1f} MB"] = with_report
        rows += [
            [
                label,
                f"{minutes:g}",
                f"{wall:.1f}",
                f"{cpu / minutes / 6e3 * 1e6:.0f}",
                f"{memory:.0f}",
            ]
            for label, (wall, cpu, memory) in runs.items()
        ]
    print_table(
        "Replay", ["Command", "Minutes of data", "Seconds", "CPU µs a message", "Peak MB"], rows
    )


if __name__ == "__main__":
    main()
