"""The Luenberger observer, and the base of observers made of several coupled ones."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import ClassVar

import numpy as np

from dzobs_ros.channels import Inputs, Reading
from dzobs_ros.errors import InputError
from dzobs_ros.models.base import Model
from dzobs_ros.models.linear import Linear
from dzobs_ros.numerics import Array, like, stack
from dzobs_ros.observers.base import Observer, Trim
from dzobs_ros.observers.sampled import longest_stable_period, sampled_gain
from dzobs_ros.settings import Entry, Setting, Values, as_matrix

MAX_PERIOD = Setting(
    "real",
    "Longest sample period that the gain is good for, in s. Slower samples are warned of, and "
    "correct as if they had come after this time. Default: where the loop turns unstable.",
    positive=True,
)


class Luenberger(Observer[tuple[Array, ...]]):
    """x̂' = A x̂ + B u + L φ(y - C x̂ - D u). The belief holds one estimate for each member."""

    settings: ClassVar[Mapping[str, Entry]] = {
        "L": Setting("matrix", "The gain, n×p. A - LC must be stable.", required=True),
        "max_period": MAX_PERIOD,
    }
    _loop_name = "A - LC"

    def __init__(self, model: Model, values: Values) -> None:
        if not isinstance(model, Linear):
            raise InputError(f"observer.type: {values['type']} needs model.type: linear")
        self._model = model
        self._L = self._gain(values, len(model.states), len(model.outputs))
        A, self._C = (np.kron(np.eye(self.members), M).astype(float) for M in (model.A, model.C))
        poles = np.linalg.eigvals(A - self._L @ self._C)
        worst = poles[poles.real.argmax()]
        if worst.real >= 0.0:
            raise InputError(
                f"observer: {self._loop_name} is not stable: it has a pole at {worst:.4g}. "
                "Check the gain's sign, or let `dzobs synthesize` design it"
            )
        self.max_period = values.get("max_period") or longest_stable_period(A, self._L, self._C)
        self._sampled_gain = lru_cache(maxsize=32)(self._integrate_gain)

    def _gain(self, values: Values, states: int, outputs: int) -> Array:
        """From the innovations of all members to the states of all members."""
        return as_matrix(values["L"], states, outputs, "observer.L")

    def _integrate_gain(self, rows: tuple[int, ...], intervals: tuple[float, ...]) -> Array:
        return sampled_gain(self._L[:, rows], self._C[rows, :], np.array(intervals))

    def start(self, state: Array, covariance: Array) -> tuple[Array, ...]:
        return (state,) * self.members

    def predict(self, belief: tuple[Array, ...], inputs: Inputs, dt: float) -> tuple[Array, ...]:
        return tuple(self._model.propagate(state, inputs, dt) for state in belief)

    def correct(
        self, belief: tuple[Array, ...], readings: Sequence[Reading], inputs: Inputs, trim: Trim
    ) -> tuple[Array, ...]:
        rows, intervals, shaped = [], [], []
        for member, state in enumerate(belief):
            expected = self._model.output(state, inputs)
            for reading in readings:
                row = reading.channel.output or 0
                innovation = reading.innovation(expected[row])
                rows.append(member * len(expected) + row)
                intervals.append(min(trim.interval(reading), self.max_period))
                shaped.append(trim.shape(reading, innovation, reading.variance, member)[0])
        step = self._sampled_gain(tuple(rows), tuple(intervals)).dot(stack(shaped))
        n = len(belief[0])
        return tuple(x + like(step[i * n : (i + 1) * n], x) for i, x in enumerate(belief))

    def state(self, belief: tuple[Array, ...]) -> Array:
        return belief[0] if self.members == 1 else sum(belief[1:], belief[0]) / self.members
