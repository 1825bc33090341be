"""Long ARX models, y[k] = Σ aᵢ y[k-i] + Σ bᵢ u[k-i] + c + e[k], by least squares.

With enough lags one approximates any linear plant with its noise, in closed loop too (Ljung,
System Identification, 2nd ed., section 10.4).
"""

from collections.abc import Iterable, Sequence

import numpy as np

from dzobs_ros.numerics import Array

# Of signals with unit variance. An error below this is rounding, and no model may gain by it.
RESOLUTION = 1e-6


def standardised(signals: Array) -> tuple[Array, Array, Array]:
    """The signals with zero mean and unit variance, and the mean and deviation that they had."""
    mean, deviation = np.nanmean(signals, axis=0), np.nanstd(signals, axis=0)
    deviation = np.where(deviation > 0.0, deviation, 1.0)
    return (signals - mean) / deviation, mean, deviation


def lagged(signals: Array, lags: Iterable[int]) -> Array:
    """A block of columns for each lag. Before its first sample, a signal has that value."""
    rows = np.arange(len(signals))[:, None] - np.array(list(lags), dtype=int)
    return np.asarray(signals[np.maximum(rows, 0)].reshape(len(signals), -1))


def delayed(u: Array, steps: Sequence[int]) -> Array:
    """Each input, by its own number of steps."""
    rows = np.arange(len(u))[:, None] - np.array(steps, dtype=int)
    return np.take_along_axis(u, np.maximum(rows, 0), axis=0)


def regress(regressors: Array, targets: Array) -> Array:
    """The coefficients, with a ridge so slight that it only settles what the data leave open."""
    gram = regressors.T @ regressors
    ridge = RESOLUTION**2 * max(float(gram.diagonal().max(initial=0.0)), 1.0)
    return np.asarray(np.linalg.solve(gram + ridge * np.eye(len(gram)), regressors.T @ targets))


def residuals(targets: Array, *regressors: Array) -> Array:
    """What the regressors and a constant leave of the targets."""
    columns = np.hstack([*regressors, np.ones((len(targets), 1))])
    return np.asarray(targets - columns @ regress(columns, targets))


def covariance(errors: Array, count: int = 0) -> Array:
    """`count` is the number of samples, if the rows are only a factor of their errors."""
    moments = errors.T @ errors / (count or len(errors))
    return np.asarray(moments + RESOLUTION**2 * np.diag(1.0 + moments.diagonal()))


def deviance(errors: Array, count: int = 0) -> float:
    """-2 log likelihood of white Gaussian errors of unknown covariance, but for a constant."""
    return (count or len(errors)) * float(np.linalg.slogdet(covariance(errors, count))[1])


def lag_count(samples: int, signals: int, most: int = 20) -> int:
    """As many lags as leave ten samples for each coefficient."""
    return max(2, min(most, samples // (10 * signals)))
