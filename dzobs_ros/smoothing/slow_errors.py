"""Each channel's Gauss-Markov error, linear between knots of its own where it has readings."""

import numpy as np
from scipy import sparse

from dzobs_ros.numerics import Array
from dzobs_ros.smoothing.samples import TRUTH, Indices, Samples

_SPACING = 4  # in knots of the path. Whatever changes faster counts as white


class SlowErrors:
    def __init__(self, samples: Samples, group: Indices) -> None:
        """`group` has the noise group of each reading."""
        self.spacing = _SPACING * samples.step
        has_error = np.array([each.sensor != TRUTH for each in samples.channels])
        readings = np.flatnonzero(has_error[samples.channel])
        share, place = np.modf(samples.knot[readings] / _SPACING)
        stride = int(place.max()) + 2
        keys = samples.channel[readings] * stride + place.astype(np.intp)
        knots = np.union1d(keys, keys + 1)
        before = np.searchsorted(knots, keys)
        # From the errors at the knots to those of the readings.
        self.at_readings = sparse.coo_matrix(
            (np.append(1.0 - share, share), (np.tile(readings, 2), np.append(before, before + 1))),
            (len(group), len(knots)),
        )
        self.times = knots % stride * self.spacing
        self.group = np.zeros(len(knots), dtype=np.intp)
        self.group[before] = self.group[before + 1] = group[readings]
        is_same_channel = np.diff(knots // stride) == 0
        self._gaps = np.append(np.inf, np.where(is_same_channel, np.diff(self.times), np.inf))

    def steps(self, slow_times: Array) -> sparse.csc_matrix:
        """From the errors to what is new in each, scaled to the variance of the error itself."""
        kept = np.exp(-self._gaps / slow_times[self.group])
        fresh = np.sqrt(1.0 - kept**2)
        return sparse.diags([1.0 / fresh, (-kept / fresh)[1:]], [0, -1], format="csc")
