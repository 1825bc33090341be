"""An identified plant in innovations form, in the user's units."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag, null_space

from dzobs_ros.identification.arx import covariance
from dzobs_ros.identification.predictor import Predictor, respond
from dzobs_ros.numerics import Array

_WELL_CONDITIONED = 1e3
_TAIL = 99.9  # %


@dataclass(frozen=True)
class Units:
    """The means and deviations by which the signals were standardised."""

    u0: Array
    u: Array
    y0: Array
    y: Array


@dataclass(frozen=True)
class InnovationsModel:
    """x[k+1] = A x + B u + K e,  y = C x + D u + e,  with white e of the given covariance.

    u and y count from the equilibrium u0, y0. If `shows_outputs`, the first states are the outputs
    without their noise. After the `order` states of the plant come the past inputs of its delays.
    """

    A: Array
    B: Array
    C: Array
    D: Array
    K: Array
    covariance: Array
    tail: Array  # the size that all but a few of each output's e stay within, in deviations
    u0: Array
    y0: Array
    spread: Array  # of each state, in the recording
    order: int
    shows_outputs: bool
    held: tuple[
        tuple[int, int], ...
    ]  # for each state of a delay: the input, and how many steps ago

    @classmethod
    def of(
        cls, fitted: Predictor, errors: Array, units: Units, shifts: Sequence[int]
    ) -> "InnovationsModel":
        """From a predictor of standardised signals and its errors. `shifts` delayed its inputs."""
        (p, n), m = fitted.C.shape, len(shifts)
        K, D, level = fitted.G[:, m : m + p], fitted.H[:, :m], fitted.H[:, m + p]
        A, B = fitted.F + K @ fitted.C, fitted.G[:, :m] + K @ D
        # The equilibrium nearest to the means. With an integrator, the input must give way.
        push = fitted.G[:, m + p] + K @ level
        rest = np.linalg.lstsq(np.hstack([np.eye(n) - A, -B]), push, rcond=None)[0]
        y0 = fitted.C @ rest[:n] + D @ rest[n:] + level
        C, D = units.y[:, None] * fitted.C, units.y[:, None] * D / units.u
        shows_outputs = p <= n and not D.any() and np.linalg.cond(fitted.C) < _WELL_CONDITIONED
        T = np.vstack([C, null_space(fitted.C).T]) if shows_outputs else np.eye(n)
        A, B, K = T @ A @ np.linalg.inv(T), T @ B / units.u, T @ K / units.y
        C = np.eye(p, n) if shows_outputs else C

        held = tuple((j, ago) for j, shift in enumerate(shifts) for ago in range(1, shift + 1))
        # Over x, the past inputs and u: what the plant gets, and what each past input becomes.
        known = [*held, *((j, 0) for j in range(m))]
        pick = np.eye(len(known))
        gets = pick[[known.index(each) for each in enumerate(shifts)]]
        becomes = pick[[known.index((j, ago - 1)) for j, ago in held]]
        upper = np.block([[A, B @ gets], [np.zeros((len(held), n)), becomes]])
        A, B = np.hsplit(upper, [len(upper)])
        C, D = np.hsplit(np.hstack([C, D @ gets]), [len(upper)])
        noise = covariance(errors)
        return cls(
            *(A, B, C, D, block_diag(K, np.zeros((len(held), 0)))),
            noise * units.y * units.y[:, None],
            np.percentile(np.abs(errors), _TAIL, axis=0) / np.sqrt(np.diag(noise)),
            units.u0 + units.u * rest[n:],
            units.y0 + units.y * y0,
            np.append(np.linalg.norm(T, axis=1), [units.u[j] for j, _ in held]),
            *(n, bool(shows_outputs), held),
        )

    def predictions(self, u: Array, y: Array, first: int) -> tuple[Array, Array]:
        """The outputs from the step `first` on: by the inputs alone, and one step ahead.

        The steps before it give the start, which the predictor of exact data may never forget.
        """
        u, y, F = u - self.u0, y - self.y0, self.A - self.K @ self.C
        direct = u @ self.D.T
        drive, known = u @ self.B.T + (y - direct) @ self.K.T, max(first, len(F))
        errors = (y - direct - respond(F, drive) @ self.C.T)[:known]
        free = respond(F.T, np.eye(known + 1, 1)[:, :, None] * self.C)[1:].reshape(-1, len(F))
        start = np.linalg.lstsq(free * self.spread, errors.ravel(), rcond=1e-9)[0] * self.spread
        ahead = respond(F, np.vstack([start, drive]))[1 + first :]
        simulated = respond(self.A, np.vstack([ahead[0], u[first:] @ self.B.T]))[1:]
        rest = direct[first:] + self.y0
        return simulated @ self.C.T + rest, ahead @ self.C.T + rest


def fit_percent(y: Array, predicted: Array) -> Array:
    """100 (1 - ‖y - ŷ‖ / ‖y - mean y‖) for each output, over the samples that it has."""
    missed = np.sqrt(np.square(np.where(np.isnan(y), 0.0, y - predicted)).sum(axis=0))
    spread = np.sqrt(np.nansum(np.square(y - np.nanmean(y, axis=0)), axis=0))
    return np.asarray(100.0 * (1.0 - missed / spread))
