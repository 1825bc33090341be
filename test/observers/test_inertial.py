"""The strapdown filter: its equations, its start, and what it does when the IMU fails."""

import itertools
import math

import numpy as np
import pytest
from feeding import changed
from flying import BOX, DRONE, POINT, TDOA, Flight, looping, resting, sensed
from scipy.spatial.transform import Rotation

from dzobs_ros import InputError, check_parameters
from dzobs_ros.channels import Reading
from dzobs_ros.estimator.build import build
from dzobs_ros.estimator.track import Event
from dzobs_ros.models.vehicles.measurements import Mount
from dzobs_ros.sensors.bearings import Bearing, BearingFromAnchor
from dzobs_ros.sensors.headings import Heading
from dzobs_ros.sensors.positions import Position
from dzobs_ros.sensors.range_differences import RangeDifference
from dzobs_ros.sensors.ranges import Range

MODEL = build(check_parameters(changed(DRONE))).tracker.model
STATE = np.array([1, 2, 1.5, 0.3, -0.4, 0.2, 0.5, -0.9, 2.5, 0.1, -0.2, 0.05, 0.01, 0.02, -0.03])
MOUNT = Mount(MODEL, (0.2, -0.1, 0.3, 0.3, -0.2, 0.5))


def apart(one, other):
    difference = one - other
    turns = [Rotation.from_euler("xyz", each[6:9]) for each in (one, other)]
    difference[6:9] = (turns[0] * turns[1].inv()).as_rotvec()
    return difference


def nudged():
    return [[MODEL.corrected(STATE, side * step) for side in (1, -1)] for step in 1e-6 * np.eye(15)]


def test_the_transition_agrees_with_finite_differences():
    inputs = (0.4, -0.7, 0.9, 1.0, -2.0, 9.0, 1.0)
    columns = [apart(*(MODEL.propagate(each, inputs, 0.02) for each in pair)) for pair in nudged()]
    F = MODEL.linearize(STATE, inputs, 0.02)[1]
    assert np.abs(F - np.transpose(columns) / 2e-6).max() < 2e-5


@pytest.mark.parametrize(
    "function",
    [
        Range(MOUNT, BOX["1"]),
        RangeDifference(MOUNT, BOX["1"], BOX["6"]),
        Bearing(MOUNT, BOX["1"]),
        BearingFromAnchor(MOUNT, BOX["1"]),
        Position(MOUNT, 2),
        Heading(Mount(MODEL)),
    ],
    ids=lambda each: type(each).__name__,
)
def test_each_measurement_agrees_with_finite_differences(function):
    steps = [function.evaluate(a, ())[0] - function.evaluate(b, ())[0] for a, b in nudged()]
    assert function.evaluate(STATE, ())[1] == pytest.approx(np.divide(steps, 2e-6), abs=1e-7)


def test_nees_of_100_runs_is_near_the_dimension_and_a_batch_equals_a_single_run():
    runs, dt, rng, path = 100, 0.02, np.random.default_rng(0), looping()
    times = np.arange(600) * dt
    (places, turns), (rates, forces) = path(times), sensed(path, times + dt / 2)
    velocity = (path(times[:1] + 1e-4)[0][0] - places[0]) / 1e-4
    stds = np.repeat([0.1, 0.1, 0.05, 0.3, 0.02], 3)
    true = np.array([*places[0], *velocity, *turns[0].as_euler("xyz"), *[0.0] * 6])
    slips = rng.normal(0, stds[:, None], (15, runs))
    starts = MODEL.corrected(true[:, None], slips * (np.arange(15) < 9)[:, None])
    biases = slips[[12, 13, 14, 9, 10, 11]]
    noise = np.repeat([0.002, 0.05], 3)[:, None] / dt**0.5
    samples = (
        np.hstack([rates, forces])[..., None] + biases + noise * rng.normal(size=(600, 6, runs))
    )
    misses = rng.normal(0, 0.1, (600, runs))

    def flown(pick, size, steps):
        tracker = build(check_parameters(changed(DRONE)), size).tracker
        track = tracker.place(tracker.begin(), pick(starts), np.diag(stds**2))
        for index in range(steps):
            channel = tracker.channels[index % 8]
            value = math.dist(places[index], BOX[channel.anchor]) + pick(misses[index])
            inputs = (*map(pick, samples[index]), 1.0)
            event = Event(round(times[index] * 1e9), [Reading(channel, value, 0.01)], inputs)
            track, _ = tracker.step(track, event)
            yield index, tracker.state(track), tracker.covariance(track)

    batch, nees = list(flown(lambda each: each, runs, 600)), []
    for index, state, covariance in batch[100::20]:
        turned = (Rotation.from_euler("xyz", state[6:9].T) * turns[index].inv()).as_rotvec()
        rows = [0, 1, 2, 6, 7, 8]
        error, P = np.hstack([state[:3].T - places[index], turned]), covariance[rows][:, rows].T
        nees.append(np.einsum("ki,kij,kj->k", error, np.linalg.inv(P), error))
    print(f"mean NEES {np.mean(nees):.2f}")
    assert np.mean(nees) == pytest.approx(6, rel=0.3)
    *_, (_, state, covariance) = flown(lambda each: each[..., 0][()], None, 100)
    assert state == pytest.approx(batch[99][1][:, 0], abs=1e-9)
    assert covariance == pytest.approx(batch[99][2][..., 0], abs=1e-9)


@pytest.mark.parametrize("eighth", [0, 3, 5])
def test_finds_its_yaw_from_the_motion(eighth):
    flight = Flight(DRONE, seed=eighth).fly(looping(eighth * math.tau / 8), 16)
    assert flight.yaw_stds[0] > 1.0
    assert flight.yaw_stds[-1] < math.radians(10)
    assert flight.worst_claimed_yaw() < 30
    assert flight.rms(8) < 0.15


def test_at_rest_it_finds_the_tilt_and_claims_no_yaw():
    flight = Flight(DRONE, {"calibration.online": True}).fly(resting, 15)
    assert flight.yaw_stds.min() > 1.0
    assert flight.state[6:8] == pytest.approx([0.1, -0.2], abs=0.04)
    assert flight.rms(3) < 0.2


KNOWN = {"initial": {"state": [0, 1.26, 1.5, 1.4, 0.73, 0.25, 0, 0.15, 0], "std": 0.1}}


def test_it_coasts_through_an_outage_and_comes_back_from_a_long_one():
    def is_heard(time):
        return not (8 < time < 10 or 13 < time < 25)

    flight = Flight(DRONE, KNOWN).fly(looping(), 30, is_heard=is_heard)
    assert flight.rms(8, 10) < 0.6
    assert flight.rms(27) < 0.2


def square(z):
    corners = itertools.product((-4.0, 4.0), repeat=2)
    return {"anchors": {str(index): [x, y, z] for index, (x, y) in enumerate(corners)}}


def test_short_ranges_in_the_anchors_plane_neither_delay_the_start_nor_stay_unlearnt():
    tag = {"sensors.uwb.mount": [0.3, 0.2, 0.0, 0, 0, 0], "calibration.online": True}
    flight = Flight(DRONE, square(1.0), tag).fly(resting, 6, errors=lambda *_: -0.15)
    assert flight.times[0] < 1.0
    learnt = flight.estimates[-1].adapted
    assert learnt["uwb/range_offset"] + 5.7 * learnt["uwb/range_scale"] < -0.1


def test_above_anchors_on_the_floor_it_invents_no_offset():
    changes = {"calibration.online": True, "model.height_limits": [0.0, 4.0]}
    flight = Flight(DRONE, square(0.0), changes).fly(looping(), 12)
    assert flight.estimates[-1].adapted["uwb/range_offset"] == pytest.approx(0.0, abs=0.01)


def test_differences_find_an_estimate_that_has_run_far_off():
    def pushed(time, rates, force):
        return rates, force + np.array([4.0, 0.0, -3.0]) * (3 < time < 9)

    ring = [(str(each), str((each + 1) % 8)) for each in range(8)]
    flight = Flight(DRONE, TDOA, KNOWN)
    flight.fly(looping(), 15, pushed, lambda time: not 3 < time < 9, pairs=ring)
    assert flight.errors.max() > 50.0
    assert flight.rms(12) < 0.5


def test_with_the_yaw_unknown_it_coasts_on_the_mean_of_its_guesses():
    def setting_off(times):
        places, turns = resting(times)
        return places + np.outer(np.maximum(times - 8.0, 0.0) ** 2, [0.5, 0.0, 0.0]), turns

    for seed in range(3):  # any one guess is a quarter turn off or more, three times in four
        flight = Flight(DRONE, seed=seed).fly(setting_off, 10, is_heard=lambda time: time < 8)
        assert flight.errors[-1] < 1.25 * 2.0


SPOILT = {
    "silent": lambda time, *sample: None if 5 < time < 9 else sample,
    "shakes": lambda time, rates, force: (
        rates,
        force + np.array([1.0, 0.0, 1.0]) * 6.0 * (time > 5) * max(math.sin(230 * time), 0.0),
    ),
    "saturated": lambda time, rates, force: (rates, [19.6, *force[1:]] if 5 < time < 7 else force),
}


@pytest.mark.parametrize("fault", SPOILT)
def test_a_failing_imu_is_no_worse_than_none_and_is_named(fault):
    flight = Flight(DRONE, KNOWN).fly(looping(), 14, SPOILT[fault])
    assert flight.rms(5) < 1.2 * Flight(POINT).fly(looping(), 14).rms(5)
    assert any(fault in line for line in flight.log)
    assert flight.worst_claimed_yaw() < 30


def test_readings_with_three_times_their_stated_scatter_are_believed_less_and_named():
    def flown(model):
        noise = np.random.default_rng(1)
        flight = Flight(model, seed=1)
        return flight.fly(looping(), 20, errors=lambda *_: noise.normal(0, 0.28), rate=50)

    flight = flown(DRONE)
    assert flight.rms(5) < flown(POINT).rms(5)
    assert flight.worst_claimed_yaw() < 30
    assert any("scatter" in line for line in flight.log)


def test_spikes_do_not_pass_for_scatter():
    spikes = np.random.default_rng(0)
    flight = Flight(DRONE, KNOWN).fly(looping(), 12, errors=lambda *_: 5 * (spikes.random() < 0.15))
    assert not flight.log
    assert flight.rms(3) < 0.15


def test_a_bias_that_leaps_twists_no_attitude():
    def offset(time, rates, force):
        return rates, force + np.array([3.0, 0.0, 0.0]) * (time > 5)

    flight = Flight(DRONE, KNOWN).fly(looping(), 14, offset)
    assert flight.errors.max() < 1.0
    assert flight.rms(8) < 0.3
    assert flight.worst_claimed_yaw() < 30


def test_an_imu_off_the_origin_upside_down_and_in_other_units():
    arm, flip = np.array([0.3, -0.2, 0.1]), Rotation.from_euler("xyz", [3.0, 0.1, 0.5])

    def imu_path(times):
        place, turn = looping()(times)
        return place + turn.apply(arm), turn * flip

    times = np.arange(0, 6, 0.01)
    samples = dict(zip(times.tolist(), zip(*sensed(imu_path, times), strict=True), strict=True))
    imu = {"imu.mount": [*arm, 3.0, 0.1, 0.5], "imu.gyro_scale": math.pi / 180}
    flight = Flight(DRONE, KNOWN, imu, {"imu.accelerometer_scale": 9.81, "initial.std": 0.001})
    flight.fly(
        looping(),
        6,
        lambda time, *_: (np.degrees(samples[time][0]), samples[time][1] / 9.81),
        is_heard=lambda time: False,
    )
    assert flight.errors.max() < 0.15
    assert np.abs(flight.turn_errors).max() < 0.002


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"imu": None}, "driven by `imu`"),
        ({"model": {"type": "constant_velocity"}}, "imu: needs a model with a heading"),
        ({"initial.state": [0, 0, 0]}, "expected 15 numbers"),
    ],
)
def test_refusals(changes, cause):
    with pytest.raises(InputError, match=cause):
        Flight(DRONE, changes)


@pytest.mark.parametrize("pitch", [math.pi / 2, -math.pi / 2])
def test_pointing_straight_up_or_down_it_keeps_its_attitude(pitch):
    state = np.zeros(15)
    state[6:9] = 0.4, pitch, -1.1
    turn = Rotation.from_euler("xyz", state[6:9])
    at_rest = (0.0, 0.0, 0.0, *turn.inv().apply([0.0, 0.0, 9.80665]), 1.0)
    for _ in range(50):
        state = MODEL.corrected(MODEL.propagate(state, at_rest, 0.01), np.zeros(15))
    assert (Rotation.from_euler("xyz", state[6:9]) * turn.inv()).magnitude() < 1e-9


def test_a_new_pose_keeps_the_imus_biases():
    flight = Flight(DRONE).fly(looping(), 20)
    before = flight.estimates[-1]
    state = np.append(before.state[:9], np.zeros(6))
    flight.estimator.set_state(state, np.eye(15))
    flight.send(21.0, "/imu", angular_velocity=[0.0] * 3, linear_acceleration=[0.0, 0.0, 9.8])
    flight.send(21.01, "/imu", angular_velocity=[0.0] * 3, linear_acceleration=[0.0, 0.0, 9.8])
    assert np.abs(before.state[12:]).max() > 0.003
    assert flight.state[9:] == pytest.approx(before.state[9:])


def test_a_fresh_start_after_running_off_keeps_the_gyros_bias():
    def pushed(time, rates, force):
        return rates, force + np.array([4.0, 0.0, -3.0]) * (23 < time < 29)

    ring = [(str(each), str((each + 1) % 8)) for each in range(8)]
    flight = Flight(DRONE, TDOA, KNOWN)
    flight.fly(looping(), 35, pushed, lambda time: not 23 < time < 29, pairs=ring)
    back = np.flatnonzero(flight.errors > 20.0)[-1] + 1
    before, after = (flight.estimates[back + step].state[12:] for step in (-1, 5))
    assert flight.errors[back] < 2.0
    assert np.abs(before).max() > 0.003
    assert after == pytest.approx(before, abs=1e-3)


def test_a_start_in_the_anchors_plane_is_not_thrown_about_in_height():
    flight = Flight(DRONE, square(1.0), {"calibration.online": True}).fly(looping(climb=0.0), 5)
    assert flight.rms(0) < 0.4


@pytest.mark.parametrize("seed", range(2))
def test_ranges_after_an_outage_are_not_taken_for_straight_lines(seed):
    flight = Flight(DRONE, KNOWN, seed=seed)
    assert flight.fly(looping(), 10, is_heard=lambda time: not 1 < time < 7, rate=50).rms(7.5) < 0.4


@pytest.mark.parametrize("seed", range(2))
def test_an_outage_while_the_yaw_is_open_lets_no_lucky_guess_win(seed):
    flight = Flight(DRONE, seed=seed)
    flight.fly(looping(seed), 14, is_heard=lambda time: not 1 < time < 5, rate=50)
    assert flight.worst_claimed_yaw() < 25.0
