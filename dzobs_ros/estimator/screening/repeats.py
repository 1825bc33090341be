"""Tells a driver that repeats itself from a body at rest, with no estimate to go by.

A repeat is left out only if something else says that the body has moved since the value first
came, and if rounding cannot be why this channel does not show it.
"""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property

from dzobs_ros.channels import Reading
from dzobs_ros.estimator.counters import Counters
from dzobs_ros.estimator.screening.placeholders import Placeholders
from dzobs_ros.estimator.screening.traces import LEAP_SQUARED, Habits, Trace
from dzobs_ros.sensors.base.kind import is_distance

_MOVED = 4.0  # standard deviations by which another channel has drifted
_DRIVEN = 0.2  # m that the input has driven
_RECENT = 2_000_000_000  # ns. A channel that is silent for longer is no witness
_CHANCE = 1e-5  # that noise gives so many equal readings
_ENOUGH_CHANGES = 10  # to know a channel's noise by


class _Run:
    """A channel's equal readings in a row, and how things stood at the first repeat."""

    def __init__(self, trace: Trace, others: Iterable[Trace], driven: float) -> None:
        self.repeats = 0
        self._trace = trace
        self._before = tuple(trace.values)
        self._witnesses = [(other, other.drift) for other in others]
        self._driven = driven

    @cached_property
    def _habits(self) -> Habits:
        return Habits(self._before)

    def is_frozen(self, driven: float) -> bool:
        changed = [(other, abs(other.drift - then)) for other, then in self._witnesses]
        moved = [(other, way) for other, way in changed if way**2 > _MOVED**2 * other.variance]
        # A leap to a constant is suspect at rest too, as long as the others live.
        is_odd = self._trace.has_leapt and any(way for _, way in changed)
        if not (moved or is_odd or driven - self._driven > _DRIVEN):
            return False
        return self._defies_noise(moved) or self._defies_geometry(moved)

    def _defies_noise(self, moved: Sequence[tuple[Trace, float]]) -> bool:
        """Noise well above the resolution never gives many equal readings."""
        if self._habits.changes >= _ENOUGH_CHANGES:
            return self.repeats >= _most_repeats(self._habits)
        # It may have been frozen from the start. Its like on the same sensor stand in for it.
        peers = self._peers(moved)[:2]
        return len(peers) == 2 and all(
            self.repeats >= _most_repeats(Habits(other.values)) for other, _ in peers
        )

    def _defies_geometry(self, moved: Sequence[tuple[Trace, float]]) -> bool:
        """An exact or coarse range stands still only while the body passes its anchor sideways."""
        habits, trace, ways = self._habits, self._trace, [way for _, way in self._peers(moved)]
        if not is_distance(trace.channel) or len(ways) < 2 or not habits.changes:
            return False
        if self.repeats < 3 * habits.usual_run:
            return False
        # So long is the chord along which a range stays within one step of its resolution.
        chord = 2.0 * math.sqrt(2.0 * abs(trace.last) * habits.resolution)
        # On its way to such a stand, in as long a time, it changes by 8 steps at most.
        approach = abs(trace.last - self._before[-min(self.repeats, len(self._before))])
        return sorted(ways)[-2] > chord or approach > 9.0 * habits.resolution

    def _peers(self, moved: Sequence[tuple[Trace, float]]) -> list[tuple[Trace, float]]:
        own = self._trace.channel
        return [
            (other, way)
            for other, way in moved
            if (other.channel.sensor, other.channel.kind) == (own.sensor, own.kind)
        ]


def _most_repeats(habits: Habits) -> float:
    # Rounding alone makes a scatter of up to two steps.
    if habits.changes < _ENOUGH_CHANGES or habits.scatter <= 2.5 * habits.resolution:
        return math.inf
    chance_of_one = habits.resolution / (math.sqrt(math.tau) * habits.scatter)
    return habits.usual_run * max(2.0, math.log(_CHANCE) / math.log(chance_of_one))


class Repeats:
    """Follows every channel, and leaves out a vehicle's frozen readings and placeholders."""

    def __init__(self, counters: Counters) -> None:
        self.traces: dict[str, Trace] = {}  # by channel name
        self._counters = counters
        self._placeholders = Placeholders()
        self._runs: dict[Trace, _Run] = {}

    def kept(self, time: int, readings: Sequence[Reading], driven: float) -> list[Reading]:
        """`driven` is how far the input says that the body has gone, in m."""
        kept = []
        for reading in readings:
            channel = reading.channel
            trace = self.traces.get(channel.name)
            if trace is None:
                trace = self.traces[channel.name] = Trace(channel)
            step = reading.value - trace.last
            is_suspect = not 0.0 < step * step <= LEAP_SQUARED * reading.variance
            if is_suspect and (reason := self._objection(time, reading, trace, driven)):
                self._counters.skip(channel.sensor, reason, f"{channel.name} is {reading.value:g}")
                trace.times.append(time)
                continue
            if step and self._runs:
                self._runs.pop(trace, None)
            trace.add(time, reading)
            kept.append(reading)
        return kept

    def _objection(self, time: int, reading: Reading, trace: Trace, driven: float) -> str | None:
        if reading.channel.output is not None:  # a plant's output may rest while others move
            return None
        traces = self.traces.values()
        if trace.leaps_with(reading) and self._placeholders.is_placeholder(time, reading, traces):
            return "no_reading"
        if reading.value != trace.last:
            return None
        if trace not in self._runs:
            recent = time - max(_RECENT, 2 * (time - trace.times[-1]))
            others = (each for each in traces if each is not trace and each.times[-1] >= recent)
            self._runs[trace] = _Run(trace, others, driven)
        run = self._runs[trace]
        run.repeats += 1
        return "frozen" if run.repeats > 1 and run.is_frozen(driven) else None
