"""The inputs of an event log as functions of time."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dzobs_ros.estimator.event_log import EventLog
from dzobs_ros.numerics import Array


class Series(NamedTuple):
    times: Array  # s
    values: Array

    def means(self, edges: Array) -> Array:
        """Between each edge and the next. A value holds until the next one, as in the filter."""
        known = np.isfinite(self.values) & (self.times < edges[-1])
        if not known.any():
            return np.zeros(len(edges) - 1)
        times = np.append(self.times[known], edges[-1])
        integral = np.append(0.0, np.cumsum(self.values[known] * np.diff(times)))
        return np.asarray(np.diff(np.interp(edges, times, integral)) / np.diff(edges))

    def slopes(self, edges: Array, reach: float = 0.2) -> Array:
        """How fast those means change, seen over `reach` seconds to either side."""
        return (self.means(edges + reach) - self.means(edges - reach)) / (2.0 * reach)

    def is_heard(self, times: Array, timeout: float) -> NDArray[np.bool_]:
        latest = np.append(self.times[:1], self.times)[np.searchsorted(self.times, times, "right")]
        return np.asarray(np.abs(times - latest) <= timeout)


def series_of(events: EventLog, place: int, start: int = 0) -> Series:
    """The input at this place of the events, with times from the stamp `start`."""
    rows = [
        ((each.stamp - start) / 1e9, each.inputs[place])
        for each in events
        if each.inputs and place < len(each.inputs) and each.inputs[place] is not None
    ]
    return Series(*np.array(rows, dtype=float).reshape(-1, 2).T)
