"""What the EKF learns with `calibration.online`, and what it must leave alone."""

import math

import numpy as np
import pytest
from driving import Drive, rms
from feeding import ANCHORS, KNOWN_START, UNICYCLE, Rig, changed
from flying import POINT, Flight, looping

from dzobs_ros import InputError, check_parameters
from dzobs_ros.channels import Reading
from dzobs_ros.estimator.build import build
from dzobs_ros.estimator.track import Event

ONLINE = {"calibration.online": True}
BUNCHED = {"anchors": {"1": [30, 0], "2": [32, 0], "3": [32, 2], "4": [30, 2]}}


def learnt(rig, name):
    adapted = rig.estimates[-1].adapted
    return adapted[name], adapted[f"{name}_std"]


@pytest.mark.parametrize("model", [{}, UNICYCLE], ids=["point", "wheels"])
def test_learns_the_ranges_bias_and_so_the_position(model):
    errors = {}
    for online in (False, True):
        drive = Drive(model, {"calibration.online": online}, rate=5)
        odometry = None if model else lambda *_: None
        errors[online] = drive.go(40, lambda d=drive: d.ranges(0.05, 0.2), odometry=odometry)
    assert rms(errors[True][50:]) < min(0.15, 0.5 * rms(errors[False][50:]))
    for name, true in (("uwb/range_scale", 0.05), ("uwb/range_offset", 0.2)):
        value, std = learnt(drive, name)
        assert abs(value - true) < 3 * std
    assert learnt(drive, "uwb/range_scale")[1] < 0.015
    assert len(drive.state) == len(drive.estimates[-1].covariance) == (3 if model else 4)


def test_learns_the_odometrys_scales_and_bias():
    drive = Drive(UNICYCLE, ONLINE, {"model.yaw_density": 1e-5}, rate=5)
    drive.go(
        80, drive.ranges, odometry=lambda v, u, w: drive.odometry(v / 1.06, u, (w + 0.008) / 0.93)
    )
    assert learnt(drive, "input/speed_scale")[0] == pytest.approx(0.06, abs=0.01)
    assert learnt(drive, "input/yaw_rate_scale")[0] == pytest.approx(-0.07, abs=0.01)
    assert learnt(drive, "input/yaw_rate_bias")[0] == pytest.approx(0.008, abs=0.002)


def test_bunched_anchors_teach_nothing():
    drive = Drive(UNICYCLE, ONLINE, BUNCHED, {"initial.state": [0, 0, 0.3]}, rate=5)
    drive.go(20, lambda: drive.ranges(offset=0.1))
    assert learnt(drive, "uwb/range_offset") == pytest.approx((0.0, 0.3))
    assert learnt(drive, "uwb/range_scale") == pytest.approx((0.0, 0.03))


def test_noisy_odometry_at_rest_teaches_no_scale():
    drive = Drive(UNICYCLE, ONLINE, {"model.position_density": 1e-5}, rate=20)

    def noise(*_):
        drive.odometry(drive.rng.normal(0, 0.1), 0.0, drive.rng.normal(0, 0.1))

    drive.go(20, drive.ranges, lambda time: (0.0, 0.0, 0.0), noise)
    assert abs(learnt(drive, "input/speed_scale")[0]) < 0.03


def test_a_prior_of_zero_leaves_that_term_out():
    rig = Rig(KNOWN_START, ONLINE, {"calibration.range_scale_std": 0.0})
    rig.hear(1, 2, (1.0, 2.0))
    assert list(rig.estimates[-1].adapted) == ["uwb/range_offset", "uwb/range_offset_std"]


def test_a_plant_is_refused():
    plant = {"type": "linear", "states": ["x"], "outputs": ["y"], "A": [0], "C": [1]}
    sensor = {"topics": ["/y"], "type": "a/msg/B", "outputs": {"y": {"field": "y", "std": 1}}}
    with pytest.raises(InputError, match="is for vehicles"):
        Rig(ONLINE, {"model": plant, "sensors": {"s": sensor}})


def test_late_messages_give_the_sorted_result():
    def final(order):
        rig = Rig(KNOWN_START, ONLINE)
        for index in order:
            rig.sight(1 + index / 40, (1.0, 2.0), "1234"[index % 4], error=0.2 + 0.01 * (index % 7))
        return rig.estimates[-1]

    straight = final(range(120))
    swapped = final(np.arange(120).reshape(-1, 3)[:, [1, 0, 2]].ravel().tolist())
    assert np.array_equal(straight.state, swapped.state)
    assert straight.adapted == swapped.adapted


def circle(count):
    angles = np.random.default_rng(0).permutation(count) * math.tau / count
    return {"anchors": {str(i): [9 * math.cos(a), 9 * math.sin(a)] for i, a in enumerate(angles)}}


@pytest.mark.parametrize("anchors", [4, 30])
@pytest.mark.parametrize("model", [KNOWN_START, {**UNICYCLE, "initial.state": [1, 2, 0]}])
def test_a_batch_equals_single_runs(model, anchors):
    priors, slow = np.array([0.3, 0.1, 0.2]), np.array([0.05, 0.01, 0.3])

    def final(pick, size):
        parameters = check_parameters(changed(model, ONLINE, circle(anchors)))
        parameters["calibration"]["range_offset_std"] = pick(priors)
        parameters["sensors"]["uwb"]["range"]["slow_std"] = pick(slow)
        tracker = build(parameters, size).tracker
        track, rng = tracker.begin(), np.random.default_rng(3)
        for index in range(120):
            channel = tracker.channels[index % anchors]
            true = np.array([1.0 + index / 100, 2, 0, 0][: len(tracker.model.states)])
            value = 1.02 * channel.measurement.evaluate(true, ())[0] + rng.normal(0, 0.1)
            inputs = (0.4, 0.01) if tracker.model.inputs else None
            readings = [Reading(channel, value + 2 * (index % 13 == 5), 0.01)]
            track, _ = tracker.step(track, Event(index * 25_000_000, readings, inputs))
        return track.belief

    batch = final(lambda each: each, 3)
    assert len(batch.state) < 22
    for member in range(3):
        single = final(lambda each, member=member: float(each[member]), None)
        assert np.abs(batch.state[:, member] - single.state).max() < 1e-8
        assert np.abs(batch.covariance[..., member] - single.covariance).max() < 1e-8


@pytest.mark.parametrize(("online", "low", "high"), [(True, 1.5, 2.6), (False, 8.0, math.inf)])
def test_the_covariance_covers_biased_and_slowly_wandering_ranges(online, low, high):
    runs, rng, dt = 100, np.random.default_rng(0), 0.025
    changes = {"calibration.online": online, "model.acceleration_density": 1e-3, "redesign": "none"}
    tracker = build(check_parameters(changed(KNOWN_START, changes)), runs).tracker
    offset, scale = rng.normal(0, 0.3, runs), rng.normal(0, 0.03, runs)
    slow, decay = rng.normal(0, 0.05, (4, runs)), math.exp(-dt / 2)
    true = np.array([[1.0], [2], [0], [0]]) + rng.normal(0, 0.5, (4, runs)) * [
        [1],
        [1],
        [0.2],
        [0.2],
    ]
    track, nees = tracker.begin(), []
    for index in range(600):
        channel = tracker.channels[index % 4]
        value = (1 + scale) * channel.measurement.evaluate(true, ())[0] + offset + slow[index % 4]
        reading = Reading(channel, value + rng.normal(0, 0.1, runs), 0.01)
        track, _ = tracker.step(track, Event(round(index * dt * 1e9), [reading]))
        error = (tracker.state(track) - true)[:2].T
        covariance = np.moveaxis(tracker.covariance(track)[:2, :2], 2, 0)
        nees.append(np.einsum("ki,kij,kj->k", error, np.linalg.inv(covariance), error))
        true[:2] += dt * true[2:]
        true[2:] += rng.normal(0, math.sqrt(1e-3 * dt), (2, runs))
        slow = decay * slow + rng.normal(0, 0.05 * math.sqrt(1 - decay**2), (4, runs))
    assert low < np.mean(nees[100:]) < high


@pytest.mark.parametrize("density", [0.3, 0.02])
def test_a_small_path_among_far_anchors_teaches_no_scale(density):
    room = {"anchors": {"1": [-6, -4], "2": [6, -4], "3": [6, 4], "4": [-6, 4]}}
    rig = Rig(ONLINE, room, {"model.acceleration_density": density})
    for index in range(3000):
        time, anchor = index / 15, "1234"[index % 4]
        place = 1.5 * math.sin(0.5 * time), 1.2 * math.sin(0.37 * time)
        distance = math.dist(place, room["anchors"][anchor]) + rig.rng.normal(0, 0.1)
        rig.send(1 + time, id=anchor, range=distance)
    assert abs(learnt(rig, "uwb/range_scale")[0]) < 0.03


def test_a_gyro_of_which_nothing_is_to_be_learnt_still_drives_it():
    nothing = {"calibration.gyro_bias_std": 0.0, "calibration.gyro_scale_std": 0.0}
    drive = Drive(UNICYCLE, ONLINE, nothing, {"imu.topic": "/imu"}, rate=5)

    def wheels_and_gyro(speed, sideways, yaw_rate):
        drive.odometry(speed, sideways, 0.0)
        drive.send(drive.time, "/imu", angular_velocity=[0.0, 0.0, yaw_rate])

    assert rms(drive.go(20, drive.ranges, odometry=wheels_and_gyro)[20:]) < 0.1
    assert not drive.estimator.counters.skipped
    assert not [name for name in drive.estimates[-1].adapted if name.startswith("imu/")]


@pytest.mark.parametrize("seed", range(3))
def test_with_no_slow_error_unbiased_ranges_teach_no_scale(seed):
    rig = Rig(ONLINE, {"sensors.uwb.range.slow_std": 0.0}, seed=seed)
    rig.hear(0, 120, lambda time: (3 * math.cos(0.3 * time), 2 * math.sin(0.4 * time)))
    for name in ("uwb/range_scale", "uwb/range_offset"):
        value, std = learnt(rig, name)
        assert abs(value) < 3 * std


def test_a_new_pose_keeps_what_was_learnt():
    drive = Drive(UNICYCLE, ONLINE, rate=5)
    drive.go(40, lambda: drive.ranges(0.05, 0.2))
    value, std = learnt(drive, "uwb/range_scale")
    drive.estimator.set_state(drive.pose.copy(), np.eye(3))
    drive.go(0.2, lambda: drive.ranges(0.05, 0.2))
    assert learnt(drive, "uwb/range_scale") == pytest.approx((value, std), abs=0.2 * std)


def test_learn_adds_an_unknown_by_its_label():
    drive = Drive(UNICYCLE, {"calibration.learn": ["uwb/mount_x"]}, rate=5)

    def ranges_from_ahead():
        tag = drive.pose[:2] + 0.3 * np.array([math.cos(drive.pose[2]), math.sin(drive.pose[2])])
        for anchor in "1234":
            drive.sight(drive.time, tag, anchor, noise=0.1)

    drive.go(80, ranges_from_ahead)
    assert learnt(drive, "uwb/mount_x")[0] == pytest.approx(0.3, abs=0.08)


def test_learn_refuses_a_label_that_is_none():
    with pytest.raises(InputError, match=r"cannot learn 'uwb/range_ofset'.*uwb/range_offset"):
        Rig({"calibration.learn": ["uwb/range_ofset"]})


def test_a_body_that_sets_off_from_the_anchors_plane_invents_no_offset():
    def rising(times):
        places, turns = looping(climb=0.0)(times)
        places[:, 2] += 0.4 * np.clip(times - 2.0, 0.0, 3.0)
        return places, turns

    level = {name: [x / 3, y / 3, 1.0] for name, (x, y) in ANCHORS.items()}
    start = {"state": [0.0, 1.26, 1.0, 1.4, 0.73, 0.0], "std": 0.3}
    flight = Flight(POINT, ONLINE, {"anchors": level, "initial": start}).fly(rising, 30)
    offset, scale = (learnt(flight, f"uwb/range_{each}")[0] for each in ("offset", "scale"))
    assert abs(offset + 5.7 * scale) < 0.04


def test_a_scale_that_shows_late_takes_back_its_pull_on_the_estimate():
    anchors = {name: [3 * x + 20, 3 * y] for name, (x, y) in ANCHORS.items()}
    stiff = {"model.position_density": 1e-5, "model.yaw_density": 1e-6}
    start = {"state": [0.0, 0.0, 0.3], "std": [20.0, 20.0, 0.05]}
    changes = {"anchors": anchors, "sensors.uwb.range.std": 0.5, "initial": start}
    drive = Drive(UNICYCLE, ONLINE, stiff, changes, rate=1)

    def stand(seconds, heard):
        def ranges():
            for name in heard:
                drive.send(drive.time, id=name, range=1.07 * math.hypot(*anchors[name]))

        return drive.go(seconds, ranges, lambda _: (0.0, 0.0, 0.0))

    stand(10, "23")
    assert rms(stand(20, "1234")[8:]) < 1.0
