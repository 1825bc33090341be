"""`dzobs init` on the bags of real drivers."""

from pathlib import Path

import yaml
from replaying import dzobs

INTERFACES = ("--msg-path", Path(__file__).parents[2] / "config" / "interfaces")


def drafted(*arguments):
    draft = yaml.safe_load(dzobs("init", *arguments).out)["/**"]["ros__parameters"]
    (sensor,) = draft["sensors"].values()
    return draft, sensor


def test_a_drone_with_a_nooploop_tag(data):
    draft, sensor = drafted(data / "iasl/rosbag/0612_hw1.bag")
    assert sensor.keys() == {"topics", "type", "ids", "range"}
    assert (sensor["range"]["field"], sensor["range"]["scale"]) == ("dis_arr", 1.0)
    assert (len(draft["anchors"]), draft["model"]["type"]) == (8, "inertial")
    assert draft["imu"]["mount"][3] == 3.14159  # it is upside down


def test_a_drone_with_a_dwm1001_tag(data):
    draft, sensor = drafted(data / "bags/tiers_drone_ros1.bag")
    assert sensor["topics"] == ["/dwm1001/tag/D3B8/position"]
    assert (sensor["position"]["field"], draft["model"]["dimensions"]) == ("position", 3)


def test_a_turtlebot_whose_odometry_has_no_twist(data):
    draft, sensor = drafted(data / "bags/turtlebot_no_twist", *INTERFACES)
    assert (draft["model"]["type"], draft["input"]["topic"]) == ("unicycle", "/cmd_vel")
    assert (sensor["range"]["field"], sensor["bearing"]["field"]) == ("range", "bearing")


def test_a_draft_that_asks_for_a_flag_is_replaced_unless_it_was_edited(data, tmp_path):
    out = tmp_path / "draft.yaml"
    command = ("init", data / "bags/turtlebot_landmarks", "--out", out)
    assert "--msg-path" in dzobs(*command).err
    first = out.read_text()
    out.write_text(first.replace("FILL_IN", "1.0", 2))
    assert dzobs(*command, *INTERFACES).code == 2
    out.write_text(first)
    assert dzobs(*command, *INTERFACES).code == 0
    assert "bearing:" in out.read_text()


def test_a_receiver_with_a_type_of_its_own(data):
    _, sensor = drafted(data / "bags/gnss_jazzy_mcap")
    assert sensor["gnss"]["latitude"] == "latitude"


def test_a_gyro_beside_wheels_that_skid(data):
    draft, _ = drafted(data / "bags/jackal_ros1.bag")
    assert draft["imu"] == {"topic": "/imu/data"}
