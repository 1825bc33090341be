"""Changing values in a file as people write them."""

from pathlib import Path

import pytest

from dzobs_ros import check_parameters, read_parameters
from dzobs_ros.parameters import flatten
from dzobs_ros.parameters.editing import edited
from dzobs_ros.parameters.ros_form import ros_objection

CONFIG = Path(__file__).parents[2] / "config"
UNTIDY = """# Our robot
planner:
    ros__parameters:
        speed: 3   # not ours
/**:
    ros__parameters:
        model: constant_velocity   # no odometry yet
        redesign.type: Stubborn
        anchors:
            1: [0, 0.5]   # by the door
            2: [1e1, \u22122]
        sensors:
            front: &radio
                topics: [/uwb]
                type: sensor_msgs/msg/Range
                id: header.frame_id
                range:
                    field: range
                    std: 0.1   # from the data sheet
                    offset:
            # The spare one.
            back:
                <<: *radio
                topics: [/spare]   # unplugged on Fridays
"""
CHANGES = {
    "sensors.front.range.std": 2e-05,
    "sensors.front.range.offset": -0.25,
    "sensors.back.mount": [0.2, 0.0, 0.0, 0.0, 0.0, 0.0],
    "model.acceleration_density": 0.05,
    "redesign.stubborn.floor": 3.0,
    "calibration.online": True,
}


def edit(source, changes, target):
    target.write_text(edited(source, changes, "Tuned.", pytest.fail), encoding="utf-8")
    expected = check_parameters(flatten(read_parameters(source)) | changes)
    assert read_parameters(target) == expected
    assert ros_objection(target) is None
    return target.read_text(encoding="utf-8")


def comments(text):
    return [line.partition("#")[2].strip() for line in text.splitlines() if "#" in line]


@pytest.mark.parametrize(("encoding", "newline"), [("utf-8", "\n"), ("utf-16", "\r\n")])
def test_an_untidy_file_keeps_its_comments_and_comes_out_fit_for_ros(tmp_path, encoding, newline):
    source = tmp_path / "robot.yaml"
    source.write_text(UNTIDY, encoding=encoding, newline=newline)
    text = edit(source, CHANGES, tmp_path / "tuned.yaml")
    assert [each for each in comments(UNTIDY) if each not in text] == []
    assert "speed: 3" in text
    again = edit(tmp_path / "tuned.yaml", {"sensors.front.range.std": 0.3}, tmp_path / "again.yaml")
    assert "# tuned: was 2.0e-05; from the data sheet" in again


@pytest.mark.parametrize("name", ["uwb", "landmarks", "motor", "tclab"])
def test_the_examples_keep_their_comments(tmp_path, name):
    source = CONFIG / f"{name}.yaml"
    text = edit(source, {"time.history": 0.9}, tmp_path / "tuned.yaml")
    assert [each for each in comments(source.read_text(encoding="utf-8")) if each not in text] == []
