"""Learns the constant that a driver writes when it has no range, such as 9999."""

import math
from collections.abc import Iterable

from dzobs_ros.channels import Reading
from dzobs_ros.estimator.screening.traces import Trace
from dzobs_ros.sensors.base.anchored import spacing
from dzobs_ros.sensors.base.kind import is_distance, kind_of

_FRESH = 1_000_000_000  # ns within which two ranges are from about one place
_MOST_SUSPECTS = 64


class Placeholders:
    """An outlier is different each time. A range that cannot be, and comes again to the last
    digit, is a placeholder."""

    def __init__(self) -> None:
        self._suspects: dict[tuple[str, float], None] = {}  # by sensor, the oldest first

    def is_placeholder(self, time: int, reading: Reading, traces: Iterable[Trace]) -> bool:
        key = (reading.channel.sensor, reading.value)
        is_known = key in self._suspects
        self._suspects.pop(key, None)
        self._suspects[key] = None
        if len(self._suspects) > _MOST_SUSPECTS:
            del self._suspects[next(iter(self._suspects))]
        return is_known and _is_impossible(time, reading, traces)


def _is_impossible(time: int, reading: Reading, traces: Iterable[Trace]) -> bool:
    """Whether it forms no triangle with most of the sensor's other ranges and their anchors."""
    channel, value, variance = reading
    if not is_distance(channel):
        return False
    misfits = []
    for trace in traces:
        if (
            is_distance(trace.channel)
            and trace.channel.sensor == channel.sensor
            and trace.channel.anchor != channel.anchor
            and trace.last != value
            and trace.values
            and time - trace.times[-1] <= _FRESH
        ):
            base = spacing(*kind_of(channel).anchors, *kind_of(trace.channel).anchors)
            excess = max(abs(value - trace.last) - base, base - value - trace.last)
            misfits.append(excess > 0.1 * base + 6.0 * math.sqrt(variance))
    return 2 * sum(misfits) > len(misfits)
