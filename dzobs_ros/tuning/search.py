"""Differential evolution in which each generation runs as one batch of filters on each core."""

import math
import os
import signal
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor
from multiprocessing import get_context
from typing import NamedTuple

import numpy as np

from dzobs_ros.estimator.build import build
from dzobs_ros.estimator.event_log import EventLog
from dzobs_ros.estimator.tracker import Track
from dzobs_ros.numerics import Array
from dzobs_ros.replay.run import Progress
from dzobs_ros.settings import Values
from dzobs_ros.tuning.scoring import Reference, score
from dzobs_ros.tuning.search_space import Axis, turned, with_values

POPULATION, GENERATIONS = 128, 11
# A candidate needs a while to forget the start that it was handed: these seconds of a stretch go
# unscored, though at least and at most these shares of it.
_WARM_UP, _WARM_UP_SHARES = 3.0, (0.1, 0.4)
# The levels matter most for faults that the recording may not hold, so moving one has a price.
_LEVEL_PRICE = 0.03
# Scaling all noise alike leaves the estimate as it is; with truth, the loss still settles that.
_LOSS_WITH_TRUTH = 0.2


class Recording(NamedTuple):
    events: EventLog
    truth: Reference | None


class Stretch(NamedTuple):
    recording: Recording
    start: Track  # where the given settings had got to


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


# A worker is handed these once, and not with every generation.
_job: tuple[Values, Sequence[Axis], Sequence[Stretch]]


def _receive(parameters: Values, axes: Sequence[Axis], stretches: Sequence[Stretch]) -> None:
    global _job
    _job = (parameters, axes, stretches)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent reports it


def _score_stretch(index: int, turns: Array) -> tuple[Array, Array]:
    parameters, axes, stretches = _job
    (events, truth), given = stretches[index]
    assembly = build(with_values(parameters, turned(axes, list(turns.T))), len(turns))
    observer = assembly.tracker.observer
    state, covariance = observer.state(given.belief), observer.covariance(given.belief)
    # Wider than the given settings believed, as those may be far too sure.
    covariance = np.eye(len(state)) if covariance is None else 10.0 * covariance
    scores = score(events, assembly, truth, assembly.tracker.place(given, state, covariance))
    share = np.clip(_WARM_UP * 1e9 / max(events[-1].stamp - events[0].stamp, 1), *_WARM_UP_SHARES)
    return scores.means(slice(int(share * len(events)), None))


def _evolve(
    pool: Executor,
    axes: Sequence[Axis],
    stretches: int,
    has_truth: bool,
    seed: int,
    progress: Progress,
) -> Array:
    from scipy.optimize import differential_evolution  # here, so that the workers start without it

    is_level = np.array([axis.is_level for axis in axes])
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
        progress(done, GENERATIONS + 1)
        cost += _LEVEL_PRICE * np.square(turns[:, is_level]).sum(axis=1)
        return np.nan_to_num(cost, nan=1e9, posinf=1e9).tolist()  # type: ignore[no-any-return]

    low, high = np.array([(axis.low, axis.high + 1e-9) for axis in axes]).T
    population = np.random.default_rng(seed).uniform(low, high, (POPULATION, len(axes)))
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


def search(
    parameters: Values,
    axes: Sequence[Axis],
    stretches: Sequence[Stretch],
    seed: int,
    progress: Progress,
) -> Array:
    """The best turn of each axis. It does not depend on the number of cores."""
    has_truth = stretches[0].recording.truth is not None
    # Not forked: the progress bar has a thread, and a fork may copy one of its locks as held.
    with ProcessPoolExecutor(
        cores(), get_context("spawn"), _receive, (parameters, axes, stretches)
    ) as pool:
        return _evolve(pool, axes, len(stretches), has_truth, seed, progress)
