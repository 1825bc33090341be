"""Findings for receivers, IMUs, headings and TDoA."""

import math

import pytest
from feeding import changed, namespace
from replaying import bag_of, replay, save, simulated

from dzobs_ros import Estimator, check_parameters
from dzobs_ros.diagnosis.diagnose import diagnose
from dzobs_ros.replay.run import silent
from dzobs_ros.simulation.scenarios import SCENARIOS

SECONDS = {"rover": 40.0, "inertial": 15.0, "tdoa": 15.0}
SWAPPED = {"sensors.gps.gnss.latitude": "longitude", "sensors.gps.gnss.longitude": "latitude"}
COMPASS = {
    "topics": ["/ground_truth"],
    "type": "nav_msgs/msg/Odometry",
    "heading": {"field": "pose.pose.orientation", "std": 0.03, "scale": -1.0},
}
MISREAD = {
    "imu.mount": [0.0, 0.0, 0.0, math.pi, 0.0, 0.0],
    "imu.gyro_scale": 57.29578,
    "imu.accelerometer_scale": 0.102,
}


def findings(scenario, change, faults=(), seconds=None, spoil=None):
    """`spoil` changes an IMU's acceleration in place, given the seconds since the start."""
    tree = changed(change, base=SCENARIOS[scenario].parameters)
    estimator = Estimator(check_parameters(tree), silent)
    recorded = [
        (each.topic, each.time, namespace(each.fields))
        for each in simulated(scenario, seconds or SECONDS[scenario], rate=4.0, faults=faults)
        if each.topic in estimator.topics
    ]
    for topic, time, message in recorded:
        if spoil and topic == "/imu":
            spoil(message.linear_acceleration, (time - recorded[0][1]) / 1e9)
    return diagnose(estimator, lambda: recorded, [])


@pytest.mark.parametrize("scenario", SECONDS)
def test_a_healthy_run_has_none(scenario):
    assert findings(scenario, {}, ["spikes", "bursts"]) == []


@pytest.mark.parametrize(
    ("scenario", "change", "fault", "subject", "words"),
    [
        ("rover", SWAPPED, "none", "gps", "gnss.latitude: latitude"),
        ("rover", {"sensors.gps.gnss.scale": 1e7}, "none", "gps", "gnss.scale: 1.0."),
        ("rover", {"imu.gyro_scale": -1.0}, "none", "imu", "imu.gyro_scale: 1.0."),
        ("rover", {"sensors.compass": COMPASS}, "none", "compass", "heading.scale: 1.0"),
        ("rover", {}, "imu_outage", "imu", "nothing usable for 5 s"),
        ("inertial", {}, "noise", "uwb", "Set sensors.uwb.range.std"),
        ("inertial", {}, "vibration", "imu", "shaking"),
        ("tdoa", {"sensors.tdoa.range_difference.scale": -1.0}, "none", "tdoa", "scale: 1"),
        ("tdoa", {"sensors.tdoa.range_difference.scale": 1e3}, "none", "tdoa", "would as mm"),
        ("tdoa", {}, "blocked", "tdoa/0/range_difference", "anchor 0 looks faulty"),
    ],
)
def test_one_fault_gives_one_finding(scenario, change, fault, subject, words):
    (finding,) = findings(scenario, change, [fault])
    assert finding.subject == subject
    assert words in finding.text


def test_an_imu_that_is_a_tenth_of_a_second_late():
    (finding,) = findings("inertial", {}, ["imu_delay"], seconds=40.0)
    assert float(finding.text.partition("imu.time_offset:")[2][:-1]) == pytest.approx(
        -0.1, abs=0.03
    )


def saturate(force, time):
    force.x = 19.6 if 5.0 < time < 7.0 else force.x


def take_gravity_out(force, time):
    force.z -= 9.80665


@pytest.mark.parametrize(
    ("spoil", "words"), [(saturate, "saturated for"), (take_gravity_out, "gravity is not in it")]
)
def test_an_accelerometer_that_cannot_be_used(spoil, words):
    (finding,) = findings("inertial", {}, spoil=spoil)
    assert words in finding.text


def test_an_imu_that_is_upside_down_in_g_and_in_degrees():
    advice = [each.text.partition("Set imu.")[2] for each in findings("inertial", MISREAD)]
    assert advice == [
        "accelerometer_scale: 1.0.",
        "mount: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0].",
        "gyro_scale: 1.0.",
    ]


def test_a_truth_with_a_blank_orientation_makes_no_flyer_overconfident(tmp_path):
    recorded = simulated("inertial", 2.0, rate=4.0, faults=[], seed=4)
    for each in recorded:
        if each.topic == "/ground_truth":
            each.fields["pose"]["pose"]["orientation"] = {"w": 1.0}
    params = save(tmp_path, base=SCENARIOS["inertial"].parameters)
    metrics = replay(bag_of(tmp_path, recorded), params, "--truth", "/ground_truth").metrics
    assert (metrics["error"]["nees_expected"], metrics["findings"]) == (3, [])
