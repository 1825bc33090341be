"""Keeps a plant's disturbances and biases out of the published state."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from dzobs_ros.channels import Inputs, Reading
from dzobs_ros.numerics import Array, Number, components, sqrt
from dzobs_ros.observers.adapters.adapter import Adapter
from dzobs_ros.observers.base import Trim

UNKNOWN_STD = 1e3


class Augmented(Adapter[Any]):
    """The inner observer has the constants as states. They start at zero, and unknown."""

    def start(self, state: Array, covariance: Array) -> Any:
        own, count = len(state), len(self._model.A)
        widened = np.zeros((count, count, *covariance.shape[2:]))
        widened[:own, :own] = covariance
        widened[range(own, count), range(own, count)] = UNKNOWN_STD**2
        return self._inner.start(self._model.padded(state), widened)

    def predict(self, belief: Any, inputs: Inputs, dt: float) -> Any:
        return self._inner.predict(belief, inputs, dt)

    def correct(self, belief: Any, readings: Sequence[Reading], inputs: Inputs, trim: Trim) -> Any:
        return self._inner.correct(belief, readings, inputs, trim)

    def state(self, belief: Any) -> Array:
        return self._inner.state(belief)[: len(self._model.states)]

    def whole_state(self, belief: Any) -> Array:
        return self._inner.state(belief)

    def covariance(self, belief: Any) -> Array | None:
        covariance, own = self._inner.covariance(belief), len(self._model.states)
        return None if covariance is None else covariance[:own, :own]

    def adapted(self, belief: Any) -> dict[str, Number]:
        values, covariance = components(self._inner.state(belief)), self._inner.covariance(belief)
        adapted = dict(self._inner.adapted(belief))
        for index, name in enumerate(self._model.constants, len(self._model.states)):
            adapted[name] = values[index]
            if covariance is not None:
                adapted[f"{name}_std"] = sqrt(abs(covariance[index, index]))
        return adapted
