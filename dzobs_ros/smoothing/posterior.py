"""The Gaussian posterior of some unknowns, in which other priors can be tried without a solve."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from dzobs_ros.numerics import Array
from dzobs_ros.smoothing.priors import Priors, wide_prior
from dzobs_ros.smoothing.smoother import Smoother, Solution
from dzobs_ros.unknowns.base import Unknown


def by_group(unknowns: Iterable[Unknown]) -> list[list[Unknown]]:
    groups: defaultdict[tuple[str, str], list[Unknown]] = defaultdict(list)
    for each in unknowns:
        groups[each.group].append(each)
    return list(groups.values())


class Posterior:
    def __init__(
        self, smoother: Smoother, solution: Solution, tight: Sequence[Unknown] = ()
    ) -> None:
        """Of the free unknowns, with the covariance that the data bear out. With `tight` ones
        too it has the model's own, since a widened one could exceed their priors."""
        self._equations = equations = smoother.equations
        self._jacobian, bias = solution.readings.jacobian, solution.noise.bias
        self.free = [each for each in equations.unknowns if each in solution.priors.free]
        self._index = {each: index for index, each in enumerate([*self.free, *tight])}
        columns = np.array([equations.column[each] for each in self._index], dtype=np.intp)
        self._mean = solution.guess[columns]
        self._covariance = smoother.covariance(solution, list(self._index), not tight)
        self._prior, self._tight = (
            each.variances(equations, solution.guess, bias)[columns - equations.first_unknown]
            for each in (solution.priors, Priors(()))
        )
        slow = solution.noise.slow[equations.group]
        self.reading_variances = smoother.white_variances(solution.noise) + slow

    def value(self, unknown: Unknown) -> float:
        return float(self._mean[self._index[unknown]])

    def std(self, unknown: Unknown) -> float:
        return math.sqrt(abs(self._covariance.diagonal()[self._index[unknown]]))

    def _of(self, unknowns: Sequence[Unknown]) -> tuple[list[int], Array, Array]:
        own = [self._index[each] for each in unknowns]
        return own, self._mean[own], self._covariance[np.ix_(own, own)]

    def evidence(self, unknowns: Sequence[Unknown]) -> float:
        """The log Bayes factor for leaving these free: the prior's density at 0 over the
        posterior's (Savage-Dickey), each blurred by the tight prior that they would go back to."""
        own, mean, P = self._of(unknowns)
        S, prior = P + np.diag(self._tight[own]), np.log((self._prior + self._tight)[own]).sum()
        return 0.5 * float(mean @ np.linalg.solve(S, mean) + np.linalg.slogdet(S)[1] - prior)

    def evidence_if_freed(self, unknowns: Sequence[Unknown]) -> float:
        """The log Bayes factor for freeing these, from the data's information J and score g."""
        own, mean, P = self._of(unknowns)
        J, g = np.linalg.inv(P) - np.diag(1.0 / self._prior[own]), np.linalg.solve(P, mean)

        def log_likelihood(prior: Array) -> float:
            fit = g @ np.linalg.solve(J + np.diag(1.0 / prior), g)
            return 0.5 * float(fit - np.linalg.slogdet(np.eye(len(g)) + prior[:, None] * J)[1])

        wide = np.array([wide_prior(each) ** 2 for each in unknowns])
        return log_likelihood(wide) - log_likelihood(self._prior[own])

    def tighten(self, unknown: Unknown, variance: float | None = None) -> None:
        """A Kalman update with a reading of 0, so that the others make up for it. By default a
        free unknown goes back to its tight prior."""
        own, P = self._index[unknown], self._covariance
        if variance is None:
            variance = self._tight[own]
            self.free.remove(unknown)
        gain = P[own] / (P[own, own] + variance)
        self._mean = self._mean - gain * self._mean[own]
        self._covariance = P - np.outer(gain, P[own])
        self._prior[own] = 1.0 / (1.0 / self._prior[own] + 1.0 / variance)

    def effect(self, group: Sequence[Unknown], least: Array | float = 0.0) -> float:
        """The RMS of what their values add to the readings, in the readings' deviations. `least`
        bounds the variances of those."""
        _, mean, _ = self._of(group)
        return self._in_readings(group, np.outer(mean, mean), least)

    def doubt(self, group: Sequence[Unknown]) -> float:
        """The same for what is left open of them."""
        return self._in_readings(group, self._of(group)[2], 0.0)

    def _in_readings(self, group: Sequence[Unknown], moment: Array, least: Array | float) -> float:
        rows = np.unique(np.concatenate([self._equations.readings_with[each] for each in group]))
        S = self._jacobian[rows][:, [self._equations.column[each] for each in group]].toarray()
        squares = (S @ moment * S).sum(axis=1) / np.maximum(self.reading_variances, least)[rows]
        return math.sqrt(abs(squares.mean())) if len(rows) else 0.0
