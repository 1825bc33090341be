"""Robust figures of a sampled signal. All ignore NaN."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from dzobs_ros.numerics import Array, off_chord

_LONGEST_CHORD = 5.0  # s; over a longer time, motion is no longer small beside the noise
_MEDIAN_DEVIATION = 0.6745  # of a Gaussian, in standard deviations


def percentile(values: Array | Sequence[float], share: float) -> float:
    """0 if there are none."""
    found = np.asarray(values, dtype=float)
    found = found[np.isfinite(found)]
    return float(np.percentile(found, share)) if found.size else 0.0


def span(values: Array) -> float:
    return percentile(values, 95) - percentile(values, 5)


def rows_by(labels: Sequence[str]) -> dict[str, list[int]]:
    rows = defaultdict(list)
    for row, label in enumerate(labels):
        rows[label].append(row)
    return dict(rows)


def smoothed(times: Array, values: Array, window: float) -> Array:
    """The median of each stretch of so many seconds."""
    known = np.isfinite(values)
    starts = np.flatnonzero(np.diff((times[known] - times[:1]) // window)) + 1
    return np.array([np.median(each) for each in np.split(values[known], starts) if each.size])


def white_noise(times: Array, values: Array, labels: Sequence[str]) -> float:
    """The deviation of one sample, from how far each lies off the chord of its neighbours."""
    misses = [np.empty(0)]
    for rows in rows_by(labels).values():
        t, y = times[rows], values[rows]
        miss, variance = off_chord((t[:-2], t[1:-1], t[2:]), (y[:-2], y[1:-1], y[2:]))
        misses.append((miss / np.sqrt(variance))[t[2:] - t[:-2] < _LONGEST_CHORD])
    return percentile(np.abs(np.concatenate(misses)), 50) / _MEDIAN_DEVIATION
