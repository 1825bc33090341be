"""The inertial model beside constant velocity, and whether it can be made to run away."""

import argparse
import math
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from benchmarks.recordings import DATA
from benchmarks.recordings.flights import flights
from benchmarks.recordings.trip import Trip
from benchmarks.tables import print_table
from dzobs_ros import check_parameters
from dzobs_ros.estimator.build import build
from dzobs_ros.estimator.event_log import EventLog, run_events
from dzobs_ros.numerics import wrap

PERIOD = 15.0  # s from one outage to the next
RECOVERY = 3.0  # s after an outage, from when on the estimate must be back


class Outcome(NamedTuple):
    rmse: float  # inside the outages, if there are any
    afterwards: float  # the RMSE between the outages
    worst_yaw: float  # in degrees, wherever it is claimed to within ten


def flown(
    trip: Trip, events: EventLog, outage: float = 0.0, phase: float = 8.0, end: float = math.inf
) -> Outcome:
    start = events[0].stamp / 1e9

    def since_loss(time: Any) -> Any:
        return np.where(time - start >= phase, (time - start - phase) % PERIOD, np.inf)

    heard = [
        each
        for each in events
        if each.stamp / 1e9 < start + end
        and not (each.readings and since_loss(each.stamp / 1e9) < outage)
    ]
    assembly = build(check_parameters(trip.parameters))
    tracker, rows = assembly.tracker, []
    for _, track, _ in run_events(heard, assembly):
        if not rows or track.stamp / 1e9 > rows[-1][0] + 0.04:
            variance = tracker.covariance(track)[8, 8] if tracker.model.tilts else 9
            rows.append((track.stamp / 1e9, *tracker.model.pose(tracker.state(track)), variance))
    table = np.array(rows)
    times, truth = table[:, 0], trip.truth
    true = np.transpose(
        [np.interp(times, truth[:, 0], each, np.nan, np.nan) for each in truth.T[1:]]
    )
    squares = np.square(table[:, 1:4] - true[:, :3]).sum(axis=1)
    yaws = np.abs(wrap(table[:, 4] - true[:, 3]))[table[:, 5] < math.radians(10) ** 2]
    inside = since_loss(times) < outage if outage else np.full(len(times), True)
    between = np.isfinite(since_loss(times)) & (since_loss(times) > outage + RECOVERY)
    rmse, afterwards = (math.sqrt(np.nanmean(squares[each])) for each in (inside, between))
    return Outcome(rmse, afterwards, math.degrees(np.nanmax([0.0, *yaws])))


def without_imu(trip: Trip, events: EventLog) -> tuple[Trip, EventLog]:
    """The IMU's events stay, empty, so that there are estimates in the outages."""
    parameters = {key: each for key, each in trip.parameters.items() if key != "imu"}
    parameters["model"] = {"type": "constant_velocity", "dimensions": 3}
    return trip._replace(parameters=parameters), [each._replace(inputs=None) for each in events]


def turned(trip: Trip, angle: float) -> Trip:
    """The same flight in a world that is turned about z."""
    turn, truth = Rotation.from_euler("z", angle).as_matrix(), trip.truth.copy()
    truth[:, 1:4], truth[:, 4] = truth[:, 1:4] @ turn.T, truth[:, 4] + angle
    anchors = {name: (turn @ place).tolist() for name, place in trip.parameters["anchors"].items()}
    return trip._replace(parameters=trip.parameters | {"anchors": anchors}, truth=truth)


def shaken(trip: Trip) -> Trip:
    """From 10 s on, one-sided noise with a mean of 3 m/s², along a slanting axis."""
    imu, scale = trip.imu.copy(), trip.parameters["imu"].get("accelerometer_scale", 1.0)
    sizes = np.abs(np.random.default_rng(0).normal(0, 3.0 * math.sqrt(math.pi / 2), len(imu)))
    imu[:, 4:] += np.outer(sizes * (imu[:, 0] > imu[0, 0] + 10.0), [0.6, 0.0, 0.8]) / scale
    return trip._replace(imu=imu)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--quick", action="store_true", help="leave out the ten phases and the yaws"
    )
    is_quick = parser.parse_args().quick
    trips = flights()
    if not trips:
        print(f"Skipped: no flights in {DATA}; set DZOBS_DATA to their folder.")
        return
    accuracy, safety = [], []
    for trip in trips:
        events, shaking = trip.events(), shaken(trip)
        plain = without_imu(trip, events)
        cells = [
            f"{flown(*plain, outage).rmse:.2f} → {flown(trip, events, outage).rmse:.2f}"
            for outage in (0.0, 2.0)
        ]
        accuracy.append([trip.name, *cells, f"{flown(shaking, shaking.events()).rmse:.2f}"])
        if not is_quick and trip.name != "i-ASL":
            phases = [flown(trip, events, 5.0, 5.0 + 1.5 * each, 34.0) for each in range(10)]
            yaws = [flown(turned(trip, each * math.tau / 8), events, end=20.0) for each in range(8)]
            figures = (
                max(each.rmse for each in phases),
                max(each.afterwards for each in phases),
                max(each.rmse for each in yaws),
            )
            worst = max(each.worst_yaw for each in phases + yaws)
            safety.append([trip.name, *(f"{each:.2f}" for each in figures), f"{worst:.0f}°"])
    header = ["Run", "As recorded", "In 2 s outages", "With vibration"]
    print_table("RMSE in m: constant velocity → inertial", header, accuracy)
    if is_quick:
        return
    header = ["Run", "In 5 s outages", "Between them", "From any yaw", "Yaw error when claimed"]
    print_table("The worst of ten phases of outage, and of eight starting yaws", header, safety)


if __name__ == "__main__":
    main()
