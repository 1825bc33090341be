"""How a stable linear error answers noise and a wrong start."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import expm, matrix_balance
from scipy.optimize import minimize_scalar

from dzobs_ros.models.plants.state_space.system import System, continuous_poles
from dzobs_ros.numerics import Array

_ACCURACY = 1e-6


def delta_poles(A: Array, step: float) -> Any:
    """In 1/s, of a matrix in delta form."""
    poles = np.linalg.eigvals(A)
    return continuous_poles(1.0 + step * poles, step) if step else poles


def to_delta(poles: Any, step: float) -> Any:
    """From 1/s to the plane of the delta form."""
    return (np.exp(poles * step) - 1.0) / step if step else poles


def frequency_grid(A: Array, step: float, count: int) -> Array:
    """From a decade below the poles to a decade above them, with zero and their resonances."""
    poles = delta_poles(A, step)
    highest = math.pi / step if step else 10.0 * np.abs(poles).max()
    sweep = np.geomspace(0.1 * min(np.abs(poles).min(), highest), highest, count)
    return np.unique(np.concatenate([[0.0], sweep, np.abs(poles.imag)]))


class ErrorSystem(NamedTuple):
    """e' = A e + B v, z = C e. With a `step`, e' stands for (e[k+1] - e[k]) / step."""

    A: Array
    B: Array
    C: Array
    step: float = 0.0

    def _balanced(self) -> "ErrorSystem":
        A, (scale, _) = matrix_balance(self.A, permute=False, separate=True)
        return ErrorSystem(A, self.B / scale[:, None], self.C * scale, self.step)

    def frequency_gains(self, frequencies: Any) -> Array:
        """The greatest singular value of the response at each ω."""
        A, B, C, step = self._balanced()
        points = to_delta(1j * np.asarray(frequencies), step)
        shifted = points[:, None, None] * np.eye(len(A)) - A
        return np.asarray(np.linalg.norm(C @ np.linalg.solve(shifted, B[None]), 2, axis=(1, 2)))

    def noise_gain(self) -> float:
        """The H∞ norm. In continuous time, by the iteration of Bruinsma and Steinbuch."""
        A, B, C, step = self._balanced()
        grid = frequency_grid(A, step, 200 if step else 60)
        gains = self.frequency_gains(grid)
        if step:
            return _summit(lambda each: float(self.frequency_gains([each])[0]), grid, gains)
        peak = float(gains.max())
        if not peak:
            return 0.0
        even = np.sqrt(np.linalg.norm(C) / np.linalg.norm(B))
        B, C = B * even, C / even
        for _ in range(30):
            level = peak * (1.0 + _ACCURACY)
            # Its imaginary eigenvalues are where the gain crosses the level. Trying all of them
            # costs little, and needs no tolerance.
            hamiltonian = np.block([[A, B @ B.T / level], [-C.T @ C / level, -A.T]])
            crossings = np.unique(np.append(np.abs(np.linalg.eigvals(hamiltonian).imag), 0.0))
            between = np.append(0.5 * (crossings[1:] + crossings[:-1]), 0.0)
            peak = max(peak, float(self.frequency_gains(between).max()))
            if peak <= level:
                break
        return peak

    def transient_peak(self) -> float:
        """The greatest |C exp(At) B| over t ≥ 0."""
        A, B, C, step = self._balanced()
        poles = delta_poles(A, step)
        first, last = step or 0.01 / np.abs(poles).max(), -20.0 / poles.real.max()
        times = np.append(0.0, np.geomspace(first, max(last, len(A) * step), 120))

        def size(time: float) -> float:
            if step:
                moved = np.linalg.matrix_power(np.eye(len(A)) + step * A, round(time / step))
            else:
                moved = expm(A * time)
            return float(np.linalg.norm(C @ moved @ B, 2))

        return _summit(size, times, np.array([size(time) for time in times]))


def _summit(function: Callable[[float], float], grid: Array, values: Array) -> float:
    """The greatest value, sought between the neighbours of the best on the grid."""
    best = int(np.argmax(values))
    start, end = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    closer = minimize_scalar(
        lambda share: -function(start + share * (end - start)), bounds=(0.0, 1.0), method="bounded"
    )
    return max(float(values[best]), -float(closer.fun))


def error_system(system: System, L: Array, weight: Array | None = None) -> ErrorSystem:
    """From the noise on the outputs to the weighted error of the members' mean."""
    members, (p, n) = len(L) // len(system.A), system.C.shape
    copies, L = system.for_members(members), L / (system.step or 1.0)
    return ErrorSystem(
        copies.delta - L @ copies.C,
        L @ np.tile(np.eye(p), (members, 1)),
        np.tile(np.eye(n) if weight is None else weight, members) / members,
        system.step,
    )
