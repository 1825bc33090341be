"""Cars with GNSS, a wheel speed and a gyro, read from their original layout."""

from pathlib import Path

import numpy as np
from pyproj import Transformer

from benchmarks.recordings import DATA
from benchmarks.recordings.trip import ANY_TYPE, Trip, trip_parameters
from dzobs_ros.decoding.earth import Earth
from dzobs_ros.numerics import Array


def _drive(name: str, std: float, fixes: Array, truth: Array, speeds: Array, gyro: Array) -> Trip:
    """Each table begins with its time. Places are latitude, longitude and altitude."""
    datum = fixes[0, 1:].tolist()
    receiver = {"topics": ["/fix"], "type": "sensor_msgs/msg/NavSatFix", "gnss": {"std": std}}
    parameters = trip_parameters(
        "unicycle",
        datum=datum,
        input={"topic": "/speed", "type": ANY_TYPE, "fields": ["speed"]},
        imu={"topic": "/imu"},
        sensors={"gps": receiver},
    )
    names = ("latitude", "longitude", "altitude")
    rows = [(t, "/fix", dict(zip(names, place, strict=True))) for t, *place in fixes.tolist()]
    rows += [(t, "/speed", {"speed": speed}) for t, speed in speeds.tolist()]
    earth = Earth(datum)
    true = np.array([(t, *earth.to_world(*place), 0.0) for t, *place in truth.tolist()])
    return Trip(name, parameters, rows, np.insert(gyro, [1, 1], 0.0, axis=1), true)


def read_berlin(path: Path) -> Trip:
    """smartLoc's Potsdamer Platz run: three tables side by side, each with a clock of its own."""
    table = np.genfromtxt(path, delimiter=",", skip_header=1)

    def part(*columns: int) -> Array:
        rows = table[np.isfinite(table[:, columns[0]])][:, columns]
        return rows[np.unique(rows[:, 0], return_index=True)[1]]

    return _drive("Berlin", 4.0, part(1, 3, 2, 4), part(1, 6, 5, 7), part(10, 11), part(12, 13))


def read_comma(folder: Path) -> Trip:
    """A segment of comma2k19, with the gyro as it came. Its z axis points down."""

    def log(name: str, columns: list[int]) -> Array:
        times, values = (np.load(folder / "processed_log" / name / each) for each in ("t", "value"))
        return np.column_stack([times, values.reshape(len(times), -1)[:, columns]])

    times, places = (
        np.load(folder / f"global_pose/frame_{each}") for each in ("times", "positions")
    )
    truth = np.column_stack([times, *Transformer.from_crs(4978, 4979).transform(*places.T)])
    fixes, gyro = log("GNSS/live_gnss_ublox", [0, 1, 4]), log("IMU/gyro_uncalibrated", [2])
    return _drive("comma2k19", 2.0, fixes, truth, log("CAN/speed", [0]), gyro * [1.0, -1.0])


def drives() -> list[Trip]:
    berlin = [read_berlin(path) for path in DATA.rglob("MY_DATASET.csv")]
    return berlin + [read_comma(path.parent) for path in DATA.rglob("global_pose")]
