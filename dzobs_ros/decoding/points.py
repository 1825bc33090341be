"""A quantity that comes from all of a point's coordinates."""

import math
from collections.abc import Callable, Sequence
from copy import copy
from typing import Any

from transforms3d.euler import euler2mat

from dzobs_ros.decoding.fields import FieldsOf, FieldType, is_array
from dzobs_ros.decoding.quantities import Quantity, UnusableError, check_number
from dzobs_ros.errors import InputError


class PointQuantity(Quantity):
    """A number that follows from a point in the sensor's frame."""

    key = "point"

    def mounted(
        self,
        mount: Sequence[float],
        measure: Callable[[float, float, float], float],
        is_level: bool,
    ) -> "PointQuantity":
        """For a sensor placed so. `measure` takes how far the point is ahead of the body, to its
        left, and away; `is_level` leaves the point's height out of the last."""
        (xx, xy, xz), (yx, yy, yz), _ = euler2mat(*mount[3:]).tolist()
        get = self.path.get

        def read(item: Any) -> float:
            point = get(item)
            x, y, z = point if is_array(point) else (point.x, point.y, point.z)
            distance = math.hypot(x, y, z)
            if not distance:
                raise UnusableError("no_reading", f"{self.path.text} is zero")
            if not math.isfinite(distance):  # and so there is no bearing either
                return distance
            ahead, left = xx * x + xy * y + xz * z, yx * x + yy * y + yz * z
            return measure(ahead, left, math.hypot(ahead, left) if is_level else distance)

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
