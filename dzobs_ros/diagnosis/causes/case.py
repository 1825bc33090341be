"""A stretch of a recording with its parameters, and the same as other settings would read it."""

import cmath
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import accumulate, takewhile
from typing import Any

import numpy as np

from dzobs_ros.channels import Channel
from dzobs_ros.diagnosis.findings import Keys, look_up, quantity_of
from dzobs_ros.estimator.build import Assembly, build
from dzobs_ros.estimator.event_log import EventLog, LoggedEvent
from dzobs_ros.models.base import Vehicle
from dzobs_ros.numerics import Array
from dzobs_ros.parameters import check_parameters
from dzobs_ros.settings import Values

_MOST_READINGS, _MOST_EVENTS = 3000, 5000
# Readings closer in time than this mostly repeat each other's errors. Each is in ns.
_READING_PERIODS = (190_000_000, 490_000_000)
_INPUT_PERIOD = 95_000_000
_VAIN_STARTS = (100_000_000, 2_750_000_000)  # after the first reading


@dataclass(frozen=True)
class Case:
    parameters: Values
    events: EventLog
    # What has been done to each sensor's fixes, as x + iy: times the first, plus the second.
    moves: Mapping[str, tuple[complex, complex]] = field(default_factory=dict)

    @cached_property
    def assembly(self) -> Assembly:
        return build(self.parameters)

    @property
    def channels(self) -> list[Channel]:
        return list(self.assembly.tracker.channels)

    @property
    def vehicle(self) -> Vehicle:
        model = self.assembly.tracker.model
        assert isinstance(model, Vehicle)
        return model

    @property
    def inputs(self) -> Array:
        """A row for each message of the input."""
        rows = [event.inputs for event in self.events if event.inputs is not None]
        return np.array(rows, dtype=float).reshape(len(rows), len(self.vehicle.inputs))

    def sensor(self, name: str) -> Values:
        return look_up(self.parameters, ("sensors", name))

    def set(self, keys: Keys, value: Any) -> "Case":
        """With a setting that does not change how messages are read."""
        return replace(self, parameters=_with(self.parameters, keys, value))

    def rescaled(self, keys: Keys, factor: float, shift: float = 0.0) -> "Case":
        """With each range or bearing of a sensor times the factor, plus the shift."""
        values = look_up(self.parameters, keys)
        values = {**values, "scale": values["scale"] * factor}
        values["offset"] = values["offset"] * factor + shift
        chosen = {each.index for each in self.channels if quantity_of(each) == keys}
        return self.reread(chosen, factor, shift).set(keys, values)

    def reread(self, chosen: Collection[int], factor: float, shift: float) -> "Case":
        def change(index: int, value: float, variance: float | None) -> Any:
            if index not in chosen:
                return index, value, variance
            return index, value * factor + shift, variance and variance * factor**2

        return self._mapped(
            lambda each: each._replace(readings=[change(*r) for r in each.readings])
        )

    def with_input(self, place: int, factor: float, shift: float = 0.0) -> "Case":
        count = len(self.vehicle.inputs)
        factors, shifts = np.ones(count), np.zeros(count)
        factors[place], shifts[place] = factor, shift
        values = self.parameters["input"]
        scales, offsets = values["scale"] * factors, values["offset"] * factors + shifts
        values = {**values, "scale": scales.tolist(), "offset": offsets.tolist()}

        def change(event: LoggedEvent) -> LoggedEvent:
            if event.inputs is None:
                return event
            return event._replace(
                inputs=tuple((np.array(event.inputs) * factors + shifts).tolist())
            )

        return self._mapped(change).set(("input",), values)

    def earlier(self, source: Keys, seconds: float) -> "Case":
        """With the stamps of a sensor, or of the input, that much earlier."""
        own = {each.index for each in self.channels if ("sensors", each.sensor) == source}

        def change(event: LoggedEvent) -> LoggedEvent:
            is_own = event.readings[0][0] in own if event.readings else source == ("input",)
            return event._replace(stamp=event.stamp - round(seconds * 1e9)) if is_own else event

        offset = look_up(self.parameters, source)["time_offset"] - seconds
        events = sorted(map(change, self.events), key=lambda event: event.stamp)
        return replace(self, events=events).set((*source, "time_offset"), offset)

    def moved(self, sensor: str, angle: float, centre: complex, shift: complex) -> "Case":
        """With a sensor's fixes turned about the centre, and shifted."""
        turn = cmath.exp(1j * angle)
        shift += centre * (1.0 - turn)
        axes = {each.kind: each.index for each in self.channels if each.sensor == sensor}

        def change(event: LoggedEvent) -> LoggedEvent:
            values = {index: value for index, value, _ in event.readings}
            if axes["x"] not in values or axes["y"] not in values:
                return event
            point = turn * complex(values[axes["x"]], values[axes["y"]]) + shift
            values[axes["x"]], values[axes["y"]] = point.real, point.imag
            return event._replace(readings=[(i, values[i], each) for i, _, each in event.readings])

        old_turn, old_shift = self.moves.get(sensor, (1.0, 0.0))
        moves = {**self.moves, sensor: (turn * old_turn, turn * old_shift + shift)}
        return replace(self._mapped(change), moves=moves)

    def hurried(self) -> "Case":
        """Without the readings on which a start that nothing fits is tried again and again."""
        first = next(event.stamp for event in self.events if event.readings)
        low, high = (first + each for each in _VAIN_STARTS)
        kept = [each for each in self.events if not (each.readings and low < each.stamp < high)]
        return replace(self, events=kept)

    def _mapped(self, change: Callable[[LoggedEvent], LoggedEvent]) -> "Case":
        return replace(self, events=[change(event) for event in self.events])


def _with(tree: Values, keys: Keys, value: Any) -> Values:
    first, rest = keys[0], keys[1:]
    return {**tree, first: _with(tree[first], rest, value) if rest else value}


def open_case(parameters: Values, events: EventLog) -> Case:
    """A thinned stretch, for a filter that trims outliers and learns nothing, so hides nothing."""
    usual = check_parameters({"model": {"type": "unicycle"}, "redesign": {"type": "stubborn"}})
    case = Case({**parameters, **{key: usual[key] for key in ("redesign", "calibration")}}, [])
    for keys in {quantity_of(channel) for channel in case.channels}:
        values = dict(look_up(parameters, keys))
        slow = values.pop("slow_std", 0.0)
        if "std" in values:
            values["std"] = float(np.hypot(values["std"], slow))
        case = case.set(keys, values)
    longest = Counter(event.run for event in events).most_common(1)[0][0]
    events = [event for event in events if event.run == longest]
    for period in _READING_PERIODS:
        kept = list(_thinned_readings(events, period))
        counts = list(accumulate(len(event.readings) for event in kept))
        if counts[-1:] <= [_MOST_READINGS]:
            break
    kept = [event for event, count in zip(kept, counts, strict=True) if count <= _MOST_READINGS]
    end = kept[-1].stamp if kept else 0
    inputs = _thinned_inputs(list(takewhile(lambda event: event.stamp <= end, events)))
    merged = sorted([*inputs, *kept], key=lambda event: event.stamp)
    return replace(case, events=merged[:_MOST_EVENTS])


def _thinned_readings(events: EventLog, period: int) -> Iterator[LoggedEvent]:
    due: dict[int, int] = {}
    for event in events:
        readings = [each for each in event.readings if event.stamp >= due.get(each[0], event.stamp)]
        if readings:
            due.update((index, event.stamp + period) for index, _, _ in readings)
            yield event._replace(readings=readings, inputs=None)


def _thinned_inputs(events: EventLog) -> Iterator[LoggedEvent]:
    """Each holds the mean of those that it stands for, so the distance driven stays the same."""
    given = [event for event in events if event.inputs is not None]
    if len(given) < 2:
        return
    values = np.array([event.inputs for event in given], dtype=float)
    # An unusable one keeps its value.
    for row in np.flatnonzero(np.isnan(values).any(axis=1)).tolist():
        values[row] = np.where(np.isnan(values[row]), values[row - 1] if row else 0.0, values[row])
    spans = np.diff([event.stamp for event in given], append=given[-1].stamp) + 1.0
    starts = [0]
    for row, event in enumerate(given):
        if event.stamp - given[starts[-1]].stamp >= _INPUT_PERIOD:
            starts.append(row)
    means = (
        np.add.reduceat(values * spans[:, None], starts) / np.add.reduceat(spans, starts)[:, None]
    )
    for row, mean in zip(starts, means.tolist(), strict=True):
        yield given[row]._replace(readings=(), inputs=tuple(mean))
