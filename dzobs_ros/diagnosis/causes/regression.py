"""How large each suspected error is, and how much of the innovations it explains."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from dzobs_ros.diagnosis.causes.responses import responses
from dzobs_ros.diagnosis.causes.suspect import Suspect
from dzobs_ros.diagnosis.causes.trial import Trial
from dzobs_ros.numerics import Array

_ITERATIONS = 6
# Every real channel has a small constant error of its own, which no suspect may take credit for.
_OWN_BIAS, _OWN_FIX_BIAS = 0.5, 0.25  # of the sensor's noise
_MOST_OWN_BIASES = 24


class Fit(NamedTuple):
    suspect: Suspect
    errors: Array  # one for each of its unknowns
    effect: float  # on the readings, in the sensor's deviations
    evidence: float  # the log of the odds, against nothing being wrong


def fit(trial: Trial, suspects: Sequence[Suspect]) -> list[Fit]:
    """Each suspect alone, by robust regression. Those whose error matters, likeliest first."""
    signatures = [suspect.signature(trial) for suspect in suspects]
    background, own = _columns(trial, suspects, signatures)
    innocent = _regress(trial, background)
    fits = []
    for suspect, signature, columns in zip(suspects, signatures, own, strict=True):
        guilty = _regress(trial, np.hstack([background, columns]))
        errors = guilty.unknowns[background.shape[1] :] * suspect.priors
        effect = _effect(signature / trial.noise[:, None], errors)
        if suspect.matters(errors, effect):
            explained = (innocent.surprise - guilty.surprise) / guilty.redundancy
            evidence = explained + innocent.complexity - guilty.complexity
            fits.append(Fit(suspect, errors, effect, evidence))
    return sorted(fits, key=lambda each: -each.evidence)


def _effect(signature: Array, errors: Array) -> float:
    touched = signature[(np.abs(signature) > 1e-6).any(axis=1)]
    return float(np.sqrt(np.mean(np.square(touched @ errors)))) if len(touched) else 0.0


def remainder(trial: Trial, suspect: Suspect, mended: Array) -> Array:
    """What is left of a suspect's errors in a trial that has this much of them mended."""
    background, (columns,) = _columns(trial, [suspect], [suspect.signature(trial)])
    done = np.append(np.zeros(background.shape[1]), mended / np.maximum(suspect.priors, 1e-12))
    unknowns = _regress(trial, np.hstack([background, columns]), -done).unknowns
    return np.asarray(unknowns[background.shape[1] :] * suspect.priors)


def _columns(
    trial: Trial, suspects: Sequence[Suspect], signatures: Sequence[Array]
) -> tuple[Array, list[Array]]:
    """What errors of their prior size leave in the innovations: the channels' own, and each
    suspect's."""
    biases = sorted(_own_biases(trial), key=np.count_nonzero, reverse=True)[:_MOST_OWN_BIASES]
    signatures = [np.transpose(biases), *signatures]
    of_readings, of_input = responses(trial, np.hstack(signatures))
    ends = np.cumsum([each.shape[1] for each in signatures])
    background, *of_suspects = np.split(of_readings, ends[:-1], axis=1)
    return background, [
        np.hstack([response, of_input[:, suspect.input_columns]]) * suspect.priors
        for suspect, response in zip(suspects, of_suspects, strict=True)
    ]


def _own_biases(trial: Trial) -> Iterator[Array]:
    """One for each channel; or where those are pairs, for each anchor."""
    for keys, indices in trial.groups.items():
        channels = [trial.case.channels[index] for index in indices]
        if channels[0].reference:
            for anchor in dict.fromkeys(name for each in channels for name in each.anchors):
                yield trial.shares_of(keys, anchor) * trial.noise * _OWN_BIAS
            continue
        for each in channels:
            yield (
                trial.rows[each.index] * trial.noise * (_OWN_BIAS if each.anchor else _OWN_FIX_BIAS)
            )


class _Regression(NamedTuple):
    unknowns: Array
    surprise: float  # of what is left of the innovations
    complexity: float  # what the unknowns cost: their size, and how finely they had to be tuned
    redundancy: float  # readings that count as one, since what is left is correlated


def _regress(trial: Trial, columns: Array, means: Array | float = 0.0) -> _Regression:
    """By reweighted least squares. Each unknown has a normal prior of unit variance."""
    columns = columns / trial.deviations[:, None]
    left = trial.sizes
    for _ in range(_ITERATIONS):
        weights = trial.is_judged * 5.0 / (4.0 * trial.scales(left) ** 2 + left**2)
        weighted = columns.T * weights
        normal = weighted @ columns + np.eye(columns.shape[1])
        unknowns = np.asarray(np.linalg.solve(normal, weighted @ trial.sizes + means), dtype=float)
        left = trial.sizes - columns @ unknowns
    spreads = [trial.spread(keys, left) for keys in trial.groups]
    # With a correlation ρ between neighbours, (1 + ρ)/(1 − ρ) readings count as one.
    redundancy = max(2.0 * (each.whole / (each.white + 1e-9)) ** 2 - 1.0 for each in spreads)
    complexity = 0.5 * (unknowns @ unknowns + np.linalg.slogdet(normal)[1])
    surprise = float(trial.surprise(left).sum())
    return _Regression(unknowns, surprise, float(complexity), float(np.clip(redundancy, 1.0, 10.0)))
