"""Measurement functions h(x) with their gradients."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
from transforms3d.euler import euler2mat

from dzobs_ros.channels import Inputs, Measurement
from dzobs_ros.models.base import Vehicle
from dzobs_ros.numerics import Array, Number, atan2, cos_sin, sqrt

# Added to a squared distance, so that on the anchor itself a gradient is 0 and not 0/0.
_TINY = 1e-24


class Mount:
    """A sensor's place on a vehicle: x, y, z, roll, pitch, yaw in the body frame."""

    def __init__(self, vehicle: Vehicle, placement: Sequence[float] = (0.0,) * 6) -> None:
        self.vehicle = vehicle
        self._x, self._y, self.height = placement[:3]
        self._off_axis = bool(self._x or self._y)
        # The sensor's x and y axes in the body frame.
        self.axes: list[list[float]] = np.asarray(euler2mat(*placement[3:])).T[:2].tolist()

    def locate(self, state: Array) -> tuple[Number, Number, Number, Number, Number, Number]:
        """The sensor's x, y, z in the world, the body's yaw, and dx/dyaw, dy/dyaw."""
        x, y, z, yaw = self.vehicle.pose(state)
        if not self._off_axis:
            return x, y, z + self.height, yaw, 0.0, 0.0
        cos, sin = cos_sin(yaw)
        arm_x, arm_y = cos * self._x - sin * self._y, sin * self._x + cos * self._y
        return x + arm_x, y + arm_y, z + self.height, yaw, -arm_y, arm_x

    def gradient(
        self, x: Number, y: Number, z: Number, swing_x: Number, swing_y: Number, yaw: Number = 0.0
    ) -> Array:
        """A gradient in the state, from the derivatives in the sensor's position."""
        if self._off_axis:
            yaw = yaw + x * swing_x + y * swing_y
        return self.vehicle.gradient(x, y, z, yaw)


class ToAnchor(ABC):
    """A measurement between a sensor and an anchor. An anchor with no z is level with it."""

    is_angle: bool

    def __init__(self, mount: Mount, anchor: Sequence[float]) -> None:
        self.mount = mount
        self.anchor = tuple(anchor)
        self._x, self._y = anchor[:2]
        self._z = anchor[2] if len(anchor) == 3 else None

    @abstractmethod
    def evaluate(self, state: Array, inputs: Inputs) -> tuple[Number, Array]: ...


class Range(ToAnchor):
    is_angle = False

    def evaluate(self, state: Array, inputs: Inputs) -> tuple[Number, Array]:
        x, y, z, _, swing_x, swing_y = self.mount.locate(state)
        dx, dy, dz = x - self._x, y - self._y, 0.0 if self._z is None else z - self._z
        distance = sqrt(dx * dx + dy * dy + (dz * dz + _TINY))
        climb = dz / distance if self.mount.vehicle.dimensions == 3 else 0.0
        return distance, self.mount.gradient(dx / distance, dy / distance, climb, swing_x, swing_y)


class BearingFromAnchor(ToAnchor):
    """The world angle of the line from the anchor to the sensor."""

    is_angle = True

    def evaluate(self, state: Array, inputs: Inputs) -> tuple[Number, Array]:
        x, y, _, _, swing_x, swing_y = self.mount.locate(state)
        dx, dy = x - self._x, y - self._y
        squared = dx * dx + dy * dy + _TINY
        return atan2(dy, dx), self.mount.gradient(
            -dy / squared, dx / squared, 0.0, swing_x, swing_y
        )


class BearingFromBody(ToAnchor):
    """The angle to the anchor in the sensor's xy plane, counter-clockwise from its x axis."""

    is_angle = True

    def evaluate(self, state: Array, inputs: Inputs) -> tuple[Number, Array]:
        x, y, z, yaw, swing_x, swing_y = self.mount.locate(state)
        dx, dy, up = self._x - x, self._y - y, 0.0 if self._z is None else self._z - z
        cos, sin = cos_sin(yaw)
        ahead, left = cos * dx + sin * dy, cos * dy - sin * dx
        (xx, xy, xz), (yx, yy, yz) = self.mount.axes
        u, v = xx * ahead + xy * left + xz * up, yx * ahead + yy * left + yz * up
        squared = u * u + v * v + _TINY
        by_u, by_v = -v / squared, u / squared
        by_ahead, by_left = by_u * xx + by_v * yx, by_u * xy + by_v * yy
        return atan2(v, u), self.mount.gradient(
            sin * by_left - cos * by_ahead,
            -sin * by_ahead - cos * by_left,
            -(by_u * xz + by_v * yz),
            swing_x,
            swing_y,
            by_ahead * left - by_left * ahead,
        )


class Position:
    """One world coordinate of the sensor: 0 for x, 1 for y, 2 for z."""

    is_angle = False

    def __init__(self, mount: Mount, axis: int) -> None:
        self.mount = mount
        self.axis = axis

    def evaluate(self, state: Array, inputs: Inputs) -> tuple[Number, Array]:
        located = self.mount.locate(state)
        x, y, z = (float(axis == self.axis) for axis in range(3))
        return located[self.axis], self.mount.gradient(x, y, z, *located[4:])


class Heading:
    """The body's yaw."""

    is_angle = True

    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle = vehicle

    def evaluate(self, state: Array, inputs: Inputs) -> tuple[Number, Array]:
        return self._vehicle.pose(state)[3], self._vehicle.gradient(0.0, 0.0, 0.0, 1.0)


def distance_of(measurement: Measurement, error: Number, state: Array) -> Number:
    """How far the body must be off, in m, for this error in the measurement."""
    if not measurement.is_angle or isinstance(measurement, Heading):  # a radian counts as a metre
        return error
    gradient = measurement.evaluate(state, ())[1]  # one over the anchor's distance
    return error / (np.hypot(gradient[0], gradient[1]) + 1e-6)
