"""Sensors whose messages are in frames of their own, in a replay."""

import math

import numpy as np
import pytest
from drivers import DEFINITIONS, FIXES, WHEELS, Drive, at_sites, link, nanoseconds, sites, static
from feeding import Rig
from replaying import bag_of, replay, save
from transforms3d.euler import euler2mat, mat2euler

from dzobs_ros import InputError
from dzobs_ros.simulation.messages import Message, header

MARKERS = "site_msgs/msg/Markers"
TYPES = {
    **DEFINITIONS,
    MARKERS: "std_msgs/Header header\nint64[] ids\ngeometry_msgs/Pose[] poses",
}
CAMERA = {
    "topics": ["/markers"],
    "type": MARKERS,
    "items": "poses",
    "id": "ids",
    "range": {"point": "position", "std": 0.05},
    "bearing": {"point": "position", "std": 0.02},
}
AHEAD = (-math.pi / 2, 0.0, -math.pi / 2)  # the optical frame of a camera that looks ahead
TILTED = mat2euler(euler2mat(0.0, -0.4, 0.7) @ euler2mat(*AHEAD))


def short(site=None):
    return Drive(**(site or {"seed": 1}), duration=4.0)


def run(folder, drive, messages, *changes):
    bag = bag_of(folder, sorted(messages, key=lambda each: each.time), definitions=TYPES)
    roughly = {"initial": {"state": np.add(drive.pose(0.0), 0.3).tolist(), "std": 0.5}}
    result = replay(bag, save(folder, WHEELS, roughly, *changes, base=drive.parameters()))
    assert result.code == 0, result.err
    result.rmse = math.sqrt(np.mean(drive.errors(result.rows[:, :3], start=2.5) ** 2))
    return result


def markers(drive, frame, angles):
    """From a camera 0.3 m ahead of the body."""
    messages = []
    for time in drive.times(drive.rate, start=0.01):
        points = [drive.seen(time, anchor, 0.3) @ euler2mat(*angles) for anchor in drive.anchors]
        noisy = points + 0.03 * drive.rng.normal(size=(drive.count, 3))
        fields = {
            "header": header(nanoseconds(time), frame),
            "ids": list(map(int, drive.anchors)),
            "poses": [{"position": dict(zip("xyz", each, strict=True))} for each in noisy],
        }
        messages.append(Message("/markers", MARKERS, nanoseconds(time), fields))
    return messages + drive.odometry()


@pytest.mark.parametrize(("site", "angles"), at_sites(AHEAD, TILTED, (0.0, 0.0, 1.0)))
def test_points_in_a_frame_of_tf_static(tmp_path, site, angles):
    drive, tree = short(site), static(link("base_link", "eye", (0.3, 0.0, 0.0), angles))
    messages = tree + markers(drive, "eye", angles)
    assert run(tmp_path, drive, messages, {"sensors": {"camera": CAMERA}}).rmse < 0.05


@pytest.mark.parametrize("angles", [TILTED, (0.0, -0.4, 0.7)], ids=["optical axes", "link's axes"])
def test_points_in_an_optical_frame_with_a_mount_in_the_file(tmp_path, angles):
    drive, camera = short(), {**CAMERA, "mount": [0.3, 0.0, 0.0, *angles]}
    messages = markers(drive, "camera_optical_frame", TILTED)
    assert run(tmp_path, drive, messages, {"sensors": {"camera": camera}}).rmse < 0.05


def test_points_of_markers_whose_height_is_not_in_the_map(tmp_path):
    drive = short({"size": 3.0, "speed": 0.3})
    flat = {name: place[:2] for name, place in drive.anchors.items()}
    camera = {**CAMERA, "mount": [0.3, *[0.0] * 5]}
    changes = {"sensors": {"camera": camera}, "anchors": flat}
    assert run(tmp_path, drive, markers(drive, "optical", AHEAD), changes).rmse < 0.05


@pytest.mark.parametrize(("x", "reason"), [(0.0, "no_reading"), (math.inf, "not_finite")])
def test_a_point_that_is_none_gives_no_bearing(x, reason):
    rig = Rig({"sensors": {"camera": CAMERA}})
    assert rig.send(1.0, "/markers", ids=[1], poses=[{"position": [x, 0.0, 0.0]}]) == []
    assert rig.skipped("camera") == {reason: 2}


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"range.field": "a"}, "not both"),
        ({"range.point": None}, "field: missing"),
        ({"bearing.scale": 0.001}, "in radians"),
        ({"bearing.seen_from": "anchor"}, "from the body"),
        ({"mount": [0.0] * 7}, "expected 6 values, found 7"),
    ],
)
def test_a_mistake_is_named(change, words):
    changes = {f"sensors.camera.{key}": value for key, value in change.items()}
    with pytest.raises(InputError, match=words):
        Rig({"sensors": {"camera": CAMERA}}, changes)


@pytest.mark.parametrize(
    ("site", "frame", "angles"),
    list(zip(sites(), ("optical", "camera", "optical"), (AHEAD, AHEAD, (0, 0, 0)), strict=True)),
)
def test_bearings_count_from_the_way_a_camera_looks(tmp_path, site, frame, angles):
    drive, tree = short(site), static(link("base_link", frame, (0.3, 0.0, 0.0), angles))
    messages = tree + drive.ranges(frame=frame, ahead=0.3) + drive.odometry()
    result = run(
        tmp_path, drive, messages, {"sensors.uwb.bearing": {"field": "angle", "std": 0.02}}
    )
    assert result.rmse < 0.1
    assert abs(math.remainder(result.rows[-1, 3] - drive.pose(4.0)[2], math.tau)) < 0.05


def two_antennas(drive):
    front, rear = drive.ranges("/front", "front", 0.6), drive.ranges("/rear", "rear", -0.4)
    return front + rear + drive.odometry()


TWO_TOPICS = {"sensors.uwb.topics": ["/front", "/rear"]}
FRONT, REAR = link("base_link", "front", (0.6, 0, 0)), link("base_link", "rear", (-0.4, 0, 0))


@pytest.mark.parametrize("site", sites())
def test_each_topic_gets_its_own_mount(tmp_path, site):
    drive = short(site)
    result = run(tmp_path, drive, static(FRONT, REAR) + two_antennas(drive), TWO_TOPICS)
    assert result.rmse < 0.1
    assert "uwb on /rear: mount [-0.4," in result.err


def test_a_topic_whose_frame_is_missing_is_named(tmp_path):
    drive = short()
    result = run(tmp_path, drive, static(FRONT) + two_antennas(drive), TWO_TOPICS)
    assert "does not lead from base_link to rear" in result.err


def test_a_tag_has_the_frame_of_its_own_messages(tmp_path):
    drive = short()
    tags = drive.ranges(frame="front", ahead=0.6) + drive.ranges(frame="rear", ahead=-0.4, tag=2)
    messages = static(FRONT, REAR) + tags + drive.odometry()
    assert run(tmp_path, drive, messages, {"sensors.uwb.only_if": "tag == 2"}).rmse < 0.1


@pytest.mark.parametrize(("site", "robot"), at_sites("r1", "r2", "r3"))
def test_each_robot_has_its_own_tf_static(tmp_path, site, robot):
    drive, arms = short(site), {"r1": 0.6, "r2": -0.3}
    messages = drive.ranges(f"/{robot}/tag/uwb", "tag", arms.get(robot, 0.0)) + drive.odometry()
    for name, arm in arms.items():
        messages += static(link("base_link", "tag", (arm, 0, 0)), topic=f"/{name}/tf_static")
    result = run(tmp_path, drive, messages, {"sensors.uwb.topics": ["uwb"]})
    assert result.rmse < 0.1
    assert ("none is in the namespace" in result.err) == (robot not in arms)


def fixes_in(drive, place, angles):
    fixes = drive.fixes("beacons")
    for each in fixes:
        point = np.subtract(list(each.fields["point"].values()), place) @ euler2mat(*angles)
        each.fields["point"] = dict(zip("xyz", point, strict=True))
    return fixes + drive.odometry()


@pytest.mark.parametrize(("site", "angles"), at_sites((0, 0, 0), (0, 0, 2), (3, 0.4, 1)))
def test_fixes_in_another_frame(tmp_path, site, angles):
    drive, place = short(site), (-5.0, 2.0, 1.5)
    messages = static(link("map", "beacons", place, angles)) + fixes_in(drive, place, angles)
    assert run(tmp_path, drive, messages, FIXES).rmse < 0.2


def test_fixes_in_a_frame_that_nothing_ties_to_the_world(tmp_path):
    drive = short()
    messages = fixes_in(drive, (-5.0, 0.0, 0.0), (0, 0, 0))
    assert "the fixes of fix are in beacons" in run(tmp_path, drive, messages, FIXES).err
    told = run(tmp_path, drive, messages, FIXES, {"sensors.fix.position.origin": [-5, *[0] * 5]})
    assert (told.err, told.rmse < 0.2) == ("", True)


def test_an_offset_that_already_makes_up_for_the_frame_keeps_its_meaning(tmp_path):
    drive, place = short(), (-5.0, 0.0, 0.0)
    messages = static(link("map", "beacons", place)) + fixes_in(drive, place, (0, 0, 0))
    assert (
        run(tmp_path, drive, messages, FIXES, {"sensors.fix.position.offset": [-5, 0]}).rmse < 0.2
    )


def test_a_fixs_variances_turn_with_it():
    fix = {"field": "point", "variance_fields": ["a", "b"], "origin": [0, 0, 0, 0, 0, math.pi / 2]}
    rig = Rig(FIXES, {"sensors.fix.position": fix, "initial": {"state": [0, 0, 0], "std": 0.0}})
    (estimate,) = rig.send(1.0, "/fix", point={"x": 1.0, "y": 2.0}, a=0.1, b=0.3)
    found = [(each.raw, each.variance) for each in estimate.innovations]
    np.testing.assert_allclose(found, [(-2.0, 0.3), (1.0, 0.1)])
