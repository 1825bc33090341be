"""Fewer points with the same extremes."""

import numpy as np
from numpy.typing import NDArray

from dzobs_ros.numerics import Array


def keep_extremes(columns: list[Array], most: int) -> NDArray[np.intp]:
    """Indices of about `most` points: each column's least and greatest in each run of points."""
    count = len(columns[0])
    if count <= most:
        return np.arange(count)
    width = -(-count * 2 * len(columns) // most)
    starts = np.arange(0, count, width)
    kept = [np.array([0, count - 1])]
    for column in columns:
        runs = np.pad(np.nan_to_num(column), (0, -count % width), mode="edge").reshape(-1, width)
        kept += [starts + runs.argmin(axis=1), starts + runs.argmax(axis=1)]
    return np.unique(np.concatenate(kept))
