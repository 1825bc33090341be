"""What the kinds that measure between the sensor and anchors share."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import ClassVar

from dzobs_ros.decoding.points import PointQuantity
from dzobs_ros.decoding.quantities import Quantity
from dzobs_ros.errors import InputError
from dzobs_ros.models.vehicles.measurements import Mount
from dzobs_ros.numerics import Number, Vector, sqrt
from dzobs_ros.sensors.base.kind import SensorKind
from dzobs_ros.sensors.base.settings import NUMBER, SLOW_ERROR
from dzobs_ros.sensors.base.setup import ORIGIN, Connection, Setup
from dzobs_ros.settings import Entry, Setting, Values

# Added to a squared distance, so that on the anchor itself a gradient is 0 and not 0/0.
TINY = 1e-24
LENGTH_UNITS = {1e-3: "mm", 1e-2: "cm", 1e3: "km", 0.3048: "feet"}
SLACK = 1.0  # m, for noise and motion, when readings are held against the anchors' spacing
_RING = [0.1 + turn * math.tau / 8 for turn in range(8)]  # rad, off any axis of symmetry


def sight_line(position: Vector, anchor: Vector) -> tuple[Number, Vector]:
    """The distance from the anchor to a point, and the unit vector along that way. An anchor
    with no z is level with the point."""
    x, y, z = position
    dx, dy, dz = x - anchor[0], y - anchor[1], z - anchor[2] if len(anchor) == 3 else 0.0
    distance = sqrt(dx * dx + dy * dy + (dz * dz + TINY))
    return distance, (dx / distance, dy / distance, dz / distance)


def spacing(one: Vector, other: Vector) -> float:
    return math.hypot(*(a - b for a, b in zip(one, other, strict=False)))


class Anchored(SensorKind):
    """A channel for each anchor, read from a number or from the anchor's place as seen."""

    settings: ClassVar[Mapping[str, Entry]] = {
        **NUMBER,
        "field": Setting("text", "Path to the number, or to an array of them."),
        "point": Setting(
            "text", "In place of `field`: path to the anchor's x, y, z in the sensor's frame."
        ),
        **SLOW_ERROR,
    }

    def __init__(self, mount: Mount, *anchors: Vector) -> None:
        super().__init__(mount)
        self.anchors = tuple(map(tuple, anchors))

    @classmethod
    def connect(cls, setup: Setup) -> Iterator[Connection]:
        values, setting = setup.values, setup.setting
        if "field" in values and "point" in values:
            raise InputError(f"{setting}: give one of `field`, a number, and `point`, not both")
        if "field" not in values and "point" not in values:
            raise InputError(f"{setting}.field: missing. Give the path to the number, or `point`")
        reader = PointQuantity if "point" in values else Quantity
        quantity = reader(setup.key, values, setting, setup.needs_noise, cls.is_distance)
        function = cls.function_for(values, setting)
        # Only a sensor that gives a direction by a point is sure to be mounted the right way up.
        is_upright = any(
            isinstance(each, Mapping) and "point" in each and "seen_from" in each
            for each in setup.sensor.values()
        )
        for anchor in setup.anchors_heard():
            place = setup.place_of(anchor)
            for label, placement, topics in setup.sites(anchor):
                read = quantity
                if isinstance(quantity, PointQuantity):  # it turns the point itself
                    is_level = is_upright and len(place) == 2
                    read = quantity.mounted(placement, cls.of_point, is_level)
                    placement = (*placement[:3], *ORIGIN[3:])
                measurement = function(Mount(setup.vehicle, placement), place)
                readers = dict.fromkeys(topics, read)
                yield Connection(measurement, quantity, readers, label, (anchor,))

    @classmethod
    def function_for(cls, values: Values, setting: str) -> "type[Anchored]":
        return cls

    @staticmethod
    def of_point(ahead: float, left: float, distance: float) -> float:
        """The reading that a point stands for, from its place along the body's axes."""
        return distance

    def loci(self, value: float, extent: float) -> Sequence[tuple[float, float]]:
        return self._round_anchor(value if self.is_distance else 0.5 * extent, _RING)

    def _round_anchor(self, radius: float, angles: Sequence[float]) -> list[tuple[float, float]]:
        x, y = self.anchors[0][:2]
        return [(x + radius * math.cos(each), y + radius * math.sin(each)) for each in angles]
