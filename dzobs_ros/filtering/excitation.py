"""When an IMU's motion shows the yaw, and when its accelerometer has gone wrong."""

import math
from typing import NamedTuple

import numpy as np

from dzobs_ros.models.vehicles.inertial import ACCELEROMETER_BIAS, POSITION, VELOCITY, YAW
from dzobs_ros.models.vehicles.rotations import cross, from_vector
from dzobs_ros.numerics import Array, Number, Vector, first, like

_SMOOTHING = np.array([0.3, 2.0])  # s
_EXCITATION = 0.25  # m/s² of level acceleration, above which the yaw shows
_MEMORY = 0.5  # s
_LASTING = 5.0  # standard deviations
_LEAST_PULL = 0.05  # m/s
_ASTRAY = 1.0  # m, and m/s, by which such an estimate may be off
_TWISTED = 0.2  # rad, by which the pull may have turned it


def mean_forces(forces: Array | None, rates: Vector, force: Vector, dt: float) -> Array:
    """A short and a long mean of the specific force, as two columns.

    The gyro alone carries them along, so that a wrong tilt does not pass for motion.
    """
    now = np.array([[first(each)] for each in force])
    if forces is None:
        return np.hstack((now, now))
    turned = from_vector(np.array([-dt * first(each) for each in rates])) @ forces
    return np.asarray(turned + np.minimum(dt / _SMOOTHING, 1.0) * (now - turned))


def is_yaw_observable(forces: Array) -> bool:
    """Whether the latest force is well off the vertical that the longer mean shows."""
    lately, longer = forces.T.tolist()
    return math.hypot(*cross(lately, longer)) > _EXCITATION * math.hypot(*longer)


class SummedCorrections(NamedTuple):
    """A fading sum of the velocity's corrections, and the variance that chance gives it.

    A lasting pull shows that the estimate is astray. Either the readings were wrong before, or
    the accelerometer's bias has leapt, as under a vibration that it has filtered out. Left
    unsaid, both would twist the attitude.
    """

    pull: Number = 0.0
    variance: Number = 0.0

    def faded(self, dt: float) -> "SummedCorrections":
        kept = math.exp(-dt / _MEMORY)
        return SummedCorrections(self.pull * kept, self.variance * kept * kept)

    def updated(
        self, step: Array, shrink: Array, forces: Array | None
    ) -> tuple["SummedCorrections", Array | None]:
        """After a correction of the state and of P; with the variances to add, if it has leapt."""
        pull = self.pull + step[VELOCITY]
        variance = self.variance + shrink.diagonal().T[VELOCITY]
        has_leapt = (pull * pull > _LASTING**2 * variance + _LEAST_PULL**2).any(axis=0)
        if not has_leapt.any():
            return SummedCorrections(pull, variance), None
        variances = np.zeros(step.shape)
        variances[POSITION] = variances[VELOCITY] = _ASTRAY**2 * has_leapt
        variances[YAW] = _TWISTED**2 * has_leapt
        if forces is not None:  # the bias cannot have leapt by more than the accelerometer shows
            felt = like(forces[:, 0] - forces[:, 1], step)
            variances[ACCELEROMETER_BIAS] = felt * felt * has_leapt
        return SummedCorrections(pull * ~has_leapt, variance), variances
