"""How the learnt errors of wheels and gyro enter the motion."""

from collections.abc import Sequence

import numpy as np

from dzobs_ros.channels import Inputs
from dzobs_ros.filtering.augmented_state import AugmentedState
from dzobs_ros.filtering.observability import InputMean
from dzobs_ros.models.vehicles.wheeled import Omnidirectional
from dzobs_ros.numerics import Array, Number, anywhere, components, like, outer, stack
from dzobs_ros.unknowns.of_inputs import InputBias, calibrated

_STILL, _STILL_ON_AVERAGE = 1e-3, 0.01  # m/s or rad/s
_TURNED = 4.0  # standard deviations: the gyro says that the standing robot is being turned
_GYRO_JITTER = 0.02  # rad/s, that a robot at rest may show


class InputErrors:
    """Their states follow the vehicle's at once, so F has its leading columns only."""

    def __init__(self, vehicle: Omnidirectional, layout: AugmentedState) -> None:
        self._vehicle, self._own, self._unknowns = vehicle, layout.own, layout.of_inputs
        self.rows = [layout.rows[each] for each in self._unknowns]
        self._columns = [vehicle.input_column(each.input) for each in self._unknowns]
        biases = (u for u in self._unknowns if isinstance(u, InputBias) and u.input == "gyro_rate")
        self._gyro_bias = next(((layout.rows[each], each.prior) for each in biases), None)

    def calibrated(self, x: Array, inputs: Inputs) -> tuple[Inputs, list[Number]]:
        """The true inputs, and the derivative in each state of the input that it acts on."""
        states, priors = components(x), [each.prior for each in self._unknowns]
        values = [prior * states[row] for prior, row in zip(priors, self.rows, strict=True)]
        true, slopes = calibrated(self._vehicle, self._unknowns, values, inputs)
        return true, [prior * slope for prior, slope in zip(priors, slopes, strict=True)]

    def linearize(self, x: Array, inputs: Inputs, dt: float) -> tuple[Array, Array, Array]:
        """As the model's, with a column of the Jacobian for each of these states too."""
        own, (true, slopes) = x[self._own], self.calibrated(x, inputs)
        after, F, Q = self._vehicle.linearize(own, true, dt)
        columns = self._vehicle.input_jacobian(own, true, dt)[:, self._columns]
        return after, np.concatenate((F, columns * like(stack(slopes), own)), axis=1), Q

    def zero_rate_update(
        self, x: Array, P: Array, inputs: Inputs, means: Sequence[InputMean], dt: float
    ) -> tuple[Array, Array]:
        """While the wheels stand still, the gyro reads its own bias."""
        named = self._vehicle.named(inputs)
        if self._gyro_bias is None or named.gyro_rate is None or named.speed is None:
            return x, P
        pairs = zip(inputs[: len(self._vehicle.inputs)], means, strict=False)
        wheels = [(value, each.mean) for value, each in pairs if value is not None]
        is_still = (sum(abs(value) for value, _ in wheels) < _STILL) | (
            sum(abs(mean) + 0.1 * abs(value) for value, mean in wheels) < _STILL_ON_AVERAGE
        )
        if not anywhere(is_still):
            return x, P
        row, prior = self._gyro_bias
        PH = P[:, row] * prior
        spread, innovation = PH[row] * prior, named.gyro_rate - prior * x[row]
        is_used = is_still & (innovation**2 < _TURNED**2 * spread + _GYRO_JITTER**2)
        gain = PH * (is_used / (spread + self._vehicle.gyro_density / dt + 1e-12))
        return x + gain * innovation, P - outer(PH, gain)
