"""The true pose, as a simulator publishes it."""

import math
from collections.abc import Callable
from typing import Any

from transforms3d.euler import quat2euler

from dzobs_ros.nodes.messages import message_class, nanoseconds
from dzobs_ros.simulation.messages import ODOMETRY

TOPIC = "ground_truth"
_DEPTH = 1000


def follow_truth(node: Any, take: Callable[[int, tuple[float, float, float], float], None]) -> None:
    """Calls `take` with the stamp, position and yaw of each usable pose."""

    def on_message(message: Any) -> None:
        point, turn = message.pose.pose.position, message.pose.pose.orientation
        position, quaternion = (point.x, point.y, point.z), (turn.w, turn.x, turn.y, turn.z)
        if all(map(math.isfinite, (*position, *quaternion))):
            take(nanoseconds(message.header.stamp), position, quat2euler(quaternion)[2])
        else:
            node.get_logger().warning(f"{TOPIC} is not finite", throttle_duration_sec=10.0)

    node.create_subscription(message_class(ODOMETRY), TOPIC, on_message, _DEPTH)
