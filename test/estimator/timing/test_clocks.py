"""Stamps in another unit, stamps that stick, a clock that is set, and a slow simulator."""

import math

import numpy as np
import pytest
from drivers import EPOCH, FIXES, WHEELS, Drive, after, at_sites, nanoseconds, rows_of
from feeding import KNOWN_START, Rig

from dzobs_ros import InputError
from dzobs_ros.simulation.messages import header

UPTIME = {"sensors.uwb.stamp": "uptime"}


def with_uptime(drive, unit, start=5.0):
    messages = drive.ranges()
    for each in messages:
        each.fields["uptime"] = round((start + each.time / 1e9 - EPOCH) / unit)
    return messages


@pytest.mark.parametrize(("site", "unit"), at_sites(1e-3, 1e-6, 1e-9))
def test_stamps_in_another_unit(site, unit):
    drive = Drive(**site)
    rig = drive.run(with_uptime(drive, unit), UPTIME, {"sensors.uwb.stamp_scale": unit})
    assert drive.errors([(time - 5 + EPOCH, *rest) for time, *rest in rows_of(rig)]).max() < 0.4
    assert rig.log == []


@pytest.mark.parametrize(
    ("unit", "given", "start"),
    [(1e-3, 1.0, 5.0), (1e-6, 1.0, 5.0), (1e-3, 1.0, EPOCH), (1e-6, 1e-3, 5.0), (1.0, 1e-3, 5.0)],
)
def test_a_wrong_unit_is_named(unit, given, start):
    drive, scale = Drive(duration=3.0, rate=2.0), {"sensors.uwb.stamp_scale": given}
    rig = drive.run(with_uptime(drive, unit, start), UPTIME, KNOWN_START, scale)
    notice = rig.estimator.counters.notices["stamp_scale uwb"]
    assert notice.endswith(f"sensors.uwb.stamp_scale: {unit:g}")


def test_a_scale_needs_a_number_to_scale():
    with pytest.raises(InputError, match="stamp_scale: needs `stamp`"):
        Rig({"sensors.uwb.stamp_scale": 0.001})


def stick(messages, stamp):
    for each in messages:
        each.fields["header"] = header(stamp)


@pytest.mark.parametrize(("site", "stamp"), at_sites(nanoseconds(6.0), 0, nanoseconds(3600.0)))
def test_a_stamp_that_sticks_and_comes_free(site, stamp):
    drive = Drive(**site)
    messages = drive.ranges()
    stick(after(6.0, messages, until=11.0), stamp)
    rig = drive.run(messages)
    assert drive.errors(rows_of(rig)).max() < 0.5
    assert len(rig.estimates) > 0.9 * len(messages)
    assert sum("stuck, so arrival times are used" in line for line in rig.log) == 1
    assert rig.estimator.counters.restarts == 0


def test_a_stamp_that_is_stuck_from_the_start_beside_a_good_one():
    drive = Drive(seed=1)
    fixes = drive.fixes()
    stick(fixes, nanoseconds(-100.0))
    rig = drive.run(fixes + drive.odometry(), FIXES)
    assert drive.rmse(rig) < 0.2


def test_neither_a_scan_nor_a_message_sent_again_is_stuck():
    rig = Rig(KNOWN_START)
    for index in range(24):
        rig.sight(1.0 + index // 12, (1, 2), "1234"[index % 4], arrival=index / 4)
    assert [estimate.stamp for estimate in rig.estimates] == [10**9] * 12 + [2 * 10**9] * 12
    assert rig.log == []


def set_forward(messages, start, step):
    moved = [each._replace(time=each.time + round(step * 1e9)) for each in after(start, messages)]
    for each in moved:
        each.fields["header"] = header(each.time)
    return after(0.0, messages, until=start) + moved


@pytest.mark.parametrize(("site", "step"), at_sites(3600.0, 30.0, 86400.0))
@pytest.mark.parametrize("has_wheels", [False, True])
def test_a_clock_that_is_set_forward(site, step, has_wheels):
    drive = Drive(**site)
    messages = drive.fixes() + drive.odometry() if has_wheels else drive.ranges()
    changes = [FIXES] * has_wheels
    steady = drive.run(messages, *changes)
    rig = drive.run(set_forward(messages, 8.0, step), *changes)
    assert rig.estimates[-1].stamp == steady.estimates[-1].stamp + round(step * 1e9)
    states = [[each.state for each in one.estimates] for one in (rig, steady)]
    np.testing.assert_allclose(*states, atol=1e-3)
    assert [f"leapt ahead by {step:.1f} s" in line for line in rig.log] == [True]


def test_a_silence_is_no_step_of_the_clock():
    drive = Drive(seed=1, duration=20.0)
    messages = drive.ranges() + drive.odometry()
    rig = drive.run(after(0.0, messages, until=6.0) + after(14.0, messages), WHEELS)
    assert not any("leapt" in line for line in rig.log)
    assert math.dist(rig.state[:2], drive.pose(20.0)[:2]) < 0.3


def unstamped_commands(drive):
    commands = drive.odometry()
    for each in commands:
        del each.fields["header"]
    return commands


@pytest.mark.parametrize(
    ("site", "clock"), at_sites((0.6, 0), (0.93, 0), (0.2, 10**15), (3.0, 10**15), (0.4, 0))
)
def test_an_unstamped_topic_beside_a_simulator_at_its_own_pace(site, clock):
    pace, apart = clock
    drive, start = Drive(**site, stop=10.0), nanoseconds(0.0)
    messages = [
        each._replace(time=start + apart + round((each.time - start) / pace))
        for each in drive.fixes() + unstamped_commands(drive)
    ]
    rig = drive.run(messages, FIXES)
    assert drive.errors(rows_of(rig), start=7.0).max() < 0.5
    assert rig.estimates[-1].stamp / 1e9 - EPOCH == pytest.approx(drive.duration, abs=0.2)
    assert not any("shifted" in line for line in rig.log)


def test_latency_is_no_slow_clock():
    drive = Drive(seed=1)
    fixes = [
        each._replace(time=each.time + round(drive.rng.uniform(0.05, 0.3) * 1e9))
        for each in drive.fixes()
    ]
    commands = unstamped_commands(drive)
    rig = drive.run(fixes + commands, FIXES, {"initial.state": list(drive.pose(0.0))})
    assert {each.time for each in commands} <= {each.stamp for each in rig.estimates}
