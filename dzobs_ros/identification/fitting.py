"""From samples to a plant: its delays, its order, and a test on data that it has not seen."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from dzobs_ros.errors import InputError
from dzobs_ros.identification.arx import delayed, standardised
from dzobs_ros.identification.innovations import InnovationsModel, Units
from dzobs_ros.identification.outliers import repair
from dzobs_ros.identification.predictor import Predictor, Samples, refine
from dzobs_ros.identification.structure import (
    input_delays,
    is_fed_back,
    require_excitation,
    require_own_motion,
)
from dzobs_ros.identification.subspace import Subspace
from dzobs_ros.numerics import Array

MOST_ORDER = 20
_MOST_SOUGHT = 12  # order, if none is given
_PATIENCE = 3  # orders in a row that bring nothing
_SAMPLES_FOR_EACH = 5  # coefficient
_FEWEST_SAMPLES = 60
_HELD_OUT = 1 / 3


class Identified(NamedTuple):
    model: InnovationsModel  # fitted to all samples
    trial: InnovationsModel | None  # the same structure, fitted to those before `split`
    split: int
    delays: list[int]  # steps from each input to its first effect
    is_fed_back: list[bool]
    outputs: Array  # with spikes and missed samples filled in
    is_spike: Any
    criteria: dict[int, float]  # the Bayesian information criterion of each order that was tried


def identify(
    u: Array,
    y: Array,
    names: Sequence[str],
    order: int | None = None,
    delays: Sequence[int] | None = None,
    is_late: Sequence[bool] | None = None,
) -> Identified:
    """`names` are the inputs' and then the outputs'. An input that `is_late` comes after the
    readings of its step, so that an observer cannot use its feedthrough."""
    (count, m), inputs = u.shape, names[: u.shape[1]]
    _require_enough(y, names[m:], m, order)
    u, u0, u_unit = standardised(u)
    require_excitation(u, inputs)
    outputs, is_spike = repair(u, y)
    is_real = ~(is_spike | np.isnan(y)).any(axis=1)
    y, y0, y_unit = standardised(outputs)
    feedback = is_fed_back(u, y)
    is_given = delays is not None
    if delays is None:
        require_own_motion(u, y, inputs)
        # Under feedback, an input that goes with the same step's output is the controller's doing.
        delays = np.maximum(input_delays(u, y), np.logical_or(feedback, is_late or False)).tolist()
    first = min(max(_shifts(delays)), count // 10)  # before it, the delays hold unknown inputs

    def with_delays(steps: Sequence[int]) -> Samples:
        is_direct = [not each for each in steps]
        return Samples.of(delayed(u, _shifts(steps))[first:], y[first:], is_direct)

    fitted, criteria = _best_order(with_delays(delays), order)
    if not is_given:
        delays, fitted, criteria = _shortened(with_delays, list(delays), fitted, criteria, order)
    samples, shifts = with_delays(delays), _shifts(delays)

    def finished(fitted: Predictor, end: int) -> InnovationsModel:
        errors = fitted.run(samples)[1][: end - first - 1][is_real[first + 1 : end]]
        units = Units(u0, u_unit, y0, y_unit)
        return InnovationsModel.of(fitted.normalised(samples), errors, units, shifts)

    split = round(count * (1.0 - _HELD_OUT))
    try:
        require_excitation(u[:split], inputs)
        early = samples._replace(z=samples.z[: split - first], y=samples.y[: split - first])
        trial = finished(refine(fitted, early)[0], split)
    except InputError:
        trial = None
    model = finished(fitted, count)
    return Identified(model, trial, split, list(delays), feedback, outputs, is_spike, criteria)


def _shifts(delays: Sequence[int]) -> list[int]:
    """One step of delay is the plant's own."""
    return [max(delay - 1, 0) for delay in delays]


def _shortened(
    with_delays: Callable[[Sequence[int]], Samples],
    delays: list[int],
    fitted: Predictor,
    criteria: dict[int, float],
    order: int | None,
) -> tuple[list[int], Predictor, dict[int, float]]:
    """Each delay is cut back, unless it earns its place. The first lag that shows may be too late:
    a slow plant's first answer is lost in the noise, and a slow input stands in for its own past.
    """
    price = math.log(len(with_delays(delays).y))
    for index in np.flatnonzero(np.array(delays) > 1).tolist():
        shorter = [*delays[:index], 1, *delays[index + 1 :]]
        rival, theirs = _best_order(with_delays(shorter), order, len(fitted.F) + 1)
        if min(theirs.values()) < min(criteria.values()) + price:
            delays, fitted, criteria = shorter, rival, theirs
        while delays[index] > 2:
            shorter = [*delays[:index], delays[index] - 1, *delays[index + 1 :]]
            cost = fitted.cost(with_delays(delays))
            rival, lower = refine(fitted, with_delays(shorter), cost)
            if lower >= cost:
                break
            delays, fitted = shorter, rival
            criteria[len(fitted.F)] += lower - cost
    return delays, fitted, criteria


def _coefficients(order: int, m: int, p: int) -> int:
    """Of A, B, C, K and the start, less those that a change of basis takes."""
    return order * (m + 2 * p + 1)


def _require_enough(y: Array, names: Sequence[str], m: int, order: int | None) -> None:
    needed = max(_FEWEST_SAMPLES, _SAMPLES_FOR_EACH * _coefficients(order or 1, m, len(names)))
    for name, own in zip(names, y.T, strict=True):
        if (count := int(np.isfinite(own).sum())) < needed:
            raise InputError(f"the output {name} has {count} samples, and the fit needs {needed}")
        if np.nanmin(own) == np.nanmax(own):
            raise InputError(f"the output {name} never changes, so it shows nothing of the plant")


def _best_order(
    samples: Samples, order: int | None, highest: int = _MOST_SOUGHT
) -> tuple[Predictor, dict[int, float]]:
    """By the Bayesian information criterion, among refined models: rough ones favour too few."""
    (count, p), m = samples.y.shape, samples.inputs
    most = min(highest, _MOST_SOUGHT, count // (_SAMPLES_FOR_EACH * _coefficients(1, m, p)))
    subspace = Subspace(samples, order or most)
    fitted: dict[int, Predictor] = {}
    criteria: dict[int, float] = {}
    for each in [order] if order else range(1, most + 1):
        price = math.log(count) * _coefficients(each, m, p)
        goal = min(criteria.values(), default=math.inf) - price
        fitted[each], deviance = refine(subspace.predictor(each), samples, goal)
        criteria[each] = deviance + price
        best = min(criteria, key=criteria.__getitem__)
        if each - best >= _PATIENCE:
            break
    return fitted[best], criteria
