"""When a simulated vehicle rests and when it moves, with exact derivatives."""

import math
from collections.abc import Sequence
from typing import NamedTuple

_REST, _RAMP, _PERIOD = 3.0, 3.0, 45.0  # s


class Progress(NamedTuple):
    """Along a path, in seconds at full pace."""

    way: float
    pace: float
    quickening: float


def progress(time: float) -> Progress:
    """In each period it rests, speeds up, goes on at full pace, and slows down."""
    laps, within = divmod(time, _PERIOD)
    up, down = _ramp(within - _REST), _ramp(within - (_PERIOD - _RAMP))
    way, pace, quickening = (a - b for a, b in zip(up, down, strict=True))
    return Progress(way + laps * (_PERIOD - _REST - _RAMP), pace, quickening)


def _ramp(time: float) -> Progress:
    """So smooth that even a drone's turn rates have no step."""
    u = min(max(time / _RAMP, 0.0), 1.0)
    return Progress(
        _RAMP * u**4 * (2.5 - 3.0 * u + u * u) + max(time - _RAMP, 0.0),
        u**3 * (10.0 - 15.0 * u + 6.0 * u * u),
        30.0 * (u * (1.0 - u)) ** 2 / _RAMP,
    )


def swing(waves: Sequence[tuple[float, float]], at: Progress) -> tuple[float, float, float]:
    """A sum of sines of the way, each with its amplitude and its rate; and two derivatives."""
    value = slope = bend = 0.0
    for size, rate in waves:
        sin, cos = size * math.sin(rate * at.way), size * math.cos(rate * at.way)
        value, slope, bend = value + sin, slope + rate * cos, bend - rate * rate * sin
    return value, slope * at.pace, bend * at.pace**2 + slope * at.quickening


def starting_yaw(seed: int) -> float:
    """Eight seeds in a row go once round."""
    return 0.3 + seed % 8 * math.tau / 8
