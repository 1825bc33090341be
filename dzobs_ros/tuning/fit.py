"""Fits noise and level settings to recordings, and checks the fit on data that it has not seen.

Each recording is cut into six stretches. Four are fitted, side by side on the cores; the third
and the sixth are held out, and decide whether the result is kept.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from dzobs_ros.errors import InputError
from dzobs_ros.estimator.build import build
from dzobs_ros.estimator.event_log import run_events
from dzobs_ros.estimator.tracker import Track
from dzobs_ros.replay.run import Progress, no_progress
from dzobs_ros.settings import Values
from dzobs_ros.tuning.scoring import Scores, score
from dzobs_ros.tuning.search import Recording, Stretch, search
from dzobs_ros.tuning.search_space import find_axes, rounded, turned, with_values

_STRETCHES, _HELD_OUT = 6, (2, 5)
_MOST_FRAMES = 16_000  # fitted in one generation, so that a long bag takes no longer
_FEWEST_READINGS = 60


class Figures(NamedTuple):
    loss: float
    rmse: float  # NaN with no truth


class Outcome(NamedTuple):
    given: dict[str, Any]
    fitted: dict[str, Any]
    before: dict[str, Figures]  # for "fitted" and "held out"
    after: dict[str, Figures]
    is_better: bool


def _bounds(recording: Recording, started: int) -> list[int]:
    edges: list[int] = (
        np.linspace(started + 1, len(recording.events), _STRETCHES + 1).astype(int).tolist()
    )
    return edges


def _first_estimate(recording: Recording, parameters: Values) -> int:
    first = next(run_events(recording.events, build(parameters)), None)
    readings = (
        0 if first is None else sum(len(frame.readings) for frame in recording.events[first[0] :])
    )
    if first is None or readings < _FEWEST_READINGS:
        raise InputError(
            f"too little to tune on: {readings} usable readings after the start, and "
            f"{_FEWEST_READINGS} are needed. `dzobs check --bag` may tell why"
        )
    return first[0]


def _cut(
    recording: Recording, parameters: Values, edges: Sequence[int], longest: int
) -> tuple[Scores, list[Stretch]]:
    """The scores of the given settings, and the stretches to fit."""
    events, truth = recording
    fitted = [index for index in range(_STRETCHES) if index not in _HELD_OUT]
    tracks: dict[int, Track | None] = {edges[index] - 1: None for index in fitted}
    scores = score(events, build(parameters), truth, keep=tracks)
    stretches = []
    for index in fitted:
        frames = slice(edges[index], min(edges[index + 1], edges[index] + longest))
        start = tracks[edges[index] - 1]
        if start is not None and any(frame.readings for frame in events[frames]):
            part = None if truth is None else truth._replace(values=truth.values[frames])
            stretches.append(Stretch(Recording(events[frames], part), start))
    return scores, stretches


def _figures(
    scores: Sequence[Scores], edges: Sequence[Sequence[int]], firsts: Sequence[int]
) -> dict[str, Figures]:
    figures = {}
    for name, is_held_out in (("fitted", False), ("held out", True)):
        means = []
        for each, bounds, first in zip(scores, edges, firsts, strict=True):
            parts = [i for i in range(_STRETCHES) if (i in _HELD_OUT) == is_held_out]
            frames = np.concatenate(
                [np.arange(max(bounds[i], first), bounds[i + 1]) for i in parts]
            )
            means.append(each.means(frames))
        losses, errors = np.array(means).T
        figures[name] = Figures(float(losses.mean()), float(np.sqrt(np.square(errors).mean())))
    return figures


def tune(
    recordings: Sequence[Recording],
    parameters: Values,
    seed: int = 0,
    progress: Progress = no_progress,
) -> Outcome:
    axes = find_axes(parameters)
    if not axes:
        raise InputError(
            "nothing to tune: this observer has a fixed gain and no redesign. "
            "`dzobs synthesize` designs gains"
        )
    has_truth = recordings[0].truth is not None
    edges = [_bounds(each, _first_estimate(each, parameters)) for each in recordings]
    longest = max(200, _MOST_FRAMES // (len(recordings) * (_STRETCHES - len(_HELD_OUT))))
    cuts = [
        _cut(each, parameters, bounds, longest)
        for each, bounds in zip(recordings, edges, strict=True)
    ]
    stretches = [stretch for _, some in cuts for stretch in some]
    if not stretches:
        raise InputError("the estimate diverges with the given settings; mend those first")
    turns = search(parameters, axes, stretches, seed, progress)
    fitted = rounded(turned(axes, turns.tolist()))
    old = [scores for scores, _ in cuts]
    new = [
        score(events, build(with_values(parameters, fitted)), truth) for events, truth in recordings
    ]
    firsts = [max(a.started, b.started) + 1 for a, b in zip(old, new, strict=True)]
    before, after = _figures(old, edges, firsts), _figures(new, edges, firsts)
    figure = 1 if has_truth else 0
    is_better = all(
        math.isfinite(after[part][figure]) and not after[part][figure] >= before[part][figure]
        for part in before
    )
    return Outcome(turned(axes, [0.0] * len(axes)), fitted, before, after, is_better)
