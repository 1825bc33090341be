"""The Lipschitz and the circle-criterion observer, by their LMIs.

Both find P with (eᵀPe)' ≤ -2α eᵀPe. Of the gains that allow one, they take that with the least
tr LᵀPL, which bounds the error that white sensor noise causes.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from dzobs_ros.errors import InputError
from dzobs_ros.models.plants.structure import CircleForm, LipschitzForm, Structure
from dzobs_ros.numerics import Array
from dzobs_ros.settings import Values, as_matrix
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
from dzobs_ros.synthesis.nonlinear.brief import Brief
from dzobs_ros.synthesis.result import Design

_SLACK = 1.01  # solved for this much more than is asked, so that the check has room
_TIDINESS = 1e-3  # weight that keeps the unknowns from growing where they cost nothing
_BISECTIONS = 10
_EQUALITY = 1e-7  # relative


class Solution(NamedTuple):
    L: Array
    P: Array
    K: Array | None = None


class _Problem:
    """The unknowns P and Y = PL, in units that make them of order one.

    A state is x / scale, an output y / output_scale, and time is multiplied by `speed`.
    """

    def __init__(self, brief: Brief, form: LipschitzForm | CircleForm, speed: float) -> None:
        n, p = len(form.A), len(form.C)
        self._brief, self.speed = brief, speed
        rows = form.C / np.maximum(np.linalg.norm(form.C, axis=1, keepdims=True), 1e-300)
        # How strongly each state shows in the outputs and their derivatives.
        coupled = np.abs(form.A / speed)
        seen = np.vstack([np.abs(rows) @ np.linalg.matrix_power(coupled, i) for i in range(n)])
        first_seen = seen[(seen > 0.0).argmax(axis=0), np.arange(n)]
        self.scale = 1.0 / np.where(first_seen > 0.0, first_seen, 1.0)
        self.output_scale = np.maximum(np.linalg.norm(form.C * self.scale, axis=1), 1e-300)
        self.A = form.A * self.scale / self.scale[:, None] / speed
        self.C = form.C * self.scale / self.output_scale[:, None]
        self.G, self.H = form.G / self.scale[:, None] / speed, form.H * self.scale
        self._to_gain = speed * self.scale[:, None] / self.output_scale
        self.P = cp.Variable((n, n), symmetric=True)
        self._given = (
            as_matrix(brief.observer["L"], n, p, "observer.L") if "L" in brief.observer else None
        )
        self.Y: Any = (
            cp.Variable((n, p)) if self._given is None else self.P @ (self._given / self._to_gain)
        )
        self.loop = self.P @ self.A - self.Y @ self.C

    def decay(self, rate: float) -> Matrix:
        return he(self.loop) + (2.0 * _SLACK * rate / self.speed) * self.P

    def solve(self, constraints: list[Any], cost: Any) -> Solution | None:
        brief, loop, P = self._brief, self.loop, self.P
        noise = cp.Variable((len(self.C), len(self.C)), symmetric=True)
        constraints += [negative(-P, 1.0), negative(-blocks([[noise, self.Y.T], [self.Y, P]]))]
        if brief.greatest_rate < math.inf:
            constraints.append(negative(-he(loop) - 2.0 * brief.greatest_rate / self.speed * P))
        if brief.damping:
            even, odd = (
                math.sqrt(1.0 - brief.damping**2) * he(loop),
                brief.damping * (loop - loop.T),
            )
            constraints.append(negative(blocks([[even, odd], [-odd, even]])))
        if not solve(cp.Minimize(cp.trace(noise) + _TIDINESS * cp.trace(P) + cost), constraints):
            return None
        found = np.asarray(P.value)
        if not is_positive(found):
            return None
        L = self._given
        if L is None:
            L = written(np.linalg.solve(found, self.Y.value) * self._to_gain)
        return Solution(L, found / self.scale / self.scale[:, None])


def _lipschitz_matrix(decay: Matrix, PG: Matrix, H: Array, nu: Matrix) -> Matrix:
    """With G = I and H = kI, the matrix of Astolfi et al., equation 65."""
    return blocks([[decay + nu * (H.T @ H), PG], [PG.T, -nu * np.eye(PG.shape[1])]])


def _solve_lipschitz(
    brief: Brief, form: LipschitzForm, rate: float, speed: float
) -> Solution | None:
    problem, nu = _Problem(brief, form, speed), cp.Variable(nonneg=True)
    size = max(float(np.linalg.norm(problem.G, 2)), 1e-300)
    matrix = _lipschitz_matrix(
        problem.decay(rate), problem.P @ (problem.G / size), _SLACK * form.k * size * problem.H, nu
    )
    found = problem.solve([negative(matrix, 1e-6)], _TIDINESS**2 * nu)
    if found is None:
        return None
    P = found.P
    decay = he(P @ (form.A - found.L @ form.C)) + 2.0 * rate * P
    unscaled = float(np.asarray(nu.value)) * size**2 * speed
    is_proven = is_negative(_lipschitz_matrix(decay, P @ form.G, form.k * form.H, unscaled))
    return found if is_proven else None


def _solve_circle(brief: Brief, form: CircleForm, rate: float, speed: float) -> Solution | None:
    problem = _Problem(brief, form, speed)
    q, p = len(form.H), len(form.C)
    # Each nonlinearity's size goes into its multiplier, so G and H can have unit size.
    G_size = np.maximum(np.linalg.norm(problem.G, axis=0), 1e-300)
    H_size = np.maximum(np.linalg.norm(problem.H, axis=1, keepdims=True), 1e-300)
    to_gain = H_size / problem.output_scale
    weights, noise = cp.Variable(q), cp.Variable((p, p), symmetric=True)
    D = cp.diag(weights)
    given = as_matrix(brief.observer["K"], q, p, "observer.K") if "K" in brief.observer else None
    DK: Any = cp.Variable((q, p)) if given is None else D @ (given / to_gain)
    constraints = [
        negative(problem.decay(rate), 1e-6),
        (problem.G / G_size).T @ problem.P + D @ (problem.H / H_size) == DK @ problem.C,
        weights >= _TIDINESS,
        negative(-blocks([[noise, DK.T], [DK, D]])),
    ]
    found = problem.solve(constraints, _TIDINESS * cp.trace(noise))
    if found is None:
        return None
    d = np.asarray(weights.value)[:, None]
    K = written(DK.value / d * to_gain) if given is None else given
    wanted = -((form.H - K @ form.C) * (d * G_size[:, None] * speed / H_size)).T  # for PG
    # The solver meets an equality only roughly: move P onto it, then check that P.
    miss, inverse = wanted - found.P @ form.G, np.linalg.pinv(form.G)
    P = found.P + he(miss @ inverse) - 0.5 * he(inverse.T @ form.G.T @ miss @ inverse)
    is_proven = (
        (d > 0.0).all()
        and is_positive(P)
        and is_negative(he(P @ (form.A - found.L @ form.C)) + 2.0 * rate * P)
        and (np.abs(P @ form.G - wanted) <= _EQUALITY * _magnitude(P, form.G)).all()
    )
    return Solution(found.L, P, K) if is_proven else None


def _magnitude(P: Array, G: Array) -> Array:
    """A bound on each entry of PG that does not depend on the states' units."""
    roots = np.sqrt(np.diag(P))
    return np.outer(roots, roots @ np.abs(G))


def _design(
    brief: Brief,
    form: LipschitzForm | CircleForm,
    solver: Callable[[Brief, Any, float, float], Solution | None],
    premise: str,
    remedy: str,
    slopes: Array,
) -> Design:
    """`slopes` holds the Jacobians of f under which a dead zone must leave the loop stable."""
    own_speed = float(np.abs(np.linalg.eigvals(form.A)).max())

    def attempt(rate: float) -> Solution | None:
        # The gain's own time scale is not known beforehand, and the solver needs it roughly.
        speeds = max(rate, own_speed) * np.array([1.0, 10.0, 100.0])
        return next(filter(None, (solver(brief, form, rate, speed) for speed in speeds)), None)

    found = attempt(brief.rate)
    if found is None:
        raise InputError(_refusal(brief, attempt, remedy))
    design = brief.design
    design.set("observer.L", found.L)
    if found.K is not None:
        design.set("observer.K", found.K)
    peak = math.sqrt(np.linalg.cond(found.P))
    design.note(
        "proven",
        f"In continuous time, from any start, |e(t)| ≤ {peak:.3g} exp(-{brief.rate:g} t) |e(0)|, "
        f"provided that {premise}.",
        decay_rate=brief.rate,
        transient_bound=peak,
    )
    brief.report_poles(form.A - found.L @ form.C, "A - LC")
    return brief.finish(brief.rate, lambda share: slopes - share * found.L @ form.C)


def _refusal(brief: Brief, attempt: Callable[[float], Solution | None], remedy: str) -> str:
    fixed = [f"the given {key}" for key in ("L", "K") if key in brief.observer]
    fixed += ["the greatest decay rate"] * (brief.greatest_rate < math.inf)
    fixed += ["the damping"] * bool(brief.damping)
    under = f" with {' and '.join(fixed)}" if fixed else ""
    good, bad = 1e-4 * brief.rate, brief.rate
    if attempt(good) is None:
        advice = "Relax that" if fixed else remedy
        return f"synthesis: the {brief.kind} LMI has no solution at any decay rate{under}. {advice}"
    for _ in range(_BISECTIONS):
        middle = math.sqrt(good * bad)
        good, bad = (middle, bad) if attempt(middle) else (good, middle)
    return (
        f"synthesis.decay_rate: {brief.rate:g}/s cannot be proven{under}; "
        f"the best that can is about {0.99 * good:.3g}/s"
    )


def lipschitz(spec: Values) -> Design:
    brief = Brief(spec, uses=["damping"])
    structure = Structure(brief.model, brief.kind)
    form = structure.lipschitz()
    return _design(
        brief,
        form,
        _solve_lipschitz,
        f"the nonlinearity's slope is nowhere over the declared k = {form.k:g}",
        f"Either (C, A) is not detectable, or k = {form.k:g} is more than a gain can dominate. "
        "Declaring G and H, where the nonlinearity enters and what it reads, often helps",
        np.array([probe.jacobian for probe in structure.probes]),
    )


def circle_criterion(spec: Values) -> Design:
    brief = Brief(spec, uses=["damping"])
    form = Structure(brief.model, brief.kind).circle_criterion()
    return _design(
        brief,
        form,
        _solve_circle,
        "the declared g is non-decreasing everywhere",
        "No L and K make (A - LC, G, KC - H) strictly positive real: check that (C, A) is "
        "detectable, and that g acts directly against its own argument",
        form.A,
    )
