"""The CPU time of `dzobs tune` on a long inertial drive, beside that of another checkout."""

import argparse
import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.recordings import DATA
from benchmarks.tables import print_table
from dzobs_ros import read_parameters
from dzobs_ros.parameters import render_parameters

PARAMETERS = {
    "model": {"type": "inertial"},
    "redesign": {"type": "stubborn"},
    "imu": {"topic": "/imu"},
    "sensors": {"gps": {"topics": ["/fix"], "type": "sensor_msgs/msg/NavSatFix"}},
}


def tuned_by(checkout: Path, bag: Path, folder: Path) -> tuple[float, float]:
    """The CPU seconds, and the IMU's time offset."""
    given, out = folder / "given.yaml", folder / "tuned.yaml"
    given.write_text(render_parameters(PARAMETERS), encoding="utf-8")
    command = [sys.executable, "-m", "dzobs_ros", "tune", bag, "--params", given, "--out", out]
    before = os.times()
    subprocess.run(command, cwd=checkout, capture_output=True, check=True)
    after = os.times()
    return sum(after[2:4]) - sum(before[2:4]), read_parameters(out)["imu"]["time_offset"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path, nargs="?", help="a checkout of another release")
    other, bag = parser.parse_args().other, DATA.resolve() / "bags" / "rtk_drive"
    if not bag.exists():
        print(f"Skipped: no {bag}; set DZOBS_DATA to the recordings' folder.")
        return
    checkouts = {"This one": Path(__file__).parents[1], **({"The other": other} if other else {})}
    with TemporaryDirectory() as folder:
        found = {name: tuned_by(path, bag, Path(folder)) for name, path in checkouts.items()}
    last = [*found.values()][-1][0]
    rows = [[name, f"{s:.1f}", f"{s / last:.2f}", f"{lag:.3f}"] for name, (s, lag) in found.items()]
    print_table("`tune` on rtk_drive", ["Checkout", "CPU s", "Ratio", "imu.time_offset"], rows)


if __name__ == "__main__":
    main()
