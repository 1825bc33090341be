"""The predictive loss of a filter's run, and with truth its error."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dzobs_ros.estimator.filter_run import FilterRun
from dzobs_ros.numerics import Number, like
from dzobs_ros.replay.truth import Truth
from dzobs_ros.smoothing.samples import HELD_OUT, STRETCHES, stretches

PARTS = {
    "fitted": [i for i in range(STRETCHES) if i not in HELD_OUT],
    "held out": list(HELD_OUT),
    "all": list(range(STRETCHES)),
}


class Figures(NamedTuple):
    """Of a batch, each is an array. A filter that diverged has NaN."""

    loss: Number
    rmse: Number  # NaN with no truth


class Scores:
    def __init__(self, run: FilterRun, truth: Truth | None) -> None:
        self.run = run
        self._squares = np.zeros(run.losses.shape)
        self.is_known = np.zeros(len(run.events), dtype=bool)  # the truth, and an estimate
        if truth and run.estimated:
            events = [run.events[index] for index in run.estimated]
            times, runs = np.array([(each.stamp / 1e9, each.run) for each in events]).T
            true = np.vstack([truth.at(times[runs == each], int(each)) for each in np.unique(runs)])
            true = true[:, [truth.names.index(name) for name in truth.scored]]
            states = run.states[:, [run.tracker.model.states.index(n) for n in truth.scored]]
            with np.errstate(all="ignore"):
                self._squares[run.estimated] = np.square(states - like(true, states)).sum(axis=1)
            # As in a replay, only the last estimate of a stamp counts.
            is_last = np.append(np.diff(times) != 0.0, True)
            self.is_known[run.estimated] = np.isfinite(true[:, 0]) & is_last

    def over(self, events: Sequence[int]) -> Figures:
        run, rows = self.run, np.array(events, dtype=int)
        squares = self._squares[rows[self.is_known[rows]]] + (np.nan if run.has_diverged else 0.0)
        with np.errstate(all="ignore"):
            loss = run.losses[rows].sum(axis=0) / run.readings[rows].sum()
            return Figures(loss, np.sqrt(squares.sum(axis=0) / np.float64(len(squares))))

    def of_part(self, name: str) -> Figures:
        parts = stretches(self.run.started, len(self.run.events))
        return self.over([event for index in PARTS[name] for event in parts[index]])


def figures(scores: Sequence[Scores]) -> dict[str, Figures]:
    """For each of the PARTS. Every recording counts the same, whatever its length."""
    tables = {name: np.array([each.of_part(name) for each in scores]).T for name in PARTS}
    return {
        name: Figures(float(losses.mean()), float(np.sqrt(np.square(errors).mean())))
        for name, (losses, errors) in tables.items()
    }
