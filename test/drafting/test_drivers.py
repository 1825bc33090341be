"""`dzobs init` on messages laid out as real drivers do. Each draft must then track the body."""

import math

import numpy as np
import pytest
from sites import ANCHORS, CAGE, HEADER, Site, pose, stamped, xyz


@pytest.fixture
def site(tmp_path):
    return Site(tmp_path)


NOOPLOOP = "uint8 role; uint8 id; uint32 local_time; float32[3] pos_3d; float32[3] angle_3d; "


def test_a_tag_with_eight_ranges_and_its_attitude(site):
    site.define(Frame=NOOPLOOP + "float32[8] dis_arr")
    site.publish(
        "/nlink",
        "Frame",
        lambda t: {
            "local_time": round(5000 + 1000 * t),
            "angle_3d": [t, 2 * t, 17 * t],
            "dis_arr": site.ranges(t, CAGE, 1.0),
        },
    )
    draft = site.init()
    assert not {"bearing", "stamp"} & site.sensor.keys()
    assert draft["model"]["dimensions"] == 3
    assert (draft["calibration"], draft["output"]) == (
        {"online": True},
        {"increasing_stamps": True},
    )
    assert site.error(CAGE, 1.0) < 0.25


def test_array_positions_that_stay_empty_need_no_anchor(site):
    site.define(Frame="uint16[8] distances")
    spread = lambda a, b, c, d: [a, b, 0, c, d, 65535, 0, 0]  # noqa: E731
    site.publish(
        "/uwb", "Frame", lambda t: {"distances": spread(*np.multiply(site.ranges(t), 1e3))}
    )
    assert site.init()["model"]["dimensions"] == 2
    assert site.text.count("[FILL_IN") == 4
    assert site.error(spread(*ANCHORS)) < 0.2


@pytest.mark.parametrize("angle", ["bearing", "attitude", "noise"])
def test_an_angle_is_taken_for_a_bearing_only_if_it_behaves_as_one(site, angle):
    site.define(Node="uint8 id; float32 dis; float32 angle", Frame="uint8 id; Node[] nodes")

    def nodes(time):
        for n, ahead, left in site.seen(time):
            angles = {"bearing": math.degrees(math.atan2(left, ahead)), "attitude": 17 * time}
            value = angles.get(angle, site.rng.uniform(-90, 90))
            yield {"id": n, "dis": math.hypot(ahead, left), "angle": value}

    site.publish("/aoa", "Frame", lambda t: {"id": 9, "nodes": list(nodes(t))})
    site.wheels()
    site.init()
    assert ("bearing" in site.sensor) == (angle == "bearing")
    assert site.error() < 0.3


def test_a_base_station_that_lists_several_tags(site):
    site.define(Tag="uint8 role; uint8 id; float32[4] dis_arr", Frame="uint8 id; Tag[] nodes")
    tag = lambda name, time: {"id": name, "dis_arr": site.ranges(time)}  # noqa: E731
    site.publish("/base", "Frame", lambda t: {"nodes": [tag(7, t), tag(8, t + 5)]})
    site.init()
    assert site.sensor["range"]["field"] == "nodes[id=7].dis_arr"
    assert "several tags" in site.err
    assert site.error() < 0.2


def test_two_tags_and_a_status_code_on_one_topic(site):
    site.define(Twr=HEADER + "uint8 from_id; uint8 to_id; uint8 status; float32 range")

    def reading(tag, anchor):
        def fields(time):
            has_failed = site.rng.random() < 0.2
            distance = site.ranges(time + 5 * (tag - 1))[anchor] + 4.0 * has_failed
            status = 3 if has_failed else site.rng.integers(2)
            ids = {"from_id": tag, "to_id": anchor}
            return {"header": stamped(time), **ids, "status": status, "range": distance}

        return fields

    for tag, anchor in np.ndindex(2, 4):
        site.publish("/twr", "Twr", reading(tag + 1, anchor))
    site.init()
    assert (site.sensor["id"], site.sensor["only_if"]) == ("to_id", ["from_id == 1", "status != 3"])
    assert "several tags" in site.err
    assert site.error() < 0.2


def test_a_topic_for_each_range_and_for_each_anchors_place(site):
    ceiling = [[x, y, 3.0] for x, y, _ in ANCHORS]
    for n, place in enumerate(ceiling):
        distance = lambda t, n=n: {"data": site.ranges(t, ceiling, 1.0)[n]}  # noqa: E731
        site.publish(f"/dwm/tag/drone/to/AN{n}/distance", "std_msgs/msg/Float64", distance)
        where = lambda _, place=place: {"position": xyz(place)}  # noqa: E731
        site.publish(f"/dwm/anchor/AN{n}/position", "geometry_msgs/msg/Pose", where)
    site.publish("/sonar", "sensor_msgs/msg/Range", lambda t: {"range": 1.0 + t})
    draft = site.init()
    assert list(draft["anchors"].values()) == ceiling
    assert draft["model"]["height_limits"] == [0.0, 3.0]
    assert site.error(climb=1.0) < 0.5


def optical(ahead, left):
    return {"position": xyz((-left, 0.0, ahead))}


@pytest.mark.parametrize("frame", ["camera_optical_frame", "camera"])
def test_markers_with_their_ids_in_an_array_beside_them(site, frame):
    site.define(ArucoMarkers=HEADER + "int64[] marker_ids; geometry_msgs/Pose[] poses")
    site.publish(
        "/detector",
        "ArucoMarkers",
        lambda t: {
            "header": stamped(t, frame),
            "marker_ids": [n for n, *_ in site.seen(t)],
            "poses": [optical(*sight) for _, *sight in site.seen(t)],
        },
    )
    site.wheels()
    site.init()
    assert (site.sensor["id"], site.sensor["bearing"]["point"]) == ("marker_ids", "position")
    assert site.error() < 0.1


def test_markers_that_each_have_an_array_of_ids(site):
    site.define(
        Found="int32[] id; float64[] size; geometry_msgs/PoseWithCovarianceStamped pose",
        AprilTags=HEADER + "Found[] detections",
    )
    found = lambda n, *sight: {"id": [n], "pose": {"pose": {"pose": optical(*sight)}}}  # noqa: E731
    site.publish(
        "/tags",
        "AprilTags",
        lambda t: {
            "header": stamped(t, "optical"),
            "detections": [found(*s) for s in site.seen(t)],
        },
    )
    site.wheels()
    site.init()
    assert site.sensor["id"] == "id[0]"
    assert site.error() < 0.1


@pytest.mark.parametrize(("climb", "dimensions"), [(0.0, 2), (1.0, 3)])
def test_bare_poses_are_fixes_unless_they_stand_still(site, climb, dimensions):
    kind = "geometry_msgs/msg/Pose"
    site.publish("/a/position", kind, lambda _: {"position": xyz((1.0, 2.0, 3.0))})
    site.publish("/b/position", kind, lambda t: {"position": xyz(pose(t, climb))})
    site.publish("/a/goal", kind, lambda t: {"position": xyz((t, t, t))})
    assert site.init()["model"]["dimensions"] == dimensions
    assert site.sensor["topics"] == ["/b/position"]
    assert site.error(climb=climb) < 0.3


def test_fixes_of_two_tags_in_loose_fields_with_a_flag_and_a_clock_of_their_own(site):
    site.define(Hedge="uint8 address; int64 timestamp_ms; int32 x_mm; int32 y_mm; bool is_valid")

    def fix(address, time):
        x, y = np.multiply(pose(time + address - 5)[:2], 1000 * (not 4 < time < 6))
        stamp = round(1000 * time) + 777
        return {"address": address, "timestamp_ms": stamp, "x_mm": int(x), "y_mm": int(y)}

    site.publish("/hedge", "Hedge", lambda t: {**fix(5, t), "is_valid": not 4 < t < 6}, jitter=0.05)
    site.publish("/hedge", "Hedge", lambda t: {**fix(9, t), "is_valid": True}, [1.06, 2.06, 3.06])
    site.init()
    assert site.sensor["only_if"] == ["address == 5", "is_valid > 0"]
    assert (site.sensor["stamp"], site.sensor["stamp_scale"]) == ("timestamp_ms", 0.001)
    assert site.error() < 0.3


def with_fixes(site, topic="/fix", frame="map"):
    fields = lambda t: {"header": stamped(t, frame), "point": xyz(pose(t))}  # noqa: E731
    site.publish(topic, "geometry_msgs/msg/PointStamped", fields)


def test_the_world_is_named_after_the_fixes_frame(site):
    with_fixes(site, frame="hall")
    assert site.init()["frames"]["world"] == "hall"


def test_a_dead_twist_gives_way_to_a_command_that_is_sent_only_on_change(site):
    with_fixes(site)
    site.wheels("/odom", x=0.0, turn=1e-14)
    for n, time in enumerate((0.0, 3.0, 6.0)):
        site.wheels("/cmd_vel", x=0.9 + 0.001 * n, times=[time])
    source = site.init()["input"]
    assert (source["topic"], source["when_silent"]) == ("/cmd_vel", "hold")
    assert site.error() < 0.2


def test_measured_speeds_of_the_sensors_own_robot_come_first(site):
    with_fixes(site, "/b/fix")
    for topic in ("/a/odom", "/b/cmd_vel", "/b/odometry/filtered", "/b/wheels/odom"):
        site.wheels(topic)
    assert site.init()["input"]["topic"] == "/b/wheels/odom"


def test_with_two_robots_odometry_is_not_guessed(site):
    with_fixes(site)
    site.wheels("/a/odom")
    site.wheels("/b/odom")
    assert "input" not in site.init()


@pytest.mark.parametrize(("left", "model"), [(0.02, "unicycle"), (0.54, "omnidirectional")])
def test_a_sideways_speed_calls_for_its_model(site, left, model):
    with_fixes(site)
    site.wheels(x=math.sqrt(0.9**2 - left**2), y=left)
    assert site.init()["model"]["type"] == model
    assert site.error() < 0.2


def test_a_second_tags_topic_is_not_merged(site):
    site.define(Frame="float32[] ranges")
    site.publish("/a/uwb", "Frame", lambda t: {"ranges": site.ranges(t)})
    site.publish("/b/uwb", "Frame", lambda t: {"ranges": site.ranges(t + 5)})
    site.init()
    assert "left out: /b/uwb" in site.err
    assert site.error() < 0.2


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("value", [0.0, math.nan, math.inf, 1e200, -1.0, 1.0])
@pytest.mark.parametrize("count", [1, 30])
def test_topics_that_say_nothing_give_a_draft_with_blanks(site, value, count):
    site.define(Frame="float64[] ranges; float64 time; float64 status; float64[] position")
    times = np.arange(count) / 10
    site.publish("/empty", "Frame", lambda _: {"time": value}, times)
    site.publish("/short", "Frame", lambda _: {"position": [value], "status": value}, times)
    site.publish("/pose", "geometry_msgs/msg/Point", lambda _: xyz([value] * 3), times)
    site.wheels(x=value, turn=value, times=times)
    site.init()
    assert site.sensor["topics"] == ["FILL_IN"]
