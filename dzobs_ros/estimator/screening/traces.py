"""What a channel has read lately, and what that says of its resolution and its noise."""

import math
from collections import deque
from collections.abc import Sequence
from itertools import groupby, pairwise
from statistics import median

from dzobs_ros.channels import Channel, Reading
from dzobs_ros.numerics import wrap

_VALUES, _TIMES = 128, 16  # kept
LEAP_SQUARED = 10.0**2  # a step of more standard deviations than this is a leap
_ROUNDING = 5e-7  # of a value: what float32 makes of two steps that are equal


class Trace:
    def __init__(self, channel: Channel) -> None:
        self.channel = channel
        self.values: deque[float] = deque(maxlen=_VALUES)
        self.times: deque[int] = deque(maxlen=_TIMES)
        self.last = math.nan
        self.variance = 0.0
        self.has_leapt = False  # to its present value
        # The sum of its steps but the leaps: what motion does to it, and outliers do not.
        self.drift = 0.0
        self._step = 0.0
        self._is_angle = channel.measurement.is_angle

    def leaps_with(self, reading: Reading) -> bool:
        """Whether this value is, or was when it first came, far from the one before."""
        step = reading.value - self.last
        return not step * step <= LEAP_SQUARED * reading.variance if step else self.has_leapt

    def add(self, time: int, reading: Reading) -> None:
        _, value, self.variance = reading
        step = value - self.last
        self.values.append(value)
        self.times.append(time)
        if step:
            if self._is_angle and abs(step) > math.pi:
                step = wrap(step)
            # At a low rate a large step may be motion. Then the one before was like it.
            is_small = step * step <= LEAP_SQUARED * self.variance
            self.has_leapt = not (is_small or 0.3 < self._step / step < 3.0)
            if not self.has_leapt:
                self.drift += step
            self.last, self._step = value, step

    @property
    def period(self) -> float:
        """In ns. Zero until it has been heard twice."""
        return median([b - a for a, b in pairwise(self.times)] or [0])

    @property
    def trend(self) -> float:
        """How fast it has been changing, in each ns."""
        recent = list(self.values)[-_TIMES:]
        return abs(recent[-1] - recent[0]) / (len(recent) * self.period)

    @property
    def reach(self) -> float:
        """How far the next value can be expected to lie from the last, at most."""
        recent = list(self.values)[-_TIMES:]
        return 4.0 * _upper_quartile([abs(b - a) for a, b in pairwise(recent)])


class Habits:
    """How a stretch of a channel's values behaves."""

    def __init__(self, values: Sequence[float]) -> None:
        runs = [(value, len(list(same))) for value, same in groupby(values)]
        steps = [b - a for (a, _), (b, _) in pairwise(runs)]
        bends = [b - a for a, b in pairwise(steps)]
        self.changes = len(steps)
        # A driver may publish faster than it measures.
        self.usual_run = _upper_quartile([length for _, length in runs[:-1]] or [1])
        least = _ROUNDING * max(map(abs, values), default=0.0)
        sizes = [abs(each) for each in (*steps, *bends) if abs(each) > least]
        self.resolution = min(sizes, default=least)
        # Noise bends the series to and fro, and motion does not. This is about its deviation.
        self.scatter = median(
            [min(abs(a), abs(b)) if a * b < 0.0 else 0.0 for a, b in pairwise(bends)] or [0.0]
        )


def _upper_quartile(numbers: Sequence[float]) -> float:
    return sorted(numbers)[3 * len(numbers) // 4]
