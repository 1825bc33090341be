"""Finds spikes and bursts in the outputs, and fills them and the missed samples in.

A spike is an additive outlier (Chang, Tiao and Chen, Technometrics 30(2), 1988): it shows in an
ARX model's residuals as a copy of the model's own coefficients, which a matched filter finds.
The bad samples become unknowns of the least squares, and model and samples are fitted in turn.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.ndimage import label, maximum, maximum_filter1d
from scipy.sparse.linalg import spsolve

from dzobs_ros.identification.arx import (
    RESOLUTION,
    lag_count,
    lagged,
    regress,
    standardised,
)
from dzobs_ros.numerics import Array

_SPIKE = 5.0  # standard deviations of the matched filter
_MOST_SPIKES = 0.2  # of the samples. More than that are no exceptions
_LONGEST_BURST = 25  # samples
_BURST_HANDICAP = 1.2  # or the two edges of two spikes would match a burst as well
_SHORT_LAGS = (2, 6)
_SUDDEN = 0.3  # the least share of an outlier's size that shows in a single residual
_FILLED_WEIGHT = 0.03
_MOST_ROUNDS = 40
_SETTLED = 0.01  # the change of the noise in a round


class Repaired(NamedTuple):
    outputs: Array
    is_spike: Any


def repair(u: Array, y: Array) -> Repaired:
    """Each output by itself, so that a spike in one does not spread to the others.

    Short models come first. A long one could explain one spike by another, and has no past by
    which to judge the first samples, so those stay as the shorter one left them.
    """
    u, (y, mean, deviation) = standardised(u)[0], standardised(y)
    most, steps = lag_count(len(y), 1 + u.shape[1]), np.arange(len(y))
    outputs, is_spike = y.copy(), np.zeros(y.shape, dtype=bool)
    for own, flags, measured in zip(outputs.T, is_spike.T, y.T, strict=True):
        own[:] = np.interp(steps, steps[~np.isnan(own)], own[~np.isnan(own)])
        for stage, lags in enumerate([*(each for each in _SHORT_LAGS if each < most), most]):
            is_open = steps >= (lags if stage else 0)
            own[:], flags[:] = _repair(u, measured, Repaired(own, flags), lags, is_open)
        if (is_real := _transients(u, measured, Repaired(own, flags), most)).any():
            start = Repaired(np.where(is_real, measured, own), flags & ~is_real)
            own[:], flags[:] = _repair(u, measured, start, most, is_open, seeks=False)
    return Repaired(outputs * deviation + mean, is_spike)


def _transients(u: Array, measured: Array, found: Repaired, lags: int) -> Any:
    """The supposed outliers that a model of the unrepaired samples does predict.

    The answer to a rare step is an exception too, and once left out it is never learnt.
    """
    y = np.where(found.is_spike, measured, found.outputs)[:, None]
    regressors = np.hstack(
        [lagged(y, range(1, lags + 1)), lagged(u, range(lags + 1)), np.ones(y.shape)]
    )
    errors = np.abs(y - regressors @ regress(regressors[lags:], y[lags:]))[:, 0]
    errors[0] = np.inf  # it has only itself for a past
    runs, count = label(found.is_spike)
    surprises, sizes = (
        np.array(maximum(each, runs, np.arange(count + 1)))
        for each in (errors, np.abs(y[:, 0] - found.outputs))
    )
    return (surprises < _SUDDEN * sizes)[runs] & found.is_spike


def _repair(
    u: Array, measured: Array, start: Repaired, lags: int, is_open: Any, seeks: bool = True
) -> Repaired:
    known = np.hstack([lagged(u, range(lags + 1)), np.ones((len(u), 1))])
    (y, is_spike), is_missed, noise = start, np.isnan(measured), np.inf
    for _ in range(_MOST_ROUNDS):
        regressors = np.hstack([lagged(y[:, None], range(1, lags + 1)), known])[lags:]
        is_real = ~(is_missed | is_spike)
        # Filled-in samples settle only what the real ones leave open, as just after a lone step.
        weights = np.where(is_real[lags:], 1.0, _FILLED_WEIGHT)
        coefficients = regress(regressors * weights[:, None], y[lags:] * weights)
        errors = y[lags:] - regressors @ coefficients
        before, noise = noise, _robust_deviation(errors[is_real[lags:]])
        # A column is what a unit of one sample adds to the errors.
        taps = np.append(1.0, -coefficients[:lags])
        whitening = sparse.diags(taps[::-1], range(lags + 1), (len(errors), len(y)), format="csc")
        is_new = _matches(whitening.T @ errors / noise, taps) & is_real & is_open
        is_new &= seeks and is_spike.mean() < _MOST_SPIKES
        is_small = np.abs(measured - y) * _sizes(taps, 1, len(y)) < _SPIKE * noise
        is_cleared = is_spike & is_small & is_open
        if not (is_new | is_cleared).any() and abs(before / noise - 1.0) < _SETTLED:
            break
        is_spike, change = (is_spike | is_new) & ~is_cleared, np.where(is_cleared, measured - y, 0)
        is_free = (is_missed | is_spike) & is_open
        y, errors = y + change, errors + whitening @ change
        y = y - _best_changes(whitening, errors, y, is_free, noise)
    return Repaired(y, is_spike)


def _sizes(taps: Array, length: int, count: int) -> Array:
    """How much a unit offset of this length shows in the errors, for each start."""
    energy = np.append(0.0, np.cumsum(np.convolve(np.ones(length), taps) ** 2))
    starts = np.arange(count - length + 1)
    first, last = np.maximum(len(taps) - 1 - starts, 0), np.minimum(count - starts, len(energy) - 1)
    return np.asarray(np.sqrt(energy[last] - energy[first]) + RESOLUTION)


def _matches(pulls: Array, taps: Array) -> Any:
    """The samples of the best matches: single spikes, and bursts of a common offset."""
    count, sums = len(pulls), np.append(0.0, np.cumsum(pulls))
    scores, lengths = np.abs(pulls) / _sizes(taps, 1, count), np.ones(count, dtype=int)
    for length in range(2, min(_LONGEST_BURST, count // 10) + 1):
        burst = np.abs(sums[length:] - sums[:-length]) / _sizes(taps, length, count)
        burst = np.append(burst / _BURST_HANDICAP, np.zeros(length - 1))
        scores, lengths = np.maximum(scores, burst), np.where(burst > scores, length, lengths)
    # An outlier raises its neighbours' scores too, so only the peak counts in one round.
    peaks = maximum_filter1d(scores, 2 * _LONGEST_BURST + 1)
    is_match = np.zeros(count, dtype=bool)
    for start in np.flatnonzero((scores > _SPIKE) & (scores == peaks)):
        is_match[start : start + lengths[start]] = True
    return is_match


def _best_changes(whitening: Any, errors: Array, y: Array, is_free: Any, noise: float) -> Array:
    """With a prior as wide as the output, round the line between the other samples. The errors
    alone may say next to nothing of the first ones."""
    changes, free, fixed = np.zeros(len(y)), np.flatnonzero(is_free), np.flatnonzero(~is_free)
    if len(free):
        columns, away = whitening[:, free], y[free] - np.interp(free, fixed, y[fixed])
        normal = columns.T @ columns + noise**2 * sparse.identity(len(free))
        changes[free] = spsolve(normal.tocsc(), columns.T @ errors + noise**2 * away)
    return changes


def _robust_deviation(errors: Array) -> float:
    """By the 80th percentile: the median of a coarse sensor's errors may be zero."""
    return max(float(np.percentile(np.abs(errors), 80)) / 1.2816, RESOLUTION)
