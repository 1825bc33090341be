"""GNSS, a gyro, headings and odometry poses, on a wheeled robot."""

import math

import numpy as np
import pytest
from driving import FIXES, Drive, rms
from feeding import UNICYCLE
from pyproj import Transformer

from dzobs_ros import InputError
from dzobs_ros.numerics import wrap

DATUM = (49.4, 2.8, 80.0)
ROVER = {
    **UNICYCLE,
    "anchors": None,
    "calibration.online": True,
    "imu.topic": "/imu",
    "sensors": {"gps": {"topics": ["/fix"], "type": "sensor_msgs/msg/NavSatFix"}},
}
TO_EARTH = Transformer.from_crs(4979, 4978)


def geodetic(datum, east, north):
    """By the textbook rotation, and not by the estimator's own code."""
    (cos_lat, sin_lat), (cos_lon, sin_lon) = (
        (math.cos(each), math.sin(each)) for each in np.radians(datum[:2])
    )
    way = east * np.array([-sin_lon, cos_lon, 0.0])
    way += north * np.array([-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat])
    return TO_EARTH.transform(*(TO_EARTH.transform(*datum) + way), direction="INVERSE")


def cruising(time):
    return 2.0, 0.0, 0.15 * math.sin(time / 5)


def standing(time):
    return 0.0, 0.0, 0.0


class Rover(Drive):
    """Its wheels slip in turns, and its gyro has a bias."""

    def __init__(self, *changes, datum=DATUM, **options):
        super().__init__(ROVER, {"datum": list(datum)}, *changes, rate=5, **options)
        self.datum, self.slow, self.has_gyro, self.bias = datum, np.zeros(2), True, 0.03

    def odometry(self, speed, sideways, yaw_rate):
        super().odometry(speed, sideways, 1.03 * yaw_rate)
        if self.has_gyro and "/imu" in self.estimator.topics:
            rate = yaw_rate + self.bias + self.rng.normal(0, 0.002)
            self.send(self.time, "/imu", angular_velocity=(0.0, 0.0, rate))

    def gnss(self, std=1.0, off=(0.0, 0.0), arm=0.0, **fields):
        self.slow = 0.993 * self.slow + self.rng.normal(0, 0.115, 2)
        antenna = self.pose[:2] + arm * np.array([math.cos(self.pose[2]), math.sin(self.pose[2])])
        place = antenna + std * (self.slow + self.rng.normal(0, 0.15, 2)) + off
        message = dict(
            zip(("latitude", "longitude", "altitude"), geodetic(self.datum, *place), strict=True)
        )
        message |= {"status": {"status": 0}, "position_covariance_type": 2}
        message["position_covariance"] = (std**2 * np.eye(3).ravel()).tolist()
        return self.send(self.time, "/fix", **(message | fields))

    @property
    def yaw_error(self):
        return abs(wrap(self.state[2] - self.pose[2]))

    @property
    def deviations(self):
        return np.sqrt(np.diag(self.estimates[-1].covariance))


@pytest.mark.parametrize("speed", [1.0, -1.0])
@pytest.mark.parametrize("yaw", [0.0, 2.0, math.pi, -1.3])
def test_the_heading_is_unknown_at_rest_and_found_from_the_first_metres(yaw, speed):
    rover = Rover({"sensors.gps.mount": [0.5, 0, 0, 0, 0, 0]})
    rover.pose[2] = yaw
    rover.go(6, lambda: rover.gnss(0.3, arm=0.5), standing)
    assert rover.deviations[2] > 1.5
    rover.go(8, lambda: rover.gnss(0.3, arm=0.5), lambda time: (speed, 0.0, 0.1))
    assert rover.yaw_error < 0.2
    assert rover.deviations[2] < 0.2


def test_the_gyros_bias_is_learnt_at_rest_and_the_wheels_take_over_when_it_is_silent():
    rover = Rover({"calibration.online": False})
    rover.go(10, rover.gnss, standing)
    assert rover.estimates[-1].adapted["imu/gyro_bias"] == pytest.approx(0.03, abs=0.002)
    rover.go(20, rover.gnss, cruising)
    assert rover.estimates[-1].inputs[1] == pytest.approx(cruising(rover.time)[2], abs=0.015)
    rover.has_gyro = False
    assert rms(rover.go(20, rover.gnss, cruising)) < 2.5
    assert rover.yaw_error < 0.15
    assert "imu: silent" in rover.log[-1]


@pytest.mark.parametrize("off", [(15.0, 0.0), (9.0, -9.0)])
def test_a_burst_is_ridden_out_and_trimmed_as_a_whole(off):
    rover = Rover()
    rover.go(30, rover.gnss, cruising)
    assert rover.go(8, lambda: rover.gnss(off=off), cruising).max() < 3.0
    assert [each.trimmed for each in rover.estimates[-1].innovations] == [True, True]
    assert rover.go(5, rover.gnss, cruising).max() < 3.0


@pytest.mark.parametrize("slip", [0.0, 0.02])
def test_it_is_back_soon_after_two_minutes_without_fixes(slip):
    rover = Rover()
    rover.go(30, rover.gnss, cruising)
    rover.bias += slip  # which the covariance knows nothing of
    rover.go(120, lambda: None, cruising)
    assert rover.go(20, rover.gnss, cruising)[25:].max() < 4.0


@pytest.mark.parametrize("turn", [0.0, 3.0])
def test_it_follows_when_carried(turn):
    rover = Rover()
    rover.go(20, rover.gnss, cruising)
    rover.pose += [30.0, -40.0, turn]
    assert rover.go(30, rover.gnss, cruising)[75:].max() < 4.0
    assert rover.yaw_error < 0.2


@pytest.mark.parametrize(
    ("datum", "start"),
    [((-16.8, 179.9999, 5.0), (0, 0)), ((80.0, 15.0, 0.0), (0, 0)), (DATUM, (40e3, -30e3))],
)
def test_anywhere_on_earth(datum, start):
    rover = Rover(datum=datum)
    rover.pose[:2] = start
    assert rover.go(15, lambda: rover.gnss(0.02), cruising)[25:].max() < 0.15
    place = rover.estimator.earth.to_geodetic(*rover.pose[:2])
    assert place[:2] == pytest.approx(geodetic(datum, *rover.pose[:2])[:2], abs=1e-7)


def test_rtk_comes_and_goes():
    rover = Rover()
    for std, limit in ((1.5, 5.0), (0.02, 0.15), (0.4, 0.6), (1.5, 1.5), (0.02, 0.15)):
        rover.slow = rover.rng.normal(0, 1, 2)
        errors = rover.go(10, lambda std=std: rover.gnss(std), cruising)
        assert errors[5:].max() < limit
        assert errors[-1] < 4 * math.hypot(*rover.deviations[:2])


def test_unusable_fixes_are_counted_and_the_first_good_one_is_the_datum():
    rover = Rover({"datum": None})
    rover.pose[:2] = 100.0, 0.0
    for fields in (
        {"status": {"status": -1}},
        {"latitude": 0.0, "longitude": 0.0},
        {"latitude": math.nan},
        {"latitude": 494000000},
        {"position_covariance_type": 0},
    ):
        rover.gnss(**fields)
    assert rover.estimator.earth.datum is None
    reasons = {"no_fix": 4, "not_finite": 2, "out_of_limits": 2, "bad_variance": 2}
    assert rover.skipped("gps") == reasons
    rover.go(3, lambda: rover.gnss(0.01, altitude=math.nan), standing)
    assert rover.estimator.earth.datum[:2] == pytest.approx(geodetic(DATUM, 100, 0)[:2], abs=1e-6)
    assert rover.state[:2] == pytest.approx((0, 0), abs=0.1)


def test_any_message_with_a_latitude_and_a_longitude():
    paths = {"latitude": "lat", "longitude": "lon", "scale": 1e-7, "std": 0.5}
    rover = Rover({"sensors.gps.type": "ublox_msgs/msg/NavPVT", "sensors.gps.gnss": paths})
    latitude, longitude, _ = geodetic(DATUM, 20.0, -5.0)
    for index in range(10):
        rover.send(1 + index / 5, "/fix", lat=round(latitude * 1e7), lon=round(longitude * 1e7))
    assert rover.state[:2] == pytest.approx((20, -5), abs=0.02)


def quaternion(yaw):
    return {"w": math.cos(yaw / 2), "x": 0.0, "y": 0.0, "z": math.sin(yaw / 2)}


@pytest.mark.parametrize(
    ("settings", "form"),
    [
        ({}, quaternion),
        ({"scale": -math.pi / 180, "offset": math.pi / 2}, lambda yaw: 90 - math.degrees(yaw)),
    ],
    ids=["quaternion", "compass"],
)
def test_a_heading_is_read_through_its_mount(settings, form):
    heading = {"field": "way", "std": 0.05, **settings}
    compass = {
        "topics": ["/way"],
        "type": "a/msg/B",
        "mount": [0, 0, 0, 0, 0, 0.7],
        "heading": heading,
    }
    rover = Rover({"sensors.compass": compass})
    rover.pose[2] = 3.0

    def sense():
        rover.gnss()
        rover.send(rover.time, "/way", way=form(rover.pose[2] + 0.7 + rover.rng.normal(0, 0.05)))

    rover.go(4, sense, standing)
    assert rover.yaw_error < 0.07
    rover.pose[2] -= 2.0
    rover.go(5, sense, standing)
    assert rover.yaw_error < 0.15


@pytest.mark.parametrize("model", ["unicycle", "omnidirectional"])
def test_poses_drive_it_exactly_and_a_reset_of_them_is_a_spike(model):
    source = {"topic": "/odom", "type": "a/msg/B", "pose": "pose"}
    drive = Drive({"model": {"type": model}, "input": source, "initial.state": [0, 0, 0.3]}, FIXES)
    sideways = 0.5 * (model == "omnidirectional")

    def odometry(*_):
        x, y, yaw = drive.pose + [500.0, 0.0, 0.0] * np.array(drive.time > 8)
        pose = {"position": {"x": x, "y": y}, "orientation": quaternion(yaw)}
        drive.send(drive.time, "/odom", pose=pose)

    def motion(time):
        return (math.sin(time), sideways, 0.4) if time < 7 else (0.0, 0.0, 0.0)

    drive.go(10, lambda: None, motion, odometry)
    assert drive.state[:2] == pytest.approx(drive.pose[:2], abs=1e-6)
    assert drive.skipped("input")["spike"]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"datum": [120.0, 49.0]}, "latitude within"),
        ({"input.pose": "pose"}, "or `pose`"),
        ({"imu": None, "input.fields": ["v"]}, "has 2 inputs"),
        ({"sensors.imu": ROVER["sensors"]["gps"]}, "that name is the imu's"),
    ],
)
def test_refusals(changes, cause):
    with pytest.raises(InputError, match=cause):
        Rover(changes)


def test_wheels_that_spin_on_the_spot_give_no_heading():
    rover = Rover()
    rover.go(12, lambda: rover.gnss(0.3), standing, lambda *_: rover.odometry(1.0, 0.0, 0.0))
    assert rover.deviations[2] > 1.0
    rover.pose[2] = 2.5
    assert rover.go(10, lambda: rover.gnss(0.3), cruising).max() < 2.0
    assert rover.yaw_error < 0.2
