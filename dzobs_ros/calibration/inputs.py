"""How the learnt errors of wheels and gyro enter the motion."""

from collections.abc import Sequence

import numpy as np

from dzobs_ros.calibration.errors import ErrorModel, Term
from dzobs_ros.calibration.observability import Motion
from dzobs_ros.channels import Inputs
from dzobs_ros.models.vehicles.wheeled import Omnidirectional
from dzobs_ros.numerics import Array, Number, anywhere, components, like, outer, stack

_STILL, _STILL_ON_AVERAGE = 1e-3, 0.01  # m/s or rad/s
_TURNED = 4.0  # standard deviations: the gyro says that the standing robot is being turned
_GYRO_JITTER = 0.02  # rad/s, that a robot at rest may show


class DrivenErrors:
    """input ← (1 + scale) input - bias"""

    def __init__(self, vehicle: Omnidirectional, errors: ErrorModel) -> None:
        self._vehicle, self._errors = vehicle, errors
        self._wheels = len(vehicle.inputs)
        # The gyro stands in for the last of the model's inputs.
        self._columns = [min(place, self._wheels - 1) for place, _ in errors.of_inputs]
        self.count = self._wheels + any(place == self._wheels for place, _ in errors.of_inputs)

    def calibrated(self, x: Array, inputs: Inputs) -> tuple[Inputs, list[Number]]:
        """The true inputs, and the derivative in each term of the one that it acts on."""
        values, true, slopes = components(x), list(inputs), []
        unused = self._wheels - (self._vehicle.gyro_of(inputs) is not None)
        # Wheels that stand still report exactly zero, whatever their bias.
        rolls = sum(abs(each) for each in inputs[: self._wheels] if each is not None) > 0.0
        for place, term in self._errors.of_inputs:
            slope: Number = 0.0
            if place != unused and inputs[place] is not None:
                bias = -1.0 if place == self._wheels else -1.0 * rolls
                slope = term.std * (inputs[place] if term.is_scale else bias)
                true[place] = true[place] + slope * values[term.row]
            slopes.append(slope)
        return tuple(true), slopes

    def linearize(self, x: Array, inputs: Inputs, dt: float) -> tuple[Array, Array, Array]:
        """As the model's, with a column of the Jacobian for each of the input's terms too."""
        own, (true, slopes) = x[self._errors.own], self.calibrated(x, inputs)
        after, F, Q = self._vehicle.linearize(own, true, dt)
        columns = self._vehicle.input_jacobian(own, true, dt)[:, self._columns]
        return after, np.concatenate((F, columns * like(stack(slopes), own)), axis=1), Q

    def rested(
        self, x: Array, P: Array, inputs: Inputs, motions: Sequence[Motion], dt: float
    ) -> tuple[Array, Array]:
        """While the wheels stand still, the gyro reads its own bias."""
        bias, gyro = self._errors.gyro_bias, self._vehicle.gyro_of(inputs)
        if bias is None or gyro is None or inputs[0] is None:
            return x, P
        wheels = [
            pair
            for pair in zip(inputs[: self._wheels], motions, strict=False)
            if pair[0] is not None
        ]
        is_still = (sum(abs(value) for value, _ in wheels) < _STILL) | (
            sum(abs(motion.mean) + 0.1 * abs(value) for value, motion in wheels) < _STILL_ON_AVERAGE
        )
        return self._read_bias(x, P, bias, gyro, dt, is_still) if anywhere(is_still) else (x, P)

    def _read_bias(
        self, x: Array, P: Array, bias: Term, gyro: Number, dt: float, is_still: Number
    ) -> tuple[Array, Array]:
        PH = P[:, bias.row] * bias.std
        spread, innovation = PH[bias.row] * bias.std, gyro - bias.std * x[bias.row]
        is_used = is_still & (innovation**2 < _TURNED**2 * spread + _GYRO_JITTER**2)
        gain = PH * (is_used / (spread + self._vehicle.gyro_density / dt + 1e-12))
        return x + gain * innovation, P - outer(PH, gain)
