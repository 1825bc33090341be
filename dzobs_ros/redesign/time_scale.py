"""The guarded level's decay for a plant, whose samples may come 1 ms or 1 min apart."""

import math

_STEPS = 20.0  # in the level's time constant, at least


def guarded_decay(period: float, growth: float = 0.0, rate: float = math.inf) -> float:
    """λ in 1/s, to three digits. The level need not outrun an error that decays at `rate`, but
    must outrun a plant that grows at `growth` /s. A `period` of 0 is unknown."""
    fastest = 1.0 / (_STEPS * period) if period else math.inf
    return float(f"{max(min(rate, fastest), growth):.3g}")
