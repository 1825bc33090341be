"""Seeks the gains, signs and delays that a given plant lacks, by likelihood-ratio tests."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from dzobs_ros.identification.arx import deviance
from dzobs_ros.identification.validation.grey_box import (
    Changes,
    Fit,
    GreyBox,
    basis,
    evidence,
    shifted,
    solved,
    whitened,
)
from dzobs_ros.numerics import Array

SIGNIFICANT = 25.0  # a fall of the deviance: five standard deviations of one coefficient
_SWEEPS = 4
_ROUNDING = 1e-5


class Mended(NamedTuple):
    given: Fit
    fit: Fit  # with every change that the samples bear out
    idle: list[int]  # the inputs that should show in the outputs, and do not


def mended(box: GreyBox, sensors: Sequence[Sequence[int]]) -> Mended:
    """`sensors` groups the outputs. Those are blamed only where the inputs explain less."""
    given = box.fitted(box.as_given, *box.first_gains)
    fit = _with_inputs_free(box, given)
    for outputs in sensors if len(box.C) > 1 else ():
        rival = _with_sensor_free(box, given, outputs)
        if evidence(fit, rival) > SIGNIFICANT:
            fit = rival
    if evidence(given, fit) < SIGNIFICANT:
        return Mended(given, given, [])
    for field, places, value in _suspects(box, sensors):
        if np.any(getattr(fit.changes, field)[places] != value):
            simpler = box.fitted(fit.changes.but(field, places, value), fit.K, given.K)
            fit = simpler if evidence(simpler, fit) < SIGNIFICANT else fit
    idle = [
        index
        for index in np.flatnonzero(np.isnan(fit.changes.gains)).tolist()
        if evidence(box.fitted(fit.changes.but("gains", index, 0.0), fit.K), fit) < SIGNIFICANT
    ]
    return Mended(given, fit, idle)


def _suspects(
    box: GreyBox, sensors: Sequence[Sequence[int]]
) -> Iterator[tuple[str, Sequence[int], float]]:
    """Each with its value in the plant as given."""
    yield from (("delays", [index], 0.0) for index in range(len(box.drives)))
    yield from (("latenesses", outputs, 0.0) for outputs in sensors)
    yield from (("gains", [index], 1.0) for index in range(len(box.drives)))
    yield from (("scales", [index], 1.0) for index in range(len(box.C)))


def _with_inputs_free(box: GreyBox, given: Fit) -> Fit:
    """The delays and K in turn, since a wrong model's K leans on the sensors."""
    changes = given.changes._replace(gains=np.full(len(box.drives), np.nan))
    fit = box.fitted(changes, given.K, *box.first_gains)
    for _ in range(_SWEEPS):
        before = fit.changes.delays
        for index in range(len(box.drives)):
            if (delay := _best_delay(box, fit, index)) != fit.changes.delays[index]:
                fit = box.fitted(fit.changes.but("delays", index, delay), fit.K, *box.first_gains)
        if np.array_equal(before, fit.changes.delays):
            break
    return fit


def _best_delay(box: GreyBox, fit: Fit, index: int) -> int:
    """An input from the future keeps its gain: in closed loop, another could predict the noise."""
    effect, own = box.of_input(fit.K, index), fit.free[:, :, index]
    others = fit._replace(free=np.delete(fit.free, index, axis=2))
    delays = range(-box.reach, box.reach + 1)
    without, *effects = _left(
        others,
        fit.errors + fit.gains[index] * own,
        *(shifted(effect, delay)[box.scored] for delay in delays),
    )
    costs = []
    for delay, each in zip(delays, effects, strict=True):
        gain = np.sum(each * without) / (np.sum(each**2) or math.inf) if delay >= 0 else 1.0
        cost = min(deviance(without - each), deviance(without - gain * each) + SIGNIFICANT)
        costs.append(cost + _price(delay))
    return delays[int(np.argmin(costs))]


def _price(delay: int) -> float:
    """Under a periodic input, a wrong sign and many delays look alike. The simplest wins."""
    return 2.0 * SIGNIFICANT * bool(delay) + abs(delay)


def _left(fit: Fit, *signals: Array) -> Array:
    """What the fit's regressors leave of each signal, whitened."""
    columns, free = whitened(np.stack(signals, axis=2), fit.errors), basis(fit)
    return np.asarray(columns - free @ (free.T @ columns)).T.reshape(-1, *fit.errors.shape)


def _with_sensor_free(box: GreyBox, given: Fit, outputs: Sequence[int]) -> Fit:
    fit = given
    for _ in range(2 * _SWEEPS):
        trials = [_best_scale(box, fit, outputs)]
        if len(outputs) < len(box.C):  # a lone sensor's delay is that of the inputs
            trials.append(fit.changes.but("latenesses", outputs, _best_lateness(box, fit, outputs)))
        fits = [box.fitted(each, fit.K, *box.first_gains) for each in trials]
        before, fit = fit, min(fits, key=lambda each: each.deviance)
        if before.deviance - fit.deviance < SIGNIFICANT:
            break
    return fit


def _of_outputs(box: GreyBox, fit: Fit, outputs: Sequence[int]) -> Array:
    """These readings' part in the innovations, but for a constant."""
    readings = box.readings(fit.changes)
    is_own = np.isin(np.arange(len(box.C)), outputs)
    return box.innovations(fit.K, (readings - readings.mean(axis=0)) * is_own)


def _best_lateness(box: GreyBox, fit: Fit, outputs: Sequence[int]) -> int:
    effect, now = _of_outputs(box, fit, outputs), fit.changes.latenesses[outputs[0]]
    steps = range(-box.reach, box.reach + 1)
    rest = fit.errors - effect[box.scored]
    errors = _left(fit, *(rest + shifted(effect, now - each)[box.scored] for each in steps))
    costs = [deviance(own) + _price(each) for own, each in zip(errors, steps, strict=True)]
    return steps[int(np.argmin(costs))]


def _best_scale(box: GreyBox, fit: Fit, outputs: Sequence[int]) -> Changes:
    """Of the output that gains most. ‖rest + c own‖² - 2 N log |c| has a minimum of each sign."""
    count, trials = len(fit.errors), []
    for index in outputs:
        errors, own = _left(fit, fit.errors, _of_outputs(box, fit, [index])[box.scored])
        rest = errors - own
        for factor in np.roots([np.sum(own**2), np.sum(own * rest), -count]).real:
            cost = deviance(rest + factor * own) - 2.0 * count * math.log(abs(factor))
            trials.append((cost, index, factor * fit.changes.scales[index]))
    return fit.changes.but("scales", *min(trials)[1:]) if trials else fit.changes


class Offsets(NamedTuple):
    is_of_inputs: bool
    sizes: Array  # by which each input or output is too high
    without: Fit  # the best fit with none


def offsets(box: GreyBox, fit: Fit, steady: Sequence[tuple[Array, Array]]) -> Offsets | None:
    """The fewest that explain a lasting innovation. `steady` has each input's Bⱼ and Dⱼ."""
    changes, (count, p) = fit.changes._replace(has_offsets=False), fit.errors.shape
    without = box.fitted(changes, fit.K, *box.first_gains)
    if evidence(without, fit) < SIGNIFICANT:
        return None
    raw = box.innovations(fit.K, box.readings(changes) - box.y0)
    for index, (gain, delay) in enumerate(zip(fit.gains, changes.delays, strict=True)):
        raw = raw - gain * shifted(box.of_input(fit.K, index), delay)
    ones, m = np.ones((len(box.y), 1)), len(steady)
    effects = [box.innovations(fit.K, ones * unit) for unit in np.eye(p)] + [
        gain * box.innovations(fit.K, -ones * D, ones * B)
        for gain, (B, D) in zip(fit.gains, steady, strict=True)
    ]
    starts = fit._replace(free=fit.free[:, :, -len(box.A) :])
    left, *rest = _left(starts, *(each[box.scored] for each in [raw, *effects]))
    columns, wholes = np.stack(rest, axis=2), np.stack(effects, axis=2)
    # An integrator's start takes up the whole offset of its output, and leaves only rounding.
    before = np.abs(whitened(wholes[:count], fit.errors)).max(axis=0)
    columns = columns * (np.abs(columns).max(axis=(0, 1)) > _ROUNDING * before)
    choices = [[each] for each in range(p + m)] + [list(range(p)), list(range(p, p + m))]
    trials = []
    for chosen in filter(None, choices):
        sizes = np.zeros(p + m)
        sizes[chosen] = solved(columns[:, :, chosen].reshape(count * p, -1), left)
        is_of_inputs = chosen[0] >= p
        price = SIGNIFICANT * (len(chosen) + 0.5 * is_of_inputs)
        found = Offsets(is_of_inputs, sizes[p:] if is_of_inputs else sizes[:p], without)
        trials.append((deviance(left - columns @ sizes) + price, found))
    return min(trials, key=lambda each: each[0])[1]
