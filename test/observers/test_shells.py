"""A plant from outside the package, and the shipped files, in the replay and in the node."""

import csv
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from observers.cases import TORQUE, pendulum
from observers.running import JOINT_STATE, sample_times, solve, tree
from ros_support import await_count, collect, header

from dzobs_ros.bags.writer import write_bag
from dzobs_ros.cli.main import main
from dzobs_ros.estimator.build import build
from dzobs_ros.nodes.messages import make_message, message_class
from dzobs_ros.parameters import check_parameters, read_parameters, render_parameters
from dzobs_ros.simulation.messages import Message

CONFIG = Path(__file__).parents[2] / "config"
TIMES = sample_times(3.0, 0.02)
START = 100.0


@pytest.fixture
def workspace(tmp_path):
    """A folder with the user's package, my_pkg, which nothing has on its path."""
    (tmp_path / "my_pkg").mkdir()
    (tmp_path / "my_pkg" / "__init__.py").touch()
    shutil.copy(Path(__file__).with_name("user_plants.py"), tmp_path / "my_pkg" / "plants.py")
    return tmp_path


def parameters(name="Swing"):
    observer = {"type": "saturated_estimates", "min_gain": 8.0}
    values = tree({"type": "pendulum"}, observer, {"type": "stubborn", "stubborn": {"decay": 8.0}})
    model = {"type": "python", "class": f"my_pkg.plants:{name}", "parameters": {"damping": 0.2}}
    return {**values, "model": model}


def joint(topic, time, **fields):
    stamp = round((START + time) * 1e9)
    return Message(topic, JOINT_STATE, stamp, {"header": header(START + time), **fields})


def swinging():
    truth = solve(pendulum, [1.0, 0.0], TIMES)
    angles = [joint("/y", time, position=[x]) for time, x in zip(TIMES, truth[:, 0], strict=True)]
    return truth, [joint("/u", 0.0, effort=[TORQUE]), *angles]


def table(folder):
    with (folder / "estimate.csv").open() as file:
        rows = list(csv.DictReader(file))
    return {name: np.array([float(row[name]) for row in rows]) for name in rows[0]}


def replay(workspace, values, messages, *options):
    write_bag(workspace / "bag", messages)
    (workspace / "params.yaml").write_text(render_parameters(values))
    # Run from the workspace, `-m` has it on the path.
    command = [sys.executable, "-m", "dzobs_ros", "replay", "bag", "--params", "params.yaml"]
    return subprocess.run(
        [*command, "--out", "out", *options],
        cwd=workspace,
        capture_output=True,
        text=True,
        check=False,
    )


def test_an_outside_plant_runs_in_the_replay_with_its_adapted_values(workspace):
    truth, messages = swinging()
    result = replay(workspace, parameters(), messages)
    assert result.returncode == 0, result.stderr
    columns = table(workspace / "out")
    assert [columns["angle"][-1], columns["rate"][-1]] == pytest.approx(truth[-1], abs=1e-4)
    assert columns["adapted/gain"].max() > columns["adapted/gain"][0] == 8.0
    assert columns["adapted/saturation/rate"][-1] > 2.0
    assert "saturation/rate" in (workspace / "out" / "report.html").read_text().replace(
        "\\u002f", "/"
    )


def test_an_exception_in_the_plant_is_named_in_the_replay(workspace):
    _, messages = swinging()
    overload = [joint("/u", 1.001, effort=[9.0]), joint("/u", 1.1, effort=[TORQUE])]
    messages = sorted([*messages, *overload], key=lambda message: message[2])
    result = replay(workspace, parameters("Fragile"), messages, "--no-report")
    assert "Fragile.f at" in result.stderr
    assert "KeyError: 'overload' (" in result.stderr
    assert "plants.py, line" in result.stderr
    assert "Traceback" not in result.stderr


def test_an_outside_plant_runs_in_the_node(ros, workspace):
    path = workspace / "params.yaml"
    path.write_text(render_parameters({"autostart": True, **parameters()}))
    ros.start(path, env={"PYTHONPATH": str(workspace)})
    states, adapted = collect(ros, "~/state"), collect(ros, "~/adapted")
    publishers = {topic: ros.publisher(message_class(JOINT_STATE), topic) for topic in ("/u", "/y")}
    truth, messages = swinging()
    for count, (topic, kind, _, fields) in enumerate(messages, 1):
        publishers[topic].publish(make_message(kind, fields))
        await_count(ros, states, count)
    assert states[-1].name == ["angle", "rate"]
    assert list(states[-1].position) == pytest.approx(truth[-1], abs=1e-4)
    assert adapted[-1].name == ["gain", "saturation/angle", "saturation/rate"]
    assert adapted[-1].position[0] > 8.0


@pytest.mark.parametrize("name", ["differentiator", "van_der_pol", "pendulum", "flexible_joint"])
def test_a_shipped_file_loads_in_rclpy_unchanged(ros, name):
    from rclpy.node import Node

    path = CONFIG / f"{name}.yaml"
    node = Node(
        "observer",
        context=ros.node.context,
        cli_args=["--ros-args", "--params-file", str(path)],
        automatically_declare_parameters_from_overrides=True,
    )
    held = {key: each.value for key, each in node.get_parameters_by_prefix("").items()}
    node.destroy_node()
    del held["use_sim_time"]
    assert check_parameters(held) == read_parameters(path)
    assert not build(check_parameters(held)).warnings


def test_the_shipped_differentiator_ignores_spikes(tmp_path):
    times = sample_times(6.0, 0.01)
    signal = np.sin(times) + np.random.default_rng(4).normal(0.0, 0.002, len(times))
    signal[150::50] += 1.0
    messages = [joint("/joint_states", t, position=[y]) for t, y in zip(times, signal, strict=True)]
    write_bag(tmp_path / "bag", messages)
    options = ["--params", str(CONFIG / "differentiator.yaml"), "--no-report"]
    assert main(["replay", str(tmp_path / "bag"), *options, "--out", str(tmp_path / "out")]) == 0
    columns = table(tmp_path / "out")
    assert np.abs(columns["rate"] - np.cos(times))[140:].max() < 0.1
    assert np.abs(columns["acceleration"] + np.sin(times))[140:].max() < 0.6
