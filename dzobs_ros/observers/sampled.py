"""A continuous gain, applied to samples."""

import math

import numpy as np

from dzobs_ros.models.plants.linear import exponential, hold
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


def error_transition(A: Array, L: Array, C: Array, period: float) -> Array:
    """The matrix that takes the error from one sample to the next, with no redesign."""
    return (np.eye(len(A)) - sampled_gain(L, C, period) @ C) @ exponential(A * period)


def longest_stable_period(A: Array, L: Array, C: Array) -> float:
    """Where the sampled loop first turns unstable, searched up to ten of its slowest lags."""
    poles = np.linalg.eigvals(A - L @ C)
    fastest = max(np.abs(poles).max(), np.abs(np.linalg.eigvals(A)).max())
    limit = 10.0 / float(np.abs(poles.real).min())

    def is_stable(period: float) -> bool:
        try:
            with np.errstate(all="ignore"):
                radius = np.abs(np.linalg.eigvals(error_transition(A, L, C, period))).max()
        except (OverflowError, np.linalg.LinAlgError):
            return False
        return bool(radius < 1.0)

    stable, trial = 0.0, 0.05 / float(fastest)
    while trial < limit and is_stable(trial):
        stable, trial = trial, trial * 1.2
    if trial >= limit:
        return limit
    for _ in range(30):
        middle = 0.5 * (stable + trial)
        stable, trial = (middle, trial) if is_stable(middle) else (stable, middle)
    return stable
