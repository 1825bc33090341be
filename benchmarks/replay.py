"""Time and memory of `dzobs replay` at 100 Hz, beside a bare script of rosbags and filterpy."""

import argparse
import os
import struct
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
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


def repeat(hour: Path, times: int, target: Path) -> None:
    """The hour's ranges over and over, with later stamps. Simulating it all would take longer."""
    from rosbags.rosbag2 import Reader, StoragePlugin, Writer

    with Reader(hour) as old, Writer(target, version=8, storage_plugin=StoragePlugin.MCAP) as new:
        (source,) = (each for each in old.connections if each.topic == "/uwb")
        topic = new.add_connection(
            "/uwb", source.msgtype, msgdef=source.msgdef.data, rihs01=source.digest
        )
        for shift in range(0, 3600 * times, 3600):
            for _, arrival, data in old.messages([source]):
                seconds = struct.pack("<i", arrival // 10**9 + shift)
                new.write(topic, arrival + shift * 10**9, data[:4] + seconds + data[8:])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=int, default=10, help="of the long bag; 0 leaves it out")
    hours = parser.parse_args().hours
    with TemporaryDirectory() as name:
        hour, long, out = (Path(name, each) for each in ("hour", "long", "out"))
        measure("dzobs_ros", "simulate", "uwb", "--rate", 25, "--duration", 3600, "--out", hour)
        ours = ("dzobs_ros", "replay", "--params", hour / "params.yaml", "--out", out)
        out.mkdir()
        # At the same time, so that a busy spell hits both alike.
        with ThreadPoolExecutor(2) as threads:
            first = threads.submit(measure, *ours, hour, "--no-report")
            bare = threads.submit(measure, "benchmarks.bare_replay", hour, out / "bare.csv")
        runs = [
            ("`dzobs replay --no-report`", 1, first.result()),
            ("The bare script", 1, bare.result()),
        ]
        figures = measure(*ours, hour, "--truth", "/ground_truth")
        runs.append(
            (
                f"With truth, and a report of {(out / 'report.html').stat().st_size / 1e6:.1f} MB",
                1,
                figures,
            )
        )
        if hours:
            # In a process of its own: a child's peak memory starts from its parent's.
            with ProcessPoolExecutor(1) as pool:
                pool.submit(repeat, hour, hours, long).result()
            runs.append((runs[0][0], hours, measure(*ours, long, "--no-report")))
    rows = [
        [label, str(length), f"{wall:.0f}", f"{cpu / length / 360e3 * 1e6:.0f}", f"{memory:.0f}"]
        for label, length, (wall, cpu, memory) in runs
    ]
    print_table(
        "Replay", ["Command", "Hours of data", "Seconds", "CPU µs a message", "Peak MB"], rows
    )


if __name__ == "__main__":
    main()
