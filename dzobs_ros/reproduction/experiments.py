"""The table of experiments, and running them side by side."""

import os
import signal
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from typing import TypeAlias

from dzobs_ros.reproduction import astolfi_linear, astolfi_tables, sanfelice_praly
from dzobs_ros.reproduction.results import Outcome

Job: TypeAlias = Callable[[], Outcome]
GROUPS = ("impulse", "bias", "lmi", "pair", "gain", *astolfi_tables.TABLES)


def _cocetti() -> Outcome:
    from dzobs_ros.reproduction.cocetti import dead_zone  # cvxpy takes seconds to import

    return dead_zone()


def _li_sanfelice() -> Outcome:
    from dzobs_ros.reproduction.li_sanfelice import coupled_pair

    return coupled_pair()


def jobs_of(groups: Sequence[str], runs: int, with_figures: bool) -> list[Job]:
    jobs: dict[str, list[Job]] = {
        "impulse": [astolfi_linear.impulse],
        "bias": [astolfi_linear.bias_and_ripple],
        "lmi": [_cocetti],
        "pair": [_li_sanfelice],
        "gain": [sanfelice_praly.gain, sanfelice_praly.oscillation],
        **{
            name: [partial(astolfi_tables.filter_rows, name, each, runs) for each in table.filters]
            for name, table in astolfi_tables.TABLES.items()
        },
    }
    if with_figures:
        jobs["table_vii"].append(astolfi_tables.one_run)
    return [job for group in GROUPS if group in groups for job in jobs[group]]


def _call(job: Job) -> Outcome:
    return job()


def outcomes(jobs: Sequence[Job], workers: int | None = None) -> Iterator[Outcome]:
    """In the order of the jobs. Each is seeded, so the number of workers changes nothing."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    workers = min(workers or cores or 1, len(jobs))
    if workers == 1:
        yield from map(_call, jobs)
        return
    # Threads of its own would only make a worker wait for the others' cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Ctrl-C then ends a worker at once and quietly; the parent reports it.
    quiet = (signal.SIGINT, signal.SIG_DFL)
    with ProcessPoolExecutor(workers, get_context("spawn"), signal.signal, quiet) as pool:
        yield from pool.map(_call, jobs)
