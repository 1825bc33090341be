"""GNSS with a wheel speed and a gyro: as recorded, in outages, and with bursts."""

import cmath
from collections.abc import Callable

import numpy as np

from benchmarks.recordings import DATA
from benchmarks.recordings.drives import drives
from benchmarks.recordings.trip import Trip
from benchmarks.tables import print_table
from dzobs_ros import check_parameters
from dzobs_ros.estimator.build import build
from dzobs_ros.estimator.event_log import EventLog, run_events
from dzobs_ros.numerics import Array

SETTLING = 10.0  # s that are not scored
# From the seconds since the start: what is added to a fix, or None if it is lost.
Fault = Callable[[float], complex | None]


def outages(start: float) -> Fault:
    return lambda time: None if time >= start and (time - start) % 90 < 30 else 0j


def bursts(start: float, size: float) -> Fault:
    def fault(time: float) -> complex:
        count, phase = divmod(time - start, 40)
        return cmath.rect(size, start + 2.4 * count) if count >= 0 and phase < 5 else 0j

    return fault


def scored(trip: Trip, events: EventLog, fault: Fault, redesign: str = "stubborn") -> Array:
    """Rows of the squared error and the claimed variance: in the outages, if there are any."""
    start, spoilt = events[0].stamp, []
    for event in events:
        shift = fault((event.stamp - start) / 1e9)
        shifts = () if shift is None else (shift.real, shift.imag)
        pairs = zip(event.readings, shifts, strict=False)
        spoilt.append(event._replace(readings=[(i, value + by, v) for (i, value, v), by in pairs]))
    assembly = build(check_parameters(trip.parameters | {"redesign": redesign}))
    rows = []
    for _, track, _ in run_events(spoilt, assembly):
        spread = assembly.tracker.covariance(track)[:2, :2].trace()
        rows.append((track.stamp / 1e9, *assembly.tracker.unwrapped_state(track)[:2], spread))
    times, x, y, spreads = np.array(rows).T
    true_x, true_y = (np.interp(times, trip.truth[:, 0], each) for each in trip.truth.T[1:3])
    elapsed = times - start / 1e9
    is_out = np.array([fault(each) is None for each in elapsed])
    kept = (elapsed >= SETTLING) & (is_out if is_out.any() else True)
    return np.column_stack([(x - true_x) ** 2 + (y - true_y) ** 2, spreads])[kept]


def main() -> None:
    trips = drives()
    berlin, comma = ([t for t in trips if t.name == name] for name in ("Berlin", "comma2k19"))
    if not trips:
        print(f"Skipped: no drives in {DATA}; set DZOBS_DATA to their folder.")
        return
    spoilt = [bursts(start, 12 * 4.0) for start in (20, 33)]
    cases = [
        *((trip, "as recorded", [lambda time: 0j], "stubborn") for trip in trips),
        *((trip, "in outages", map(outages, (40, 70, 100)), "stubborn") for trip in berlin),
        *((trip, "in outages", map(outages, (15, 20, 25)), "stubborn") for trip in comma),
        *((trip, "with bursts", spoilt, "stubborn") for trip in berlin),
        *((trip, "with bursts, no redesign", spoilt, "none") for trip in berlin),
    ]
    events, rows = {trip.name: trip.events() for trip in trips}, []
    for trip, name, faults, redesign in cases:
        runs = [scored(trip, events[trip.name], fault, redesign) for fault in faults]
        squares, spreads = np.vstack(runs).T
        worst = max(np.sqrt(run[:, 0].mean()) for run in runs)
        figures = np.sqrt(squares.mean()), worst, np.sqrt(np.mean(squares / spreads))
        rows.append([f"{trip.name}, {name}", *(f"{each:.2f}" for each in figures)])
    print_table("Outdoors", ["Case", "RMSE (m)", "Worst run", "Error over claimed"], rows)


if __name__ == "__main__":
    main()
