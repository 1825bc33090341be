"""From an unseen bag through init, check, tune and compare."""

import json
import math
import re

import numpy as np
import pytest
from replaying import UWB, bag_of, dzobs, replay, save, simulated

from dzobs_ros import read_parameters
from dzobs_ros.parameters import flatten
from dzobs_ros.simulation.messages import Message, header
from dzobs_ros.simulation.scenarios import SCENARIOS
from dzobs_ros.tuning import search

LANDMARKS = SCENARIOS["landmarks"].parameters
TRUTH = ("--truth", "/ground_truth")


def filled_in(draft, anchors):
    return re.sub(
        r'"(\d)": \[FILL_IN, FILL_IN\]', lambda found: f'"{found[1]}": {anchors[found[1]]}', draft
    )


@pytest.mark.parametrize("scenario", ["uwb", "landmarks", "fixes"])
def test_a_draft_runs_once_its_blanks_are_filled_in(tmp_path, scenario):
    bag, params = bag_of(tmp_path, simulated(scenario, 6.0)), tmp_path / "draft.yaml"
    assert "/ground_truth" in dzobs("init", bag, "--out", params).out
    assert dzobs("init", bag, "--out", params).code == 2
    anchors = SCENARIOS[scenario].parameters.get("anchors")
    assert ("still says FILL_IN" in dzobs("check", params).err) == bool(anchors)
    params.write_text(filled_in(params.read_text(), anchors))
    assert dzobs("check", params, "--bag", bag).code == 0
    assert replay(bag, params, *TRUTH).metrics["error"]["median"] < 0.3


def test_a_draft_finds_units_ids_and_the_anchors_places_in_a_drivers_type(tmp_path):
    definitions = {
        "my_msgs/msg/Tof": "std_msgs/Header header\nuint32 seq_id\nuint8 tag_id\n"
        "uint8 id\nfloat64 x\n"
        "float64 y\nfloat64 z\nfloat32 max_distance\nint32 distanceFromTag"
    }
    messages = []
    for index, each in enumerate(message for message in simulated() if message.topic == "/uwb"):
        anchor = each.fields["header"]["frame_id"]
        fields = {
            "header": header(each.time),
            "seq_id": index,
            "id": int(anchor),
            "distanceFromTag": round(each.fields["range"] * 1000),
        }
        messages.append(
            Message(
                "/tof",
                "my_msgs/msg/Tof",
                each.time,
                fields | dict(zip("xyz", UWB["anchors"][anchor], strict=True)),
            )
        )
    (tmp_path / "draft.yaml").write_text(
        dzobs("init", bag_of(tmp_path, messages, definitions=definitions)).out
    )
    draft = read_parameters(tmp_path / "draft.yaml")
    assert draft["anchors"] == UWB["anchors"]
    sensor = draft["sensors"]["tof"]
    assert (sensor["id"], sensor["range"]["field"], sensor["range"]["scale"]) == (
        "id",
        "distanceFromTag",
        0.001,
    )


def test_drafts_of_real_bags(data):
    radios = dzobs("init", data / "bags/tiers_uwb_humble").out
    assert "n_1_n_2: [FILL_IN, FILL_IN]" in radios
    assert "--msg-path" in dzobs("init", data / "bags/turtlebot_landmarks").err


@pytest.fixture(scope="module")
def landmarks(tmp_path_factory):
    return bag_of(tmp_path_factory.mktemp("landmarks"), simulated("landmarks", 8.0))


@pytest.mark.parametrize(
    ("change", "code", "words"),
    [
        ({}, 0, ""),
        ({"input.topic": "/wheels"}, 2, "no messages on /wheels"),
        ({"sensors.camera.range.field": "positon"}, 2, "did you mean 'position'"),
        ({"anchors.4": None}, 0, "not among the anchors: id '4' (80)"),
        ({"anchors": {"7": [0, 0]}}, 2, "id '1'"),
        ({"anchors.9": [0, 0]}, 0, "never heard anchors 9"),
        ({"sensors.camera.range.scale": 1000}, 2, "as mm. Set scale: 1\n"),
        ({"sensors.camera.range.scale": 100}, 2, "as cm. Set scale: 1\n"),
        ({"sensors.camera.range.scale": 0.001}, 2, "Set scale: 1\n"),
        ({"sensors.camera.bearing.scale": 180 / math.pi}, 2, "degrees. Set scale: 1\n"),
        ({"sensors.camera.bearing.scale": -1}, 2, "clockwise. Set scale: 1\n"),
        ({"sensors.camera.time_offset": 3}, 2, "3.00 s ahead of that of input"),
    ],
)
def test_check_against_a_bag(tmp_path, landmarks, change, code, words):
    result = dzobs("check", save(tmp_path, change, base=LANDMARKS), "--bag", landmarks)
    assert result.code == code
    assert words in result.err if words else result.err == ""


WRONG = {"sensors.uwb.range.std": 1.0, "model.acceleration_density": 0.001}


@pytest.mark.parametrize("truth", [(), TRUTH])
def test_tuning_mends_wrong_noise(tmp_path, truth):
    bag, tuned = bag_of(tmp_path, simulated(duration=30, rate=5)), tmp_path / "tuned.yaml"
    result = dzobs("tune", bag, "--params", save(tmp_path, WRONG), "--out", tuned, *truth)
    assert "held out" in result.out
    # The RMSE depends only on the ratio of the noises, so truth pins their scale less well.
    std = read_parameters(tuned)["sensors"]["uwb"]["range"]["std"]
    assert 0.06 < std < (0.2 if truth else 0.15)
    unseen = bag_of(tmp_path, simulated(duration=30, rate=5, seed=1), "unseen")
    errors = [
        replay(unseen, params, *TRUTH).metrics["error"]["rmse"]
        for params in (tuned, save(tmp_path))
    ]
    assert errors[0] < 1.2 * errors[1]


def test_tuning_is_seeded_whatever_the_cores(tmp_path, monkeypatch):
    bags = [bag_of(tmp_path, simulated(duration=2.5, seed=seed), f"bag{seed}") for seed in (0, 1)]
    monkeypatch.setattr(search, "GENERATIONS", 2)
    texts = []
    for cores in (1, 2):
        monkeypatch.setattr(search, "cores", lambda cores=cores: cores)
        assert (
            dzobs(
                "tune", *bags, "--params", save(tmp_path, WRONG), "--out", tmp_path / "t.yaml"
            ).code
            == 0
        )
        texts.append((tmp_path / "t.yaml").read_text())
    assert texts[0] == texts[1]
    assert "# was" in texts[0]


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


def test_compare(tmp_path):
    bag, params = bag_of(tmp_path, simulated(duration=6)), save(tmp_path)

    def compared(*flags):
        result = dzobs("compare", bag, "--params", params, "--out", tmp_path / "c", *flags)
        methods = json.loads((tmp_path / "c/metrics.json").read_text())["methods"]
        assert all(
            name in result.out and name in (tmp_path / "c/report.html").read_text()
            for name in methods
        )
        return methods

    usual, tuned = (
        {name: each["error"]["rmse"] for name, each in compared(*TRUTH, *flags).items()}
        for flags in ([], ["--tune"])
    )
    assert len(set(usual.values())) >= 7
    assert usual["stubborn"] == pytest.approx(replay(bag, params, *TRUTH).metrics["error"]["rmse"])
    assert usual["stubborn"] < usual["huber"] < usual["plain"]
    assert all(tuned[name] <= usual[name] + 1e-9 for name in usual)
    assert tuned["huber"] < usual["huber"]
    blind = compared()
    assert blind["stubborn"]["predictive_loss"] < blind["plain"]["predictive_loss"]
