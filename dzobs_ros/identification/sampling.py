"""From stamped messages to a row of inputs and outputs for each step."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from dzobs_ros.errors import InputError
from dzobs_ros.numerics import Array
from dzobs_ros.observers.adapters.clocked import PULL

_LONGEST_GAP = 30  # steps. Shorter ones are filled in
_MOST_STEPS = 100_000


class Event(Protocol):
    @property
    def run(self) -> int: ...
    @property
    def stamp(self) -> int: ...
    @property
    def readings(self) -> Sequence[tuple[int, Any, Any]]: ...
    @property
    def inputs(self) -> Sequence[Any] | None: ...


class Signal(NamedTuple):
    times: Array  # s
    places: Array  # among all events, which tells the order of those with one stamp
    values: Array

    def period(self) -> float:
        """The mean of the intervals that are near the median, so that no gap counts."""
        intervals = np.diff(np.unique(self.times))
        usual = np.median(intervals)
        for _ in range(3):
            usual = intervals[intervals < 1.75 * max(usual, intervals.min())].mean()
        return float(usual)

    def held_before(self, places: Array) -> Array:
        return np.asarray(self.values[np.maximum(np.searchsorted(self.places, places) - 1, 0)])


class Signals(NamedTuple):
    inputs: list[Signal]
    outputs: list[Signal]

    @classmethod
    def of(cls, events: Sequence[Event], inputs: int, outputs: Sequence[int]) -> "Signals":
        """Of the longest pass through time. `outputs` gives each channel's, counted from 0."""
        runs = [event.run for event in events]
        run = int(np.bincount(runs or [0]).argmax())
        rows: list[list[tuple[float, int, float]]] = [[] for _ in range(inputs + max(outputs) + 1)]
        for place, event in enumerate(events):
            if event.run == run:
                time = (event.stamp - events[0].stamp) / 1e9
                readings = [(inputs + outputs[each], value) for each, value, _ in event.readings]
                for index, value in [*enumerate(event.inputs or ()), *readings]:
                    if value is not None:
                        rows[index].append((time, place, value))
        signals = [Signal(*np.array(each, dtype=float).reshape(-1, 3).T) for each in rows]
        return cls(signals[:inputs], signals[inputs:])

    def require_samples(self, names: Sequence[str]) -> None:
        for index, signal in enumerate([*self.inputs, *self.outputs]):
            if len(np.unique(signal.times)) <= 2 * (index >= len(self.inputs)):
                raise InputError(f"{names[index]} has usable samples at too few times to go by")

    def slowest(self) -> Signal:
        return max(self.outputs, key=Signal.period)


class Grid(NamedTuple):
    times: Array  # s
    u_in_parts: Array  # step × input × part: what drives each part of a step
    u_at_reading: Array  # the inputs that were known when the step's reading came
    y: Array
    left_out: int  # steps beyond a long gap, or beyond the limit

    @property
    def u(self) -> Array:
        return np.asarray(self.u_in_parts.mean(axis=2))

    @property
    def is_late(self) -> list[bool]:
        """For each input, whether its changes mostly come after the reading of their step."""
        changes = np.count_nonzero(np.diff(self.u, axis=0), axis=0)
        return list(2 * np.count_nonzero(self.u != self.u_at_reading, axis=0) > changes)


def on_grid(signals: Signals, step: float, *, is_clocked: bool, parts: int = 1) -> Grid:
    """The longest stretch with no long gap.

    If it `is_clocked`, the rows are what the observer of a discrete plant takes for each step: its
    first reading and its latest input. Otherwise they are the nearest reading, and the mean input
    in each of so many `parts` of the step.
    """
    beat = signals.slowest()
    numbers, instants, places = _steps(beat, step, is_clocked)
    known = max((each.times[0] for each in signals.inputs), default=0.0)
    start = np.searchsorted(instants, known - 0.5 * step)
    start = min(start, len(numbers) - 1)
    stretches = np.split(
        numbers[start:], np.flatnonzero(np.diff(numbers[start:]) > _LONGEST_GAP) + 1
    )
    longest = max(stretches, key=len)
    steps = np.arange(longest[0], min(longest[-1] + 1, longest[0] + _MOST_STEPS))
    times = np.interp(steps, numbers, instants)
    ends = np.append(times[1:], times[-1] + step)
    edges = np.append(times[0] - 0.5 * step, 0.5 * (times + ends))

    def readings(signal: Signal) -> Array:
        first, end = (
            np.searchsorted(signal.times, edges[:-1]),
            np.searchsorted(signal.times, edges[1:]),
        )
        nearest = np.round(np.interp(times, signal.times, np.arange(len(signal.times)))).astype(int)
        chosen = np.minimum(first if is_clocked else nearest, len(signal.times) - 1)
        return np.where(end > first, signal.values[chosen], np.nan)

    def drive(signal: Signal) -> Array:
        if is_clocked:
            latest = np.maximum(np.searchsorted(signal.times, edges[1:]) - 1, 0)
            return np.asarray(signal.values[latest, None])
        knots = np.concatenate([[edges[0] - step], signal.times, [ends[-1]]])
        knots = np.clip(knots, knots[0], knots[-1])
        integral = np.append(
            0.0, np.cumsum(np.diff(knots) * np.append(signal.values[0], signal.values))
        )
        bounds = np.linspace(times, ends, parts + 1, axis=1)
        return np.asarray(np.diff(np.interp(bounds, knots, integral)) / np.diff(bounds))

    heard = np.interp(steps, numbers, places)
    return Grid(
        times,
        np.reshape([drive(each) for each in signals.inputs], (-1, len(steps), parts)).swapaxes(
            0, 1
        ),
        np.reshape([each.held_before(heard) for each in signals.inputs], (-1, len(steps))).T,
        np.column_stack([readings(each) for each in signals.outputs]),
        int(np.sum((numbers[start:] < steps[0]) | (numbers[start:] > steps[-1]))),
    )


def _steps(beat: Signal, step: float, is_clocked: bool) -> Array:
    """The number, the time and the first event of each step with a sample, by `Clocked`'s rule."""
    rows: list[tuple[int, float, float]] = []
    number, offset, before = 0, 0.0, float(beat.times[0])
    for time, place in zip(beat.times.tolist(), beat.places.tolist(), strict=True):
        offset += time - before
        whole = math.floor(offset / step + 0.5)
        number, offset = number + whole, offset - whole * step
        if whole or not rows:
            is_on_the_beat = time - before >= 0.5 * step
            offset *= 1.0 - PULL * is_on_the_beat
            rows.append((number, time - offset * (is_clocked or not is_on_the_beat), place))
        before = time
    return np.array(rows).T
