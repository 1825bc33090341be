"""The settings that the search varies, each by some decades from its given value."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from dzobs_ros.estimator.build import build
from dzobs_ros.models.base import Vehicle
from dzobs_ros.numerics import Number
from dzobs_ros.parameters.checking import walk
from dzobs_ros.parameters.schema import SCHEMA
from dzobs_ros.redesign.base import DEAD_ZONE, STUBBORN, Law
from dzobs_ros.redesign.guarded import GuardedLaw
from dzobs_ros.settings import Values
from dzobs_ros.smoothing.calibration import densities_in_use

# How many decades each way a noise setting may be off.
_DECADES = {"std": 2.0, "density": 4.0}
# θ/λ stays where its redesign converges.
_RATIOS = {STUBBORN: (1.0, 8.0), DEAD_ZONE: (0.02, 0.9)}
# The guarded level also answers for faults that one bag may not hold. Outside these bounds
# it fitted one recording better and lost the track on the next.
_GUARDED_DECAY, _GUARDED_RATIO, _GUARDED_FLOOR = (1.0, 3.0), (2.0, 3.0), (2.5, 4.0)


class Axis(NamedTuple):
    """At the exponent e, each of its settings is multiplied by 10^e."""

    settings: dict[str, Any]  # dotted name -> given value, a number or a list
    low: float
    high: float
    is_level: bool = False
    entry: int | None = None  # only this entry of a list


def noise_axes(parameters: Values, decades: Mapping[str, float] = _DECADES) -> list[Axis]:
    """Of the kinds of noise that `decades` names, as far as the observer or a law uses them."""
    tracker = build(parameters).tracker
    laws = [stage for stage in tracker.stages if isinstance(stage, Law)]
    uses_noise = tracker.observer.is_kalman or any(law.needs_noise for law in laws)
    axes, model = [], tracker.model
    in_use = densities_in_use(parameters, model) if isinstance(model, Vehicle) else None
    for name, setting, value in walk(SCHEMA, parameters):
        is_used = tracker.observer.is_kalman if setting.tuned == "density" else uses_noise
        if in_use is not None and setting.tuned == "density":
            is_used &= name.removeprefix("model.") in in_use
        if setting.tuned in decades and value is not None and is_used:
            span = decades[str(setting.tuned)]
            entries = enumerate(value) if isinstance(value, list) else [(None, value)]
            axes += [Axis({name: value}, -span, span, entry=i) for i, each in entries if each > 0]
    return axes


def level_axes(parameters: Values, with_guard: bool = True) -> list[Axis]:
    """`with_guard` includes those of the guarded saturation."""
    return [
        axis
        for law in build(parameters).tracker.stages
        if isinstance(law, Law) and (with_guard or not _is_guard(law))
        for axis in _axes_of(law, parameters["redesign"][law.role])
    ]


def _is_guard(law: Law[Any]) -> bool:
    return isinstance(law, GuardedLaw) and law.role == STUBBORN


def _axes_of(law: Law[Any], given: Values) -> Iterator[Axis]:
    def compact(values: Sequence[float]) -> Any:
        return values[0] if len(set(values)) == 1 else list(values)

    prefix = f"redesign.{law.role}"
    gain = (
        {f"{prefix}.weight": given["weight"]}
        if "weight" in given
        else {f"{prefix}.gain": compact(law.gain)}
    )
    speed = {f"{prefix}.decay": compact(law.decay), **gain}
    if isinstance(law, GuardedLaw) and law.role == STUBBORN:
        yield Axis(speed, *_exponents(law.decay, _GUARDED_DECAY), is_level=True)
        yield Axis(gain, *_exponents(law.ratio, _GUARDED_RATIO), is_level=True)
        floor = {f"{prefix}.floor": compact(law.floor)}
        yield Axis(floor, *_exponents(law.floor, _GUARDED_FLOOR), is_level=True)
        return
    yield Axis(speed, -0.7, 0.7, is_level=True)
    if min(law.ratio) > 0.0:
        yield Axis(gain, *_exponents(law.ratio, _RATIOS[law.role]), is_level=True)


def _exponents(values: Sequence[float], bounds: tuple[float, float]) -> tuple[float, float]:
    """The exponents that keep the values within the bounds, or where they are."""
    low, high = math.log10(bounds[0] / min(values)), math.log10(bounds[1] / max(values))
    return min(low, 0.0), max(high, 0.0)


def values_at(axes: Sequence[Axis], exponents: Sequence[Number]) -> dict[str, Any]:
    """The new value of each setting. An exponent may be an array, for a batch."""
    values: dict[str, Any] = {}
    for axis, exponent in zip(axes, exponents, strict=True):
        factor = 10.0**exponent
        for name, given in axis.settings.items():
            value = values.get(name, given)
            if isinstance(value, list):
                values[name] = [
                    each * factor if axis.entry in (None, index) else each
                    for index, each in enumerate(value)
                ]
            else:
                values[name] = value * factor
    return values


def rounded(values: Values) -> dict[str, Any]:
    """To three digits, as a person would write them."""
    short = np.vectorize(lambda value: float(f"{value:.3g}"))
    return {name: short(value).tolist() for name, value in values.items()}
