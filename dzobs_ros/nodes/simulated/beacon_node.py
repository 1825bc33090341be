"""`ros2 run dzobs_ros beacon_node`: ranges and bearings, with faults, from a true pose."""

import sys
from collections.abc import Sequence
from typing import Any

from dzobs_ros.errors import InputError
from dzobs_ros.nodes.messages import make_message, message_class
from dzobs_ros.nodes.running import run_node
from dzobs_ros.nodes.simulated.truth import follow_truth
from dzobs_ros.parameters.checking import walk
from dzobs_ros.simulation.beacons import BEACON_SCHEMA, TOPICS, Beacons, check_beacon_parameters
from dzobs_ros.simulation.messages import JOINT_STATE

_DEPTH = 1000


class BeaconSensors:
    """Driven by the truth's stamps alone, so it runs at any speed of the simulator."""

    def __init__(self, node: Any) -> None:
        from rcl_interfaces.msg import ParameterDescriptor

        # The anchors' names are not known beforehand, so they cannot be declared one by one.
        given = {name: each.value for name, each in node._parameter_overrides.items()}
        self._values = {name: value for name, value in given.items() if value is not None}
        checked = check_beacon_parameters(self._values)
        for name, setting, value in walk(BEACON_SCHEMA, checked):
            descriptor = ParameterDescriptor(description=setting.doc, dynamic_typing=True)
            node.declare_parameter(name, value, descriptor, ignore_override=True)
        node.add_on_set_parameters_callback(self._retune)
        self._beacons = Beacons(checked)
        self._publishers = {
            topic: node.create_publisher(message_class(JOINT_STATE), topic, _DEPTH)
            for topic in TOPICS.values()
        }
        follow_truth(node, self._scan)
        node.get_logger().info(f"simulating {len(checked['anchors'])} anchors")

    def _scan(self, stamp: int, position: Sequence[float], yaw: float) -> None:
        for topic, kind, _, fields in self._beacons.scan(stamp, position, yaw):
            self._publishers[topic].publish(make_message(kind, fields))

    def _retune(self, parameters: Sequence[Any]) -> Any:
        from rcl_interfaces.msg import SetParametersResult

        values = {**self._values, **{each.name: each.value for each in parameters}}
        try:
            self._beacons = Beacons(check_beacon_parameters(values))
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        self._values = values
        return SetParametersResult(successful=True)


def _make_node() -> Any:
    import rclpy

    node = rclpy.create_node("beacons")
    BeaconSensors(node)  # its subscription keeps it
    return node


def main(args: Sequence[str] | None = None) -> int:
    return run_node(_make_node, args)


if __name__ == "__main__":
    sys.exit(main())
