"""Bad time. The node and the replay share this code, and each has a test that it gets here."""

import math

import numpy as np
import pytest
from feeding import ANCHORS, BASE, KNOWN_START, UNICYCLE, WITH_BEARING, Rig, changed
from hypothesis import given, settings
from hypothesis import strategies as st

from dzobs_ros import check_parameters

DAYS_48 = 48 * 86400.0
SECOND_SENSOR = {"sensors.other": {**BASE["sensors"]["uwb"], "topics": ["/other"]}}


def path(time):
    return 1 + 3 * math.sin(time / 4), 2 + 3 * math.sin(time / 6)


def drive(rig, times, stamp=lambda t: t, arrival=lambda t: t):
    rig.rng = np.random.default_rng(0)
    for index, time in enumerate(times):
        rig.sight(stamp(time), path(time), "1234"[index % 4], 0.1, arrival=arrival(time))
    rig.estimates += rig.estimator.flush()
    return np.array([estimate.state for estimate in rig.estimates])


TIMES = np.arange(1, 5, 0.025).tolist()
WITH_GAP = TIMES + [time + 64 for time in TIMES]


def test_a_late_sample_ends_in_the_state_of_the_sorted_order():
    samples = [(1.0, "1"), (1.0, "2"), (0.9, "3"), (1.1, "4")]
    late, ordered = Rig(KNOWN_START), Rig(KNOWN_START)
    for rig, order in ((late, samples), (ordered, sorted(samples))):
        for stamp, anchor in order:
            rig.sight(stamp, path(stamp), anchor, arrival=1.2)
    assert np.array_equal(late.state, ordered.state)
    assert [estimate.stamp / 1e9 for estimate in late.estimates] == [1.0, 1.0, 1.0, 1.1]
    assert late.sight(0.5, path(0.5), "1") == []
    late.estimator.flush()
    assert late.skipped() == {"late": 1}


@pytest.mark.parametrize("start", [{}, {"initial.state": [1, 2, 0]}])
def test_any_shuffle_within_the_history_ends_the_same(start):
    events = [(time, "1234u"[index % 5]) for index, time in enumerate(TIMES)]
    delays = np.random.default_rng(1).uniform(0, 0.4, len(events))
    shuffled = [event for _, event in sorted(zip(np.add(TIMES, delays), events, strict=True))]
    finals = []
    for order in (events, shuffled):
        rig = Rig(UNICYCLE, WITH_BEARING, start)
        for time, what in order:
            if what == "u":
                rig.send(time, "/odom", v=0.1 * time, w=0.1)
            else:
                rig.sight(time, path(time), what)
        finals.append(rig.estimates[-1])
    assert np.array_equal(finals[0].state, finals[1].state)
    assert np.array_equal(finals[0].covariance, finals[1].covariance)


@pytest.mark.parametrize("stamp", [None, 0.0])
def test_with_no_stamps_arrival_time_is_used_with_one_warning(stamp):
    rig, stamped = Rig(KNOWN_START), Rig(KNOWN_START)
    states = drive(rig, TIMES, lambda t: stamp, lambda t: t + 100)
    assert np.allclose(states, drive(stamped, TIMES), atol=1e-9)
    assert rig.estimates[0].stamp == 101 * 10**9
    assert len(rig.log) == 1
    assert "arrival times are used" in rig.log[0]


@pytest.mark.parametrize("arrival", [0.0, 1.7e9])
def test_a_real_time_zero_in_simulation(arrival):
    rig = Rig(KNOWN_START)
    drive(rig, [0.0, 0.0, 0.0, 0.1, 0.2], arrival=lambda t: t + arrival)
    assert [estimate.stamp / 1e9 for estimate in rig.estimates] == [0.0, 0.0, 0.0, 0.1, 0.2]
    assert rig.log == []


@pytest.mark.parametrize(
    "arrival",
    [lambda t: t + DAYS_48, lambda t: t - DAYS_48, lambda t: t * 10, lambda t: t / 10, lambda t: 5],
)
def test_neither_the_arrival_clock_nor_the_speed_of_playback_matters(arrival):
    rig = Rig()
    assert np.array_equal(drive(rig, WITH_GAP, arrival=arrival), drive(Rig(), WITH_GAP))
    assert rig.log == []


def test_an_input_with_no_header_joins_stamps_that_are_days_off():
    rig = Rig(UNICYCLE, WITH_BEARING, {"initial.state": [1, 2, 0]})
    for index, time in enumerate(TIMES):
        rig.send(None, "/odom", arrival=time + DAYS_48, v=1.0, w=0.0)
        rig.sight(time, (time, 2.0), "1234"[index % 4], arrival=time + DAYS_48)
    assert rig.estimates[-1].stamp == round(TIMES[-1] * 1e9)
    assert rig.state == pytest.approx([TIMES[-1], 2, 0], abs=0.02)


@pytest.mark.parametrize("lead", [3600.0, 5.0])
def test_one_stamp_far_ahead_is_counted(lead):
    rig = Rig(KNOWN_START)
    drive(rig, TIMES, stamp=lambda t: t + lead * (t == TIMES[50]))
    assert rig.skipped() == {"future_stamp": 1}
    assert len(rig.estimates) == len(TIMES) - 1
    assert max(estimate.stamp for estimate in rig.estimates) < 5e9


def test_one_stamp_a_little_ahead_is_no_reset():
    rig = Rig(KNOWN_START)
    drive(rig, TIMES, stamp=lambda t: t + 1.9 * (t == TIMES[20]))
    assert rig.estimator.counters.restarts == 0
    assert math.dist(rig.state[:2], path(TIMES[-1])) < 0.3
    assert not any("shifted" in line for line in rig.log)


def test_a_first_stamp_far_ahead_loses_nothing_else():
    rig = Rig(KNOWN_START)
    drive(rig, TIMES, stamp=lambda t: t + 3600 * (t == TIMES[0]))
    assert [estimate.stamp for estimate in rig.estimates[1:]] == [round(t * 1e9) for t in TIMES[1:]]


@pytest.mark.parametrize("offset", [3.0, -3.0, 1.0, -DAYS_48])
@pytest.mark.parametrize("every", [2, 10])
@pytest.mark.parametrize("is_mended", [False, True])
def test_one_sensors_clock_is_off(offset, every, is_mended):
    rig = Rig(KNOWN_START, SECOND_SENSOR, {"sensors.other.time_offset": -offset * is_mended})
    errors = []
    for index, time in enumerate(np.arange(0, 12, 0.025).tolist()):
        is_other = index % every != 0
        options = {"topic": "/other" if is_other else "/uwb", "arrival": time + 1e7}
        anchor = "1234"[(index // every + index % every) % 4]
        for estimate in rig.sight(
            time + 1e7 + offset * is_other, path(time), anchor, 0.1, **options
        ):
            errors.append(math.dist(estimate.state[:2], path(time)))
    assert max(errors) < (0.4 if is_mended else 3.0)
    assert max(errors[-100:]) < 0.4
    assert len(errors) > 400
    assert rig.estimator.counters.restarts == 0
    shifts = [float(line.split(" are ")[1].split()[0]) for line in rig.log if "time_offset" in line]
    assert shifts == ([] if is_mended else [pytest.approx(abs(offset), abs=0.3)])


def test_a_backlog_is_not_taken_for_a_wrong_clock():
    rig = Rig(KNOWN_START, SECOND_SENSOR)
    drive(rig, TIMES)
    for time in TIMES:
        rig.sight(time, path(time), "1", topic="/other", arrival=5.0)
    assert set(rig.skipped("other")) == {"late"}
    assert not any("shifted" in line for line in rig.log)


@pytest.mark.parametrize("start", [{}, KNOWN_START])
@pytest.mark.parametrize("first", [0.0, 1.7e9])
def test_after_a_loop_the_second_pass_equals_the_first(start, first):
    rig = Rig(start)
    once = drive(rig, TIMES, stamp=lambda t: t - 1 + first)
    twice = drive(rig, TIMES, stamp=lambda t: t - 1 + first, arrival=lambda t: t + 4)
    assert np.array_equal(twice[len(once) :], once)
    assert rig.estimator.counters.restarts == 1


def test_through_a_minute_of_silence_the_covariance_grows_and_tracking_resumes():
    rig = Rig({"observer.stability": 0.1})
    rig.hear(0, 5, path)
    sizes = [np.trace(rig.estimator.predict(round(t * 1e9)).covariance) for t in (5, 6, 30, 65)]
    assert np.isfinite(sizes).all()
    assert sizes == sorted(set(sizes))
    assert rig.hear(65, 68, path)[-20:].max() < 0.3


STAMPS = st.one_of(
    st.floats(0, 3), st.floats(0, 100), st.sampled_from([None, 0.0, -1.0, 3600.0, 2.1e9])
)
VALUES = st.one_of(st.floats(0, 30), st.floats(), st.sampled_from([1e14, -1e14]))


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    st.sampled_from(
        [KNOWN_START, {}, {**UNICYCLE, **WITH_BEARING, "initial.state": [0, 0, 0]}, UNICYCLE]
    ),
    st.sampled_from(["none", "stubborn", "dead_zone_stubborn"]),
    st.sampled_from(["guarded", "linear", "quadratic"]),
    st.lists(
        st.tuples(STAMPS, st.floats(0, 100), st.sampled_from("1234u"), VALUES, VALUES), max_size=30
    ),
)
def test_any_stamps_and_values_leave_a_sound_estimate(model, redesign, law, events):
    rig = Rig(model, {"redesign": {"type": redesign, "stubborn": {"law": law}}})
    for stamp, arrival, what, first, second in events:
        if what in ANCHORS:
            rig.send(stamp, arrival=arrival, id=what, range=first, bearing=second)
        elif "input" in model:
            rig.send(stamp, "/odom", arrival, v=first, w=second)
    for estimate in rig.estimates + rig.estimator.flush():
        assert np.isfinite(estimate.state).all()
        assert np.isfinite(estimate.covariance).all()
        eigenvalues = np.linalg.eigvalsh(estimate.covariance)
        assert eigenvalues[0] >= -1e-9 * eigenvalues[-1]
        assert all(np.isfinite(list(each.levels.values())).all() for each in estimate.innovations)


@pytest.mark.parametrize(
    "stamp",
    [
        lambda i: 1.0,
        lambda i: 1 + i / 100,
        lambda i: 9000.0 - i,
        lambda i: 1.0 + 3600 * (i > 0),
        lambda i: 0.0,
    ],
    ids=["frozen", "steady", "backwards", "frozen ahead", "zero"],
)
def test_memory_is_bounded_whatever_the_stamps(stamp):
    rig = Rig(KNOWN_START, {"redesign.type": "none"})
    for index in range(5300):
        rig.send(stamp(index), arrival=1.0, id="1", range=19.0)
    timeline = rig.estimator._intake.timeline
    assert len(rig.estimator._history._past) <= 5000
    assert len(timeline._held) + len(timeline._zeros) <= 1000
    assert len(rig.log) < 20


def test_a_warning_ends_when_its_cause_is_mended_while_running():
    rig = Rig(KNOWN_START, SECOND_SENSOR, {"redesign.stubborn.gain": 0.5})
    for index, time in enumerate(TIMES):
        if index == 120:
            assert len(rig.estimator.counters.notices) == 2
            mended = changed(KNOWN_START, SECOND_SENSOR, {"sensors.other.time_offset": 3.0})
            rig.estimator.retune(check_parameters(mended))
        rig.sight(time + 10, path(time), "1")
        rig.sight(time + 7, path(time), "2", topic="/other", arrival=time + 10)
    assert rig.estimator.counters.notices == {}
