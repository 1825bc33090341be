"""Scores a batch of candidate settings on an event log, with truth or without."""

from typing import Any, NamedTuple

import numpy as np

from dzobs_ros.estimator.build import Assembly
from dzobs_ros.estimator.event_log import EventLog, run_events
from dzobs_ros.estimator.tracker import Track
from dzobs_ros.numerics import Array, Number, like, stack
from dzobs_ros.numerics import negative_log_likelihood as surprise
from dzobs_ros.replay.truth import Truth


class Reference(NamedTuple):
    """The truth at each event of an event log."""

    states: list[int]
    values: Array  # NaN where it is unknown


def reference(events: EventLog, truth: Truth, names: tuple[str, ...]) -> Reference:
    times = np.array([event.stamp / 1e9 for event in events])
    runs = np.array([event.run for event in events])
    values = np.concatenate([truth.at(times[runs == run], run) for run in np.unique(runs).tolist()])
    # As in a replay, only the last estimate of a stamp counts.
    values[:-1][np.diff(times) == 0.0] = np.nan
    columns = [truth.names.index(name) for name in truth.scored]
    return Reference([names.index(name) for name in truth.scored], values[:, columns])


class Scores(NamedTuple):
    """One row for each event, and in a batch one column for each filter."""

    losses: Array  # summed over the event's readings
    readings: Array  # how many; none before the start
    squared_errors: Array  # NaN before the start and where there is no truth
    started: int  # the first event with an estimate

    def means(self, chosen: Any = slice(None)) -> tuple[Number, Number]:
        """The mean loss and the RMSE. A filter that diverged has NaN."""
        squares = self.squared_errors[chosen]
        known = (
            squares[~np.isnan(squares).reshape(len(squares), -1).all(axis=1)]
            if len(squares)
            else squares
        )
        with np.errstate(all="ignore"):
            loss = self.losses[chosen].sum(axis=0) / self.readings[chosen].sum()
            return loss, np.sqrt(known.sum(axis=0) / np.float64(len(known)))


def score(
    events: EventLog,
    assembly: Assembly,
    truth: Reference | None,
    start: Track | None = None,
    keep: dict[int, Track | None] | None = None,
) -> Scores:
    """`keep` is filled with the track after each event that it names."""
    tracker = assembly.tracker
    shape = (len(events),) if tracker.size is None else (len(events), tracker.size)
    losses, readings, squares = np.zeros(shape), np.zeros(len(events)), np.full(shape, np.nan)
    heard, raws, variances, estimated, states = [], [], [], [], []
    with np.errstate(all="ignore"):
        try:
            for index, track, innovations in run_events(events, assembly, start):
                estimated.append(index)
                if truth:
                    states.append(tracker.observer.state(track.belief))
                if keep and index in keep:
                    keep[index] = track
                for each in innovations:
                    heard.append(index)
                    raws.append(each.raw)
                    variances.append(each.variance)
        except (ArithmeticError, ValueError):  # a single filter's floats overflow loudly
            losses[:] = np.nan
        if heard:
            raw = stack(raws)
            variance = stack(variances)
            np.add.at(losses, heard, surprise(raw, like(variance, raw)))
            np.add.at(readings, heard, 1.0)
        if truth and states:
            chosen = np.array(states)[:, truth.states]
            squares[estimated] = np.square(chosen - like(truth.values[estimated], chosen)).sum(
                axis=1
            )
    return Scores(losses, readings, squares, estimated[0] if estimated else len(events))
