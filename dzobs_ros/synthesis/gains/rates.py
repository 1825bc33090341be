"""The rate to design for: its default, and a faster one where that passes less noise."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache
from typing import NamedTuple, TypeVar

import numpy as np

from dzobs_ros.errors import InputError
from dzobs_ros.numerics import Array
from dzobs_ros.synthesis.gains.norms import error_system
from dzobs_ros.synthesis.gains.region_lmi import mirroring_gain, region_gain
from dzobs_ros.synthesis.lmi import MOST_STATES, written
from dzobs_ros.synthesis.plant import USUAL_RATE, natural_rate, require_detectable
from dzobs_ros.synthesis.region import Region
from dzobs_ros.synthesis.request import Request
from dzobs_ros.synthesis.result import Design

Found = TypeVar("Found")

_BRISK, _FASTEST = 0.01, 0.1  # rate × sample period
_FORGOTTEN = 3.0  # the same: such a plant forgets its start within a sample
_WORTH_THE_SPEED = 4.0  # times the noise
_AS_QUIET, _PATIENCE = 1.04, 1.3
_NOISY = 100.0  # a noise gain
_MOST_HALVINGS, _MOST_DOUBLINGS = 6, 12


def noise_std(request: Request) -> Array | None:
    density = request.noise_density()
    return None if density is None else np.sqrt(density)


def quiet_gain(request: Request, region: Region) -> Array | None:
    design = region_gain if len(request.system.A) <= MOST_STATES else mirroring_gain
    return design(request.system, region, noise_std(request))


def with_a_rate(request: Request, design: Design) -> Region:
    """The spec's region, with a least rate that suits the plant and the sampling if it has none."""
    region, period = request.region, request.longest_period
    if region.least:
        return region
    ceiling = _FASTEST / period if period else math.inf
    # A rate that the plant has on its own would give no gain at all.
    own = -float(request.plant_poles.real.max())
    if request.is_linear and own * period < _FORGOTTEN:
        ceiling = max(ceiling, 1.5 * own)
    ceiling = min(ceiling, 0.25 * region.greatest)
    rate = _linear_rate(request, ceiling) if request.is_linear else min(USUAL_RATE, ceiling)
    region = replace(region, least=float(written(rate, 3)))
    design.note(
        "guideline",
        f"No decay_rate was asked for, so {region.least:g} /s was chosen, from the plant's poles, "
        "the sample period, and the noise that a faster observer would pass.",
    )
    return region


def _linear_rate(request: Request, ceiling: float) -> float:
    """The plant's natural rate; less if that is noisy, and more if it is a needless crawl."""
    system, period = request.system, request.longest_period
    hidden = require_detectable(system, request.region).hidden_poles
    ceiling = min(ceiling, -0.9 * hidden.real.max(initial=-math.inf))

    @cache
    def noise(rate: float) -> float:
        L = quiet_gain(request, replace(request.region, least=rate))
        return math.inf if L is None else _noise_gain(request, L)

    slow = min(natural_rate(system), ceiling)
    if noise(slow) > _NOISY:
        rates = [slow * 0.5**halvings for halvings in range(_MOST_HALVINGS)]
        bearable = max(_NOISY, _WORTH_THE_SPEED * min(map(noise, rates)))
        if noise(slow) > bearable:
            return next(rate for rate in rates if noise(rate) <= bearable)
    allowed = _WORTH_THE_SPEED * noise(slow)
    brisk = min(_BRISK / period if period else USUAL_RATE, ceiling)
    while brisk > slow and not noise(brisk) <= allowed:
        brisk *= 0.5
    return max(brisk, slow)


def _noise_gain(request: Request, L: Array) -> float:
    return error_system(request.system, L, request.error_weight).noise_gain()


class _Rung(NamedTuple):
    region: Region
    noise: float


def quietest_first(
    region: Region,
    design: Callable[[Region], Found | None],
    noise_gain: Callable[[Found], float],
    patience: float | None = None,
    step: float = 0.0,
) -> Iterator[tuple[Region, Found]]:
    """The designs for the least rate and for its doublings, which meet the request too.

    No design method is sure to be quieter at a lower rate, but this choice is: half the rate has
    all the same candidates, and one more. Doubling ends at `patience` times the best noise gain.
    A discrete plant has few doublings before its `step`, so by default all of those are tried.
    """
    found: dict[_Rung, Found] = {}
    failures, best = 0, math.inf
    if patience is None:
        patience = math.inf if step else _PATIENCE
    for doublings in range(_MOST_DOUBLINGS):
        least = region.least * 2.0**doublings
        is_within_a_step = doublings > 1 and least * step > 1.0
        if least >= region.greatest or is_within_a_step or failures == 2 or not best:
            break
        faster = replace(region, least=least)
        try:
            result = design(faster)
        except InputError:  # a mode that no gain can move
            if not doublings:
                raise
            break
        if result is None:
            failures += 1
            continue
        noise = noise_gain(result)
        found[_Rung(faster, noise)] = result
        if noise > patience * best:
            break
        best = min(best, noise)
    while found:
        quietest = min(rung.noise for rung in found)
        slowest = next(rung for rung in found if not rung.noise > _AS_QUIET * quietest)
        yield slowest.region, found.pop(slowest)


def note_faster(design: Design, asked: Region, taken: Region) -> None:
    if taken.least > asked.least:
        design.note(
            "guideline",
            f"The gain is designed for {taken.least:.4g} /s, since that for {asked.least:.4g} /s "
            "passes more noise or fails.",
        )
