"""`ros2 run dzobs_ros demo_sensors`: a simulated scenario, live and without end."""

import math
import sys
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from dzobs_ros.nodes.messages import make_message, message_class
from dzobs_ros.nodes.running import run_node
from dzobs_ros.parameters.checking import check
from dzobs_ros.settings import Setting
from dzobs_ros.simulation.messages import Message
from dzobs_ros.simulation.scenarios import SCENARIOS, Run

_PERIOD = 0.0125  # s
_MOST_BEHIND = 5_000_000_000  # ns. Further, and the clock has jumped
_SETTINGS = {
    "scenario": Setting("choice", "As in `dzobs simulate`.", "uwb", choices=tuple(SCENARIOS)),
    "seed": Setting("integer", "Of the noise and the faults.", Run.seed, minimum=0),
}


class DemoSensors:
    """Publishes each message when the node's clock reaches its stamp."""

    def __init__(self, node: Any) -> None:
        self._node = node
        values = {name: self._declare(name, setting) for name, setting in _SETTINGS.items()}
        self._scenario = SCENARIOS[values["scenario"]]
        self._run = Run(values["seed"], math.inf)
        self._publishers: dict[str, Any] = {}
        self._begin(node.get_clock().now().nanoseconds)
        node.create_timer(_PERIOD, self._publish_due)
        node.get_logger().info(f"simulating: {self._scenario.summary}")

    def _declare(self, name: str, setting: Setting) -> Any:
        from rcl_interfaces.msg import ParameterDescriptor

        descriptor = ParameterDescriptor(description=setting.doc, read_only=True)
        given = self._node.declare_parameter(name, setting.default, descriptor).value
        return check(setting, given, name)

    def _begin(self, now: int) -> None:
        self._messages: Iterator[Message] = self._scenario.messages(replace(self._run, start=now))
        self._next = next(self._messages)

    def _publish_due(self) -> None:
        now = self._node.get_clock().now().nanoseconds
        if abs(now - self._next.time) > _MOST_BEHIND:
            self._begin(now)
        while self._next.time <= now:
            topic, kind, _, fields = self._next
            if topic not in self._publishers:
                # Relative, so that a demo in a namespace stays in it.
                publisher = self._node.create_publisher(message_class(kind), topic[1:], 100)
                self._publishers[topic] = publisher
            self._publishers[topic].publish(make_message(kind, fields))
            self._next = next(self._messages)


def _make_node() -> Any:
    import rclpy

    node = rclpy.create_node("demo_sensors")
    DemoSensors(node)  # its timer keeps it
    return node


def main(args: Sequence[str] | None = None) -> int:
    return run_node(_make_node, args)


if __name__ == "__main__":
    sys.exit(main())
