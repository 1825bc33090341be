"""Programs and files that were made for the release keep working. See README.md here."""

import csv
import json
import re
import runpy
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest

from dzobs_ros import Estimator, read_parameters
from dzobs_ros.cli.main import main
from dzobs_ros.parameters import flatten
from dzobs_ros.parameters.reference import render_reference

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
LATER = HERE / "6cbf8ca"
RELEASES = (HERE, LATER)
EXECUTABLES = "dzobs observer_node demo_sensors plant_node pilot_node beacon_node"
ROUNDING = 1e-7  # by which a learning filter differs from one processor to another
LAUNCH_ARGUMENTS = {
    "observer": "params_file namespace use_sim_time autostart",
    "demo": "params_file namespace rviz",
    "plant": "params_file namespace",
    "bag": "bag params_file namespace rate delay play_options rviz",
    "gazebo": "params_file world gui rviz drive",
}


def stored(pattern):
    paths = [path for release in RELEASES for path in sorted(release.glob(pattern))]
    names = [f"{path.parents[1].name}-{path.stem}" for path in paths]
    return pytest.mark.parametrize("path", paths, ids=names)


def dzobs(*arguments):
    try:
        return main(list(map(str, arguments)))
    except SystemExit as stop:
        return stop.code


def replay(run, out, *flags, release=HERE):
    bag, params = release / "runs" / f"{run}.mcap", release / "parameters" / f"{run}.yaml"
    assert dzobs("replay", bag, "--params", params, "--out", out, *flags) == 0


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines()))


@stored("parameters/*.yaml")
def test_a_stored_file_opens_and_means_the_same(path):
    meanings = (path.parents[1] / "meanings.jsonl").read_text().splitlines()
    parameters, meant = read_parameters(path), dict(map(json.loads, meanings))[path.name]
    Estimator(parameters)
    found = json.loads(json.dumps(flatten(parameters)))
    assert {key: found.get(key) for key in meant} == meant


def test_no_key_is_gone():
    keys, heading = set(), ""
    for line in render_reference().splitlines():
        if line.startswith("#"):
            heading = line.strip("# `")
        elif row := re.match(r"\| `([^`]+)` \|", line):
            keys.add(f"{heading} | {row[1]}")
    for release in RELEASES:
        assert set((release / "keys.txt").read_text().splitlines()) - keys == set()


# Competing hypotheses have moved the digits of these, so they are held to their RMSE of then, in m.
BY_ERROR = {
    "simulated_fixes": 2.039,
    "simulated_inertial_learning": 0.2657,
    "simulated_rover": 1.593,
}


@stored("runs/*.csv")
def test_a_stored_run_gives_the_same_estimates(path, tmp_path):
    truth = ["--truth", "/ground_truth"] * (path.stem in BY_ERROR)
    replay(path.stem, tmp_path, "--no-report", *truth, release=path.parents[1])
    expected, found = rows_of(path), rows_of(tmp_path / "estimate.csv")
    assert len(found) == int(expected[-1]["row"]) + 1
    for row in expected:
        ours = found[int(row.pop("row"))]
        assert list(ours)[: len(row)] == list(row)
        assert ours["t"] == row.pop("t")
        if not truth:
            states = [[float(each[name]) for name in row] for each in (ours, row)]
            np.testing.assert_allclose(*states, rtol=0.0, atol=ROUNDING)
    if truth:
        metrics = json.loads((tmp_path / "metrics.json").read_text())
        assert metrics["error"]["rmse"] <= BY_ERROR[path.stem]


def test_the_metrics_and_the_topics_keep_their_names(tmp_path):
    from rosbags.rosbag2 import Reader

    replay("simulated_uwb", tmp_path, "--truth", "/ground_truth", "--out-bag", tmp_path / "bag")
    then, now = (json.loads((each / "metrics.json").read_text()) for each in (HERE, tmp_path))
    assert flatten(then).keys() - flatten(now).keys() == set()
    assert now["error"]["rmse"] == pytest.approx(then["error"]["rmse"], abs=1e-9)
    with Reader(tmp_path / "bag") as bag:
        topics = {each.topic.removeprefix("/observer/") for each in bag.connections}
    assert topics >= {"state", "odometry", "innovation", "sigma/stubborn"}


@pytest.mark.parametrize(
    ("run", "then"), json.loads((LATER / "runs/summary.json").read_text()).items()
)
def test_a_stored_run_learns_the_same_and_errs_no_more(run, then, tmp_path):
    replay(run, tmp_path, "--no-report", "--truth", "/ground_truth", release=LATER)
    now = json.loads((tmp_path / "metrics.json").read_text())
    assert now["error"]["rmse"] <= then["rmse"] + ROUNDING
    assert set(then["columns"]) <= rows_of(tmp_path / "estimate.csv")[0].keys()
    if run == "simulated_rover":
        stored_metrics = json.loads((LATER / "metrics.json").read_text())
        assert flatten(stored_metrics).keys() - flatten(now).keys() == set()
        assert (tmp_path / "estimate.geojson").is_file()


def test_the_later_commands_take_their_flags(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for command in (LATER / "commands.txt").read_text().splitlines():
        assert dzobs(*shlex.split(command)) == 0, command


@stored("specs/*.yaml")
def test_a_stored_spec_gives_a_file_that_runs(path, tmp_path):
    assert dzobs("synthesize", path, "--out", tmp_path / "out.yaml") == 0
    Estimator(read_parameters(tmp_path / "out.yaml"))


@pytest.mark.parametrize(
    "part", runpy.run_path(str(HERE / "program.py"))["PARTS"], ids=lambda part: part.__name__
)
def test_a_users_program(part, monkeypatch):
    monkeypatch.chdir(HERE)
    monkeypatch.syspath_prepend(HERE)
    part()


def test_the_commands_take_their_flags(tmp_path, monkeypatch):
    for folder in ("parameters", "specs"):
        shutil.copytree(HERE / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    for command in (HERE / "commands.txt").read_text().splitlines():
        assert dzobs(*shlex.split(command)) == 0, command
    written = "bag/params.yaml replayed/estimate.tum compared/report.html pendulum.html page.html"
    assert [name for name in written.split() if not Path(name).is_file()] == []


def test_the_executables_and_the_launch_arguments_keep_their_names():
    assert set(re.findall(r'"(\w+) = ', (ROOT / "setup.py").read_text())) >= {*EXECUTABLES.split()}
    for name, arguments in LAUNCH_ARGUMENTS.items():
        text = (ROOT / "launch" / f"{name}.launch.py").read_text()
        assert set(re.findall(r'DeclareLaunchArgument\(\s*"(\w+)"', text)) >= {*arguments.split()}
