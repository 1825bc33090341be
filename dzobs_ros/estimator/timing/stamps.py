"""What can be wrong with one topic's stamps, whatever the other topics do."""

import math
from collections.abc import Sequence

from dzobs_ros.channels import Inputs, Reading

_STUCK = 200_000_000  # ns for which new data may come under one stamp
_WATCH = 1_000_000_000  # ns of arrival time over which a unit is judged
_UNITS = (1.0, 1e-3, 1e-6, 1e-9)


class Sticking:
    """Messages may share a stamp: those of one scan do, and so does one that is sent again.
    A stamp is stuck if one channel goes on to read something else under it."""

    def __init__(self) -> None:
        self.stamp: int | None = None
        self.is_stuck = False
        self._arrival = 0  # of the first message with this stamp
        self._said: dict[int, object] = {}  # by each message's first channel

    def begin(self, stamp: int, arrival: int) -> None:
        self.stamp, self._arrival, self.is_stuck = stamp, arrival, False
        self._said.clear()

    def repeat(
        self, arrival: int, readings: Sequence[Reading], inputs: Inputs | None, rate: float
    ) -> None:
        """`rate` is that of the stamps' clock."""
        said = [reading.value for reading in readings] or inputs
        is_news = self._said.setdefault(readings[0].channel.index if readings else -1, said) != said
        self.is_stuck |= is_news and rate * (arrival - self._arrival) >= _STUCK


def stamp_unit(stamp_span: float, arrival_span: float) -> float | None:
    """The `stamp_scale` of a number that grew so much in so many seconds. None for seconds."""
    if not (0.0 < arrival_span < math.inf and 30.0 * arrival_span < stamp_span < math.inf):
        return None
    exponent = math.log10(arrival_span / stamp_span)
    if abs(exponent - round(exponent)) < 0.05:
        return float(f"1e{round(exponent)}")
    # The pace is not that of real time, so only the common units can be told apart.
    nearest = min(_UNITS, key=lambda unit: abs(math.log10(unit) - exponent))
    return None if nearest == 1.0 else nearest


class UnitWatch:
    """Holds a stamp that is a plain number against the arrival times."""

    def __init__(self) -> None:
        self._mark: tuple[float, int] | None = None
        self._suspected: float | None = None

    def better_scale(self, number: float, arrival: int, scale: float) -> float | None:
        """The `stamp_scale` that it needs, once two stretches in a row have shown the same."""
        then, arrived = self._mark = self._mark or (number, arrival)
        if 0 <= arrival - arrived < _WATCH:
            return None
        self._mark = (number, arrival)
        span, seconds = number - then, (arrival - arrived) / 1e9
        is_wrong = span > 0.0 and not seconds / 30.0 < span * scale < seconds * 30.0
        unit = (stamp_unit(span, seconds) or 1.0) if is_wrong else None
        is_confirmed, self._suspected = unit == self._suspected, unit
        return unit if is_confirmed and unit != scale else None
