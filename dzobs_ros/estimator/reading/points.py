"""Quantities that come from all of a point's coordinates, which are in a frame of their own."""

import math
from collections.abc import Sequence
from copy import copy
from typing import Any

from transforms3d.euler import euler2mat

from dzobs_ros.errors import InputError
from dzobs_ros.estimator.reading.fields import FieldsOf, FieldType, is_array
from dzobs_ros.estimator.reading.quantities import Quantity, UnusableError, check_number
from dzobs_ros.numerics import Number
from dzobs_ros.settings import Values

_NEGLIGIBLE = 1e-9  # what rounding leaves of a zero in a rotation matrix


class PointQuantity(Quantity):
    """The range to a point in the sensor's frame, or its bearing from the body's x axis."""

    key = "point"

    def __init__(self, kind: str, values: Values, setting: str, needs_noise: bool) -> None:
        super().__init__(kind, values, setting, needs_noise)
        if values.get("seen_from") == "anchor":
            raise InputError(f"{setting}.seen_from: a `point` is seen from the body")
        if kind == "bearing" and abs(values["scale"]) != 1.0:
            raise InputError(f"{setting}.scale: a point's bearing is in radians whatever its unit")

    def mounted(self, mount: Sequence[float], is_level: bool) -> "PointQuantity":
        """For a sensor placed so. `is_level` leaves the point's height out of its range."""
        (xx, xy, xz), (yx, yy, yz), _ = euler2mat(*mount[3:]).tolist()
        get, is_bearing = self.path.get, self.kind == "bearing"

        def read(item: Any) -> float:
            point = get(item)
            x, y, z = point if is_array(point) else (point.x, point.y, point.z)
            distance = math.hypot(x, y, z)
            if not distance:
                raise UnusableError("no_reading", f"{self.path.text} is zero")
            if not math.isfinite(distance):  # and so there is no bearing either
                return distance
            ahead, left = xx * x + xy * y + xz * z, yx * x + yy * y + yz * z
            if is_bearing:
                return math.atan2(left, ahead)
            return math.hypot(ahead, left) if is_level else distance

        placed = copy(self)
        placed._read = read
        return placed

    def check_type(self, item: FieldType, fields_of: FieldsOf, arrays: bool) -> None:
        found = self.path.type_in(item, fields_of)
        inside = fields_of(found.name) if "/" in found.name else {}
        start = f"{self.path.setting}: '{self.path.text}'"
        if inside and found.is_array:
            raise InputError(f"{start} is an array. Give an index, or name the array in `items`")
        if found != FieldType("number", is_array=True) and not inside.keys() >= set("xyz"):
            listing = f"; its fields: {', '.join(inside)}" if inside else ""
            raise InputError(f"{start} is a {found.name}, not a point with x, y and z{listing}")
        if self.variance_path:
            check_number(self.variance_path, item, fields_of, arrays=False)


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
