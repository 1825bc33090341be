"""What goes wrong with real ranges, as seeded faults."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Faults:
    """Sizes are in m and times in s. The defaults are no fault."""

    spike_share: float = 0.0
    spike_size: tuple[float, float] = (1.0, 20.0)
    burst_period: float = 0.0  # one anchor reads long once in each period
    burst_size: tuple[float, float] = (1.0, 10.0)
    burst_length: tuple[float, float] = (0.5, 3.0)
    bias: float = 0.0
    dropout_share: float = 0.0


class FaultInjector:
    def __init__(self, faults: Faults, anchors: Sequence[str], rng: np.random.Generator) -> None:
        self._faults = faults
        self._anchors = anchors
        self._rng = rng
        self._period = 0
        self._burst = ("", 0.0, 0.0)  # anchor, end, size

    def apply(self, time: float, anchor: str, distance: float) -> float | None:
        """The range as the faulty sensor gives it, or None if it is lost."""
        faults, rng = self._faults, self._rng
        period = int(time // faults.burst_period) if faults.burst_period else 0
        if period != self._period:
            self._period = period
            self._burst = (
                self._anchors[int(rng.integers(len(self._anchors)))],
                period * faults.burst_period + rng.uniform(*faults.burst_length),
                rng.uniform(*faults.burst_size),
            )
        if faults.dropout_share and rng.random() < faults.dropout_share:
            return None
        if faults.spike_share and rng.random() < faults.spike_share:
            distance += rng.uniform(*faults.spike_size)
        hit, end, size = self._burst
        return distance + faults.bias + (size if anchor == hit and time < end else 0.0)
