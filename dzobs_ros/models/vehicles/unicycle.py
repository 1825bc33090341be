"""A wheeled robot, driven by odometry or commands."""

from collections.abc import Mapping
from typing import ClassVar

from dzobs_ros.channels import Inputs
from dzobs_ros.models.base import Pose, Vehicle
from dzobs_ros.numerics import Array, Number, components, cos_sin, stack, stack_rows, wrap
from dzobs_ros.settings import Entry, Setting, Values


class Unicycle(Vehicle):
    """x' = v cos yaw, y' = v sin yaw, yaw' = ω, integrated exactly along the arc."""

    settings: ClassVar[Mapping[str, Entry]] = {
        "height": Setting("real", "z of the body, in m.", 0.0),
        "position_density": Setting(
            "real",
            "How fast dead reckoning drifts in x and in y, in m²/s.",
            1e-4,
            minimum=0.0,
            live=True,
            tuned="density",
        ),
        "yaw_density": Setting(
            "real",
            "How fast dead reckoning drifts in yaw, in rad²/s.",
            1e-3,
            minimum=0.0,
            live=True,
            tuned="density",
        ),
    }
    states = ("x", "y", "yaw")
    inputs = ("speed", "yaw_rate")
    dimensions = 2
    has_heading = True

    def __init__(self, values: Values) -> None:
        self._height = values["height"]
        position, yaw = values["position_density"], values["yaw_density"]
        self._density = stack_rows([[position, 0.0, 0.0], [0.0, position, 0.0], [0.0, 0.0, yaw]])

    def linearize(self, state: Array, inputs: Inputs, dt: float) -> tuple[Array, Array, Array]:
        x, y, yaw = components(state)
        speed, yaw_rate = inputs
        half_turn = 0.5 * yaw_rate * dt
        nonzero = half_turn + 1e-30 * (half_turn == 0.0)
        chord = speed * dt * cos_sin(nonzero)[1] / nonzero
        cos, sin = cos_sin(yaw + half_turn)
        dx, dy = chord * cos, chord * sin
        F = stack_rows([[1.0, 0.0, -dy], [0.0, 1.0, dx], [0.0, 0.0, 1.0]])
        return stack((x + dx, y + dy, yaw + 2.0 * half_turn)), F, self._density * dt

    def normalize(self, state: Array) -> Array:
        x, y, yaw = components(state)
        return stack((x, y, wrap(yaw)))

    def pose(self, state: Array) -> Pose:
        x, y, yaw = components(state)
        return x, y, self._height, yaw

    def gradient(self, x: Number, y: Number, z: Number, yaw: Number) -> Array:
        return stack((x, y, yaw))

    def twist(self, state: Array, inputs: Inputs) -> Pose:
        return inputs[0], 0.0, 0.0, inputs[1]
