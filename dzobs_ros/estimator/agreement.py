"""Whether the estimate agrees with its readings, and what it must admit when it does not."""

from collections import deque
from collections.abc import Collection, Sequence
from statistics import median

import numpy as np

from dzobs_ros.channels import Innovation
from dzobs_ros.filtering.faults import Fault, Kind
from dzobs_ros.models.base import Model, Vehicle
from dzobs_ros.numerics import Array, maximum, minimum

_FAR = 4.0  # standard deviations
_MEMORY = 2.0  # s
_MOST_WEIGHT = 0.1  # of one reading, so that it takes several to change the verdict
_NEGLIGIBLE = 0.01
_LOST_SHARE, _FOUND_SHARE = 0.6, 0.4
_MISSES = 15
# A reading shows only the part of an error along its own direction, and the filter has already
# bent towards it.
_HIDDEN = 2.0


class Agreement:
    """An estimate is lost while most recent readings are far from it. It changes no estimate."""

    def __init__(self) -> None:
        self.is_lost = False
        self._share = 0.0  # of the recent readings that were far
        self._stamp: int | None = None
        self._misses: deque[Innovation] = deque(maxlen=_MISSES)

    def note(
        self, stamp: int, innovations: Sequence[Innovation], faults: Collection[Fault]
    ) -> None:
        """A sensor that is known to be astray or frozen has no say."""
        far = 0.0
        for each in innovations:
            is_far = each.raw * each.raw > _FAR**2 * each.variance
            if is_far and not any(
                each.channel.index in f.channels and f.kind != Kind.NOISE for f in faults
            ):
                self._misses.append(each)
                # A fix that is off in one axis is off.
                far = 1.0 if each.channel.is_fix else min(far + 1.0 / len(innovations), 1.0)
        before, self._stamp = self._stamp, stamp
        if far or self._share > _NEGLIGIBLE:
            elapsed = 0.0 if before is None else (stamp - before) / 1e9
            # Messages of one stamp each still have a say.
            most = _MOST_WEIGHT * minimum(float(len(innovations)), 3.0)
            self._share += minimum(maximum(elapsed / _MEMORY, 1e-3), most) * (far - self._share)
            self.is_lost = self._share > (_FOUND_SHARE if self.is_lost else _LOST_SHARE)

    def admitted(self, model: Model, state: Array, covariance: Array) -> Array:
        """The covariance of a lost estimate, grown to the size of its recent misses."""
        if not isinstance(model, Vehicle):
            return covariance * float(median(each.raw**2 / each.variance for each in self._misses))
        distances = (
            each.channel.measurement.displacement(each.raw, state) for each in self._misses
        )
        return covariance + np.diag(model.scatter(_HIDDEN * median(map(abs, distances))))
