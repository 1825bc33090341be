"""`ros2 run dzobs_ros pilot_node`: drives a simulated robot and logs each estimate's error."""

import sys
from collections.abc import Sequence
from functools import partial
from typing import Any

from dzobs_ros.nodes.messages import make_message, message_class, nanoseconds
from dzobs_ros.nodes.running import run_node
from dzobs_ros.nodes.simulated.truth import follow_truth
from dzobs_ros.simulation.messages import ODOMETRY
from dzobs_ros.simulation.pilot import Scoreboard, steer

_OBSERVERS = ("observer", "plain")
_PERIOD = 10.0  # s between two lines of the log
_TWIST = "geometry_msgs/msg/Twist"
_DEPTH = 1000


class Pilot:
    """Steers by the truth, so that every observer is judged on the same path."""

    def __init__(self, node: Any) -> None:
        from rcl_interfaces.msg import ParameterDescriptor

        self._log = node.get_logger()
        self._scoreboard = Scoreboard(_OBSERVERS, _PERIOD)
        descriptor = ParameterDescriptor(description="Publish cmd_vel.", read_only=True)
        self._commands = None
        if node.declare_parameter("drive", True, descriptor).value:
            self._commands = node.create_publisher(message_class(_TWIST), "cmd_vel", 1)
        for name in _OBSERVERS:
            take = partial(self._on_estimate, name)
            node.create_subscription(message_class(ODOMETRY), f"{name}/odometry", take, _DEPTH)
        follow_truth(node, self._on_truth)

    def _on_estimate(self, name: str, message: Any) -> None:
        time, point = nanoseconds(message.header.stamp) * 1e-9, message.pose.pose.position
        self._scoreboard.add_estimate(name, time, point.x, point.y)

    def _on_truth(self, stamp: int, position: Sequence[float], yaw: float) -> None:
        time, (x, y, _) = stamp * 1e-9, position
        if self._commands is not None:
            speed, yaw_rate = steer(time, x, y, yaw)
            command = {"linear": {"x": speed}, "angular": {"z": yaw_rate}}
            self._commands.publish(make_message(_TWIST, command))
        if errors := self._scoreboard.add_truth(time, x, y):
            scores = ", ".join(
                f"{name} {'silent' if error is None else f'{error:.3f} m'}"
                for name, error in errors.items()
            )
            self._log.info(f"t = {time:.0f} s, truth ({x:.2f}, {y:.2f}), RMSE: {scores}")


def _make_node() -> Any:
    import rclpy

    node = rclpy.create_node("pilot")
    Pilot(node)  # its subscriptions keep it
    return node


def main(args: Sequence[str] | None = None) -> int:
    return run_node(_make_node, args)


if __name__ == "__main__":
    sys.exit(main())
