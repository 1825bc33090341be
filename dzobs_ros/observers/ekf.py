"""The extended Kalman filter, which on a linear plant is the Kalman filter."""

from collections.abc import Mapping, Sequence
from typing import ClassVar, TypeAlias

import numpy as np

from dzobs_ros.channels import Inputs, Reading
from dzobs_ros.models.base import Model
from dzobs_ros.numerics import (
    Array,
    Number,
    anywhere,
    diagonal,
    dot,
    like,
    matvec,
    minimum,
    outer,
    sandwich,
)
from dzobs_ros.observers.base import Observer, Trim
from dzobs_ros.settings import Entry, Setting, Values

# Over a long gap exp(μΔ) would overflow; by this exponent the past is forgotten anyway.
MAX_EXPONENT = 10.0
# Rounding would leave P indefinite if one reading could shrink it by more than this factor.
MAX_SHRINK = 1e-12


Gaussian: TypeAlias = tuple[Array, Array]  # x̂ and P


def update(
    P: Array, H: Array, reading: Reading, expected: Number, trim: Trim, held: Array | None = None
) -> tuple[Array, Array]:
    """The state's step K φ(r), and P after it. Where `held` is 1, neither changes."""
    PH = matvec(P, H)
    S = abs(dot(H, PH)) * (1.0 + MAX_SHRINK) + reading.variance
    shaped, shrink = trim.shape(reading, reading.innovation(expected), S)
    P = P - outer(PH, PH * (shrink / S))
    if held is not None:
        unused = PH * held
        PH, P = PH - unused, P + outer(unused, unused * (shrink / S))
    return PH * (shaped / S), P


class ExtendedKalman(Observer[Gaussian]):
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

    def start(self, state: Array, covariance: Array) -> Gaussian:
        return state, covariance

    def predict(self, belief: Gaussian, inputs: Inputs, dt: float) -> Gaussian:
        x, P = belief
        x, F, Q = self._model.linearize(x, inputs, dt)
        P = sandwich(self.faded(F, dt), P)
        P += like(Q, P)
        return x, P

    def faded(self, F: Array, dt: float) -> Array:
        """exp(μΔ) F"""
        if not self._fades:
            return F
        growth = np.exp(minimum(dt * self._stability, MAX_EXPONENT))
        faded: Array = (F[..., None] if F.ndim == 2 and growth.ndim else F) * growth
        return faded

    def correct(
        self, belief: Gaussian, readings: Sequence[Reading], inputs: Inputs, trim: Trim
    ) -> Gaussian:
        x, P = belief
        for reading in readings:
            expected, H = reading.channel.measurement.evaluate(x, inputs)
            step, P = update(P, H, reading, expected, trim)
            x = self._model.corrected(x, step)
        return x, P

    def widen(self, belief: Gaussian, variances: Array) -> Gaussian:
        x, P = belief
        return x, P + diagonal(like(variances, x))

    def move(self, belief: Gaussian, state: Array, signs: Array) -> Gaussian:
        _, P = belief
        return state, P * outer(signs, signs)

    def assume(self, belief: Gaussian, row: int, value: Number, variance: Number) -> Gaussian:
        x, P = (each.copy() for each in belief)
        P[row] = P[:, row] = 0.0
        x[row], P[row, row] = value, variance
        return x, P

    def state(self, belief: Gaussian) -> Array:
        return belief[0]

    def covariance(self, belief: Gaussian) -> Array:
        return belief[1]
