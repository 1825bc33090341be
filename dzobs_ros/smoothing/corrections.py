"""What a solution says of each unknown, and the settings that follow from it."""

import math
from collections.abc import Sequence
from enum import Enum
from typing import Any, NamedTuple

import numpy as np

from dzobs_ros.settings import Values
from dzobs_ros.unknowns.base import Unknown


class Verdict(Enum):
    CHANGED = ""
    AGREES = "kept: the data agree"
    UNDETERMINED = "kept: the data do not determine it"
    FROM_TF = "kept: it follows from a transform"


class Correction(NamedTuple):
    unknown: Unknown
    value: float
    std: float
    verdict: Verdict
    # Of its group, in the readings' deviations: what the data leave open, and its effect on them.
    doubt: float = 0.0
    effect: float = 0.0
    evidence: float = 0.0  # the log Bayes factor of its group


def short(value: float, std: float | None = None) -> float:
    """With the digits that its deviation warrants, or else three."""
    if not std or not math.isfinite(std):
        return float(f"{value:.3g}")
    return round(value, 1 - math.floor(math.log10(std))) + 0.0


def std_of_setting(correction: Correction, flat: Values) -> float:
    unknown, value, std, *_ = correction
    if unknown.place is None or not math.isfinite(std):
        return std
    low, high = (unknown.place.value(unknown.mended(flat, value + each)) for each in (0.0, std))
    return abs(high - low)


def mended(corrections: Sequence[Correction], flat: Values) -> dict[str, Any]:
    """The settings that make up for all of these, by dotted name."""
    changes: dict[str, Any] = {}
    for each in corrections:
        before = {**flat, **changes}
        std = std_of_setting(each, before)
        for name, new in each.unknown.mended(before, each.value).items():
            old = np.resize(before.get(name, 0.0), np.size(new)).tolist()
            pairs = zip(np.atleast_1d(new).tolist(), old, strict=True)
            numbers = [short(number, std) if number != was else was for number, was in pairs]
            if numbers != old:
                changes[name] = numbers if isinstance(new, list) else numbers[0]
    return changes


def longer_history(flat: Values, changes: Values) -> dict[str, float]:
    """A source whose stamps are moved back arrives that much late, and must still be used."""
    moves = [
        changes.get(name, flat[name]) - flat[name] for name in flat if name.endswith(".time_offset")
    ]
    given, spread = flat["time.history"], max(moves) - min(moves)
    return {"time.history": short(given + spread)} if spread > 0.5 * given else {}
