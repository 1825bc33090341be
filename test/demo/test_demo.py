import math
import re
import sys
from pathlib import Path

import pytest
import yaml
from ros_support import ODOMETRY, collect, seconds

from dzobs_ros import check_parameters, read_parameters
from dzobs_ros.nodes.messages import message_class
from dzobs_ros.simulation.scenarios import SCENARIOS

CONFIG = Path(__file__).parents[2] / "config"


def run_demo(folder, capsys):
    for library in ("rosbags", "plotly", "rich"):
        pytest.importorskip(library)
    from dzobs_ros.demo.main import main

    assert main(["--out", str(folder), "--duration", "12"]) == 0
    printed = capsys.readouterr().out
    ours, plain = map(float, re.findall(r"(?:stubborn|plain) EKF +([\d.]+)", printed))
    assert ours < plain / 3
    assert printed.splitlines()[-1] == f"Report: {folder / 'report.html'}"
    assert "plain EKF" in (folder / "report.html").read_text(encoding="utf-8")
    return printed


def test_the_demo_runs_the_node(tmp_path, capsys):
    pytest.importorskip("rclpy")
    printed = run_demo(tmp_path, capsys)
    assert float(re.search(r"from a replay's by at most (.*)\.", printed)[1]) < 1e-9


def test_without_rclpy_the_demo_replays_and_says_so(tmp_path, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "rclpy", None)
    assert "this is a replay and not the node" in run_demo(tmp_path, capsys)


def test_the_demo_file_suits_the_simulated_sensors():
    parameters = read_parameters(CONFIG / "demo.yaml")
    parameters["sensors"]["uwb"]["topics"] = ["/uwb"]
    simulated = check_parameters(SCENARIOS["uwb"].parameters)
    for part in ("model", "anchors", "sensors"):
        assert parameters[part] == simulated[part]


def places(messages):
    return {seconds(m): (m.pose.pose.position.x, m.pose.pose.position.y) for m in messages}


def test_demo_sensors_and_observer_track_in_a_namespace_and_serve_rviz(ros):
    arguments = ("-r", "__ns:=/robot", "-p", "autostart:=true")
    ros.start(CONFIG / "demo.yaml", *arguments)
    ros.start(CONFIG / "demo.yaml", *arguments, module="dzobs_ros.nodes.simulated.demo_sensors")
    truths = ros.collect(message_class(ODOMETRY), "/robot/ground_truth")
    estimates = collect(ros, "~/odometry", ODOMETRY, "/robot/observer")

    def has_tracked_for_two_seconds():
        found, true = places(estimates), places(truths)
        errors = [math.dist(found[stamp], true[stamp]) for stamp in found if stamp in true]
        return len(errors) >= 20 and max(errors[-20:]) < 0.5

    # The observer joins the run wherever it happens to be, perhaps in a burst of outliers.
    ros.wait(has_tracked_for_two_seconds, "the estimate to follow the truth")

    rviz = yaml.safe_load((CONFIG / "observer.rviz").read_text())["Visualization Manager"]
    assert rviz["Global Options"]["Fixed Frame"] == estimates[-1].header.frame_id
    named = {each["Topic"]["Value"] for each in rviz["Displays"] + rviz["Tools"] if "Topic" in each}
    assert {f"/robot/{name}" for name in named} <= dict(ros.node.get_topic_names_and_types()).keys()
