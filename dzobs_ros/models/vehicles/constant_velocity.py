"""A point whose acceleration is white noise."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import ClassVar

import numpy as np

from dzobs_ros.channels import Inputs
from dzobs_ros.errors import InputError
from dzobs_ros.models.base import Pose, Vehicle
from dzobs_ros.numerics import Array, Number, Vector, components, like, stack, stack_rows
from dzobs_ros.settings import Entry, Setting, Values

HEIGHT_LIMITS = Setting(
    "reals",
    "The lowest and the highest z of a 3-D model, in m. Among anchors in one plane they tell the "
    "body from its mirror image.",
    lengths=(2,),
)


def height_limits(values: Values) -> tuple[float, float] | None:
    if "height_limits" not in values:
        return None
    low, high = values["height_limits"]
    if low >= high:
        raise InputError("model.height_limits: give the lowest z, and then a higher one")
    return low, high


class _Polynomials:
    """F and Q, which are cubic in dt, from their coefficients of 1, dt and so on."""

    def __init__(self, motion: Sequence[Array], noise: Sequence[Array]) -> None:
        shape = noise[0].shape
        self._is_batch, self._shape = len(shape) > 2, (2, *shape)
        pairs = zip(motion, noise, strict=True)
        self._terms = np.array([np.append(np.broadcast_to(like(F, Q), shape), Q) for F, Q in pairs])

    # Fixed-rate drivers and simulators come back to the same few intervals.
    @lru_cache(maxsize=16)  # noqa: B019
    def at(self, dt: float) -> tuple[Array, Array]:
        both = np.array((1.0, dt, dt * dt, dt * dt * dt)).dot(self._terms).reshape(self._shape)
        return both[0, ..., 0] if self._is_batch else both[0], both[1]


class ConstantVelocity(Vehicle):
    """p' = v, v' = w. It has no heading: the body's axes are the world's."""

    settings: ClassVar[Mapping[str, Entry]] = {
        "dimensions": Setting(
            "integer", "2: states x, y, vx, vy. 3: x, y, z, vx, vy, vz.", 2, minimum=2, maximum=3
        ),
        "height": Setting("real", "z of the body when `dimensions` is 2, in m.", 0.0),
        "height_limits": HEIGHT_LIMITS,
        "acceleration_density": Setting(
            "real",
            "Power density of the acceleration, in m²/s³. Higher follows turns sooner.",
            0.3,
            minimum=0.0,
            live=True,
            tuned="density",
        ),
        "position_density": Setting(
            "real",
            "Power density of a random walk in position on top of that, in m²/s. Default: none.",
            minimum=0.0,
            live=True,
            tuned="density",
        ),
    }
    has_heading = False

    def __init__(self, values: Values) -> None:
        self.dimensions = values["dimensions"]
        axes = ("x", "y", "z")[: self.dimensions]
        self.states = (*axes, *(f"v{axis}" for axis in axes))
        self._height = values["height"]
        self.height_limits = height_limits(values)
        if self.height_limits and self.dimensions != 3:
            raise InputError("model.height_limits: needs dimensions: 3. In 2-D, give `height`")

        def per_axis(block: list[list[Number]], batch: Number = 0.0) -> Array:
            matrix = stack_rows([[entry + 0.0 * batch for entry in row] for row in block])
            return np.kron(matrix, like(np.eye(self.dimensions), matrix)).astype(float)

        density, walk = values["acceleration_density"], values.get("position_density", 0.0)
        motion: tuple[list[list[Number]], ...] = (
            [[1, 0], [0, 1]],
            [[0, 1], [0, 0]],
            [[0, 0], [0, 0]],
            [[0, 0], [0, 0]],
        )
        noise = (
            [[0.0, 0.0], [0.0, 0.0]],
            [[walk, 0.0], [0.0, density]],
            [[0.0, density / 2], [density / 2, 0.0]],
            [[density / 3, 0.0], [0.0, 0.0]],
        )
        self._polynomials = _Polynomials(
            [per_axis(block) for block in motion],
            [per_axis(block, density + walk) for block in noise],
        )

    def linearize(self, state: Array, inputs: Inputs, dt: float) -> tuple[Array, Array, Array]:
        F, Q = self._polynomials.at(dt)
        return F.dot(state), F, Q

    def pose(self, state: Array) -> Pose:
        values = components(state)
        return values[0], values[1], values[2] if self.dimensions == 3 else self._height, 0.0

    def gradient(
        self, x: Number, y: Number, z: Number, yaw: Number, roll: Number = 0.0, pitch: Number = 0.0
    ) -> Array:
        return stack((x, y, 0.0, 0.0) if self.dimensions == 2 else (x, y, z, 0.0, 0.0, 0.0))

    def twist_gradient(self, state: Array, by_velocity: Vector, by_rates: Vector) -> Array:
        return stack((*[0.0] * self.dimensions, *by_velocity[: self.dimensions]))

    def twist(self, state: Array, inputs: Inputs) -> Pose:
        velocity = components(state)[self.dimensions :]
        return velocity[0], velocity[1], velocity[2] if self.dimensions == 3 else 0.0, 0.0
