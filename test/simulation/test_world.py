"""The world, the bridge and the parameter file agree with each other and with SDF."""

import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import pytest
import yaml

from dzobs_ros.errors import InputError
from dzobs_ros.nodes.simulated import truth
from dzobs_ros.parameters import read_parameters
from dzobs_ros.simulation.world import with_anchors

ROOT = Path(__file__).parents[2]
WORLD = (ROOT / "worlds" / "arena.sdf").read_text()
PARAMETERS = read_parameters(ROOT / "config" / "gazebo.yaml")


def plugin(name):
    return ElementTree.fromstring(WORLD).find(f".//plugin[@name='gz::sim::systems::{name}']")


@pytest.fixture
def is_valid(tmp_path):
    tool = shutil.which("ign") or shutil.which("gz")
    if tool is None:
        pytest.skip("needs Gazebo, or apt install ignition-tools libsdformat-dev")

    def check(sdf):
        (tmp_path / "world.sdf").write_text(sdf, encoding="utf-8")
        command = [tool, "sdf", "--check", str(tmp_path / "world.sdf")]
        result = subprocess.run(command, capture_output=True, text=True, timeout=60, check=False)
        return result.returncode == 0 and "Valid" in result.stdout and "Warn" not in result.stderr

    return check


def test_the_world_is_valid_sdf(is_valid):
    assert is_valid(WORLD)
    assert not is_valid(WORLD.replace("<child>caster<", "<child>nothing<"))


def test_any_anchors_leave_it_valid(is_valid):
    anchors = {"flat": [1.0, 2.0], "floor": [0.0, 1.0, 0.0], 'a::<"ü">': [1e-7, 0.0, -1.0]}
    assert is_valid(with_anchors(WORLD, anchors))


def test_the_world_downloads_nothing():
    root = ElementTree.fromstring(WORLD)
    assert root.get("version") == "1.9"
    assert root.findall(".//uri") == []


def test_the_worlds_own_anchors_are_those_of_the_parameter_file():
    placed = with_anchors(WORLD, PARAMETERS["anchors"])
    shipped, placed = (ElementTree.canonicalize(sdf, strip_text=True) for sdf in (WORLD, placed))
    assert shipped == placed


@pytest.mark.parametrize(("sdf", "message"), [("<sdf>", "not valid XML"), ("<sdf/>", "no <world>")])
def test_what_is_no_world_is_refused(sdf, message):
    with pytest.raises(InputError, match=message):
        with_anchors(sdf, {})


def test_the_drive_knows_its_wheels():
    robot = ElementTree.fromstring(WORLD).find(".//model[@name='robot']")
    drive, sideways = plugin("DiffDrive"), []
    for side in ("left_joint", "right_joint"):
        child = robot.findtext(f"joint[@name='{drive.findtext(side)}']/child")
        wheel = robot.find(f"link[@name='{child}']")
        assert wheel.findtext("collision//radius") == drive.findtext("wheel_radius")
        sideways.append(float(wheel.findtext("pose").split()[1]))
    assert sideways[0] - sideways[1] == float(drive.findtext("wheel_separation"))


def test_the_bridge_joins_the_world_to_the_nodes():
    entries = yaml.safe_load((ROOT / "config" / "gazebo_bridge.yaml").read_text())
    bridged = {each["topic_name"]: (each["direction"], each["ros_type_name"]) for each in entries}
    drive, poses = plugin("DiffDrive"), plugin("OdometryPublisher")
    odometry = PARAMETERS["input"]
    assert bridged == {
        "/clock": ("GZ_TO_ROS", "rosgraph_msgs/msg/Clock"),
        truth.TOPIC: ("GZ_TO_ROS", truth.ODOMETRY),
        odometry["topic"]: ("GZ_TO_ROS", odometry["type"]),
        drive.findtext("topic")[1:]: ("ROS_TO_GZ", "geometry_msgs/msg/Twist"),
    }
    assert poses.findtext("odom_topic")[1:] == truth.TOPIC
    assert poses.findtext("odom_frame") == PARAMETERS["frames"]["world"]
    assert drive.findtext("odom_topic")[1:] == odometry["topic"]
