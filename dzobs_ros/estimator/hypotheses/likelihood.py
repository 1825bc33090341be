"""How well a filter has predicted one message."""

import math
from collections.abc import Collection, Sequence

from dzobs_ros.channels import Innovation, Reading
from dzobs_ros.filtering.faults import Fault, Kind
from dzobs_ros.numerics import first, negative_log_likelihood
from dzobs_ros.sensors.base.kind import is_global

# The share of fixes that are lone outliers, for each factor of e in their size.
_OUTLIERS = 0.002
# Ranges close in time share their errors, so each counts for less than it would alone.
_ANCHOR_SHARE = 0.25
_EXACT = 0.1  # of a reading's deviation: how sharply a frozen sensor is predicted
# Reflections draw a real receiver off more smoothly than its slow error allows, and a slip would
# predict that well. So a slip forfeits this much in each second, for each metre of its deviation.
_SMOOTH_DRIFT = 0.5


def log_likelihood(
    faults: Collection[Fault], readings: Sequence[Reading], message: Sequence[Innovation]
) -> float:
    """Up to a constant."""
    total = 0.0
    for fault in faults:
        if fault.kind == Kind.FROZEN:
            repeats = (each for each in readings if each.channel.index in fault.channels)
            total -= sum(math.log(_EXACT * _deviation(each)) for each in repeats)
            message = [each for each in message if each.channel.index not in fault.channels]
        elif fault.kind == Kind.SLIP and message and is_global(readings[0].channel):
            total -= _SMOOTH_DRIFT * _deviation(readings[0]) * min(message[0].interval, 1.0)
    return total + _of_innovations(message)


def _deviation(reading: Reading) -> float:
    return math.sqrt(first(reading.variance))


def _of_innovations(message: Sequence[Innovation]) -> float:
    """A fix is Gaussian or else, as a whole, an outlier of any size:

    p(r) ∝ |S|^-½ (exp(-q/2) + ε q^(-d/2)),  with q = rᵀS⁻¹r in d dimensions
    """
    total, q, dimensions = 0.0, 0.0, 0
    for each in message:
        raw, variance = first(each.raw), first(each.variance)
        if each.channel.is_fix and variance > 0.0:
            total -= 0.5 * math.log(variance)
            q, dimensions = q + raw * raw / variance, dimensions + 1
        else:
            total -= _ANCHOR_SHARE * float(negative_log_likelihood(raw, variance))
    if dimensions:
        usual, outlier = -0.5 * q, math.log(_OUTLIERS) - 0.5 * dimensions * math.log(max(q, 1.0))
        total += max(usual, outlier) + math.log1p(math.exp(-abs(usual - outlier)))
    return total
