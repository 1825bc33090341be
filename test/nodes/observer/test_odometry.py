import numpy as np
import pytest

from dzobs_ros import Estimate, InputError
from dzobs_ros.models import MODELS
from dzobs_ros.models.base import Vehicle
from dzobs_ros.parameters.checking import check
from dzobs_ros.parameters.schema import SCHEMA

poses = pytest.importorskip("dzobs_ros.nodes.observer.poses", reason="needs the ROS message types")

VEHICLES = [{"type": name} for name, kind in MODELS.items() if issubclass(kind, Vehicle)]
VEHICLES.append({"type": "constant_velocity", "dimensions": 3})


@pytest.fixture(params=VEHICLES, ids=lambda values: "-".join(map(str, values.values())))
def vehicle(request):
    return MODELS[request.param["type"]](check(SCHEMA.entries["model"], request.param))


def odometry(vehicle):
    rng, count = np.random.default_rng(0), len(vehicle.states)
    root, inputs = rng.normal(size=(count, count)), (0.4, 0.2, 0.1)[: len(vehicle.inputs)]
    estimate = Estimate(1_500_000_000, rng.normal(size=count), root @ root.T, inputs, (), {})
    return estimate, poses.OdometryWriter(vehicle, "map", "base_link").write(estimate)


@pytest.mark.parametrize("part", ["pose", "twist"])
def test_covariances_are_the_states_and_never_claim_what_is_not_estimated(vehicle, part):
    estimate, message = odometry(vehicle)
    function = vehicle.pose if part == "pose" else lambda x: vehicle.twist(x, estimate.inputs)
    steps = 1e-6 * np.eye(len(estimate.state))
    slopes = np.transpose(
        [np.subtract(function(estimate.state + step), function(estimate.state)) for step in steps]
    )
    expected = slopes @ estimate.covariance @ slopes.T * 1e12
    axes = np.array([0, 1, 2, 5])
    found = getattr(message, part).covariance.reshape(6, 6)
    estimated = np.diag(expected) > 0.0
    np.testing.assert_allclose(
        found[np.ix_(axes[estimated], axes[estimated])],
        expected[np.ix_(estimated, estimated)],
        atol=1e-6,
    )
    assert all(found[axis, axis] > 3.0 for axis in axes[~estimated] if axis != 2)


def test_a_published_pose_sets_the_same_pose(vehicle):
    estimate, message = odometry(vehicle)
    state, covariance = poses.state_at(vehicle, message.pose)
    assert vehicle.pose(state) == pytest.approx(vehicle.pose(estimate.state))
    assert covariance[:2, :2] == pytest.approx(estimate.covariance[:2, :2])
    assert np.linalg.eigvalsh(covariance)[0] > 0.0
    message.pose.covariance[0] = -1.0
    with pytest.raises(InputError, match="not positive semi-definite"):
        poses.state_at(vehicle, message.pose)
