"""What the Lipschitz and the circle-criterion observers share: a constant gain L on y = C x."""

from abc import abstractmethod
from collections.abc import Iterable, Sequence

import numpy as np

from dzobs_ros.channels import Inputs, Reading
from dzobs_ros.errors import InputError
from dzobs_ros.models.plants.nonlinear import Nonlinear
from dzobs_ros.models.plants.state_space.system import System
from dzobs_ros.numerics import Array, like, stack
from dzobs_ros.observers.base import Observer, Trim
from dzobs_ros.observers.sampled import longest_stable_period
from dzobs_ros.settings import Setting, Values, as_matrix

GAIN = Setting("matrix", "The gain, n×p. A - LC must be stable.", required=True)
MAX_PERIOD = Setting(
    "real",
    "Longest sample period that the gain is good for, in s. Slower samples are warned of, and "
    "their correction is limited. Default: 0.8 of where the linearised loop turns unstable.",
    positive=True,
)
_MARGIN = 0.8


def longest_period(slopes: Iterable[Array], L: Array, C: Array) -> float:
    """A period at which the sampled loop is stable for each of these Jacobians of f, frozen."""
    stable = (A for A in slopes if np.linalg.eigvals(A - L @ C).real.max() < 0.0)
    return _MARGIN * min(longest_stable_period(System(A, C), L) for A in stable)


class FixedGain(Observer[Array]):
    def __init__(self, plant: Nonlinear, slopes: Sequence[Array], C: Array, values: Values) -> None:
        """`slopes` are the linear part A, then any other Jacobians that the loop meets."""
        self._plant, self._C = plant, C
        self._L = as_matrix(values["L"], len(plant.states), len(C), "observer.L")
        poles = np.linalg.eigvals(slopes[0] - self._L @ C)
        if poles.real.max() >= 0.0:
            raise InputError(
                f"observer.L: A - LC has a pole at {poles[poles.real.argmax()]:.4g}, so it is not "
                "stable. Check the gain's sign, or let `dzobs synthesize` design it"
            )
        self.max_period = values.get("max_period") or longest_period(slopes, self._L, C)
        self._measured = np.linalg.pinv(C) @ C

    @abstractmethod
    def _step(
        self,
        state: Array,
        inputs: Inputs,
        rows: tuple[int, ...],
        intervals: tuple[float, ...],
        shaped: Array,
    ) -> Array:
        """How far the injection of these outputs moves the state, with the model frozen."""

    def start(self, state: Array, covariance: Array) -> Array:
        return state

    def predict(self, belief: Array, inputs: Inputs, dt: float) -> Array:
        return self._plant.propagate(belief, inputs, dt)

    def correct(
        self, belief: Array, readings: Sequence[Reading], inputs: Inputs, trim: Trim
    ) -> Array:
        expected = self._plant.output(belief, inputs)
        rows = tuple(reading.channel.output or 0 for reading in readings)
        shaped = [
            trim.shape(reading, reading.innovation(expected[row]), reading.variance)[0]
            for reading, row in zip(readings, rows, strict=True)
        ]
        waits = [trim.interval(reading) for reading in readings]
        intervals = tuple(min(wait, self.max_period) for wait in waits)
        step = self._step(belief, inputs, rows, intervals, stack(shaped))
        if max(waits) > self.max_period:
            # An error in an unmeasured state has had longer to show in the output than the gain
            # assumes, so the same innovation stands for a smaller one.
            measured = self._measured.dot(step)
            step = measured + (step - measured) * (self.max_period / max(waits))
        return belief + like(step, belief)

    def state(self, belief: Array) -> Array:
        return belief
