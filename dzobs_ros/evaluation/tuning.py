"""Fits noise and level settings to recordings, by differential evolution on batches of filters.

Each recording is cut into six stretches. Four are fitted, side by side on the cores; the third
and the sixth are held out, and decide whether the result is kept.
"""

import math
import os
import signal
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import differential_evolution
from scipy.stats import qmc

from dzobs_ros.errors import InputError
from dzobs_ros.estimator.build import build
from dzobs_ros.estimator.tracker import Track
from dzobs_ros.evaluation.knobs import Knob, find_knobs, rounded, turned, with_values
from dzobs_ros.evaluation.replay import Progress, no_progress
from dzobs_ros.evaluation.scoring import Reference, Scores, score
from dzobs_ros.evaluation.tape import Tape, run_tape
from dzobs_ros.numerics import Array
from dzobs_ros.settings import Values

POPULATION, GENERATIONS = 128, 11
_STRETCHES, _HELD_OUT = 6, (2, 5)
_MOST_FRAMES = 16_000  # fitted in one generation, so that a long bag takes no longer
_FEWEST_READINGS = 60
_WARM_UP = 0.1  # share of a stretch in which a candidate forgets the start that it was handed
# The levels matter most for faults that the recording may not hold, so moving one has a price.
_LEVEL_PRICE = 0.03
# Scaling all noise alike leaves the estimate as it is; with truth, the loss still settles that.
_LOSS_WITH_TRUTH = 0.05


class Recording(NamedTuple):
    tape: Tape
    truth: Reference | None


class Stretch(NamedTuple):
    recording: Recording
    start: Track  # where the given settings had got to


class Figures(NamedTuple):
    loss: float
    rmse: float  # NaN with no truth


class Outcome(NamedTuple):
    given: dict[str, Any]
    fitted: dict[str, Any]
    before: dict[str, Figures]  # for "fitted" and "held out"
    after: dict[str, Figures]
    is_better: bool


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


# A worker is handed these once, and not with every generation.
_job: tuple[Values, Sequence[Knob], Sequence[Stretch]]


def _receive(parameters: Values, knobs: Sequence[Knob], stretches: Sequence[Stretch]) -> None:
    global _job
    _job = (parameters, knobs, stretches)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent reports it


def _score_stretch(index: int, turns: Array) -> tuple[Array, Array]:
    parameters, knobs, stretches = _job
    (tape, truth), given = stretches[index]
    assembly = build(with_values(parameters, turned(knobs, list(turns.T))), len(turns))
    observer = assembly.tracker.observer
    state, covariance = observer.state(given.belief), observer.covariance(given.belief)
    # Wider than the given settings believed, as those may be far too sure.
    covariance = np.eye(len(state)) if covariance is None else 10.0 * covariance
    scores = score(tape, assembly, truth, assembly.tracker.place(given, state, covariance))
    return scores.means(slice(round(_WARM_UP * len(tape)), None))


def _bounds(recording: Recording, started: int) -> list[int]:
    edges: list[int] = (
        np.linspace(started + 1, len(recording.tape), _STRETCHES + 1).astype(int).tolist()
    )
    return edges


def _first_estimate(recording: Recording, parameters: Values) -> int:
    first = next(run_tape(recording.tape, build(parameters)), None)
    readings = (
        0 if first is None else sum(len(frame.readings) for frame in recording.tape[first[0] :])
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
    tape, truth = recording
    fitted = [index for index in range(_STRETCHES) if index not in _HELD_OUT]
    tracks: dict[int, Track | None] = {edges[index] - 1: None for index in fitted}
    scores = score(tape, build(parameters), truth, keep=tracks)
    stretches = []
    for index in fitted:
        frames = slice(edges[index], min(edges[index + 1], edges[index] + longest))
        start = tracks[edges[index] - 1]
        if start is not None and any(frame.readings for frame in tape[frames]):
            part = None if truth is None else truth._replace(values=truth.values[frames])
            stretches.append(Stretch(Recording(tape[frames], part), start))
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


def _search(
    pool: Executor,
    knobs: Sequence[Knob],
    stretches: int,
    has_truth: bool,
    seed: int,
    progress: Progress,
) -> Array:
    is_level = np.array([knob.is_level for knob in knobs])
    slices = math.ceil(cores() / stretches)
    done = 0

    def costs(_: object, candidates: Iterable[Array]) -> list[float]:
        nonlocal done
        turns = np.array(list(candidates))
        parts = np.array_split(turns, min(slices, len(turns)))
        jobs = [[pool.submit(_score_stretch, i, part) for part in parts] for i in range(stretches)]
        results = np.array([np.hstack([job.result() for job in row]) for row in jobs])
        cost = results[:, 0].mean(axis=0)
        if has_truth:
            errors = results[~np.isnan(results[:, 1]).all(axis=1), 1]
            cost = 0.5 * np.log(np.square(errors).mean(axis=0) + 1e-300) + _LOSS_WITH_TRUTH * cost
        done += 1
        progress(done, GENERATIONS + 2)
        cost += _LEVEL_PRICE * np.square(turns[:, is_level]).sum(axis=1)
        return np.nan_to_num(cost, nan=1e9, posinf=1e9).tolist()  # type: ignore[no-any-return]

    low, high = np.array([(knob.low, knob.high + 1e-9) for knob in knobs]).T
    population = qmc.scale(qmc.Sobol(len(knobs), seed=seed).random(POPULATION), low, high)
    population[0] = 0.0  # the given settings take part
    result = differential_evolution(
        lambda turns: costs(None, [turns])[0],
        list(zip(low, high, strict=True)),
        maxiter=GENERATIONS,
        init=population,
        mutation=(0.3, 0.8),
        recombination=0.9,
        tol=0.0,
        polish=False,
        updating="deferred",
        workers=costs,
        seed=seed,
    )
    return np.asarray(result.x)


def tune(
    recordings: Sequence[Recording],
    parameters: Values,
    seed: int = 0,
    progress: Progress = no_progress,
) -> Outcome:
    knobs = find_knobs(parameters)
    if not knobs:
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
    # Not forked: the progress bar has a thread, and a fork may copy one of its locks as held.
    with ProcessPoolExecutor(
        cores(), get_context("spawn"), _receive, (parameters, knobs, stretches)
    ) as pool:
        turns = _search(pool, knobs, len(stretches), has_truth, seed, progress)
    fitted = rounded(turned(knobs, turns.tolist()))
    old = [scores for scores, _ in cuts]
    new = [score(tape, build(with_values(parameters, fitted)), truth) for tape, truth in recordings]
    firsts = [max(a.started, b.started) + 1 for a, b in zip(old, new, strict=True)]
    before, after = _figures(old, edges, firsts), _figures(new, edges, firsts)
    figure = 1 if has_truth else 0
    is_better = all(
        math.isfinite(after[part][figure]) and not after[part][figure] >= before[part][figure]
        for part in before
    )
    return Outcome(turned(knobs, [0.0] * len(knobs)), fitted, before, after, is_better)
