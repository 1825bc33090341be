"""The interfaces of models: vehicles, which have a pose, and plants, which have outputs."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar, TypeAlias

import numpy as np

from dzobs_ros.channels import Inputs, Notifier
from dzobs_ros.numerics import Array, Number, Vector, cos_sin, minimum
from dzobs_ros.settings import Entry, Values

Pose: TypeAlias = tuple[Number, Number, Number, Number]  # x, y, z, yaw


class Model(Notifier, ABC):
    """x' = f(x, u), with u held between its messages. Shapes follow `dzobs_ros.numerics`."""

    settings: ClassVar[Mapping[str, Entry]]
    states: tuple[str, ...]
    inputs: tuple[str, ...] = ()

    @abstractmethod
    def __init__(self, values: Values) -> None: ...

    @abstractmethod
    def linearize(self, state: Array, inputs: Inputs, dt: float) -> tuple[Array, Array, Array]:
        """The state after dt, its Jacobian F in the old state, and the process noise Q."""

    def propagate(self, state: Array, inputs: Inputs, dt: float) -> Array:
        """The state after dt."""
        return self.linearize(state, inputs, dt)[0]

    def operating_point(self) -> tuple[Array, Inputs]:
        """The state and the inputs to assume before anything is known."""
        return np.zeros(len(self.states)), (0.0,) * len(self.inputs)

    def corrected(self, state: Array, step: Array) -> Array:
        """The state moved by a step in the coordinates of its covariance. More may follow it."""
        return state + step

    def in_force(self, inputs: Inputs) -> Inputs:
        """One number for each of the model's inputs. An unknown one counts as zero."""
        return tuple([0.0 if each is None else each for each in inputs])

    def normalize(self, state: Array) -> Array:
        """The state as it is published, with angles wrapped and limits kept."""
        return state


class Vehicle(Model):
    """A model with a pose. Its states x, y and, if it has them, z and yaw carry those names."""

    dimensions: int
    has_heading: bool
    tilts = False  # it has a roll and a pitch too
    # Bounds a standard deviation for the states that a pose fix does not give.
    unknown_std: float = 1.0
    height_limits: tuple[float, float] | None = None  # of z, if that is a state
    input_names: tuple[str, ...] = ()  # all that may drive it: `inputs`, and what stands in for one
    bias_stds: Mapping[int, Number] = {}  # the prior of each state that is a sensor's bias, by row
    longest_step = math.inf  # s over which its inputs may be taken as constant

    @property
    def has_odometry(self) -> bool:
        """An IMU measures no distance, so it holds a lasting error no better than no input."""
        return bool(self.inputs) and not self.tilts

    @abstractmethod
    def pose(self, state: Array) -> Pose: ...

    @abstractmethod
    def gradient(
        self, x: Number, y: Number, z: Number, yaw: Number, roll: Number = 0.0, pitch: Number = 0.0
    ) -> Array:
        """A gradient in the state, from the derivatives in the position and in a turn about
        each of the world's axes."""

    def tilt(self, state: Array) -> tuple[Number, Number]:
        """Roll and pitch."""
        return 0.0, 0.0

    def to_world(self, state: Array, vector: Vector) -> Vector:
        """A vector along the body's axes, along the world's."""
        cos, sin = cos_sin(self.pose(state)[3])
        return cos * vector[0] - sin * vector[1], sin * vector[0] + cos * vector[1], vector[2]

    def to_body(self, state: Array, vector: Vector) -> Vector:
        cos, sin = cos_sin(self.pose(state)[3])
        return cos * vector[0] + sin * vector[1], cos * vector[1] - sin * vector[0], vector[2]

    def normalize(self, state: Array) -> Array:
        if self.height_limits is None:
            return state
        state = state.copy()
        state[2] = np.clip(state[2], *self.height_limits)
        return state

    def rates(self, state: Array, inputs: Inputs) -> Vector:
        """Of turn, about the body's x, y and z."""
        return 0.0, 0.0, self.twist(state, inputs)[3]

    def input_jacobian(self, state: Array, inputs: Inputs, dt: float) -> Array:
        """The derivative of the state after dt in the inputs."""
        return np.zeros((len(state), 0, *state.shape[1:]))

    def difference(self, state: Array, other: Array) -> Array:
        """state ⊖ other: the step by which `corrected` leads from the other to the state."""
        return state - other

    def twist_gradient(self, state: Array, by_velocity: Vector, by_rates: Vector) -> Array:
        """A gradient in the state, from those in the velocity and the rates in the body frame."""
        return np.zeros(len(self.states))

    def twist_slope(self, name: str, by_velocity: Vector, by_rates: Vector) -> Number:
        """The same in one of `input_names`."""
        return 0.0

    def input_column(self, name: str) -> int:
        """Of `input_jacobian`, for one of `input_names`."""
        return self.inputs.index(name)

    def scatter(self, distance: Number) -> Array:
        """The variance that each state gains when the body has been carried this far."""
        squared = distance * distance
        return self.gradient(squared, squared, squared, minimum(squared, 1.0))

    @abstractmethod
    def twist(self, state: Array, inputs: Inputs) -> Pose:
        """vx, vy, vz in the body frame, and the yaw rate."""


class Plant(Model):
    """A model with outputs y = h(x, u)."""

    outputs: tuple[str, ...]

    @abstractmethod
    def output(self, state: Array, inputs: Inputs) -> Array: ...

    @abstractmethod
    def output_jacobian(self, state: Array, inputs: Inputs) -> Array: ...
