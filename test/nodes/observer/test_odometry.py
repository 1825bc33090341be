import numpy as np
import pytest
from scipy.spatial.transform import Rotation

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


def odometry(vehicle, inputs=(0.4, 0.2, 0.1, 0.0, 0.0, 9.8, 1.0)):
    rng, count = np.random.default_rng(0), len(vehicle.states)
    root, inputs = rng.normal(size=(count, count)), inputs[: len(vehicle.inputs)]
    estimate = Estimate(1_500_000_000, rng.normal(size=count), root @ root.T, inputs, (), {})
    return estimate, poses.OdometryWriter(vehicle, "map", "base_link").write(estimate)


def numbers(vector, axes="xyz"):
    return np.array([getattr(vector, axis) for axis in axes])


def change(before, after, part):
    """Of what two messages say; for the attitude, as a turn about the world's axes."""
    if part == "twist":
        old, new = (each.twist.twist for each in (before, after))
        return [
            *numbers(new.linear) - numbers(old.linear),
            *numbers(new.angular) - numbers(old.angular),
        ]
    old, new = (each.pose.pose for each in (before, after))
    start, end = (Rotation.from_quat(numbers(each.orientation, "xyzw")) for each in (old, new))
    return [*numbers(new.position) - numbers(old.position), *(end * start.inv()).as_rotvec()]


@pytest.mark.parametrize("part", ["pose", "twist"])
def test_covariances_are_the_states_and_never_claim_what_is_not_estimated(vehicle, part):
    estimate, message = odometry(vehicle)
    writer = poses.OdometryWriter(vehicle, "map", "base_link")
    moved = (vehicle.corrected(estimate.state, step) for step in 1e-7 * np.eye(len(estimate.state)))
    slopes = 1e7 * np.array(
        [change(message, writer.write(estimate._replace(state=each)), part) for each in moved]
    )
    expected = slopes.T @ estimate.covariance @ slopes
    found = getattr(message, part).covariance.reshape(6, 6)
    estimated = np.diag(expected) > 1e-9
    block = np.ix_(estimated, estimated)
    np.testing.assert_allclose(found[block], expected[block], atol=1e-3)
    free = [0, 1, 5] if vehicle.dimensions == 2 else range(6)
    assert all(found[axis, axis] > 3.0 for axis in free if not estimated[axis])


def test_turn_rates_have_the_gyros_noise_and_are_unknown_without_it():
    vehicle = MODELS["inertial"](check(SCHEMA.entries["model"], {"type": "inertial"}))
    estimate, message = odometry(vehicle)
    assert message.twist.twist.angular.x == pytest.approx(0.4 - estimate.state[12])
    assert message.twist.covariance[35] - estimate.covariance[14, 14] == pytest.approx(4e-6 / 0.02)
    assert odometry(vehicle, (0.0,) * 7)[1].twist.covariance[35] > 1e5


def test_a_published_pose_sets_the_same_pose(vehicle):
    estimate, message = odometry(vehicle)
    state, covariance = poses.state_at(vehicle, message.pose)
    assert vehicle.pose(state) == pytest.approx(vehicle.pose(estimate.state))
    assert vehicle.tilt(state) == pytest.approx(vehicle.tilt(estimate.state))
    assert covariance[:2, :2] == pytest.approx(estimate.covariance[:2, :2])
    assert np.linalg.eigvalsh(covariance)[0] > 0.0
    message.pose.covariance[0] = -1.0
    with pytest.raises(InputError, match="not positive semi-definite"):
        poses.state_at(vehicle, message.pose)
