"""The files that a replay writes."""

import csv
import json
import resource
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from evo.core import metrics, sync
from evo.tools.file_interface import read_tum_trajectory_file
from replaying import bag_of, dzobs, replay, save, simulated

from dzobs_ros.bags.reader import Bag
from dzobs_ros.cli.common import load_estimator
from dzobs_ros.parameters import flatten
from dzobs_ros.replay.run import Outputs
from dzobs_ros.replay.run import replay as replay_in_python
from dzobs_ros.simulation.messages import Message, header
from dzobs_ros.simulation.scenarios import SCENARIOS

TRUTH = ("--truth", "/ground_truth")
ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_on_every_scenario_the_redesign_beats_the_plain_filter(tmp_path, scenario):
    assert dzobs("simulate", scenario, "--out", tmp_path / "bag", "--duration", 9).code == 0
    result = replay(tmp_path / "bag", tmp_path / "bag/params.yaml", *TRUTH, report=True)
    assert result.metrics["error"]["rmse"] < 0.3 * result.metrics["plain_error"]["rmse"]
    assert result.metrics["estimates"] == len(result.rows)


def test_simulation_is_seeded_and_replaces_only_its_own_bags(tmp_path):
    def ranges(seed):
        assert (
            dzobs(
                "simulate", "uwb", "--out", tmp_path / "bag", "--duration", 1, "--seed", seed
            ).code
            == 0
        )
        with Bag(tmp_path / "bag", print) as bag:
            return [message.range for _, _, message in bag.messages(["/uwb"])]

    assert ranges(1) == ranges(1) != ranges(2)
    (tmp_path / "bag/.dzobs").unlink()
    assert dzobs("simulate", "uwb", "--out", tmp_path / "bag").code == 2


def test_the_columns_and_a_stored_metrics_file_keep_their_names(tmp_path):
    result = replay(bag_of(tmp_path, simulated()), save(tmp_path), *TRUTH, report=True)
    with (result.folder / "estimate.csv").open() as file:
        names, first = list(csv.reader(file))[:2]
    assert names[:6] == ["t", "x", "y", "vx", "vy", "std/x"]
    assert names[-1] == "sigma/stubborn/uwb/4/range"
    assert first[0].startswith("1700000000.")
    stored = json.loads((Path(__file__).parent / "metrics_1.json").read_text())
    assert flatten(stored).keys() <= flatten(result.metrics).keys()


@pytest.mark.parametrize("scenario", ["uwb", "drone", "landmarks"])
def test_evo_gives_the_same_rmse(tmp_path, scenario):
    params = save(tmp_path, base=SCENARIOS[scenario].parameters)
    result = replay(bag_of(tmp_path, simulated(scenario)), params, *TRUTH)
    paths = [
        read_tum_trajectory_file(result.folder / name)
        for name in ("matched_truth.tum", "estimate.tum")
    ]
    error = metrics.APE(metrics.PoseRelation.translation_part)
    error.process_data(sync.associate_trajectories(*paths))
    assert all(path.check()[0] for path in paths)
    assert error.get_statistic(metrics.StatisticsType.rmse) == pytest.approx(
        result.metrics["error"]["rmse"]
    )


@pytest.mark.parametrize(
    ("separator", "encoding"),
    [(" ", "utf-8"), (",", "utf-8-sig"), ("\t", "utf-16"), (";", "cp1252")],
)
def test_truth_from_a_tum_file_with_a_time_offset(tmp_path, separator, encoding):
    messages = simulated()
    bag, params = bag_of(tmp_path, messages), save(tmp_path)
    rows = [
        [each.time / 1e9 - 100, *each.fields["pose"]["pose"]["position"].values(), 0, 0, 0, 1]
        for each in messages
        if each.topic == "/ground_truth"
    ]
    lines = ["# µ", "t x y z qx qy qz qw", *(separator.join(map(str, row)) for row in rows), ""]
    (tmp_path / "truth").write_bytes("\r\n".join(lines).encode(encoding))
    assert "--truth-offset 100." in replay(bag, params, "--truth", tmp_path / "truth").err
    from_file = replay(bag, params, "--truth", tmp_path / "truth", "--truth-offset", 100).metrics[
        "error"
    ]
    assert from_file["rmse"] == pytest.approx(
        replay(bag, params, *TRUTH).metrics["error"]["rmse"], rel=1e-3
    )


def test_truth_that_is_not_there_or_not_a_pose(tmp_path):
    bag, params = bag_of(tmp_path, simulated()), save(tmp_path)
    (tmp_path / "short").write_text("1 2 3\n")
    for truth, words in (
        ("/nowhere", "/ground_truth"),
        ("/uwb", "no position"),
        (tmp_path / "short", "line 1"),
    ):
        result = replay(bag, params, "--truth", truth)
        assert result.code == 2
        assert words in result.err


def test_the_output_bag_holds_the_same_estimates_and_levels(tmp_path):
    result = replay(bag_of(tmp_path, simulated()), save(tmp_path), "--out-bag", tmp_path / "result")
    assert list((tmp_path / "result").glob("*.mcap"))
    with Bag(tmp_path / "result", print) as bag:
        states, levels, poses = (
            [message for _, _, message in bag.messages([f"/observer/{topic}"])]
            for topic in ("state", "sigma/stubborn", "odometry")
        )
    assert np.array_equal([each.position for each in states], result.rows[:, 1:5])
    assert np.array_equal(levels[-1].position[np.argsort(levels[-1].name)], result.rows[-1, -4:])
    assert poses[-1].pose.covariance[7] == pytest.approx(result.rows[-1, 6] ** 2, rel=1e-3)


def test_bad_time_in_a_bag(tmp_path):
    once = [each._replace(time=each.time + 48 * 86400 * 10**9) for each in simulated()]
    ahead = once[31]._replace(fields={**once[31].fields, "header": header(once[31].time, "1")})
    again = [each._replace(time=each.time + 3 * 10**9) for each in once]
    result = replay(
        bag_of(tmp_path, [*once[:32], ahead, *once[32:], *again]),
        save(tmp_path),
        *TRUTH,
        report=True,
    )
    first, second = np.split(result.rows[:, :9], 2)
    assert np.array_equal(first, second)
    assert result.metrics["restarts"] == 1
    assert result.metrics["sensors"]["uwb"]["skipped"] == {"future_stamp": 1}


def test_names_are_plain_text_in_the_csv(tmp_path):
    model = {
        "type": "linear",
        "states": ["=cmd()", 'a,"b'],
        "outputs": ["y"],
        "A": [0, 1, 0, 0],
        "C": [1, 0],
    }
    sensor = {
        "topics": ["/=cmd()"],
        "type": "sensor_msgs/Range",
        "outputs": {"y": {"field": "range", "std": 1}},
    }
    bag = bag_of(
        tmp_path, [each._replace(topic="/=cmd()") for each in simulated() if each.topic == "/uwb"]
    )
    result = replay(bag, save(tmp_path, {"model": model, "sensors": {"=cmd()": sensor}}))
    with (result.folder / "estimate.csv").open() as file:
        names = next(csv.reader(file))
    assert names[1:3] == ["'=cmd()", 'a,"b']
    assert not any(name.startswith("=") for name in names)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_an_interrupt_leaves_the_old_results(tmp_path):
    bag, params = bag_of(tmp_path, simulated(duration=30)), save(tmp_path)
    folder = replay(bag_of(tmp_path, simulated(), "old"), params).folder
    before = contents(folder)

    def press_ctrl_c(done, total):
        if done > 1100:
            raise KeyboardInterrupt  # not the signal itself, which a background job ignores

    estimator = load_estimator(params)
    with Bag(bag, print) as opened, pytest.raises(KeyboardInterrupt):
        replay_in_python(
            opened.route(estimator.sources), estimator, None, Outputs(folder), press_ctrl_c
        )
    assert contents(folder) == before


def test_a_full_disk_leaves_the_old_results(tmp_path):
    bag, params = bag_of(tmp_path, simulated()), save(tmp_path)
    folder = replay(bag, params).folder
    before = contents(folder)
    result = subprocess.run(
        [
            sys.executable,
            "-B",
            "-m",
            "dzobs_ros",
            "replay",
            bag,
            "--params",
            params,
            "--out",
            folder,
        ],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000)),
        capture_output=True,
        text=True,
        cwd=ROOT,
    )
    assert (result.returncode, result.stderr) == (1, "dzobs: error: cannot go on: File too large\n")
    assert contents(folder) == before


def test_a_mount_comes_from_the_bags_tf_static(tmp_path):
    link = {
        "header": header(0, "base_link"),
        "child_frame_id": "camera",
        "transform": {"translation": {"x": 0.3}, "rotation": {"w": 1.0}},
    }
    messages = simulated("landmarks")
    tree = Message("/tf_static", "tf2_msgs/msg/TFMessage", messages[0].time, {"transforms": [link]})
    for each in messages:
        each.fields["header"]["frame_id"] = "camera"
    bag, base = bag_of(tmp_path, [tree, *messages]), SCENARIOS["landmarks"].parameters
    found = replay(bag, save(tmp_path, base=base))
    assert "mount [0.3, 0, 0, 0, 0, 0]" in found.err
    for ahead in (0.3, 0.0):
        given = replay(
            bag, save(tmp_path, {"sensors.camera.mount": [ahead, *[0.0] * 5]}, base=base)
        )
        assert np.array_equal(found.rows[-1], given.rows[-1]) == bool(ahead)
