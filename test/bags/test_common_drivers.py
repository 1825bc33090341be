"""The examples and the table of docs/drivers.md, on messages with the real drivers' fields."""

import math
import re
import shutil
from itertools import islice
from pathlib import Path

import numpy as np
import pytest
import yaml
from drivers import Drive, link, nanoseconds, static
from feeding import KNOWN_START, Rig
from replaying import bag_of, replay

from dzobs_ros import read_parameters
from dzobs_ros.bags.mounts import connect
from dzobs_ros.bags.reader import Bag
from dzobs_ros.decoding.earth import Earth
from dzobs_ros.simulation.messages import Message, header, odometry

ROOT = Path(__file__).parents[2]
LINKTRACK = "uint8 id\nuint32 local_time\n"
HEADER, POSE = "std_msgs/Header header\n", "geometry_msgs/Pose"
STAMPED_POSE = "geometry_msgs/PoseWithCovarianceStamped pose"
# Those of each type's fields that bear on the lines.
DEFINITIONS = {
    "nlink_parser/msg/LinktrackTagframe0": f"{LINKTRACK}float32[8] dis_arr",
    "nlink_parser/msg/LinktrackNode2": "uint8 id\nfloat32 dis",
    "nlink_parser/msg/LinktrackNodeframe2": f"{LINKTRACK}LinktrackNode2[] nodes",
    "nlink_parser/msg/LinktrackTag": "uint8 id\nfloat32[8] dis_arr",
    "nlink_parser/msg/LinktrackAnchorframe0": f"{LINKTRACK}LinktrackTag[] nodes",
    "nlink_parser/msg/LinktrackNode4Anchor": "uint8 id\nfloat32 dis",
    "nlink_parser/msg/LinktrackNode4Tag": "uint8 id\nLinktrackNode4Anchor[] anchors",
    "nlink_parser/msg/LinktrackNodeframe4": f"{LINKTRACK}LinktrackNode4Tag[] tags",
    "marvelmind_ros2_msgs/msg/BeaconDistance": (
        "uint8 address_hedge\nuint8 address_beacon\nfloat64 distance_m"
    ),
    "marvelmind_ros2_msgs/msg/HedgePositionAddressed": (
        "uint8 address\nint64 timestamp_ms\nfloat64 x_m\nfloat64 y_m\nfloat64 z_m"
    ),
    "aruco_opencv_msgs/msg/MarkerPose": f"uint16 marker_id\n{POSE} pose",
    "aruco_opencv_msgs/msg/ArucoDetection": f"{HEADER}MarkerPose[] markers",
    "ros2_aruco_interfaces/msg/ArucoMarkers": f"{HEADER}int64[] marker_ids\n{POSE}[] poses",
    "isaac_ros_apriltag_interfaces/msg/AprilTagDetection": f"int32 id\n{STAMPED_POSE}",
    "isaac_ros_apriltag_interfaces/msg/AprilTagDetectionArray": (
        f"{HEADER}AprilTagDetection[] detections"
    ),
    "apriltag_ros/msg/AprilTagDetection": f"int32[] id\n{STAMPED_POSE}",
    "apriltag_ros/msg/AprilTagDetectionArray": f"{HEADER}AprilTagDetection[] detections",
    "cf_msgs/msg/Tdoa": f"{HEADER}int32 idA\nint32 idB\nfloat32 data",
    "gps_msgs/msg/GPSFix": f"{HEADER}float64 latitude\nfloat64 longitude\nfloat64 altitude",
    "ublox_msgs/msg/NavPVT": "uint8 fix_type\nint32 lon\nint32 lat\nint32 height",
    "px4_msgs/msg/SensorGps": (
        "uint64 timestamp\nfloat64 latitude_deg\nfloat64 longitude_deg\n"
        "float64 altitude_ellipsoid_m\nuint8 fix_type"
    ),
    "px4_msgs/msg/SensorCombined": (
        "uint64 timestamp\nfloat32[3] gyro_rad\nfloat32[3] accelerometer_m_s2"
    ),
}
# Each tells a body at 1, 2 of anchor 1, which is 3 m ahead of it and 4 m to its left.
EYE, SEEN = header(10**9, "camera_optical"), {"position": {"x": -4.0, "z": 3.0}}
EIGHT, ONE = [0.0, 5.0, *[0.0] * 6], [{"id": 1, "dis": 5.0}]
PLACE = {"latitude": 47.0, "longitude": 8.0, "altitude": 450.0}
DATUM = list(Earth(list(PLACE.values())).to_geodetic(-1.0, -2.0))
DETECTION = {"pose": {"pose": SEEN}}
MESSAGES = {
    "sensor_msgs/Range": {"range": 5.0},
    "nlink_parser/LinktrackTagframe0": {"dis_arr": EIGHT},
    "nlink_parser/LinktrackNodeframe2": {"nodes": ONE},
    "nlink_parser/LinktrackAnchorframe0": {"nodes": [{"id": 6}, {"id": 7, "dis_arr": EIGHT}]},
    "nlink_parser/LinktrackNodeframe4": {"tags": [{"id": 6}, {"id": 7, "anchors": ONE}]},
    "marvelmind_ros2_msgs/BeaconDistance": {
        "address_hedge": 7,
        "address_beacon": 1,
        "distance_m": 5.0,
    },
    "marvelmind_ros2_msgs/HedgePositionAddressed": {
        "address": 7,
        "timestamp_ms": 1000,
        "x_m": 1.0,
        "y_m": 2.0,
    },
    "aruco_opencv_msgs/ArucoDetection": {
        "header": EYE,
        "markers": [{"marker_id": 1, "pose": SEEN}],
    },
    "ros2_aruco_interfaces/ArucoMarkers": {"header": EYE, "marker_ids": [1], "poses": [SEEN]},
    "isaac_ros_apriltag_interfaces/AprilTagDetectionArray": {
        "header": EYE,
        "detections": [{"id": 1, "pose": DETECTION}],
    },
    "apriltag_ros/AprilTagDetectionArray": {
        "header": EYE,
        "detections": [{"id": [1], "pose": DETECTION}],
    },
    "geometry_msgs/PoseWithCovarianceStamped": {"pose": {"pose": {"position": {"x": 1, "y": 2}}}},
    "cf_msgs/Tdoa": {"idA": 0, "idB": 1, "data": 5.0 - math.sqrt(5.0)},
    "sensor_msgs/NavSatFix": PLACE,
    "gps_msgs/GPSFix": PLACE,
    "ublox_msgs/NavPVT": {"fix_type": 3, "lat": 47 * 10**7, "lon": 8 * 10**7, "height": 450_000},
    "px4_msgs/SensorGps": {
        "timestamp": 10**6,
        "fix_type": 3,
        "latitude_deg": 47.0,
        "longitude_deg": 8.0,
        "altitude_ellipsoid_m": 450.0,
    },
    "sensor_msgs/Imu": {"orientation": {"w": 1.0}},
}
ROWS, IMU_ROWS = (
    re.findall(r"\| `(\w+/\w+)`[^|]*\| (.*) \|", part)
    for part in (ROOT / "docs/drivers.md").read_text().split("## IMUs")
)
READINGS = {"range": 1, "bearing": 1, "range_difference": 1, "heading": 1, "position": 2, "gnss": 2}


def settings(lines):
    return yaml.safe_load("\n".join(re.findall(r"`(.*?)`", lines))) or {}


@pytest.fixture(scope="module")
def bag(tmp_path_factory):
    messages = [
        Message(f"/{name}", name.replace("/", "/msg/"), 10**9, fields)
        for name, fields in MESSAGES.items()
    ]
    path = bag_of(tmp_path_factory.mktemp("drivers"), messages, definitions=DEFINITIONS)
    with Bag(path, lambda warning: None) as opened:
        yield opened


@pytest.mark.parametrize("name", sorted({*dict(ROWS), *MESSAGES}))
def test_the_lines_of_each_row_read_its_message(bag, name):
    sensor = settings(dict(ROWS)[name])
    kinds = sensor.keys() & READINGS.keys()
    for kind in kinds:
        sensor[kind]["std"] = 0.1
    topics = [f"/{name}", *["/second"] * (name == "sensor_msgs/Range")]
    anchors = {"0": [0, 0], "1": [4, 6], "2": [9, 0], "3": [0, 9]}
    sensors = {"driver": {"topics": topics, "type": name, **sensor}}
    wheeled = {"model": {"type": "unicycle"}, "initial.state": [1.0, 2.0, 0.0]}
    changes = {"sensors": sensors, "anchors": anchors, "datum": DATUM}
    estimator = Rig(KNOWN_START, changes, wheeled if "heading" in kinds else {}).estimator
    ((topic, arrival, message),) = connect(bag, estimator).messages()
    (estimate,) = estimator.process(topic, message, arrival) + estimator.flush()
    assert estimate.stamp == 10**9
    misses = [each.raw for each in estimate.innovations]
    assert misses == pytest.approx([0.0] * sum(map(READINGS.get, kinds)), abs=1e-6)


@pytest.mark.parametrize(
    ("row", "fields"),
    [
        (0, {"angular_velocity": {"z": 0.5}, "linear_acceleration": {"z": 9.80665}}),
        (1, {"angular_velocity": {"z": math.degrees(0.5)}, "linear_acceleration": {"z": 1.0}}),
        (2, {"gyro_rad": [0.0, 0.0, -0.5], "accelerometer_m_s2": [0.0, 0.0, -9.80665]}),
    ],
)
def test_the_lines_of_each_imu_read_a_level_turn_to_the_left(tmp_path, row, fields):
    name, lines = IMU_ROWS[row]
    imu = {"topic": "/imu", "type": name, **settings(lines)}
    estimator = Rig({"imu": imu}, base=read_parameters(ROOT / "config/inertial.yaml")).estimator
    source, sent = estimator.sources[0], Message("/imu", name.replace("/", "/msg/"), 10**9, fields)
    with Bag(bag_of(tmp_path, [sent], definitions=DEFINITIONS), print) as opened:
        ((topic, _, message),) = opened.route([source]).messages()
    _, sample = source.extract(topic, message, estimator.counters)
    assert sample == pytest.approx([0.0, 0.0, 0.5, 0.0, 0.0, 9.80665], abs=1e-4)


def test_the_marker_example(tmp_path):
    params = Path(shutil.copy(ROOT / "config/markers.yaml", tmp_path))
    drive = Drive(size=4.0, speed=0.4, duration=7.0)
    drive.anchors = read_parameters(params)["anchors"]
    messages = static(link("base_link", "eye", (0.1, 0, 0), (-math.pi / 2, 0, -math.pi / 2)))
    for time in drive.times(10):
        stamp, twist = nanoseconds(time), (drive.speed, 0, 0, drive.speed / drive.radius)
        points = {name: drive.seen(time, name, 0.1) for name in drive.anchors}
        markers = [
            {"marker_id": int(name), "pose": {"position": {"x": -left, "y": -up, "z": ahead}}}
            for name, (ahead, left, up) in points.items()
            if ahead > 0.0
        ]
        fields = {"header": header(stamp, "eye"), "markers": markers}
        messages.append(odometry("/odom", stamp, twist=twist))
        messages.append(
            Message("/aruco_detections", "aruco_opencv_msgs/msg/ArucoDetection", stamp, fields)
        )
    rows = replay(bag_of(tmp_path, messages, definitions=DEFINITIONS), params).rows
    assert drive.errors(rows[:, :3]).max() < 0.03


def test_the_linktrack_example_on_a_real_flight(data):
    rig = Rig(base=read_parameters(ROOT / "config/linktrack.yaml"))
    places, own = [], []
    with Bag(next((data / "iasl").rglob("*.bag")), rig.log.append) as flight:
        for topic, arrival, message in islice(connect(flight, rig.estimator).messages(), 1200):
            for estimate in rig.estimator.process(topic, message, arrival):
                places.append(estimate.state[:2])
                own.append(message.pos_3d[:2])
    # The tag solves for its position too.
    assert np.ptp(own, axis=0).max() > 1.0
    assert np.median(np.linalg.norm(np.subtract(places, own), axis=1)) < 0.15
