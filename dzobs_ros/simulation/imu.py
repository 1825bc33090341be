"""A MEMS IMU: white noise, wandering biases, and its faults."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from dzobs_ros.numerics import Array
from dzobs_ros.simulation import messages
from dzobs_ros.simulation.messages import Message
from dzobs_ros.simulation.run import Run

TOPIC = "/imu"
# As the inertial model names them.
ERRORS = {
    "gyro_density": 1e-6,
    "accelerometer_density": 1e-4,
    "gyro_bias_density": 1e-8,
    "accelerometer_bias_density": 1e-6,
    "gyro_bias_std": 0.01,
    "accelerometer_bias_std": 0.1,
}
_SHAKEN_ALONG = np.array([0.0, 0.0, 0.0, 0.6, 0.0, 0.8])


def _by_axis(name: str) -> Array:
    return np.repeat([ERRORS[f"gyro_{name}"], ERRORS[f"accelerometer_{name}"]], 3)


class Imu:
    def __init__(self, run: Run, rate: float) -> None:
        self._run, self._rng = run, np.random.default_rng([run.seed, 3])
        self._noise = np.sqrt(_by_axis("density") * rate)
        self._walk = np.sqrt(_by_axis("bias_density") / rate)
        self._bias = _by_axis("bias_std") * self._rng.normal(size=6)
        self._bias[2] += run.size("gyro_bias")

    def read(
        self, stamp: int, elapsed: float, rates: Sequence[float], force: Sequence[float]
    ) -> Iterator[Message]:
        """Its message, unless it is silent. The true values are along the body's axes."""
        draws = self._rng.normal(size=13)
        self._bias += self._walk * draws[:6]
        shake = self._run.size("vibration") * abs(draws[12]) * math.sqrt(math.pi / 2)
        errors = self._bias + self._noise * draws[6:12] + shake * _SHAKEN_ALONG
        sample = np.add((*rates, *force), errors).tolist()
        start, end = self._run.gap("imu_outage")
        if not start <= elapsed < end:
            yield messages.imu(TOPIC, stamp, sample[:3], sample[3:])
