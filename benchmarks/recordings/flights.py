"""3-D runs with an IMU, read from their original layout.

The IMUs' mounts and delays, and the tags' places on STAR-loc's rig, were fitted against the truth.
"""

import struct
from collections import defaultdict
from pathlib import Path

import numpy as np
from rosbags.highlevel import AnyReader
from scipy.spatial.transform import Rotation

from benchmarks.recordings import DATA
from benchmarks.recordings.ranges import read_iasl, read_starloc
from benchmarks.recordings.trip import ANY_TYPE, Trip, trip_parameters
from dzobs_ros.numerics import Array

_STARLOC_IMU = np.array([-0.007, -0.153, -0.023])
# The IMU's rotation vector, each tag's way from it, and what brings the radio onto its clock.
_STARLOC = {
    "s1": ((3.1127, -0.019, 0.2668), [(-0.078, -0.054, 0.092), (-0.078, 0.153, 0.092)], 1.425),
    "s5": ((3.0807, 0.0191, -0.027), [(-0.179, 0.040, 0.121)], 1.433),
}
_STARLOC_GLITCHES = {"s1": [(7.0, 9.8), (13.2, 14.5)], "s5": [(18.8, 22.0)]}
_UTIL_FLYING = 0.8  # m. On the floor, its TDoA puts the height metres wrong


def _yaws(quaternions: Array) -> Array:
    return np.unwrap(Rotation.from_quat(quaternions).as_euler("xyz")[:, 2])


def _radio(topic: str, mount: list[float], **rest: object) -> dict[str, object]:
    return {"topics": [topic], "type": ANY_TYPE, "id": "id", "mount": [*mount, 0, 0, 0], **rest}


def read_starloc_rig(path: Path) -> Trip:
    """One uwb.csv of STAR-loc, with all its tags and the imu.csv beside it."""
    run = path.parent.name.rpartition("_")[2]
    turn, arms, delay = _STARLOC[run]
    radio = np.genfromtxt(path, delimiter=",", names=True)
    rig = np.genfromtxt(path.with_name("imu.csv"), delimiter=",", names=True)
    sensors = {
        f"tag{tag:.0f}": _radio(
            f"/tag{tag:.0f}", (_STARLOC_IMU + arm).tolist(), range={"field": "range", "std": 0.15}
        )
        for tag, arm in zip(np.unique(radio["from_id"]), arms, strict=True)
    }
    mount = [*_STARLOC_IMU, *Rotation.from_rotvec(turn).as_euler("xyz")]
    anchors = read_starloc(path)[0].parameters["anchors"]
    parameters = trip_parameters(
        "inertial", anchors=anchors, sensors=sensors, imu={"topic": "/imu", "mount": mount}
    )
    rows = [
        (time + delay, f"/tag{tag:.0f}", {"id": int(anchor), "range": distance})
        for time, tag, anchor, distance in radio[["time_s", "from_id", "to_id", "range"]].tolist()
    ]
    vectors = [
        rig[f"{name}_{axis}"]
        for name in ("angular_velocity", "linear_acceleration")
        for axis in "xyz"
    ]
    yaws = _yaws(np.column_stack([rig[name] for name in ("rot_x", "rot_y", "rot_z", "w")]))
    truth = np.column_stack([rig["time_s"], rig["x"], rig["y"], rig["z"], yaws])
    for start, end in _STARLOC_GLITCHES[run]:
        truth[(truth[:, 0] > start) & (truth[:, 0] < end), 1:] = np.nan
    return Trip(
        f"STAR-loc {run}",
        parameters,
        rows,
        np.column_stack([rig["time_s"] + 0.03, *vectors]),
        truth,
    )


def _crazyflie_log(data: bytes) -> dict[str, Array]:
    """Each kind of event of an SD-card log, as rows that begin with the time in s."""
    place = 5

    def number() -> int:
        nonlocal place
        place += 2
        return int.from_bytes(data[place - 2 : place], "little")

    def text() -> str:
        nonlocal place
        start, place = place, data.index(0, place) + 1
        return data[start : place - 1].decode()

    kinds, rows = {}, defaultdict(list)
    for _ in range(int.from_bytes(data[3:5], "little")):
        key, name = number(), text()
        kinds[key] = name, struct.Struct("<Q" + "".join(text()[-2] for _ in range(number())))
    while place < len(data) - 4:
        name, form = kinds[number()]
        microseconds, *values = form.unpack_from(data, place)
        rows[name].append((microseconds / 1e6, *values))
        place += form.size
    return {name: np.array(each) for name, each in rows.items()}


def read_util(path: Path) -> Trip:
    """A Crazyflie's flight of the UTIL data set, with TDoA and an IMU in g and degrees."""
    log = _crazyflie_log(path.read_bytes())
    places = np.load(next(path.parent.glob("anchor_*.npz")))["an_pos"]
    quantity = {"field": "difference", "std": 0.2}
    parameters = trip_parameters(
        "inertial",
        anchors={str(index): place for index, place in enumerate(places.tolist())},
        sensors={
            "tdoa": _radio(
                "/tdoa", [-0.012, 0.001, 0.091], reference_id="a", range_difference=quantity
            )
        },
        imu={"topic": "/imu", "gyro_scale": np.pi / 180, "accelerometer_scale": 9.81},
    )
    rows = [
        (time, "/tdoa", {"a": int(a), "id": int(b), "difference": difference})
        for time, a, b, difference in log["estTDOA"].tolist()
    ]
    gyro, force, pose = (log[f"est{name}"] for name in ("Gyroscope", "Acceleration", "Pose"))
    imu = np.column_stack(
        [gyro, *(np.interp(gyro[:, 0], force[:, 0], each) for each in force.T[1:])]
    )
    truth = np.column_stack([pose[:, 0] - 0.01, pose[:, 1:4], _yaws(pose[:, 4:])])
    truth[truth[:, 3] < _UTIL_FLYING, 1:] = np.nan
    return Trip(f"UTIL {path.name}", parameters, rows, imu, truth)


def read_iasl_imu(path: Path) -> Trip:
    """i-ASL's flight with its IMU, which runs at 19 Hz. The truth has no attitude."""
    recording, samples = read_iasl(path), []
    with AnyReader([path]) as bag:
        connections = [each for each in bag.connections if each.msgtype == "sensor_msgs/msg/Imu"]
        for connection, _, data in bag.messages(connections):
            message = bag.deserialize(data, connection.msgtype)
            vectors = message.angular_velocity, message.linear_acceleration
            time = message.header.stamp.sec + message.header.stamp.nanosec / 1e9
            samples.append([time, *(getattr(each, axis) for each in vectors for axis in "xyz")])
    anchors = recording.parameters["anchors"]
    imu = {"topic": "/imu", "mount": [0, 0, 0, np.pi, 0, 0], "time_offset": -0.12}
    radio = {"topics": ["/uwb"], "type": ANY_TYPE, "ids": list(anchors)}
    radio["range"] = {"field": "ranges", "std": 0.1}
    frames = defaultdict(list)
    for each in recording.sightings:
        frames[each.stamp].append(each.range)
    rows = [(stamp / 1e9, "/uwb", {"ranges": ranges}) for stamp, ranges in frames.items()]
    parameters = trip_parameters("inertial", anchors=anchors, sensors={"uwb": radio}, imu=imu)
    return Trip(
        "i-ASL", parameters, rows, np.array(samples), recording.truth * [1, 1, 1, 1, np.nan]
    )


def flights() -> list[Trip]:
    readers = {
        "*_s[15]/uwb.csv": read_starloc_rig,
        "0426-traj*": read_util,
        "0612_hw1.bag": read_iasl_imu,
    }
    return [read(path) for pattern, read in readers.items() for path in sorted(DATA.rglob(pattern))]
