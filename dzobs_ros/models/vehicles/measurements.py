"""Measurement functions h(x) with their gradients."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
from transforms3d.euler import euler2mat

from dzobs_ros.channels import Inputs, Measurement
from dzobs_ros.models.base import Vehicle
from dzobs_ros.models.vehicles.rotations import cross
from dzobs_ros.numerics import Array, Number, Vector, atan2, cos_sin, minimum, sqrt

# Added to a squared distance, so that on the anchor itself a gradient is 0 and not 0/0.
_TINY = 1e-24
_NONE = (0.0, 0.0, 0.0)


class Mount:
    """A sensor's place on a vehicle: x, y, z, roll, pitch, yaw in the body frame."""

    def __init__(self, vehicle: Vehicle, placement: Sequence[float] = (0.0,) * 6) -> None:
        self.vehicle = vehicle
        self._place, self.height = tuple(placement[:3]), placement[2]
        self._swings = any(self._place[: 3 if vehicle.tilts else 2])
        # The sensor's x and y axes in the body frame.
        self.axes: list[list[float]] = np.asarray(euler2mat(*placement[3:])).T[:2].tolist()

    def locate(self, state: Array) -> tuple[Number, Number, Number, Vector | None]:
        """The sensor's x, y, z in the world, and its lever arm there if a turn can move it."""
        x, y, z, _ = self.vehicle.pose(state)
        if not self._swings:
            return x, y, z + self.height, None
        arm = self.vehicle.to_world(state, self._place)
        return x + arm[0], y + arm[1], z + arm[2], arm

    def gradient(self, by_place: Vector, arm: Vector | None, by_turn: Vector = _NONE) -> Array:
        """A gradient in the state, from those in the sensor's position and in its own turn."""
        roll, pitch, yaw = by_turn
        if arm is not None:
            swing = cross(arm, by_place)
            roll, pitch, yaw = roll + swing[0], pitch + swing[1], yaw + swing[2]
        return self.vehicle.gradient(by_place[0], by_place[1], by_place[2], yaw, roll, pitch)


class ToAnchor(ABC):
    """A measurement between a sensor and an anchor. An anchor with no z is level with it."""

    is_angle: bool

    def __init__(self, mount: Mount, anchor: Sequence[float]) -> None:
        self.mount = mount
        self.anchor = tuple(anchor)

    @abstractmethod
    def evaluate(self, state: Array, inputs: Inputs) -> tuple[Number, Array]: ...

    def distance(self, state: Array) -> Number:
        """To the nearest anchor that it depends on."""
        return _sight_line(*self.mount.locate(state)[:3], self.anchor)[0]


def _sight_line(x: Number, y: Number, z: Number, anchor: Sequence[float]) -> tuple[Number, Vector]:
    """The distance from the anchor to a point, and the unit vector along that way."""
    dx, dy, dz = x - anchor[0], y - anchor[1], z - anchor[2] if len(anchor) == 3 else 0.0
    distance = sqrt(dx * dx + dy * dy + (dz * dz + _TINY))
    return distance, (dx / distance, dy / distance, dz / distance)


class Range(ToAnchor):
    is_angle = False

    def evaluate(self, state: Array, inputs: Inputs) -> tuple[Number, Array]:
        x, y, z, arm = self.mount.locate(state)
        distance, direction = _sight_line(x, y, z, self.anchor)
        return distance, self.mount.gradient(direction, arm)


class RangeDifference(ToAnchor):
    """The distance to the anchor, less that to the reference."""

    is_angle = False

    def __init__(self, mount: Mount, anchor: Sequence[float], reference: Sequence[float]) -> None:
        super().__init__(mount, anchor)
        self.reference = tuple(reference)

    def evaluate(self, state: Array, inputs: Inputs) -> tuple[Number, Array]:
        x, y, z, arm = self.mount.locate(state)
        (distance, a), (less, b) = (
            _sight_line(x, y, z, each) for each in (self.anchor, self.reference)
        )
        return distance - less, self.mount.gradient((a[0] - b[0], a[1] - b[1], a[2] - b[2]), arm)

    def distance(self, state: Array) -> Number:
        to_reference, _ = _sight_line(*self.mount.locate(state)[:3], self.reference)
        return minimum(super().distance(state), to_reference)


class BearingFromAnchor(ToAnchor):
    """The world angle of the line from the anchor to the sensor."""

    is_angle = True

    def evaluate(self, state: Array, inputs: Inputs) -> tuple[Number, Array]:
        x, y, _, arm = self.mount.locate(state)
        dx, dy = x - self.anchor[0], y - self.anchor[1]
        squared = dx * dx + dy * dy + _TINY
        return atan2(dy, dx), self.mount.gradient((-dy / squared, dx / squared, 0.0), arm)


class BearingFromBody(ToAnchor):
    """The angle to the anchor in the sensor's xy plane, counter-clockwise from its x axis."""

    is_angle = True

    def evaluate(self, state: Array, inputs: Inputs) -> tuple[Number, Array]:
        vehicle, anchor = self.mount.vehicle, self.anchor
        x, y, z, arm = self.mount.locate(state)
        line = anchor[0] - x, anchor[1] - y, anchor[2] - z if len(anchor) == 3 else 0.0
        ahead, left, up = vehicle.to_body(state, line)
        (xx, xy, xz), (yx, yy, yz) = self.mount.axes
        u, v = xx * ahead + xy * left + xz * up, yx * ahead + yy * left + yz * up
        squared = u * u + v * v + _TINY
        by_u, by_v = -v / squared, u / squared
        by_line = vehicle.to_world(
            state, (by_u * xx + by_v * yx, by_u * xy + by_v * yy, by_u * xz + by_v * yz)
        )
        by_place = -by_line[0], -by_line[1], -by_line[2]
        return atan2(v, u), self.mount.gradient(by_place, arm, cross(by_line, line))


class Position:
    """One world coordinate of the sensor: 0 for x, 1 for y, 2 for z."""

    is_angle = False

    def __init__(self, mount: Mount, axis: int) -> None:
        self.mount = mount
        self.axis = axis
        self._direction = tuple(float(each == axis) for each in range(3))

    def evaluate(self, state: Array, inputs: Inputs) -> tuple[Number, Array]:
        *place, arm = self.mount.locate(state)
        return place[self.axis], self.mount.gradient(self._direction, arm)


class Heading:
    """The body's yaw."""

    is_angle = True

    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle = vehicle

    def evaluate(self, state: Array, inputs: Inputs) -> tuple[Number, Array]:
        yaw, (_, pitch) = self._vehicle.pose(state)[3], self._vehicle.tilt(state)
        # With the nose up or down, a turn about a level axis swings it sideways too.
        (cos, sin), (level, drop) = cos_sin(yaw), cos_sin(pitch)
        slope = drop / level
        return yaw, self._vehicle.gradient(0.0, 0.0, 0.0, 1.0, slope * cos, slope * sin)


def distance_of(measurement: Measurement, error: Number, state: Array) -> Number:
    """How far the body must be off, in m, for this error in the measurement."""
    if not measurement.is_angle or isinstance(measurement, Heading):  # a radian counts as a metre
        return error
    gradient = measurement.evaluate(state, ())[1]  # one over the anchor's distance
    return error / (np.hypot(gradient[0], gradient[1]) + 1e-6)
