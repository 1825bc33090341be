"""Specs on published plants that once gave a false proof, a senseless gain or a wrong refusal."""

from functools import cache

import numpy as np
import pytest

from benchmarks.independent import settles
from benchmarks.plants import pendulum_spec, plant_spec, published_spec, stiff_spec
from dzobs_ros import synthesis

GUARDED = {"type": "stubborn", "stubborn": {"law": "guarded"}}
WIDE = {"type": "dead_zone", "dead_zone": {"decay": 2.0, "gain": 1.0}}


def synthesize(spec):
    return synthesis.synthesize(spec, with_comparison=False)


def texts(result, status):
    return [finding.text for finding in result.findings if finding.status == status]


def is_warned(result, *words):
    return any(all(word in text for word in words) for text in texts(result, "warning"))


@pytest.mark.parametrize(
    "spec",
    [
        pendulum_spec(True, "lipschitz", WIDE),
        published_spec("cart and pole", "lipschitz", GUARDED),
        published_spec("cart and pole", "luenberger", GUARDED),
    ],
)
def test_a_proof_without_the_redesign_says_so_and_the_file_converges_with_it(spec):
    result = synthesize(spec)
    (claim,) = (text for text in texts(result, "proven") if "any start" in text)
    assert "the plain observer, without its" in claim
    assert settles(spec, result.parameters)


@pytest.mark.parametrize("redesign", ["none", "dead_zone"])
@pytest.mark.parametrize(
    "make",
    [
        lambda redesign: published_spec("cart and pole", "input_affine", redesign),
        lambda redesign: pendulum_spec(False, "high_gain", redesign),
        lambda redesign: pendulum_spec(True, "high_gain", redesign),
    ],
)
def test_a_designed_dead_zone_leaves_the_observer_working(make, redesign):
    assert settles(make(redesign), synthesize(make(redesign)).parameters)


@cache
def bus(rate, period, **asked):
    return synthesize(published_spec("bus", decay_rate=rate, sample_period=period, **asked))


def test_a_slower_rate_costs_neither_noise_nor_a_refusal():
    placed = bus(
        None, 0.002, poles=(-0.5, -0.5, -23.98, -23.98), frequencies=(5.25, -5.25, 35.19, -35.19)
    )
    slow, fast, best, placed = (
        each.figures["noise_gain"]
        for each in (bus(0.5, 0.002), bus(5.0, 0.002), bus(0.5, 0.002, method="hinf"), placed)
    )
    assert best <= slow < min(fast, 1.05 * placed)
    assert bus(0.3, 0.05).figures["noise_gain"] < bus(3.0, 0.05).figures["noise_gain"]


def test_where_a_slower_gain_is_noisier_the_faster_one_is_kept():
    slow, fast = (synthesize(published_spec("cart and pole", decay_rate=r)) for r in (2.0, 4.0))
    assert slow.figures["noise_gain"] <= 1.05 * fast.figures["noise_gain"]
    assert any("passes more noise" in text for text in texts(slow, "guideline"))


@pytest.mark.parametrize(
    ("observer", "rate"), [("luenberger", None), ("luenberger", 0.02), ("kalman", None)]
)
def test_a_pole_next_to_zero_does_not_make_the_boiler_undetectable(observer, rate):
    result = synthesize(published_spec("boiler", observer, decay_rate=rate))
    assert result.figures["decay_rate"] > 0.005


def test_default_rates_are_neither_a_crawl_nor_a_huge_gain():
    vtol = synthesize(published_spec("vtol", decay_rate=None))
    assert 0.5 < vtol.figures["decay_rate"] < 5.0
    for rate in (None, 50.0):
        servo = synthesize(published_spec("servo", decay_rate=rate))
        assert np.abs(servo.parameters["observer"]["L"]).max() < 1e5
        assert servo.figures["decay_rate"] > 20.0


def test_a_huge_peak_is_warned_of_with_its_remedy():
    asked = {"decay_rate": [0.02, 0.4], "damping": 0.7}
    result = synthesize(published_spec("boiler", redesign="dead_zone", **asked))
    assert is_warned(result, "transient peak", "huge", "leave out the greatest decay_rate")
    assert not any("e+1" in finding.text for finding in result.findings)


def test_what_is_huge_only_in_the_users_units_is_no_warning():
    boiler = synthesize(published_spec("boiler", decay_rate=0.02))
    in_microradians = synthesize(
        plant_spec([[0.0, 1e-6], [-1e6, 0.0]], [[1.0, 0.0]], decay_rate=1.0)
    )
    assert min(boiler.figures["transient_peak"], in_microradians.figures["noise_gain"]) > 1e3
    assert not is_warned(boiler, "huge")
    assert not is_warned(in_microradians, "huge")


@pytest.mark.parametrize(
    "spec",
    [
        published_spec("pitch", "coupled_pair", "stubborn"),
        published_spec("servo", redesign="stubborn_dead_zone"),
    ],
)
def test_a_certified_level_cuts_spikes(spec):
    result = synthesis.synthesize(spec)
    assert any("with its redesign" in text for text in texts(result, "proven"))
    assert result.figures["spikes_ratio"] < 0.4


def test_a_level_that_does_nothing_is_warned_of():
    levels = {"type": "stubborn_dead_zone", "stubborn": {"gain": 400.0}, "dead_zone": {"gain": 0.1}}
    result = synthesis.synthesize(published_spec("pitch", redesign=levels))
    assert is_warned(result, "stubborn level does little or nothing", "gain of 2 to 4 times")
    assert is_warned(result, "dead zone does little or nothing")


def test_a_dead_zone_that_loses_to_a_lower_gain_says_so():
    result = synthesis.synthesize(published_spec("ball and beam", redesign="dead_zone"))
    assert is_warned(result, "white noise", "redesign.type: none with decay_rate")
    assert result.figures["spikes_ratio"] > 1.3 > 0.8 > result.figures["ripple_ratio"]
    assert result.comparison.as_fast.speed > 0.95 * result.comparison.redesigned.speed
    plain, slower = (synthesize(published_spec("ball and beam", decay_rate=r)) for r in (5.0, 2.0))
    assert slower.figures["noise_gain"] < 0.5 * plain.figures["noise_gain"]


def test_a_rate_that_sampling_takes_away_is_warned_of_with_a_period_that_keeps_it():
    result = synthesize(published_spec("cart and pole", decay_rate=10.0, sample_period=0.19))
    (warning,) = (text for text in texts(result, "warning") if "is missed" in text)
    period = float(warning.split("sample_period ")[1].split()[0])
    mended = synthesize(published_spec("cart and pole", decay_rate=10.0, sample_period=period))
    assert result.figures["sampled_rate"] < 5.0 < 7.5 < mended.figures["sampled_rate"]


def test_the_input_affine_observer_keeps_a_high_rate():
    spec = published_spec("ball and beam", "input_affine", decay_rate=100.0, sample_period=0.001)
    assert settles(spec, synthesize(spec).parameters)


def test_the_adaptive_observer_leaves_no_error_on_exact_data():
    spec = pendulum_spec(True, "adaptive_high_gain")
    assert settles(spec, synthesize(spec).parameters)


def test_an_adaptive_observer_that_must_leave_one_says_how_much():
    given = {"type": "adaptive_high_gain", "K": [2.0, 2.0], "p2": 0.1}
    assert is_warned(
        synthesize(pendulum_spec(False, given)), "does not vanish", "Lower observer.p2"
    )


def test_a_large_stiff_plant_gets_a_riccati_gain_and_simulated_levels():
    spec, stages = stiff_spec(55, "stubborn"), []
    result = synthesis.synthesize(spec, with_comparison=False, progress=stages.append)
    assert "Riccati" in texts(result, "proven")[0]
    assert is_warned(result, "55 states", "simulation alone")
    assert "Trying the file" in stages[-1]
    assert settles(spec, result.parameters)
