"""The gain by a Riccati equation."""

import math
from typing import Any

import numpy as np
from scipy.linalg import solve_continuous_are, solve_discrete_are

from dzobs_ros.errors import InputError
from dzobs_ros.models.plants.state_space.observability import natural_units
from dzobs_ros.models.plants.state_space.system import System
from dzobs_ros.numerics import Array
from dzobs_ros.synthesis.gains.gain import Gain, describe, fits
from dzobs_ros.synthesis.lmi import he, written
from dzobs_ros.synthesis.plant import as_array, as_system, require_detectable
from dzobs_ros.synthesis.region import Region


def design_riccati(system: Any, Q: Any, R: Any, least_rate: float = 0.0) -> Gain:
    """The steady Kalman gain L = Y Cᵀ R⁻¹, with (A + αI) Y + Y (A + αI)ᵀ + Q = Y Cᵀ R⁻¹ C Y.

    For a discrete plant it is the predictor's, L = A Y Cᵀ (C Y Cᵀ + R)⁻¹.

    Args:
        system: The plant, in any form that `linear_model` takes.
        Q: The density of the process noise, or for a discrete plant its covariance in one step.
            A matrix, its diagonal, or one number.
        R: The same for the measurement noise.
        least_rate: α, in 1/s. Every pole decays at least this fast.

    Returns:
        `L`, the `poles` of A - LC, and its H∞ `noise_gain`.

    Raises:
        InputError: The plant is not detectable, or the equation has no accurate solution.
    """
    plant = as_system(system)
    Q, R = _density(Q, "Q", len(plant.A)), _density(R, "R", len(plant.C))
    step = plant.step or 1.0
    return describe(plant, kalman_gain(plant, Q / step, R * step, least_rate))


def kalman_gain(system: System, Q: Array, R: Array, least_rate: float) -> Array:
    """Q and R are densities, in discrete time too."""
    region = Region(least_rate)
    rate = require_detectable(system, region).rate
    states, outputs = natural_units(system.delta, system.C, rate)
    R = R / outputs / outputs[:, None] * rate
    Q = Q / states / states[:, None] / rate
    if np.linalg.eigvalsh(R)[0] <= 0.0:
        raise InputError("R: must be positive definite")
    A = system.delta * states / states[:, None] / rate
    C, step = system.C * states / outputs[:, None], system.step * rate
    # Any common factor leaves the gain as it is; this one makes R about 1.
    L = riccati(A, C, Q / np.trace(R), R / np.trace(R), least_rate / rate, step)
    L = written((step or rate) * states[:, None] * L / outputs)
    if not fits(system, L, region):
        raise InputError(
            "the Riccati equation has no accurate stabilising solution. Give every state a "
            "positive weight, and keep the weights within a few decades of each other"
        )
    return L


def riccati(A: Array, C: Array, Q: Array, R: Array, shift: float, step: float) -> Array:
    """The gain for A in delta form, with its poles moved right by `shift`. NaN if there is none."""
    identity = np.eye(len(A))
    try:
        if not step:
            Y = solve_continuous_are((A + shift * identity).T, C.T, Q, R)
            return np.asarray(np.linalg.solve(R, C @ Y).T)
        A = identity + step * A
        Y = solve_discrete_are(math.exp(shift * step) * A.T, C.T, Q * step, R / step)
        return np.asarray(np.linalg.solve(step * C @ Y @ C.T + R, C @ Y @ A.T).T)
    except (np.linalg.LinAlgError, ValueError):
        return np.full(C.T.shape, np.nan)


def _density(value: Any, name: str, size: int) -> Array:
    if np.ndim(value) < 2 and np.size(value) in (1, size):
        value = np.eye(size) * as_array(value, name)
    matrix = 0.5 * he(as_array(value, name, size, size))
    if np.linalg.eigvalsh(matrix)[0] < -1e-12 * np.abs(matrix).max():
        raise InputError(f"{name}: must be positive semi-definite")
    return np.asarray(matrix)
