"""One run of a filter, or of a batch of filters, over an event log. Whatever tries a setting
offline does so with this."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from dzobs_ros.channels import Innovation
from dzobs_ros.estimator.build import Assembly
from dzobs_ros.estimator.event_log import EventLog, run_events
from dzobs_ros.estimator.track import Track
from dzobs_ros.numerics import ARITHMETIC_FAILURES, Array, like, negative_log_likelihood, stack


class FilterRun:
    """Its arrays have the batch on their last axis."""

    def __init__(
        self,
        assembly: Assembly,
        events: EventLog,
        start: Track | None = None,
        watch: Callable[[int, Track], None] | None = None,
    ) -> None:
        """`watch` sees each event's index and the track after it."""
        self.tracker, self.events = assembly.tracker, events
        self.estimated: list[int] = []  # the events that have an estimate
        self.innovations: list[Innovation] = []
        self.heard: list[int] = []  # the event of each innovation
        self.has_diverged = False
        self._states: list[Array] = []
        with np.errstate(all="ignore"):
            try:
                for index, track, innovations in run_events(events, assembly, start):
                    self._states.append(self.tracker.unwrapped_state(track))
                    self.estimated.append(index)
                    self.innovations += innovations
                    self.heard += [index] * len(innovations)
                    if watch:
                        watch(index, track)
            except ARITHMETIC_FAILURES:  # a single filter's floats overflow loudly
                self.has_diverged = True

    @property
    def started(self) -> int:
        """The first event with an estimate."""
        return self.estimated[0] if self.estimated else len(self.events)

    @cached_property
    def states(self) -> Array:
        """A row for each of the `estimated` events."""
        return np.array(self._states)

    @cached_property
    def readings(self) -> Array:
        """How many each event has. None count before the start."""
        return np.bincount(np.array(self.heard, int), minlength=len(self.events)).astype(float)

    @cached_property
    def losses(self) -> Array:
        """The negative log-likelihood of each event's readings. NaN if the filter diverged."""
        size = self.tracker.size
        losses = np.zeros((len(self.events), size) if size else len(self.events))
        if self.innovations:
            raw = stack([each.raw for each in self.innovations])
            variance = like(stack([each.variance for each in self.innovations]), raw)
            with np.errstate(all="ignore"):
                np.add.at(losses, self.heard, negative_log_likelihood(raw, variance))
        return losses + np.nan if self.has_diverged else losses

    def path(self, run: int) -> tuple[Array, Array]:
        """Of a single filter in one run of time: the times in s, and a column of state for each."""
        events = [self.events[index] for index in self.estimated]
        if not events:
            return np.zeros(0), np.zeros((len(self.tracker.model.states), 0))
        own = np.array([each.run == run for each in events]) & np.isfinite(self.states.sum(axis=1))
        return np.array([each.stamp / 1e9 for each in events])[own], self.states[own].T
