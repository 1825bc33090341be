"""Between a vehicle's state and ROS's poses, twists and 6x6 covariances."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from nav_msgs.msg import Odometry
from transforms3d.euler import euler2quat, quat2euler

from dzobs_ros.errors import InputError
from dzobs_ros.estimator.estimator import Estimate
from dzobs_ros.estimator.odometry import OdometryConverter, pose_jacobian
from dzobs_ros.models.base import Vehicle
from dzobs_ros.nodes.messages import set_stamp
from dzobs_ros.numerics import Array


def set_pose(position: Any, orientation: Any, pose: Sequence[float]) -> None:
    """Fill a point or a vector, and a quaternion, from x, y, z, roll, pitch and yaw."""
    position.x, position.y, position.z = map(float, pose[:3])
    orientation.w, orientation.x, orientation.y, orientation.z = euler2quat(*pose[3:]).tolist()


class OdometryWriter:
    """Fills one message again and again, which is several times quicker than making one."""

    def __init__(self, vehicle: Vehicle, world: str, body: str) -> None:
        self._converter = OdometryConverter(vehicle)
        self._message = Odometry(child_frame_id=body)
        self._message.header.frame_id = world

    def write(self, estimate: Estimate) -> Any:
        message, odometry = self._message, self._converter.convert(estimate)
        set_stamp(message.header.stamp, estimate.stamp)
        pose, twist = message.pose, message.twist
        set_pose(pose.pose.position, pose.pose.orientation, odometry.pose)
        linear, angular = twist.twist.linear, twist.twist.angular
        linear.x, linear.y, linear.z, angular.x, angular.y, angular.z = map(float, odometry.twist)
        pose.covariance[:] = odometry.pose_covariance
        twist.covariance[:] = odometry.twist_covariance
        return message


def state_at(vehicle: Vehicle, pose: Any) -> tuple[Array, Array]:
    """The state and covariance of a vehicle at rest at a PoseWithCovariance."""
    point, turn = pose.pose.position, pose.pose.orientation
    numbers = np.array([point.x, point.y, point.z, turn.w, turn.x, turn.y, turn.z])
    given = np.reshape(pose.covariance, (6, 6))
    if not (np.all(np.abs(numbers) < 1e15) and np.all(np.abs(given) < 1e30)):
        raise InputError("the pose or its covariance is not finite")
    jacobian = pose_jacobian(vehicle)
    state = jacobian.T @ [*numbers[:3], *quat2euler(numbers[3:])]
    covariance = jacobian.T @ (given + given.T) @ jacobian / 2
    # Velocities, and whatever the sender left at zero, are unknown rather than exact.
    covariance += np.diag(np.diag(covariance) == 0.0) * vehicle.unknown_std**2
    if np.linalg.eigvalsh(covariance)[0] < -1e-9 * np.abs(covariance).max():
        raise InputError("the covariance is not positive semi-definite")
    return state, covariance
