"""Robust Gauss-Newton on the path and the constants, refitting the noise in every round."""

from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from dzobs_ros.numerics import Array
from dzobs_ros.tuning.smoothing.constants import NUISANCES, Constant
from dzobs_ros.tuning.smoothing.noise import Noise, Residuals, first_noise, refitted
from dzobs_ros.tuning.smoothing.rows import Equations, Rows

_PROBES = 8
_MOST_ROUNDS = 20
_SETTLED = 0.04  # relative change of the noise in a round
_GROSS_READING, _GROSS_MOTION = 3.0, 6.0  # deviations, beyond which a row's weight falls
_BLOCKS = 12  # of time, whose scatter checks the constants' covariance
_COUNTERWEIGHT_ERROR = 0.05  # a share of its effect; it leaves out how the lines of sight move
_USUAL_ERROR = 0.1  # m, where all readings are angles
_FIXED_STD = 1e-7


class Solution(NamedTuple):
    unknowns: Array
    noise: Noise
    freedom: Noise  # how many degrees of it each entry of the noise rests on
    values: Array  # of the smoother's `constants`
    covariance: Array
    fixed: Collection[Constant]


class _Linear(NamedTuple):
    """One round's problem, whitened."""

    A: sparse.csr_matrix
    solve: Callable[[Array], Array]  # the normal equations
    counterweight: Array
    left: Array  # the residual after the step


class Smoother:
    def __init__(
        self, equations: Equations, unit_noises: Array, seed: int, tick: Callable[[], None]
    ) -> None:
        """`unit_noises` has, for each density, the Q of one link if that alone is 1."""
        self.equations, self._unit_noises, self._seed, self._tick = (
            equations,
            unit_noises,
            seed,
            tick,
        )
        self._order = equations.elimination_order()
        wanted = [i for i, each in enumerate(equations.constants) if each.role not in NUISANCES]
        self.constants = [equations.constants[i] for i in wanted]
        self._columns = equations.first_constant + np.array(wanted, dtype=np.intp)

    def begin(self, densities: Array) -> tuple[Array, Noise]:
        guess = self.equations.first_guess()
        return guess, first_noise(
            self.equations, self.equations.readings(guess).residual, densities
        )

    def solve(self, guess: Array, noise: Noise, fixed: Collection[Constant]) -> Solution:
        """The `fixed` constants keep the file's values."""
        equations = self.equations
        rows = self._linearize(guess, noise)
        counts = [len(each.residual) for each in rows]
        probes = np.random.default_rng(self._seed).standard_normal((sum(counts), _PROBES))
        for _ in range(_MOST_ROUNDS):
            rows[2] = equations.slow_errors(guess, noise.slow_time)
            W = np.linalg.inv(np.linalg.cholesky(self._link_covariance(noise)))
            weights = self._weights(rows, guess, noise, W)
            whitening = self._whitening(noise, weights, W, fixed)
            A = whitening @ sparse.vstack([each.jacobian for each in rows], format="csr")
            residual = whitening @ np.concatenate([each.residual for each in rows])
            solve = self._factorize(A)
            wobbles = solve(A.T @ probes)
            echoes = A @ wobbles
            counterweight = self._counterweight(guess, A, wobbles, echoes)
            step = solve(A.T @ residual - counterweight)
            linear = _Linear(A, solve, counterweight, residual - A @ step)
            gain = 0.0
            for share in (1.0, 0.3, 0.1):
                tried = self._linearize(guess + share * step, noise)
                after = whitening @ np.concatenate([each.residual for each in tried])
                gain = residual @ residual - after @ after - 2.0 * share * counterweight @ step
                if gain > 0.0:
                    guess, rows = guess + share * step, tried
                    break
            left = np.split(np.column_stack([linear.left, probes - echoes]), np.cumsum(counts)[:-1])
            shares = W @ (noise.densities[:, None, None] * self._unit_noises) @ W.T
            before = noise
            noise, freedom = refitted(noise, equations, Residuals(*left), weights, shares)
            self._tick()
            if gain < 0.001 * len(residual) and noise.distance(before) < _SETTLED:
                break
        return Solution(
            guess, noise, freedom, guess[self._columns], self._covariance(linear), fixed
        )

    def _linearize(self, guess: Array, noise: Noise) -> list[Rows]:
        equations = self.equations
        slow = equations.slow_errors(guess, noise.slow_time)
        return [equations.readings(guess), equations.motion(guess), slow, equations.priors(guess)]

    def _link_covariance(self, noise: Noise) -> Array:
        Q = np.tensordot(noise.densities, self._unit_noises, 1)
        return np.asarray(Q + 1e-14 * np.eye(len(Q)))

    def _white_variances(self, noise: Noise) -> Array:
        given = self.equations.samples.variance
        return np.where(np.isnan(given), noise.white[self.equations.quantity], given)

    def _weights(
        self, rows: list[Rows], guess: Array, noise: Noise, W: Array
    ) -> tuple[Array, Array]:
        """Of the readings against outliers, and of the links against jumps."""
        # With the slow error counted in, or it would swallow a burst of reflections.
        errors = rows[0].residual + self.equations.slow_at_readings(guess)
        spread = np.sqrt(self._white_variances(noise) + noise.slow[self.equations.quantity])
        misfits = rows[1].residual.reshape(-1, len(W))
        jerks = np.linalg.norm(misfits @ W.T, axis=1)
        # A break that is no larger than the readings' error would only let the path follow that.
        leaps = np.linalg.norm(misfits[:, self.equations.axes], axis=1)
        lengths = spread[~self.equations.is_angle]
        is_jump = leaps > _GROSS_READING * (np.median(lengths) if len(lengths) else _USUAL_ERROR)
        return _weight(errors / spread, _GROSS_READING), _weight(jerks * is_jump, _GROSS_MOTION)

    def _whitening(
        self, noise: Noise, weights: tuple[Array, Array], W: Array, fixed: Collection[Constant]
    ) -> sparse.csr_matrix:
        """What gives each row a deviation of 1."""
        equations, owners = self.equations, self.equations.bias_quantity
        priors = [_FIXED_STD if each in fixed else each.prior for each in equations.constants]
        blocks = [
            sparse.diags(np.sqrt(weights[0] / self._white_variances(noise))),
            sparse.kron(sparse.diags(np.sqrt(weights[1])), W),
            sparse.diags(noise.slow[equations.slow.quantity] ** -0.5),
            sparse.diags(1.0 / np.where(owners < 0, priors, np.sqrt(noise.bias[owners]))),
        ]
        return sparse.block_diag(blocks, format="csr")

    def _factorize(self, A: sparse.csr_matrix) -> Callable[[Array], Array]:
        order, back = self._order, np.argsort(self._order)
        ordered = A[:, order]
        normal = ordered.T @ ordered
        # For states that nothing shows, such as the heading of a body at rest.
        normal = (normal + sparse.diags(1e-14 * normal.diagonal() + 1e-9)).tocsc()
        factors = splu(normal, "NATURAL", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
        return lambda sides: np.asarray(factors.solve(sides[order])[back])

    def _counterweight(
        self, guess: Array, A: sparse.csr_matrix, wobbles: Array, echoes: Array
    ) -> Array:
        """The derivative of ½ log det AᵀA in each range scale.

        A smaller path is a smoother one, so the best single path would shrink without end while
        the scale grew. Summing over all paths, as the likelihood does, adds this term.
        """
        equations, scales = self.equations, self.equations.roles["scale"]
        rows, path = np.flatnonzero(scales >= 0), slice(equations.first_slow)
        leverages = (A[rows][:, path] @ wobbles[path] * echoes[rows]).mean(axis=1)
        columns = equations.first_constant + scales[rows]
        return np.asarray(
            np.bincount(columns, leverages / (1.0 + guess[columns]), len(guess)), float
        )

    def _covariance(self, linear: _Linear) -> Array:
        """Real errors are less tidy than assumed. So where the blocks of the recording disagree
        on a constant by more than its deviation, that is widened to match."""
        columns, times = self._columns, self.equations.row_times()
        units = np.zeros((self.equations.size, len(columns)))
        units[columns, np.arange(len(columns))] = 1.0
        inverse = linear.solve(units)
        pulls = (linear.A @ inverse * linear.left[:, None])[: len(times)]
        pulls -= pulls.mean(axis=0)
        blocks = (times * _BLOCKS).astype(np.intp)
        scatter = sum(np.square(pulls[blocks == i].sum(axis=0)) for i in range(_BLOCKS))
        widening = np.sqrt(np.maximum(1.0, scatter / inverse[columns].diagonal()))
        doubt = _COUNTERWEIGHT_ERROR * linear.counterweight @ inverse
        return np.asarray(inverse[columns] * np.outer(widening, widening) + np.outer(doubt, doubt))


def _weight(deviations: Array, gross: float) -> Array:
    return np.asarray((gross / np.maximum(np.abs(deviations), gross)) ** 4)
