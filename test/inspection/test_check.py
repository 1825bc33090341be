"""`dzobs check --bag` refuses what cannot work, and advises only what fits."""

import math

import pytest
from replaying import bag_of, dzobs, save, simulated

from dzobs_ros.simulation.messages import Message
from dzobs_ros.simulation.scenarios import SCENARIOS

LANDMARKS = SCENARIOS["landmarks"].parameters
MAP = LANDMARKS["anchors"]


@pytest.fixture(scope="module")
def landmarks(tmp_path_factory):
    return bag_of(tmp_path_factory.mktemp("landmarks"), simulated("landmarks", 8.0))


def check(folder, bag, *changes, base=LANDMARKS):
    return dzobs("check", save(folder, *changes, base=base), "--bag", bag)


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
        ({"input.scale": [1, -1]}, 2, "yaw rate has the wrong sign. Set input.scale: [1.0, 1.0]"),
        ({"input.scale": [-1, 1]}, 2, "speed has the wrong sign. Set input.scale: [1.0, 1.0]"),
        ({"sensors.camera.range.scale": 1.07}, 0, "too long"),
        ({"sensors.camera.only_if": ["name != 4"]}, 0, "never heard anchors 4"),
        ({"sensors.camera.only_if": ["name == 9"]}, 2, "does not meet only_if"),
    ],
)
def test_check_against_a_bag(tmp_path, landmarks, change, code, words):
    result = check(tmp_path, landmarks, change)
    assert result.code == code
    assert words in result.err if words else result.err == ""


@pytest.mark.parametrize(
    ("anchors", "scale", "words"),
    [
        ({name: [x, -y] for name, (x, y) in MAP.items()}, 1, "mirror image of the anchors"),
        ({**MAP, "1": MAP["2"], "2": MAP["1"]}, 1, "1 and 2 seem to be swapped"),
        ({"1": [0, 0], "2": [3, 9], "3": [-8, 1], "4": [5, -4]}, -1, "anchors' positions"),
    ],
)
def test_a_wrong_map_is_not_blamed_on_the_bearings(tmp_path, landmarks, anchors, scale, words):
    change = {"anchors": anchors, "sensors.camera.bearing.scale": scale}
    result = check(tmp_path, landmarks, change)
    assert result.code == 2
    assert words in result.err
    assert "scale" not in result.err


def test_a_dead_input_is_refused_and_another_topic_offered(tmp_path):
    messages = simulated("landmarks", 8.0, rate=4.0, faults=["dead_input"])
    commands = Message("/cmd_vel", "geometry_msgs/msg/Twist", messages[-1].time, {})
    result = check(tmp_path, bag_of(tmp_path, [*messages, commands]))
    assert result.code == 2
    assert "The input seems dead" in result.err
    assert "/cmd_vel" in result.err


@pytest.mark.parametrize("unit", [1e-3, 1e-6])
def test_stamps_in_another_unit_are_refused_with_the_factor(tmp_path, unit):
    fixes = [each for each in simulated("fixes", 6.0, faults=[]) if each.topic == "/fix"]
    for each in fixes:
        each.fields["point"]["z"] = (50.0 + (each.time - fixes[0].time) / 1e9) / unit
    bag, base = bag_of(tmp_path, fixes), SCENARIOS["fixes"].parameters
    result = check(tmp_path, bag, {"sensors.gnss.stamp": "point.z"}, base=base)
    assert result.code == 2
    assert float(result.err.split("stamp_scale: ")[-1].split()[0].rstrip(".,")) == unit
    mended = {"sensors.gnss.stamp": "point.z", "sensors.gnss.stamp_scale": unit}
    assert check(tmp_path, bag, mended, base=base).code == 0
