"""The least H∞ gain from measurement noise to error, for one observer or a coupled pair.

The convex problem (Li and Sanfelice, Theorem 3.10) asks one Lyapunov matrix to prove both the
poles and the norm. Their results need the non-convex one (Theorems 3.9 and 3.12), which is solved
here in the gains themselves, with a barrier that keeps the poles inside the region.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np
from scipy.linalg import lapack, schur

from dzobs_ros.errors import InputError
from dzobs_ros.models.plants.state_space.system import for_members
from dzobs_ros.numerics import Array
from dzobs_ros.synthesis.gains.balancing import balanced_loop
from dzobs_ros.synthesis.gains.bfgs import minimise
from dzobs_ros.synthesis.gains.gain import Gain, describe, fits
from dzobs_ros.synthesis.gains.norms import error_system, frequency_grid, to_delta
from dzobs_ros.synthesis.gains.region_lmi import required_gain
from dzobs_ros.synthesis.lmi import blocks, he, negative, solve, stepped, written
from dzobs_ros.synthesis.plant import as_array, as_system
from dzobs_ros.synthesis.region import Region

# The barrier's weight and the power that rounds the peak off, from smooth to sharp.
_STAGES = ((3e-2, 20.0), (5e-3, 80.0), (1e-3, 300.0), (2e-4, 1000.0))
_GAIN_BOUND = 20.0  # times the size of a plain gain for the region, in balanced coordinates


@dataclass(frozen=True)
class Pair:
    """x̂ᵢ' = A x̂ᵢ + B u + Kᵢ rᵢ + Lᵢ rⱼ, with rᵢ = y - C x̂ᵢ - D u. The estimate is the mean."""

    K1: Array
    K2: Array
    L1: Array
    L2: Array
    poles: Any
    noise_gain: float
    single: Gain  # the best single observer for the same region
    convex_noise_gain: float  # of the convex design, which the pair starts from


def design_hinf(system: Any, region: Region, error_weight: Any = None) -> Gain:
    """The gain with the least ‖W (sI - A + LC)⁻¹ L‖∞, by a local search.

    Args:
        system: The plant, in any form that `linear_model` takes.
        region: Where the poles must lie. It needs a least rate.
        error_weight: W, with a column for each state. Default: the identity.

    Returns:
        `L`, the `poles` of A - LC, and that norm as `noise_gain`.

    Raises:
        InputError: No gain fits the region.
    """
    search = _Search(system, region, error_weight)
    return describe(search.plant, search.best_single(search.convex()), search.weight)


def design_coupled_pair(system: Any, region: Region, error_weight: Any = None) -> Pair:
    """The coupled pair whose mean passes the least noise, by a local search from fixed starts.

    Args:
        system: The plant, in any form that `linear_model` takes.
        region: Where the pair's poles must lie. It needs a least rate.
        error_weight: W, with a column for each state. The norm is that from the noise to W times
            the error. Default: the identity.

    Returns:
        `K1`, `K2`, `L1`, `L2`, the `poles` and the H∞ `noise_gain`; and to compare with, the best
        `single` observer and the `convex_noise_gain`.

    Raises:
        InputError: No gain fits the region.
    """
    search = _Search(system, region, error_weight)
    convex = search.convex()
    single = search.best_single(convex)
    L = search.best_pair(single)
    (K1, L1), (L2, K2) = (np.hsplit(half, 2) for half in np.vsplit(L, 2))
    poles = np.linalg.eigvals(search.plant.closed(L))
    alone = describe(search.plant, single, search.weight)
    return Pair(K1, K2, L1, L2, poles, search.norm(L), alone, search.norm(convex))


class _Search:
    """Gains are in the user's units, except those called G, which are in balanced coordinates."""

    def __init__(self, system: Any, region: Region, error_weight: Any) -> None:
        self.plant = plant = as_system(system)
        self.region, n = region, len(plant.A)
        if not region.least:
            raise InputError("decay_rate: the least noise gain needs a least rate above 0")
        self.weight = np.eye(n)
        if error_weight is not None:
            self.weight = as_array(error_weight, "error_weight", columns=n)
        if not self.weight.any():
            raise InputError("error_weight: must not be zero")
        self.start = required_gain(plant, region)
        self.loop = loop = balanced_loop(plant, self.start, shift=0.9 * region.least)
        self._inner = region.in_units_of(loop.rate)
        self._borders = next(self._inner.contours(loop.step)).borders()
        self._noise = np.diag(loop.units.min() / loop.units)
        self._error = self.weight @ loop.to_states
        self._error /= np.linalg.norm(self._error @ loop.L @ self._noise) or 1.0
        self._size = max(float(np.linalg.norm(loop.L)), float(np.linalg.norm(loop.C)))
        self._systems = [  # A, C, and where the noise enters and the error leaves
            (
                for_members(loop.A, members),
                for_members(loop.C, members),
                np.tile(self._noise, (members, 1)),
                np.tile(self._error, members) / members,
            )
            for members in (1, 2)
        ]
        # The work is counted, not timed, so that every machine finds the same gain.
        self._starts, self._evaluations = (8, 500) if n <= 3 else (2, 150) if n <= 8 else (1, 60)

    def norm(self, L: Array) -> float:
        return error_system(self.plant, L, self.weight).noise_gain()

    def _to_user(self, G: Array) -> Array:
        loop, members = self.loop, len(G) // len(self.loop.A)
        L = for_members(loop.to_states, members) @ G / np.tile(loop.units, members)
        return written((loop.step or loop.rate) * L, 12)

    def _fits(self, L: Array) -> bool:
        return fits(self.plant, L, self.region)

    def convex(self) -> Array:
        """Theorem 3.10. Swapping the members leaves it unchanged, so its optimum for a pair is
        two copies of this gain, with no coupling."""
        loop, (rows, n), p = self.loop, self._error.shape, len(self._noise)
        P, X, level = cp.Variable((n, n), symmetric=True), cp.Variable((n, p)), cp.Variable()
        M, noise, zero = P @ loop.A - X @ loop.C, X @ self._noise, np.zeros((p, rows))
        bounded_real = [
            [he(M), noise, self._error.T],
            [noise.T, -level * np.eye(p), zero],
            [self._error, zero.T, -level * np.eye(rows)],
        ]
        change = blocks([[M, noise, np.zeros((n, rows))]])
        inequalities = [
            *next(self._inner.shrunk(1e-4).contours(loop.step)).inequalities(P, M),
            stepped(blocks(bounded_real), change, P, loop.step),
            -P,
        ]
        if solve(cp.Minimize(level), [negative(matrix) for matrix in inequalities]):
            G = np.linalg.lstsq(P.value, X.value, rcond=None)[0]
            if np.linalg.norm(G) < _GAIN_BOUND * self._size and self._fits(self._to_user(G)):
                return self._to_user(G)
        return self.start

    def best_single(self, convex: Array) -> Array:
        if self._fits(np.zeros_like(convex)):
            return np.zeros_like(convex)
        loop = self.loop
        G = np.linalg.solve(loop.to_states, convex * loop.units) / (loop.step or loop.rate)
        return min([convex, *self._refined(G), *self._refined(loop.L)], key=self.norm)

    def best_pair(self, single: Array) -> Array:
        found = [for_members(single, 2)]
        random = np.random.default_rng(0)
        for _ in range(self._starts if single.any() else 0):
            # Uncoupled twins are a saddle point, so start beside them, as far as the region allows.
            twins = for_members(self.loop.L, 2)
            nudge = random.standard_normal(twins.shape) * self._size / math.sqrt(twins.size)
            for _ in range(40):
                if math.isfinite(self._cost(0.0, 1.0, np.zeros(1), twins + nudge)[0]):
                    found += self._refined(twins + nudge)
                    break
                nudge *= 0.7
        return min(found, key=self.norm)

    def _refined(self, G: Array) -> Iterator[Array]:
        """The gain after each stage, if it is still inside the region once it is rounded."""
        (A, C, _, _), shape = self._systems[len(G) // len(self.loop.A) - 1], G.shape
        for barrier, power in _STAGES:
            points = to_delta(1j * frequency_grid(A - G @ C, self.loop.step, 50), self.loop.step)
            G = minimise(
                partial(self._cost, barrier, power, points), G.ravel(), self._evaluations
            ).reshape(shape)
            if self._fits(self._to_user(G)):
                yield self._to_user(G)

    def _cost(self, barrier: float, power: float, points: Any, flat: Array) -> tuple[float, Array]:
        """The logarithm of the rounded-off peak, plus the barriers; and the gradient.

        `points` are those of the imaginary axis, or of the unit circle, at which it is sought.
        """
        members = 1 if flat.size == self.loop.L.size else 2
        A, C, noise, error = self._systems[members - 1]
        G = flat.reshape(len(A), -1)
        room = (_GAIN_BOUND * self._size) ** 2 - float(np.vdot(G, G))
        if not room > 0.0:
            return math.inf, flat
        closed, identity = A - G @ C, np.eye(len(A), dtype=complex)
        triangle, turn = schur(closed, output="complex", check_finite=False)
        value, gradient = -barrier * math.log(room), 2.0 * barrier / room * G
        for factor, offset, bend in self._borders:
            # The trace of a Gramian is smooth where poles meet, as they do at the optimum.
            unbend = np.linalg.inv(identity + bend * triangle) if bend else identity
            M = (factor * triangle + offset * identity) @ unbend
            if np.diag(M).real.max() >= 0.0:
                return math.inf, flat
            X = lapack.ztrsyl(M, M, -identity, tranb="C")[0]
            Y = lapack.ztrsyl(M, M, -identity, trana="C")[0]
            trace = np.trace(X).real
            if not 0.0 < trace < math.inf:
                return math.inf, flat
            value += barrier * math.log(trace)
            slope = (factor - offset * bend) * turn @ unbend @ X @ Y @ unbend @ turn.conj().T
            gradient -= 2.0 * barrier / trace * (C @ slope).real.T
        resolvent = np.linalg.inv(points[:, None, None] * identity - closed)
        moved, shown = resolvent @ (G @ noise), error @ resolvent
        left, sizes, right = np.linalg.svd(error @ moved, full_matrices=False)
        peak = max(float(sizes.max()), 1e-300)
        shares = (sizes / peak) ** (power - 1.0)
        total = max(float(np.vdot(shares, sizes)) / peak, 1.0)
        pull = ((left * shares[:, None]) @ right).conj()
        terms = shown.swapaxes(1, 2) @ pull @ (noise - C @ moved).swapaxes(1, 2)
        gradient += terms.real.sum(axis=0) / (total * peak)
        return value + math.log(peak) + math.log(total) / power, gradient.ravel()
