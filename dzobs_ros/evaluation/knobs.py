"""The settings that tuning turns, each as a factor on its given value."""

import copy
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from dzobs_ros.estimator.build import build
from dzobs_ros.numerics import Number
from dzobs_ros.parameters.checking import walk
from dzobs_ros.parameters.schema import SCHEMA
from dzobs_ros.redesign.base import STUBBORN, Law
from dzobs_ros.redesign.guarded import GuardedLaw
from dzobs_ros.settings import Values

# How many decades each way a noise setting may be off.
_DECADES = {"std": 2.0, "density": 4.0}
# θ/λ stays where its redesign converges.
_RATIOS = {True: (1.0, 8.0), False: (0.02, 0.9)}


class Knob(NamedTuple):
    """Turned by t, each of its settings is multiplied by 10^t."""

    settings: dict[str, Any]  # dotted name -> given value, a number or a list
    low: float
    high: float
    is_level: bool = False
    entry: int | None = None  # only this entry of a list


def find_knobs(parameters: Values) -> list[Knob]:
    tracker = build(parameters).tracker
    laws = [stage for stage in tracker.stages if isinstance(stage, Law)]
    uses_noise = tracker.observer.is_kalman or any(law.needs_noise for law in laws)
    knobs = []
    for name, setting, value in walk(SCHEMA, parameters):
        is_used = tracker.observer.is_kalman if setting.tuned == "density" else uses_noise
        if setting.tuned and value is not None and is_used:
            span = _DECADES[setting.tuned]
            entries = enumerate(value) if isinstance(value, list) else [(None, value)]
            knobs += [Knob({name: value}, -span, span, entry=i) for i, each in entries if each > 0]
    for law in laws:
        knobs += _level_knobs(law, parameters["redesign"][law.role])
    return knobs


def _level_knobs(law: Law, given: Values) -> Iterator[Knob]:
    def compact(values: Sequence[float]) -> Any:
        return values[0] if len(set(values)) == 1 else list(values)

    prefix = f"redesign.{law.role}"
    gain = (
        {f"{prefix}.weight": given["weight"]}
        if "weight" in given
        else {f"{prefix}.gain": compact(law.gain)}
    )
    yield Knob({f"{prefix}.decay": compact(law.decay), **gain}, -0.7, 0.7, True)
    if min(law.ratio) > 0.0:
        least, greatest = _RATIOS[law.role == STUBBORN]
        low, high = math.log10(least / min(law.ratio)), math.log10(greatest / max(law.ratio))
        yield Knob(gain, min(low, 0.0), max(high, 0.0), True)
    if isinstance(law, GuardedLaw) and law.role == STUBBORN:
        yield Knob({f"{prefix}.floor": compact(law.floor)}, -0.2, 0.3, True)


def turned(knobs: Sequence[Knob], turns: Sequence[Number]) -> dict[str, Any]:
    """The new value of each setting. A turn may be an array, for a batch."""
    values: dict[str, Any] = {}
    for knob, turn in zip(knobs, turns, strict=True):
        factor = 10.0**turn
        for name, given in knob.settings.items():
            value = values.get(name, given)
            if isinstance(value, list):
                values[name] = [
                    each * factor if knob.entry in (None, index) else each
                    for index, each in enumerate(value)
                ]
            else:
                values[name] = value * factor
    return values


def rounded(values: Values) -> dict[str, Any]:
    """To three digits, as a person would write them."""
    short = np.vectorize(lambda value: float(f"{value:.3g}"))
    return {name: short(value).tolist() for name, value in values.items()}


def with_values(parameters: Values, values: Values) -> dict[str, Any]:
    changed = copy.deepcopy(dict(parameters))
    for name, value in values.items():
        *parents, last = name.split(".")
        branch = changed
        for parent in parents:
            branch = branch.setdefault(parent, {})
        branch[last] = value
    return changed
