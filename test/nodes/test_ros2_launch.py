"""The launch files under the real `ros2` command."""

import os
import re
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import pytest
from ros_support import await_count, collect, seconds

# Not `launch`: our own folder of that name imports as an empty package.
pytest.importorskip("launch_ros", reason="needs a ROS 2 installation: pip has no launch_ros")
pytest.importorskip("ros2launch", reason="needs the ROS 2 package ros2launch")

ROOT = Path(__file__).parents[2]
DEMO = (ROOT / "config" / "demo.yaml").read_text()
ODOMETRY = "nav_msgs/msg/Odometry"
BRINGUP = """
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, GroupAction, IncludeLaunchDescription, LogInfo
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import PushRosNamespace

def include(name, **arguments):
    source = PythonLaunchDescriptionSource("{root}/launch/" + name + ".launch.py")
    return IncludeLaunchDescription(source, launch_arguments=arguments.items())

def generate_launch_description():
    return LaunchDescription([
        GroupAction([PushRosNamespace("a"), include("demo")]),
        include("observer", params_file="demo.yaml", namespace="b"),
        DeclareLaunchArgument("autostart", default_value="ours"),
        LogInfo(msg=["autostart is ", LaunchConfiguration("autostart")]),
    ])
"""


@pytest.fixture(autouse=True)
def installed(tmp_path, monkeypatch):
    """This checkout, laid out as colcon would install it."""
    prefix = tmp_path / "install"
    index, programs = prefix / "share/ament_index/resource_index/packages", prefix / "lib/dzobs_ros"
    for folder in (index, programs):
        folder.mkdir(parents=True)
    (index / "dzobs_ros").touch()
    for folder in ("launch", "config", "worlds"):
        shutil.copytree(ROOT / folder, prefix / "share/dzobs_ros" / folder)
    for name, module in re.findall(r'"(\w+) = ([\w.]+):main"', (ROOT / "setup.py").read_text()):
        (programs / name).write_text(f'#!/bin/sh\nexec "{sys.executable}" -m {module} "$@"\n')
        (programs / name).chmod(0o755)
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(prefix), prepend=os.pathsep)
    monkeypatch.setenv("PYTHONPATH", str(ROOT), prepend=os.pathsep)
    monkeypatch.setenv("PYTHONUNBUFFERED", "1")
    monkeypatch.setenv("ROS_LOG_DIR", str(tmp_path))
    monkeypatch.chdir(tmp_path)


def launch(ros, name, *arguments):
    target = [name] if name.endswith(".py") else ["dzobs_ros", f"{name}.launch.py"]
    return ros.run(["ros2", "launch", "--noninteractive", *target, *arguments])


def await_active(ros, node="/observer"):
    ros.wait(lambda: ros.state(node) == "active", f"{node} to be active")


def ros2(*arguments):
    # The daemon would outlive the test. Without it, discovery can take longer than the tool waits.
    for seconds_to_wait in ("1", "3", "9"):
        options = ["--no-daemon", "--spin-time", seconds_to_wait]
        command = ["ros2", *arguments[:2], *options, *arguments[2:]]
        result = subprocess.run(command, capture_output=True, text=True, timeout=90, check=False)
        if "Node not found" not in result.stderr:
            break
    return result.stdout + result.stderr


def test_the_demo_tracks_and_ends_cleanly(ros):
    process = launch(ros, "demo")
    await_active(ros)
    await_count(ros, collect(ros, "~/odometry", ODOMETRY), 10)
    assert process.stop() == 0
    assert process.log.count("process has finished cleanly") == 2


def test_a_file_that_ros_would_refuse_arrives_intact(ros):
    text = DEMO.replace("[-6.0, -4.0, 2.5]", "[-6, -4.0, 2.5]").replace('"2":', "y:")
    text = text.replace("id: header.frame_id", "ids: [y, 3]").replace("[uwb]", "[a, b]")
    Path("mine.yaml").write_text(text, encoding="utf-16")
    launch(ros, "observer", "params_file:=mine.yaml", "use_sim_time:=true")
    await_active(ros)
    assert "['y', '3']" in ros2("param", "get", "/observer", "sensors.uwb.ids")
    assert "True" in ros2("param", "get", "/observer", "use_sim_time")


def test_ros2_lifecycle_and_param_work_the_node(ros):
    launch(ros, "observer", "params_file:=demo.yaml", "autostart:=false")
    assert ros.state() == "unconfigured"
    for transition in ("configure", "activate"):
        assert "Transitioning successful" in ros2("lifecycle", "set", "/observer", transition)
    assert ros.state() == "active"
    assert "successful" in ros2("param", "set", "/observer", "sensors.uwb.range.std", "0.3")
    assert "failed" in ros2("param", "set", "/observer", "model.dimensions", "3")


def test_two_observers_in_one_bringup_keep_apart(ros):
    Path("bringup.launch.py").write_text(BRINGUP.format(root=ROOT))
    process = launch(ros, "bringup.launch.py")
    for node in ("/a/observer", "/b/observer"):
        await_active(ros, node)
    unfed = collect(ros, "~/odometry", ODOMETRY, "/b/observer")
    await_count(ros, collect(ros, "~/odometry", ODOMETRY, "/a/observer"), 20)
    assert unfed == []
    assert "autostart is ours" in process.log


def test_a_bad_file_is_one_line_and_starts_nothing(ros):
    Path("mine.yaml").write_text(DEMO.replace("height", "hieght"))
    process = launch(ros, "demo", "params_file:=mine.yaml")
    assert process.popen.wait(60) == 1
    assert "mine.yaml: model.hieght: unknown key; did you mean 'height'?" in process.log
    assert "process started" not in process.log


def test_a_node_that_fails_fails_the_launch(ros):
    process = launch(ros, "plant", "params_file:=demo.yaml")  # which describes no plant
    assert process.popen.wait(60) == 1
    assert "plant-2 failed" in process.log


def test_the_plant_is_observed(ros):
    launch(ros, "plant", "namespace:=bench")
    await_active(ros, "/bench/observer")
    await_count(ros, collect(ros, "~/state", node="/bench/observer"), 20)


def test_a_bag_is_played_to_its_end(ros):
    pytest.importorskip("ros2bag", reason="needs the ROS 2 package ros2bag")
    pytest.importorskip("rosbags", reason="writing the bag needs pip install rosbags")
    from dzobs_ros.bags.writer import write_bag
    from dzobs_ros.simulation.scenarios import SCENARIOS, Run

    messages = list(SCENARIOS["uwb"].messages(Run(duration=3.0)))
    write_bag(Path("bag"), messages, storage="sqlite3")
    process = launch(ros, "bag", "bag:=bag", "params_file:=demo.yaml")
    states = collect(ros, "~/state")
    ros.wait(lambda: process.popen.poll() is not None, "the bag's end")
    assert process.popen.returncode == 0
    assert process.log.index("active: reading") < process.log.index("[player-")
    assert seconds(states[-1]) == pytest.approx(messages[-1].time * 1e-9, abs=0.5)


@pytest.mark.skipif(shutil.which("gz") is None, reason="needs Gazebo Harmonic and ros_gz_bridge")
def test_the_robot_is_driven_and_tracked_in_gazebo(ros, monkeypatch):
    if [name for _, name in socket.if_nameindex()] != ["lo"]:
        pytest.skip("Gazebo multicasts: docs/verification.md shows how to run this")
    monkeypatch.setenv("GZ_IP", "127.0.0.1")
    process = launch(ros, "gazebo", "gui:=false", "rviz:=false")
    line = r"truth \((\S+), \S+\), RMSE: observer (\S+) m, plain (\S+) m"
    score = ros.wait(lambda: re.search(line, process.log), "the pilot's first score", 120.0)
    x, stubborn, plain = map(float, score.groups())
    assert abs(x) > 1.0
    assert stubborn < 0.1 < plain


@pytest.mark.skipif(shutil.which("gz") is not None, reason="Gazebo is installed")
def test_a_missing_gazebo_is_named(ros):
    process = launch(ros, "gazebo")
    assert process.popen.wait(60) == 1
    assert "gazebo is not installed: sudo apt install ros-$ROS_DISTRO-ros-gz-sim" in process.log
