"""Integration between samples, with error control and a bound on the work.

SciPy's `solve_ivp` has no such bound, and its set-up costs more than a whole step here.
"""

import math
from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np

from dzobs_ros.numerics import Array

Field: TypeAlias = Callable[[Array], Array]

MAX_STEPS = 300  # for one interval, rejected ones included
# Relative. A long gap is covered roughly rather than in part: the second holds after 100 steps.
_TOLERANCE, _ROUGH_TOLERANCE, _CAREFUL_STEPS = 1e-7, 1e-4, 100
_SMALL = 0.01  # below this size of a state, its tolerance is absolute
_SHORTEST = 1e-9  # of the interval: if such a step fails, the state itself is at fault
# The Dormand-Prince 5(4) pair. The last row gives the step's end.
_STAGES = [
    np.array(row)
    for row in (
        [1 / 5],
        [3 / 40, 9 / 40],
        [44 / 45, -56 / 15, 32 / 9],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656],
        [35 / 384, 0.0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
    )
]
_ERROR = np.array([71 / 57600, 0.0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40])


def steps(field: Field, state: Array, duration: float) -> Iterator[tuple[float, Array]]:
    """The time left and the state after each step of x' = field(x). A batch shares its steps.

    After MAX_STEPS it stops short: an explicit step that is too long would blow up.
    """
    shape = state.shape
    slopes = np.empty((7, state.size))
    slopes[0] = field(state).ravel()
    # A filter of a batch that has diverged must not set the step of the others.
    alive = np.isfinite(slopes[0].reshape(shape)).all(axis=0)
    left = step = duration
    failure: Exception | None = None
    for count in range(MAX_STEPS):
        step = min(step, left)
        try:
            for stage, weights in enumerate(_STAGES, 1):
                trial = state + step * weights.dot(slopes[:stage]).reshape(shape)
                slopes[stage] = field(trial).ravel()
            errors = np.abs(_ERROR.dot(slopes)).reshape(shape)
            errors /= np.abs(state) + np.abs(trial) + _SMALL
            if step < _SHORTEST * duration:
                alive = alive & np.isfinite(errors).all(axis=0)
            tolerance = _TOLERANCE if count < _CAREFUL_STEPS else _ROUGH_TOLERANCE
            excess = step * float(errors.max(initial=0.0, where=alive)) / tolerance
            failure = None
        except (ArithmeticError, ValueError) as error:  # too long a step left the field's domain
            excess, failure = math.inf, error
        if excess <= 1.0:
            left, state, slopes[0] = left - step, trial, slopes[6]
            yield left, state
            if left <= 0.0:
                return
        elif failure is not None and step < _SHORTEST * duration:
            raise failure
        step *= min(5.0, max(0.1, 0.9 * (excess + 1e-30) ** -0.2)) if excess < math.inf else 0.1


def transition(J: Array, density: Array, dt: float) -> tuple[Array, Array]:
    """exp(J dt), and the covariance that noise of this diagonal density gathers over dt."""
    identity = np.eye(len(J))
    A = J if J.ndim == 2 else np.moveaxis(J, -1, 0)  # `@` wants the batch first
    noise = density.T[..., None, :]
    size = float(np.abs(A).sum(axis=-1).max(initial=0.0, where=np.isfinite(A).all(axis=-1)))
    doublings = min(max(0, math.frexp(size * dt)[1] + 2), 60)
    step = math.ldexp(dt, -doublings)
    A = A * (0.5 * step)
    half = identity + A @ (identity + A @ (identity / 2 + A @ (identity / 6 + A / 24)))
    F = half @ half
    # Simpson's rule.
    Q = identity * noise + (4.0 * half * noise) @ _turned(half) + (F * noise) @ _turned(F)
    Q *= step / 6.0
    for _ in range(doublings):
        F, Q = F @ F, F @ Q @ _turned(F) + Q
    return _batch_last(F), _batch_last(Q)


def _turned(matrix: Array) -> Array:
    return matrix.swapaxes(-1, -2)


def _batch_last(matrix: Array) -> Array:
    return matrix if matrix.ndim == 2 else np.moveaxis(matrix, 0, -1)
