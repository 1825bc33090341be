"""Whether a finished file converges on exact data, from small and large starts."""

import math
from typing import NamedTuple

import numpy as np

from dzobs_ros.numerics import Array
from dzobs_ros.synthesis.result import Status
from dzobs_ros.synthesis.trials.bench import Bench

_LAGS, _FEWEST_MESSAGES = 60.0, 300
_MOST_MESSAGES = {True: 12000, False: 4000}  # by whether the plant is linear
_WINDOWS = 60
_SETTLED, _DIVERGED = 1e-4, 1e9  # of the start
_INTEGRATION_ERROR = 1e-5  # of a nonlinear plant's region
_TELLING_LAGS = 12.0  # in a shorter run, a transient may hide the decay
_STALLED_LAGS = 20.0


class Verdict(NamedTuple):
    has_passed: bool
    status: Status
    text: str


def try_out(bench: Bench) -> Verdict:
    design, runs, units = bench.design, bench.starts.runs, bench.starts.units[:, None]
    duration = bench.duration(_LAGS, _FEWEST_MESSAGES, _MOST_MESSAGES[bench.request.is_linear])
    start = np.abs((runs.estimate - runs.truth) / units).max(axis=0)
    settled = np.maximum(_SETTLED * start, 0.0 if bench.request.is_linear else _INTEGRATION_ERROR)
    peaks: list[Array] = []  # of each window: state × run
    sizes: list[Array] = []  # the same over all states, in their units
    window, time = [], 0.0
    lead = f"In trials of this file through the node's tracker, {_conditions(bench)}, the error"
    for time, error in bench.errors(runs, duration):
        window.append(error)
        if time < (len(peaks) + 1) * duration / _WINDOWS:
            continue
        peaks.append(np.abs(window).max(axis=0))
        window, size = [], (peaks[-1] / units).max(axis=0)
        sizes.append(size)
        if not (size <= _DIVERGED * start).all():
            return Verdict(False, "warning", f"{lead} grew without bound within {time:.3g} s")
        if (size <= settled).all():
            return Verdict(True, "figure", f"{lead} fell {1 / _SETTLED:g}-fold in {time:.3g} s.")
        is_late = time * design.rate > _STALLED_LAGS and len(sizes) >= _WINDOWS // 3
        if is_late and _late_rate(sizes, settled, time) <= 0.0:
            break
    rate, quarter = _late_rate(sizes, settled, time), len(sizes) // 4
    left = f"after {time:.3g} s is up to {np.max(sizes[-quarter:] / start):.3g} of its start"
    if rate >= design.kept_share * design.rate:
        text = f"{lead} {left}, and falls at {rate:.3g} /s."
        return Verdict(True, "figure" if rate > 0.1 * design.rate else "warning", text)
    if time * design.rate < _TELLING_LAGS and rate * time > -math.log(10.0):
        short = f"The run covered only {time * design.rate:.2g} of its time constants, which is "
        return Verdict(True, "warning", f"{lead} {left}. {short}too few to show that it settles.")
    lasting = float(np.max(peaks[-2 * quarter :], axis=(0, 2))[0])
    if lasting <= design.lasting_error:
        state = bench.request.model.states[0]
        return Verdict(
            True,
            "warning",
            f"{lead} stays bounded but does not vanish: that of {state} keeps reaching "
            f"{lasting:.3g}. Lower observer.p2, or ask for a higher decay_rate.",
        )
    return Verdict(False, "warning", f"{lead} does not settle: it {left}")


def _late_rate(sizes: list[Array], settled: Array, time: float) -> float:
    """Of the slowest run that has not settled, from the second quarter of the time to the last."""
    quarter, unsettled = len(sizes) // 4, np.array(sizes)[:, sizes[-1] > settled]
    second, last = unsettled[-3 * quarter : -2 * quarter], unsettled[-quarter:]
    return float(np.log(second.max(axis=0) / last.max(axis=0)).min()) / (0.5 * time)


def _conditions(bench: Bench) -> str:
    spread = " ± 20%" if bench.has_jitter and not bench.request.system.step else ""
    return (
        f"from {len(bench.starts.runs.moves)} small and large starts with exact samples every "
        f"{bench.periods.max():.3g} s{spread}"
    )
