"""TDoA, in any pairs or in fixed ones, with a faulty anchor among them."""

import itertools
import math

import pytest
from feeding import ANCHORS, UNICYCLE, Rig
from flying import BOX, DRONE, POINT, TDOA, Flight, looping

from dzobs_ros import InputError

NAMES = list(BOX)
PAIRS = {
    "ring": list(zip(NAMES, NAMES[1:] + NAMES[:1], strict=True)),
    "any": sorted(itertools.permutations(NAMES, 2), key=lambda pair: hash(tuple(map(int, pair)))),
    "one reference": [(name, "0") for name in NAMES[1:]],
}


def slowly(times):
    return looping()(0.3 * times)


@pytest.mark.parametrize("pairs", PAIRS)
def test_a_faulty_anchor_is_blamed_from_the_start(pairs):
    flight = Flight(POINT, TDOA, {"calibration.online": True})
    flight.fly(slowly, 12, errors=lambda time, anchor: 4.0 * (anchor == "5"), pairs=PAIRS[pairs])
    assert flight.errors[0] < 1.0
    assert flight.rms(4) < 0.45
    latest = [each for estimate in flight.estimates[-100:] for each in estimate.innovations]
    assert all(each.trimmed for each in latest if "5" in each.channel.anchors)


def test_an_inertial_model_reads_them():
    flight = Flight(DRONE, TDOA, {"calibration.online": True})
    assert flight.fly(looping(1.0), 12, pairs=PAIRS["any"]).rms(6) < 0.3


@pytest.mark.parametrize("model", [{}, UNICYCLE], ids=["point", "wheels"])
def test_one_of_four_anchors_spoils_half_the_pairs_but_a_jump_is_followed(model):
    rig, pairs = Rig(model, TDOA), itertools.cycle(itertools.combinations(ANCHORS, 2))

    def hear(start, end, place, error):
        for index in range(40 * start, 40 * end):
            a, b = next(pairs)
            value = math.dist(place, ANCHORS[a]) - math.dist(place, ANCHORS[b])
            value += error * ((a == "2") - (b == "2")) + rig.rng.normal(0, 0.1)
            rig.send(index / 40, id=a, reference=b, range=value)
            if model:
                rig.send(index / 40, "/odom", v=0.0, w=0.0)
        return math.dist(rig.state[:2], place)

    hear(1, 3, (1, 2), 0.0)
    assert hear(3, 12, (1, 2), 5.0) < 0.3
    hear(12, 15, (1, 2), 0.0)
    assert hear(15, 18, (-6, 5), 0.0) < 0.3


def test_fixed_pairs_by_array_position():
    fixed = {"sensors.uwb.id": None, "sensors.uwb.reference_id": None}
    rig = Rig(TDOA, fixed, {"sensors.uwb.ids": ["2", "3", "4"], "sensors.uwb.reference_ids": ["1"]})
    distances = [math.dist((3, -2), place) for place in ANCHORS.values()]
    for index in range(10):
        rig.send(1 + index / 10, range=[each - distances[0] for each in distances[1:]])
    assert rig.state[:2] == pytest.approx((3, -2), abs=0.01)
    assert rig.estimator.channel_names[0] == "uwb/2-1/range_difference"


def test_a_pair_with_an_unknown_anchor_is_counted_and_a_missing_reference_refused():
    rig = Rig(TDOA)
    rig.send(1.0, id="1", reference="9", range=0.5)
    assert rig.skipped() == {"unknown_anchor": 1}
    with pytest.raises(InputError, match="goes with `reference_id`"):
        Rig(TDOA, {"sensors.uwb.reference_id": None})


def test_the_start_does_not_wait_for_a_faulty_anchor_that_spoils_half_the_pairs():
    rig, pairs = Rig(TDOA, seed=3), itertools.cycle(itertools.combinations(ANCHORS, 2))
    for index, (a, b) in enumerate(itertools.islice(pairs, 80)):
        value = math.dist((1, 2), ANCHORS[a]) - math.dist((1, 2), ANCHORS[b])
        value += 5.0 * ((a == "2") - (b == "2")) + rig.rng.normal(0, 0.1)
        rig.send(1 + index / 40, id=a, reference=b, range=value)
    assert rig.estimates
    assert math.dist(rig.state[:2], (1, 2)) < 0.3
