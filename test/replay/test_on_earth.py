"""Replays with a datum: geodetic truth, GeoJSON, and real bags."""

import json
from pathlib import Path

import numpy as np
import pytest
from replaying import bag_of, replay, save, simulated

from dzobs_ros import read_parameters
from dzobs_ros.bags.reader import Bag
from dzobs_ros.decoding.earth import Earth
from dzobs_ros.simulation import messages, rover
from dzobs_ros.simulation.scenarios import SCENARIOS, TRUTH_TOPIC, Run

CONFIG = Path(__file__).parents[2] / "config"
ROVER = SCENARIOS["rover"].parameters
DATE_LINE = [-16.8, 179.99997, 20.0]  # 3 m west of it


def with_geodetic_truth(run, datum):
    earth = Earth(datum)
    for each in run:
        yield each
        if each.topic == TRUTH_TOPIC:
            point = each.fields["pose"]["pose"]["position"]
            yield messages.fix("/rtk", each.time, earth.to_geodetic(point["x"], point["y"]))


@pytest.fixture(scope="module")
def crossing(tmp_path_factory):
    run = rover.drive(Run(duration=14.0, rate=4.0, faults=[]), DATE_LINE)
    no_fix = messages.fix("/fix", Run.start - 10**8, (1.0, 2.0, 3.0), status=-1)
    return bag_of(tmp_path_factory.mktemp("rover"), [no_fix, *with_geodetic_truth(run, DATE_LINE)])


def lines(result):
    features = json.loads((result.folder / "estimate.geojson").read_text())["features"]
    assert {each["geometry"]["type"] for each in features} == {"LineString"}
    return [np.array(each["geometry"]["coordinates"]) for each in features]


def test_a_geodetic_truth_is_placed_by_the_runs_own_datum(tmp_path, crossing):
    given = replay(
        crossing, save(tmp_path, {"datum": DATE_LINE}, base=ROVER), "--truth", TRUTH_TOPIC
    )
    found = replay(crossing, save(tmp_path, {"datum": None}, base=ROVER), "--truth", "/rtk")
    assert given.metrics["datum"] == DATE_LINE
    assert 0.1 < np.hypot(*Earth(DATE_LINE).to_world(*found.metrics["datum"])[:2]) < 8.0
    assert found.metrics["error"]["rmse"] == pytest.approx(given.metrics["error"]["rmse"], abs=1e-3)
    assert f"datum: [{found.metrics['datum'][0]:.9f}, " in found.out
    assert "the first fix" in found.out


def test_the_path_is_cut_at_the_date_line_and_the_bag_has_the_fix(tmp_path, crossing):
    params = save(tmp_path, {"datum": DATE_LINE, "output.increasing_stamps": True}, base=ROVER)
    result = replay(crossing, params, "--out-bag", tmp_path / "out_bag")
    *_, west, east = lines(result)
    assert (west[-1, 0], east[0, 0], west[-1, 1]) == (180.0, -180.0, east[0, 1])
    assert all(np.ptp(line[:, 0]) < 1e-3 for line in lines(result))
    end = Earth(DATE_LINE).to_world(*east[-1, ::-1], DATE_LINE[2])
    assert end[:2] == pytest.approx(result.rows[-1, 1:3], abs=0.005)
    with Bag(tmp_path / "out_bag", print) as bag:
        _, stamps, (*_, fix) = zip(*bag.messages(["/observer/fix"]), strict=True)
    assert len(stamps) == len(set(stamps)) == len(set(result.rows[:, 0])) < len(result.rows)
    assert (fix.longitude, fix.latitude) == pytest.approx(east[-1], abs=1e-8)
    assert fix.position_covariance[0] == pytest.approx(result.rows[-1, 4] ** 2, rel=1e-3)


def test_indoors_there_is_no_datum_and_a_geodetic_truth_is_refused(tmp_path):
    bag = bag_of(tmp_path, with_geodetic_truth(simulated(duration=1.0), DATE_LINE))
    result = replay(bag, save(tmp_path))
    assert result.metrics["datum"] is None
    assert not (result.folder / "estimate.geojson").exists()
    assert "That takes `datum`" in replay(bag, save(tmp_path), "--truth", "/rtk").err
    placed = replay(bag, save(tmp_path, {"datum": DATE_LINE}), "--truth", "/rtk")
    assert placed.metrics["error"]["rmse"] < 0.5


def test_a_receivers_own_message_type_replays(tmp_path, data):
    gps = {"topics": ["/gps"], "type": "gps_driver/msg/GpsMsg", "gnss": {"std": 3.0}}
    base = {"model": {"type": "constant_velocity"}, "sensors": {"gps": gps}}
    params = save(tmp_path, {"redesign.type": "stubborn"}, base=base)
    result = replay(data / "bags/gnss_jazzy_mcap", params, "--truth", "/gps")
    assert result.metrics["estimates"] > 255
    assert result.metrics["datum"] == pytest.approx([42.2535795, -71.8218178, 176.3])
    assert result.metrics["error"]["peak"] < 1.0
    (line,) = lines(result)
    assert line[-1] == pytest.approx([-71.82183, 42.2535727], abs=1e-5)


def test_odometry_with_no_twist_drives_by_its_pose(tmp_path, data):
    places = [
        [1.8, -0.14],
        [-0.38, -0.07],
        [0.06, 1.72],
        [1.54, 1.55],
        [1.11, -1.75],
        [-0.25, -1.64],
    ]
    changes = {
        "anchors": {str(index): place for index, place in enumerate(places)},
        "input.fields": None,
        "input.pose": "pose.pose",
    }
    params = save(tmp_path, changes, base=read_parameters(CONFIG / "landmarks.yaml"))
    # The map was drawn by the odometry, which so serves as the reference.
    flags = "--truth", "/odom", "--msg-path", CONFIG / "interfaces"
    result = replay(data / "bags/turtlebot_no_twist", params, *flags)
    assert result.metrics["error"]["rmse"] < 0.1  # by its twist, 0.9
