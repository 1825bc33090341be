"""The yardstick for `dzobs replay`: rosbags, filterpy and a CSV, with no checks at all.

Usage: python -m benchmarks.bare_replay BAG CSV, for a bag of `dzobs simulate uwb`.
"""

import csv
import sys
from pathlib import Path
from typing import Any

import numpy as np
from filterpy.kalman import ExtendedKalmanFilter
from rosbags.highlevel import AnyReader

ANCHORS = {"1": (-6, -4, 2.5), "2": (6, -4, 0.5), "3": (6, 4, 2.5), "4": (-6, 4, 0.5)}
HEIGHT, DENSITY, STD = 1.0, 0.1, 0.1


def distance(x: Any, anchor: Any) -> Any:
    dx, dy, dz = x[0] - anchor[0], x[1] - anchor[1], HEIGHT - anchor[2]
    return np.array([(dx * dx + dy * dy + dz * dz) ** 0.5])


def gradient(x: Any, anchor: Any) -> Any:
    length = distance(x, anchor)[0]
    return np.array([[(x[0] - anchor[0]) / length, (x[1] - anchor[1]) / length, 0.0, 0.0]])


def new_filter() -> Any:
    ekf = ExtendedKalmanFilter(4, 1)
    ekf.x, ekf.R = np.zeros(4), np.array([[STD**2]])
    return ekf


def step(ekf: Any, dt: float, value: float, anchor: Any) -> None:
    ekf.F[0, 2] = ekf.F[1, 3] = dt
    a, b, c = DENSITY * dt**3 / 3, DENSITY * dt**2 / 2, DENSITY * dt
    ekf.Q = np.array([[a, 0, b, 0], [0, a, 0, b], [b, 0, c, 0], [0, b, 0, c]])
    ekf.predict()
    ekf.update(np.array([value]), gradient, distance, args=(anchor,), hx_args=(anchor,))


def main() -> None:
    ekf, last = new_filter(), None
    with AnyReader([Path(sys.argv[1])]) as reader, open(sys.argv[2], "w", newline="") as file:
        rows = csv.writer(file)
        connections = [each for each in reader.connections if each.topic == "/uwb"]
        for connection, _, data in reader.messages(connections):
            message: Any = reader.deserialize(data, connection.msgtype)
            time = message.header.stamp.sec + message.header.stamp.nanosec * 1e-9
            step(ekf, time - (last or time), message.range, ANCHORS[message.header.frame_id])
            rows.writerow([time, *ekf.x.tolist()])
            last = time


if __name__ == "__main__":
    main()
