"""`dzobs tune` from wrong noise settings, scored on other runs; and a lone sensor's delay."""

from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.commands import drafted, tuned
from benchmarks.common import accuracy, geometric_mean
from benchmarks.conditions import with_noise, without_outliers
from benchmarks.convert import convert
from benchmarks.recordings import DATA, recordings
from benchmarks.tables import print_table


def wrong_noise() -> None:
    runs = list(recordings("hanyang"))
    if len(runs) < 2:
        print(f"Skipped: needs two Hanyang runs in {DATA}; set DZOBS_DATA to their folder.")
        return
    oracles = [accuracy(without_outliers(run), method="plain").rmse for run in runs]
    rows = []
    # Each way of being wrong is tuned on another run.
    for case, (sensor, process) in enumerate(product((0.1, 10.0), repeat=2)):
        own = runs[case % len(runs)]
        wrong = with_noise(own, sensor, process).parameters
        with TemporaryDirectory() as name:
            convert(own, Path(name) / "bag")
            found, seconds = tuned(Path(name) / "bag", Path(name), wrong)
        before, after = (
            [
                accuracy(run, None, settings | {"anchors": run.parameters["anchors"]}).rmse / oracle
                for run, oracle in zip(runs, oracles, strict=True)
                if run is not own
            ]
            for settings in (wrong, found)
        )
        ratios = (geometric_mean(before), geometric_mean(after), max(after))
        cells = [f"× {sensor:g}, × {process**2:g}", *(f"{each:.2f}" for each in ratios)]
        rows.append([own.name, *cells, f"{seconds:.0f}"])
    header = ["Tuned on", "std, density", "Before", "After", "Worst run", "CPU s"]
    print_table("RMSE over the oracle's on the other runs", header, rows)


def delay() -> None:
    bag = DATA / "bags/tiers_drone_ros1.bag"
    if not bag.exists():
        print(f"Skipped: no {bag}; set DZOBS_DATA to the recordings' folder.")
        return
    with TemporaryDirectory() as name:
        draft = drafted(bag, Path(name), {"model": {"dimensions": 3}})
        found, _ = tuned(bag, Path(name), draft, ("--truth", "/vrpn_client_node/drone/pose"))
    (sensor,) = found["sensors"].values()
    print(f"\nThe fixes of the TIERS drone are {-sensor['time_offset']:.3f} s late.")


if __name__ == "__main__":
    wrong_noise()
    delay()
