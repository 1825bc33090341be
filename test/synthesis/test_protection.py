"""What synthesis says of bursts, of the guarded law, and of a certified level that cuts little."""

import re

import numpy as np
import pytest
import yaml

from benchmarks.plants import OSCILLATOR, plant_spec, published_spec, sensor
from dzobs_ros.synthesis import synthesize


def with_noise(spec):
    return {**spec, "sensors": {"all": sensor("/all", [0], std=0.01)}}


def test_the_guarded_law_gains_under_bursts_what_was_foretold():
    linear = synthesize(published_spec("pitch", redesign="stubborn")).figures
    redesign = {"type": "stubborn", "stubborn": {"law": "guarded"}}
    guarded = synthesize(published_spec("pitch", redesign=redesign)).figures
    assert linear["bursts_ratio"] > 0.5 > 0.1 > guarded["bursts_ratio"]
    assert linear["bursts_ratio_guarded"] == pytest.approx(guarded["bursts_ratio"], rel=0.3)
    assert "bursts_ratio_guarded" not in guarded


def test_the_guarded_level_follows_the_plants_own_time():
    def decay(speed):
        redesign = {"type": "stubborn", "stubborn": {"law": "guarded"}}
        asked = {"decay_rate": speed, "sample_period": 0.02 / speed}
        spec = plant_spec(speed * np.array(OSCILLATOR), [[1.0, 0.0]], redesign=redesign, **asked)
        result = synthesize(with_noise(spec), with_comparison=False)
        return result.parameters["redesign"]["stubborn"]["decay"] / speed

    assert decay(0.01) == pytest.approx(decay(100.0), rel=0.05)


def test_a_certified_level_that_cuts_little_comes_with_one_that_does():
    two_masses = [
        [0, 1, 0, 0, 0],
        [-1e4, -0.5, 1e4, 0.3, 0],
        [0, 0, 0, 1, 0],
        [2e3, 0.06, -2e3, -0.1, -25],
        [0, 0, 0, 0, 0],
    ]

    def designed(level):
        redesign, asked = (
            {"type": "stubborn", "stubborn": level},
            {"decay_rate": 3.0, "sample_period": 0.005},
        )
        return synthesize(
            with_noise(plant_spec(two_masses, np.eye(1, 5), redesign=redesign, **asked))
        )

    certified = designed({"decay": 3.0})
    (warning,) = (each.text for each in certified.findings if each.status == "warning")
    offered = designed(yaml.safe_load(re.search(r"redesign.stubborn: (\{.*\})", warning)[1]))
    assert certified.figures["spikes_ratio"] > 0.8 > 0.3 > offered.figures["spikes_ratio"]
