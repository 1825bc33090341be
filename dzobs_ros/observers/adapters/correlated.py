"""The Kalman filter of a discrete plant whose noises are correlated."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dzobs_ros.channels import Inputs, Reading
from dzobs_ros.models.plants.linear import Linear
from dzobs_ros.numerics import Array, dot, like, matmul, matvec, outer, sandwich, sqrt
from dzobs_ros.observers.adapters.adapter import Adapter
from dzobs_ros.observers.base import Trim
from dzobs_ros.observers.ekf import MAX_SHRINK, ExtendedKalman


class Joint(NamedTuple):
    mean: Array  # of x, and then of ν
    P: Array
    read: frozenset[int] = frozenset()  # the outputs that have had a reading in this step


class Correlated(Adapter[Joint]):
    """The readings' noise ν, in standard deviations, is a further state that lasts one step.

    A reading is then C x + D u + std ν, with no noise of its own, and x[k+1] gains J ν, the part of
    the process noise that ν accounts for. On clean data that is the usual filter for correlated
    noise (Anderson and Moore, Optimal Filtering, section 5.5). In this form, a reading that is
    trimmed or missing withholds its share of J ν too.
    """

    _inner: ExtendedKalman

    def __init__(self, inner: ExtendedKalman, model: Linear) -> None:
        super().__init__(inner, model)
        self._n, self._R = len(model.A), model.noise.of_outputs
        cross = model.noise.cross_covariance(model.process_density)
        self.J: Array = np.einsum("ij...,jk->ik...", cross, np.linalg.pinv(self._R))

    def start(self, state: Array, covariance: Array) -> Joint:
        n, size, batch = self._n, self._n + len(self._R), state.shape[1:]
        mean, P = np.zeros((size, *batch)), np.zeros((size, size, *batch))
        mean[:n], P[:n, :n], P[n:, n:] = state, covariance, like(self._R, P)
        return Joint(mean, P)

    def predict(self, belief: Joint, inputs: Inputs, dt: float) -> Joint:
        model, n, P = self._model, self._n, belief.P
        x, F, Q = model.linearize(belief.mean[:n], inputs, dt)
        later_steps = round(dt / model.sample_time) - 1
        J = matmul(np.linalg.matrix_power(model.A, later_steps), self.J) if later_steps else self.J
        F = np.broadcast_to(like(F, J), (n, n, *J.shape[2:]))
        explained = sandwich(J, np.broadcast_to(like(self._R, J), P[n:, n:].shape[: J.ndim]))
        P = sandwich(self._inner.faded(np.concatenate([F, J], axis=1), dt), P)
        return self.start(x + matvec(J, belief.mean[n:]), P + like(Q - explained, P))

    def correct(
        self, belief: Joint, readings: Sequence[Reading], inputs: Inputs, trim: Trim
    ) -> Joint:
        (mean, P, read), n = belief, self._n
        for reading in readings:
            row = reading.channel.output or 0
            expected, gradient = reading.channel.measurement.evaluate(mean[:n], inputs)
            H = np.zeros(mean.shape)
            H[:n] = like(gradient, H)
            own_noise = reading.variance  # a second sensor's goes with nothing
            if row not in read:
                H[n + row], own_noise, read = sqrt(reading.variance), 0.0, read | {row}
            PH = matvec(P, H)
            S = abs(dot(H, PH)) + own_noise
            S = S + MAX_SHRINK * (S + reading.variance)
            innovation = reading.innovation(expected + dot(H[n:], mean[n:]))
            shaped, shrink = trim.shape(reading, innovation, S)
            mean, P = mean + PH * (shaped / S), P - outer(PH, PH * (shrink / S))
        return Joint(mean, P, read)

    def state(self, belief: Joint) -> Array:
        return belief.mean[: self._n]

    def covariance(self, belief: Joint) -> Array:
        return belief.P[: self._n, : self._n]
