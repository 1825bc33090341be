"""The simulated IMU, wheels and receiver agree with the truth."""

import numpy as np
import pytest
from replaying import simulated
from scipy.spatial.transform import Rotation

from dzobs_ros.decoding.earth import Earth
from dzobs_ros.models.vehicles.inertial import GRAVITY
from dzobs_ros.simulation.flight import kinematics
from dzobs_ros.simulation.rover import DATUM


@pytest.mark.parametrize("time", [1.0, 4.2, 17.0, 43.5, 45.0, 50.0])
def test_a_drones_rates_and_force_are_those_of_its_poses(time):
    step = 1e-3
    before, now, after = (kinematics(time + each, 2.0) for each in (-step, 0.0, step))
    start, turn, end = (Rotation.from_euler("xyz", each.attitude) for each in (before, now, after))
    places = np.array([each.position for each in (before, now, after)])
    assert (start.inv() * end).as_rotvec() / (2 * step) == pytest.approx(now.rates, abs=1e-4)
    assert turn.apply(now.velocity) == pytest.approx((places[2] - places[0]) / (2 * step), abs=1e-4)
    acceleration = np.diff(places, 2, axis=0)[0] / step**2
    assert turn.apply(now.force) - (0, 0, GRAVITY) == pytest.approx(acceleration, abs=1e-4)


def on(topic, run):
    return [each.fields for each in run if each.topic == topic]


def place(fields):
    return complex(*(fields["pose"]["pose"]["position"][axis] for axis in "xy"))


def test_a_rovers_wheels_and_gyro_follow_it_and_do_not_see_a_jump():
    run = simulated("rover", 16.0, rate=4.0, faults=["jump"])
    truth, wheels = on("/ground_truth", run), on("/odom", run)
    assert abs(place(wheels[79])) == pytest.approx(abs(place(truth[79])), rel=0.03)
    assert (
        abs(place(truth[80]) - place(truth[79]))
        > 10
        > 1
        > abs(place(wheels[80]) - place(wheels[79]))
    )
    gyro = [each["angular_velocity"]["z"] for each in on("/imu", run)][::2]
    rates = [each["twist"]["twist"]["angular"]["z"] for each in truth]
    assert np.std(np.subtract(gyro, rates)) < 0.01 < 0.2 * np.std(rates)


def test_a_receivers_error_is_slow_and_follows_its_kind_of_solution():
    run = simulated("rover", 120.0, rate=1.0, faults=["rtk"], sizes={"rtk": 60.0})
    earth = Earth(DATUM)
    fixes = [earth.to_world(f["latitude"], f["longitude"], f["altitude"]) for f in on("/fix", run)]
    errors = np.array(fixes)[:, :2] @ (1, 1j) - [place(f) for f in on("/ground_truth", run)[::5]]
    single, fixed = errors.reshape(2, -1)
    assert np.mean(np.abs(single) ** 2) > np.var(np.diff(single)) > 0.1
    assert np.abs(fixed).max() < 0.1
