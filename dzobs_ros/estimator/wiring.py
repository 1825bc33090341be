"""From the `sensors`, `anchors` and `input` parameters to sources and channels."""

from collections.abc import Iterator, Mapping, Sequence

from dzobs_ros.channels import Channel, Measurement
from dzobs_ros.errors import InputError, suggestion
from dzobs_ros.estimator.reading.quantities import Quantity
from dzobs_ros.estimator.reading.sources import INPUT, InputSource, Sensor, Source, anchor_key
from dzobs_ros.models.base import Model, Plant, Vehicle
from dzobs_ros.models.plants.output import Output
from dzobs_ros.models.vehicles.measurements import (
    BearingFromAnchor,
    BearingFromBody,
    Mount,
    Position,
    Range,
)
from dzobs_ros.settings import Values, one_each

_BEARINGS = {"body": BearingFromBody, "anchor": BearingFromAnchor}


class Wiring:
    """Channels are numbered in the order of sensors, then anchors, then range before bearing."""

    def __init__(self, parameters: Values, model: Model, needs_noise: bool) -> None:
        self._model = model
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
        if INPUT not in parameters:
            if names:
                self.warnings.append(f"input: not given, so {', '.join(names)} stay at zero")
            return
        values = parameters[INPUT]
        if len(values["fields"]) != len(names):
            raise InputError(
                f"input.fields: the model has {len(names)} inputs ({', '.join(names) or 'none'}), "
                f"found {len(values['fields'])} fields"
            )
        scales, offsets = (
            one_each(values[key], names, f"input.{key}") for key in ("scale", "offset")
        )
        quantities = [
            Quantity(INPUT, {"field": field, "scale": scale, "offset": offset}, INPUT)
            for field, scale, offset in zip(values["fields"], scales, offsets, strict=True)
        ]
        self.sources.append(InputSource(values, quantities))

    def _add_sensor(self, name: str, values: Values) -> None:
        setting, model, first = f"sensors.{name}", self._model, len(self.channels)
        if name == INPUT:
            raise InputError(f"{setting}: that name is the input's; choose another")
        geometric = [key for key in ("range", "bearing", "position") if key in values]
        if isinstance(model, Vehicle) and geometric and "outputs" not in values:
            mount = Mount(model, values.get("mount", (0.0,) * 6))
            quantities = [
                *self._anchored(name, values, mount),
                *self._position(name, values, mount),
            ]
            self._check_heading(setting, values, model)
        elif isinstance(model, Plant) and "outputs" in values and not geometric:
            quantities = list(self._outputs(name, values["outputs"], model))
        else:
            fitting = "range, bearing or position" if isinstance(model, Vehicle) else "outputs"
            raise InputError(f"{setting}: with this model, a sensor has {fitting} and nothing else")
        self.sources.append(Sensor(name, values, quantities, self.channels[first:]))

    def _check_heading(self, setting: str, values: Values, model: Vehicle) -> None:
        from_body = values.get("bearing", {}).get("seen_from") == "body"
        if not model.has_heading and (from_body or any(values.get("mount", ())[:2])):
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
    ) -> None:
        name = "/".join(filter(None, (sensor, anchor, kind)))
        self.channels.append(
            Channel(len(self.channels), name, sensor, kind, measurement, anchor, output)
        )

    def _anchors_of(self, setting: str, values: Values) -> list[str]:
        if not self._anchors:
            raise InputError(f"anchors: missing. {setting} needs the anchors' positions")
        if ("id" in values) == ("ids" in values):
            raise InputError(
                f"{setting}: give one of `id`, the path to the anchor's id, "
                "and `ids`, one id for each topic or array position"
            )
        if "id" in values:
            return list(self._anchors)
        for anchor in values["ids"]:
            if anchor_key(anchor) not in self._anchor_names:
                hint = suggestion(anchor, self._anchors)
                raise InputError(f"{setting}.ids: '{anchor}' is not among the anchors; {hint}")
        return list(dict.fromkeys(self._anchor_names[anchor_key(each)] for each in values["ids"]))

    def _anchored(self, name: str, values: Values, mount: Mount) -> list[Quantity]:
        kinds = [kind for kind in ("range", "bearing") if kind in values]
        for anchor in self._anchors_of(f"sensors.{name}", values) if kinds else ():
            place = self._anchors[anchor]
            if len(place) < mount.vehicle.dimensions:
                raise InputError(f"anchors.{anchor}: a 3-D model needs x, y and z")
            for kind in kinds:
                function = Range if kind == "range" else _BEARINGS[values[kind]["seen_from"]]
                self._add_channel(name, kind, function(mount, place), anchor)
        return [
            Quantity(kind, values[kind], f"sensors.{name}.{kind}", self._needs_noise)
            for kind in kinds
        ]

    def _position(self, name: str, values: Values, mount: Mount) -> Iterator[Quantity]:
        if "position" not in values:
            return
        setting, fix = f"sensors.{name}.position", values["position"]
        if ("field" in fix) == ("fields" in fix):
            raise InputError(f"{setting}: give one of `field`, a point, and `fields`, its numbers")
        given = fix.get("fields") or [f"{fix['field']}.{axis}".lstrip(".") for axis in "xyz"]
        axes = "xyz"[: min(len(given), mount.vehicle.dimensions)]
        offset = fix["offset"][: len(axes)] if isinstance(fix["offset"], list) else fix["offset"]
        offsets = one_each(offset, axes, f"{setting}.offset")
        variances = fix.get("variance_fields", ())
        if 0 < len(variances) < len(axes):
            raise InputError(
                f"{setting}.variance_fields: expected {len(axes)}, found {len(variances)}"
            )
        for index, axis in enumerate(axes):
            scalar = {**fix, "field": given[index], "offset": offsets[index]}
            if variances:
                scalar["variance_field"] = variances[index]
            self._add_channel(name, axis, Position(mount, index))
            yield Quantity(axis, scalar, setting, self._needs_noise)

    def _outputs(self, name: str, outputs: Values, plant: Plant) -> Iterator[Quantity]:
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
                self._add_channel(name, output, measurement, output=row)
                yield Quantity(
                    output, {"minimum": -float("inf"), **values}, setting, self._needs_noise
                )
