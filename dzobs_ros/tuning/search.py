"""Differential evolution in which each generation runs as one batch of filters on each core."""

import math
import os
import signal
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any, NamedTuple

import numpy as np

from dzobs_ros.estimator.build import build
from dzobs_ros.estimator.event_log import EventLog, run_events
from dzobs_ros.estimator.filter_run import FilterRun
from dzobs_ros.estimator.track import Track
from dzobs_ros.numerics import Array
from dzobs_ros.parameters import with_values
from dzobs_ros.replay.truth import Truth
from dzobs_ros.settings import Values
from dzobs_ros.smoothing.samples import HELD_OUT, stretches
from dzobs_ros.tuning.scoring import Scores
from dzobs_ros.tuning.search_space import Axis, rounded, values_at


class Effort(NamedTuple):
    population: int
    generations: int  # after the first


THOROUGH, BRIEF = Effort(128, 11), Effort(48, 3)
_MOST_STEPS = 16_000  # of a filter in one generation, so that a long bag takes no longer
# A candidate needs a while to forget the start that it was handed: these seconds of a stretch go
# unscored, though at least and at most these shares of it.
_WARM_UP, _WARM_UP_SHARES = 3.0, (0.1, 0.4)
# The levels matter most for faults that the recording may not hold, so moving one has a price.
_LEVEL_PRICE = 0.03
# Scaling all noise alike leaves the estimate as it is; with truth, the loss still settles that.
_LOSS_WITH_TRUTH = 0.2


class Stretch(NamedTuple):
    parameters: Values  # with its bag's own mounts
    events: EventLog
    truth: Truth | None
    start: Track  # where those parameters had got to


def cut(parameters: Values, events: EventLog, truth: Truth | None, share: float) -> list[Stretch]:
    """The stretches to fit, with at most this share of the work of a generation."""
    assembly = build(parameters)
    first = next(run_events(events, assembly), (len(events),))[0]
    parts = [part for i, part in enumerate(stretches(first + 1, len(events))) if i not in HELD_OUT]
    steps = len(events) + sum(max(len(event.readings) - 1, 0) for event in events)
    longest = max(200, int(share * _MOST_STEPS / len(parts) * len(events) / steps))
    tracks: dict[int, Track | None] = {part.start - 1: None for part in parts}

    def keep(index: int, track: Track) -> None:
        if index in tracks:
            tracks[index] = track.without_past()

    FilterRun(assembly, events[: parts[-1].start], watch=keep)
    found = []
    for part in parts:
        span, start = (
            slice(part.start, min(part.stop, part.start + longest)),
            tracks[part.start - 1],
        )
        if start is not None and any(event.readings for event in events[span]):
            found.append(Stretch(parameters, events[span], truth, start))
    return found


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


# A worker is handed these once, and not with every generation.
_job: tuple[Sequence[Axis], Sequence[Stretch]]


def _receive(axes: Sequence[Axis], fitted: Sequence[Stretch]) -> None:
    global _job
    _job = (axes, fitted)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent reports it


def _score_stretch(index: int, exponents: Array) -> tuple[Array, Array]:
    axes, fitted = _job
    parameters, events, truth, given = fitted[index]
    assembly = build(with_values(parameters, values_at(axes, list(exponents.T))), len(exponents))
    single = build(parameters).tracker
    state, covariance = single.unwrapped_state(given), single.covariance(given)
    # Wider than the given settings believed, as those may be far too sure.
    covariance = np.eye(len(state)) if covariance is None else 10.0 * covariance
    run = FilterRun(assembly, events, assembly.tracker.place(given, state, covariance))
    share = np.clip(_WARM_UP * 1e9 / max(events[-1].stamp - events[0].stamp, 1), *_WARM_UP_SHARES)
    return Scores(run, truth).over(range(int(share * len(events)), len(events)))


def _evolve(
    pool: Executor,
    axes: Sequence[Axis],
    count: int,
    has_truth: bool,
    effort: Effort,
    seed: int,
    tick: Callable[[], None],
) -> Array:
    from scipy.optimize import differential_evolution  # here, so that the workers start without it

    is_level = np.array([axis.is_level for axis in axes])
    slices = math.ceil(cores() / count)

    def costs(_: object, candidates: Iterable[Array]) -> list[float]:
        exponents = np.array(list(candidates))
        parts = np.array_split(exponents, min(slices, len(exponents)))
        jobs = [[pool.submit(_score_stretch, i, part) for part in parts] for i in range(count)]
        results = np.array([np.hstack([job.result() for job in row]) for row in jobs])
        cost = results[:, 0].mean(axis=0)
        if has_truth:
            errors = results[~np.isnan(results[:, 1]).all(axis=1), 1]
            cost = 0.5 * np.log(np.square(errors).mean(axis=0) + 1e-300) + _LOSS_WITH_TRUTH * cost
        tick()
        cost += _LEVEL_PRICE * np.square(exponents[:, is_level]).sum(axis=1)
        return np.nan_to_num(cost, nan=1e9, posinf=1e9).tolist()  # type: ignore[no-any-return]

    low, high = np.array([(axis.low, axis.high + 1e-9) for axis in axes]).T
    population = np.random.default_rng(seed).uniform(low, high, (effort.population, len(axes)))
    population[0] = 0.0  # the given settings take part
    result = differential_evolution(
        lambda exponents: costs(None, [exponents])[0],
        list(zip(low, high, strict=True)),
        maxiter=effort.generations,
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


def search(
    axes: Sequence[Axis],
    fitted: Sequence[Stretch],
    is_brief: bool,
    seed: int,
    tick: Callable[[], None],
) -> dict[str, Any]:
    """The best value of each setting. It does not depend on the number of cores."""
    has_truth = fitted[0].truth is not None
    effort = BRIEF if is_brief else THOROUGH
    # Not forked: the progress bar has a thread, and a fork may copy one of its locks as held.
    with ProcessPoolExecutor(cores(), get_context("spawn"), _receive, (axes, fitted)) as pool:
        exponents = _evolve(pool, axes, len(fitted), has_truth, effort, seed, tick)
    return rounded(values_at(axes, exponents.tolist()))
