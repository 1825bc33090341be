"""What a sensor on a vehicle sees of its motion, and the chain rule back to the state.

A measurement function is written against the sensor's kinematics, so it serves every vehicle.
"""

from abc import abstractmethod
from collections.abc import Sequence
from copy import copy
from functools import cached_property
from typing import NamedTuple, TypeVar

from dzobs_ros.channels import Inputs, Measurement
from dzobs_ros.models.base import Vehicle
from dzobs_ros.models.vehicles.rotations import cross, from_angles
from dzobs_ros.numerics import Array, Number, Vector, anywhere, components

ZERO = (0.0, 0.0, 0.0)
Own = TypeVar("Own", bound="VehicleMeasurement")


class Mount:
    """A sensor's place on a vehicle: x, y, z, roll, pitch, yaw in the body frame."""

    def __init__(self, vehicle: Vehicle, placement: Sequence[Number] = (0.0,) * 6) -> None:
        self.vehicle = vehicle
        self.place, self._angles = tuple(placement[:3]), tuple(placement[3:])
        # Whether a turn of the body moves the sensor.
        self.has_lever_arm = any(
            anywhere(each != 0.0) for each in self.place[: 3 if vehicle.tilts else 2]
        )

    @cached_property
    def axes(self) -> list[Vector]:
        """The sensor's x, y and z axes in the body frame."""
        return [components(axis) for axis in from_angles(*self._angles).T]

    def shifted(self, axis: int, distance: Number) -> "Mount":
        return Mount(self.vehicle, (*shifted(self.place, axis, distance), *self._angles))


def shifted(point: Vector, axis: int, distance: Number) -> Vector:
    return tuple(each + distance if own == axis else each for own, each in enumerate(point))


class Kinematics:
    """How a sensor moves. In a batch, each number is an array."""

    __slots__ = ("inputs", "lever_arm", "mount", "position", "state")

    def __init__(self, mount: Mount, state: Array, inputs: Inputs) -> None:
        self.mount, self.state, self.inputs = mount, state, inputs
        x, y, z, _ = mount.vehicle.pose(state)
        self.lever_arm: Vector | None = None  # along the world's axes
        if mount.has_lever_arm:
            self.lever_arm = arm = mount.vehicle.to_world(state, mount.place)
            self.position = x + arm[0], y + arm[1], z + arm[2]
        else:
            self.position = x, y, z + mount.place[2]

    @property
    def attitude(self) -> Vector:
        """The body's roll, pitch and yaw."""
        vehicle = self.mount.vehicle
        return *vehicle.tilt(self.state), vehicle.pose(self.state)[3]

    @property
    def velocity(self) -> Vector:
        """v + ω × place: that of the sensor's own place, along the body's axes."""
        body = self.mount.vehicle.twist(self.state, self.inputs)
        swing = cross(self.rates, self.mount.place)
        return body[0] + swing[0], body[1] + swing[1], body[2] + swing[2]

    @property
    def rates(self) -> Vector:
        """ω, about the body's axes."""
        return self.mount.vehicle.rates(self.state, self.inputs)

    def to_world(self, vector: Vector) -> Vector:
        return self.mount.vehicle.to_world(self.state, vector)

    def to_body(self, vector: Vector) -> Vector:
        return self.mount.vehicle.to_body(self.state, vector)


class Prediction(NamedTuple):
    """h, and its gradients in the sensor's kinematics. None means that it depends on none."""

    value: Number
    by_position: Vector = ZERO
    by_attitude: Vector = ZERO  # in a small turn about each of the world's axes
    by_velocity: Vector | None = None
    by_rates: Vector | None = None

    @property
    def needs_twist(self) -> bool:
        return self.by_velocity is not None or self.by_rates is not None


class VehicleMeasurement(Measurement):
    """One scalar function of a sensor's kinematics."""

    anchors: tuple[Vector, ...] = ()  # the places in the world that it depends on

    def __init__(self, mount: Mount) -> None:
        self.mount = mount

    @abstractmethod
    def predict(self, sensor: Kinematics) -> Prediction: ...

    def evaluate(self, state: Array, inputs: Inputs) -> tuple[Number, Array]:
        sensor = Kinematics(self.mount, state, inputs)
        prediction = self.predict(sensor)
        return prediction.value, state_gradient(sensor, prediction)

    def by_anchor(self, sensor: Kinematics, prediction: Prediction, which: int) -> Vector:
        """The gradient in an anchor's place. To move a lone anchor is to move the sensor back."""
        x, y, z = prediction.by_position
        return -x, -y, -z

    def replaced(self: Own, **attributes: object) -> Own:
        """A copy with another mount, say."""
        other = copy(self)
        vars(other).update(attributes)
        return other


def state_gradient(sensor: Kinematics, prediction: Prediction) -> Array:
    """H. A turn δθ of the body moves the sensor by δθ × lever arm."""
    _, by_position, (roll, pitch, yaw), by_velocity, by_rates = prediction
    vehicle = sensor.mount.vehicle
    if sensor.lever_arm is not None:
        swing = cross(sensor.lever_arm, by_position)
        roll, pitch, yaw = roll + swing[0], pitch + swing[1], yaw + swing[2]
    x, y, z = by_position
    if by_velocity is None and by_rates is None:
        return vehicle.gradient(x, y, z, yaw, roll, pitch)
    # One filter's gradient and a batch's are added with the states last, where they broadcast.
    by_twist = vehicle.twist_gradient(sensor.state, *twist_gradient(sensor, prediction))
    total: Array = (vehicle.gradient(x, y, z, yaw, roll, pitch).T + by_twist.T).T
    return total


def twist_gradient(sensor: Kinematics, prediction: Prediction) -> tuple[Vector, Vector]:
    """In the velocity of the body's origin, and in its rates."""
    by_velocity, by_rates = prediction.by_velocity or ZERO, prediction.by_rates or ZERO
    swing = cross(sensor.mount.place, by_velocity)
    return by_velocity, (by_rates[0] + swing[0], by_rates[1] + swing[1], by_rates[2] + swing[2])
