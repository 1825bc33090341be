"""The public recordings, read from their original layout."""

import csv
import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dzobs_ros.numerics import Array
from dzobs_ros.simulation import messages
from dzobs_ros.simulation.messages import Message
from dzobs_ros.simulation.scenarios import TRUTH_TOPIC

DATA = Path(os.environ.get("DZOBS_DATA", "../shared/data"))


class Sighting(NamedTuple):
    stamp: int
    anchor: str
    range: float
    bearing: float | None = None


@dataclass(frozen=True)
class Recording:
    name: str
    parameters: dict[str, Any]
    sightings: list[Sighting]
    truth: Array  # rows of t, x, y, z, yaw
    commands: list[tuple[int, float, float]] = field(default_factory=list)

    def messages(self, with_truth: bool = True) -> list[Message]:
        """Standard types only, in the order of their stamps."""
        found = [
            messages.odometry(
                "/odom", stamp, twist=(speed, 0.0, 0.0, turn), frames=("odom", "base_link")
            )
            for stamp, speed, turn in self.commands
        ]
        frames: dict[int, list[Sighting]] = {}
        for each in self.sightings:
            if each.bearing is None:
                found.append(messages.anchor_range("/uwb", *each[:3]))
            else:
                frames.setdefault(each.stamp, []).append(each)
        for stamp, seen in frames.items():
            _, anchors, ranges, bearings = zip(*seen, strict=True)
            found.append(messages.named_values("/landmarks", stamp, anchors, ranges, bearings))
        for time, *pose in self.truth.tolist() if with_truth else ():
            found.append(messages.odometry(TRUTH_TOPIC, round(time * 1e9), pose))
        return sorted(found, key=lambda message: message.time)


def _parameters(model: dict[str, Any], anchors: dict[str, Any], **rest: Any) -> dict[str, Any]:
    redesign = {"type": "stubborn"}
    return {"format_version": 1, "model": model, "redesign": redesign, "anchors": anchors, **rest}


def _uwb(std: float, offset: float = 0.0) -> dict[str, Any]:
    quantity = {"field": "range", "offset": offset, "std": std}
    return {
        "uwb": {
            "topics": ["/uwb"],
            "type": messages.RANGE,
            "id": "header.frame_id",
            "range": quantity,
        }
    }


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
        f"hanyang_{name}", _parameters(model, anchors, sensors=_uwb(0.15)), sorted(sightings), truth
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
    parameters = _parameters(model, anchors, sensors=_uwb(0.1, offset=-0.108))
    return Recording("labyrinth", parameters, sightings, np.array(truth))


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
    camera = {
        "topics": ["/landmarks"],
        "type": messages.JOINT_STATE,
        "id": "name",
        "range": {"field": "position", "std": 0.2},
        "bearing": {"field": "velocity", "std": 0.02},
    }
    fields = ["twist.twist.linear.x", "twist.twist.angular.z"]
    parameters = _parameters(
        {"type": "unicycle", "position_density": 1e-4, "yaw_density": 1e-3},
        anchors,
        input={"topic": "/odom", "type": messages.ODOMETRY, "fields": fields},
        sensors={"camera": camera},
    )
    name = f"mrclam_{folder.name.split('_')[-1]}_{robot}".lower()
    return Recording(name, parameters, sightings, truth, stamped("Odometry"))


# What marks a run of each set, wherever it lies in the data folder.
SETS = {
    "hanyang": ("trajectory.csv", lambda path: read_hanyang(path.parent)),
    "labyrinth": ("Data_Indoor_UWB.txt", read_labyrinth),
    "mrclam": ("Robot*_Measurement.dat", read_mrclam),
}


def recordings(data_set: str, folder: Path = DATA) -> Iterator[Recording]:
    pattern, read = SETS[data_set]
    return map(read, sorted(folder.resolve().rglob(pattern)))
