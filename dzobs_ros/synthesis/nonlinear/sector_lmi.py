"""The LMIs of the Lipschitz and the circle-criterion observer, each checked without the solver."""

import math
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from dzobs_ros.models.plants.state_space.observability import natural_units
from dzobs_ros.models.plants.state_space.system import System
from dzobs_ros.models.plants.structure import CircleForm, LipschitzForm
from dzobs_ros.numerics import Array
from dzobs_ros.synthesis.gains.balancing import balanced_loop, gramian
from dzobs_ros.synthesis.gains.gain import fits
from dzobs_ros.synthesis.lmi import (
    Matrix,
    blocks,
    he,
    is_negative,
    is_positive,
    negative,
    solve,
    written,
)
from dzobs_ros.synthesis.region import Region

_SLACK = 1.01  # solved for this much more than is asked, so that the check has room
_TIDINESS = 1e-3  # weight that keeps the unknowns from growing where they cost nothing
_EQUALITY = 1e-7  # relative


class Solution(NamedTuple):
    L: Array
    P: Array
    K: Array | None = None

    @property
    def peak(self) -> float:
        """The error stays within this times exp(-αt) of its start."""
        return math.sqrt(np.linalg.cond(self.P))


class _Problem:
    """The unknowns P and Y = PL, in natural units, with time multiplied by `speed`."""

    def __init__(
        self, form: LipschitzForm | CircleForm, region: Region, speed: float, L: Array | None
    ) -> None:
        self._system, self._region, self._speed = System(form.A, form.C), region, speed
        self._units, self.output_units = units, _ = natural_units(form.A, form.C, speed)
        self.C = form.C * units / self.output_units[:, None]
        self.G, self.H = form.G / units[:, None] / speed, form.H * units
        self._given, self._to_gain = L, speed * units[:, None] / self.output_units
        self.P = cp.Variable(form.A.shape, symmetric=True)
        self._Y: Any = cp.Variable(self.C.T.shape) if L is None else self.P @ (L / self._to_gain)
        loop = self.P @ (form.A * units / units[:, None] / speed) - self._Y @ self.C
        contour = next(region.shrunk(_SLACK - 1.0).in_units_of(speed).contours())
        self.decay, *self._others = contour.inequalities(self.P, loop)

    def solve(self, constraints: list[Any], cost: Any) -> Solution | None:
        P, Y = self.P, self._Y
        noise = cp.Variable((len(self.C), len(self.C)), symmetric=True)
        constraints += [negative(-P, 1.0), negative(-blocks([[noise, Y.T], [Y, P]]))]
        constraints += map(negative, self._others)
        if not solve(cp.Minimize(cp.trace(noise) + _TIDINESS * cp.trace(P) + cost), constraints):
            return None
        found, L = np.asarray(P.value), self._given
        if not is_positive(found):
            return None
        if L is None:
            L = written(np.linalg.solve(found, Y.value) * self._to_gain)
        if not fits(self._system, L, self._region):
            return None
        return Solution(L, found / self._units / self._units[:, None])


def solve_linear(system: System, L: Array, region: Region) -> Solution | None:
    """With no nonlinearity, a Lyapunov equation gives P."""
    if not fits(system, L, Region(region.least * (1.0 + 1e-6))):
        return None
    loop = balanced_loop(system, L, shift=region.least)
    shifted = loop.closed + region.least / loop.rate * np.eye(len(L))
    P = gramian(shifted.T, np.eye(len(L)))
    if not (is_positive(P) and is_negative(he(P @ shifted))):
        return None
    back = np.linalg.inv(loop.to_states)
    return Solution(L, back.T @ P @ back)


def _lipschitz_matrix(decay: Matrix, PG: Matrix, H: Array, nu: Matrix) -> Matrix:
    """With G = I and H = kI, the matrix of Astolfi et al., equation 65."""
    return blocks([[decay + nu * (H.T @ H), PG], [PG.T, -nu * np.eye(PG.shape[1])]])


def solve_lipschitz(
    form: LipschitzForm, region: Region, speed: float, L: Array | None = None
) -> Solution | None:
    problem, nu = _Problem(form, region, speed, L), cp.Variable(nonneg=True)
    size = max(float(np.linalg.norm(problem.G, 2)), 1e-300)
    matrix = _lipschitz_matrix(
        problem.decay, problem.P @ (problem.G / size), _SLACK * form.k * size * problem.H, nu
    )
    found = problem.solve([negative(matrix, 1e-6)], _TIDINESS**2 * nu)
    if found is None:
        return None
    P = found.P
    decay = he(P @ (form.A - found.L @ form.C)) + 2.0 * region.least * P
    unscaled = float(np.asarray(nu.value)) * size**2 * speed
    is_proven = is_negative(_lipschitz_matrix(decay, P @ form.G, form.k * form.H, unscaled))
    return found if is_proven else None


def solve_circle(
    form: CircleForm, region: Region, speed: float, L: Array | None = None, K: Array | None = None
) -> Solution | None:
    problem = _Problem(form, region, speed, L)
    q, p = len(form.H), len(form.C)
    # Each nonlinearity's size goes into its multiplier, so G and H can have unit size.
    G_size = np.maximum(np.linalg.norm(problem.G, axis=0), 1e-300)
    H_size = np.maximum(np.linalg.norm(problem.H, axis=1, keepdims=True), 1e-300)
    to_gain = H_size / problem.output_units
    weights, noise = cp.Variable(q), cp.Variable((p, p), symmetric=True)
    D = cp.diag(weights)
    DK: Any = cp.Variable((q, p)) if K is None else D @ (K / to_gain)
    constraints = [
        negative(problem.decay, 1e-6),
        (problem.G / G_size).T @ problem.P + D @ (problem.H / H_size) == DK @ problem.C,
        weights >= _TIDINESS,
        negative(-blocks([[noise, DK.T], [DK, D]])),
    ]
    found = problem.solve(constraints, _TIDINESS * cp.trace(noise))
    if found is None:
        return None
    d = np.asarray(weights.value)[:, None]
    K = written(DK.value / d * to_gain) if K is None else K
    wanted = -((form.H - K @ form.C) * (d * G_size[:, None] * speed / H_size)).T  # for PG
    # The solver meets an equality only roughly: move P onto it, then check that P.
    miss, inverse = wanted - found.P @ form.G, np.linalg.pinv(form.G)
    P = found.P + he(miss @ inverse) - 0.5 * he(inverse.T @ form.G.T @ miss @ inverse)
    is_proven = (
        (d > 0.0).all()
        and is_positive(P)
        and is_negative(he(P @ (form.A - found.L @ form.C)) + 2.0 * region.least * P)
        and (np.abs(P @ form.G - wanted) <= _EQUALITY * _magnitude(P, form.G)).all()
    )
    return Solution(found.L, P, K) if is_proven else None


def _magnitude(P: Array, G: Array) -> Array:
    """A bound on each entry of PG that does not depend on the states' units."""
    roots = np.sqrt(np.diag(P))
    return np.outer(roots, roots @ np.abs(G))
