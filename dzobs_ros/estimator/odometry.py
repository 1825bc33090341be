"""A vehicle's estimate in the terms of nav_msgs/Odometry and sensor_msgs/NavSatFix, for the node
and the output bag alike. As in ROS, an attitude's error is a turn about the world's axes."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dzobs_ros.decoding.earth import Earth, Geodetic
from dzobs_ros.estimator.estimator import Estimate
from dzobs_ros.models.base import Vehicle
from dzobs_ros.models.vehicles.rotations import from_angles
from dzobs_ros.numerics import Array

_UNKNOWN = 1e6  # the variance of what is not estimated; zero would claim that it is exact
_ANY_ANGLE = math.pi**2 / 3  # of an angle that is uniform on the circle
_GYRO_SPAN = 0.02  # s over which a gyro's samples are averaged
_LINEAR, _ANGULAR = slice(0, 3), slice(3, 6)


class Odometry(NamedTuple):
    pose: Sequence[float]  # x, y, z, roll, pitch, yaw
    twist: Sequence[float]  # along the body's axes, and then about them
    pose_covariance: Array  # 6x6, flat
    twist_covariance: Array


def full_pose(vehicle: Vehicle, state: Array) -> tuple[float, ...]:
    x, y, z, yaw = vehicle.pose(state)
    return x, y, z, *vehicle.tilt(state), yaw


def pose_jacobian(vehicle: Vehicle) -> Array:
    return np.array(
        [vehicle.gradient(x, y, z, yaw, roll, pitch) for x, y, z, roll, pitch, yaw in np.eye(6)]
    )


def _twist(vehicle: Vehicle, state: Array, inputs: Sequence[float]) -> tuple[float, ...]:
    return *vehicle.twist(state, tuple(inputs))[_LINEAR], *vehicle.rates(state, tuple(inputs))


class OdometryConverter:
    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle = vehicle
        count, inputs = len(vehicle.states), (1.0,) * len(vehicle.inputs)
        # While the body's axes are the world's, its twist is linear in its state.
        rest = _twist(vehicle, np.zeros(count), inputs)
        slopes = np.subtract([_twist(vehicle, axis, inputs) for axis in np.eye(count)], rest).T
        self._jacobians = np.array([pose_jacobian(vehicle), slopes])
        # A planar model holds z, roll and pitch fixed.
        free = np.array([1, 1, 0, 0, 0, 1] if vehicle.dimensions == 2 else [1] * 6)
        unknown = np.array([[_UNKNOWN] * 3 + [_ANY_ANGLE] * 3, [_UNKNOWN] * 6]) * free
        added = unknown * ~self._jacobians.any(axis=2)
        if vehicle.tilts:  # the gyro's noise, beside the doubt in its bias
            Q = vehicle.linearize(np.zeros(count), inputs, _GYRO_SPAN)[2]
            added[1, _ANGULAR] = self._jacobians[0, _ANGULAR].dot(Q.diagonal()) / _GYRO_SPAN**2
        self._added, self._all_unknown = (each[..., None] * np.eye(6) for each in (added, unknown))

    def convert(self, estimate: Estimate) -> Odometry:
        vehicle, P = self._vehicle, estimate.covariance
        pose = full_pose(vehicle, estimate.state)
        twist = _twist(vehicle, estimate.state, estimate.inputs)
        if P is None:
            return Odometry(pose, twist, *self._all_unknown.reshape(2, 36))
        J = self._turned(pose, twist) if vehicle.tilts else self._jacobians
        both = J @ P @ J.swapaxes(1, 2) + self._added
        if vehicle.tilts and not any(estimate.inputs):  # the gyro is silent
            both[1, _ANGULAR, _ANGULAR] += _UNKNOWN * np.eye(3)
        return Odometry(pose, twist, *both.reshape(2, 36))

    def _turned(self, pose: Sequence[float], twist: Sequence[float]) -> Array:
        """δ(Rᵀv) = Rᵀ δv + [Rᵀv]× Rᵀ δθ"""
        J, to_body = self._jacobians.copy(), from_angles(*pose[_ANGULAR]).T
        vx, vy, vz = twist[_LINEAR]
        skew = np.array([[0.0, -vz, vy], [vz, 0.0, -vx], [-vy, vx, 0.0]])
        J[1, _LINEAR] = to_body @ J[1, _LINEAR] + skew @ to_body @ J[0, _ANGULAR]
        return J


def geodetic_of(vehicle: Vehicle, earth: Earth, state: Array) -> Geodetic:
    """A planar model has no altitude of its own, and takes the receiver's latest."""
    return earth.to_geodetic(*state[: vehicle.dimensions].tolist())


def fix_covariance(vehicle: Vehicle, estimate: Estimate) -> Array:
    """East, north and up; 3x3 and flat."""
    covariance, axes = np.eye(3) * _UNKNOWN, slice(vehicle.dimensions)
    if estimate.covariance is not None:
        covariance[axes, axes] = estimate.covariance[axes, axes]
    return covariance.ravel()
