"""What the smoother assumes of each unknown, from the one prior that it declares."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from dzobs_ros.numerics import Array
from dzobs_ros.smoothing.equations import Equations
from dzobs_ros.smoothing.samples import Indices
from dzobs_ros.unknowns.base import Unknown

_WIDENING = 3.0  # a file that needs calibrating is further off than a working sensor
_HELD_STD = 1e-7


def is_common(unknown: Unknown) -> bool:
    """A setting that is often a little off. The other unknowns are solved for within their
    priors, so that these do not take their blame."""
    return unknown.place is not None and not unknown.gross_prior


def wide_prior(unknown: Unknown) -> float:
    return unknown.gross_prior or _WIDENING * unknown.prior


class Priors(NamedTuple):
    free: Collection[Unknown]  # with a wide prior. A common one that is not is held at 0

    def fitted_groups(self, equations: Equations) -> Indices:
        """For each unknown, the noise group whose `bias` is its variance, or else -1."""
        return np.array(
            [
                -1 if each.prior or each in self.free else equations.group[rows[0]]
                for each, rows in equations.readings_with.items()
            ],
            dtype=np.intp,
        )

    def variances(self, equations: Equations, guess: Array, bias: Array) -> Array:
        """A free one's grows with its value: the iteratively reweighted form of a heavy tail."""
        variances = [
            wide_prior(each) ** 2 + guess[column] ** 2
            if each in self.free
            else (_HELD_STD if is_common(each) else each.prior) ** 2
            for each, column in equations.column.items()
        ]
        groups = self.fitted_groups(equations)
        return np.where(groups < 0, variances, bias[groups])
