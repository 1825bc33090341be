"""Finds spikes in the outputs, and fills them and the missed samples in.

A spike is an additive outlier (Chang, Tiao and Chen, Technometrics 30(2), 1988): it shows in an
ARX model's residuals as a copy of the model's own coefficients, which a matched filter finds.
The bad samples become unknowns of the least squares, and model and samples are fitted in turn.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.ndimage import maximum_filter1d
from scipy.sparse.linalg import spsolve

from dzobs_ros.identification.arx import RESOLUTION, lag_count, lagged, regress, standardised
from dzobs_ros.numerics import Array

_SPIKE = 5.0  # standard deviations of the matched filter
_MOST_SPIKES = 0.2  # of the samples. More than that are no exceptions
_MOST_ROUNDS = 40
_SETTLED = 0.01  # the change of the noise in a round


class Repaired(NamedTuple):
    outputs: Array
    is_spike: Any


def repair(u: Array, y: Array) -> Repaired:
    """Each output by itself, so that a spike in one does not spread to the others."""
    u, (y, mean, deviation) = standardised(u)[0], standardised(y)
    lags = lag_count(len(y), 1 + u.shape[1])
    known = np.hstack([lagged(u, range(lags + 1)), np.ones((len(y), 1))])
    outputs, is_spike = zip(*(_repair(known, each, lags) for each in y.T), strict=True)
    return Repaired(np.column_stack(outputs) * deviation + mean, np.column_stack(is_spike))


def _repair(known: Array, measured: Array, lags: int) -> tuple[Array, Any]:
    steps, is_missed = np.arange(len(measured)), np.isnan(measured)
    measured = np.interp(steps, steps[~is_missed], measured[~is_missed])
    y, is_spike, noise = measured, np.zeros(len(measured), dtype=bool), np.inf
    for _ in range(_MOST_ROUNDS):
        regressors = np.hstack([lagged(y[:, None], range(1, lags + 1)), known])[lags:]
        is_real = ~(is_missed | is_spike)[lags:]
        coefficients = regress(regressors[is_real], y[lags:][is_real])
        errors = y[lags:] - regressors @ coefficients
        before, noise = noise, _robust_deviation(errors[is_real])
        # A column is what a unit of one sample adds to the errors.
        taps = np.append(-coefficients[:lags][::-1], 1.0)
        whitening = sparse.diags(taps, range(lags + 1), (len(errors), len(y)), format="csc")
        sizes = np.sqrt(np.convolve(np.ones(len(errors)), taps**2)) + RESOLUTION
        scores = np.abs(whitening.T @ errors) / sizes / noise * ~(is_missed | is_spike)
        # A spike raises its neighbours' scores too, so only the peak counts in one round.
        is_new = (scores > _SPIKE) & (scores == maximum_filter1d(scores, lags + 1))
        is_new &= is_spike.mean() < _MOST_SPIKES
        is_cleared = is_spike & (np.abs(measured - y) * sizes < _SPIKE * noise)
        if not (is_new | is_cleared).any() and abs(before / noise - 1.0) < _SETTLED:
            break
        is_spike = (is_spike | is_new) & ~is_cleared
        errors = errors + whitening @ (measured - y)
        y = measured - _best_changes(whitening, errors, is_missed | is_spike)
    return y, is_spike


def _best_changes(whitening: Any, errors: Array, is_free: Any) -> Array:
    changes = np.zeros(len(is_free))
    if is_free.any():
        columns = whitening[:, np.flatnonzero(is_free)]
        normal = columns.T @ columns + RESOLUTION**2 * sparse.identity(columns.shape[1])
        changes[is_free] = spsolve(normal.tocsc(), columns.T @ errors)
    return changes


def _robust_deviation(errors: Array) -> float:
    """By the 80th percentile: the median of a coarse sensor's errors may be zero."""
    return max(float(np.percentile(np.abs(errors), 80)) / 1.2816, RESOLUTION)
