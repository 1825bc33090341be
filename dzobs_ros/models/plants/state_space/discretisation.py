"""Exact steps of a linear plant with its input held, and the noise that gathers over them."""

import math

import numpy as np

from dzobs_ros.numerics import Array


def exponential(matrix: Array) -> Array:
    # SciPy takes longer to import than all the rest, and a vehicle never needs it.
    from scipy.linalg import expm

    return np.asarray(expm(matrix), dtype=float)


def hold(A: Array, B: Array, dt: float) -> tuple[Array, Array]:
    """exp(A dt), and the integral of exp(A s) B over dt: the plant with its input held."""
    n, m = B.shape
    block = np.zeros((n + m, n + m))
    block[:n, :n], block[:n, n:] = A * dt, B * dt
    result = exponential(block)
    return result[:n, :n], result[:n, n:]


def process_noise(A: Array, density: Array, dt: float) -> Array:
    """The integral of exp(A s) density exp(Aᵀ s) over dt, by Van Loan's method."""
    n = len(A)
    # The method takes exp(-A dt), which overflows on a long step: take a short one and double it.
    doublings = max(0, math.frexp(float(np.abs(A).sum(axis=0).max()) * dt)[1])
    block = np.zeros((2 * n, 2 * n))
    block[:n, :n], block[:n, n:], block[n:, n:] = -A, density, A.T
    result = exponential(block * math.ldexp(dt, -doublings))
    F = result[n:, n:].T
    Q: Array = F @ result[:n, n:]
    for _ in range(doublings):
        F, Q = F @ F, F @ Q @ F.T + Q
    return Q


def discrete_hold(A: Array, B: Array, steps: int) -> tuple[Array, Array]:
    """Aᵏ, and the sum of Aⁱ B over k steps."""
    n, m = B.shape
    result = np.linalg.matrix_power(np.block([[A, B], [np.zeros((m, n)), np.eye(m)]]), steps)
    return result[:n, :n], result[:n, n:]


def discrete_noise(A: Array, covariance: Array, steps: int) -> Array:
    """The sum of Aⁱ covariance Aⁱᵀ over k steps, by doubling, so that a gap costs little."""
    total = np.zeros_like(A)
    while steps:
        if steps % 2:
            total = A @ total @ A.T + covariance
        A, covariance, steps = A @ A, A @ covariance @ A.T + covariance, steps // 2
    return total
