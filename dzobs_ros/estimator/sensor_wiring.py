"""From one sensor's parameters to its channels, by the table of sensors or a plant's outputs."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from dzobs_ros.channels import Channel
from dzobs_ros.decoding.earth import Earth
from dzobs_ros.decoding.quantities import Quantity
from dzobs_ros.errors import InputError, suggestion
from dzobs_ros.estimator.reading.sources import Sensor
from dzobs_ros.models.base import Model, Plant, Vehicle
from dzobs_ros.models.plants.output import Output
from dzobs_ros.sensors import SENSORS
from dzobs_ros.sensors.base.kind import kind_of
from dzobs_ros.sensors.base.setup import Connection, Setup
from dzobs_ros.settings import Values


@dataclass
class Board:
    """What all sensors are wired to, and what they add to."""

    model: Model
    anchors: Mapping[str, Sequence[float]]
    earth: Earth
    needs_noise: bool
    channels: list[Channel] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


# A channel, its quantity, and how each topic is read for it.
_Wire = tuple[Channel, Quantity, Mapping[str, Quantity]]


def wired_sensor(name: str, values: Values, board: Board) -> Sensor:
    model, keys = board.model, [key for key in SENSORS if key in values]
    if isinstance(model, Vehicle) and keys and "outputs" not in values:
        wires = list(_of_vehicle(name, values, keys, model, board))
    elif isinstance(model, Plant) and "outputs" in values and not keys:
        wires = list(_of_plant(name, values, model, board))
    else:
        fitting = ", ".join(SENSORS) if isinstance(model, Vehicle) else "outputs"
        raise InputError(
            f"sensors.{name}: with this model, a sensor has {fitting} and nothing else"
        )
    board.channels += [channel for channel, _, _ in wires]
    plans = {
        topic: [(readers[topic], channel) for channel, _, readers in wires if topic in readers]
        for topic in values["topics"]
    }
    return Sensor(name, values, list(dict.fromkeys(each for _, each, _ in wires)), plans)


def _of_vehicle(
    name: str, values: Values, keys: Sequence[str], model: Vehicle, board: Board
) -> Iterator[_Wire]:
    _check_kinds(f"sensors.{name}", values)
    setups = [
        Setup(name, key, values, model, board.anchors, board.earth, board.needs_noise)
        for key in keys
    ]
    found = [(setup.key, each) for setup in setups for each in SENSORS[setup.key].connect(setup)]
    is_turning = False
    for index, (key, connection) in enumerate(_in_order(found), len(board.channels)):
        measurement, quantity, readers, label, anchors = connection
        parts = name, label.strip("/"), "-".join(anchors), quantity.kind
        anchor, reference = (*anchors, None, None)[:2]
        full_name = "/".join(filter(None, parts))
        channel = Channel(
            index, full_name, name, quantity.kind, measurement, anchor, None, key, reference
        )
        is_turning |= kind_of(channel).needs_heading or measurement.mount.has_lever_arm
        yield channel, quantity, readers
    if is_turning and not model.has_heading:
        board.warnings.append(
            f"sensors.{name}: this model has no heading, so bearings and mounts take the "
            "body's x axis for the world's. If the body turns, use model.type: unicycle"
        )


def _check_kinds(setting: str, values: Values) -> None:
    for key, kind in SENSORS.items():
        if key in values and (other := next((k for k in kind.excludes if k in values), None)):
            raise InputError(f"{setting}: give `{key}` and `{other}` a sensor each")
        beside = kind.sensor_settings.keys()
        if beside and (key in values) != bool(beside & values.keys()):
            names = " or ".join(f"`{each}`" for each in beside)
            raise InputError(f"{setting}: `{key}` goes with {names}")


def _in_order(found: Sequence[tuple[str, Connection]]) -> list[tuple[str, Connection]]:
    """All that one mount reads of one anchor stands together."""
    first: dict[tuple[str, ...], int] = {}
    ranks = [
        first.setdefault((*each.anchors, each.label), rank) if each.anchors else rank
        for rank, (_, each) in enumerate(found)
    ]
    return [found[i] for i in sorted(range(len(found)), key=ranks.__getitem__)]


def _of_plant(name: str, values: Values, plant: Plant, board: Board) -> Iterator[_Wire]:
    outputs, section = values["outputs"], f"sensors.{name}.outputs"
    for output in outputs:
        if output not in plant.outputs:
            hint = suggestion(output, plant.outputs)
            raise InputError(f"{section}.{output}: the model has no such output; {hint}")
    rows = [(row, output) for row, output in enumerate(plant.outputs) if output in outputs]
    for index, (row, output) in enumerate(rows, len(board.channels)):
        own = {"minimum": -math.inf, **outputs[output]}
        measurement = Output(plant, row, own.get("angle", False))
        channel = Channel(
            index, f"{name}/{output}", name, output, measurement, None, row, "outputs"
        )
        quantity = Quantity(output, own, f"{section}.{output}", board.needs_noise)
        yield channel, quantity, dict.fromkeys(values["topics"], quantity)
