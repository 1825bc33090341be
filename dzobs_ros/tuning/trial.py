"""Runs one set of parameters over a recording as a replay would, and scores it by stretch."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from dzobs_ros.estimator.estimator import Estimator
from dzobs_ros.estimator.event_log import EventLog
from dzobs_ros.numerics import Array
from dzobs_ros.numerics import negative_log_likelihood as surprise
from dzobs_ros.replay.chunks import Chunk
from dzobs_ros.replay.run import play
from dzobs_ros.settings import Values
from dzobs_ros.tuning.recording import HELD_OUT, STRETCHES, Recording, stretches

PARTS = {
    "fitted": [i for i in range(STRETCHES) if i not in HELD_OUT],
    "held out": list(HELD_OUT),
    "all": list(range(STRETCHES)),
}


class Figures(NamedTuple):
    loss: float
    rmse: float  # NaN with no truth


class Trial:
    def __init__(
        self, recording: Recording, parameters: Values, warn: Callable[[str], None]
    ) -> None:
        estimator = Estimator(parameters, warn)
        self._truth, self._names = recording.truth, estimator.state_names
        # Each entry is a sum and how many terms it has.
        self._losses: list[tuple[float, int]] = []
        self._squares: list[Array] = []
        self._path: dict[int, list[Array]] = {}  # for each run, rows of time and state
        self.span = (np.inf, -np.inf)
        play(recording.route, [(estimator, [self])])
        self.losses = np.array(self._losses).reshape(-1, 2)
        self.squares = np.concatenate([np.zeros((0, 2)), *self._squares])

    def take(self, chunk: Chunk) -> None:
        for estimate in chunk.estimates:
            losses = [surprise(each.raw, each.variance) for each in estimate.innovations]
            self._losses.append((sum(losses), len(losses)))
        times, states = chunk.settled.times, chunk.settled.states
        if not len(times):
            return
        self.span = (min(self.span[0], times[0]), max(self.span[1], times[-1]))
        self._path.setdefault(chunk.run, []).append(np.column_stack([times, states]))
        if truth := self._truth:
            true = truth.at(times, chunk.run)[:, [truth.names.index(n) for n in truth.scored]]
            errors = states[:, [self._names.index(name) for name in truth.scored]] - true
            is_known = np.isfinite(true[:, 0])
            squares = np.where(is_known, np.square(errors).sum(axis=1), 0.0)
            self._squares.append(np.column_stack([squares, is_known]))

    def distance(self, other: "Trial") -> float:
        """The RMS distance between two vehicles' paths, in m."""
        axes, squares = [1 + self._names.index(n) for n in "xyz" if n in self._names], [np.zeros(1)]
        for run in self._path.keys() & other._path.keys():
            own, others = np.vstack(self._path[run]).T, np.vstack(other._path[run]).T
            apart = [own[i] - np.interp(own[0], others[0], others[i]) for i in axes]
            squares.append(np.square(apart).sum(axis=0))
        return float(np.sqrt(np.concatenate(squares).mean()))

    def states_at(self, events: EventLog) -> Array:
        """A row for each event, NaN before the start. Angles do not wrap."""
        states = np.full((len(events), len(self._names)), np.nan)
        runs, stamps = np.array([event[:2] for event in events]).T
        for run, chunks in self._path.items():
            times, *columns = np.vstack(chunks).T
            for index, (name, column) in enumerate(zip(self._names, columns, strict=True)):
                smooth = np.unwrap(column) if name in ("roll", "yaw") else column
                states[runs == run, index] = np.interp(
                    stamps[runs == run] / 1e9, times, smooth, np.nan
                )
        return states


def figures(trials: Sequence[Trial]) -> dict[str, Figures]:
    """For each of the PARTS. Every recording counts the same, whatever its length."""

    def mean(tables: Sequence[Array], chosen: Sequence[int]) -> float:
        means = []
        for table in tables:
            parts = stretches(0, len(table))
            total, count = np.vstack([table[parts[i].start : parts[i].stop] for i in chosen]).sum(0)
            means.append(total / count if count else np.nan)
        return float(np.mean(means))

    losses, squares = [each.losses for each in trials], [each.squares for each in trials]
    return {
        name: Figures(mean(losses, chosen), mean(squares, chosen) ** 0.5)
        for name, chosen in PARTS.items()
    }
