"""Drivers that repeat themselves or write a constant, and healthy ones that look as if they did."""

import math

import pytest
from drivers import FIXES, WHEELS, Drive, after, at_sites
from feeding import KNOWN_START, WITH_BEARING, Rig


def freeze(messages, anchors, start):
    last = {}
    for each in after(start, messages):
        if each.fields["anchor"] in anchors:
            fields = each.fields
            fields["distance"] = last.setdefault(fields["anchor"], fields["distance"])
    return messages


@pytest.mark.parametrize(
    ("site", "kind"), at_sites((0.1, None), (0.1, 0.01), (0.0, None), (0.02, 0.01), (0.1, None))
)
def test_a_frozen_range_is_counted_and_left_out(site, kind):
    noise, resolution = kind
    drive = Drive(**site)
    rig = drive.run(freeze(drive.ranges(noise=noise, resolution=resolution), {2}, 6.0))
    assert drive.rmse(rig) < 0.2
    assert set(rig.skipped()) == {"frozen"}
    assert 6.5 < rig.skipped()["frozen"] / drive.rate <= 8.0


def test_a_frozen_range_among_coarse_ones_is_found_later():
    drive = Drive(seed=1, duration=20.0)
    rig = drive.run(freeze(drive.ranges(resolution=0.1), {2}, 6.0))
    assert rig.skipped()["frozen"] > 90
    assert math.dist(rig.state[:2], drive.pose(20.0)[:2]) < 0.3


def test_a_range_that_is_frozen_from_the_start():
    drive = Drive(seed=1)
    assert drive.rmse(drive.run(freeze(drive.ranges(), {2}, 0.0))) < 0.2


def test_the_odometry_shows_that_every_range_is_frozen():
    drive = Drive(seed=1)
    rig = drive.run(freeze(drive.ranges(), {1, 2, 3, 4}, 8.0) + drive.odometry(), WHEELS)
    assert drive.rmse(rig) < 0.3
    assert rig.skipped()["frozen"] > 200


def test_a_frozen_fix():
    drive = Drive(seed=1)
    fixes = drive.fixes()
    for each in after(8.0, fixes, until=12.0):
        each.fields["point"] = after(8.0, fixes)[0].fields["point"]
    rig = drive.run(fixes + drive.odometry(), FIXES)
    assert drive.rmse(rig) < 0.3
    assert rig.skipped("fix")["frozen"] > 30


def test_a_range_that_thaws_is_used_again():
    drive = Drive(seed=1)
    messages = drive.ranges()
    freeze(after(0.0, messages, until=9.0), {2}, 6.0)
    assert 20 < drive.run(messages).skipped()["frozen"] < 30


@pytest.mark.parametrize(("site", "constant"), at_sites(0.0, 9999.0, 65535.0))
@pytest.mark.parametrize("every", [1, 3])
def test_a_constant_for_no_reading(site, constant, every):
    drive = Drive(**site)
    messages = drive.ranges()
    blanks = [each for each in after(6.0, messages, until=11.0) if each.fields["anchor"] < 3]
    for each in blanks[::every]:
        each.fields["distance"] = constant
    rig = drive.run(messages)
    assert drive.rmse(rig) < 0.3
    # A constant of the driver's own is known by its second coming.
    assert rig.skipped() == {"no_reading": len(blanks[::every]) - (constant == 9999.0)}


def test_a_constant_on_every_anchor_of_a_body_at_rest():
    drive = Drive(speed=0.0)
    messages = drive.ranges(noise=0.0)
    for each in after(6.0, messages, until=9.0):
        each.fields["distance"] = 100.0
    assert drive.rmse(drive.run(messages)) < 0.05


@pytest.mark.parametrize(("bearing", "kinds"), [(0.0, []), (1.0, ["bearing"])])
def test_a_blank_bearing_goes_with_its_blank_range(bearing, kinds):
    estimates = Rig(KNOWN_START, WITH_BEARING).send(1.0, id=1, range=0.0, bearing=bearing)
    assert [each.channel.kind for one in estimates for each in one.innovations] == kinds


HEALTHY = {
    "at rest": {"speed": 0.0},
    "creeping": {"speed": 0.03},
    "drives and stops": {"stop": 6.0},
}


@pytest.mark.parametrize("motion", HEALTHY)
@pytest.mark.parametrize(
    ("noise", "resolution"), [(0.0, None), (0.0, 0.1), (0.02, 0.01), (0.02, 0.1), (0.1, 0.1)]
)
def test_a_healthy_run_keeps_every_reading(motion, noise, resolution):
    drive = Drive(seed=4, duration=10.0, **HEALTHY[motion])
    rig = drive.run(drive.ranges(noise=noise, resolution=resolution) + drive.odometry(), WHEELS)
    assert (rig.skipped(), rig.log) == ({}, [])


@pytest.mark.parametrize(("noise", "resolution"), [(0.0, None), (0.02, 0.1)])
def test_two_blocked_anchors_do_not_turn_the_others_into_frozen_ones(noise, resolution):
    drive = Drive(seed=4, stop=5.0)
    messages = drive.ranges(noise=noise, resolution=resolution)
    for each in after(8.0, messages):
        each.fields["distance"] += 3.0 * (each.fields["anchor"] < 3)
    assert "frozen" not in drive.run(messages).skipped()


def test_an_exact_circle_round_an_anchor_keeps_its_constant_range():
    drive = Drive()
    drive.anchors["1"] = [0.0, 0.0, 2.0]
    assert drive.run(drive.ranges(noise=0.0, resolution=1e-6)).skipped() == {}


def test_a_driver_that_publishes_faster_than_it_measures_keeps_its_readings():
    drive = Drive(rate=20.0, duration=8.0)
    messages = drive.ranges()
    for start in range(0, len(messages), 20):
        freeze(messages[start : start + 20], {1, 2, 3, 4}, 0.0)
    assert drive.run(messages).skipped() == {}
