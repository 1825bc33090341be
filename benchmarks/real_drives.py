"""Real drives with `init`'s draft. They have no truth, so this is the distance from their fixes."""

import cmath
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np

from benchmarks.commands import drafted
from benchmarks.mishaps import rms
from benchmarks.recordings import DATA
from benchmarks.tables import print_rows, print_table
from dzobs_ros import Estimator, check_parameters
from dzobs_ros.bags.mounts import connect
from dzobs_ros.bags.reader import Bag
from dzobs_ros.estimator.build import build
from dzobs_ros.estimator.counters import Counters
from dzobs_ros.estimator.event_log import EventLog, configured_variances, record_events, run_events
from dzobs_ros.estimator.thinning import thinned
from dzobs_ros.numerics import Array
from dzobs_ros.parameters import with_values
from dzobs_ros.replay.run import silent

SETTLING = 10.0  # s that are not scored
BURST, BURST_SECONDS, BURST_PERIOD = 40.0, 5.0, 40.0  # m, s, s
OUTAGE_SECONDS, OUTAGE_PERIOD = 15.0, 60.0
INERTIAL = {"model": {"type": "inertial"}, "imu": {"topic": "/imu"}}


class Drive(NamedTuple):
    name: str
    parameters: dict[str, Any]
    events: EventLog


def _drive(name: str, changes: dict[str, Any]) -> Drive:
    path = DATA / "bags" / name
    with TemporaryDirectory() as folder, Bag(path, silent) as bag:
        draft = drafted(path, Path(folder), {"model": {}}) | changes
        estimator = Estimator(check_parameters(draft), silent)
        messages = connect(bag, estimator).messages()
        events = record_events(messages, estimator.parameters, Counters(silent))
    events = thinned(events, 0.0, estimator.tracker.model)
    return Drive(f"{name}, {draft['model']['type']}", dict(estimator.parameters), events)


def drives() -> Iterator[Drive]:
    for changes in ({}, INERTIAL):
        drive = _drive("rtk_drive", changes)
        yield drive
        slower = thinned(drive.events, 1.0, build(drive.parameters).tracker.model)
        yield Drive(f"{drive.name}, 1 Hz", drive.parameters, slower)
    yield _drive("dresden", {})
    yield _drive("husky_ros1.bag", {})


def distances(drive: Drive, redesign: str, fault: str = "") -> Array:
    """For each fix that is used: its time, and how far the estimate is then from where it was."""
    start, spoilt = drive.events[0].stamp, []
    for event in drive.events:
        time = (event.stamp - start) / 1e9 - 2 * SETTLING
        count, phase = divmod(time, BURST_PERIOD)
        is_burst = fault == "bursts" and time > 0.0 and phase < BURST_SECONDS
        off = cmath.rect(BURST * is_burst, 2.4 * count)
        pairs = zip(event.readings, (off.real, off.imag, 0.0), strict=False)
        is_out = fault == "outages" and time > 0.0 and time % OUTAGE_PERIOD < OUTAGE_SECONDS
        readings = [] if is_out else [(i, value + by, v) for (i, value, v), by in pairs]
        spoilt.append(event._replace(readings=readings))
    assembly, rows = build(with_values(drive.parameters, {"redesign.type": redesign})), []
    for index, track, innovations in run_events(spoilt, assembly):
        if innovations and (time := (track.stamp - start) / 1e9) > SETTLING:
            fix = [value for _, value, _ in drive.events[index].readings[:2]]
            rows.append((time, np.linalg.norm(assembly.tracker.state(track)[:2] - fix)))
    return np.array(rows)


def std_of(drive: Drive) -> float:
    configured = configured_variances(build(drive.parameters))
    firsts = (each.readings[0] for each in drive.events if each.readings)
    return float(np.median([variance or configured[i] for i, _, variance in firsts])) ** 0.5


def main() -> None:
    if not (DATA / "bags").is_dir():
        print(f"Skipped: no bags in {DATA}; set DZOBS_DATA to their folder.")
        return
    header = ["Drive", "std", "Plain", "Stubborn", "Plain, bursts", "Stubborn, bursts"]
    print_table(
        "RMS distance in m", [*header, "Worst second fix after an outage: plain, stubborn"], []
    )
    for drive in drives():
        methods, figures = ("none", "stubborn"), [std_of(drive)]
        for fault in ("", "bursts"):
            figures += [rms(distances(drive, each, fault)[:, 1]) for each in methods]
        after = []
        for each in methods:
            times, apart = distances(drive, each, "outages").T
            after.append(apart[2:][np.diff(times)[:-1] > 0.9 * OUTAGE_SECONDS].max())
        back = ", ".join(f"{each:.3f}" for each in after)
        print_rows([[drive.name, *(f"{each:.3f}" for each in figures), back]])


if __name__ == "__main__":
    main()
