"""Bad and odd measurements."""

import math

import numpy as np
import pytest
from feeding import ANCHORS, KNOWN_START, UNICYCLE, WITH_BEARING, Rig

HERE = (1.0, 2.0)
ITEMS = {"sensors.uwb.items": "items"}


def item(anchor, **fields):
    return {"id": anchor, "range": math.dist(HERE, ANCHORS[anchor]), **fields}


def assert_finite(estimate):
    assert np.isfinite(estimate.state).all()
    assert np.isfinite(estimate.covariance).all()
    assert all(np.isfinite(list(each.levels.values())).all() for each in estimate.innovations)


@pytest.mark.parametrize("bad", [math.nan, math.inf, -math.inf, 1e200, 3.4e38])
def test_a_value_that_is_no_number_is_counted_and_the_rest_used(bad):
    rig = Rig(KNOWN_START, ITEMS)
    for time in (1.0, 1.1):
        (estimate,) = rig.send(time, items=[item("1"), item("2", range=bad), item("3")])
    assert [each.name for each in estimate.innovations] == ["uwb/1/range", "uwb/3/range"]
    assert rig.skipped() == {"not_finite": 2}
    assert_finite(estimate)


@pytest.mark.parametrize("bad", [math.nan, math.inf, 1e200])
def test_a_bad_input_keeps_its_last_value(bad):
    rig = Rig(UNICYCLE, {"initial.state": [0, 0, 0]})
    rig.send(1.0, "/odom", v=1.0, w=0.5)
    rig.send(2.0, "/odom", v=bad, w=0.0)
    assert rig.estimates[-1].inputs == (1.0, 0.0)
    assert rig.skipped("input") == {"not_finite": 1}
    assert_finite(rig.estimates[-1])


@pytest.mark.parametrize("variance", [0.0, -1.0, 1.797e308, math.nan])
def test_an_unusable_variance_falls_back_on_std_or_is_counted(variance):
    from_message = {"sensors.uwb.range.variance_field": "variance"}
    with_std, plain = Rig(KNOWN_START, from_message), Rig(KNOWN_START)
    without_std = Rig(KNOWN_START, from_message, {"sensors.uwb.range.std": None})
    for rig in (with_std, plain, without_std):
        rig.send(1.0, **item("1", variance=variance))
    assert np.array_equal(with_std.estimates[0].covariance, plain.estimates[0].covariance)
    assert without_std.skipped() == {"bad_variance": 1}


def test_a_variance_in_the_message_is_scaled_with_its_field():
    scaled = {"sensors.uwb.range": {"field": "range", "scale": 0.001, "variance_field": "variance"}}
    rig = Rig(KNOWN_START, scaled)
    (estimate,) = rig.send(1.0, id="1", range=19000, variance=200.0**2)
    assert estimate.innovations[0].variance == pytest.approx(0.5**2 + 0.2**2)


def test_a_bearing_wraps_before_the_level_sees_it():
    rig = Rig(
        UNICYCLE,
        WITH_BEARING,
        {
            "sensors.uwb.range": None,
            "redesign.stubborn": {"law": "linear", "decay": 1e3, "gain": 1e3},
        },
        {"anchors": {"1": [10 * math.cos(3.13), 10 * math.sin(3.13)]}},
        {"initial": {"state": [0, 0, 0], "std": 1e-9}, "model.yaw_density": 0},
    )
    for time in (1.0, 1.1, 1.2):
        (estimate,) = rig.send(time, id="1", bearing=-3.13)
    assert estimate.innovations[0].raw == pytest.approx(0.0232, abs=1e-4)
    assert estimate.innovations[0].levels["stubborn"] == pytest.approx(0.0232, abs=1e-4)


@pytest.mark.parametrize("seen_from", ["body", "anchor"])
def test_the_body_exactly_on_an_anchor(seen_from):
    on_it = (*ANCHORS["1"], 0.0)
    rig = Rig(
        UNICYCLE,
        WITH_BEARING,
        {"initial.state": list(on_it), "sensors.uwb.bearing.seen_from": seen_from},
    )
    (estimate,) = rig.send(1.0, id="1", range=0.0, bearing=1.0)
    assert_finite(estimate)
    rig = Rig(UNICYCLE, WITH_BEARING, {"initial.state": list(on_it)})
    assert rig.hear(1, 3, on_it, noise=0.0)[-1] < 0.01


def test_unknown_anchors_and_short_arrays_are_counted():
    rig = Rig(KNOWN_START, ITEMS)
    assert rig.send(1.0, items=[]) == []
    (estimate,) = rig.send(1.1, items=[{"id": "9", "range": 1.0}, item("2")])
    assert len(estimate.innovations) == 1
    assert rig.skipped() == {"empty": 1, "unknown_anchor": 1}
    assert any("'9'" in line for line in rig.log)

    rig = Rig(KNOWN_START, {"sensors.uwb.range.field": "data[2]"})
    assert rig.send(1.0, id="1", data=[1.0]) == []
    assert rig.skipped() == {"missing_field": 1}


def test_the_log_names_the_first_and_throttles_the_rest():
    rig = Rig(KNOWN_START)
    for index in range(500):
        rig.send(index / 10, id="9", range=1.0)
    assert len(rig.log) == 3
    assert rig.skipped() == {"unknown_anchor": 500}


@pytest.mark.parametrize(
    ("low", "high", "is_used"), [(0, 0, True), (0, 30, True), (0, 10, False), (25, 30, False)]
)
def test_a_range_outside_its_own_limits(low, high, is_used):
    rig = Rig(KNOWN_START)
    rig.send(1.0, **item("1", min_range=low, max_range=high))
    assert rig.skipped() == ({} if is_used else {"out_of_limits": 1})
    assert bool(rig.estimates) == is_used


MODELS = {
    "point": ({}, [0.0, 0.0]),
    "wheels": (UNICYCLE, [0.0]),
    "wheels with bearings": ({**UNICYCLE, **WITH_BEARING}, [0.0]),
}


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("direction", [0.0, 0.8, 2.0, 4.0])
def test_recovers_within_five_seconds_of_being_carried(model, direction):
    rig = Rig(MODELS[model][0])
    rig.hear(0, 8, (*HERE, 0.0))
    there = (HERE[0] + 10 * math.cos(direction), HERE[1] + 10 * math.sin(direction), direction)
    rig.hear(8, 12, there)
    assert rig.hear(12, 13, there).max() < 0.3


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("direction", [0.0, 0.8, 2.0, 4.0])
def test_recovers_from_a_confident_start_twenty_metres_off(model, direction):
    changes, rest = MODELS[model]
    wrong = [HERE[0] + 20 * math.cos(direction), HERE[1] + 20 * math.sin(direction), *rest]
    rig = Rig(changes, {"initial": {"state": wrong, "std": 0.01}})
    rig.hear(0, 4, (*HERE, direction))
    assert rig.hear(4, 5, (*HERE, direction)).max() < 0.3


def test_one_anchor_that_reads_long_does_little_harm():
    def circle(time):
        return 4 * math.cos(time / 4), 4 * math.sin(time / 4)

    faulty, without = Rig(), Rig()
    for rig in (faulty, without):
        rig.hear(0, 5, circle)
    with_fault = faulty.hear(5, 35, circle, errors={"2": 5.0})
    with_three = without.hear(5, 35, circle, anchors="134")
    assert np.sqrt(np.mean(with_fault**2)) < 1.3 * np.sqrt(np.mean(with_three**2))
    latest = [each for estimate in faulty.estimates[-400:] for each in estimate.innovations]
    assert all(each.trimmed for each in latest if each.channel.anchor == "2")


@pytest.mark.parametrize("law", ["guarded", "linear", "quadratic"])
def test_no_level_sticks_at_zero_after_an_hour_of_exact_data(law):
    rig = Rig(KNOWN_START, {"redesign.stubborn.law": law})
    for index in range(1440):
        rig.sight(index * 2.5, HERE, "1234"[index % 4])
    rig.hear(3600, 3601, HERE, noise=0.0)
    assert rig.hear(3601, 3607, (3.0, 2.0), noise=0.0)[-1] < 0.02
