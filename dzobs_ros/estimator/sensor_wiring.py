"""From one sensor's parameters to its quantities, and a channel for each thing that it measures."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from dzobs_ros.channels import Channel, Measurement
from dzobs_ros.errors import InputError, suggestion
from dzobs_ros.estimator.reading.earth import Earth
from dzobs_ros.estimator.reading.fields import anchor_key
from dzobs_ros.estimator.reading.gnss import GnssAxis
from dzobs_ros.estimator.reading.mounts import per_topic
from dzobs_ros.estimator.reading.orientations import HeadingQuantity
from dzobs_ros.estimator.reading.points import PointQuantity, WorldAxis
from dzobs_ros.estimator.reading.quantities import Quantity
from dzobs_ros.estimator.reading.sources import Sensor, ids_by_topic
from dzobs_ros.models.base import Model, Plant, Vehicle
from dzobs_ros.models.plants.output import Output
from dzobs_ros.models.vehicles.measurements import (
    BearingFromAnchor,
    BearingFromBody,
    Heading,
    Mount,
    Position,
    Range,
    RangeDifference,
)
from dzobs_ros.parameters.schema import GEOMETRIC
from dzobs_ros.settings import Values, one_each

_BEARINGS = {"body": BearingFromBody, "anchor": BearingFromAnchor}
_EXCLUSIVE = (("gnss", "position"), ("range_difference", "range"), ("range_difference", "bearing"))
_MOST_PAIRS = 10_000
_ORIGIN = (0.0,) * 6


@dataclass
class Board:
    """What all sensors are wired to, and what they add to."""

    model: Model
    anchors: Mapping[str, Sequence[float]]
    earth: Earth
    needs_noise: bool
    channels: list[Channel] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


class SensorWiring:
    """Topics of one sensor share their channels, unless they are mounted in different places."""

    def __init__(self, name: str, values: Values, board: Board) -> None:
        self._name, self._values, self._board = name, values, board
        self._setting = f"sensors.{name}"
        # For each topic, what is read from it and the channel that this goes to.
        self._plans: dict[str, list[tuple[Quantity, Channel]]] = {
            topic: [] for topic in values["topics"]
        }

    def sensor(self) -> Sensor:
        setting, values, model = self._setting, self._values, self._board.model
        geometric = [key for key in GEOMETRIC if key in values]
        if isinstance(model, Vehicle) and geometric and "outputs" not in values:
            for one, other in _EXCLUSIVE:
                if one in values and other in values:
                    raise InputError(f"{setting}: give `{one}` and `{other}` a sensor each")
            quantities = [
                *self._anchored(model),
                *self._differences(model),
                *self._position(model),
                *self._gnss(model),
                *self._heading(model),
            ]
            self._check_heading(model)
        elif isinstance(model, Plant) and "outputs" in values and not geometric:
            quantities = list(self._outputs(model))
        else:
            fitting = ", ".join(GEOMETRIC) if isinstance(model, Vehicle) else "outputs"
            raise InputError(f"{setting}: with this model, a sensor has {fitting} and nothing else")
        return Sensor(self._name, values, quantities, self._plans)

    def _check_heading(self, model: Vehicle) -> None:
        from_body = self._values.get("bearing", {}).get("seen_from") == "body"
        is_off_centre = any(x or y for x, y, *_ in self._mounts().values())
        if not model.has_heading and (from_body or is_off_centre):
            self._board.warnings.append(
                f"{self._setting}: this model has no heading, so bearings and mounts take the "
                "body's x axis for the world's. If the body turns, use model.type: unicycle"
            )

    def _mounts(self) -> dict[str, tuple[float, ...]]:
        return _placements(self._values, "mount", self._setting, self._values["topics"])

    def _add_channel(
        self,
        kind: str,
        measurement: Measurement,
        anchor: str | None = None,
        output: int | None = None,
        topic: str = "",
        quantity: str = "",
        reference: str | None = None,
    ) -> Channel:
        sensor, channels = self._name, self._board.channels
        anchors = f"{anchor}-{reference}" if reference else anchor
        name = "/".join(filter(None, (sensor, topic.strip("/"), anchors, kind)))
        index, quantity = len(channels), quantity or kind
        channels.append(
            Channel(index, name, sensor, kind, measurement, anchor, output, quantity, reference)
        )
        return channels[-1]

    def _route(self, topics: Iterable[str], reader: Quantity, channel: Channel) -> None:
        for topic in topics:
            self._plans[topic].append((reader, channel))

    def _anchors_heard(self, prefix: str = "") -> list[str]:
        setting, values, anchors = self._setting, self._values, self._board.anchors
        if not anchors:
            raise InputError(f"anchors: missing. {setting} needs the anchors' positions")
        path, ids = f"{prefix}id", f"{prefix}ids"
        if (path in values) == (ids in values):
            raise InputError(
                f"{setting}: give one of `{path}`, the path to the anchor's id, "
                f"and `{ids}`, one id for each topic or array position"
            )
        if path in values:
            return list(anchors)
        names = {anchor_key(name): name for name in anchors}
        for anchor in values[ids]:
            if anchor_key(anchor) not in names:
                hint = suggestion(anchor, anchors)
                raise InputError(f"{setting}.{ids}: '{anchor}' is not among the anchors; {hint}")
        return list(dict.fromkeys(names[anchor_key(each)] for each in values[ids]))

    def _anchored(self, model: Vehicle) -> list[Quantity]:
        values, topic_ids, mounts = self._values, ids_by_topic(self._values), self._mounts()
        quantities = [self._to_anchor(kind) for kind in ("range", "bearing") if kind in values]
        for anchor in self._anchors_heard() if quantities else ():
            place, key = self._place_of(anchor, model), anchor_key(anchor)
            # Only a sensor that gives bearings is sure to be mounted the right way up.
            is_level = len(place) == 2 and "point" in values.get("bearing", {})
            heard = {topic: mounts[topic] for topic in mounts if topic_ids.get(topic, key) == key}
            for label, mount, topics in _by_mount(heard):
                for quantity in quantities:
                    kind, placement = quantity.kind, mount
                    if isinstance(quantity, PointQuantity):  # it turns the point itself
                        quantity = quantity.mounted(mount, is_level)
                        placement = (*mount[:3], *_ORIGIN[3:])
                    function = Range if kind == "range" else _BEARINGS[values[kind]["seen_from"]]
                    measurement = function(Mount(model, placement), place)
                    channel = self._add_channel(kind, measurement, anchor, topic=label)
                    self._route(topics, quantity, channel)
        return quantities

    def _differences(self, model: Vehicle) -> list[Quantity]:
        """A channel for each pair of anchors that can come."""
        setting, values, kind = self._setting, self._values, "range_difference"
        if (kind in values) != ("reference_id" in values or "reference_ids" in values):
            raise InputError(
                f"{setting}: `range_difference` goes with `reference_id`, the path to the other "
                "anchor's id, or `reference_ids`"
            )
        if kind not in values:
            return []
        anchors, references = self._anchors_heard(), self._anchors_heard("reference_")
        pairs = [(one, other) for one in anchors for other in references if one != other]
        if len(pairs) > _MOST_PAIRS:
            raise InputError(f"{setting}: {len(pairs)} pairs are over the limit of {_MOST_PAIRS}")
        quantity = Quantity(kind, values[kind], f"{setting}.{kind}", self._board.needs_noise)
        for label, mount, topics in _by_mount(self._mounts()):
            for anchor, reference in pairs:
                places = (self._place_of(each, model) for each in (anchor, reference))
                measurement = RangeDifference(Mount(model, mount), *places)
                channel = self._add_channel(
                    kind, measurement, anchor, topic=label, reference=reference
                )
                self._route(topics, quantity, channel)
        return [quantity]

    def _place_of(self, anchor: str, model: Vehicle) -> Sequence[float]:
        place = self._board.anchors[anchor]
        if len(place) < model.dimensions:
            raise InputError(
                f"anchors.{anchor}: a 3-D model needs x, y and z. If the anchors have no height, "
                "set model.dimensions: 2"
            )
        return place

    def _to_anchor(self, kind: str) -> Quantity:
        setting, values = f"{self._setting}.{kind}", self._values[kind]
        if "field" in values and "point" in values:
            raise InputError(f"{setting}: give one of `field`, a number, and `point`, not both")
        if "field" not in values and "point" not in values:
            raise InputError(f"{setting}.field: missing. Give the path to the number, or `point`")
        reader = PointQuantity if "point" in values else Quantity
        return reader(kind, values, setting, self._board.needs_noise)

    def _position(self, model: Vehicle) -> list[Quantity]:
        if "position" not in self._values:
            return []
        setting, fix = f"{self._setting}.position", self._values["position"]
        coordinates = list(self._coordinates(fix, setting, model.dimensions))
        used = coordinates[: model.dimensions]
        origins = _placements(fix, "origin", setting, self._values["topics"])
        for label, mount, topics in _by_mount(self._mounts()):
            for axis, quantity in enumerate(used):
                measurement = Position(Mount(model, mount), axis)
                channel = self._add_channel(
                    quantity.kind, measurement, topic=label, quantity="position"
                )
                for topic in topics:
                    origin = origins[topic]
                    reader = WorldAxis(axis, coordinates, origin) if any(origin) else quantity
                    self._route([topic], reader, channel)
        return used

    def _gnss(self, model: Vehicle) -> list[Quantity]:
        if "gnss" not in self._values:
            return []
        axes: list[Quantity] = [
            GnssAxis(axis, self._values["gnss"], f"{self._setting}.gnss", self._board.earth)
            for axis in range(model.dimensions)
        ]
        for label, mount, topics in _by_mount(self._mounts()):
            for axis, reader in enumerate(axes):
                measurement = Position(Mount(model, mount), axis)
                channel = self._add_channel(reader.kind, measurement, topic=label, quantity="gnss")
                self._route(topics, reader, channel)
        return axes

    def _heading(self, model: Vehicle) -> list[Quantity]:
        if "heading" not in self._values:
            return []
        setting, values = f"{self._setting}.heading", self._values
        if not model.has_heading:
            raise InputError(f"{setting}: needs a model with a heading, such as unicycle")
        origins = _placements(values.get("position", {}), "origin", setting, values["topics"])
        channel = self._add_channel("heading", Heading(model))
        for topic, mount in self._mounts().items():
            reader = HeadingQuantity(
                values["heading"], setting, self._board.needs_noise, mount, origins[topic]
            )
            self._route([topic], reader, channel)
        return [reader]

    def _coordinates(self, fix: Values, setting: str, dimensions: int) -> Iterator[Quantity]:
        """With z even in 2-D, since a tilted frame needs it."""
        if ("field" in fix) == ("fields" in fix):
            raise InputError(f"{setting}: give one of `field`, a point, and `fields`, its numbers")
        given = fix.get("fields") or [f"{fix['field']}.{axis}".lstrip(".") for axis in "xyz"]
        axes = "xyz"[: min(len(given), dimensions)]
        offset = fix["offset"][: len(axes)] if isinstance(fix["offset"], list) else fix["offset"]
        offsets = [*one_each(offset, axes, f"{setting}.offset"), 0.0]
        variances = fix.get("variance_fields", ())
        if 0 < len(variances) < len(axes):
            raise InputError(
                f"{setting}.variance_fields: expected {len(axes)}, found {len(variances)}"
            )
        for index, path in enumerate(given):
            scalar = {**fix, "field": path, "offset": offsets[index]}
            if variances:
                scalar["variance_field"] = variances[min(index, len(variances) - 1)]
            yield Quantity("xyz"[index], scalar, setting, self._board.needs_noise)

    def _outputs(self, plant: Plant) -> Iterator[Quantity]:
        outputs, section = self._values["outputs"], f"{self._setting}.outputs"
        for output in outputs:
            if output not in plant.outputs:
                hint = suggestion(output, plant.outputs)
                raise InputError(f"{section}.{output}: the model has no such output; {hint}")
        for row, output in enumerate(plant.outputs):
            if output in outputs:
                values, setting = {"minimum": -math.inf, **outputs[output]}, f"{section}.{output}"
                measurement = Output(plant, row, values.get("angle", False))
                channel = self._add_channel(output, measurement, output=row, quantity="outputs")
                quantity = Quantity(output, values, setting, self._board.needs_noise)
                self._route(self._plans, quantity, channel)
                yield quantity


def _placements(
    values: Values, key: str, setting: str, topics: Sequence[str]
) -> dict[str, tuple[float, ...]]:
    """Each topic's six numbers."""
    numbers = values.get(key, _ORIGIN)
    if len(numbers) not in (6, 6 * len(topics)):
        each = f", or {6 * len(topics)} with six for each topic" if len(topics) > 1 else ""
        raise InputError(f"{setting}.{key}: expected 6 values{each}, found {len(numbers)}")
    return dict(zip(topics, map(tuple, per_topic(numbers, topics)), strict=True))


def _by_mount(
    mounts: Mapping[str, tuple[float, ...]],
) -> Iterator[tuple[str, tuple[float, ...], list[str]]]:
    """Each distinct mount with its topics, after the one that names it if there are several."""
    distinct = dict.fromkeys(mounts.values())
    for mount in distinct:
        topics = [topic for topic in mounts if mounts[topic] == mount]
        yield topics[0] if len(distinct) > 1 else "", mount, topics
