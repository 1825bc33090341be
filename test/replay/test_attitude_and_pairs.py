"""A whole attitude, and TDoA's many pairs, in a replay's files."""

import csv
import math

import numpy as np
import pytest
from evo.core import metrics
from evo.tools.file_interface import read_tum_trajectory_file
from replaying import bag_of, replay, save, simulated
from scipy.spatial.transform import Rotation

from dzobs_ros.bags.reader import Bag
from dzobs_ros.replay.truth import Truth
from dzobs_ros.simulation.scenarios import SCENARIOS

TRUTH = ("--truth", "/ground_truth")


def test_an_attitude_is_a_rotation_even_with_the_nose_straight_up():
    turns = Rotation.from_rotvec(np.outer([1.4, 1.7, 1.5], [0.0, 1.0, 0.0]))
    start, end, inside = turns.as_euler("xyz")  # roll and yaw flip by half a turn on the way
    rows = np.array([[0.0, 0.0, *start], [0.3, 0.0, *end]])
    truth = Truth(("x", "roll", "pitch", "yaw"), ("x",), rows)
    true = truth.at(np.array([0.1, 9.0]))
    assert true[0, 1:] == pytest.approx(inside)
    found = truth.differences(np.array([[0.0, *end]] * 2), true)
    assert found[0, 1:] == pytest.approx([0.0, 0.2, 0.0])
    assert np.isnan(found[1]).all()


def test_metrics_tum_files_and_the_bag_agree_on_a_drones_attitude(tmp_path):
    bag = bag_of(tmp_path, simulated("inertial", 8.0, rate=3.0, faults=[]))
    params = save(tmp_path, base=SCENARIOS["inertial"].parameters)
    result = replay(bag, params, *TRUTH, "--out-bag", tmp_path / "out_bag")
    error = result.metrics["error"]
    paths = [
        read_tum_trajectory_file(result.folder / f"{n}.tum") for n in ("matched_truth", "estimate")
    ]
    paths[1].reduce_to_ids(range(paths[0].num_poses))
    angle = metrics.APE(metrics.PoseRelation.rotation_angle_rad)
    angle.process_data(paths)
    rmse = angle.get_statistic(metrics.StatisticsType.rmse)
    assert error["attitude"]["rmse"] == pytest.approx(rmse, rel=1e-4)
    true_up, up = (np.array(path.poses_se3)[:, 2, :3] for path in paths)
    tilt = np.sqrt(np.mean(np.arccos(np.clip(np.sum(up * true_up, axis=1), -1.0, 1.0)) ** 2))
    assert error["attitude"]["tilt_rmse"] == pytest.approx(tilt, rel=1e-4)
    assert tilt < math.radians(3.0)
    assert (error["states"], error["nees_expected"]) == (["x", "y", "z"], 6)
    assert 0.1 < error["attitude"]["nees"] < 10.0
    with Bag(tmp_path / "out_bag", print) as written:
        *_, (_, _, last) = written.messages(["/observer/odometry"])
    turn = last.pose.pose.orientation
    angles = Rotation.from_quat([turn.x, turn.y, turn.z, turn.w]).as_euler("xyz")
    assert angles == pytest.approx(result.rows[-1, 7:10])


def test_columns_and_charts_are_for_each_anchor_and_not_each_pair(tmp_path):
    bag = bag_of(tmp_path, simulated("tdoa", 3.0, faults=[]))
    result = replay(bag, save(tmp_path, base=SCENARIOS["tdoa"].parameters), *TRUTH, report=True)
    with (result.folder / "estimate.csv").open() as file:
        levels = [name for name in next(csv.reader(file)) if name.startswith("sigma/")]
    assert levels == [f"sigma/stubborn/tdoa/{anchor}/range_difference" for anchor in range(8)]
    assert np.isfinite(result.rows[-1]).all()
    assert len(result.metrics["channels"]) == 56
    assert (result.folder / "report.html").read_text().count('class="chart') < 14
