"""The likelihood of a given plant, under the noise that suits it best.

    x[k+1] = A x + Σ gⱼ Bⱼ uⱼ[k - dⱼ] + K e,   y = C x + Σ gⱼ Dⱼ uⱼ[k - dⱼ] + offset + e

A, B, C and D stay as given. K is fitted, so that neither an observer's gain nor its noise settings
matter, and feedback biases nothing. A free K cannot hide a sine wave, as a long noise model would.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import orth, solve_discrete_are

from dzobs_ros.identification.arx import covariance, deviance
from dzobs_ros.identification.predictor import respond
from dzobs_ros.identification.structure import LONGEST_DELAY
from dzobs_ros.numerics import Array

_MOST_STEPS = 20
_SETTLED = 1.0  # a fall of the deviance
_NOISE_RATIOS = (1e-8, 1e-5, 1e-3, 1e-1, 1e1, 1e3)  # process over sensor, for a first K


class Changes(NamedTuple):
    """To the plant as given. A gain of NaN is to be fitted."""

    gains: Array  # of each input
    delays: Array  # steps by which each input acts later
    scales: Array  # of each output's readings
    latenesses: Array  # steps by which those are stamped late
    has_offsets: bool = True

    def but(self, field: str, places: int | Sequence[int], value: float) -> "Changes":
        values = getattr(self, field).copy()
        values[places] = value
        return self._replace(**{field: values})


class Fit(NamedTuple):
    changes: Changes
    K: Array
    gains: Array  # as fitted
    errors: Array  # of the scored steps
    deviance: float
    free: Array  # step × output × coefficient: the regressors that were fitted beside K


def shifted(signal: Array, steps: float) -> Array:
    """Later by so many steps. Beyond its ends, a signal holds."""
    return signal[np.clip(np.arange(len(signal)) - int(steps), 0, len(signal) - 1)]


def whitened(columns: Array, errors: Array) -> Array:
    """From step × output × column, a row for each error, weighed by the errors' covariance."""
    whitening = np.linalg.inv(np.linalg.cholesky(covariance(errors)))
    return np.asarray(whitening @ columns).reshape(errors.size, -1)


def solved(columns: Array, target: Array) -> Array:
    """Least squares by the normal equations, whatever the columns' sizes."""
    sizes = np.linalg.norm(columns, axis=0) + 1e-100
    gram = columns.T @ columns / sizes / sizes[:, None] + 1e-13 * np.eye(len(sizes))
    return np.asarray(np.linalg.solve(gram, columns.T @ target.ravel() / sizes) / sizes)


@dataclass(frozen=True)
class GreyBox:
    """Observable, with outputs of about unit spread and states in units to match."""

    A: Array
    C: Array
    drives: Array  # input × step × state: Bⱼ uⱼ, with u counted from the operating point
    directs: Array  # input × step × output: Dⱼ uⱼ
    y: Array
    y0: Array

    @cached_property
    def reach(self) -> int:
        """The longest delay. So many steps at each end are not scored."""
        return min(LONGEST_DELAY, len(self.y) // 10)

    @property
    def scored(self) -> slice:
        return slice(self.reach, -self.reach)

    @property
    def as_given(self) -> Changes:
        m, p = len(self.drives), len(self.C)
        return Changes(np.ones(m), np.zeros(m), np.ones(p), np.zeros(p))

    def innovations(self, K: Array, y: Array, drive: Array | float = 0.0) -> Array:
        return np.asarray(y - respond(self.A - K @ self.C, drive + y @ K.T) @ self.C.T)

    def of_input(self, K: Array, index: int) -> Array:
        """What the input takes away from the innovations, with no delay."""
        return self.innovations(K, self.directs[index], -self.drives[index])

    def readings(self, changes: Changes) -> Array:
        columns = zip(self.y.T, changes.scales, changes.latenesses, strict=True)
        return np.column_stack([scale * shifted(own, -late) for own, scale, late in columns])

    def _evaluated(self, changes: Changes, K: Array, weights: Array | None = None) -> Fit:
        """With the best start, offsets and free gains. `weights` are errors like those to come."""
        rows, is_free = self.scored, np.isnan(changes.gains)
        left = self.innovations(K, self.readings(changes) - self.y0)[rows]
        (count, p), effects = left.shape, np.zeros((*left.shape, len(is_free)))
        for index, delay in enumerate(changes.delays):
            effects[:, :, index] = shifted(self.of_input(K, index), delay)[rows]
        left = left - effects @ np.nan_to_num(changes.gains)
        starts = respond((self.A - K @ self.C).T, np.eye(count + 1, 1)[:, :, None] * self.C)[1:]
        levels = np.broadcast_to(
            np.eye(p, p * changes.has_offsets), (count, p, p * changes.has_offsets)
        )
        free = np.concatenate([effects[:, :, is_free], levels, starts], axis=2)
        for _ in range(1 if weights is not None or p == 1 else 3):
            weights = left if weights is None else weights
            values = solved(whitened(free, weights), whitened(left[:, :, None], weights))
            weights = errors = left - free @ values
        gains = changes.gains.copy()
        gains[is_free] = values[: is_free.sum()]
        # Readings that are scaled down have smaller errors, and are no likelier for it.
        cost = deviance(errors) - 2.0 * count * float(np.log(np.abs(changes.scales)).sum())
        return Fit(changes, K, gains, errors, cost, free)

    def _is_stable(self, K: Array) -> bool:
        """Enough for these steps: an integrator with no noise has its best K on the border."""
        radius = np.abs(np.linalg.eigvals(self.A - K @ self.C)).max()
        return bool(radius < 1.0 + 1.0 / len(self.y))

    @cached_property
    def first_gains(self) -> list[Array]:
        """Of Kalman filters, from one that trusts the model to one that trusts the sensors."""
        A, C, (p, n), gains = self.A, self.C, self.C.shape, []
        for ratio in _NOISE_RATIOS:
            with suppress(np.linalg.LinAlgError, ValueError):  # the other ratios will do
                P = solve_discrete_are(A.T, C.T, ratio * np.eye(n), np.eye(p))
                gains.append(np.linalg.solve(C @ P @ C.T + np.eye(p), C @ P @ A.T).T)
        return list(filter(self._is_stable, gains))

    def fitted(self, changes: Changes, *starts: Array) -> Fit:
        """By Levenberg-Marquardt in K, from the best of these starts."""
        fit = min((self._evaluated(changes, K) for K in starts), key=lambda each: each.deviance)
        damping = 1e-4
        for _ in range(_MOST_STEPS):
            gram, gradient = self._normal_equations(fit)
            while damping < 1e4:
                step = np.linalg.solve(gram + damping * np.diag(np.diag(gram)), gradient)
                K = fit.K + step.reshape(fit.K.T.shape).T
                trial = self._evaluated(changes, K, fit.errors) if self._is_stable(K) else fit
                if trial.deviance < fit.deviance:
                    break
                damping *= 10.0
            else:
                break
            fit, gain, damping = trial, fit.deviance - trial.deviance, max(damping / 30.0, 1e-10)
            if gain < _SETTLED:
                break
        return fit

    def _normal_equations(self, fit: Fit) -> tuple[Array, Array]:
        """In K by columns. An entry (i, j) acts as error j, filtered by C (zI - A + KC)⁻¹ eᵢ."""
        errors, F = fit.errors, self.A - fit.K @ self.C
        slopes = respond(F.T, errors[:, None, :, None] * self.C[:, None, :])
        jacobian, free = whitened(slopes.reshape(*errors.shape, -1), errors), basis(fit)
        jacobian = jacobian - free @ (free.T @ jacobian)
        gram = jacobian.T @ jacobian + 1e-12 * np.eye(fit.K.size)
        return gram, jacobian.T @ whitened(errors[:, :, None], errors)[:, 0]


def basis(fit: Fit) -> Array:
    """Orthonormal, of the whitened regressors."""
    columns = whitened(fit.free, fit.errors)
    return np.asarray(orth(columns / (np.linalg.norm(columns, axis=0) + 1e-100), 1e-7))


def evidence(worse: Fit, better: Fit) -> float:
    """The fall of the deviance. Errors that last count as fewer (Newey and West, 1987)."""
    count, errors = len(better.errors), better.errors
    lags = count // 10
    both = [
        whitened(each[:, :, None], errors).reshape(count, -1)
        for each in (errors, worse.errors - errors)
    ]
    own, change = (
        np.fft.irfft(np.abs(np.fft.rfft(each, 2 * count, 0)) ** 2, axis=0) for each in both
    )
    products = (own * change).sum(axis=1)[:lags] * (1.0 - np.arange(lags) / lags)
    inflation = 2.0 * products.sum() / (products[0] or math.inf) - 1.0
    return (worse.deviance - better.deviance) / max(float(inflation), 1.0)
