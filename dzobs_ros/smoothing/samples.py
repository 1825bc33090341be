"""Recordings laid out for the smoother: a path on evenly spaced knots, and readings along it."""

import math
from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from dzobs_ros.channels import Channel
from dzobs_ros.estimator.event_log import EventLog
from dzobs_ros.estimator.filter_run import FilterRun
from dzobs_ros.estimator.input_series import Series, series_of
from dzobs_ros.estimator.tracker import Tracker
from dzobs_ros.models.base import Vehicle
from dzobs_ros.models.vehicles.measurements import Mount
from dzobs_ros.numerics import Array
from dzobs_ros.sensors.positions import Position
from dzobs_ros.settings import Values

Indices = NDArray[np.intp]
STRETCHES, HELD_OUT = 6, (2, 5)
# The truth enters as one more sensor. No sensor of a file can have this name.
TRUTH = "."
_TRUTH_STD = 0.02  # m
_STEPS = (0.05, 0.2)  # s between knots, at least and at most
_LONGEST_GAP = 20.0  # s with no reading, across which no path is drawn
# Of a long recording only a part of each stretch is used, so that it takes no longer.
_MOST_STATES, _MOST_READINGS = 30_000, 40_000


class Truth(Protocol):
    @property
    def names(self) -> Sequence[str]: ...

    @property
    def scored(self) -> Sequence[str]: ...

    def at(self, times: Array, run: int = 0) -> Array: ...


class Recorded(NamedTuple):
    """One recording, as its parameters read it."""

    parameters: Values
    tracker: Tracker
    events: EventLog
    guide: FilterRun  # its path is the first guess, whatever settings it had
    truth: Truth | None = None


class Links(NamedTuple):
    """From each knot to the next in its piece. The last axis runs over them."""

    knots: Indices  # at which they begin
    inputs: Array  # (input names, substeps, links): the mean over each substep; NaN if silent
    rates: Array  # (input names, links): how fast those change
    is_fitted: NDArray[np.bool_]


class Samples(NamedTuple):
    step: float  # s between knots
    path: Array  # (states, knots), one piece after another
    links: Links
    channels: list[Channel]  # of all recordings, since each has its own mounts
    # The rest have an entry for each reading.
    channel: Indices
    value: Array
    variance: Array  # NaN unless the message gave one
    knot: Array  # its stamp, counted in knots
    bounds: Array  # (2, readings): the first and the last knot of its piece
    is_fitted: NDArray[np.bool_]


class _Piece(NamedTuple):
    path: Array
    inputs: Array
    rates: Array
    is_fitted: NDArray[np.bool_]
    readings: Array  # rows of knot, channel, value, variance


def stretches(first: int, end: int) -> list[range]:
    """The events from `first` on, in equal parts. Those numbered HELD_OUT judge a fit."""
    edges = np.linspace(first, end, STRETCHES + 1).astype(int).tolist()
    return [range(*pair) for pair in pairwise(edges)]


def between(vehicle: Vehicle, path: Array, places: Array) -> Array:
    """The states at these fractional columns of a path: a ⊕ share (b ⊖ a)."""
    before = np.clip(places.astype(np.intp), 0, max(path.shape[1] - 2, 0))
    start, end = path[:, before], path[:, np.minimum(before + 1, path.shape[1] - 1)]
    return vehicle.corrected(start, vehicle.difference(end, start) * (places - before))


def lay_out(recordings: Sequence[Recorded], vehicle: Vehicle) -> Samples | None:
    """None if no recording has a piece that is long enough."""
    step = _step(recordings[0].events, vehicle)
    channels: list[Channel] = []
    pieces, starts, rows = [], [], []
    knots = 0
    for recorded in recordings:
        for piece in _pieces(recorded, vehicle, step, 1.0 / len(recordings)):
            last = knots + piece.path.shape[1] - 1
            readings = piece.readings + np.array([knots, len(channels), 0.0, 0.0])
            rows.append(np.column_stack([readings, np.tile([knots, last], (len(readings), 1))]))
            starts.append(np.arange(knots, last))
            pieces.append(piece)
            knots = last + 1
        channels += [*recorded.tracker.channels, *_truth_channels(recorded, vehicle)]
    if not pieces:
        return None
    knot, channel, value, variance, *bounds = np.vstack(rows).T
    path, inputs, rates, is_fitted = (
        np.concatenate(parts, axis=-1) for parts in zip(*(each[:4] for each in pieces), strict=True)
    )
    linked = np.concatenate(starts)
    return Samples(
        step,
        path,
        Links(linked, inputs, rates, is_fitted[linked]),
        channels,
        channel.astype(np.intp),
        value,
        variance,
        knot,
        np.array(bounds),
        is_fitted[knot.astype(np.intp)],
    )


def _step(events: EventLog, vehicle: Vehicle) -> float:
    """Half the usual interval of a channel. An IMU's knots are dear, and it bridges them well."""
    heard: dict[int, int] = {}
    gaps = []
    for event in events[:5000]:
        for channel, _, _ in event.readings:
            gaps.append(event.stamp - heard.get(channel, event.stamp))
            heard[channel] = event.stamp
    shortest, longest = _STEPS
    usual = 0.5 * np.median(gaps or 0.0) / 1e9
    return float(np.clip(usual, 2 * shortest if vehicle.tilts else shortest, longest))


def _truth_channels(recorded: Recorded, vehicle: Vehicle) -> list[Channel]:
    axes = recorded.truth.scored if recorded.truth else ()
    places = {axis: Position(Mount(vehicle), "xyz".index(axis)) for axis in axes}
    return [
        Channel(index, axis, TRUTH, axis, place, quantity="position")
        for index, (axis, place) in enumerate(places.items(), len(recorded.tracker.channels))
    ]


def _pieces(recorded: Recorded, vehicle: Vehicle, step: float, share: float) -> Iterator[_Piece]:
    """Within this share of the limits."""
    events = recorded.events
    paths = {run: recorded.guide.path(run) for run in {event.run for event in events}}
    spans = {run: times[[0, -1]].tolist() for run, (times, _) in paths.items() if len(times)}
    usable = [
        index
        for index, (run, stamp, readings, *_) in enumerate(events)
        if readings and run in spans and spans[run][0] <= stamp / 1e9 <= spans[run][1]
    ]
    if not usable:
        return
    parts = stretches(usable[0], len(events))
    gaps = np.diff([events[index].stamp for index in usable]) / 1e9
    states = gaps[(gaps > 0.0) & (gaps < _LONGEST_GAP)].sum() / step * len(vehicle.states)
    readings = sum(len(events[index].readings) for index in usable)
    kept = share * min(_MOST_STATES / (states + 1), _MOST_READINGS / readings)
    if kept < 1.0:
        split = np.split(usable, np.searchsorted(usable, [part.stop for part in parts[:-1]]))
        chosen = [each[: int(kept * len(each))].tolist() for each in split]
    else:
        chosen = [usable]
    for span in (span for each in chosen for span in _unbroken(events, each)):
        first, last = events[span[0]], events[span[-1]]
        if (last.stamp - first.stamp) / 1e9 > 4 * step:
            yield _piece(recorded, vehicle, span, step, paths[first.run], parts)


def _unbroken(events: EventLog, indices: Sequence[int]) -> Iterator[list[int]]:
    """Series of these events with no restart, no step of the clock and no long gap."""
    for _, on_one_clock in groupby(indices, key=lambda i: (events[i].run, events[i].clock)):
        own = np.array(list(on_one_clock))
        breaks = np.diff([events[index].stamp for index in own]) / 1e9 >= _LONGEST_GAP
        yield from (span.tolist() for span in np.split(own, np.flatnonzero(breaks) + 1))


def _piece(
    recorded: Recorded,
    vehicle: Vehicle,
    span: list[int],
    step: float,
    guide: tuple[Array, Array],
    parts: Sequence[range],
) -> _Piece:
    events, start = recorded.events, recorded.events[span[0]]
    times = np.array([events[index].stamp - start.stamp for index in span]) / 1e9
    knots: Array = np.arange(int(times[-1] / step) + 2, dtype=float) * step
    places = np.interp(start.stamp / 1e9 + knots, guide[0], np.arange(len(guide[0])))
    rows: list[Any] = [
        (time / step, channel, value, np.nan if variance is None else variance)
        for time, index in zip(times.tolist(), span, strict=True)
        for channel, value, variance in events[index].readings
    ]
    if truth := recorded.truth:
        true = truth.at(start.stamp / 1e9 + knots, start.run)
        for channel in _truth_channels(recorded, vehicle):
            values = true[:, truth.names.index(channel.kind)]
            known = np.flatnonzero(np.isfinite(values))
            rows += [(knot, channel.index, values[knot], _TRUTH_STD**2) for knot in known]
    stretch = np.searchsorted([part.stop for part in parts], np.interp(knots, times, span), "right")
    substeps = max(math.ceil(step / vehicle.longest_step), 1)
    inputs = np.full((len(vehicle.input_names), substeps, len(knots) - 1), np.nan)
    rates = np.zeros((len(inputs), len(knots) - 1))
    edges = np.linspace(0.0, knots[-1], substeps * (len(knots) - 1) + 1)
    driving = [each for each in events if each.run == start.run and each.inputs]
    for place, slot in enumerate(recorded.tracker.drive.slots if recorded.tracker.drive else ()):
        series = series_of(driving, place, start.stamp)
        if not len(series.times) and slot.blank is not None:
            series = Series(np.zeros(1), np.full(1, slot.blank))
        if len(series.times):
            is_heard = series.is_heard(knots[1:] - 0.5 * step, slot.timeout)
            inputs[place] = np.where(is_heard, series.means(edges).reshape(-1, substeps).T, np.nan)
            rates[place] = series.slopes(knots)
    path = between(vehicle, guide[1], places)
    return _Piece(path, inputs, rates, ~np.isin(stretch, HELD_OUT), np.array(rows))
