"""Silent inputs, garbled messages, carried robots, mirror images, and being lost."""

import math

import numpy as np
import pytest
from driving import FIXES, Drive, rms, weaving
from feeding import ANCHORS, UNICYCLE, Rig

from dzobs_ros import InputError

WHEELS = {**UNICYCLE, "model.position_density": 1e-3}
VARIED = pytest.mark.parametrize(("seed", "rate"), [(0, 10), (1, 5), (2, 25)])


def nothing(*_):
    pass


def at_rest(time):
    return 0.0, 0.0, 0.0


@VARIED
@pytest.mark.parametrize("motion", [at_rest, weaving])
def test_a_silent_input_is_unknown(seed, rate, motion):
    drive = Drive(WHEELS, FIXES, {"input.timeout": 0.5}, seed=seed, rate=rate)
    drive.go(10, drive.fix)
    assert rms(drive.go(10, drive.fix, motion, nothing)[2 * rate :]) < 0.45
    assert drive.estimates[-1].inputs == (0.0, 0.0)
    assert "when_silent" in drive.log[-1]
    assert rms(drive.go(15, drive.fix)[10 * rate :]) < 0.25
    assert not drive.estimator.counters.notices


def test_the_covariance_covers_the_way_that_a_silent_robot_may_go():
    drive = Drive(WHEELS, FIXES)
    drive.go(10, drive.fix, lambda time: (3.0, 0.0, 0.0))
    last, ahead = drive.state, drive.estimator.predict(round((drive.time + 20) * 1e9))
    assert math.dist(last[:2], ahead.state[:2]) == pytest.approx(6.0, abs=0.1)
    assert 50 < math.sqrt(ahead.covariance[0, 0]) < 80


def test_a_command_sent_only_on_change_is_held_with_the_setting():
    def on_change(*inputs):
        if inputs != sent[-1]:
            sent.append(inputs)
            sparse.odometry(*inputs)

    sparse, sent = Drive(WHEELS, FIXES, {"input.when_silent": "hold"}), [None]
    dense = Drive(WHEELS, FIXES)
    expected = dense.go(25, dense.fix)
    assert sparse.go(25, sparse.fix, odometry=on_change) == pytest.approx(expected, abs=0.005)


@VARIED
def test_an_omnidirectional_robot_strafes(seed, rate):
    model = {"model.type": "omnidirectional", "input.fields": ["v", "u", "w"]}
    drive = Drive(WHEELS, FIXES, model, seed=seed, rate=rate)
    errors = drive.go(25, drive.fix, lambda time: (0.4 * math.cos(time / 3), 0.6, 0.1))
    assert rms(errors[8 * rate :]) < 0.25


@VARIED
@pytest.mark.parametrize("distance", [3.0, 10.0, 100.0])
def test_a_lone_sensor_is_believed_after_three_seconds(seed, rate, distance):
    drive = Drive(WHEELS, FIXES, seed=seed, rate=rate)
    drive.go(15, drive.fix)
    drive.pose += [0.6 * distance, -0.8 * distance, 1.0]
    assert drive.go(12, drive.fix)[5 * rate :].max() < 1.0


def test_patience_rides_out_a_burst_and_then_believes_at_once():
    drive = Drive(WHEELS, FIXES, {"redesign.stubborn.patience": 8.0})
    drive.go(15, drive.fix)
    assert drive.go(6, lambda: drive.fix(off=10.0)).max() < 0.5
    drive.go(2, drive.fix)
    drive.pose[0] += 10.0
    errors = drive.go(10, drive.fix)
    assert errors[:78].min() > 9.0
    assert errors[85:].max() < 1.0


def test_a_fix_is_not_believed_against_anchors_that_agree():
    both = {"sensors.fix": FIXES["sensors"]["fix"], "redesign.stubborn.patience": 1.0}
    drive = Drive(WHEELS, both)
    drive.go(5, lambda: (drive.ranges(), drive.fix()))
    assert drive.go(5, lambda: (drive.ranges(), drive.fix(off=10.0))).max() < 0.2


@VARIED
@pytest.mark.parametrize(("wrong", "limit"), [(3, 0.3), (4, 0.5)])
def test_a_few_garbled_messages_are_no_jump_but_many_are(seed, rate, wrong, limit):
    rig = Rig({"sensors.uwb.id": None, "sensors.uwb.ids": list(ANCHORS)}, seed=seed)
    here, errors = (3.0, 5.0), []
    for index in range(10 * rate):
        ranges = [math.dist(here, each) + rig.rng.normal(0, 0.1) for each in ANCHORS.values()]
        is_slipped = 3 * rate <= index < 3 * rate + wrong or index >= 6 * rate
        # Among anchors on a square, slipped ranges are exactly those of another place.
        rig.send(1 + index / rate, range=np.roll(ranges, int(is_slipped)))
        errors += [math.dist(rig.state[:2], here)] if 2 * rate <= index < 6 * rate else []
    assert max(errors) < limit
    assert math.dist(rig.state[:2], (-5.0, 3.0)) < 0.3


def flown(changes, plane, height, seed):
    anchors = {name: [x / 3, y / 3 + 0.1 * x, plane] for name, (x, y) in ANCHORS.items()}
    rig = Rig({"model.dimensions": 3, "anchors": anchors}, changes, seed=seed)
    for index in range(600):
        time, anchor = index / 40, "1234"[index % 4]
        place = (math.sin(time / 2), 0.3, height(time))
        distance = math.dist(place, anchors[anchor]) + rig.rng.normal(0, 0.1)
        rig.send(1 + time, id=anchor, range=distance)
    return np.array([each.state[2] for each in rig.estimates])


@pytest.mark.parametrize("seed", range(3))
def test_height_limits_keep_a_drone_above_anchors_on_the_floor(seed):
    start = {"initial": {"state": [0, 0.3, 0, 0, 0, 0], "std": 0.1}}
    limits = {"model.height_limits": [0.0, 5.0]}
    heights = flown(start | limits, 0.2, lambda time: min(time / 4, 2.0), seed)
    assert heights.min() >= 0.0
    assert heights[-1] == pytest.approx(2.0, abs=0.4)


@pytest.mark.parametrize(("limits", "height"), [([0.0, 3.0], 1.0), ([3.0, 9.0], 5.0)])
def test_height_limits_choose_the_side_at_the_start(limits, height):
    heights = flown({"model.height_limits": limits}, 3.0, lambda time: height, 0)
    assert np.abs(heights - height).max() < 0.8


@pytest.mark.parametrize("model", [{"dimensions": 2}, {"dimensions": 3, "height_limits": [2, 1]}])
def test_unusable_height_limits_are_refused(model):
    with pytest.raises(InputError, match=r"model\.height_limits"):
        Rig({"model": {"type": "constant_velocity", "height_limits": [0, 1], **model}})


def test_an_estimate_that_its_readings_contradict_is_lost_until_they_agree_again():
    rig = Rig()
    rig.hear(0, 4, (1.0, 2.0))
    assert not any(each.is_lost for each in rig.estimates)
    errors = rig.hear(4, 14, (1.0, 2.0), errors={"1": 9.0, "2": 4.0, "3": 12.0, "4": -6.0})
    latest = rig.estimates[-1]
    assert latest.is_lost
    assert 0.3 < errors[-1] / math.sqrt(np.trace(latest.covariance[:2, :2])) < 2.0
    rig.hear(14, 24, (1.0, 2.0))
    assert not rig.estimates[-1].is_lost
    assert rig.estimates[-1].covariance[0, 0] < 0.01


def test_one_faulty_anchor_does_not_make_it_lost():
    rig = Rig()
    rig.hear(0, 2, (1.0, 2.0))
    rig.hear(2, 12, (1.0, 2.0), errors={"1": 9.0})
    assert not any(each.is_lost for each in rig.estimates)


def test_a_jump_is_followed_even_when_wild_ranges_have_opened_every_level():
    rig = Rig(UNICYCLE)

    def standing(time):
        rig.send(time, "/odom", v=0.0, w=0.0)
        return (1, 2) if time < 12 else (-7, -5)

    rig.hear(1, 3, standing)
    rig.hear(3, 12, standing, noise=4.0)
    assert rms(rig.hear(12, 18, standing)[80:]) < 0.2
