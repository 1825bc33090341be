"""`ros2 run dzobs_ros plant_node`: the linear plant of the observer's parameter file, live."""

import re
import sys
from collections.abc import Mapping, Sequence
from typing import Any

from dzobs_ros.errors import InputError
from dzobs_ros.estimator.build import build
from dzobs_ros.nodes.messages import fields_of, make_message, message_class
from dzobs_ros.nodes.running import run_node
from dzobs_ros.parameters import check_parameters
from dzobs_ros.parameters.checking import check
from dzobs_ros.parameters.reading import nest
from dzobs_ros.simulation.messages import named_values
from dzobs_ros.simulation.plant import SIMULATION, SimulatedPlant

_MOST_BEHIND = 5_000_000_000  # ns. Further, and the clock has jumped or the machine is too slow


class PlantPublisher:
    """Publishes each step when the node's clock reaches its stamp, and the truth on ~/state."""

    def __init__(self, node: Any) -> None:
        self._node = node
        given = nest({name: each.value for name, each in node.get_parameters_by_prefix("").items()})
        settings = check(SIMULATION, given.pop("simulation", None), "simulation")
        if "model" not in given:
            raise InputError("no model arrived: give the observer's file with --params-file")
        parameters = check_parameters(given)
        self._plant = SimulatedPlant(parameters, settings)
        for source in build(parameters).sources:
            source.check_type(fields_of)
        self._publishers: dict[str, Any] = {}
        self._next = node.get_clock().now().nanoseconds
        node.create_timer(max(self._plant.period / 1e9, 0.002), self._publish_due)
        node.get_logger().info(f"simulating at {1e9 / self._plant.period:.4g} Hz")

    def _publish_due(self) -> None:
        plant, now = self._plant, self._node.get_clock().now().nanoseconds
        if abs(now - self._next) > _MOST_BEHIND + plant.period:
            self._next = now
        restarts = plant.restarts
        while self._next <= now:
            messages = plant.step(self._next)
            truth = named_values("~/state", self._next, plant.model.states, plant.state.tolist())
            for topic, kind, _, fields in (*messages, truth):
                if topic not in self._publishers:
                    publisher = self._node.create_publisher(message_class(kind), topic, 100)
                    self._publishers[topic] = publisher
                self._publishers[topic].publish(make_message(kind, fitted(kind, fields)))
            self._next += plant.period
        if plant.restarts > restarts:
            self._node.get_logger().warning("the plant is unstable and ran away; it starts again")


def fitted(kind: str, fields: Mapping[str, Any]) -> dict[str, Any]:
    """The fields as the type can hold them: it may have no header, whole numbers, a stamp in
    seconds, or arrays of a fixed length."""
    spellings, types = message_class(kind).get_fields_and_field_types(), fields_of(kind)
    result = {}
    for name in filter(types.__contains__, fields):
        (element, is_array), spelling = types[name], spellings[name]
        items = list(fields[name]) if is_array else [fields[name]]
        length = re.search(r"\[(\d+)\]", spelling)
        items += [{} if "/" in element else 0.0] * (int(length[1]) - len(items) if length else 0)
        if "/" in element:
            items = [fitted(element, item) for item in items]
        elif element == "number":
            items = [_number(item, spelling) for item in items]
        result[name] = items if is_array else items[0]
    return result


def _number(value: Any, spelling: str) -> Any:
    if isinstance(value, Mapping):
        value = value["sec"] + value["nanosec"] / 1e9
    whole = re.search(r"(u?)int(\d+)", spelling)
    if not whole:
        return value > 0.5 if "bool" in spelling else value
    lowest = 0 if whole[1] else -(2 ** (int(whole[2]) - 1))
    return max(lowest, min(round(value), lowest + 2 ** int(whole[2]) - 1))


def _make_node() -> Any:
    import rclpy

    node = rclpy.create_node("plant", automatically_declare_parameters_from_overrides=True)
    PlantPublisher(node)  # its timer keeps it
    return node


def main(args: Sequence[str] | None = None) -> int:
    return run_node(_make_node, args)


if __name__ == "__main__":
    sys.exit(main())
