"""Estimates in blocks, so that what follows the filter is done in arrays and bounded memory."""

from collections.abc import Sequence
from functools import cached_property
from typing import Protocol

import numpy as np

from dzobs_ros.estimator.estimator import Estimate
from dzobs_ros.numerics import Array

_SIZE = 256  # small enough to stay in the processor's cache


class Chunk:
    """Consecutive estimates of one pass through time."""

    def __init__(self, estimates: Sequence[Estimate], run: int) -> None:
        self.estimates = estimates
        self.run = run  # how often time has started again

    @cached_property
    def times(self) -> Array:
        return np.array([each.stamp / 1e9 for each in self.estimates])

    @cached_property
    def settled(self) -> "Chunk":
        """Only the last estimate of each stamp: a trajectory has one pose at a time."""
        last = {each.stamp: each for each in self.estimates}
        return self if len(last) == len(self.estimates) else Chunk(list(last.values()), self.run)

    @cached_property
    def seconds(self) -> list[str]:
        """The stamps as text, exact to the nanosecond."""
        return [
            "%d.%09d" % divmod(each.stamp, 1_000_000_000)  # noqa: UP031 (the fastest way)
            if each.stamp >= 0
            else f"{each.stamp / 1e9:.9f}"
            for each in self.estimates
        ]

    @cached_property
    def states(self) -> Array:
        return np.array([each.state for each in self.estimates])

    @cached_property
    def state_texts(self) -> list[list[str]]:
        """Each state's column, in digits that read back exactly."""
        return [list(map(repr, column)) for column in self.states.T.tolist()]

    @cached_property
    def covariances(self) -> Array | None:
        if self.estimates[0].covariance is None:
            return None
        return np.array([each.covariance for each in self.estimates])


class Sink(Protocol):
    def take(self, chunk: Chunk) -> None: ...


class Chunker:
    def __init__(self, sinks: Sequence[Sink]) -> None:
        self._sinks = sinks
        self._pending: list[Estimate] = []
        self._latest: int | None = None
        self._run = 0

    def add(self, estimates: Sequence[Estimate]) -> None:
        for estimate in estimates:
            if self._latest is not None and estimate.stamp < self._latest:
                self.flush()
                self._run += 1
            # Estimates of one stamp stay together, unless time stands still.
            elif len(self._pending) >= _SIZE * (8 if estimate.stamp == self._latest else 1):
                self.flush()
            self._latest = estimate.stamp
            self._pending.append(estimate)

    def flush(self) -> None:
        if self._pending:
            chunk = Chunk(self._pending, self._run)
            self._pending = []
            for sink in self._sinks:
                sink.take(chunk)
