"""Between a vehicle's state and ROS's poses, twists and 6x6 covariances."""

import math
from typing import Any

import numpy as np
from nav_msgs.msg import Odometry
from transforms3d.euler import quat2euler

from dzobs_ros.errors import InputError
from dzobs_ros.estimator.estimator import Estimate
from dzobs_ros.models.base import Vehicle
from dzobs_ros.nodes.messages import set_stamp
from dzobs_ros.numerics import Array

_AXES = [0, 1, 2, 5]  # x, y, z and yaw, among ROS's six
_UNKNOWN = 1e6  # the variance of what is not estimated; zero would claim that it is exact
_ANY_ANGLE = math.pi**2 / 3  # of an angle that is uniform on the circle


def _pose_jacobian(vehicle: Vehicle) -> Array:
    jacobian = np.zeros((6, len(vehicle.states)))
    jacobian[_AXES] = [vehicle.gradient(*axis) for axis in np.eye(4)]
    return jacobian


def _twist_jacobian(vehicle: Vehicle) -> Array:
    """Exact, since a vehicle's twist is linear in its state."""
    count, rest = len(vehicle.states), (0.0,) * len(vehicle.inputs)
    jacobian = np.zeros((6, count))
    jacobian[_AXES] = np.transpose([vehicle.twist(axis, rest) for axis in np.eye(count)])
    return jacobian


class OdometryWriter:
    """Fills one message again and again, which is several times quicker than making one."""

    def __init__(self, vehicle: Vehicle, world: str, body: str) -> None:
        self._vehicle = vehicle
        self._message = Odometry(child_frame_id=body)
        self._message.header.frame_id = world
        # J P Jᵀ for the pose and for the twist, as one matrix that acts on the flat P.
        jacobians = _pose_jacobian(vehicle), _twist_jacobian(vehicle)
        self._spread = np.vstack([np.kron(each, each) for each in jacobians])
        # A planar model holds z, roll and pitch fixed.
        free = np.array([1, 1, 0, 0, 0, 1] if vehicle.dimensions == 2 else [1] * 6)
        unknown = np.array([[_UNKNOWN] * 3 + [_ANY_ANGLE] * 3, [_UNKNOWN] * 6]) * free
        estimated = np.array([each.any(axis=1) for each in jacobians])
        self._unestimated = np.ravel([np.diag(row) for row in unknown * ~estimated])
        self._all_unknown = np.ravel([np.diag(row) for row in unknown])

    def write(self, estimate: Estimate) -> Any:
        message, state = self._message, estimate.state
        set_stamp(message.header.stamp, estimate.stamp)
        pose, twist = message.pose, message.twist
        position, orientation, linear = (
            pose.pose.position,
            pose.pose.orientation,
            twist.twist.linear,
        )
        position.x, position.y, position.z, yaw = map(float, self._vehicle.pose(state))
        orientation.z, orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)
        linear.x, linear.y, linear.z, twist.twist.angular.z = map(
            float, self._vehicle.twist(state, estimate.inputs)
        )
        if estimate.covariance is None:
            both = self._all_unknown
        else:
            both = self._spread.dot(estimate.covariance.ravel()) + self._unestimated
        pose.covariance[:], twist.covariance[:] = both[:36], both[36:]
        return message


def state_at(vehicle: Vehicle, pose: Any) -> tuple[Array, Array]:
    """The state and covariance of a vehicle at rest at a PoseWithCovariance."""
    point, turn = pose.pose.position, pose.pose.orientation
    numbers = np.array([point.x, point.y, point.z, turn.w, turn.x, turn.y, turn.z])
    given = np.reshape(pose.covariance, (6, 6))
    if not (np.all(np.abs(numbers) < 1e15) and np.all(np.abs(given) < 1e30)):
        raise InputError("the pose or its covariance is not finite")
    jacobian = _pose_jacobian(vehicle)
    state = jacobian.T @ [*numbers[:3], 0.0, 0.0, quat2euler(numbers[3:])[2]]
    covariance = jacobian.T @ (given + given.T) @ jacobian / 2
    # Velocities, and whatever the sender left at zero, are unknown rather than exact.
    covariance += np.diag(np.diag(covariance) == 0.0) * vehicle.unknown_std**2
    if np.linalg.eigvalsh(covariance)[0] < -1e-9 * np.abs(covariance).max():
        raise InputError("the covariance is not positive semi-definite")
    return state, covariance
