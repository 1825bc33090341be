"""A vehicle's estimate in the terms of nav_msgs/Odometry, for the node and the output bag alike."""

import math
from typing import NamedTuple

import numpy as np

from dzobs_ros.estimator.estimator import Estimate
from dzobs_ros.models.base import Pose, Vehicle
from dzobs_ros.numerics import Array

_AXES = [0, 1, 2, 5]  # x, y, z and yaw, among ROS's six
_UNKNOWN = 1e6  # the variance of what is not estimated; zero would claim that it is exact
_ANY_ANGLE = math.pi**2 / 3  # of an angle that is uniform on the circle


class Odometry(NamedTuple):
    pose: Pose
    twist: Pose
    pose_covariance: Array  # 6x6, flat
    twist_covariance: Array


def pose_jacobian(vehicle: Vehicle) -> Array:
    jacobian = np.zeros((6, len(vehicle.states)))
    jacobian[_AXES] = [vehicle.gradient(*axis) for axis in np.eye(4)]
    return jacobian


def _twist_jacobian(vehicle: Vehicle) -> Array:
    """Exact, since a vehicle's twist is linear in its state."""
    count, rest = len(vehicle.states), (0.0,) * len(vehicle.inputs)
    jacobian = np.zeros((6, count))
    jacobian[_AXES] = np.transpose([vehicle.twist(axis, rest) for axis in np.eye(count)])
    return jacobian


class OdometryConverter:
    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle = vehicle
        # J P Jᵀ for the pose and for the twist, as one matrix that acts on the flat P.
        jacobians = pose_jacobian(vehicle), _twist_jacobian(vehicle)
        self._spread = np.vstack([np.kron(each, each) for each in jacobians])
        # A planar model holds z, roll and pitch fixed.
        free = np.array([1, 1, 0, 0, 0, 1] if vehicle.dimensions == 2 else [1] * 6)
        unknown = np.array([[_UNKNOWN] * 3 + [_ANY_ANGLE] * 3, [_UNKNOWN] * 6]) * free
        estimated = np.array([each.any(axis=1) for each in jacobians])
        self._unestimated = np.ravel([np.diag(row) for row in unknown * ~estimated])
        self._all_unknown = np.ravel([np.diag(row) for row in unknown])

    def convert(self, estimate: Estimate) -> Odometry:
        if estimate.covariance is None:
            both = self._all_unknown
        else:
            both = self._spread.dot(estimate.covariance.ravel()) + self._unestimated
        pose = self._vehicle.pose(estimate.state)
        twist = self._vehicle.twist(estimate.state, estimate.inputs)
        return Odometry(pose, twist, both[:36], both[36:])
