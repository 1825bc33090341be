"""Wheeled robots, driven by odometry or commands."""

from collections.abc import Mapping
from typing import ClassVar, NamedTuple

from dzobs_ros.channels import Inputs
from dzobs_ros.models.base import Pose, Vehicle
from dzobs_ros.numerics import (
    Array,
    Number,
    Vector,
    components,
    cos_sin,
    diagonal,
    like,
    stack,
    stack_rows,
    where,
    wrap,
)
from dzobs_ros.settings import Entry, Setting, Values


class WheelInputs(NamedTuple):
    """Each is None while it is unknown. The gyro's rate takes the place of the wheels'."""

    speed: Number = None
    sideways_speed: Number = None
    yaw_rate: Number = None
    gyro_rate: Number = None


class Omnidirectional(Vehicle):
    """(x', y') = R(yaw) (speed, sideways speed), yaw' = ω, integrated exactly along the arc."""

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
        "gyro_density": Setting(
            "real",
            "The same while `imu` gives the yaw rate, in rad²/s.",
            1e-5,
            minimum=0.0,
            live=True,
            tuned="density",
        ),
        "speed_density": Setting(
            "real",
            "`position_density` gains this times the speed squared; in s. Default: none.",
            minimum=0.0,
            live=True,
        ),
        "turn_density": Setting(
            "real",
            "The yaw's density gains this times the yaw rate squared; in s. Default: none.",
            minimum=0.0,
            live=True,
        ),
    }
    states = ("x", "y", "yaw")
    inputs: tuple[str, ...] = ("speed", "sideways_speed", "yaw_rate")
    input_names: tuple[str, ...] = (*inputs, "gyro_rate")
    dimensions = 2
    has_heading = True

    def __init__(self, values: Values) -> None:
        self._height = values["height"]
        self._by_speed, self._by_turn = (values.get(f"{n}_density") for n in ("speed", "turn"))
        position, self.gyro_density = values["position_density"], values["gyro_density"]
        self._wheel_noise, self._gyro_noise = (
            stack_rows([[position, 0.0, 0.0], [0.0, position, 0.0], [0.0, 0.0, yaw]])
            for yaw in (values["yaw_density"], self.gyro_density)
        )

    def named(self, inputs: Inputs) -> WheelInputs:
        return WheelInputs(*inputs)

    def in_force(self, inputs: Inputs) -> Inputs:
        used = self._used(inputs)
        return tuple([getattr(used, name) for name in self.inputs])

    def _used(self, inputs: Inputs) -> WheelInputs:
        """With zero for what is unknown."""
        ahead, left, wheels, gyro = self.named(inputs)
        yaw_rate = wheels if gyro is None else gyro
        return WheelInputs(*[0.0 if each is None else each for each in (ahead, left, yaw_rate)])

    def linearize(self, state: Array, inputs: Inputs, dt: float) -> tuple[Array, Array, Array]:
        x, y, yaw = components(state)
        ahead, left, _, yaw_rate = self.twist(state, inputs)
        half_turn = 0.5 * yaw_rate * dt
        cos, sin = cos_sin(yaw + half_turn)
        chord = dt * _sinc(half_turn)  # for unit speed
        dx, dy = chord * (cos * ahead - sin * left), chord * (sin * ahead + cos * left)
        F = stack_rows([[1.0, 0.0, -dy], [0.0, 1.0, dx], [0.0, 0.0, 1.0]])
        noise = self._wheel_noise if self.named(inputs).gyro_rate is None else self._gyro_noise
        after = stack((x + dx, y + dy, yaw + 2.0 * half_turn))
        if self._by_speed or self._by_turn:
            position = (self._by_speed or 0.0) * (ahead * ahead + left * left)
            more = diagonal(stack((position, position, (self._by_turn or 0.0) * yaw_rate**2)))
            noise = like(noise, more) + like(more, noise)
        return after, F, noise * dt

    def input_jacobian(self, state: Array, inputs: Inputs, dt: float) -> Array:
        ahead, left, _, yaw_rate = self.twist(state, inputs)
        half_turn = 0.5 * yaw_rate * dt
        cos, sin = cos_sin(components(state)[2] + half_turn)
        chord = dt * _sinc(half_turn)
        vx, vy = cos * ahead - sin * left, sin * ahead + cos * left
        # A faster turn swings the chord, and shortens it.
        swing, stretch = 0.5 * dt * chord, 0.5 * dt * dt * _sinc_slope(half_turn)
        by_input = {
            "speed": (chord * cos, chord * sin, 0.0),
            "sideways_speed": (-chord * sin, chord * cos, 0.0),
            "yaw_rate": (stretch * vx - swing * vy, stretch * vy + swing * vx, dt),
        }
        return stack_rows([by_input[name] for name in self.inputs]).swapaxes(0, 1)

    def input_column(self, name: str) -> int:
        return self.inputs.index("yaw_rate" if name == "gyro_rate" else name)

    def twist_slope(self, name: str, by_velocity: Vector, by_rates: Vector) -> Number:
        return {"speed": by_velocity[0], "sideways_speed": by_velocity[1]}.get(name, by_rates[2])

    def difference(self, state: Array, other: Array) -> Array:
        return self.normalize(state - other)

    def normalize(self, state: Array) -> Array:
        x, y, yaw = components(state)
        return stack((x, y, wrap(yaw)))

    def pose(self, state: Array) -> Pose:
        x, y, yaw = components(state)
        return x, y, self._height, yaw

    def gradient(
        self, x: Number, y: Number, z: Number, yaw: Number, roll: Number = 0.0, pitch: Number = 0.0
    ) -> Array:
        return stack((x, y, yaw))

    def twist(self, state: Array, inputs: Inputs) -> Pose:
        ahead, left, yaw_rate, _ = self._used(inputs)
        return ahead, left, 0.0, yaw_rate


class Unicycle(Omnidirectional):
    """The same with no sideways speed: x' = v cos yaw, y' = v sin yaw, yaw' = ω."""

    inputs = ("speed", "yaw_rate")
    input_names = (*inputs, "gyro_rate")

    def named(self, inputs: Inputs) -> WheelInputs:
        return WheelInputs(inputs[0], 0.0, *inputs[1:]) if inputs else WheelInputs()


def _sinc(angle: Number) -> Number:
    angle = where(angle == 0.0, 1e-30, angle)
    return cos_sin(angle)[1] / angle


def _sinc_slope(angle: Number) -> Number:
    angle = where(angle == 0.0, 1e-30, angle)
    cos, sin = cos_sin(angle)
    return (cos - sin / angle) / angle
