"""A body in free 3-D motion, driven by a strapdown IMU."""

from collections.abc import Mapping
from typing import ClassVar, NamedTuple

import numpy as np

from dzobs_ros.channels import Inputs
from dzobs_ros.models.base import Pose, Vehicle
from dzobs_ros.models.vehicles.constant_velocity import HEIGHT_LIMITS, height_limits
from dzobs_ros.models.vehicles.rotations import (
    cross,
    from_angles,
    from_vector,
    to_angles,
    to_vector,
)
from dzobs_ros.numerics import (
    Array,
    Number,
    Vector,
    anywhere,
    components,
    like,
    matmul,
    matvec,
    minimum,
    stack,
    stack_rows,
    where,
)
from dzobs_ros.settings import Entry, Setting, Values

GRAVITY = 9.80665  # m/s². Where it differs, the accelerometer's bias takes that up
POSITION, VELOCITY, ATTITUDE = slice(0, 3), slice(3, 6), slice(6, 9)
ACCELEROMETER_BIAS, GYRO_BIAS = slice(9, 12), slice(12, 15)
ROLL, PITCH, YAW = range(ATTITUDE.start, ATTITUDE.stop)
ASTRAY = 1.0  # m. After a larger jump, the attitude is found afresh
_TUMBLING = 0.25  # rad²/s, by which the attitude is lost while no gyro follows it


def _density(doc: str, default: float) -> Setting:
    return Setting("real", doc, default, minimum=0.0, live=True, tuned="density")


class ImuInputs(NamedTuple):
    """The rates of turn and the specific force in the body frame; None while the IMU is silent."""

    wx: Number = None
    wy: Number = None
    wz: Number = None
    ax: Number = None
    ay: Number = None
    az: Number = None
    trust: Number = None  # the share of the accelerometer's reading that is believed
    is_yaw_observable: Number = 1.0  # 0 if the acceleration is too small to tell the yaw by

    @property
    def is_heard(self) -> bool:
        return self.wx is not None

    @property
    def force(self) -> Vector:
        return self.ax, self.ay, self.az


class Inertial(Vehicle):
    """p' = v, v' = R (a - b_a) + g, R' = R [ω - b_ω]×.

    The state names the attitude by roll, pitch and yaw. Its error, and so its covariance, is a
    small turn about the world's x, y and z axes, which has no singularity. This is the
    error-state form of a strapdown filter, without the Earth's rotation.
    """

    settings: ClassVar[Mapping[str, Entry]] = {
        "accelerometer_density": _density("Its noise, in m²/s³: (0.05 m/s²/√Hz)².", 2.5e-3),
        "gyro_density": _density("Its noise, in rad²/s: (0.002 rad/s/√Hz)².", 4e-6),
        "accelerometer_bias_density": Setting(
            "real", "How fast its bias wanders, in m²/s⁵.", 1e-4, minimum=0.0, live=True
        ),
        "gyro_bias_density": Setting(
            "real", "How fast its bias wanders, in rad²/s³.", 1e-8, minimum=0.0, live=True
        ),
        "accelerometer_bias_std": Setting("real", "At the start, in m/s².", 0.3, minimum=0.0),
        "gyro_bias_std": Setting("real", "At the start, in rad/s.", 0.02, minimum=0.0),
        "acceleration_density": Setting(
            "real",
            "As for constant_velocity, which stands in for a silent or shaking IMU; in m²/s³.",
            0.3,
            minimum=0.0,
            live=True,
        ),
        "height_limits": HEIGHT_LIMITS,
    }
    states = (
        *("x", "y", "z", "vx", "vy", "vz", "roll", "pitch", "yaw"),
        *(f"{sensor}_bias_{axis}" for sensor in ("accelerometer", "gyro") for axis in "xyz"),
    )
    inputs = input_names = ("wx", "wy", "wz", "ax", "ay", "az", "trust")
    longest_step = 0.04
    dimensions = 3
    has_heading = True
    tilts = True

    def __init__(self, values: Values) -> None:
        self._values = values
        self.height_limits = height_limits(values)
        stds = [values["accelerometer_bias_std"]] * 3 + [values["gyro_bias_std"]] * 3
        self.bias_stds = dict(enumerate(stds, ACCELEROMETER_BIAS.start))

    def linearize(self, state: Array, inputs: Inputs, dt: float) -> tuple[Array, Array, Array]:
        named = ImuInputs(*inputs)
        is_heard = named.is_heard
        *measured, trust, shows_yaw = self.in_force(named)
        sample = like(stack(measured), state)
        half = from_vector((sample[:3] - state[GYRO_BIAS]) * (0.5 * dt * is_heard))
        R = matmul(from_angles(*components(state[ATTITUDE])), half)  # in the middle of the step
        fx, fy, fz = components(matvec(R, sample[3:] - state[ACCELEROMETER_BIAS]) * trust)
        gain = stack((fx, fy, fz - GRAVITY * trust)) * dt
        after = state.copy()
        after[POSITION] += (state[VELOCITY] + 0.5 * gain) * dt
        after[VELOCITY] += gain
        after[ATTITUDE] = to_angles(matmul(R, half))

        by_turn = stack_rows(
            [[0.0, fz, -fy * shows_yaw], [-fz, 0.0, fx * shows_yaw], [fy, -fx, 0.0]]
        )
        F = like(_IDENTITY + _MOTION * dt, R) + np.zeros(state.shape[1:])
        F[ATTITUDE, GYRO_BIAS] = R * (-dt * is_heard)
        F[VELOCITY, ATTITUDE] = by_turn * dt
        F[VELOCITY, ACCELEROMETER_BIAS] = R * (-dt * trust)
        F[VELOCITY, GYRO_BIAS] = matmul(by_turn, R) * (-0.5 * dt * dt)
        F[POSITION, 6:] = F[VELOCITY, 6:] * (0.5 * dt)
        return after, F, self._noise(trust, is_heard, dt)

    def _noise(self, trust: Number, is_heard: bool, dt: float) -> Array:
        values = self._values
        push = values["accelerometer_density"] + (1.0 - trust) * values["acceleration_density"]
        turn = values["gyro_density"] if is_heard else _TUMBLING
        walks = (values[f"{sensor}_bias_density"] * dt for sensor in ("accelerometer", "gyro"))
        sizes = stack((push * dt**3 / 3.0, push * dt, turn * dt, *walks, push * dt**2 / 2.0))
        noise: Array = _NOISE_PLACES.dot(sizes).reshape(15, 15, *sizes.shape[1:])
        return noise

    def corrected(self, state: Array, step: Array) -> Array:
        after = state + step
        R = from_angles(*components(state[ATTITUDE]))
        after[ATTITUDE] = to_angles(matmul(from_vector(step[ATTITUDE]), R))
        return after

    def difference(self, state: Array, other: Array) -> Array:
        step = state - other
        own, back = (from_angles(*components(each[ATTITUDE])) for each in (state, other))
        step[ATTITUDE] = to_vector(matmul(own, back.swapaxes(0, 1)))
        return step

    def twist_gradient(self, state: Array, by_velocity: Vector, by_rates: Vector) -> Array:
        """δ(Rᵀv) = Rᵀ(δv + v × δθ), and δω = -δb_ω."""
        in_world = self.to_world(state, by_velocity)
        by_turn = cross(in_world, components(state[VELOCITY]))
        still = (0.0,) * 3
        return stack((*still, *in_world, *by_turn, *still, *(-each for each in by_rates)))

    def pose(self, state: Array) -> Pose:
        values = components(state)
        return values[0], values[1], values[2], values[8]

    def tilt(self, state: Array) -> tuple[Number, Number]:
        roll, pitch, _ = components(state[ATTITUDE])
        return roll, pitch

    def to_world(self, state: Array, vector: Vector) -> Vector:
        R = from_angles(*components(state[ATTITUDE]))
        turned: Vector = components(matvec(R, stack(vector)))
        return turned

    def to_body(self, state: Array, vector: Vector) -> Vector:
        R = from_angles(*components(state[ATTITUDE]))
        turned: Vector = components(matvec(R.swapaxes(0, 1), stack(vector)))
        return turned

    def gradient(
        self, x: Number, y: Number, z: Number, yaw: Number, roll: Number = 0.0, pitch: Number = 0.0
    ) -> Array:
        return stack((x, y, z, 0.0, 0.0, 0.0, roll, pitch, yaw, *(0.0,) * 6))

    def scatter(self, distance: Number) -> Array:
        """An IMU that has led the estimate so far astray is wrong in more than the position."""
        squared = distance * distance
        speed, turn = minimum(squared, 4.0), where(distance > ASTRAY, 1.0, 0.0)
        bias = minimum(squared, 0.5)
        return stack((*[squared] * 3, *[speed] * 3, *[turn] * 3, *[bias] * 3, *[0.0] * 3))

    def rates(self, state: Array, inputs: Inputs) -> Vector:
        if not any(map(anywhere, inputs)):  # silent
            return 0.0, 0.0, 0.0
        return [
            rate - bias for rate, bias in zip(inputs, components(state[GYRO_BIAS]), strict=False)
        ]

    def twist(self, state: Array, inputs: Inputs) -> Pose:
        vx, vy, vz = self.to_body(state, components(state[VELOCITY]))
        return vx, vy, vz, self.rates(state, inputs)[2]


def _block(row: int, column: int) -> Array:
    """Ones on the diagonal of one 3×3 block of the 15×15."""
    return np.kron(np.outer(np.eye(5)[row], np.eye(5)[column]), np.eye(3)).astype(float)


_IDENTITY, _MOTION = np.eye(15), _block(0, 1)
# Where each size of `_noise` goes in Q: the five diagonal blocks, then position with velocity.
_NOISE_PLACES = np.array(
    [*(_block(each, each).ravel() for each in range(5)), (_MOTION + _MOTION.T).ravel()]
).T
