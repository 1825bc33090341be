"""The level laws, on a filter that is held still so that the innovation is what we send."""

import math

import pytest
from feeding import Rig

STILL = {
    "initial": {"state": [0, 0, 0, 0], "std": 0.0},
    "model.acceleration_density": 0.0,
    "anchors": {"1": [10, 0], "2": [0, 10], "3": [-10, 0], "4": [0, -10]},
}


def innovations(redesign, samples):
    rig = Rig(STILL, {"redesign": redesign})
    for stamp, anchor, error in samples:
        rig.send(1 + stamp, id=anchor, range=10 + error)
    return [estimate.innovations[0] for estimate in rig.estimates]


def levels(found, role="stubborn"):
    return [each.levels[role] for each in found]


LINEAR = {"law": "linear", "decay": 2.0, "gain": 3.0, "initial": 0.1}


def test_the_linear_level_is_exact_over_each_channels_own_interval():
    samples = [
        (0.0, "1", 1.0),
        (0.1, "2", 0.0),
        (0.3, "1", -1.0),
        (0.35, "2", 0.0),
        (1.0, "1", 1.0),
        (1.1, "1", 9.0),
    ]
    found = innovations({"type": "stubborn", "stubborn": LINEAR}, samples)
    assert levels(found)[-1] == pytest.approx(1.5 - 1.4 * math.exp(-2.0))
    assert levels(found)[3] == 0.1
    # The outlier meets the level from before it.
    assert found[-1].shaped == levels(found)[-1]


def test_the_quadratic_level_is_driven_by_every_channel():
    law = {"law": "quadratic", "decay": 4.0, "gain": [1.0, 2.0, 0.0, 0.0]}
    samples = [
        (step / 10, anchor, error)
        for step in range(60)
        for anchor, error in (("1", 0.3), ("2", 0.4))
    ]
    found = innovations({"type": "dead_zone", "dead_zone": law}, samples)
    assert levels(found, "dead_zone")[-2:] == pytest.approx([math.sqrt((0.09 + 2 * 0.16) / 4)] * 2)


@pytest.mark.parametrize(
    ("kind", "shaped"),
    [
        ("none", -2.0),
        ("stubborn", -0.5),
        ("dead_zone", -1.8),
        ("stubborn_dead_zone", -0.5),
        ("dead_zone_stubborn", -0.3),
    ],
)
def test_each_redesigns_shape(kind, shaped):
    redesign = {
        "type": kind,
        "stubborn": {**LINEAR, "initial": 0.5},
        "dead_zone": {**LINEAR, "gain": 1.0, "initial": 0.2},
    }
    assert innovations(redesign, [(0, "1", -2.0)])[0].shaped == pytest.approx(shaped)


def test_in_a_nesting_the_raw_innovation_drives_both_levels():
    laws = {"stubborn": LINEAR, "dead_zone": {**LINEAR, "gain": 1.0}}
    samples = [(step / 10, "1", (-1) ** step * step) for step in range(6)]
    nested = innovations({"type": "dead_zone_stubborn", **laws}, samples)
    for role in laws:
        assert levels(nested, role) == levels(innovations({"type": role, **laws}, samples), role)


def test_under_the_guarded_law_an_outliers_size_does_not_move_the_level():
    def after(outlier):
        return levels(innovations("stubborn", [(0, "1", 0), (0.1, "1", outlier), (0.2, "1", 0)]))[
            -1
        ]

    assert after(5.0) == after(5000.0) < 0.4


def test_under_the_guarded_law_the_further_out_a_reading_is_the_less_it_counts():
    shaped = [innovations("stubborn", [(0, "1", error)])[0].shaped for error in (0.3, 0.6, 3.0)]
    assert shaped == pytest.approx([0.3, 0.15, 0.03])


@pytest.mark.parametrize(("wrong", "opens"), [("1", False), ("1234", True)])
def test_the_guarded_level_opens_only_with_its_neighbours(wrong, opens):
    samples = [
        (step / 10, anchor, 0.45 * (anchor in wrong)) for step in range(30) for anchor in "2341"
    ]
    assert innovations("stubborn", samples)[-1].trimmed != opens


def test_each_channel_may_have_its_own_numbers():
    law = {**LINEAR, "initial": [0.1, 0.2, 0.3, 0.4]}
    found = innovations({"type": "stubborn", "stubborn": law}, [(0, each, 1.0) for each in "1234"])
    assert levels(found) == [0.1, 0.2, 0.3, 0.4]
