"""The gain by pole placement."""

import warnings
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from dzobs_ros.errors import InputError
from dzobs_ros.numerics import Array
from dzobs_ros.synthesis.gains.gain import Gain, describe, fits
from dzobs_ros.synthesis.gains.norms import error_system
from dzobs_ros.synthesis.lmi import written
from dzobs_ros.synthesis.plant import as_system, require_detectable
from dzobs_ros.synthesis.region import Region, show_pole, show_poles


def design_poles(system: Any, poles: Any) -> Gain:
    """The gain L that gives A - LC these eigenvalues.

    Args:
        system: The plant, in any form that `linear_model` takes.
        poles: One for each state that the outputs reveal. They may repeat, and complex ones come
            in conjugate pairs. For a discrete plant they are in the z-plane.

    Returns:
        `L`, the `poles` that it gives, and its H∞ `noise_gain`.

    Raises:
        InputError: The plant is not detectable, or the poles cannot be placed accurately.
    """
    plant, wanted = as_system(system), np.ravel(poles).astype(complex)
    if plant.step:
        if not (np.abs(wanted) < 1.0).all():
            raise InputError("poles: in discrete time, each must lie inside the unit circle")
        wanted = (wanted - 1.0) / plant.step
    if not (len(wanted) and np.isfinite(wanted).all() and (wanted.real < 0.0).all()):
        raise InputError("poles: each must have a negative real part")
    if not np.allclose(np.sort_complex(wanted), np.sort_complex(wanted.conj()), 1e-12, 0.0):
        raise InputError("poles: complex ones must come in conjugate pairs")
    part = require_detectable(plant, rate=float(np.exp(np.log(np.abs(wanted)).mean())))
    if len(wanted) != len(part.A):
        fixed = f"; no gain can move those at {show_poles(part.hidden_poles)}"
        raise InputError(
            f"poles: expected {len(part.A)}, found {len(wanted)}"
            + (fixed if len(part.hidden_poles) else "")
        )
    L = written(part.gain(place(part.A, part.C, wanted / part.rate)))
    found = np.linalg.eigvals(error_system(plant, L).A)
    misses = np.abs(wanted[:, None] - found) / np.abs(wanted)[:, None]
    rows, columns = linear_sum_assignment(misses)
    # Rounding splits a k-fold pole by its k-th root.
    repeats = np.isclose(wanted[:, None], wanted, 1e-3, 0.0).sum(axis=1)
    excess = misses[rows, columns] - np.maximum(1e-3, 1e-8 ** (1.0 / repeats))
    if excess.max() > 0.0 or not fits(plant, L, Region()):
        worst = excess.argmax()
        pair = np.array([wanted[worst], found[columns[worst]]])
        asked, got = map(show_pole, 1.0 + plant.step * pair if plant.step else pair)
        raise InputError(
            f"poles: they cannot be placed accurately: {asked} came out at {got}. "
            "Ask for a decay_rate instead"
        )
    return describe(plant, L)


def place(A: Array, C: Array, poles: Any) -> Array:
    from scipy.signal import place_poles  # slow to import, and seldom needed

    # SciPy wants independent outputs, and no pole repeated more often than there are of them.
    mix, strengths, directions = np.linalg.svd(C, full_matrices=False)
    rank = int((strengths > 1e-10 * strengths[0]).sum())
    unmix, C = (mix[:, :rank] / strengths[:rank]).T, directions[:rank]
    repeats = np.tril(poles[:, None] == poles, -1).sum(axis=1)
    if rank == 1 and repeats.any():  # Ackermann's formula
        powers = [np.linalg.matrix_power(A, k) for k in range(len(A) + 1)]
        polynomial = np.tensordot(np.poly(poles).real[::-1], powers, 1)
        L = polynomial @ np.linalg.pinv(np.vstack([C @ power for power in powers[:-1]]), 0.0)
        return np.asarray(L[:, -1:] @ unmix)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about robustness; the poles are checked afterwards
        try:
            placed = place_poles(A.T, C.T, poles * (1.0 + 1e-3 * (repeats // rank)))
        except ValueError:
            return np.zeros((len(A), unmix.shape[1]))
    return np.asarray(placed.gain_matrix.T @ unmix)
