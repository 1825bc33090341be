"""Good readings are never locked out, and bad ones still are. The limits are in m."""

import math
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.mishaps import ONSET, Mishap, errors_of, messages_of, parameters_of, rms
from dzobs_ros import Estimator
from dzobs_ros.diagnosis.diagnose import diagnose
from dzobs_ros.diagnosis.symptoms import symptoms
from dzobs_ros.diagnosis.tally import Tally
from dzobs_ros.replay.run import silent

PLAIN = {"sensor": "plain", "speed": 0.8, "duration": 70.0}
DRONE = {"model": "inertial", "sensor": "mocap", "rate": 25.0, "speed": 1.2, "duration": 32.0}
SHORT = {"duration": 45.0}
PEAKS = {
    "spinning wheels": (Mishap("stuck", seconds=15, speed=0.4, **SHORT), 0.5),
    "slipping wheels": (Mishap("slip", 0.25, 12, speed=0.6, **SHORT), 0.2),
    "unsigned speed": (Mishap("unsigned", **SHORT), 1.5),
    "compass near steel": (Mishap("steel", 0.87, beside="compass", **SHORT), 0.25),
    "handover": (Mishap("creep", 0.6, 30, beside="matcher", **PLAIN), 2.0),
    "stuck beside a plain receiver": (Mishap("stuck", seconds=30, **PLAIN), 4.0),
    "mocap held": (Mishap("frozen", seconds=1.5, **DRONE), 0.4),
    "mocap swapped": (Mishap("burst", 1.8, 2.0, **DRONE), 0.8),
    "a false RTK fix": (Mishap("burst", 1.5, 7.0, **SHORT), 0.3),
    "frozen ranges": (Mishap("frozen", seconds=2.5, sensor="uwb", **SHORT), 0.5),
    "slip among anchors": (Mishap("unsigned", sensor="uwb", **SHORT), 1.0),
}
RMSES = {
    "nudged": (Mishap("nudge", 0.25, 0.5, speed=0.5, duration=37.0), 0.1),
    "tick jumps": (Mishap("ticks", 3.0, speed=0.4, **SHORT), 0.08),
    "skid steering": (Mishap("skid", 0.4, has_gyro=False, **SHORT), 0.15),
    "centre of a car": (Mishap("ahead_of_axle", 0.6, speed=2.0, **SHORT), 0.08),
    "fast car": (Mishap("tyres", 0.017, speed=12.0, duration=35.0), 0.1),
    "late RTK": (Mishap("late", 0.15, speed=6.0, duration=35.0), 1.1),
    "no rates": (Mishap("no_rates", **PLAIN), 2.5),
    "gyro hangs": (Mishap("gyro_hangs", **PLAIN), 2.5),
    "gyro's bias leaps": (Mishap("gyro_bias", 0.05, **PLAIN), 1.6),
    "gyro spikes": (Mishap("gyro_spikes", 8.0, **PLAIN), 1.5),
}
_SIGNED = ("steel", "burst", "nudge", "ticks", "ahead_of_axle", "gyro_bias", "gyro_spikes")
SEEDS = pytest.mark.parametrize("seed", [0, 1])


def varied(run, seed):
    size = run.size * (1.0, -1.2 if run.fault in _SIGNED else 0.8)[seed % 2]
    return replace(run, seed=seed, size=size)


def allowance(run, measure):
    """A plain receiver's own error differs by metres from seed to seed, so that is set apart."""
    if run.sensor != "plain" or run.beside:
        return 0.0
    return max(measure(errors_of(replace(run, fault="none")).between(ONSET).distance) - 0.7, 0.0)


@SEEDS
@pytest.mark.parametrize("name", PEAKS)
def test_the_peak_stays_within_its_limit(name, seed):
    run, limit = varied(PEAKS[name][0], seed), PEAKS[name][1]
    assert max(errors_of(run).between(ONSET).distance) < limit + allowance(run, max)


@SEEDS
@pytest.mark.parametrize("name", RMSES)
def test_the_rmse_stays_within_its_limit(name, seed):
    run, limit = varied(RMSES[name][0], seed), RMSES[name][1]
    assert rms(errors_of(run).between(ONSET).distance) < limit + allowance(run, rms)


@SEEDS
def test_a_rolling_start(seed):
    assert errors_of(Mishap(speed=12.0, duration=20.0, seed=seed)).between(8.0).distance.max() < 0.2


@SEEDS
def test_a_start_finds_the_velocity(seed):
    run = Mishap(model="constant_velocity", sensor="plain", speed=20.0, standing=0.0, seed=seed)
    errors = errors_of(run)
    assert errors.time[0] < 1.0
    assert rms(errors.distance) < 3.0


@pytest.mark.parametrize("size", [0.16, -0.2])
def test_a_compass_offset_is_learnt(size):
    run = Mishap("declination", size, sensor="plain", beside="compass", duration=70.0)
    assert rms(errors_of(run).between(40.0).yaw) < math.radians(4.0)


def test_a_stated_accuracy_that_varies_makes_it_no_surer():
    steady, varying = (Mishap("stated", size, sensor="plain", duration=90.0) for size in (0.0, 0.2))
    claims = [errors_of(run).between(60.0).claimed.mean() for run in (steady, varying)]
    assert claims[0] < claims[1] < 1.5 * claims[0]


@SEEDS
def test_a_drone_rides_out_a_glitch_and_admits_the_doubt(seed):
    run = Mishap("burst", 25.0, model="inertial", sensor="plain", speed=4.0, seed=seed, **SHORT)
    errors = errors_of(run)
    assert rms(errors.between(ONSET).distance) < 5.0
    assert errors.between(ONSET + 2.0, ONSET + 7.0).claimed.max() > 1.5 * errors.claimed[-1]


@pytest.mark.parametrize("model", ["unicycle", "constant_velocity"])
def test_a_step_is_believed_when_the_patience_is_up(model):
    errors = errors_of(Mishap("burst", 5.0, 30.0, model=model, duration=40.0))
    assert errors.between(ONSET, ONSET + 9.8).distance.max() < 0.3
    assert errors.between(ONSET + 10.5).distance.min() > 4.7


def test_a_step_back_is_believed_at_once():
    errors = errors_of(Mishap("burst", 5.0, 13.0, **SHORT))
    assert errors.between(ONSET + 13.5).distance.max() < 0.2


def test_a_wrong_guess_of_the_yaw_that_loses_its_fixes_is_dropped():
    run = Mishap(model="inertial", duration=45.0, seed=1105)  # too gentle a flight to show the yaw
    assert errors_of(run).between(10.0).distance.max() < 0.3


def test_a_car_that_corners_keeps_its_fixes():
    run = Mishap("corner", 4.0, model="constant_velocity", sensor="plain", rate=1.0, speed=15.0)
    assert rms(errors_of(run).distance) < rms(errors_of(run, "plain").distance)


def estimates_of(run, messages=None):
    estimator = Estimator(parameters_of(run), silent)
    return estimator, estimator.process_all(messages or messages_of(run))


def test_healthy_data_cost_one_filter():
    run, counts = Mishap(), []
    estimator = Estimator(parameters_of(run), silent)
    for message in messages_of(run):
        estimator.process_all([message])
        counts.append(len(estimator._history.track.components))
    assert np.mean(counts[len(counts) // 4 :]) < 1.05


def test_late_fixes_give_the_same_hypotheses():
    run = Mishap("stuck", **SHORT)
    in_order = messages_of(run)
    late = [(topic, time + 110_000_000 * (topic == "/fix"), m) for topic, time, m in in_order]
    ends = [
        estimates_of(run, sorted(sent, key=lambda each: each[1]))[1][-1]
        for sent in (in_order, late)
    ]
    np.testing.assert_allclose(ends[0].state, ends[1].state, atol=1e-9)
    np.testing.assert_allclose(ends[0].covariance, ends[1].covariance, atol=1e-12)


@pytest.mark.parametrize(
    ("run", "blamed"),
    [
        (Mishap("stuck", **SHORT), ("slip", "input")),
        (Mishap("unsigned", **SHORT), ("slip", "input")),
        (Mishap("gyro_hangs", **SHORT), ("input", "imu")),
        (Mishap("gyro_dead", **SHORT), ("input", "imu")),
        (Mishap("gyro_reversed", **SHORT), ("input", "imu")),
        (Mishap("gyro_spikes", 8.0, **SHORT), ("input", "imu")),
        (
            Mishap("steel", 1.0, 10.0, beside="compass", **SHORT),
            ("faulty_channel", "compass/heading"),
        ),
        (Mishap("frozen", seconds=7.0, **SHORT), ("faulty_channel", "main")),
    ],
    ids=lambda each: getattr(each, "fault", ""),
)
def test_the_right_part_is_blamed_live(run, blamed):
    estimator, estimates = estimates_of(run)
    tally = Tally(estimator.tracker)
    start = estimates[0].stamp
    tally.note(each for each in estimates if each.stamp < start + (ONSET + 6.0) * 1e9)
    assert {each[:2] for each in symptoms(estimator.parameters, tally, is_live=True)} == {blamed}
    assert not any(each.is_lost for each in estimates)


def findings_of(run, messages=None):
    messages = messages or messages_of(run)
    estimator, estimates = estimates_of(run, messages)
    tally = Tally(estimator.tracker)
    tally.note(estimates)
    return diagnose(estimator, lambda: messages, symptoms(estimator.parameters, tally))


def test_a_corner_is_the_models_fault():
    run = Mishap(
        "corner", 5.0, 15.0, "constant_velocity", "plain", rate=1.0, speed=15.0, duration=60.0
    )
    assert [each[:2] for each in findings_of(run)] == [("noise", "model")]


def test_the_delay_of_a_fast_rtk_rover():
    finding, *_ = findings_of(Mishap("late", 0.14, speed=6.0))
    assert finding[:2] == ("delay", "main")
    assert float(finding.text.split("time_offset: ")[1][:6]) == pytest.approx(-0.14, abs=0.02)


def test_an_imu_may_start_after_the_receiver():
    run = Mishap(duration=30.0)
    sent = messages_of(run)
    assert not findings_of(run, [m for m in sent if m[0] != "/imu" or m[1] > sent[0][1] + 3e9])


def test_a_shaking_imu_is_told_once():
    run, warnings = Mishap(model="inertial", duration=30.0), []
    sent, rng = messages_of(run), np.random.default_rng(0)
    for _, time, message in (each for each in sent if each[0] == "/imu"):
        message.linear_acceleration += rng.normal(0.0, 3.0, 3) * (time // 10**9 % 6 < 2)
    Estimator(parameters_of(run), warnings.append).process_all(sent)
    assert sum("shakes" in each for each in warnings) == 1


def test_an_inertial_filter_among_wrong_anchors_is_lost():
    run = Mishap(model="inertial", sensor="uwb", duration=30.0)
    sent = messages_of(run)
    for _, time, message in sent:
        if hasattr(message, "ranges") and time > sent[0][1] + 15e9:
            message.ranges = np.add(message.ranges, [9.0, 4.0, 12.0, 0.0, 7.0, 5.0]).tolist()
    assert np.mean([each.is_lost for each in estimates_of(run, sent)[1][-400:]]) > 0.8
