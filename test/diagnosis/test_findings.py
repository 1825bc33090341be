"""Findings name the cause, give its size, and stay away from a healthy run."""

import re

import pytest
from feeding import changed, namespace
from replaying import bag_of, replay, save, simulated

from benchmarks.common import messages_of
from benchmarks.recordings import recordings
from dzobs_ros import Estimator, check_parameters
from dzobs_ros.diagnosis.diagnose import diagnose
from dzobs_ros.diagnosis.symptoms import symptoms
from dzobs_ros.diagnosis.tally import Tally
from dzobs_ros.replay.run import silent
from dzobs_ros.simulation.scenarios import SCENARIOS

LEARNING = {"calibration.online": True}
TRUTH = ("--truth", "/ground_truth")


def run(scenario, faults, *changes, duration=32.0, **options):
    """The estimator, the tally of its run, and the messages."""
    tree = changed(*changes, base=SCENARIOS[scenario].parameters)
    estimator = Estimator(check_parameters(tree), silent)
    messages = [
        (each.topic, each.time, namespace(each.fields))
        for each in simulated(scenario, duration, rate=3.0, faults=faults, **options)
        if each.topic != "/ground_truth"
    ]
    tally = Tally(estimator.tracker)
    for topic, arrival, message in messages:
        tally.note(estimator.process(topic, message, arrival))
    return estimator, tally, messages


def findings(*arguments, **options):
    estimator, tally, messages = run(*arguments, **options)
    return diagnose(estimator, lambda: messages, symptoms(estimator.parameters, tally))


@pytest.mark.parametrize(
    ("scenario", "fault", "change", "kind", "subject", "advice", "size"),
    [
        ("uwb", "scale", {}, "range_bias", "uwb", "range.scale: ", 1 / 1.07),
        ("uwb", "bias", LEARNING, "range_bias", "uwb", "range.offset: ", -0.2),
        ("uwb", "anchor", {}, "anchor_position", "1", "anchors.1: [", -5.2),
        ("uwb", "noise", {}, "noise", "uwb", "range.std: ", 0.4),
        ("uwb", "none", {"sensors.uwb.range.std": 1.0}, "noise", "uwb", "range.std: ", 0.1),
        ("landmarks", "mount", {}, "mount", "camera", "camera.mount: [", 0.3),
        ("landmarks", "delay", {}, "delay", "camera", "camera.time_offset: ", -0.4),
        ("landmarks", "input_scale", {}, "input", "input", "input.scale: [", 1 / 1.3),
        ("warehouse", "frame", {}, "frame", "gnss", "position.offset: [", -1.0),
    ],
)
def test_one_fault_gives_one_finding_with_its_mend(
    scenario, fault, change, kind, subject, advice, size
):
    (finding,) = (each for each in findings(scenario, [fault], change) if each.kind != "lost")
    assert finding[:2] == (kind, subject)
    advised = float(re.search(re.escape(advice) + r"(-?\d+\.\d+)", finding.text)[1])
    assert advised == pytest.approx(size, abs=0.02 if fault == "scale" else 0.1)


@pytest.mark.parametrize("scenario", ["uwb", "landmarks", "fixes"])
def test_outliers_that_the_redesign_trims_are_no_finding(scenario):
    assert findings(scenario, ["spikes", "bursts"]) == []


def test_without_a_redesign_they_are_and_a_blocked_anchor_is_still_named():
    plain = {"redesign.type": "none"}
    assert "redesign.type: stubborn" in findings("uwb", ["spikes"], plain)[0].text
    assert findings("uwb", ["blocked"], plain, seed=2)[0][:2] == ("faulty_channel", "uwb/3/range")


def test_a_model_that_is_too_stiff_is_not_blamed_on_the_sensors():
    first = findings("uwb", [], {"model.acceleration_density": 1e-5})[0]
    assert first[:2] == ("noise", "model")


def test_anchors_in_one_plane_need_height_limits():
    def kinds(*changes):
        estimator, tally, _ = run("drone", [], *changes, duration=4.0)
        level = {name: [x, y, 2.5] for name, (x, y, _) in estimator.parameters["anchors"].items()}
        return [each.kind for each in symptoms({**estimator.parameters, "anchors": level}, tally)]

    assert kinds() == ["geometry"]
    assert "geometry" not in kinds({"model.height_limits": [0.0, 2.5]})


def test_a_dead_input_shows_live():
    estimator, tally, _ = run("landmarks", ["dead_input"], duration=12.0)
    assert symptoms(estimator.parameters, tally, is_live=True)[0].kind == "input"


def test_a_tally_stays_small():
    _, tally, _ = run("fixes", [], duration=400.0)
    assert max(len(each.sizes) for each in tally.all) == 1000 < tally.all[0].samples
    assert len(tally.course.poses) <= 512


def test_only_the_truth_shows_a_lone_sensors_delay(tmp_path):
    bag, params = bag_of(tmp_path, simulated(duration=20, rate=5, faults=["delay"])), save(tmp_path)
    assert replay(bag, params, report=True).metrics["findings"] == []
    result = replay(bag, params, *TRUTH, report=True)
    first, second = result.metrics["findings"]
    assert (first["kind"], first["subject"], second["kind"]) == ("delay", "uwb", "overconfident")
    advised = float(re.search(r"time_offset: (-\d\.\d+)", first["text"])[1])
    assert advised == pytest.approx(-0.4, abs=0.05)
    assert first["text"] in result.out
    assert "stamped 0." in (result.folder / "report.html").read_text()


def test_no_redesign_is_a_remark_on_a_healthy_run(tmp_path):
    bag = bag_of(tmp_path, simulated(duration=5, faults=[]))
    result = replay(bag, save(tmp_path, {"redesign.type": "none"}), report=True)
    assert result.metrics["findings"] == []
    assert "has no redesign" in result.out


@pytest.mark.parametrize(
    ("data_set", "kinds"),
    [("starloc_s1", ["range_bias"]), ("starloc_s5", ["geometry"])],
)
def test_real_recordings(data, data_set, kinds):
    recording = next(recordings(data_set, data))
    tree = changed({"model.height_limits": None}, base=recording.parameters)
    found = diagnose(Estimator(check_parameters(tree), silent), lambda: messages_of(recording), [])
    assert [each.kind for each in found] == kinds
