"""Which of the smoother's constants the recordings determine, and which of those need changing."""

from collections.abc import Callable, Collection, Sequence
from enum import Enum
from typing import NamedTuple

import numpy as np

from dzobs_ros.numerics import Array
from dzobs_ros.tuning.smoothing.constants import Constant
from dzobs_ros.tuning.smoothing.noise import Noise
from dzobs_ros.tuning.smoothing.smoother import Smoother, Solution

# Deviations from the file's value. Three would not do, as the noise is itself an estimate.
SIGNIFICANT = 4.0
_DETERMINED = 0.2  # the largest deviation, as a share of the prior
_NEGLIGIBLE = 0.005  # as a share of the prior
_OFFSET_LIMITS = (0.05, 0.5)  # m
_SCALE_LIMIT = 0.035
_LEAST_SCALE = 0.01  # on its own; less is as likely to come from the shape of the path


class Verdict(Enum):
    CHANGED = ""
    AGREES = "kept: the data agree"
    UNDETERMINED = "kept: the data do not determine it"
    FROM_TF = "kept: it follows from a transform"


class Correction(NamedTuple):
    constant: Constant
    value: float
    std: float
    verdict: Verdict


def solve_and_judge(
    smoother: Smoother, start: tuple[Array, Noise], is_from_tf: Callable[[Constant], bool]
) -> tuple[list[Correction], Solution]:
    """In the solution, all that may not change has the file's value, so the noise covers it."""
    # In a small room a scale looks much like an offset, and would run away with it from a poor
    # first guess. So the scales come second.
    scales = {each for each in smoother.constants if each.role == "scale"}
    solution = smoother.solve(*start, scales)
    judged = _judged(smoother, solution)
    paired: set[Constant] = set()
    if scales:
        freed = smoother.solve(solution.unknowns, solution.noise, ())
        again = _judged(smoother, freed)
        for scale in scales:
            offset = next(each for each in judged if each[:3] == ("offset", *scale[1:3]))
            again[scale] = _scale_verdict(again[scale], again[offset], judged[offset])
            if again[scale].verdict == Verdict.CHANGED:
                is_clear = abs(again[scale].value) > SIGNIFICANT * again[scale].std
                paired |= {scale} if is_clear else {scale, offset}
        if paired:
            solution, judged = freed, again
        judged |= {scale: again[scale] for scale in scales}
    judged |= {c: judged[c]._replace(verdict=Verdict.FROM_TF) for c in judged if is_from_tf(c)}
    fixed = (scales - paired) | {
        each for each in judged if judged[each].verdict in (Verdict.UNDETERMINED, Verdict.FROM_TF)
    }
    if fixed != set(solution.fixed):
        solution = smoother.solve(solution.unknowns, solution.noise, fixed)
    changed = _significant(smoother.constants, solution, paired)
    for each in judged.keys() - fixed:
        verdict = Verdict.CHANGED if each in changed else Verdict.AGREES
        judged[each] = judged[each]._replace(value=changed.get(each, 0.0), verdict=verdict)
    return list(judged.values()), solution


def _scale_verdict(scale: Correction, offset: Correction, offset_alone: Correction) -> Correction:
    """The two make one line. Once that is known to be wrong, its likeliest slope beats none."""
    if Verdict.UNDETERMINED in (scale.verdict, offset.verdict):
        return scale._replace(verdict=Verdict.UNDETERMINED)
    if offset_alone.verdict == Verdict.CHANGED and abs(scale.value) > scale.std:
        return scale._replace(verdict=Verdict.CHANGED)
    return scale if abs(scale.value) > _LEAST_SCALE else scale._replace(verdict=Verdict.AGREES)


def _judged(smoother: Smoother, solution: Solution) -> dict[Constant, Correction]:
    """Each on its own, with all the others free."""
    judged = {}
    stds = np.sqrt(solution.covariance.diagonal()).tolist()
    for each, value, std in zip(smoother.constants, solution.values.tolist(), stds, strict=True):
        if not std < _limit(each, smoother, solution):
            verdict = Verdict.UNDETERMINED
        else:
            verdict = Verdict.CHANGED if abs(value) > SIGNIFICANT * std else Verdict.AGREES
        judged[each] = Correction(each, value, std, verdict)
    return judged


def _limit(constant: Constant, smoother: Smoother, solution: Solution) -> float:
    """The largest deviation with which a constant counts as determined."""
    if constant.role == "scale":
        return _SCALE_LIMIT
    if constant.role != "offset" or constant.part in ("bearing", "heading"):
        return _DETERMINED * constant.prior
    # Less sure than one reading, an offset would add more error than it takes away.
    equations = smoother.equations
    reading = np.argmax(equations.roles["offset"] == equations.constants.index(constant))
    error = np.sqrt(solution.noise.total[equations.quantity[reading]])
    return float(np.clip(error, *_OFFSET_LIMITS))


def _significant(
    constants: Sequence[Constant], solution: Solution, settled: Collection[Constant]
) -> dict[Constant, float]:
    """Sets the least significant to zero, and lets the others make up for it, until all are."""
    values, covariance = solution.values, solution.covariance
    left = [i for i, each in enumerate(constants) if each not in {*solution.fixed, *settled}]
    least = _NEGLIGIBLE * np.array([each.prior for each in constants])
    while left:
        needed = np.maximum(SIGNIFICANT * np.sqrt(covariance.diagonal()[left]), least[left])
        margins = np.abs(values[left]) / needed
        if margins.min() >= 1.0:
            break
        weakest = left.pop(int(margins.argmin()))
        gain = covariance[weakest] / covariance[weakest, weakest]
        values = values - gain * values[weakest]
        covariance = covariance - np.outer(gain, covariance[weakest])
    return {
        each: float(values[i]) for i, each in enumerate(constants) if i in left or each in settled
    }
