"""From the `sensors`, `anchors` and `input` parameters to sources and channels."""

import math
from collections.abc import Iterator, Mapping, Sequence

from dzobs_ros.channels import Channel, Measurement
from dzobs_ros.errors import InputError, suggestion
from dzobs_ros.estimator.reading.earth import Earth
from dzobs_ros.estimator.reading.fields import anchor_key
from dzobs_ros.estimator.reading.gnss import GnssAxis
from dzobs_ros.estimator.reading.inputs import ImuSource, InputSource
from dzobs_ros.estimator.reading.mounts import per_topic
from dzobs_ros.estimator.reading.orientations import HeadingQuantity
from dzobs_ros.estimator.reading.points import PointQuantity, WorldAxis
from dzobs_ros.estimator.reading.quantities import Quantity
from dzobs_ros.estimator.reading.sources import IMU, INPUT, Sensor, Source, ids_by_topic
from dzobs_ros.models.base import Model, Plant, Vehicle
from dzobs_ros.models.plants.output import Output
from dzobs_ros.models.vehicles.inertial import Inertial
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
# For each of a sensor's topics, what is read from it and the channel that this goes to.
_Plans = dict[str, list[tuple[Quantity, Channel]]]


class Wiring:
    """Channels are numbered in the order of sensors, then anchors, then range before bearing.

    Topics of one sensor share their channels, unless they are mounted in different places.
    """

    def __init__(
        self, parameters: Values, model: Model, needs_noise: bool, earth: Earth | None = None
    ) -> None:
        self._model, self._earth = model, earth or Earth()
        self._needs_noise = needs_noise
        self._anchors: Mapping[str, Sequence[float]] = parameters.get("anchors", {})
        self.channels: list[Channel] = []
        self.sources: list[Source] = []
        self.warnings: list[str] = []
        self._anchor_names: dict[str, str] = {}
        for name in self._anchors:
            if self._anchor_names.setdefault(anchor_key(name), name) != name:
                twin = self._anchor_names[anchor_key(name)]
                raise InputError(f"anchors: '{twin}' and '{name}' are the same id")
        if not parameters.get("sensors"):
            raise InputError("sensors: missing. Name at least one sensor")
        self._add_input(parameters)
        self._add_imu(parameters)
        for name, values in parameters["sensors"].items():
            self._add_sensor(name, values)
        types: dict[str, Source] = {}
        for source in self.sources:
            for topic in source.topics:
                other = types.setdefault(topic, source)
                if other.type != source.type:
                    raise InputError(
                        f"{source.setting}.type: {topic} is a {other.type} for {other.name}"
                    )
                if source.topics.count(topic) > 1:
                    raise InputError(f"{source.setting}.topics: {topic} appears twice")

    def _add_input(self, parameters: Values) -> None:
        names = self._model.inputs
        if isinstance(self._model, Inertial):
            if INPUT in parameters or IMU not in parameters:
                raise InputError("model.type: inertial is driven by `imu`, and takes no `input`")
            return
        if INPUT not in parameters:
            if names:
                self.warnings.append(f"input: not given, so {', '.join(names)} stay at zero")
            return
        values = parameters[INPUT]
        is_vehicle = isinstance(self._model, Vehicle)
        if ("fields" in values) == ("pose" in values):
            raise InputError("input.fields: give one path for each input of the model, or `pose`")
        if "pose" in values and not (is_vehicle and names):
            raise InputError("input.pose: needs a wheeled model, such as unicycle")
        count = len(values.get("fields", names))
        if IMU in parameters and is_vehicle and count == len(names) - 1:
            names = names[:-1]  # the yaw rate is the gyro's alone
        if count != len(names):
            raise InputError(
                f"input.fields: the model has {len(names)} inputs ({', '.join(names) or 'none'}), "
                f"found {count} fields"
            )
        self.sources.append(InputSource(values, names, is_vehicle))

    def _add_imu(self, parameters: Values) -> None:
        model = self._model
        if IMU in parameters:
            if not (isinstance(model, Vehicle) and model.has_heading):
                raise InputError("imu: needs a model with a heading, such as unicycle or inertial")
            self.sources.append(
                ImuSource(parameters[IMU], None if model.tilts else len(model.inputs))
            )

    def _add_sensor(self, name: str, values: Values) -> None:
        setting, model = f"sensors.{name}", self._model
        plans: _Plans = {topic: [] for topic in values["topics"]}
        if name == INPUT or any(name == source.name for source in self.sources):
            raise InputError(f"{setting}: that name is the {name}'s; choose another")
        geometric = [key for key in GEOMETRIC if key in values]
        if isinstance(model, Vehicle) and geometric and "outputs" not in values:
            for one, other in _EXCLUSIVE:
                if one in values and other in values:
                    raise InputError(f"{setting}: give `{one}` and `{other}` a sensor each")
            quantities = [
                *self._anchored(name, values, model, plans),
                *self._differences(name, values, model, plans),
                *self._position(name, values, model, plans),
                *self._gnss(name, values, model, plans),
                *self._heading(name, values, model, plans),
            ]
            self._check_heading(setting, values, model)
        elif isinstance(model, Plant) and "outputs" in values and not geometric:
            quantities = list(self._outputs(name, values["outputs"], model, plans))
        else:
            fitting = ", ".join(GEOMETRIC) if isinstance(model, Vehicle) else "outputs"
            raise InputError(f"{setting}: with this model, a sensor has {fitting} and nothing else")
        self.sources.append(Sensor(name, values, quantities, plans))

    def _check_heading(self, setting: str, values: Values, model: Vehicle) -> None:
        from_body = values.get("bearing", {}).get("seen_from") == "body"
        mounts = _placements(values, "mount", setting, values["topics"]).values()
        if not model.has_heading and (from_body or any(x or y for x, y, *_ in mounts)):
            self.warnings.append(
                f"{setting}: this model has no heading, so bearings and mounts take the body's x "
                "axis for the world's. If the body turns, use model.type: unicycle"
            )

    def _add_channel(
        self,
        sensor: str,
        kind: str,
        measurement: Measurement,
        anchor: str | None = None,
        output: int | None = None,
        topic: str = "",
        quantity: str = "",
        reference: str | None = None,
    ) -> Channel:
        anchors = f"{anchor}-{reference}" if reference else anchor
        name = "/".join(filter(None, (sensor, topic.strip("/"), anchors, kind)))
        index, quantity = len(self.channels), quantity or kind
        self.channels.append(
            Channel(index, name, sensor, kind, measurement, anchor, output, quantity, reference)
        )
        return self.channels[-1]

    def _anchors_of(self, setting: str, values: Values, prefix: str = "") -> list[str]:
        if not self._anchors:
            raise InputError(f"anchors: missing. {setting} needs the anchors' positions")
        path, ids = f"{prefix}id", f"{prefix}ids"
        if (path in values) == (ids in values):
            raise InputError(
                f"{setting}: give one of `{path}`, the path to the anchor's id, "
                f"and `{ids}`, one id for each topic or array position"
            )
        if path in values:
            return list(self._anchors)
        for anchor in values[ids]:
            if anchor_key(anchor) not in self._anchor_names:
                hint = suggestion(anchor, self._anchors)
                raise InputError(f"{setting}.{ids}: '{anchor}' is not among the anchors; {hint}")
        return list(dict.fromkeys(self._anchor_names[anchor_key(each)] for each in values[ids]))

    def _anchored(self, name: str, values: Values, model: Vehicle, plans: _Plans) -> list[Quantity]:
        setting, topic_ids = f"sensors.{name}", ids_by_topic(values)
        kinds = [kind for kind in ("range", "bearing") if kind in values]
        quantities = [self._to_anchor(kind, values[kind], f"{setting}.{kind}") for kind in kinds]
        mounts = _placements(values, "mount", setting, values["topics"])
        for anchor in self._anchors_of(setting, values) if kinds else ():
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
                    channel = self._add_channel(name, kind, measurement, anchor, topic=label)
                    for topic in topics:
                        plans[topic].append((quantity, channel))
        return quantities

    def _differences(
        self, name: str, values: Values, model: Vehicle, plans: _Plans
    ) -> list[Quantity]:
        """A channel for each pair of anchors that can come."""
        setting = f"sensors.{name}"
        if ("range_difference" in values) != (
            "reference_id" in values or "reference_ids" in values
        ):
            raise InputError(
                f"{setting}: `range_difference` goes with `reference_id`, the path to the other "
                "anchor's id, or `reference_ids`"
            )
        if "range_difference" not in values:
            return []
        kind, anchors = "range_difference", self._anchors_of(setting, values)
        references = self._anchors_of(setting, values, "reference_")
        pairs = [(one, other) for one in anchors for other in references if one != other]
        if len(pairs) > _MOST_PAIRS:
            raise InputError(f"{setting}: {len(pairs)} pairs are over the limit of {_MOST_PAIRS}")
        quantity = Quantity(kind, values[kind], f"{setting}.{kind}", self._needs_noise)
        for label, mount, topics in _by_mount(
            _placements(values, "mount", setting, values["topics"])
        ):
            for anchor, reference in pairs:
                places = (self._place_of(each, model) for each in (anchor, reference))
                measurement = RangeDifference(Mount(model, mount), *places)
                channel = self._add_channel(
                    name, kind, measurement, anchor, topic=label, reference=reference
                )
                for topic in topics:
                    plans[topic].append((quantity, channel))
        return [quantity]

    def _place_of(self, anchor: str, model: Vehicle) -> Sequence[float]:
        if len(self._anchors[anchor]) < model.dimensions:
            raise InputError(
                f"anchors.{anchor}: a 3-D model needs x, y and z. If the anchors have no height, "
                "set model.dimensions: 2"
            )
        return self._anchors[anchor]

    def _to_anchor(self, kind: str, values: Values, setting: str) -> Quantity:
        if "field" in values and "point" in values:
            raise InputError(f"{setting}: give one of `field`, a number, and `point`, not both")
        if "field" not in values and "point" not in values:
            raise InputError(f"{setting}.field: missing. Give the path to the number, or `point`")
        reader = PointQuantity if "point" in values else Quantity
        return reader(kind, values, setting, self._needs_noise)

    def _position(self, name: str, values: Values, model: Vehicle, plans: _Plans) -> list[Quantity]:
        if "position" not in values:
            return []
        setting, fix = f"sensors.{name}.position", values["position"]
        coordinates = list(self._coordinates(fix, setting, model.dimensions))
        used = coordinates[: model.dimensions]
        origins = _placements(fix, "origin", setting, values["topics"])
        mounts = _placements(values, "mount", f"sensors.{name}", values["topics"])
        for label, mount, topics in _by_mount(mounts):
            for axis, quantity in enumerate(used):
                measurement = Position(Mount(model, mount), axis)
                channel = self._add_channel(
                    name, quantity.kind, measurement, topic=label, quantity="position"
                )
                for topic in topics:
                    origin = origins[topic]
                    reader = WorldAxis(axis, coordinates, origin) if any(origin) else quantity
                    plans[topic].append((reader, channel))
        return used

    def _gnss(self, name: str, values: Values, model: Vehicle, plans: _Plans) -> list[Quantity]:
        if "gnss" not in values:
            return []
        setting = f"sensors.{name}"
        axes: list[Quantity] = [
            GnssAxis(axis, values["gnss"], f"{setting}.gnss", self._earth)
            for axis in range(model.dimensions)
        ]
        for label, mount, topics in _by_mount(
            _placements(values, "mount", setting, values["topics"])
        ):
            for axis, reader in enumerate(axes):
                measurement = Position(Mount(model, mount), axis)
                channel = self._add_channel(
                    name, reader.kind, measurement, topic=label, quantity="gnss"
                )
                for topic in topics:
                    plans[topic].append((reader, channel))
        return axes

    def _heading(self, name: str, values: Values, model: Vehicle, plans: _Plans) -> list[Quantity]:
        if "heading" not in values:
            return []
        setting, topics = f"sensors.{name}.heading", values["topics"]
        if not model.has_heading:
            raise InputError(f"{setting}: needs a model with a heading, such as unicycle")
        mounts = _placements(values, "mount", f"sensors.{name}", topics)
        origins = _placements(values.get("position", {}), "origin", setting, topics)
        channel = self._add_channel(name, "heading", Heading(model))
        for topic in topics:
            reader = HeadingQuantity(
                values["heading"], setting, self._needs_noise, mounts[topic], origins[topic]
            )
            plans[topic].append((reader, channel))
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
        for index, field in enumerate(given):
            scalar = {**fix, "field": field, "offset": offsets[index]}
            if variances:
                scalar["variance_field"] = variances[min(index, len(variances) - 1)]
            yield Quantity("xyz"[index], scalar, setting, self._needs_noise)

    def _outputs(
        self, name: str, outputs: Values, plant: Plant, plans: _Plans
    ) -> Iterator[Quantity]:
        for output in outputs:
            if output not in plant.outputs:
                hint = suggestion(output, plant.outputs)
                raise InputError(
                    f"sensors.{name}.outputs.{output}: the model has no such output; {hint}"
                )
        for row, output in enumerate(plant.outputs):
            if output in outputs:
                values, setting = outputs[output], f"sensors.{name}.outputs.{output}"
                measurement = Output(plant, row, values.get("angle", False))
                channel = self._add_channel(
                    name, output, measurement, output=row, quantity="outputs"
                )
                unlimited = {"minimum": -math.inf, **values}
                quantity = Quantity(output, unlimited, setting, self._needs_noise)
                for plan in plans.values():
                    plan.append((quantity, channel))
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
