"""What an IMU's samples say of its units and its mount, by gravity and by the wheels."""

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from transforms3d.euler import euler2mat, mat2euler

from dzobs_ros.decoding.fields import MISSING, FieldPath
from dzobs_ros.estimator.input_series import Series
from dzobs_ros.models.vehicles.inertial import GRAVITY
from dzobs_ros.numerics import Array
from dzobs_ros.sensors.base.hypotheses import DEGREE
from dzobs_ros.settings import Values

_FORCE_UNITS = {1.0: "m/s²", GRAVITY: "g", GRAVITY / 1000: "thousandths of g"}
# For the body's axis that points up, the roll and pitch that would make it z.
_LEVELLINGS = {
    (0, 0, 1): (0.0, 0.0),
    (0, 0, -1): (math.pi, 0.0),
    (0, 1, 0): (math.pi / 2, 0.0),
    (0, -1, 0): (-math.pi / 2, 0.0),
    (1, 0, 0): (0.0, -math.pi / 2),
    (-1, 0, 0): (0.0, math.pi / 2),
}
_TOO_FAST = 5.0  # rad/s. Hardly a body keeps that up for a tenth of the time
_WINDOW = 1.0  # s, over which the wheels' noise and a delay average out
_STRAIGHT, _TURNING = 0.02, 0.05  # rad/s
_ALIKE = 0.5  # a correlation. Skidding wheels give little more


class Mistake(NamedTuple):
    key: str  # under `imu`
    value: Any  # that mends it
    text: str


class ImuSamples(NamedTuple):
    """As they stand in the messages."""

    times: Array  # s
    rates: Array  # a row for each sample
    forces: Array  # NaN if the messages have none

    @classmethod
    def of(cls, records: Iterable[tuple[float, Any]], values: Values) -> "ImuSamples":
        """From times and messages. `values` are the settings under `imu`."""
        paths = [FieldPath(values[key], key) for key in ("angular_velocity", "linear_acceleration")]
        rows = [[time, *(x for path in paths for x in _vector(path, m))] for time, m in records]
        table = np.array(rows, dtype=float).reshape(-1, 7)
        table[~(np.abs(table) < 1e15)] = np.nan
        table = table[np.isfinite(table[:, :4]).all(axis=1)]
        return cls(table[:, 0], table[:, 1:4], table[:, 4:])

    def gravity(self) -> tuple[float, Array] | None:
        """The unit in which the mean force is that of gravity, and that force."""
        forces = self.forces[np.isfinite(self.forces).all(axis=1)]
        mean = np.median(forces, axis=0) if len(forces) else np.zeros(3)
        size = float(np.linalg.norm(mean))
        fitting = [unit for unit in _FORCE_UNITS if 0.7 < unit * size / GRAVITY < 1.4]
        return (fitting[0], mean) if fitting else None

    def yaw_rates(self, values: Values) -> Series:
        return Series(self.times, values["gyro_scale"] * self.rates @ _rotation(values)[2])

    def brisk_rate(self, values: Values) -> float:
        """In rad/s. It turns faster for a tenth of the time."""
        return float(np.percentile(np.linalg.norm(self.rates * values["gyro_scale"], axis=1), 90))


def _vector(path: FieldPath, message: Any) -> tuple[float, float, float]:
    with suppress(*MISSING):
        vector = path.get(message)
        x, y, z = (vector.x, vector.y, vector.z) if hasattr(vector, "x") else vector
        return x, y, z
    return math.nan, math.nan, math.nan


def _rotation(values: Values) -> Array:
    return np.asarray(euler2mat(*values.get("mount", (0.0,) * 6)[3:]))


def turn_ratio(gyro: Series, wheels: Series | None) -> float | None:
    """The gyro's yaw rate over the wheels'; 0 if the two are unrelated, and None with no turn."""
    if wheels is None or not len(wheels.times):
        return None
    start, end = max(gyro.times[0], wheels.times[0]), min(gyro.times[-1], wheels.times[-1])
    if end - start < 3 * _WINDOW:
        return None
    felt, driven = (each.means(np.arange(start, end, _WINDOW)) for each in (gyro, wheels))
    if np.sqrt(np.mean(driven**2)) < _TURNING:
        return None
    if (is_straight := np.abs(driven) < _STRAIGHT).any():
        felt -= np.median(felt[is_straight])  # its bias
    product = float(felt @ driven)
    is_alike = abs(product) > _ALIKE * np.linalg.norm(felt) * np.linalg.norm(driven)
    return product / float(driven @ driven) if is_alike else 0.0


def mistakes(
    imu: ImuSamples, values: Values, wheels: Series | None, is_planar: bool
) -> Iterator[Mistake]:
    """In the settings `values`. `wheels` are their yaw rates. Each builds on those before."""
    if gravity := imu.gravity():
        unit, force = gravity
        if not is_planar and not 0.7 < abs(values["accelerometer_scale"]) / unit < 1.4:
            text = f"its accelerometer reads {_FORCE_UNITS[unit]}, by the size of gravity"
            yield Mistake("accelerometer_scale", unit, text)
        elif values["accelerometer_scale"] < 0.0:
            force = -force
        # A yaw rate that is right needs no mount, however it came about.
        is_right = (
            values["gyro_scale"] < 0.0 or (turn_ratio(imu.yaw_rates(values), wheels) or 0) > 0
        )
        for mistake in () if is_planar and is_right else _levelled(values, force):
            values = {**values, "mount": mistake.value}
            yield mistake
    ratio = turn_ratio(imu.yaw_rates(values), wheels)
    in_degrees = abs(ratio) > DEGREE**-0.5 if ratio else imu.brisk_rate(values) > _TOO_FAST
    if in_degrees or (ratio or 0.0) < 0.0:
        yield gyro_mistake(values, in_degrees, is_reversed=(ratio or 0.0) < 0.0)


def gyro_mistake(values: Values, in_degrees: bool, is_reversed: bool = False) -> Mistake:
    faults = ["reads degrees a second"] * in_degrees + ["turns against the wheels"] * is_reversed
    scale = values["gyro_scale"] * (DEGREE if in_degrees else 1.0) * (-1.0 if is_reversed else 1.0)
    return Mistake("gyro_scale", float(f"{scale:.7g}"), f"its gyro {' and '.join(faults)}")


def _levelled(values: Values, force: Array) -> Iterator[Mistake]:
    """By right angles only, since the body need not have stood level."""
    up = _rotation(values) @ force
    axis = max(_LEVELLINGS, key=lambda each: float(up @ each))
    if axis[2] != 1:
        angles = mat2euler(euler2mat(*_LEVELLINGS[axis], 0.0) @ _rotation(values))
        mount = [*values.get("mount", (0.0,) * 6)[:3], *angles]
        posture = "is upside down" if axis[2] else "stands on its side"
        mount = [round(float(each), 5) + 0.0 for each in mount]
        yield Mistake("mount", mount, f"it {posture}, by the direction of gravity")
