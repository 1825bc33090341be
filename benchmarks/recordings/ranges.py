"""Runs with radio ranges, read from their original layout."""

import csv
from pathlib import Path

import numpy as np
from rosbags.highlevel import AnyReader
from scipy.io import loadmat
from scipy.spatial.transform import Rotation

from benchmarks.recordings.recording import (
    ODOMETRY_INPUT,
    Recording,
    Sighting,
    array_radio,
    parameters_of,
    radio,
)

# The runs with eight anchors number them otherwise than the motion capture does.
_STARLOC_V1_MARKERS = {4: 12, 5: 15, 6: 16, 7: 11, 9: 9, 10: 13, 11: 10, 12: 6}
# When the motion capture lost the rig, in s on the clock of uwb.csv.
_STARLOC_GLITCHES = {"loop-2d-fast_s1": [(5.5, 8.4), (11.7, 13.1)], "loop-3d_s5": [(17.3, 20.6)]}
_STARLOC_EPOCH = 1000.0  # s; its times begin at zero, which in a header means no stamp


def read_hanyang(folder: Path) -> Recording:
    """One Case_* folder of Hanyang University's outdoor UWB runs."""
    anchors, sightings = {}, []
    for path in sorted(folder.glob("A*.csv")):
        with path.open(newline="") as file:
            for row in csv.DictReader(file):
                anchor = row["field.id"]
                anchors[anchor] = [float(row[f"field.{axis}"]) for axis in "xyz"]
                sightings.append(
                    Sighting(int(row["field.stamp"]), anchor, float(row["field.distanceFromTag"]))
                )
    rows = np.loadtxt(folder / "trajectory.csv", delimiter=",", skiprows=1)
    rows = rows[np.abs(rows[:, 3]) < 0.5]  # the rest had no RTK fix
    # The receiver's stamps are 0.18 s early, and the tag rides 1 m above it.
    truth = np.column_stack(
        [rows[:, 0] / 1e9 + 0.18, rows[:, 1:3], rows[:, 3] + 1.0, np.radians(rows[:, 4])]
    )
    model = {"type": "constant_velocity", "height": 1.0, "acceleration_density": 0.3}
    name = "_".join(folder.parts[-3:]).replace("Trajectory_", "").replace("_Case_", "")
    return Recording(
        f"hanyang_{name}",
        parameters_of(model, anchors, sensors=radio(0.15)),
        sorted(sightings),
        truth,
    )


def read_labyrinth(path: Path) -> Recording:
    """Data_Indoor_UWB.txt of TU Chemnitz's Labyrinth data set."""
    anchors, sightings, truth = {}, [], []
    for kind, *values in filter(None, map(str.split, path.read_text().splitlines())):
        if kind == "range2":
            anchors[values[5]] = [float(values[3]), float(values[4])]
            sightings.append(Sighting(round(float(values[0]) * 1e9), values[5], float(values[1])))
        elif kind == "gt2":
            truth.append([*map(float, values[:3]), 0.0, 0.0])
    model = {"type": "constant_velocity", "acceleration_density": 0.05}
    parameters = parameters_of(model, anchors, sensors=radio(0.1))
    return Recording("labyrinth", parameters, sightings, np.array(truth), range_bias=0.108)


def read_plaza(path: Path) -> Recording:
    """Plaza*_.mat of Carnegie Mellon University: a mower with odometry among four radios."""
    tables = loadmat(path)
    anchors = {str(int(anchor)): [x, y] for anchor, x, y in tables["TL"].tolist()}
    sightings = [
        Sighting(round(time * 1e9), str(int(anchor)), distance)
        for time, _, anchor, distance in sorted(tables["TD"].tolist())
    ]
    # A row has the distance and the turn since the row before, which is when they began.
    times = tables["DR"][:, 0]
    rates = tables["DR"][1:, 1:] / np.diff(times)[:, None]
    commands = [
        (round(time * 1e9), speed, turn)
        for time, (speed, turn) in zip(times.tolist(), rates.tolist(), strict=False)
    ]
    model = {"type": "unicycle", "position_density": 1e-3, "yaw_density": 1e-4}
    parameters = parameters_of(model, anchors, input=ODOMETRY_INPUT, sensors=radio(0.6))
    truth = np.insert(tables["GT"], 3, 0.0, axis=1)
    return Recording(path.stem.strip("_").lower(), parameters, sightings, truth, commands)


def read_starloc(path: Path) -> list[Recording]:
    """One uwb.csv of STAR-loc. Each tag of the hand-carried rig is a run, with its own truth."""
    run = path.parent.name
    table = np.genfromtxt(path, delimiter=",", names=True)
    heard = np.unique(table["to_id"]).astype(int).tolist()
    is_v1 = len(heard) > 4
    markers = path.parents[2] / "mocap" / f"uwb_markers_{'v1' if is_v1 else 'v3'}.csv"
    places = {int(row[0]): row[1:] for row in np.loadtxt(markers, delimiter=",", skiprows=1)}
    anchors = {
        str(anchor): places[_STARLOC_V1_MARKERS[anchor] if is_v1 else anchor].tolist()
        for anchor in heard
    }
    model = {"type": "constant_velocity", "dimensions": 3, "acceleration_density": 0.3}
    runs = []
    for tag in np.unique(table["from_id"]).astype(int).tolist():
        rows = table[table["from_id"] == tag]
        sightings = [
            Sighting(round((time + _STARLOC_EPOCH) * 1e9), str(int(anchor)), distance)
            for time, anchor, distance in rows[["time_s", "to_id", "range"]].tolist()
        ]
        for start, end in _STARLOC_GLITCHES.get(run, ()):
            rows = rows[(rows["time_s"] < start) | (rows["time_s"] > end)]
        position = [rows[f"tag_pos_{axis}"] for axis in "xyz"]
        truth = np.column_stack([rows["time_s"] + _STARLOC_EPOCH, *position, np.zeros(len(rows))])
        name = f"starloc_{run.rpartition('_')[2]}_tag{tag}"
        parameters = parameters_of(model, anchors, sensors=radio(0.15))
        runs.append(Recording(name, parameters, sightings, truth))
    return runs


def read_iasl(path: Path) -> Recording:
    """The first flight of i-ASL's drone, with a Nooploop LinkTrack among eight anchors."""
    corners = [[0.0, 0.0], [0.0, 8.0], [8.86, 8.0], [8.86, 0.0]]
    places = [[*corner, height] for height in (0.0, 2.2) for corner in corners]
    anchors = {str(index): place for index, place in enumerate(places)}
    sightings, imu_stamps = [], []
    with AnyReader([path]) as bag:
        for connection, arrival, data in bag.messages():
            message = bag.deserialize(data, connection.msgtype)
            if hasattr(message, "dis_arr"):
                ranges = zip(anchors, message.dis_arr.tolist(), strict=False)
                sightings += [Sighting(arrival, *each) for each in ranges]
            elif connection.msgtype == "sensor_msgs/msg/Imu":
                imu_stamps.append(message.header.stamp.sec + message.header.stamp.nanosec / 1e9)
    rows = np.genfromtxt(path.parents[1] / "scenario1/gt.csv", delimiter="\t", skip_header=1)
    rows = rows[np.isfinite(rows[:, :4]).all(axis=1) & rows[:, 1:4].any(axis=1)]
    # The motion capture has a frame and a clock of its own. Both were fitted to the ranges.
    position = Rotation.from_euler("z", -0.016).apply(rows[:, 1:4]) + np.array(
        [4.458, 4.023, 0.145]
    )
    truth = np.column_stack([rows[:, 0] + imu_stamps[0] - 1.378, position, np.zeros(len(rows))])
    model = {"type": "constant_velocity", "dimensions": 3, "acceleration_density": 0.3}
    parameters = parameters_of(model, anchors, sensors=array_radio(0.1))
    return Recording("iasl_1", parameters, sightings, truth, bag=path)
