"""`dzobs init` on receivers, IMUs, poses and TDoA. Each draft must then track the body."""

import math

import numpy as np
import pytest
from sites import CAGE, HEADER, Site, pose, stamped, xyz

IMU, FIX = "sensor_msgs/msg/Imu", "sensor_msgs/msg/NavSatFix"
G = 9.80665


@pytest.fixture
def site(tmp_path):
    return Site(tmp_path)


def degrees(time):
    """The circle, with its start at the first fix."""
    x, y, _, _ = pose(time)
    return 49.0 + (y + 3.0) / 111_210, 8.0 + x / 73_172


def fixes(site, **fields):
    def fix(time):
        latitude, longitude = degrees(time)
        return {"header": stamped(time), "latitude": latitude, "longitude": longitude, **fields}

    site.publish("/fix", FIX, fix)


def imu(site, rate=50, turn=0.3, signs=(1, 1, 1), per_rad=1.0, per_g=G, climb=0.0, lead=0.0):
    def sample(time):
        force = np.array([0.0, 0.27, G - 0.36 * climb * math.sin(0.6 * time)]) * per_g / G
        rates = (np.array([0.0, 0.0, turn]) + site.rng.normal(0, 0.002, 3)) * per_rad
        vectors = {"angular_velocity": rates, "linear_acceleration": force}
        return {"header": stamped(time + lead), **{k: xyz(v * signs) for k, v in vectors.items()}}

    site.publish("/imu", IMU, sample, np.arange(0.0, 12.0, 1 / rate))


def quaternion(yaw):
    return {"z": math.sin(yaw / 2), "w": math.cos(yaw / 2)}


def pose_message(time, yaw=None):
    *place, own = pose(time)
    return {"position": xyz(place), "orientation": quaternion(own if yaw is None else yaw)}


def ranges(site, anchors, climb=0.0):
    def message(time):
        return {"data": site.ranges(time, anchors, climb)}

    site.publish("/uwb/ranges", "std_msgs/msg/Float64MultiArray", message)


def test_a_receiver_with_wheels_and_an_upside_down_gyro_in_degrees(site):
    fixes(site, position_covariance=[1e-4, 0, 0, 0, 1e-4, 0, 0, 0, 1], position_covariance_type=2)
    site.wheels()
    imu(site, signs=(1, -1, -1), per_rad=57.3)
    draft = site.init()
    assert "std" not in site.sensor["gnss"]
    assert draft["imu"]["mount"][3] == pytest.approx(math.pi, abs=1e-4)
    assert draft["imu"]["gyro_scale"] == pytest.approx(math.radians(1), rel=1e-4)
    assert site.error(origin=(0.0, -3.0)) < 0.1


def test_a_ublox_message_in_whole_numbers(site):
    site.define(Pvt="uint8 fix_type; int32 lon; int32 lat; int32 height; uint32 h_acc")

    def fix(time):
        lat, lon = (round(1e7 * each) for each in degrees(time))
        return {"fix_type": 3, "lat": lat, "lon": lon, "height": 112_000}

    site.publish("/navpvt", "Pvt", fix)
    site.init()
    gnss = site.sensor["gnss"]
    assert (gnss["scale"], gnss["altitude_scale"], gnss["std"]) == (1e-7, 1e-3, 3.0)
    assert site.error(origin=(0.0, -3.0)) < 1.5


@pytest.mark.parametrize(
    ("options", "why"), [({"turn": 0.0}, "does not turn as"), ({"lead": 30.0}, "its clock")]
)
def test_a_gyro_that_would_do_harm_is_left_out(site, options, why):
    fixes(site)
    site.wheels()
    imu(site, rate=10, **options)
    assert "imu" not in site.init()
    assert why in site.text


def test_a_speed_alone_needs_a_gyro(site):
    ranges(site, CAGE[:4])
    site.publish("/speed", "std_msgs/msg/Float64", lambda _: {"data": 0.9})
    assert "input" not in site.init()
    imu(site, rate=20)
    assert site.init()["input"]["fields"] == ["data"]
    assert site.error() < 0.15


def test_odometry_with_no_twist_gives_its_pose_unless_commands_work(site):
    def odometry(time):
        return {"header": stamped(time, "odom"), "pose": {"pose": pose_message(time)}}

    ranges(site, CAGE[:4])
    site.publish("/odom", "nav_msgs/msg/Odometry", odometry)
    assert site.init()["input"]["pose"] == "pose.pose"
    assert site.draft["model"]["type"] == "unicycle"
    assert site.error() < 0.15
    site.wheels("/cmd_vel")
    assert site.init()["input"]["topic"] == "/cmd_vel"


@pytest.mark.parametrize(("turn", "is_used"), [(0.0, True), (1.0, False), (None, False)])
def test_a_pose_gives_a_heading_only_if_it_points_along_the_way(site, turn, is_used):
    def message(time):
        yaw = 0.0 if turn is None else pose(time)[3] + turn
        return {"header": stamped(time, "map"), "pose": pose_message(time, yaw)}

    site.publish("/amcl_pose", "geometry_msgs/msg/PoseStamped", message)
    site.wheels()
    site.init()
    assert ("heading" in site.sensor) == is_used
    assert site.error() < 0.2


def test_a_flyer_is_inertial_only_with_a_fast_imu(site):
    ranges(site, CAGE, climb=1.0)
    slow = list(site.messages)
    imu(site, signs=(1, -1, -1), per_g=1.0, climb=1.0)
    draft = site.init()
    assert (draft["model"]["type"], draft["imu"]["accelerometer_scale"]) == ("inertial", G)
    assert site.error(CAGE, climb=1.0) < 0.2
    site.messages = slow
    imu(site, rate=10, signs=(1, -1, -1), climb=1.0)
    assert site.init()["model"]["type"] == "constant_velocity"
    assert "# imu: {topic: /imu, mount: [0.0, 0.0, 0.0, 3.14159, 0.0, 0.0]}" in site.text


@pytest.mark.parametrize(
    "names", [("idA", "idB", "distanceDiff"), ("reference_id", "anchor_id", "metres")]
)
def test_tdoa(site, names):
    reference, anchor, value = names
    site.define(Tdoa=f"{HEADER}uint8 {reference}; uint8 {anchor}; float32 {value}")

    def message(time):
        a = round(time * 50) % 8
        distances = site.ranges(time, CAGE, 1.0)
        difference = distances[(a + 1) % 8] - distances[a]
        return {"header": stamped(time), reference: a, anchor: (a + 1) % 8, value: difference}

    site.publish("/uwb", "Tdoa", message, np.arange(0.0, 6.0, 0.02))
    site.init()
    assert (site.sensor["id"], site.sensor["reference_id"]) == (anchor, reference)
    assert site.error(CAGE, climb=1.0) < 0.4
