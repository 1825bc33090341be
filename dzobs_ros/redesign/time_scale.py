"""The guarded level's decay for a plant, whose samples may come 1 ms or 1 min apart."""

_STEPS = 20.0  # in the level's time constant


def guarded_decay(period: float, growth: float = 0.0) -> float:
    """λ in 1/s, to three digits. The level must outrun a plant that grows at `growth` /s."""
    return float(f"{max(1.0 / (_STEPS * period), growth):.3g}")
