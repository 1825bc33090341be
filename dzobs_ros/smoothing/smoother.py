"""Robust Gauss-Newton on the path and the unknowns, refitting the noise in every round."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from dzobs_ros.numerics import Array
from dzobs_ros.smoothing.equations import Equations, Rows
from dzobs_ros.smoothing.motion import ProcessNoise
from dzobs_ros.smoothing.noise import Noise, Residuals, Weights, first_noise, refitted
from dzobs_ros.smoothing.priors import Priors
from dzobs_ros.unknowns.base import Unknown
from dzobs_ros.unknowns.of_readings import Scale

_PROBES = 8
_MOST_ROUNDS = 20
_SETTLED = 0.04  # relative change of the noise in a round
_GROSS_READING, _GROSS_MOTION = 3.0, 6.0  # deviations, beyond which a row's weight falls
_BLOCKS = 12  # of time, whose scatter checks the unknowns' covariance
_LOG_DET_ERROR = 0.05  # a share of that term's effect; it leaves out how the lines of sight move
_USUAL_ERROR = 0.1  # m, where all readings are angles


class Linear(NamedTuple):
    """One round's problem, whitened."""

    A: sparse.csr_matrix
    solve: Callable[[Array], Array]  # the normal equations
    log_det_gradient: Array
    left: Array  # the residual after the step


class Solution(NamedTuple):
    guess: Array
    noise: Noise
    freedom: Noise  # how many degrees of it each entry of the noise rests on
    priors: Priors
    weights: Weights
    readings: Rows
    linear: Linear


class Smoother:
    def __init__(
        self, equations: Equations, process: ProcessNoise, seed: int, tick: Callable[[], None]
    ) -> None:
        self.equations, self._process, self._seed, self._tick = equations, process, seed, tick
        self._order = equations.elimination_order()

    def begin(self, densities: Array) -> tuple[Array, Noise]:
        guess = self.equations.first_guess()
        residuals = self.equations.readings(guess).residual
        return guess, first_noise(self.equations, residuals, densities)

    def solve(
        self, guess: Array, noise: Noise, priors: Priors, rounds: int = _MOST_ROUNDS
    ) -> Solution:
        equations = self.equations
        rows = self._linearize(guess, noise)
        counts = [len(each.residual) for each in rows]
        probes = np.random.default_rng(self._seed).standard_normal((sum(counts), _PROBES))
        for _ in range(rounds):
            rows[2] = equations.slow_errors(guess, noise.slow_time)
            W = np.linalg.inv(np.linalg.cholesky(self._process.covariance(noise.densities)))
            weights = self._weights(rows, guess, noise, W)
            whitening = self._whitening(guess, noise, weights, W, priors)
            A = whitening @ sparse.vstack([each.jacobian for each in rows], format="csr")
            residual = whitening @ np.concatenate([each.residual for each in rows])
            solve = self._factorize(A)
            solved_probes = solve(A.T @ probes)
            fitted_probes = A @ solved_probes
            gradient = self._log_det_gradient(guess, A, solved_probes, fitted_probes)
            step = solve(A.T @ residual - gradient)
            linear = Linear(A, solve, gradient, residual - A @ step)
            gain = 0.0
            for share in (1.0, 0.3, 0.1):
                moved = equations.corrected(guess, share * step)
                tried = self._linearize(moved, noise)
                after = whitening @ np.concatenate([each.residual for each in tried])
                gain = residual @ residual - after @ after - 2.0 * share * gradient @ step
                if gain > 0.0:
                    guess, rows = moved, tried
                    break
            left = np.column_stack([linear.left, probes - fitted_probes])
            parts = Residuals(*np.split(left, np.cumsum(counts)[:-1]))
            before = noise
            noise, freedom = refitted(noise, equations, parts, weights, priors, self._process, W)
            self._tick()
            if gain < 0.001 * len(residual) and noise.distance(before) < _SETTLED:
                break
        return Solution(guess, noise, freedom, priors, weights, rows[0], linear)

    def _linearize(self, guess: Array, noise: Noise) -> list[Rows]:
        equations = self.equations
        slow = equations.slow_errors(guess, noise.slow_time)
        return [equations.readings(guess), equations.links(guess), slow, equations.priors(guess)]

    def white_variances(self, noise: Noise) -> Array:
        given = self.equations.samples.variance
        return np.where(np.isnan(given), noise.white[self.equations.group], given)

    def _variances(self, noise: Noise) -> Array:
        return np.maximum(self.white_variances(noise), self.equations.erratic)

    def _weights(self, rows: list[Rows], guess: Array, noise: Noise, W: Array) -> Weights:
        equations = self.equations
        # With the slow error counted in, or it would swallow a burst of reflections.
        errors = rows[0].residual + equations.slow_at_readings(guess)
        spread = np.sqrt(self._variances(noise) + noise.slow[equations.group])
        misses = rows[1].residual.reshape(len(W), -1)
        sizes = np.linalg.norm(W @ misses[..., None], axis=(1, 2))
        # A break that is no larger than the readings' error would only let the path follow that.
        leaps = np.linalg.norm(misses[:, : equations.vehicle.dimensions], axis=1)
        lengths = spread[~equations.is_angle]
        is_jump = leaps > _GROSS_READING * (np.median(lengths) if len(lengths) else _USUAL_ERROR)
        return Weights(
            _weight(errors / spread, _GROSS_READING), _weight(sizes * is_jump, _GROSS_MOTION)
        )

    def _whitening(
        self, guess: Array, noise: Noise, weights: Weights, W: Array, priors: Priors
    ) -> sparse.csr_matrix:
        """What gives each row a deviation of 1."""
        equations, places = self.equations, np.arange(len(W) + 1)
        variances = priors.variances(equations, guess, noise.bias)
        blocks = [
            sparse.diags(np.sqrt(weights.readings / self._variances(noise))),
            sparse.bsr_matrix((np.sqrt(weights.links)[:, None, None] * W, places[:-1], places)),
            sparse.diags(noise.slow[equations.slow.group] ** -0.5),
            sparse.diags(np.append(variances, equations.start_variances()) ** -0.5),
        ]
        whitening = sparse.block_diag(blocks, format="csr")
        whitening.eliminate_zeros()
        return whitening

    def _factorize(self, A: sparse.csr_matrix) -> Callable[[Array], Array]:
        order, back = self._order, np.argsort(self._order)
        ordered = A[:, order]
        normal = ordered.T @ ordered
        normal = (normal + sparse.diags(1e-14 * normal.diagonal() + 1e-9)).tocsc()
        factors = splu(normal, "NATURAL", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
        return lambda sides: np.asarray(factors.solve(sides[order])[back])

    def _log_det_gradient(
        self, guess: Array, A: sparse.csr_matrix, solved_probes: Array, fitted_probes: Array
    ) -> Array:
        """The derivative of ½ log det AᵀA in each scale, by Hutchinson's estimate of a trace.

        A smaller path is a smoother one, so the best single path would shrink without end while
        the scale grew. Summing over all paths, as the likelihood does, adds this term.
        """
        equations, gradient = self.equations, np.zeros(len(guess))
        path = slice(equations.first_slow)
        for unknown, column in equations.column.items():
            if isinstance(unknown, Scale):
                rows = equations.readings_with[unknown]
                leverage = (A[rows][:, path] @ solved_probes[path] * fitted_probes[rows]).sum()
                gradient[column] = leverage / _PROBES / (1.0 + guess[column])
        return gradient

    def covariance(self, solution: Solution, unknowns: Sequence[Unknown], widened: bool) -> Array:
        """Real errors are less tidy than assumed. So where the blocks of the recording disagree
        on an unknown by more than its deviation, that can be `widened` to match, as in a sandwich
        estimate.
        """
        linear, times = solution.linear, self.equations.row_times()
        columns = np.array([self.equations.column[each] for each in unknowns], dtype=np.intp)
        units = np.zeros((self.equations.size, len(columns)))
        units[columns, np.arange(len(columns))] = 1.0
        inverse = linear.solve(units)
        covariance = inverse[columns]
        if not widened:
            return covariance
        blocks, rows = (times * _BLOCKS).astype(np.intp), np.arange(len(times))
        summing = sparse.csr_matrix(
            (linear.left[rows], (blocks, rows)), (_BLOCKS, len(linear.left))
        )
        pulls = summing @ linear.A @ inverse
        pulls -= np.outer(np.bincount(blocks, minlength=_BLOCKS) / len(rows), pulls.sum(axis=0))
        widening = np.sqrt(np.maximum(1.0, np.square(pulls).sum(axis=0) / covariance.diagonal()))
        doubt = _LOG_DET_ERROR * linear.log_det_gradient @ inverse
        return np.asarray(covariance * np.outer(widening, widening) + np.outer(doubt, doubt))


def _weight(deviations: Array, gross: float) -> Array:
    return np.asarray((gross / np.maximum(np.abs(deviations), gross)) ** 4)
