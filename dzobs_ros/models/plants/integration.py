"""Integration between samples, with error control and a bound on the work.

SciPy's `solve_ivp` has no such bound, and its set-up costs more than a whole step here. So the
explicit steps are our own, and only a stiff plant is handed to SciPy's Radau IIA.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

import numpy as np

from dzobs_ros.numerics import Array

Field: TypeAlias = Callable[[Array], Array]

MAX_STEPS = 300  # for one interval, rejected ones included
# Relative. A long gap is covered roughly rather than in part: the second holds after 100 steps.
_TOLERANCE, _ROUGH_TOLERANCE, _CAREFUL_STEPS = 1e-7, 1e-4, 100
_IMPLICIT_TOLERANCE = 1e-6  # Radau's estimate of its error is far on the safe side
_SMALL = 0.01  # below this size of a state, its tolerance is absolute
_SHORTEST = 1e-9  # of the interval: if such a step fails, the state itself is at fault
_DIFFERENCE = 2.0**-26  # the square root of a double's precision
# Hairer and Wanner's test: the explicit steps are stable only up to this step × fastest rate.
_STABILITY_BORDER, _STIFF_STEPS = 3.0, 4
_WORTH_SWITCHING = 50  # explicit steps left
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


def differences(function: Field, point: Array) -> Array:
    """The Jacobian by forward differences, which also work at the edge of √x or the like."""
    value = function(point)
    columns = []
    for index in range(len(point)):
        moved = point.copy()
        moved[index] += _DIFFERENCE * np.maximum(np.abs(point[index]), 1.0)
        columns.append((function(moved) - value) / (moved[index] - point[index]))
    return np.stack(columns, axis=1)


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
    stiff_steps = 0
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
            if left > _WORTH_SWITCHING * step:
                stiff_steps += _is_at_the_border(slopes, shape)
            left, state, slopes[0] = left - step, trial, slopes[6]
            yield left, state
            if left <= 0.0:
                return
            if stiff_steps == _STIFF_STEPS:
                yield from _implicit_steps(field, state, left, step, MAX_STEPS - count - 1)
                return
        elif failure is not None and step < _SHORTEST * duration:
            raise failure
        step *= min(5.0, max(0.1, 0.9 * (excess + 1e-30) ** -0.2)) if excess < math.inf else 0.1


def _is_at_the_border(slopes: Array, shape: tuple[int, ...]) -> bool:
    """Whether stability, not accuracy, limits the step. The last two stages are at one time, so
    their differences give the fastest rate."""
    apart = (_STAGES[5] - np.append(_STAGES[4], 0.0)).dot(slopes[:6])
    change, distance = (
        np.linalg.norm(each.reshape(shape), axis=0) for each in (slopes[6] - slopes[5], apart)
    )
    return bool((change > _STABILITY_BORDER * distance).any())


def _implicit_steps(
    field: Field, state: Array, duration: float, first_step: float, most: int
) -> Iterator[tuple[float, Array]]:
    from scipy import integrate, sparse  # slow to import, and seldom needed

    # Filters of a batch that have diverged are held at zero here, and stay diverged.
    alive = np.isfinite(field(state)).all(axis=0)

    def unpacked(flat: Array) -> Array:
        return np.where(alive, flat.reshape(state.shape, order="F"), np.nan)

    def packed(array: Array) -> Array:
        return np.where(alive, array, 0.0).ravel(order="F")

    def slope(_: float, flat: Array) -> Array:
        try:
            return packed(field(unpacked(flat)))
        except (ArithmeticError, ValueError):  # outside the field's domain: Radau steps shorter
            return np.full_like(flat, np.nan)

    def jacobian(_: float, flat: Array) -> Any:
        J = np.nan_to_num(differences(field, unpacked(flat)), posinf=0.0, neginf=0.0)
        return J if J.ndim == 2 else sparse.block_diag(np.moveaxis(J, -1, 0), format="csc")

    solver = integrate.Radau(
        slope,
        0.0,
        packed(state),
        duration,
        rtol=_IMPLICIT_TOLERANCE,
        atol=_IMPLICIT_TOLERANCE * _SMALL,
        jac=jacobian,
        first_step=min(10.0 * first_step, duration),
    )
    for _ in range(most):
        solver.step()
        if solver.status == "failed":
            return
        yield duration - solver.t, unpacked(solver.y)
        if solver.status == "finished":
            return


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
