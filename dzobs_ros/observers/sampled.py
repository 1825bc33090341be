"""A continuous gain, applied to samples."""

import math

import numpy as np

from dzobs_ros.models.plants.state_space.discretisation import exponential, hold
from dzobs_ros.models.plants.state_space.system import System
from dzobs_ros.numerics import Array


def sampled_gain(L: Array, C: Array, intervals: Array | float) -> Array:
    """Γ = L ∫ exp(-C L s) ds over each reading's interval, for the correction x̂ ← x̂ + Γ φ(r).

    That is x̂' = L r run with the model frozen. With unequal intervals, each reading's injection
    is sped up in proportion to its own.
    """
    weighted = L * intervals
    loop = C @ weighted
    if loop.shape == (1, 1):
        rate = float(loop[0, 0])
        return weighted * (-math.expm1(-rate) / rate if rate else 1.0)
    return weighted @ hold(-loop, np.eye(len(loop)), 1.0)[1]


def error_transition(system: System, L: Array, period: float) -> Array:
    """The matrix that takes the error from one sample to the next, with no redesign."""
    copies = system.for_members(len(L) // len(system.A))
    A, C = copies.A, copies.C
    if system.step:
        unsampled = max(round(period / system.step) - 1, 0)
        return np.asarray(np.linalg.matrix_power(A, unsampled) @ (A - L @ C))
    return (np.eye(len(A)) - sampled_gain(L, C, period) @ C) @ exponential(A * period)


def sampled_radius(system: System, L: Array, period: float) -> float:
    """By how much the plain error grows in one sample, if all sensors sample together."""
    try:
        with np.errstate(all="ignore"):
            return float(np.abs(np.linalg.eigvals(error_transition(system, L, period))).max())
    except (OverflowError, np.linalg.LinAlgError):
        return math.inf


def longest_stable_period(system: System, L: Array) -> float:
    """Where the sampled loop first turns unstable, searched up to ten of its slowest lags."""
    poles = system.poles(L)
    limit = max(10.0 / float(np.abs(poles.real).min()), 2.5 * system.step)
    stable, trial = 0.0, system.step
    if not system.step:
        trial = 0.05 / float(max(np.abs(poles).max(), np.abs(system.poles()).max()))
    while trial < limit and sampled_radius(system, L, trial) < 1.0:
        stable, trial = trial, trial * 1.2
    if trial >= limit:
        return limit
    for _ in range(30):
        middle = 0.5 * (stable + trial)
        is_stable = sampled_radius(system, L, middle) < 1.0
        stable, trial = (middle, trial) if is_stable else (stable, middle)
    return stable
