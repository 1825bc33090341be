"""`dzobs tune` on wrong noise, and what it does when the fit is no good."""

import numpy as np
import pytest
from replaying import bag_of, dzobs, replay, save, simulated

from dzobs_ros import read_parameters
from dzobs_ros.parameters import flatten
from dzobs_ros.simulation.messages import JOINT_STATE, named_values
from dzobs_ros.simulation.scenarios import SCENARIOS
from dzobs_ros.tuning import search

TRUTH = ("--truth", "/ground_truth")
WRONG = {"sensors.uwb.range.std": 1.0, "model.acceleration_density": 0.001}


@pytest.mark.parametrize("truth", [(), TRUTH])
def test_tuning_mends_wrong_noise(tmp_path, truth):
    bag, tuned = bag_of(tmp_path, simulated(duration=30, rate=5)), tmp_path / "tuned.yaml"
    result = dzobs("tune", bag, "--params", save(tmp_path, WRONG), "--out", tuned, *truth)
    assert "held out" in result.out
    std = read_parameters(tuned)["sensors"]["uwb"]["range"]["std"]
    assert 0.08 < std < 0.12
    unseen = bag_of(tmp_path, simulated(duration=30, rate=5, seed=1), "unseen")
    errors = [
        replay(unseen, params, *TRUTH).metrics["error"]["rmse"]
        for params in (tuned, save(tmp_path))
    ]
    assert errors[0] < 1.2 * errors[1]


def test_a_plants_noise_is_searched_with_the_same_result_whatever_the_cores(tmp_path, monkeypatch):
    sensor = {"topics": ["/y"], "type": JOINT_STATE}
    plant = {
        "model": {"type": "linear", "states": ["x"], "outputs": ["y"], "A": [0.0], "C": [1.0]},
        "redesign": {"type": "stubborn"},
        "sensors": {"gauge": {**sensor, "outputs": {"y": {"field": "position[0]", "std": 3.0}}}},
    }
    bags = []
    for seed in (0, 1):
        values = np.random.default_rng(seed).normal(2.0, 0.1, 120).tolist()
        sent = [named_values("/y", (i + 1) * 10**8, ["y"], [y]) for i, y in enumerate(values)]
        bags.append(bag_of(tmp_path, sent, f"bag{seed}"))
    monkeypatch.setattr(search, "THOROUGH", search.Effort(64, 3))
    params, out, texts = save(tmp_path, base=plant), tmp_path / "t.yaml", []
    for cores in (1, 2):
        monkeypatch.setattr(search, "cores", lambda cores=cores: cores)
        assert dzobs("tune", *bags, "--params", params, "--out", out).code == 0
        texts.append(out.read_text())
    assert texts[0] == texts[1]
    assert 0.05 < read_parameters(out)["sensors"]["gauge"]["outputs"]["y"]["std"] < 0.15


def test_a_fit_that_fails_on_the_held_out_data_is_not_returned(tmp_path):
    # The fitted stretches are nearly exact and the held-out ones noisy, as the given file says.
    messages = [each for each in simulated("fixes", 18.0, faults=[]) if each.topic == "/fix"]
    rng = np.random.default_rng(0)
    for index, each in enumerate(messages):
        each.fields["point"].update(
            zip("xy", rng.normal(0, 0.3 if index % 90 > 63 else 1e-3, 2).tolist(), strict=True)
        )
    params = save(tmp_path, {"initial.state": [0, 0, 0, 0]}, base=SCENARIOS["fixes"].parameters)
    result = dzobs(
        "tune", bag_of(tmp_path, messages), "--params", params, "--out", tmp_path / "t.yaml"
    )
    assert "unchanged" in result.out
    assert flatten(read_parameters(tmp_path / "t.yaml")) == flatten(read_parameters(params))


def test_too_short_a_bag_is_not_tuned(tmp_path):
    result = dzobs(
        "tune",
        bag_of(tmp_path, simulated(duration=1)),
        "--params",
        save(tmp_path),
        "--out",
        tmp_path / "t",
    )
    assert result.code == 2
    assert "too little" in result.err
