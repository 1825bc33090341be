"""Tells when the likeliest filter has stopped fitting, and since when.

It decides nothing. An alarm only makes other explanations worth the cost of trying them, so that
healthy data cost one filter.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from dzobs_ros.channels import Innovation, Reading
from dzobs_ros.estimator.track import Event, Track
from dzobs_ros.estimator.vehicle.drive import Received
from dzobs_ros.numerics import first

_STEP = 3.5  # standard deviations, at which one reading raises an alarm
# Page's test for a mean of one deviation. White noise passes it about once in 1300 readings.
_SLACK, _THRESHOLD = 0.5, 6.0
_REACH = 10_000_000_000  # ns into the past, from which a filter may be run again
_MOST_STEPS = 2000
_OUTAGE = 2.5  # s with no reading
_TURN_WINDOW = 500_000_000  # ns over which the wheels and the gyro are compared


class Cusum(NamedTuple):
    """g ← max(0, g + n - slack), upwards and downwards, each with the last stamp of g = 0."""

    since_up: int
    since_down: int
    up: float = 0.0
    down: float = 0.0

    def noted(self, n: float, stamp: int) -> "Cusum":
        up, down = max(self.up + n - _SLACK, 0.0), max(self.down - n - _SLACK, 0.0)
        return Cusum(self.since_up if up else stamp, self.since_down if down else stamp, up, down)

    @property
    def is_alarmed(self) -> bool:
        return max(self.up, self.down) > _THRESHOLD

    @property
    def onset(self) -> int:
        return self.since_up if self.up > self.down else self.since_down


class Series(NamedTuple):
    """Of one channel."""

    cusum: Cusum
    reading: Reading  # the latest
    changed: int  # the stamp from which it has had that value
    gap: int | None = None  # if it came after an outage: the stamp of the one before


class Turns(NamedTuple):
    """In rad since `start`, by the wheels and by the gyro."""

    cusum: Cusum
    start: int
    wheels: float = 0.0
    gyro: float = 0.0
    quiet_since: int = 0  # they have agreed from this stamp on


class Step(NamedTuple):
    """One link of a list that leads back in time."""

    before: Track
    event: Event
    received: Received  # after the event
    earlier: "Step | None"
    oldest: int  # the stamp at the list's end
    length: int

    def since(self, stamp: int) -> list["Step"]:
        """The steps after that stamp, the earliest first. This one is always among them."""
        steps = [self]
        while (earlier := steps[-1].earlier) and earlier.event.stamp > stamp:
            steps.append(earlier)
        return steps[::-1]


class Watch(NamedTuple):
    series: Mapping[int, Series] = {}
    turns: Turns | None = None
    past: Step | None = None
    offered: int = 0  # when the end of the present faults was last tried


class Alarm(NamedTuple):
    onset: int  # the last stamp at which all seemed well
    step: int  # that before the readings stepped aside; the onset, if they did not
    message: Sequence[Innovation] = ()  # none if it is the wheels and the gyro that differ
    astray: Sequence[Innovation] = ()  # of a pose: its position, its heading or both


# From the mean yaw rates by the wheels and by the gyro over some seconds: their disagreement in
# standard deviations.
Comparison = Callable[[float, float, float], float]


def stamps_of(steps: Sequence[Step], channel: int) -> list[int]:
    return [
        s.event.stamp for s in steps if any(r.channel.index == channel for r in s.event.readings)
    ]


def remembered(past: Step | None, before: Track, event: Event, received: Received) -> Step:
    if past and (event.stamp - past.oldest > 2 * _REACH or past.length >= 2 * _MOST_STEPS):
        kept, past = past.since(event.stamp - _REACH)[-_MOST_STEPS:], None
        for each in kept:
            past = _linked(past, *each[:3])
    return _linked(past, Track(*before[:4]), event, received)


def _linked(past: Step | None, before: Track, event: Event, received: Received) -> Step:
    oldest, length = (past.oldest, past.length + 1) if past else (event.stamp, 1)
    return Step(before, event, received, past, oldest, length)


def noted(
    series: Mapping[int, Series],
    event: Event,
    message: Sequence[tuple[Reading, Innovation]],
) -> tuple[Mapping[int, Series], Alarm | None]:
    """After the fixes of one message."""
    after, stamp, parts, onsets, step = dict(series), event.stamp, set(), [], None
    for reading, innovation in message:
        index, previous = reading.channel.index, stamp - round(innovation.interval * 1e9)
        cusum, last, changed, gap = series.get(index) or Series(
            Cusum(previous, previous), reading, stamp
        )
        n = first(innovation.raw / innovation.variance**0.5)
        cusum = cusum.noted(n, stamp)
        is_step = abs(n) > _STEP or bool(first(innovation.trimmed))
        if is_step or cusum.is_alarmed:
            parts.add(reading.channel.measurement.shows)
            # The first fix after an outage sets the position, and only the second shows more.
            onsets.append(cusum.onset if gap is None else min(cusum.onset, gap))
            step = previous if is_step else step
        cusum = Cusum(stamp, stamp) if cusum.is_alarmed else cusum
        gap = previous if innovation.interval > _OUTAGE else None
        is_repeat = first(reading.value) == first(last.value)
        after[index] = Series(cusum, reading, changed if is_repeat else stamp, gap)
    if not onsets:
        return after, None
    whole = [innovation for _, innovation in message]
    astray = [each for each in whole if each.channel.measurement.shows in parts]
    onset = min(onsets if step is None else [*onsets, step])
    return after, Alarm(onset, onset if step is None else step, whole, astray)


def compared(
    turns: Turns | None, before: Track, stamp: int, rates: tuple[float, float], compare: Comparison
) -> tuple[Turns, Alarm | None]:
    """After the wheels and the gyro have had these yaw rates from the last event to `stamp`."""
    last = before.stamp or stamp
    cusum, start, wheels, gyro, quiet_since = turns or Turns(Cusum(last, last), last, 0, 0, last)
    dt = (stamp - last) / 1e9
    wheels, gyro = wheels + rates[0] * dt, gyro + rates[1] * dt
    if stamp - start < _TURN_WINDOW:
        return Turns(cusum, start, wheels, gyro, quiet_since), None
    seconds = (stamp - start) / 1e9
    cusum = cusum.noted(compare(wheels / seconds, gyro / seconds, seconds), stamp)
    if not cusum.is_alarmed:
        return Turns(cusum, stamp, quiet_since=quiet_since), None
    return Turns(Cusum(stamp, stamp), stamp, quiet_since=stamp), Alarm(cusum.onset, cusum.onset)
