"""Runs with odometry, and ranges and bearings to landmarks, read from their original layout."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat

from benchmarks.recordings.recording import (
    ODOMETRY_INPUT,
    Recording,
    Sighting,
    landmark_sensor,
    parameters_of,
)


def read_mrclam(path: Path) -> Recording:
    """One Robot*_Measurement.dat of the UTIAS MRCLAM data sets, with the files beside it."""
    folder, robot = path.parent, path.name.split("_")[0]
    barcodes = dict(np.loadtxt(folder / "Barcodes.dat", dtype=int).tolist())
    anchors = {
        str(barcodes[int(subject)]): [x, y]
        for subject, x, y, *_ in np.loadtxt(folder / "Landmark_Groundtruth.dat").tolist()
    }

    def stamped(name: str) -> list[tuple[Any, ...]]:
        rows = np.loadtxt(folder / f"{robot}_{name}.dat").tolist()
        return [(round(time * 1e3) * 10**6, *rest) for time, *rest in rows]

    sightings = [
        Sighting(stamp, str(int(code)), *rest) for stamp, code, *rest in stamped("Measurement")
    ]
    truth = np.insert(np.loadtxt(folder / f"{robot}_Groundtruth.dat"), 3, 0.0, axis=1)
    parameters = parameters_of(
        {"type": "unicycle", "position_density": 1e-4, "yaw_density": 1e-3},
        anchors,
        input=ODOMETRY_INPUT,
        sensors={"camera": landmark_sensor(0.2, 0.02)},
    )
    name = f"mrclam_{folder.name.split('_')[-1]}_{robot}".lower()
    return Recording(name, parameters, sightings, truth, stamped("Odometry"))


def read_woods(path: Path) -> Recording:
    """dataset2.mat of Barfoot's "Lost in the Woods": a laser among 17 poles."""
    tables = loadmat(path)
    column = {name: table[:, 0] for name, table in tables.items() if name[0] != "_"}
    times = column["t"] + 1000.0  # a stamp of zero means none
    stamps = [round(time * 1e3) * 10**6 for time in times.tolist()]
    ranges, bearings = tables["r"].tolist(), tables["b"].tolist()
    sightings = [
        Sighting(stamps[row], str(pole), ranges[row][pole], bearings[row][pole])
        for row, pole in np.argwhere(tables["r"] > 0.0).tolist()
    ]
    commands = list(zip(stamps, column["v"].tolist(), column["om"].tolist(), strict=True))
    pose = [column["x_true"], column["y_true"], np.zeros(len(times)), column["th_true"]]
    truth = np.column_stack([times, *pose])[column["true_valid"] > 0]
    mount = [float(column["d"][0]), 0.0, 0.0, 0.0, 0.0, 0.0]
    parameters = parameters_of(
        {"type": "unicycle", "position_density": 4e-4, "yaw_density": 8e-4},
        {str(pole): place for pole, place in enumerate(tables["l"].tolist())},
        input=ODOMETRY_INPUT,
        sensors={"laser": {**landmark_sensor(0.03, 0.026), "mount": mount}},
    )
    return Recording("woods", parameters, sightings, truth, commands)
