"""A position fix: a channel for each of the sensor's coordinates in the world."""

import cmath
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

from transforms3d.euler import euler2mat

from dzobs_ros.channels import Channel
from dzobs_ros.decoding.quantities import Quantity
from dzobs_ros.errors import InputError
from dzobs_ros.models.vehicles.measurements import (
    Kinematics,
    Mount,
    Prediction,
    VehicleMeasurement,
)
from dzobs_ros.numerics import Number, cos_sin
from dzobs_ros.sensors.base.kind import SensorKind
from dzobs_ros.sensors.base.settings import SLOW_ERROR, UNITS
from dzobs_ros.sensors.base.setup import Connection, Setup
from dzobs_ros.settings import Entry, Setting, Values, one_each
from dzobs_ros.unknowns.base import AXES, PLACEMENT, Place, Wording
from dzobs_ros.unknowns.of_readings import Offset, OperatingPoint, ReadingUnknown

_NEGLIGIBLE = 1e-9  # what rounding leaves of a zero in a rotation matrix


class Coordinate(SensorKind):
    """h = direction · sensor, where the direction is one of the world's axes."""

    axis: int

    def __init__(self, mount: Mount, axis: int) -> None:
        super().__init__(mount)
        self.axis = axis
        self.direction: Sequence[Number] = tuple(float(each == axis) for each in range(3))

    def predict(self, sensor: Kinematics) -> Prediction:
        (x, y, z), (a, b, c) = sensor.position, self.direction
        return Prediction(a * x + b * y + c * z, self.direction)


def _origin(channel: Channel, parameters: Values, entry: str) -> Place:
    given = parameters["sensors"][channel.sensor][channel.quantity].get("origin", PLACEMENT)
    return Place(f"{channel.section}.origin", PLACEMENT * (len(given) // 6), entry)


@dataclass(frozen=True)
class FrameShift(Offset):
    def of(self, channel: Channel, parameters: Values) -> ReadingUnknown:
        values, axis = parameters["sensors"][channel.sensor][channel.quantity], channel.kind
        assert isinstance(channel.measurement, Coordinate)
        axes = AXES[: min(channel.measurement.mount.vehicle.dimensions, len(_paths(values)))]
        place = Place(f"{channel.section}.offset", tuple(axes), axis)
        if "origin" in values:  # the offset acts before it, in the fixes' own frame
            place = _origin(channel, parameters, axis)
        sizes = (f"{{:.2f}} m along {sign}{axis}" for sign in "+-")
        wording = Wording("frame", "{owner}: against the other sensors, its fixes lie", *sizes)
        return replace(super().of(channel, parameters), place=place, wording=wording)


@dataclass(frozen=True)
class FrameTurn(ReadingUnknown):
    """The fixes are turned about the world's z axis."""

    is_geometric = True

    def of(self, channel: Channel, parameters: Values) -> ReadingUnknown:
        place = _origin(channel, parameters, "yaw")
        return replace(self, owner=channel.sensor, name="frame_yaw", place=place)

    def applied_to(self, measurement: VehicleMeasurement, value: Number) -> VehicleMeasurement:
        assert isinstance(measurement, Coordinate)
        (a, b, c), (cos, sin) = measurement.direction, cos_sin(value)
        return measurement.replaced(direction=(cos * a + sin * b, cos * b - sin * a, c))

    def slope(self, point: OperatingPoint) -> Number:
        (x, y, _), (a, b, _) = point.sensor.position, point.prediction.by_position
        return b * x - a * y

    def mended(self, flat: Values, error: float) -> dict[str, Any]:
        assert self.place is not None
        numbers = list(self.place.numbers(flat))
        for start in range(0, len(numbers), 6):
            shift = complex(*numbers[start : start + 2]) * cmath.exp(-1j * error)
            numbers[start : start + 2] = round(shift.real, 6) + 0.0, round(shift.imag, 6) + 0.0
            numbers[start + 5] -= error
        return {self.place.setting: numbers}


_TURNED = Wording(
    "frame",
    "{owner}: against the other sensors, its frame is turned",
    "{:.3f} rad counter-clockwise",
    "{:.3f} rad clockwise",
)


class Position(Coordinate):
    doc = "A position fix, in m."
    settings: ClassVar[Mapping[str, Entry]] = {
        "field": Setting("text", "Path to a point with x, y and z."),
        "fields": Setting("texts", "Or: the paths to x, y and, in 3-D, z.", lengths=(2, 3)),
        **UNITS,
        "offset": Setting("each", "Added after scaling, for all axes or for each.", 0.0),
        "variance_fields": Setting("texts", "Paths to the variances.", lengths=(2, 3)),
        "origin": Setting(
            "reals",
            "x, y, z, roll, pitch, yaw of the fixes' frame in the world; or six such "
            "numbers for each topic. Default: by header.frame_id, from /tf_static.",
        ),
        **SLOW_ERROR,
    }
    unknowns = (FrameShift(0.3), FrameTurn(1e-4, _TURNED, gross_prior=0.5))
    header_names = "world"

    @classmethod
    def connect(cls, setup: Setup) -> Iterator[Connection]:
        coordinates, origins = list(_coordinates(setup)), setup.origins()
        for label, placement, topics in setup.sites():
            for axis, quantity in enumerate(coordinates[: setup.vehicle.dimensions]):
                readers = {
                    topic: WorldAxis(axis, coordinates, origins[topic])
                    if any(origins[topic])
                    else quantity
                    for topic in topics
                }
                measurement = cls(Mount(setup.vehicle, placement), axis)
                yield Connection(measurement, quantity, readers, label)


def _paths(fix: Values) -> Sequence[str]:
    return fix.get("fields") or [f"{fix['field']}.{axis}".lstrip(".") for axis in AXES]


def _coordinates(setup: Setup) -> Iterator[Quantity]:
    """With z even in 2-D, since a tilted frame needs it."""
    fix, setting = setup.values, setup.setting
    if ("field" in fix) == ("fields" in fix):
        raise InputError(f"{setting}: give one of `field`, a point, and `fields`, its numbers")
    paths = _paths(fix)
    axes = AXES[: min(len(paths), setup.vehicle.dimensions)]
    offset = fix["offset"][: len(axes)] if isinstance(fix["offset"], list) else fix["offset"]
    offsets = [*one_each(offset, axes, f"{setting}.offset"), 0.0]
    variances = fix.get("variance_fields", ())
    if 0 < len(variances) < len(axes):
        raise InputError(f"{setting}.variance_fields: expected {len(axes)}, found {len(variances)}")
    for index, path in enumerate(paths):
        scalar = {**fix, "field": path, "offset": offsets[index]}
        if variances:
            scalar["variance_field"] = variances[min(index, len(variances) - 1)]
        yield Quantity(AXES[index], scalar, setting, setup.needs_noise)


class WorldAxis(Quantity):
    """One world coordinate of a fix that is given in another frame."""

    def __init__(self, axis: int, coordinates: Sequence[Quantity], origin: Sequence[float]) -> None:
        """`origin` is the x, y, z, roll, pitch and yaw of that frame in the world."""
        own = coordinates[axis]
        self.kind, self.path, self.variance_path = own.kind, own.path, own.variance_path
        self.configured_variance = own.configured_variance
        self._shift = origin[axis]
        weights = euler2mat(*origin[3:])[axis].tolist()
        self._terms = [
            (weight, coordinate)
            for weight, coordinate in zip(weights, coordinates, strict=False)
            if abs(weight) > _NEGLIGIBLE
        ]

    def value(self, item: Any, position: int | None = None) -> float:
        terms = (weight * each.value(item, position) for weight, each in self._terms)
        return float(self._shift + sum(terms))

    def variance(self, item: Any, position: int | None) -> Number:
        if self.variance_path is None:
            return self.configured_variance
        return sum(weight**2 * each.variance(item, position) for weight, each in self._terms)
