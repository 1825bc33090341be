"""Recordings laid out for the smoother: a path on evenly spaced knots, and readings along it."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dzobs_ros.channels import INPUT, Channel
from dzobs_ros.diagnosis.drives import Feed, Series, driver_of, series_of
from dzobs_ros.estimator.event_log import EventLog
from dzobs_ros.models.base import Vehicle
from dzobs_ros.models.vehicles.measurements import Mount
from dzobs_ros.numerics import Array
from dzobs_ros.replay.truth import Truth
from dzobs_ros.sensors.positions import Position
from dzobs_ros.tuning.recording import HELD_OUT, stretches

Indices = NDArray[np.intp]
# The truth enters as one more sensor. No sensor of a file can have this name.
TRUTH = "."
_TRUTH_STD = 0.02  # m
_STEPS = (0.05, 0.2)  # s between knots, at least and at most
_SILENCE = 0.5  # s
_LONGEST_GAP = 20.0  # s with no reading, across which no path is drawn
# Of a long recording only a part of each stretch is used, so that it takes no longer.
_MOST_KNOTS, _MOST_READINGS = 10_000, 40_000


class FilteredRun(NamedTuple):
    """A recording with a filter's path through it, which is the smoother's first guess."""

    events: EventLog
    channels: Sequence[Channel]
    states: Array  # a row for each event; NaN before the start
    truth: Truth | None


class Samples(NamedTuple):
    step: float  # s between knots
    path: Array  # (states, knots), one piece after another
    links: Indices  # the knots that have a next one in their piece
    inputs: Array  # (inputs, links): the mean over each link
    input_slopes: Array  # how fast that changes
    feeds: Sequence[Feed]
    is_link_fitted: NDArray[np.bool_]
    input_period: float  # s between its messages, usually
    channels: list[Channel]  # of all runs, since each run has its own mounts
    # The rest have an entry for each reading.
    channel: Indices
    value: Array
    variance: Array  # NaN unless the message gave one
    knot: Array  # its stamp, counted in knots
    bounds: Array  # (2, readings): the first and the last knot of its piece
    is_fitted: NDArray[np.bool_]


class _Piece(NamedTuple):
    path: Array
    inputs: Array  # the means and their slopes
    is_fitted: NDArray[np.bool_]
    readings: Array  # rows of knot, channel, value, variance


def lay_out(runs: Sequence[FilteredRun], model: Vehicle, feeds: Sequence[Feed]) -> Samples | None:
    """None if no run has a piece that is long enough."""
    step = _step(runs[0].events)
    channels: list[Channel] = []
    pieces, links, rows = [], [], []
    knots = 0
    for run in runs:
        for span in _spans(run, step, 1.0 / len(runs)):
            piece = _piece(run, span, step, model, feeds)
            last = knots + piece.path.shape[1] - 1
            readings = piece.readings + np.array([knots, len(channels), 0.0, 0.0])
            rows.append(np.column_stack([readings, np.tile([knots, last], (len(readings), 1))]))
            links.append(np.arange(knots, last))
            pieces.append(piece)
            knots = last + 1
        channels += [*run.channels, *_truth_channels(run, model)]
    if not pieces:
        return None
    knot, channel, value, variance, *bounds = np.vstack(rows).T
    is_fitted = np.concatenate([piece.is_fitted for piece in pieces])
    commanded = [event.stamp for event in runs[0].events if driver_of(event, model) == INPUT]
    return Samples(
        step,
        np.hstack([piece.path for piece in pieces]),
        np.concatenate(links),
        np.hstack([piece.inputs[0] for piece in pieces]),
        np.hstack([piece.inputs[1] for piece in pieces]),
        feeds,
        is_fitted[np.concatenate(links)],
        float(np.median(np.diff(commanded))) / 1e9 if len(commanded) > 1 else 0.0,
        channels,
        channel.astype(np.intp),
        value,
        variance,
        knot,
        np.array(bounds),
        is_fitted[knot.astype(np.intp)],
    )


def _step(events: EventLog) -> float:
    """Half the usual interval of a channel."""
    heard: dict[int, int] = {}
    gaps = []
    for event in events[:5000]:
        for channel, _, _ in event.readings:
            gaps.append(event.stamp - heard.get(channel, event.stamp))
            heard[channel] = event.stamp
    return float(np.clip(0.5 * np.median(gaps or 0.0) / 1e9, *_STEPS))


def _truth_channels(run: FilteredRun, model: Vehicle) -> list[Channel]:
    axes = run.truth.scored if run.truth else ()
    places = {axis: Position(Mount(model), "xyz".index(axis)) for axis in axes}
    return [
        Channel(index, axis, TRUTH, axis, place, quantity="position")
        for index, (axis, place) in enumerate(places.items(), len(run.channels))
    ]


def _stretches(run: FilteredRun) -> list[range]:
    return stretches(int(np.isfinite(run.states[:, 0]).argmax()), len(run.events))


def _spans(run: FilteredRun, step: float, share: float) -> Iterator[list[int]]:
    """Unbroken series of events with readings, within this share of the limits."""
    events, has_state = run.events, np.isfinite(run.states.sum(axis=1))
    parts = [[i for i in part if has_state[i] and events[i].readings] for part in _stretches(run)]
    heard = [events[i] for part in parts for i in part]
    gaps = np.diff([event.stamp for event in heard]) / 1e9
    knots = gaps[(gaps > 0.0) & (gaps < _LONGEST_GAP)].sum() / step
    readings = sum(len(event.readings) for event in heard)
    kept = min(1.0, share * _MOST_KNOTS / (knots + 1), share * _MOST_READINGS / (readings + 1))
    if kept == 1.0:
        parts = [[i for part in parts for i in part]]
    for part in parts:
        part = part[: int(kept * len(part))]
        for _, same_run in groupby(part, key=lambda i: events[i].run):
            indices = np.array(list(same_run))
            breaks = np.diff([events[i].stamp for i in indices]) / 1e9 >= _LONGEST_GAP
            for span in np.split(indices, np.flatnonzero(breaks) + 1):
                if (events[span[-1]].stamp - events[span[0]].stamp) / 1e9 > 4 * step:
                    yield span.tolist()


def _piece(
    run: FilteredRun, span: list[int], step: float, model: Vehicle, feeds: Sequence[Feed]
) -> _Piece:
    events, start = run.events, run.events[span[0]]
    times = np.array([events[i].stamp - start.stamp for i in span]) / 1e9
    knots: Array = np.arange(int(times[-1] / step) + 2, dtype=float) * step
    path = np.array([np.interp(knots, times, state) for state in run.states[span].T])
    rows: list[Any] = [
        (time / step, channel, value, np.nan if variance is None else variance)
        for time, i in zip(times.tolist(), span, strict=True)
        for channel, value, variance in events[i].readings
    ]
    if run.truth:
        true = run.truth.at(start.stamp / 1e9 + knots, start.run)
        for channel in _truth_channels(run, model):
            values = true[:, run.truth.names.index(channel.kind)]
            known = np.flatnonzero(np.isfinite(values))
            rows += [(knot, channel.index, values[knot], _TRUTH_STD**2) for knot in known]
    ends = [part.stop for part in _stretches(run)]
    stretch = np.searchsorted(ends, np.interp(knots, times, span), side="right")
    inputs = np.zeros((2, len(model.inputs), len(knots) - 1))
    for feed in feeds:
        series = _in_force([each for each in events if each.run == start.run], feed, start.stamp)
        inputs[:, feed.column] = series.means(knots), series.slopes(knots)
    return _Piece(path, inputs, ~np.isin(stretch, HELD_OUT), np.array(rows))


def _in_force(events: EventLog, feed: Feed, start: int) -> Series:
    """While a gyro is silent, the wheels' yaw rate stands in."""
    own, wheels = (series_of(events, place, start) for place in (feed.place, feed.column))
    latest = np.append(-np.inf, own.times)[np.searchsorted(own.times, wheels.times, "right")]
    rows = np.hstack([own, np.array(wheels)[:, wheels.times - latest > _SILENCE]])
    return Series(*rows[:, np.argsort(rows[0], kind="stable")])
