"""The extended Kalman filter, which on a linear plant is the Kalman filter."""

from collections.abc import Mapping, Sequence
from typing import ClassVar

import numpy as np

from dzobs_ros.channels import Inputs, Reading
from dzobs_ros.models.base import Model
from dzobs_ros.numerics import (
    Array,
    anywhere,
    dot,
    expm1,
    like,
    matvec,
    minimum,
    outer,
    sandwich,
)
from dzobs_ros.observers.base import Observer, Trim
from dzobs_ros.settings import Entry, Setting, Values

# Over a long gap exp(2μΔ) would overflow; by this exponent the past is forgotten anyway.
_MAX_EXPONENT = 20.0
# Rounding would leave P indefinite if one reading could shrink it by more than this factor.
_MAX_SHRINK = 1e-12


class ExtendedKalman(Observer[tuple[Array, Array]]):
    """P ← exp(2μΔ) F P Fᵀ + Q; then for each reading in turn, x̂ ← x̂ + K φ(r), K = P Hᵀ / S."""

    settings: ClassVar[Mapping[str, Entry]] = {
        "stability": Setting(
            "real",
            "Prescribed degree of stability μ, in 1/s: old data fade at least this fast.",
            0.0,
            minimum=0.0,
            live=True,
        ),
    }
    is_kalman = True

    def __init__(self, model: Model, values: Values) -> None:
        self._model = model
        self._stability = values["stability"]
        self._fades = anywhere(self._stability > 0.0)

    def start(self, state: Array, covariance: Array) -> tuple[Array, Array]:
        return state, covariance

    def predict(
        self, belief: tuple[Array, Array], inputs: Inputs, dt: float
    ) -> tuple[Array, Array]:
        state, F, Q = self._model.linearize(belief[0], inputs, dt)
        P = sandwich(F, belief[1])
        if self._fades:
            P *= 1.0 + expm1(minimum(2.0 * dt * self._stability, _MAX_EXPONENT))
        P += like(Q, P)
        return state, P

    def correct(
        self, belief: tuple[Array, Array], readings: Sequence[Reading], inputs: Inputs, trim: Trim
    ) -> tuple[Array, Array]:
        state, P = belief
        for reading in readings:
            expected, H = reading.channel.measurement.evaluate(state, inputs)
            PH = matvec(P, H)
            S = abs(dot(H, PH)) * (1.0 + _MAX_SHRINK) + reading.variance
            shaped, shrink = trim.shape(reading, reading.innovation(expected), S)
            state = state + PH * (shaped / S)
            P = P - outer(PH, PH * (shrink / S))
        return state, P

    def widen(self, belief: tuple[Array, Array], variances: Array) -> tuple[Array, Array]:
        state, P = belief
        return state, P + like(np.eye(len(P)), P) * like(variances, state)

    def state(self, belief: tuple[Array, Array]) -> Array:
        return belief[0]

    def covariance(self, belief: tuple[Array, Array]) -> Array:
        return belief[1]
