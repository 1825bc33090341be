"""A stretch of a recording with its parameters, and the same as other settings would read it."""

import cmath
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import accumulate, islice, takewhile
from typing import Any, TypeAlias

import numpy as np

from dzobs_ros.channels import IMU, INPUT, Channel
from dzobs_ros.diagnosis.drives import Feed, driver_of, feeds_of, given_inputs, series_of
from dzobs_ros.diagnosis.findings import Keys, look_up, quantity_of
from dzobs_ros.estimator.build import Assembly, build
from dzobs_ros.estimator.counters import Counters
from dzobs_ros.estimator.event_log import EventLog, LoggedEvent, record_events
from dzobs_ros.models.base import Vehicle
from dzobs_ros.numerics import Number
from dzobs_ros.parameters import check_parameters
from dzobs_ros.settings import Values

# Topic, arrival time and message, from the recording's start: of these topics, or else of all.
Messages: TypeAlias = Callable[[Collection[str] | None], Iterable[tuple[str, int, Any]]]

# Enough for the stretch that is examined, also beside an input of a few hundred hertz.
MOST_MESSAGES = 60_000
_MOST_READINGS, _MOST_EVENTS = 3000, 5000
_MOST_INERTIAL_EVENTS = 2500  # each costs several times as much
# Readings closer in time than this mostly repeat each other's errors. Each is in ns.
_READING_PERIODS = (190_000_000, 490_000_000)
_INPUT_PERIOD, _INERTIAL_PERIOD = 95_000_000, 38_000_000
_VAIN_STARTS = (100_000_000, 2_750_000_000)  # after the first reading


@dataclass(frozen=True)
class Case:
    parameters: Values
    events: EventLog
    messages: Messages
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

    @cached_property
    def feeds(self) -> list[Feed]:
        """Those that are heard."""
        feeds = feeds_of(self.parameters, self.vehicle)
        return [each for each in feeds if len(series_of(self.events, each.place).times) > 1]

    @property
    def has_hidden_states(self) -> bool:
        has_gyro = IMU in self.parameters and not self.vehicle.tilts
        return has_gyro or any(each.quantity == "gnss" for each in self.channels)

    def recorded(self, changes: Mapping[Keys, Any], sensor: str | None = None) -> EventLog:
        """From the messages, or those of one sensor, as these settings would read them."""
        messages = self.messages(self.sensor(sensor)["topics"] if sensor else None)
        parameters = _with_all(self.parameters, changes)
        read = build(parameters).sources
        used = (each for each in messages if any(each[0] in source.topics for source in read))
        return record_events(islice(used, MOST_MESSAGES), parameters, Counters(lambda text: None))

    def reopened(self, changes: Mapping[Keys, Any]) -> "Case":
        """With any settings at all, which is slower than the ways below."""
        return open_case(_with_all(self.parameters, changes), self.recorded(changes), self.messages)

    def sensor(self, name: str) -> Values:
        return look_up(self.parameters, ("sensors", name))

    def set(self, keys: Keys, value: Any) -> "Case":
        """With a setting that does not change how messages are read."""
        return replace(self, parameters=_with(self.parameters, keys, value))

    def rescaled(self, keys: Keys, factor: float, shift: float = 0.0) -> "Case":
        """With each reading of a quantity times the factor, plus the shift."""
        values = look_up(self.parameters, keys)
        values = {**values, "scale": values["scale"] * factor}
        values["offset"] = values["offset"] * factor + shift
        shifts = {each.index: shift for each in self.channels if quantity_of(each) == keys}
        return self.reread(shifts, factor).set(keys, values)

    def reread(self, shifts: Mapping[int, float], factor: float = 1.0) -> "Case":
        """With the readings of these channels times the factor, plus each one's shift."""

        def change(index: int, value: float, variance: float | None) -> Any:
            if index not in shifts:
                return index, value, variance
            return index, value * factor + shifts[index], variance and variance * factor**2

        return self._mapped(
            lambda each: each._replace(readings=[change(*r) for r in each.readings])
        )

    def with_input(self, feed: Feed, factor: float, shift: float = 0.0) -> "Case":
        """A gyro takes no shift, as its bias is learnt."""
        values = dict(self.parameters[feed.source])
        if feed.source == IMU:
            values["gyro_scale"] *= factor
        else:
            is_own = np.array(given_inputs(self.parameters, self.vehicle)) == feed.name
            factors = np.where(is_own, factor, 1.0)
            values["scale"] = (values["scale"] * factors).tolist()
            values["offset"] = (values["offset"] * factors + is_own * shift).tolist()

        def change(event: LoggedEvent) -> LoggedEvent:
            inputs: list[Number] = list(event.inputs or ())
            if feed.place >= len(inputs) or inputs[feed.place] is None:
                return event
            inputs[feed.place] = inputs[feed.place] * factor + shift
            return event._replace(inputs=tuple(inputs))

        return self._mapped(change).set((feed.source,), values)

    def earlier(self, source: Keys, seconds: float) -> "Case":
        """With the stamps of a sensor, the input or the IMU that much earlier."""
        own = {each.index for each in self.channels if ("sensors", each.sensor) == source}

        def change(event: LoggedEvent) -> LoggedEvent:
            is_own = source == (driver_of(event, self.vehicle),)
            is_own |= any(index in own for index, _, _ in event.readings)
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


def _with_all(tree: Values, changes: Mapping[Keys, Any]) -> Values:
    for keys, value in changes.items():
        tree = _with(tree, keys, value)
    return tree


def open_case(parameters: Values, events: EventLog, messages: Messages) -> Case:
    """A thinned stretch, for a filter that trims outliers and learns nothing, so hides nothing."""
    usual = check_parameters({"model": {"type": "unicycle"}, "redesign": {"type": "stubborn"}})
    plain = {**parameters, **{key: usual[key] for key in ("redesign", "calibration")}}
    case = Case(plain, [], messages)
    for keys in {quantity_of(channel) for channel in case.channels}:
        values = dict(look_up(parameters, keys))
        slow = values.pop("slow_std", 0.0)
        if "std" in values:
            values["std"] = float(np.hypot(values["std"], slow))
        case = case.set(keys, values)
    if not events:
        return case
    longest = Counter(event.run for event in events).most_common(1)[0][0]
    events = [event for event in events if event.run == longest]
    for period in _READING_PERIODS:
        kept = list(thinned_readings(events, period))
        counts = list(accumulate(len(event.readings) for event in kept))
        if counts[-1:] <= [_MOST_READINGS]:
            break
    kept = [event for event, count in zip(kept, counts, strict=True) if count <= _MOST_READINGS]
    end = kept[-1].stamp if kept else 0
    events, vehicle = list(takewhile(lambda event: event.stamp <= end, events)), case.vehicle
    for source in (INPUT, IMU):
        given = [event for event in events if driver_of(event, vehicle) == source]
        kept += _thinned_inputs(given, _INERTIAL_PERIOD if vehicle.tilts else _INPUT_PERIOD)
    kept.sort(key=lambda event: (event.stamp, bool(event.readings)))
    return replace(case, events=kept[: _MOST_INERTIAL_EVENTS if vehicle.tilts else _MOST_EVENTS])


def thinned_readings(events: EventLog, period: int) -> Iterator[LoggedEvent]:
    due: dict[int, int] = {}
    for event in events:
        readings = [each for each in event.readings if event.stamp >= due.get(each[0], event.stamp)]
        if readings:
            due.update((index, event.stamp + period) for index, _, _ in readings)
            yield event._replace(readings=readings, inputs=None)


def _thinned_inputs(given: EventLog, period: int) -> Iterator[LoggedEvent]:
    """Each holds the mean of those that it stands for, so the distance driven stays the same."""
    if len(given) < 2:
        return
    kept, start = given[:1], given[0].stamp
    for event in given:
        if event.stamp - kept[-1].stamp >= period:
            kept.append(event)
    edges = (np.array([*(each.stamp for each in kept), given[-1].stamp + period]) - start) / 1e9
    places = (series_of(given, place, start) for place in range(len(given[0].inputs or ())))
    columns = [
        each.means(edges).tolist() if len(each.times) else [None] * len(kept) for each in places
    ]
    for event, means in zip(kept, zip(*columns, strict=True), strict=True):
        yield event._replace(readings=(), inputs=means)
