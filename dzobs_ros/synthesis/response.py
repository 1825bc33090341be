"""How a stable linear error system e' = A e + B v, z = C e answers noise and a wrong start."""

from typing import Any

import numpy as np
from scipy.linalg import expm, matrix_balance
from scipy.optimize import minimize_scalar

from dzobs_ros.numerics import Array

_ACCURACY = 1e-6


def _balanced(A: Array, B: Array, C: Array) -> tuple[Array, Array, Array]:
    A, (scale, _) = matrix_balance(A, permute=False, separate=True)
    return A, B / scale[:, None], C * scale


def frequency_gains(A: Array, B: Array, C: Array, frequencies: Any) -> Array:
    """The greatest singular value of C (jω - A)⁻¹ B at each ω."""
    A, B, C = _balanced(A, B, C)
    shifted = 1j * np.asarray(frequencies)[:, None, None] * np.eye(len(A)) - A
    return np.asarray(np.linalg.norm(C @ np.linalg.solve(shifted, B[None]), 2, axis=(1, 2)))


def frequency_grid(A: Array, count: int) -> Array:
    """From a decade below the poles to a decade above them, with zero and their resonances."""
    poles = np.linalg.eigvals(A)
    sweep = np.geomspace(0.1 * np.abs(poles).min(), 10.0 * np.abs(poles).max(), count)
    return np.unique(np.concatenate([[0.0], sweep, np.abs(poles.imag)]))


def noise_gain(A: Array, B: Array, C: Array) -> float:
    """The H∞ norm, by the Hamiltonian iteration of Bruinsma and Steinbuch."""
    A, B, C = _balanced(A, B, C)
    peak = float(frequency_gains(A, B, C, frequency_grid(A, 60)).max())
    if not peak:
        return 0.0
    even = np.sqrt(np.linalg.norm(C) / np.linalg.norm(B))
    B, C = B * even, C / even
    for _ in range(30):
        level = peak * (1.0 + _ACCURACY)
        # Its imaginary eigenvalues are where the gain crosses the level. Trying all of them costs
        # little, and needs no tolerance.
        hamiltonian = np.block([[A, B @ B.T / level], [-C.T @ C / level, -A.T]])
        crossings = np.unique(np.append(np.abs(np.linalg.eigvals(hamiltonian).imag), 0.0))
        between = np.append(0.5 * (crossings[1:] + crossings[:-1]), 0.0)
        peak = max(peak, float(frequency_gains(A, B, C, between).max()))
        if peak <= level:
            break
    return peak


def transient_peak(A: Array, B: Array, C: Array) -> float:
    """The greatest |C exp(At) B| over t ≥ 0."""
    A, B, C = _balanced(A, B, C)
    poles = np.linalg.eigvals(A)
    times = np.geomspace(0.01 / np.abs(poles).max(), -20.0 / poles.real.max(), 200)
    times = np.append(0.0, times)

    def size(time: float) -> float:
        return float(np.linalg.norm(C @ expm(A * time) @ B, 2))

    sizes = [size(time) for time in times]
    best = int(np.argmax(sizes))
    start, end = times[max(best - 1, 0)], times[min(best + 1, len(times) - 1)]
    closer = minimize_scalar(
        lambda share: -size(start + share * (end - start)), bounds=(0.0, 1.0), method="bounded"
    )
    return max(sizes[best], -float(closer.fun))
